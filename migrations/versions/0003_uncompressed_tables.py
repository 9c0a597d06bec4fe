"""Results are written without Postgres's compression, which took longer than many an analysis."""

from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    # Values that are already stored stay as they are.
    op.execute("ALTER TABLE results ALTER tables SET STORAGE EXTERNAL")
    op.execute("ALTER TABLE parts ALTER outcome SET STORAGE EXTERNAL")
