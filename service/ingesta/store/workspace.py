"""One caller's view of the store. Every query goes through a workspace, and sees nothing of any other."""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, Row, Select

from ingesta.errors import NotFoundError
from ingesta.store.models import Dataset, Result
from ingesta.tables.cells import quoted

DEFAULT_WORKSPACE = "default"


@dataclass(frozen=True)
class Workspace:
    engine: Engine
    name: str = DEFAULT_WORKSPACE

    def find(
        self,
        connection: Connection,
        query: Select[*tuple[Any, ...]],
        model: type[Dataset] | type[Result],
        key: str,
        field: str | None = None,
    ) -> Row[*tuple[Any, ...]]:
        """The row with this id. Another workspace's gets the same answer as one that does not exist."""
        row = connection.execute(query.where(model.workspace == self.name, model.id == as_uuid(key))).first()
        if row is None:
            kind = "data set" if model is Dataset else "result"
            raise NotFoundError(f"{f'`{field}`: t' if field else 'T'}here is no {kind} {quoted(key)}.")
        return row


def as_uuid(text: str) -> UUID:
    """Text that is no id becomes one that nothing has."""
    try:
        return UUID(text)
    except ValueError:
        return UUID(int=0)
