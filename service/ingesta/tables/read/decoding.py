"""Converts text in any encoding to UTF-8. It goes by rules, since statistical detectors fail on short files."""

import codecs
import re

from ingesta.errors import InputError, refuse
from ingesta.tables.cells import plain_text, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python has codecs by these names, but no program saves a table in them.
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape"}
_STRAY = re.compile("[\udc80-\udcff]+")
# Bytes of Asian encodings often pass for UTF-8, but then those that fail stand amid other odd letters.
_AMID = re.compile("[\u0250-\ud7ff\ue000-\U0010ffff][\udc80-\udcff]|[\udc80-\udcff][\u0250-\ud7ff\ue000-\U0010ffff]")
_EVIDENCE_BYTES = 200_000


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return the text as UTF-8, with a line feed for every line end, and the encoding that it was read in."""
    encoding = encoding or _marked_encoding(content)
    if encoding is None and content.isascii():
        encoding = "utf-8"
    else:
        text, encoding = (_decode(content, encoding), encoding) if encoding else _decode_unmarked(content)
        content = plain_text(text).encode(errors="replace")
    if b"\0" in content:
        # Fixed-width exports pad their cells with NUL. Anywhere else it means that this is no text.
        content = re.sub(rb'(?<!\0)\0++(?=[\r\n\t,;|"]|\Z)', b"", content)
        if b"\0" in content:
            raise _not_text(encoding)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a"), encoding


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:2000]
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return name
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name not in _NOT_FOR_FILES:
            return content.decode(encoding)
    except UnicodeError:
        raise _not_text(encoding) from None
    except (LookupError, ValueError):
        pass
    raise refuse(f"`encoding` {quoted(encoding)} is unknown. Try utf-8, utf-16 or cp1252.", "encoding")


def _decode_unmarked(content: bytes) -> tuple[str, str]:
    try:
        return content.decode(), "utf-8"
    except UnicodeDecodeError as error:
        first = error.start
    sample = content[first : first + _EVIDENCE_BYTES]
    stray = sum(map(len, _STRAY.findall(sample.decode(errors="surrogateescape"))))
    high = sum(map(len, re.findall(rb"[\x80-\xff]+", sample)))
    try:
        if not content[:first].isascii() or stray < high / 2:
            text = content.decode(errors="surrogateescape")
            runs = _STRAY.findall(text)
            # A UTF-8 file that was edited on Windows has a few lone bytes among its sound letters.
            if max(map(len, runs)) <= 2 and len(runs) <= len(content) - len(text) and not _AMID.search(text):
                text = _STRAY.sub(lambda run: run[0].encode(errors="surrogateescape").decode("cp1252"), text)
                return text, "utf-8 (with stray cp1252 letters)"
        # Western words have an accent here and there. Other scripts come as whole runs of high bytes.
        if sum(map(len, re.findall(rb"[\x80-\xff]{4,}|[\x81-\x83]", sample))) <= high / 2:
            return content.decode("cp1252"), "cp1252"
    except UnicodeDecodeError:
        pass
    row = len(re.findall(rb"\r\n?|\n", content[:first])) + 1
    raise refuse(
        f"Row {row} of the `file` is not text in utf-8 or cp1252. Give its `encoding`, such as cp1250 (Central "
        "European), cp1251 (Cyrillic), gbk, cp932 or cp949, or save it as UTF-8.",
        "encoding",
        row,
    )


def _not_text(encoding: str) -> InputError:
    return refuse(f"The `file` is not text in {encoding}. Give its `encoding`, or save it as CSV or xlsx.", "encoding")
