"""Reads text files in the encodings that editors and spreadsheets save."""

import codecs
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp932", "cp936", "cp949")


def detect_encoding(head: bytes, expected_names: Iterable[str] = (), stated: str | None = None) -> str:
    """Detect the encoding of a file from its first bytes.

    The order is: a byte-order mark, the stated encoding, the zero bytes of UTF-16, valid UTF-8. The last
    resort is the Windows code page in which most of the expected names appear, or 1252 if none does.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if stated:
        return stated
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        names = [name.casefold() for name in expected_names if not name.isascii()]

        def spelt(page: str) -> int:
            return sum(map(head.decode(page, "replace").casefold().__contains__, names))

        return max(_CODE_PAGES, key=spelt) if names else _CODE_PAGES[0]
    return "utf-8"


def parse_encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(name)} is not an encoding; give one such as cp1250 or utf-8") from None


def read_head(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}); check the path")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode bytes to text with Unix line ends and without the DOS end-of-file mark."""
    text = data.decode(encoding or detect_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removeprefix("\ufeff").removesuffix("\x1a")
