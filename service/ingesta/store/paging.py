"""Lists, newest first, in pages that stay put while rows are added or deleted."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row, Select, tuple_

from ingesta.errors import InputError, refuse
from ingesta.store.models import Dataset, Result

_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def page(
    connection: Connection,
    query: Select[*tuple[Any, ...]],
    model: type[Dataset] | type[Result],
    cursor: str | None,
    limit: int,
    describe: Callable[[Row[*tuple[Any, ...]]], Any],
) -> dict[str, Any]:
    if cursor:
        query = query.where(tuple_(model.created_at, model.id) < _position(cursor))
    rows = connection.execute(query.order_by(model.created_at.desc(), model.id.desc()).limit(limit + 1)).all()
    listing: dict[str, Any] = {"items": [describe(row) for row in rows[:limit]]}
    if len(rows) > limit:
        last = rows[limit - 1]
        listing["next_cursor"] = f"{(last.created_at - _EPOCH) // _TICK}-{last.id.hex}"
    return listing


def bad_cursor() -> InputError:
    return refuse("`cursor` must be the `next_cursor` of an earlier page of this list.", "cursor")


def _position(cursor: str) -> tuple[datetime, UUID]:
    try:
        ticks, key = cursor.split("-")
        return _EPOCH + int(ticks) * _TICK, UUID(key)
    except (ValueError, OverflowError):
        raise bad_cursor() from None
