"""Unpacks gzip and zip files, never beyond the limit on an upload."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from ingesta.errors import refuse
from ingesta.settings import Limits
from ingesta.tables.cells import quoted
from ingesta.tables.read.options import check_bytes

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ""}
_TABLE_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_MOST_MEMBERS = 10_000


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, RuntimeError, OverflowError, zlib.error, zipfile.BadZipFile) as error:
        message = f"The `file` cannot be unpacked ({quoted(str(error), 100)}). It may be cut short or have a password."
        raise refuse(message, "file") from None


def gunzip(content: bytes, limits: Limits) -> bytes:
    # The size is measured first, so that a file past the limit never takes the memory.
    with _unpacking(), gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        size = 0
        while block := stream.read(2**20):
            size += len(block)
            check_bytes(size, limits)
        stream.seek(0)
        return stream.read()


class Zip:
    """A zip file, which may be a workbook. Its members are read no further than the sizes that it declares."""

    def __init__(self, content: bytes, limits: Limits) -> None:
        if content.count(b"PK\x01\x02") > _MOST_MEMBERS:
            raise refuse(f"The `file` holds more than {_MOST_MEMBERS:,} files. Upload the table alone.", "file")
        with _unpacking():
            self._file = zipfile.ZipFile(io.BytesIO(content))
        self.size = sum(member.file_size for member in self._file.infolist())
        check_bytes(self.size, limits)

    @property
    def is_workbook(self) -> bool:
        return not _WORKBOOK_PARTS.isdisjoint(self._file.namelist())

    @property
    def tables(self) -> list[str]:
        """The members that may hold a table: no folders, read-me files or traces of macOS and Excel."""
        return sorted(
            name
            for name in set(self._file.namelist())
            if (path := PurePosixPath(name.lower().replace("\\", "/"))).suffix in _TABLE_SUFFIXES
            and not name.endswith(("/", "\\"))
            and "__macosx" not in path.parts
            and not path.name.startswith((".", "~$", "readme", "read_me", "licen", "disclaimer"))
        )

    def read(self, name: str, most: int | None = None) -> bytes:
        member = self._file.getinfo(name)
        # The other methods cannot be stopped part of the way.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refuse(f"{quoted(name)} in the `file` is packed by an unusual method. Zip it with deflate.", "file")
        with _unpacking(), self._file.open(member) as stream:
            return stream.read(most or member.file_size + 1)
