"""DSSAT's .WTH files: values that end under their column's name, with blanks and remarks between them."""

import re
from dataclasses import replace

from dhmara_gym.weather.readers.columns import read_label
from dhmara_gym.weather.readers.dates import FIRST_DSSAT_YEAR
from dhmara_gym.weather.readers.sizes import MAX_COLUMNS, MAX_TITLE_ROWS, check_limit
from dhmara_gym.weather.readers.table import Cell, Table, to_text

_HEADER = re.compile(r"\s*@\s*DATE\s+[A-Z]", re.IGNORECASE)
_SITE = re.compile(r"\s*@\s*INSI\s", re.IGNORECASE)
_VALUE = re.compile(r"-?[^\s-]+")  # a minus sign may follow the value before it without a space
_FLAGGED = re.compile(r"(-?[\d.,]+)[A-Za-z]?")
_SETTINGS = {"LAT": "latitude", "WTHLAT": "latitude", "WNDHT": "wind height"}
_VARIABLES = re.compile("SRAD|TMAX|TMIN|RAIN|DEWP|TDEW|WIND|PAR|EVAP|RHUM|VAPR|VPRS|SUNH")
_WIDEST_COLUMN = 12
_LONGEST_BREAK = 10  # years between files that still make one series


def read_dssat(name: str, lines: list[str]) -> Table | None:
    """The table in `lines`, or None if they are not DSSAT's."""
    start = next((index for index, line in enumerate(lines[:MAX_TITLE_ROWS]) if _HEADER.match(line)), None)
    if start is None:
        return None
    columns = _weather_columns(lines[start])
    check_limit(name, len(columns), MAX_COLUMNS, "columns")
    table = Table(name, ["@DATE", *list(columns)[1:]], {}, _site(lines[:start]))
    own = columns
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if _HEADER.match(line):  # yearly files that were joined may differ in their columns
            own = _weather_columns(line)
        elif line.lstrip()[:1].isdigit():
            cells = _cells(line, own)
            table.rows[number] = list[Cell](_without_flag(cells.get(column, "")) for column in columns)
    return table


def settle_centuries(tables: list[Table]) -> list[Table]:
    """Keep a station's files in one series when their two-digit years run on from 35 to 36."""
    years: dict[str, list[int]] = {}
    for table in tables:
        dates = map(to_text, table.cells(0)) if table.header[0] == "@DATE" else ()
        short = [int(date) // 1000 for date in dates if re.fullmatch("[0-9]{1,5}", date)]
        years[table.name] = [FIRST_DSSAT_YEAR + (year - FIRST_DSSAT_YEAR) % 100 for year in short]
    every = sorted({year for listed in years.values() for year in listed})
    if not every or every[0] + 100 - every[-1] > _LONGEST_BREAK:
        return tables
    # The series starts after its longest break, with the years counted round the century.
    start = every[max(range(len(every)), key=lambda index: (every[index] - every[index - 1]) % 100)]
    return [
        replace(table, first_year=start + (years[table.name][0] - start) % 100)
        if years[table.name]
        else table
        for table in tables
    ]


def _columns(header: str) -> dict[str, int]:
    """Each name, and where it ends."""
    names = re.finditer(r"[^\s@]+", header.partition("!")[0])
    columns: dict[str, int] = {}
    for name in names:
        columns.setdefault(name[0].upper(), name.end())
    return columns


def _weather_columns(header: str) -> dict[str, int]:
    """Leave out a remark after the names. It starts far to the right, or names a quantity once more."""
    columns: dict[str, int] = {}
    for name, end in _columns(header).items():
        if len(columns) > 4 and not _VARIABLES.fullmatch(name):
            label = read_label(name)
            if end - max(columns.values()) > _WIDEST_COLUMN or (label and label in map(read_label, columns)):
                break
        columns[name] = end
    return columns


def _cells(line: str, columns: dict[str, int]) -> dict[str, str]:
    """A full row is read in order. In any other, a value belongs to the name that ends nearest to it."""
    values = list(_VALUE.finditer(line.partition("!")[0]))
    while values and not re.search(r"\d", values[-1][0]):
        values.pop()
    inside = [value for value in values if value.start() < max(columns.values())]
    if (len(values) == len(columns) and (len(inside) >= len(columns) - 1 or "\t" in line)) or len(
        inside
    ) >= len(columns):
        return {name: value[0] for name, value in zip(columns, values, strict=False)}
    cells: dict[str, str] = {}
    for value in inside:
        nearest = min(columns, key=lambda name: abs(columns[name] - value.end()))
        cells[nearest] = f"{cells[nearest]} {value[0]}" if nearest in cells else value[0]  # two are no number
    return cells


def _without_flag(cell: str) -> str:
    flagged = _FLAGGED.fullmatch(cell)
    return flagged[1] if flagged else cell


def _site(lines: list[str]) -> list[list[str]]:
    """The station's line as the title rows that any other table would have."""
    for index, line in enumerate(lines):
        if _SITE.match(line):
            values = next((row for row in lines[index + 1 :] if row.strip()[:1] not in ("", "!")), "")
            cells = _cells(values, _columns(line))
            known = {_SETTINGS[key]: cells[key] for key in cells.keys() & _SETTINGS.keys()}
            return [[f"{key} = {value}"] for key, value in known.items() if not value.startswith("-99")]
    return []
