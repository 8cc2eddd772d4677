"""This module finds a table's layout: its metadata, its columns and units, and its rows of weather."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.agencies import Agency
from dhmara_gym.weather.readers.columns import (
    Hints,
    bare_name,
    date_columns,
    find_column,
    meanings,
    read_label,
    written_unit,
)
from dhmara_gym.weather.readers.files import Cell, WeatherTable, quoted, to_text
from dhmara_gym.weather.readers.parsing import HOUR_NAMES, has_times_of_day, is_missing
from dhmara_gym.weather.readers.quantities import QUANTITIES, TEMPERATURE_NAMES, WATTS, Unit, normalise

_IS = r"""["']?(?: ?\([^)]{0,20}\))?[\s=:,;"']{1,20}"""
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"

#: The quantities that add up over a day.
AMOUNTS = ("radiation", "rain", "sunshine")
_RATE = re.compile(r"(?:/ ?|\bper | (?=\w+\^?-1))(?:(h|hr|hour)|d|day)(?:\^?-1)?\s*$", re.IGNORECASE)


class FileMetadata:
    """A file's metadata are the settings above its header, such as the latitude.

    They are written as `Name = value`, or in a row of names over a row of values as in PCSE's sheets.
    """

    def __init__(self, table: WeatherTable, settings: Mapping[str, str] | None = None) -> None:
        rows = [row for row in table.titles if any(row)]
        self._lines = [",".join(row).rstrip(",") for row in rows]
        for names, values in pairwise(rows):
            has_digits = re.search(r"\d", "".join(names))
            if {"latitude", "hassunshine"} & set(map(normalise, names)) and not has_digits:
                self._lines += [f"{name} = {value}" for name, value in zip(names, values, strict=False)]
        for setting, pattern in (settings or {}).items():
            if match := self._find(pattern):
                self._lines.append(f"{setting} = {match[1]}")
        if (column := find_column(table.header, "metadata")) is not None:
            self._lines += [to_text(cell) for cell in table.cells(column)[:20]]
        if (column := find_column(table.header, "latitude lat")) is not None:
            self._lines += [f"latitude = {to_text(cell)}" for cell in table.cells(column)[:2]]

    def latitude(self) -> float | None:
        """Return the latitude in degrees north, if the file gives it."""
        match = self._find(rf"\blat(?:itude)?{_IS}{_NUMBER}[ °o]{{0,3}}(s(?:outh)?\b)?")
        if match is None:
            return None
        return -abs(_number(match)) if match[2] else _number(match)

    def mention(self, word: str) -> bool:
        """Tell whether a word stands above the header. The empty word always does."""
        return not word or any(word in line for line in self._lines)

    def wind_height(self) -> float | None:
        """Return the height of the wind measurement in m, if the file gives it."""
        match = self._find(rf"^wind height{_IS}{_NUMBER}")
        return _number(match) if match and 0.1 < _number(match) <= 100 else None

    def angstrom(self, letter: str, default: float) -> float:
        """Return Ångström coefficient A or B, or `default` if the file does not give it."""
        match = self._find(rf"ngstr.m[ _]?{letter}{_IS}{_NUMBER}")
        return (match and abs(_number(match))) or default

    def has_sunshine(self) -> bool:
        """Tell whether the radiation column holds hours of sunshine."""
        return bool(self._find(rf"has[ _]?sunshine{_IS}(true|yes|1)\b"))

    def missing_value(self) -> float | None:
        """Return the number that stands for a missing value, if the file names one."""
        match = self._find(rf"missing[ _]values?{_IS}{_NUMBER}[\s,;]*$")
        return _number(match) if match else None

    def unit(self, column_name: str) -> str:
        """Return the unit that a NASA POWER header gives for this column, or an empty text."""
        name = "[_ -]?".join(re.findall("[a-z0-9]+", column_name.lower()))
        match = self._find(rf"^{name}[\s,].*\(([^()]*)\)[\s,;]*$")
        return match[1] if match and self._find("begin.header") else ""

    def _find(self, pattern: str) -> re.Match[str] | None:
        """Return the match nearest to the header, since free text comes first."""
        matches = (re.search(pattern, line, re.IGNORECASE) for line in reversed(self._lines))
        return next(filter(None, matches), None)


def _number(match: re.Match[str]) -> float:
    """Read a match's first group as a number with a decimal point or comma."""
    return float(match[1].replace(",", "."))


@dataclass(frozen=True)
class Column:
    """A column holds one quantity of a table, measured in a certain way.

    Attributes:
        unit: The unit that the file, the user or the agency's layout gives, if any.
        height: The height of the wind measurement in m.
        unit_is_stated: Whether the file or the user gives the unit.
        rate_hours: In an hourly file, 1 for an amount per hour, 24 for one per day, and None for one per row.
    """

    index: int
    unit: Unit | None
    height: float
    unit_is_stated: bool = False
    rate_hours: int | None = None


@dataclass(frozen=True)
class TableLayout:
    """A layout says which columns of a table hold the date and each quantity.

    Attributes:
        dates: The positions of the date's columns.
        date_hint: The date column's name and unit, which may say how dates are written.
        columns: The column of each quantity, by its key in `QUANTITIES`.
        unused: The names of the other columns.
        names: The header, with the user's and the agency's meanings in place of the file's names.
    """

    agency: Agency
    dates: list[int]
    date_hint: str
    columns: dict[str, Column]
    unused: list[str]
    names: list[str]
    is_hourly: bool


def find_layout(table: WeatherTable, metadata: FileMetadata, agency: Agency, hints: Hints) -> TableLayout:
    """Match the header, and the row of units under it if there is one, to the known quantities."""
    named = meanings(table.header, agency, hints)
    dates = date_columns(named)
    if not dates:
        raise _missing_column(table, "date", "DAY or date, or give year and doy, or year, month and day")
    is_hourly = has_times_of_day(table, named, dates)
    if is_hourly and not any(label and label.quantity == "tmin" for label in map(read_label, named)):
        named = _with_temperature_as_tmin(named)
    units = _units_row(table, dates)
    told = [hints.meaning(name) is not None for name in table.header]
    labels = {index: label for index, name in enumerate(named) if (label := read_label(name))}
    settled = {label.quantity for index, label in labels.items() if told[index]}
    columns: dict[str, Column] = {}
    for index, label in labels.items():
        name, key = table.header[index], label.quantity
        if key in settled and not told[index]:
            continue
        in_file = units[index] or metadata.unit(name)
        named_by_agency = named[index] != name and not told[index]
        written = (in_file or label.unit) if named_by_agency else (label.unit or in_file)
        if key == "radiation" and QUANTITIES["sunshine"].unit(written):
            key = "sunshine"
        elif key == "radiation" and metadata.has_sunshine() and not told[index]:
            key, written = "sunshine", ""
        height = (label.height or metadata.wind_height() or 2) if key == "wind" else 2
        rate_hours = None
        if is_hourly and key in AMOUNTS and (rate := _RATE.search(written)):
            written, rate_hours = written[: rate.start()], 1 if rate[1] else 24
        unit = _unit(table, index, key, written)
        is_stated = bool(unit and (told[index] or in_file or written_unit(name) or named[index] == name))
        column = Column(index, unit, height, is_stated, 24 if unit is WATTS else rate_hours)
        other = columns.setdefault(key, column)
        if column.height < other.height:
            columns[key] = column
        elif column.height == other.height and table.cells(other.index) != table.cells(index):
            names = f"{table.header[other.index]!r} and {name!r}"
            advice = f"remove or rename one, or give --column {shlex.quote(f'{name}=ignore')}"
            raise InputError(f"{table.name}: the columns {names} both give {key}; {advice}")
    if is_hourly:
        if "tmin" not in columns:
            raise _missing_column(table, "temperature", "temperature")
        columns.setdefault("tmax", columns["tmin"])
    for key in ("tmin", "tmax", "rain"):
        if key not in columns:
            raise _missing_column(table, key, key.upper())
    # NASA POWER gives rain in mm whenever it gives temperatures in °C.
    rain, celsius = columns["rain"], QUANTITIES["tmax"].units[0]
    if bare_name(table.header[rain.index]).startswith("prectot") and columns["tmax"].unit in (None, celsius):
        columns["rain"] = replace(rain, unit=rain.unit or QUANTITIES["rain"].units[0])
    used = (*dates, *labels, find_column(named, HOUR_NAMES) if is_hourly else None)
    unused = [name for index, name in enumerate(table.header) if name and index not in used]
    return TableLayout(agency, dates, named[dates[0]] + units[dates[0]], columns, unused, named, is_hourly)


def _with_temperature_as_tmin(names: list[str]) -> list[str]:
    """Rename an hourly file's temperature, from which both of a day's extremes are taken."""
    known = [normalise(name) for name in TEMPERATURE_NAMES]
    for index, name in enumerate(names):
        word, _, suffix = name.rpartition("_")
        unit = written_unit(name)
        if normalise(word) in known and QUANTITIES["tmin"].unit(suffix):
            name, unit = word, suffix
        if bare_name(name) in known:
            return [*names[:index], f"tmin ({unit})", *names[index + 1 :]]
    return names


def keep_days(table: WeatherTable, layout: TableLayout) -> WeatherTable:
    """Return the table without its rows of units, repeated headers, remarks and totals."""
    indices = [column.index for column in layout.columns.values()]
    width = max(indices + layout.dates) + 1
    days, undated = {}, []
    for line, row in table.rows.items():
        if not any(_has_digit(row[index]) for index in indices if index < len(row)) or _is_units(row):
            continue
        if len(row) < width:
            raise table.error(line, f"has only {len(row)} cells under {len(table.header)} column names")
        if _has_digit(row[layout.dates[0]]):
            days[line] = row
        else:
            undated.append(line)
    if len(undated) > len(days):
        raise table.error(undated[0], "has values but no date", layout.dates[0])
    if not days:
        raise InputError(f"{table.name}: has no rows of weather")
    notes = [f"left out {len(undated)} row(s) without a date, from {table.place(at)}" for at in undated[:1]]
    return replace(table, rows=days, notes=(*table.notes, *notes))


def _has_digit(cell: Cell) -> bool:
    """Tell whether a cell is a number or has a digit in it."""
    return not isinstance(cell, str) or re.search(r"\d", cell) is not None


def _is_units(row: list[Cell]) -> bool:
    """Tell whether a row holds units or repeats the header, so that no cell starts like a number."""
    return all(isinstance(cell, str) and not re.match(r"[-+.,]?\d", cell) for cell in row)


def _units_row(table: WeatherTable, dates: list[int]) -> list[str]:
    """Return the unit under each column's name, or an empty text where there is none."""
    row = next(iter(table.rows.values()), [])
    if not _is_units(row) or any(_has_digit(cell) for cell in row[dates[0] : dates[0] + 1]):
        row = []
    units = ["" if is_missing(cell) else to_text(cell) for cell in row] + [""] * len(table.header)
    return ["" if unit == name else unit for unit, name in zip(units, table.header, strict=False)]


def _unit(table: WeatherTable, index: int, key: str, written: str) -> Unit | None:
    """Look up a written unit, and refuse one that is unknown. Return None if none is written."""
    unit = QUANTITIES[key].unit(written)
    if unit is None and normalise(written):
        known = ", ".join(unit.name for unit in QUANTITIES[key].units)
        place = f"{table.name}, column {table.header[index]}"
        raise InputError(f"{place}: unknown unit {quoted(written)}; use one of {known}")
    return unit


def _missing_column(table: WeatherTable, what: str, advice: str) -> InputError:
    """Make the error for a table that lacks a needed column."""
    names = ", ".join(quoted(name) for name in table.header[:12] if name) + ", …" * (len(table.header) > 12)
    hint = f"--column 'NAME={what}' or columns="
    return InputError(
        f"{table.name}: no {what} column among {names}; call it {advice}, or name it with {hint}"
    )
