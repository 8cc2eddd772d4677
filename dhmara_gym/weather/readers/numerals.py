"""Reading numbers with a decimal point or comma, grouped thousands and markers for missing values."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.weather.readers.table import Cell, Table, quoted

_MISSING_WORDS = {
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "nat",
    "null",
    "none",
    "missing",
    "-",
    "--",
    ".",
    "?",
}
_MISSING_NUMBERS = (-99, -99.9, -99.99, -999, -999.9, -9999, -9999.9)
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING_WORDS


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    marks = set()
    for cell in set(cells):
        if isinstance(cell, str) and not _EITHER_WAY.fullmatch(cell) and not math.isnan(to_number(cell)):
            grouped = _GROUPED.fullmatch(cell)
            marks.update(re.findall("[.,]", (grouped[3] or "") if grouped else cell))
    return marks


def to_number(cell: Cell, decimal_mark: str = ".") -> float:
    """The number in a cell, or NaN. `decimal_mark` only settles spellings such as 1,234."""
    if not isinstance(cell, str):
        return cell
    if cell.endswith("-"):
        cell = "-" + cell[:-1]
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (grouped[1] == decimal_mark and _EITHER_WAY.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else math.nan


def read_numbers(
    table: Table, column: int, table_marks: set[str], marker: float | None
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A column's numbers, NaN where missing, and a mask of the cells that are neither."""
    cells = table.cells(column)
    marks = decimal_marks(cells) or table_marks
    if len(marks) != 1:
        for line, cell in zip(table.rows, cells, strict=True):
            if isinstance(cell, str) and _EITHER_WAY.fullmatch(cell) and (marks or "," in cell):
                cause = f"{quoted(cell)} may have a decimal mark or a thousands separator"
                raise table.error(line, f"{cause}; use decimal points only, and no grouping", column)
    numbers = {cell: to_number(cell, "," if marks == {","} else ".") for cell in set(cells)}
    values = np.array([numbers[cell] for cell in cells])
    unreadable = np.isnan(values) & ~np.array([is_missing(cell) for cell in cells])
    values[np.isin(values, _MISSING_NUMBERS) | (values == marker)] = np.nan
    return values, unreadable
