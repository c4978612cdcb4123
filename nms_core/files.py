"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

StrPath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes) -> str:
    """Text with `\\n` line ends from UTF-8, -16 or -32. Anything else is read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def written_whole(path: StrPath) -> Iterator[Path]:
    """A scratch path beside `path`, with the same suffix, that becomes `path` if the block ends without an error."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Always the same name, so that what a killed run left behind is taken up by the next.
    scratch = target.with_name(f".{target.stem[:200]}.part{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def check_version(stated: object, newest: int, what: str, error: type[Exception]) -> None:
    """Raise `error` about `what` unless a file's stated format version, a number or text, is from 1 to `newest`."""
    text = str(stated).strip().removesuffix(".0")
    if not text.isdecimal() or len(text) > 9 or not int(text):
        raise error(f"{what} states {stated!r} as its version, which must be a whole number such as {newest}")
    if int(text) > newest:
        raise error(f"{what} has format {text}, newer than {newest}; update the add-on or package")


def folded(name: str) -> str:
    """A file's name as a disk that ignores case compares it."""
    return unicodedata.normalize("NFC", name).casefold()
