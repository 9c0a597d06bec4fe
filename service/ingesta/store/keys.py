"""Bearer keys. Only a hash is stored; a key is random enough that a fast hash is safe."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from sqlalchemy import Engine, func, insert, select, update

from ingesta.errors import NotFoundError, refuse
from ingesta.store.models import Key
from ingesta.tables.cells import quoted

Access = Literal["read", "write"]
# A running service may go by what it read of the keys for this long.
KEYS_FRESH_SECONDS = 1.0


@dataclass(frozen=True)
class KeyRecord:
    id: str
    sha256: str
    workspace: str
    access: str
    label: str
    created_at: datetime
    revoked_at: datetime | None


def hash_key(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_key(engine: Engine, workspace: str, access: Access, label: str = "") -> str:
    """Store and return a new key, which cannot be shown again. Its id stands between the first two underscores."""
    if not re.fullmatch(r"\w[\w.-]{0,62}", workspace):
        raise refuse("A `workspace` is up to 63 letters, digits, dots, dashes and underscores.", "workspace")
    if not label.isprintable():
        raise refuse("A `label` is one line of text.", "label")
    key_id = secrets.token_hex(5)
    secret = f"ingesta_{key_id}_{secrets.token_hex(24)}"
    record = KeyRecord(key_id, hash_key(secret), workspace, access, label, datetime.now(UTC), None)
    with engine.begin() as connection:
        connection.execute(insert(Key), vars(record))
    return secret


def list_keys(engine: Engine) -> list[KeyRecord]:
    """List all keys, revoked ones too, so that the service does not fall open when the last is revoked."""
    with engine.connect() as connection:
        return [KeyRecord(**row) for row in connection.execute(select(Key).order_by(Key.created_at)).mappings()]


def revoke_key(engine: Engine, key_id: str) -> None:
    revoke = update(Key).where(Key.id == key_id).values(revoked_at=func.coalesce(Key.revoked_at, func.now()))
    with engine.begin() as connection:
        if not connection.execute(revoke).rowcount:
            raise NotFoundError(f"There is no key with the id {quoted(key_id, 20)}. `ingesta keys list` shows the ids.")
