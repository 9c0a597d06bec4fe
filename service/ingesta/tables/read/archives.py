"""Unpacks gzip and zip files, never beyond the limit on an upload, and packs an upload's several files into one."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath

from ingesta.errors import refuse
from ingesta.settings import Limits
from ingesta.tables.cells import printable, quoted
from ingesta.tables.read.options import check_bytes

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ""}
_TABLE_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_NOT_TABLES = (".", "~$", "readme", "read_me", "licen", "disclaimer")
_MOST_MEMBERS = 10_000
ZIP, GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
# This is the comment, and so the last bytes, of a zip that `bundled` made. Stored files have it, so it must not change.
_BUNDLE_MARK = b"The files of one upload to Ingesta."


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

    # Messages call it this.
    title = "zip `file`"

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
            and not path.name.startswith(_NOT_TABLES)
        )

    def read(self, name: str, most: int | None = None) -> bytes:
        member = self._file.getinfo(name)
        # The other methods cannot be stopped part of the way.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refuse(f"{quoted(name)} in the `file` is packed by an unusual method. Zip it with deflate.", "file")
        with _unpacking(), self._file.open(member) as stream:
            return stream.read(most or member.file_size + 1)


class Bundle(Zip):
    """The several files of one upload. Each is a table whatever its name, or is itself an archive of tables."""

    title = "upload"

    def __init__(self, content: bytes, limits: Limits) -> None:
        super().__init__(content, limits)
        self._contents: dict[str, bytes] = {}
        self.size = 0
        for name in self._file.namelist():
            if not name.lower().startswith(_NOT_TABLES):
                self._add(name, super().read(name), limits)

    def _add(self, name: str, content: bytes, limits: Limits) -> None:
        if content.startswith(GZIP):
            content = gunzip(content, limits)
        archive = Zip(content, limits) if content.startswith(ZIP) else None
        self.size += archive.size if archive else len(content)
        check_bytes(self.size, limits)
        if archive and not archive.is_workbook:
            self._contents |= {f"{name}/{member}": archive.read(member) for member in archive.tables}
        else:
            self._contents[name] = content

    @property
    def is_workbook(self) -> bool:
        return False

    @property
    def tables(self) -> list[str]:
        return sorted(self._contents)

    def read(self, name: str, most: int | None = None) -> bytes:
        return self._contents[name][:most]


def open_zip(content: bytes, limits: Limits) -> Zip | None:
    """Open an upload if it is a zip, which a workbook and a bundle are too."""
    if not content.startswith(ZIP):
        return None
    return Bundle(content, limits) if content.endswith(_BUNDLE_MARK) else Zip(content, limits)


def bundled(files: Sequence[tuple[str, bytes]]) -> tuple[str, bytes]:
    """Give the name and content of the one file that stands for these: a lone file itself, or else a zip of them.

    The zip is the same to the byte for the same names and contents, in any order, so its checksum identifies them.
    """
    if len(files) == 1:
        return files[0]
    buffer, taken = io.BytesIO(), set()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = _BUNDLE_MARK
        for given, content in sorted((printable(base_name(name), "_") or "upload", content) for name, content in files):
            name, path, number = given, PurePosixPath(given), 1
            while name in taken:
                number += 1
                name = f"{path.stem} ({number}){path.suffix}"
            taken.add(name)
            member = zipfile.ZipInfo(name)
            # Left alone, these would differ between Windows and Unix, and unpack to files that others cannot read.
            member.create_system, member.external_attr = 3, 0o100644 << 16
            archive.writestr(member, content)
    return "files.zip", buffer.getvalue()


def base_name(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).name
