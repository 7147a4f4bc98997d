"""Bring text in any encoding to UTF-8 with plain line ends."""

import codecs
import re
from contextlib import suppress
from itertools import islice

from sofreg._data.errors import InputError, warn
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Windows, DOS and old Macs save; all of them keep digits and delimiters as in ASCII.
_CODE_PAGES = [
    *(f"cp{n}" for n in (*range(1250, 1259), 850, 866, 874, 932, 949, 950)),
    "gb18030",
    "koi8_r",
    "mac_roman",
]
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")


def as_utf8(data: bytes, where: str, reading: Reading) -> bytes:
    """The text of `data`, ending in a newline."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or reading.options.encoding or _unmarked_utf16(data)
    if encoding is None:
        _refuse_binary(data, where)
        encoding = None if _decodes(data, "utf-8") else _legacy(data, where, reading)
    if encoding is not None:
        data = _recoded(data, encoding, where)
        _refuse_binary(data, where)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")  # DOS programs end a file with Ctrl-Z
    return data if data.endswith(b"\n") else data + b"\n"


def decode_cells(cells: list[bytes], where: str, reading: Reading) -> list[str]:
    """The texts of a binary file. One file may mix UTF-8 with a code page, so each text that is UTF-8 stays so."""
    if encoding := reading.options.encoding:
        return [_recoded(cell, encoding, where).decode() for cell in cells]
    legacy = {cell: None for cell in cells if not _decodes(cell, "utf-8")}
    if not legacy:
        return [cell.decode() for cell in cells]
    sample = b" ".join(legacy)
    encoding = _remembered_code_page(sample, reading) or _guess_code_page(sample, where)
    return [_recoded(cell, encoding if cell in legacy else "utf-8", where).decode() for cell in cells]


def _recoded(data: bytes, encoding: str, where: str) -> bytes:
    try:
        return data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise InputError(f"{flag('encoding', encoding)} is not a text encoding. Try utf-8 or cp1252.") from None
    except ValueError as error:
        raise InputError(
            f"{where} is not valid {encoding} ({error}). Save it as UTF-8, or give the right {flag('encoding')}."
        ) from None


def _refuse_binary(data: bytes, where: str) -> None:
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{where} is not a text table: line {line} holds a zero byte. Export the table as CSV.")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters are ASCII, so every other byte of a table in UTF-16 is zero."""
    even, odd = data[0:4096:2], data[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 > low.count(0):
            return name
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    with suppress(ValueError, LookupError):
        return data.isascii() or bool(data.decode(encoding))
    return False


def _refuse_damaged_utf8(data: bytes, where: str) -> None:
    """Reading UTF-8 as a code page for the sake of a few stray bytes would misspell every accent."""
    text = data.decode(errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{where} is mostly UTF-8, but line {line} holds a byte that is not. Retype that line, or if the whole "
            f"file is in another encoding, name it with {flag('encoding')}."
        )


def _legacy(data: bytes, where: str, reading: Reading) -> str:
    if remembered := _remembered_code_page(data, reading):
        return remembered
    _refuse_damaged_utf8(data, where)
    return _guess_code_page(data, where)


def _remembered_code_page(data: bytes, reading: Reading) -> str | None:
    remembered = reading.remembered("encoding")
    fits = remembered and not remembered.lower().startswith("utf") and _decodes(data, remembered)
    return remembered if fits else None


def _guess_code_page(data: bytes, where: str) -> str:
    """A code page cannot be known for sure, so the guess is shown with an example."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 20) if first else 0
    words = [found.group() for found in islice(_WORD.finditer(data, start, start + (1 << 20)), 2000)]
    # Western text has accents here and there, and too few of them for a statistical guess.
    guesses = [] if any(re.search(rb"[\x80-\xff]{4}", word) for word in words) else ["cp1252"]
    if not (guesses and _decodes(data, "cp1252")):
        from charset_normalizer import from_bytes

        guesses = [match.encoding for match in from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)]
    encoding = next((name for name in [*guesses, "cp1252"] if _decodes(data, name)), "latin-1")
    warn(
        f"{where} is not UTF-8 and was read as {encoding}, which gives {words[0].decode(encoding, 'replace')!r}. "
        f"If that is misspelt, name the right one with {flag('encoding')}."
    )
    return encoding
