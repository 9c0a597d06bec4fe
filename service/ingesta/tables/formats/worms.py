"""Makes a table of names from the web service of the World Register of Marine Species (WoRMS).

Only `ingesta names` calls this. Reading an upload never uses the network.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import orjson
import polars as pl

from ingesta.errors import IngestaError, refuse
from ingesta.tables.bind.roles import header_key
from ingesta.tables.cells import quoted
from ingesta.tables.formats.ices_names import HEADERS, aphia_ids
from ingesta.tables.table import Table

# The service refuses more ids than this in one request.
MOST_IDS = 50
TIMEOUT_SECONDS = 60
RETRY_SECONDS = (1, 5)
# WoRMS's own names for the headers, where they differ.
_FIELDS = {"scientific_name": "scientificname"}


class WormsError(IngestaError):
    """The web service cannot be reached, or its answer cannot be used."""


def ids_in(tables: Iterable[Table]) -> list[int]:
    """List the distinct AphiaIDs in the columns whose header has that word, as 'AphiaIDPrey' does."""
    columns = [column for table in tables for column in table.columns if "aphia" in header_key(column.name)]
    ids = {each for column in columns for each in aphia_ids(column.spellings).drop_nulls()}
    if not ids:
        raise refuse("The `file` has no AphiaID under a header such as 'AphiaIDPrey' or 'aphia_id'.", "file")
    return sorted(ids)


def fetch_names(ids: Sequence[int], url: str, progress: Callable[[float], None]) -> pl.DataFrame:
    """Give a row for each of `ids` that WoRMS has a name for, from the service at `url`."""
    if not url.lower().startswith(("http://", "https://")):
        raise refuse(f"--url must begin with https:// or http://, but is {quoted(url)}.", "--url")
    records: dict[Any, dict[str, Any]] = {}
    for start in range(0, len(ids), MOST_IDS):
        progress(start / len(ids))
        query = urlencode([("aphiaids[]", each) for each in ids[start : start + MOST_IDS]])
        body = _get(f"{url.rstrip('/')}/AphiaRecordsByAphiaIDs?{query}", url)
        records |= {record["AphiaID"]: record for record in _records(body, url) if record.get("scientificname")}
    found = [each for each in ids if each in records]
    texts = {
        header: pl.Series([records[each].get(_FIELDS.get(header, header)) for each in found], dtype=pl.String)
        for header in HEADERS[1:]
    }
    return pl.DataFrame({HEADERS[0]: pl.Series(found, dtype=pl.Int64)} | texts)


def _get(address: str, service: str) -> bytes:
    """Fetch an answer, and try again after a failure that may pass."""
    for pause in (0, *RETRY_SECONDS):
        time.sleep(pause)
        try:
            with urlopen(Request(address, headers={"Accept": "application/json"}), timeout=TIMEOUT_SECONDS) as answer:
                return bytes(answer.read())
        except HTTPError as error:
            error.close()
            cause = f"it answered {error.code} {error.reason}"
            if error.code < HTTPStatus.INTERNAL_SERVER_ERROR and error.code != HTTPStatus.TOO_MANY_REQUESTS:
                break
        except (OSError, HTTPException, ValueError) as error:
            cause = str(getattr(error, "reason", error))
    raise WormsError(f"No names could be had from {service}: {cause}. Nothing was written.")


def _records(body: bytes, service: str) -> list[dict[str, Any]]:
    """Read an answer. It is empty if WoRMS knows none of the ids, and else has null for each that it does not know."""
    try:
        records = orjson.loads(body or b"[]")
    except orjson.JSONDecodeError:
        records = None
    if not isinstance(records, list) or not all(
        each is None or (isinstance(each, dict) and "AphiaID" in each) for each in records
    ):
        raise WormsError(f"{service} did not answer with a list of Aphia records. Nothing was written.")
    return [each for each in records if each]
