"""Text files in whatever encoding and with whatever line ends they were saved."""

import codecs
import logging
import re
from os import PathLike
from pathlib import Path

from simstudy.errors import InputError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_LATIN_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949"]
_SAMPLE_BYTES = 65_536

log = logging.getLogger(__name__)


def read_text(path: str | PathLike[str], max_bytes: int) -> str:
    """The text of a file, with no byte-order mark and with "\\n" for every line end.

    It may be UTF-8, UTF-16 with or without a mark, or in a Windows code page. A file that is
    missing, unreadable, not text or larger than `max_bytes` raises `InputError`. A code page
    can only be guessed, so a warning names it.
    """
    data = read_bytes(path, max_bytes)
    text = decode(data, str(path))
    if guess := encoding_guess(data):
        log.warning("%s: %s", path, guess)
    return text


def encoding_guess(data: bytes) -> str | None:
    """The sentence that names the encoding which `decode` takes, where that is a guess."""
    if _wide_encoding(data):
        return None
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        page = _code_page(data.removeprefix(codecs.BOM_UTF8))
        if page == "utf-8":
            return "The file was read as UTF-8, and its few stray bytes as \ufffd."
        page = page.replace("cp1252", "Windows-1252 (cp1252)")
        return (
            f"The file is not UTF-8, so its encoding was guessed to be {page}. "
            "If its text looks wrong, save it as UTF-8."
        )
    return None


def read_bytes(path: str | PathLike[str], max_bytes: int) -> bytes:
    """The bytes of a file or pipe, refused before reading where it is known to be too large."""
    file = Path(path)
    too_large = InputError(f"{path} is larger than the limit of {_size(max_bytes)}")
    try:
        if file.stat().st_size > max_bytes:
            raise too_large
        with file.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        cause = "it is a folder" if file.is_dir() else error.strerror
        raise InputError(f"cannot read {path}: {cause}") from None
    if len(data) > max_bytes:
        raise too_large
    return data


def decode(data: bytes, name: str) -> str:
    """What `read_text` makes of the bytes of the file called `name`."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not valid {encoding.upper()}: {error.reason}") from None
        data = data.removeprefix(codecs.BOM_UTF8)
        text = data.decode(_code_page(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    # Old DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    # "\r\r\n" is what a CSV writer leaves when Windows translates its line ends again.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    """Digits and punctuation are the same in every page, so a wrong guess only garbles labels."""
    as_utf8 = data[:_SAMPLE_BYTES].decode("utf-8", errors="replace")
    strays = as_utf8.count("\ufffd")
    if len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)) >= max(1, 2 * strays):
        return "utf-8"
    # Western text has its accents one or two at a time, and detectors misjudge so few.
    word = re.search(rb"[\x80-\xff]{4}", data)
    if word is None:
        return "cp1252"
    from charset_normalizer import from_bytes

    start = data.rfind(b"\n", 0, word.start()) + 1
    sample = data[start : start + _SAMPLE_BYTES].rsplit(b"\n", 1)[0]
    best = from_bytes(sample, cp_isolation=_NON_LATIN_PAGES).best()
    return best.encoding if best else "cp1252"


def _size(count: int) -> str:
    for unit, name in ((10**6, "MB"), (2**20, "MiB"), (10**3, "kB"), (2**10, "KiB")):
        if count % unit == 0:
            return f"{count // unit:,} {name}"
    return f"{count:,} bytes"
