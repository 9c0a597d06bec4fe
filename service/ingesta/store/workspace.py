"""One caller's view of the store. Every query goes through a workspace, and sees nothing of any other."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from uuid import UUID, uuid4, uuid5

from sqlalchemy import Connection, Engine, Row, Select, bindparam

from ingesta.errors import InputError, NotFoundError, refuse
from ingesta.store.models import Dataset, Result
from ingesta.tables.cells import quoted

DEFAULT_WORKSPACE = "default"
_RETRIES = UUID("6f1c0a54-3d0e-4c57-9a43-1b7e2f8d5c90")


@dataclass(frozen=True)
class Workspace:
    engine: Engine
    name: str = DEFAULT_WORKSPACE
    key_id: str | None = None
    # This is the request's Idempotency-Key.
    retry_key: str | None = None

    def new_id(self, kind: str) -> UUID:
        """Make an id. A retried request gets the same one, so that the database refuses to store it twice."""
        return uuid4() if self.retry_key is None else uuid5(_RETRIES, f"{kind}\n{self.name}\n{self.retry_key}")

    def find(
        self,
        connection: Connection,
        query: Select[*tuple[Any, ...]],
        model: type[Dataset] | type[Result],
        key: str,
        field: str | None = None,
    ) -> Row[*tuple[Any, ...]]:
        """Fetch the row with this id. Another workspace's gets the same answer as one that does not exist."""
        row = connection.execute(_by_id(query, model), {"own": self.name, "key": as_uuid(key)}).first()
        if row is None:
            kind = "data set" if model is Dataset else "result"
            raise NotFoundError(f"{f'`{field}`: t' if field else 'T'}here is no {kind} {quoted(key)}.")
        return row


@lru_cache(maxsize=32)
def _by_id(query: Select[*tuple[Any, ...]], model: type[Dataset] | type[Result]) -> Select[*tuple[Any, ...]]:
    """Narrow a query to one id. It is cached, since building a statement takes as long as running it."""
    return query.where(model.workspace == bindparam("own"), model.id == bindparam("key"))


def as_uuid(text: str) -> UUID:
    """Parse an id. Text that is not one becomes an id that nothing has."""
    try:
        return UUID(text)
    except ValueError:
        return UUID(int=0)


def reused_retry_key() -> InputError:
    return refuse("This `Idempotency-Key` came with a different request before. Use a new one.", "Idempotency-Key")
