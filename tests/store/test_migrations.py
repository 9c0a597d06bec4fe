import hashlib

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from procrastinate.schema import SchemaManager
from sqlalchemy import text

from ingesta.errors import SetupError
from ingesta.store.database import connected, migrate
from ingesta.store.models import Base


def is_ours(name, kind, parents):
    return kind != "table" or not name.startswith("procrastinate_")


def test_the_queues_schema_is_the_one_that_the_migrations_load():
    """A procrastinate with another schema needs a migration that replaces the queue in existing databases."""
    assert hashlib.sha256(SchemaManager.get_schema().encode()).hexdigest().startswith("c70ec4b400a60ad9")


def test_the_migrations_equal_the_models(new_database):
    indexes = text("SELECT indexdef FROM pg_indexes WHERE tablename = ANY(:tables) ORDER BY indexdef")
    ours = {"tables": list(Base.metadata.tables)}
    with connected(new_database()) as migrated, connected(new_database()) as modelled:
        migrate(migrated)
        migrate(migrated)
        Base.metadata.create_all(modelled)
        with migrated.connect() as first, modelled.connect() as second:
            assert (
                compare_metadata(MigrationContext.configure(first, opts={"include_name": is_ours}), Base.metadata) == []
            )
            # Alembic does not compare the conditions of partial indexes.
            assert first.scalars(indexes, ours).all() == second.scalars(indexes, ours).all()


def test_a_database_from_a_later_release_is_left_alone(new_database):
    with connected(new_database()) as engine:
        migrate(engine)
        with engine.begin() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        with pytest.raises(SetupError, match="later Ingesta"):
            migrate(engine)
