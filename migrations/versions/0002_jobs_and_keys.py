"""Jobs in parts, their queue, and keys."""

import sqlalchemy as sa
from alembic import op
from procrastinate.schema import SchemaManager

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("results", sa.Column("error", sa.JSON))
    op.add_column("results", sa.Column("key_id", sa.Text))
    op.add_column("results", sa.Column("fingerprint", sa.Text))
    op.create_index("results_unfinished", "results", ["workspace"], postgresql_where=sa.text("finished_at IS NULL"))
    op.create_table(
        "parts",
        sa.Column("result_id", sa.Uuid, sa.ForeignKey("results.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("first_group", sa.Integer, primary_key=True),
        sa.Column("stop_group", sa.Integer, nullable=False),
        sa.Column("share", sa.Double, nullable=False),
        sa.Column("turn", sa.Integer, nullable=False),
        sa.Column("job_id", sa.BigInteger),
        sa.Column("worker", sa.Text),
        sa.Column("claimed_at", sa.DateTime(timezone=True)),
        sa.Column("lost_workers", sa.Integer, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("outcome", sa.JSON),
    )
    op.create_table(
        "keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("sha256", sa.Text, nullable=False, unique=True),
        sa.Column("workspace", sa.Text, nullable=False),
        sa.Column("access", sa.Text, nullable=False),
        sa.Column("label", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True)),
    )
    # The queue holds nothing that `parts` cannot restore, so a later migration may drop it and load a newer schema.
    op.get_bind().exec_driver_sql(SchemaManager.get_schema().replace("%", "%%"))
