"""This module reads files within the size limits, and defines the table that every format becomes."""

import codecs
import datetime
import math
import re
import unicodedata
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

from dhmara_gym.errors import InputError

MAX_MEGABYTES = 32
MAX_UNPACKED_MEGABYTES = 128
MAX_ROWS = 200_000
MAX_COLUMNS = 256
MAX_LINE_LENGTH = 10_000
MAX_TITLE_ROWS = 200
MAX_YEARS = 500

#: Text without surrounding spaces, or a number that the source stored as one.
Cell = str | float

_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_limit(name: str, amount: float, limit: int, what: str) -> None:
    """Refuse a source that has more of `what` than `limit`."""
    if amount > limit:
        raise InputError(f"{name}: is over the limit of {limit:,} {what}")


@dataclass(frozen=True)
class WeatherTable:
    """Every format is first read into this table of cells.

    Attributes:
        name: The source's name, for messages.
        rows: The cells under the header, by line number.
        titles: The rows above the header.
        row_word: What messages call a row, "line" or "row".
        fixed_units: Whether the format prescribes its units and has no way to name others.
        first_year: The first row's year, if it is known from other files; it settles the century.
    """

    name: str
    header: list[str]
    rows: dict[int, list[Cell]]
    titles: list[list[str]] = field(default_factory=list)
    row_word: str = "line"
    notes: tuple[str, ...] = ()
    fixed_units: bool = False
    first_year: int | None = None

    def place(self, line: int, column: int | None = None) -> str:
        """Say where a row or cell is, as in "line 12, column TMIN"."""
        return f"{self.row_word} {line}" + ("" if column is None else f", column {self.header[column]}")

    def error(self, line: int, cause: str, column: int | None = None) -> InputError:
        """Make the error for a row or cell."""
        return InputError(f"{self.name}, {self.place(line, column)}: {cause}")

    def cells(self, column: int) -> list[Cell]:
        """Return the cells of one column, from top to bottom."""
        return [row[column] if column < len(row) else "" for row in self.rows.values()]


def to_cell(value: object) -> Cell:
    """Turn a spreadsheet's or DataFrame's value into a cell."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:16].removesuffix("T00:00")
    return "" if value is None else plain_text(str(value)).strip()


def to_text(cell: Cell) -> str:
    """Write a cell as a person would type it."""
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def quoted(cell: Cell) -> str:
    """Quote a cell for a message, and cut it short if it is long."""
    text = to_text(cell)
    return repr(text if len(text) <= 30 else text[:30] + "…")


def read_bytes(path: Path) -> bytes:
    """Read a file or pipe, and stop at the size limit."""
    with path.open("rb") as file:
        data = file.read(MAX_MEGABYTES * 10**6 + 1)
    check_limit(str(path), len(data) / 1e6, MAX_MEGABYTES, "MB")
    return data


def decode_lines(name: str, data: bytes) -> list[str]:
    """Decode a text file into lines, and refuse one that is binary, empty or too large."""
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
    return [plain_text(line) for line in lines]


def plain_text(text: str) -> str:
    """Return `text` with ordinary digits, spaces and minus signs, and without invisible characters."""
    if text.isascii():
        return text
    text = re.sub("[\ufeff\u200b-\u200f\xad]", "", unicodedata.normalize("NFKC", text))
    return re.sub("[\u2010-\u2014\u2212]", "-", text)


def _decode(data: bytes) -> str:
    """Decode bytes as UTF-32, UTF-16, UTF-8 or a legacy code page, whichever they are."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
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
