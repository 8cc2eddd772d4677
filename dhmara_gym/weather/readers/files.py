"""From a path to lines of text, in whichever encoding the file has."""

import codecs
import re
import unicodedata
from pathlib import Path

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.sizes import MAX_LINE_LENGTH, MAX_MEGABYTES, MAX_ROWS, check_limit

_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    """The content of a file or pipe, reading no further than the size limit."""
    with path.open("rb") as file:
        data = file.read(MAX_MEGABYTES * 10**6 + 1)
    check_limit(str(path), len(data) / 1e6, MAX_MEGABYTES, "MB")
    return data


def decode_lines(name: str, data: bytes) -> list[str]:
    """The lines of a text file."""
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(f"{name}: is an .xls or password-protected workbook; save it as plain .xlsx or CSV")
    text = _decode(data).rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:  # some programs pad lines with NUL bytes
        text = "\n".join(line.rstrip("\0 ") for line in text.split("\n"))
    if re.search(r"[\0-\x08]", text):
        raise InputError(f"{name}: is a binary or damaged file, not text or an .xlsx workbook")
    if not text.strip():
        raise InputError(f"{name}: is empty")
    check_limit(name, text.count("\n"), MAX_ROWS, "lines")
    lines = text.split("\n")
    check_limit(name, max(map(len, lines)), MAX_LINE_LENGTH, "characters on a line")
    return [plain(line) for line in lines]


def plain(text: str) -> str:
    """`text` with ordinary digits, spaces and minus signs, and without invisible characters."""
    if text.isascii():
        return text
    text = re.sub("[\ufeff\u200b-\u200f\xad]", "", unicodedata.normalize("NFKC", text))
    return re.sub("[\u2010-\u2014\u2212]", "-", text)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    start = data[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and start.count(0) < 0.6 * len(start):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Names, numbers and units are matched on their ASCII letters, which all code pages share.
        return data.decode("cp1252", errors="replace")
