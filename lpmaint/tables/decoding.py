"""From a file to its text, in whichever encoding it was saved."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from lpmaint.errors import InputError, suggest, warn
from lpmaint.support.safe_files import note_read
from lpmaint.tables.options import how_to_set

LIMIT_BYTES = 200_000_000

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], encoding: str | None = None, limit_bytes: int = LIMIT_BYTES) -> str:
    """The text of a file, without a byte-order mark and with "\\n" line ends."""
    return decode(read_bytes(path, limit_bytes), Path(path).name, encoding)


def read_bytes(path: str | os.PathLike[str], limit_bytes: int = LIMIT_BYTES) -> bytes:
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file")
        if (size := file.stat().st_size) <= limit_bytes:
            note_read(file)
            with file.open("rb") as stream:
                content = stream.read() if size else stream.read(limit_bytes + 1)  # a pipe reports no size
            if len(content) <= limit_bytes:
                return content
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; {_nearest(file)}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}; check its name and permissions") from None
    raise InputError(f"{path} is larger than the limit of {limit_bytes / 1e6:g} MB; remove what is not needed from it")


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(codec or "utf-8")
    except LookupError:
        raise InputError(f'{name}: there is no encoding "{codec}"; try utf-8, utf-16, cp1252 or cp1250') from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if codec:
            remedy = "save it again as UTF-8" if marked else "name another encoding, or save it as UTF-8"
            raise InputError(f"{name}, line {line}: the text is not valid {codec}; {remedy}") from None
        text = _as_windows_1252(content, name, line)
    if "\0" in text:
        raise InputError(f"{name} is not a text file; save it as UTF-8 text")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators in UTF-16 leave a zero in every other byte."""
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_1252(content: bytes, name: str, line: int) -> str:
    """Nothing in a file tells code pages apart. They agree on digits, so show the user how the letters came out."""
    try:
        text = content.decode("cp1252")
    except UnicodeError:
        raise InputError(
            f"{name}, line {line}: the text is neither UTF-8 nor Windows-1252; save it as UTF-8, "
            f"or name its code page, as in {how_to_set('encoding', 'cp1250')}"
        ) from None
    if "\0" not in text:
        sample = text.split("\n", line)[line - 1].strip()
        start = max(0, next((at for at, letter in enumerate(sample) if not letter.isascii()), 0) - 20)
        warn(
            f'{name} is not UTF-8, and was read as Windows-1252: line {line} has "{sample[start : start + 50]}". '
            f"If that looks wrong, save it as UTF-8 or name its code page, as in {how_to_set('encoding', 'cp1250')}",
            "encoding-assumed",
        )
    return text


def _nearest(file: Path) -> str:
    try:
        names = os.listdir(file.parent)
    except OSError:
        names = []
    return suggest(file.name, names, otherwise="check the name and the folder")
