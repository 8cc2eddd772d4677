"""The cells of one source under its column names: what every format is turned into."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.files import plain
from dhmara_gym.weather.readers.hints import Hints
from dhmara_gym.weather.readers.naming import header_score
from dhmara_gym.weather.readers.sizes import MAX_TITLE_ROWS

#: Text without surrounding spaces, or a number that the source stored as one.
Cell = str | float


@dataclass(frozen=True)
class Table:
    """Rows of cells, keyed by their line number, with the header and the title rows above it.

    `fixed_units` is for formats that prescribe their units and have no way to name others.
    `first_year` settles the century of years that have two digits.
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
        """Where a row or cell is, such as "line 12, column TMIN"."""
        return f"{self.row_word} {line}" + ("" if column is None else f", column {self.header[column]}")

    def error(self, line: int, cause: str, column: int | None = None) -> InputError:
        """The error for a row or cell."""
        return InputError(f"{self.name}, {self.place(line, column)}: {cause}")

    def cells(self, column: int) -> list[Cell]:
        """One column, from top to bottom."""
        return [row[column] if column < len(row) else "" for row in self.rows.values()]


def to_cell(value: object) -> Cell:
    """A spreadsheet's or DataFrame's value as a cell."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:16].removesuffix("T00:00")
    return "" if value is None else plain(str(value)).strip()


def to_text(cell: Cell) -> str:
    """A cell as a person would type it."""
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def quoted(cell: Cell) -> str:
    """A cell for a message, cut short if it is long."""
    text = to_text(cell)
    return repr(text if len(text) <= 30 else text[:30] + "…")


def find_header(rows: Sequence[Sequence[Cell]], hints: Hints) -> tuple[int, int]:
    """The score and index of the first row that looks most like column names. A score of 0 means none."""
    scores = [header_score([to_text(cell) for cell in row], hints) for row in rows[:MAX_TITLE_ROWS]] or [0]
    return max(scores), scores.index(max(scores))


def no_header(name: str) -> InputError:
    """The error for a source in which `find_header` finds nothing."""
    return InputError(
        f"{name}: no row of column names found in the first {MAX_TITLE_ROWS} rows;"
        " daily weather needs one such as DAY,IRRAD,TMIN,TMAX,VAP,WIND,RAIN, or say what its columns are with"
        " --column 'NAME=tmin (C)' or columns="
    )
