"""This module reads the station files of two families of crop models, which often hold one year each.

A CABO file has nine columns in a fixed order. In a DSSAT file, each value ends under its column's name.
"""

import re
from dataclasses import replace
from pathlib import Path

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.columns import read_label
from dhmara_gym.weather.readers.files import (
    MAX_COLUMNS,
    MAX_MEGABYTES,
    MAX_TITLE_ROWS,
    MAX_YEARS,
    Cell,
    WeatherTable,
    check_limit,
    quoted,
    to_text,
)
from dhmara_gym.weather.readers.parsing import FIRST_DSSAT_YEAR

_YEAR_SUFFIX = re.compile(r"\.\d{3}")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_CABO_HEADER = ["station", "year", "doy", "IRRAD", "TMIN", "TMAX", "VAP", "WIND", "RAIN"]
_CABO_SITE = ("longitude", "latitude", "elevation", "AngstromA", "AngstromB")
_QUALITY_FLAGS = "-999"

_DSSAT_HEADER = re.compile(r"\s*@\s*DATE\s+[A-Z]", re.IGNORECASE)
_DSSAT_SITE = re.compile(r"\s*@\s*INSI\s", re.IGNORECASE)
_VALUE = re.compile(r"-?[^\s-]+")  # a minus sign may follow the value before it without a space
_FLAGGED = re.compile(r"(-?[\d.,]+)[A-Za-z]?")
_DSSAT_SETTINGS = {"LAT": "latitude", "WTHLAT": "latitude", "WNDHT": "wind height"}
_DSSAT_VARIABLES = re.compile("SRAD|TMAX|TMIN|RAIN|DEWP|TDEW|WIND|PAR|EVAP|RHUM|VAPR|VPRS|SUNH")
_WIDEST_COLUMN = 12
_LONGEST_BREAK = 10  # years between files that still make one series


def station_files(path: Path) -> list[Path]:
    """List the files of the one station in a folder, or of the station that `folder/NL1` names."""
    folder = path if path.is_dir() else path.parent
    found = sorted(
        file
        for file in (folder.iterdir() if folder.is_dir() else ())
        if _station(file) and not file.name.startswith(".") and file.is_file()
    )
    if folder != path:
        found = [file for file in found if _station(file).lower() == path.name.lower()]
        if not found:
            raise InputError(f"{path}: no such file or folder")
    if not found:
        raise InputError(f"{path}: holds no CABO files (NL1.987) or DSSAT files (UFGA8701.WTH); name a file")
    stations = sorted({_station(file).lower(): _station(file) for file in found}.values())
    if len(stations) > 1:
        raise InputError(
            f"{path}: holds {len(stations)} stations, such as {stations[0]} and {stations[1]};"
            f" choose one with a path like {path / stations[0]}"
        )
    check_limit(str(path), len(found), MAX_YEARS, "files")
    check_limit(str(path), sum(file.stat().st_size for file in found) / 1e6, MAX_MEGABYTES, "MB")
    return found


def _station(file: Path) -> str:
    """Return the station in a yearly file's name, or an empty text for any other file."""
    if file.suffix.lower() == ".wth":
        return file.stem[:4]
    return file.stem if _YEAR_SUFFIX.fullmatch(file.suffix) else ""


def resembles_cabo(path: Path, lines: list[str]) -> bool:
    """Tell whether text without column names has a CABO file's name, or its site line and first row."""
    lengths = [
        len(cells) for cells in map(_split_cabo_line, lines[:MAX_TITLE_ROWS]) if _starts_with_number(cells)
    ]
    return bool(_YEAR_SUFFIX.fullmatch(path.suffix)) or lengths[:2] == [len(_CABO_SITE), len(_CABO_HEADER)]


def read_cabo(name: str, lines: list[str]) -> WeatherTable:
    """Read a CABO file. Of two rows for one day the later counts, as in other CABO readers."""
    site: list[list[str]] = []
    days: dict[tuple[str, str], tuple[int, list[Cell]]] = {}
    repeats = 0
    for line, cells in enumerate(map(_split_cabo_line, lines), 1):
        if not _starts_with_number(cells) or cells[0].rstrip("0").rstrip(".,") == _QUALITY_FLAGS:
            continue
        if not site:
            site = _cabo_site(f"{name}, line {line}", cells)
        elif len(cells) == len(_CABO_HEADER):
            repeats += (cells[1], cells[2]) in days
            if (cells[1], cells[2]) not in days or not all(cell.startswith("-99") for cell in cells[3:]):
                days[cells[1], cells[2]] = line, list(cells)
        elif len(cells) != len(_CABO_SITE) or _cabo_site(f"{name}, line {line}", cells) != site:
            raise InputError(
                f"{name}, line {line}: has {len(cells)} values, not 9 ({', '.join(_CABO_HEADER)})"
            )
    notes = (f"{Path(name).name} repeats {repeats} of its days; used the later rows",) if repeats else ()
    return WeatherTable(name, _CABO_HEADER, dict(days.values()), site, notes=notes, fixed_units=True)


def _cabo_site(place: str, cells: list[str]) -> list[list[str]]:
    """Turn CABO's site line into the title rows that any other table would have."""
    if len(cells) != len(_CABO_SITE) or not all(map(_NUMBER.fullmatch, cells)):
        raise InputError(
            f"{place}: expected the site's five numbers ({', '.join(_CABO_SITE)}) or a row of nine values"
            f" after them, not {quoted(' '.join(cells))}"
        )
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    settings = [*zip(_CABO_SITE, numbers, strict=True), ("HasSunshine", min(numbers[-2:]) > 0)]
    return [[f"{key} = {value}"] for key, value in settings]


def _split_cabo_line(line: str) -> list[str]:
    """Split a CABO line at spaces, tabs or semicolons, and at commas that cannot be decimal commas."""
    cells = re.split(r"[*!#]", line, maxsplit=1)[0].replace(";", " ").replace('"', " ").split()
    if any(cell.count(",") > 1 for cell in cells) or all(cell.endswith(",") for cell in cells[:-1]):
        return " ".join(cells).replace(",", " ").split()
    return cells


def _starts_with_number(cells: list[str]) -> bool:
    """Tell a line of data from a comment or title. A station may have a name, so the year also counts."""
    if len(cells) == len(_CABO_HEADER) and cells[1].isdigit() and cells[2].isdigit():
        return True
    return bool(cells and _NUMBER.fullmatch(cells[0]))


def read_dssat(name: str, lines: list[str]) -> WeatherTable | None:
    """Read a DSSAT file, or return None if the lines are in another format."""
    start = next(
        (index for index, line in enumerate(lines[:MAX_TITLE_ROWS]) if _DSSAT_HEADER.match(line)), None
    )
    if start is None:
        return None
    columns = _weather_columns(lines[start])
    check_limit(name, len(columns), MAX_COLUMNS, "columns")
    table = WeatherTable(name, ["@DATE", *list(columns)[1:]], {}, _dssat_site(lines[:start]))
    own = columns
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if _DSSAT_HEADER.match(line):  # yearly files that were joined may differ in their columns
            own = _weather_columns(line)
        elif line.lstrip()[:1].isdigit():
            cells = _split_dssat_line(line, own)
            table.rows[number] = list[Cell](_without_flag(cells.get(column, "")) for column in columns)
    return table


def settle_centuries(tables: list[WeatherTable]) -> list[WeatherTable]:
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


def _name_positions(header: str) -> dict[str, int]:
    """Return each name in a DSSAT header with the position at which it ends."""
    names = re.finditer(r"[^\s@]+", header.partition("!")[0])
    columns: dict[str, int] = {}
    for name in names:
        columns.setdefault(name[0].upper(), name.end())
    return columns


def _weather_columns(header: str) -> dict[str, int]:
    """Leave out a remark after the names. It starts far to the right, or names a quantity once more."""
    columns: dict[str, int] = {}
    for name, end in _name_positions(header).items():
        if len(columns) > 4 and not _DSSAT_VARIABLES.fullmatch(name):
            label = read_label(name)
            if end - max(columns.values()) > _WIDEST_COLUMN or (label and label in map(read_label, columns)):
                break
        columns[name] = end
    return columns


def _split_dssat_line(line: str, columns: dict[str, int]) -> dict[str, str]:
    """Split a DSSAT row. In an incomplete one, a value belongs to the name that ends nearest to it."""
    values = list(_VALUE.finditer(line.partition("!")[0]))
    while values and not re.search(r"\d", values[-1][0]):
        values.pop()
    inside = [value for value in values if value.start() < max(columns.values())]
    one_each = len(values) == len(columns) and (len(inside) >= len(columns) - 1 or "\t" in line)
    if one_each or len(inside) >= len(columns):
        return {name: value[0] for name, value in zip(columns, values, strict=False)}
    cells: dict[str, str] = {}
    for value in inside:
        nearest = min(columns, key=lambda name: abs(columns[name] - value.end()))
        cells[nearest] = f"{cells[nearest]} {value[0]}" if nearest in cells else value[0]  # two are no number
    return cells


def _without_flag(cell: str) -> str:
    """Remove the quality letter that may follow a DSSAT value."""
    flagged = _FLAGGED.fullmatch(cell)
    return flagged[1] if flagged else cell


def _dssat_site(lines: list[str]) -> list[list[str]]:
    """Turn DSSAT's station line into the title rows that any other table would have."""
    for index, line in enumerate(lines):
        if _DSSAT_SITE.match(line):
            values = next((row for row in lines[index + 1 :] if row.strip()[:1] not in ("", "!")), "")
            cells = _split_dssat_line(values, _name_positions(line))
            known = {_DSSAT_SETTINGS[key]: cells[key] for key in cells.keys() & _DSSAT_SETTINGS.keys()}
            return [[f"{key} = {value}"] for key, value in known.items() if not value.startswith("-99")]
    return []
