"""Data sets and results."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "datasets",
        sa.Column("id", sa.Uuid, primary_key=True),
        sa.Column("workspace", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("filename", sa.Text, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("rows", sa.Integer, nullable=False),
        sa.Column("columns", sa.JSON, nullable=False),
        sa.Column("notes", sa.JSON, nullable=False),
        sa.Column("parents", sa.JSON),
        sa.Column("original", sa.LargeBinary, nullable=False),
        sa.Column("parquet", sa.LargeBinary, nullable=False),
    )
    # Postgres's own compression would take most of an upload's time.
    op.execute("ALTER TABLE datasets ALTER original SET STORAGE EXTERNAL, ALTER parquet SET STORAGE EXTERNAL")
    op.create_index("datasets_by_age", "datasets", ["workspace", "created_at", "id"])
    op.create_index(
        "datasets_inline_once",
        "datasets",
        ["workspace", "sha256"],
        unique=True,
        postgresql_where=sa.text("source = 'inline'"),
    )
    op.create_table(
        "results",
        sa.Column("id", sa.Uuid, primary_key=True),
        sa.Column("workspace", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
        sa.Column("analysis", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("dataset_id", sa.Uuid, sa.ForeignKey("datasets.id")),
        sa.Column("request", sa.JSON, nullable=False),
        sa.Column("provenance", sa.JSON, nullable=False),
        sa.Column("tables", sa.JSON, nullable=False),
    )
    op.create_index("results_by_age", "results", ["workspace", "created_at", "id"])
    op.create_index("results_by_dataset", "results", ["dataset_id"])
