"""Finding which column of a table holds what, in which unit, and which rows hold days."""

import re
import shlex
from dataclasses import dataclass, replace

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.agencies import Agency
from dhmara_gym.weather.readers.columns import bare_name, date_columns, find_column, read_label, written_unit
from dhmara_gym.weather.readers.dates import HOUR_NAMES, has_times_of_day
from dhmara_gym.weather.readers.hints import Hints
from dhmara_gym.weather.readers.naming import meanings
from dhmara_gym.weather.readers.numerals import is_missing
from dhmara_gym.weather.readers.quantities import QUANTITIES, TEMPERATURE_NAMES, WATTS, Unit, squeeze
from dhmara_gym.weather.readers.table import Cell, Table, quoted, to_text
from dhmara_gym.weather.readers.titles import Titles

#: The quantities that add up over a day.
AMOUNTS = ("radiation", "rain", "sunshine")
_RATE = re.compile(r"(?:/ ?|\bper | (?=\w+\^?-1))(?:(h|hr|hour)|d|day)(?:\^?-1)?\s*$", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """Where a quantity is in a table, and how it was measured.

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
class Layout:
    """The date columns, what the file says about their spelling, and the column of each quantity."""

    agency: Agency
    dates: list[int]
    date_hint: str
    columns: dict[str, Column]
    unused: list[str]
    names: list[str]
    is_hourly: bool


def find_layout(table: Table, titles: Titles, agency: Agency, hints: Hints) -> Layout:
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
        in_file = units[index] or titles.unit(name)
        written = (
            (in_file or label.unit) if named[index] != name and not told[index] else (label.unit or in_file)
        )
        if key == "radiation" and QUANTITIES["sunshine"].unit(written):
            key = "sunshine"
        elif key == "radiation" and titles.has_sunshine() and not told[index]:
            key, written = "sunshine", ""
        height = (label.height or titles.wind_height() or 2) if key == "wind" else 2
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
    return Layout(agency, dates, named[dates[0]] + units[dates[0]], columns, unused, named, is_hourly)


def _with_temperature_as_tmin(names: list[str]) -> list[str]:
    """Rename an hourly file's temperature, from which both of a day's extremes are taken."""
    known = [squeeze(name) for name in TEMPERATURE_NAMES]
    for index, name in enumerate(names):
        word, _, suffix = name.rpartition("_")
        unit = written_unit(name)
        if squeeze(word) in known and QUANTITIES["tmin"].unit(suffix):
            name, unit = word, suffix
        if bare_name(name) in known:
            return [*names[:index], f"tmin ({unit})", *names[index + 1 :]]
    return names


def keep_days(table: Table, layout: Layout) -> Table:
    """The table without units, repeated headers, remarks and totals, and with a note of rows left out."""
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
    notes = (
        [f"left out {len(undated)} row(s) without a date, from {table.place(undated[0])}"] if undated else []
    )
    return replace(table, rows=days, notes=(*table.notes, *notes))


def _has_digit(cell: Cell) -> bool:
    return not isinstance(cell, str) or re.search(r"\d", cell) is not None


def _is_units(row: list[Cell]) -> bool:
    """Whether a row holds units or repeats the header: no cell of it starts like a number."""
    return all(isinstance(cell, str) and not re.match(r"[-+.,]?\d", cell) for cell in row)


def _units_row(table: Table, dates: list[int]) -> list[str]:
    """The units under the column names, empty where there are none."""
    row = next(iter(table.rows.values()), [])
    if not _is_units(row) or any(_has_digit(cell) for cell in row[dates[0] : dates[0] + 1]):
        row = []
    units = ["" if is_missing(cell) else to_text(cell) for cell in row] + [""] * len(table.header)
    return ["" if unit == name else unit for unit, name in zip(units, table.header, strict=False)]


def _unit(table: Table, index: int, key: str, written: str) -> Unit | None:
    unit = QUANTITIES[key].unit(written)
    if unit is None and squeeze(written):
        known = ", ".join(unit.name for unit in QUANTITIES[key].units)
        place = f"{table.name}, column {table.header[index]}"
        raise InputError(f"{place}: unknown unit {quoted(written)}; use one of {known}")
    return unit


def _missing_column(table: Table, what: str, advice: str) -> InputError:
    names = ", ".join(quoted(name) for name in table.header[:12] if name) + ", …" * (len(table.header) > 12)
    hint = f"--column 'NAME={what}' or columns="
    return InputError(
        f"{table.name}: no {what} column among {names}; call it {advice}, or name it with {hint}"
    )
