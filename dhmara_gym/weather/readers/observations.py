"""From a table's cells to dated values in the units of a record."""

import datetime
import re
import shlex
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers import hourly, physics
from dhmara_gym.weather.readers.agencies import PLAIN
from dhmara_gym.weather.readers.columns import find_column
from dhmara_gym.weather.readers.dates import FALSE_LEAP_DAY, read_dates
from dhmara_gym.weather.readers.estimates import (
    Estimates,
    Series,
    above_atmosphere,
    needed_latitude,
    wind_at_two_metres,
)
from dhmara_gym.weather.readers.hints import Hints
from dhmara_gym.weather.readers.layout import Column, Layout, find_layout, keep_days
from dhmara_gym.weather.readers.naming import agencies_of
from dhmara_gym.weather.readers.numerals import decimal_marks, read_numbers
from dhmara_gym.weather.readers.plausibility import HIGHEST_USUAL_MEAN, implausible, impossible
from dhmara_gym.weather.readers.quantities import MEGAJOULES, QUANTITIES, WATTS, Unit, squeeze
from dhmara_gym.weather.readers.table import Table, quoted
from dhmara_gym.weather.readers.titles import Titles

#: Bright days in this range can only be in MJ/m²: too high for kWh or hours, too low for W/m².
_ONLY_MEGAJOULES = 17, 45


@dataclass(frozen=True)
class Observations:
    """One table's rows in file order. `discarded` holds a row number and a reason for each unusable value."""

    table: Table
    dates: list[datetime.date]
    values: Series
    notes: list[str]
    discarded: list[tuple[int, str]]
    layout: str
    columns: list[tuple[str, str, str]]  # name, quantity and unit
    latitude: float | None


@dataclass(frozen=True)
class _Reading:
    """A table's days under one layout: each quantity's numbers as written, and the cells that are none."""

    table: Table
    titles: Titles
    layout: Layout
    numbers: dict[str, Series]
    unreadable: dict[str, NDArray[np.bool_]]


def observe(table: Table, hints: Hints) -> Observations:
    """Read, convert and check a table's values, and estimate the quantities that it lacks."""
    hints.check_used(table.name, table.header)
    reading = _best_reading(table, hints)
    reading, dates = _with_dates(reading)
    table, layout = reading.table, reading.layout
    days = np.array(dates, dtype="datetime64[D]")
    latitude = reading.titles.latitude() if hints.latitude is None else float(hints.latitude)
    notes = list(table.notes)
    if layout.agency.columns and any(column.unit for column in layout.columns.values()):
        notes.append(f"read in the layout and units of {layout.agency.name}")

    measured, columns = {}, []
    discarded: list[tuple[int, str]] = []
    for key, column in layout.columns.items():
        numbers = reading.numbers[key]
        if key == "radiation" and layout.agency.daylight and column.unit is WATTS:
            numbers = numbers * _hours_of_daylight(table, days, latitude) / 24
            notes.append(f"took {table.header[column.index]} as a mean over daylight")
        unit = _unit(table, key, column, numbers, notes)
        if key == "wind" and unit.name == "km/day" and not column.unit_is_stated:
            unit = _dssat_wind_unit(table, column.index, unit, numbers, days, notes)
        values = measured[key] = unit.convert(numbers)
        discarded += _discard(table, column, values, reading.unreadable[key], "is not a number")
        discarded += _discard(table, column, values, impossible(key, values), "is impossible")
        if key == "wind" and not column.unit_is_stated:
            calm = physics.calm_spells(values, days)
            discarded += _discard(table, column, values, calm, "is in a calm too long to be real")
        if column.height != 2 and not np.isnan(values).all():
            measured[key] = wind_at_two_metres(values, column.height)
            notes.append(f"converted wind from a height of {column.height:g} m to 2 m")
        columns.append((table.header[column.index], key, unit.name))
    discarded += _discard_swapped(table, measured["tmin"], measured["tmax"])

    on_earth = latitude if latitude is not None and abs(latitude) <= 90 else None
    for key, column in layout.columns.items():
        failed = physics.failed_sensor(key, measured, days, on_earth)
        discarded += _discard(table, column, measured[key], failed, "looks like a failed sensor's zero")
    notes += physics.doubts(measured, days, on_earth)

    estimates = Estimates(table.name, days, measured)
    values = estimates.complete(reading.titles, latitude, hints.radiation_coefficient)
    notes += estimates.notes
    wanted = [{"radiation", "sunshine"}, {"vapour_pressure", "dew_point", "humidity"}, {"wind"}]
    if layout.unused and not layout.agency.columns and not all(keys & measured.keys() for keys in wanted):
        # The column that was wanted may be there under a name that we do not know.
        notes.append(f"columns not used: {', '.join(map(quoted, layout.unused[:8]))}")
    name = "CABO" if table.fixed_units else layout.agency.name
    return Observations(table, dates, values, notes, discarded, name, columns, on_earth)


def _best_reading(table: Table, hints: Hints) -> _Reading:
    """That of the first layout whose units fit the values; failing that, of the first that names them."""
    readings = []
    for agency in [PLAIN] if table.fixed_units else agencies_of(table.header):
        titles = Titles(table, agency.settings)
        try:
            readings.append(_by_day(_read(table, titles, find_layout(table, titles, agency, hints))))
        except InputError:
            if not readings:
                raise
            break
        if _fits(readings[-1]):
            return readings[-1]
    return readings[0]


def _read(table: Table, titles: Titles, layout: Layout) -> _Reading:
    table = keep_days(table, layout)
    marks = decimal_marks(cell for column in layout.columns.values() for cell in table.cells(column.index))
    reading = _Reading(table, titles, layout, {}, {})
    for key, column in layout.columns.items():
        numbers, unreadable = read_numbers(table, column.index, marks, titles.missing_value())
        if unreadable.sum() > np.isfinite(numbers).sum():
            row = int(unreadable.argmax())
            cause = f"{quoted(table.cells(column.index)[row])} is not a number"
            raise table.error(list(table.rows)[row], cause, column.index)
        if key in ("rain", "sunshine"):
            numbers[numbers == layout.agency.trace] = 0
        reading.numbers[key], reading.unreadable[key] = numbers, unreadable
    return reading


def _with_dates(reading: _Reading) -> tuple[_Reading, list[datetime.date]]:
    """Read the dates, and leave out the rows for a leap day that the year does not have."""
    table, layout = reading.table, reading.layout
    dates, notes = read_dates(table, layout.dates, layout.date_hint)
    false = [line for line, date in zip(table.rows, dates, strict=True) if date == FALSE_LEAP_DAY]
    if not false:
        return replace(reading, table=replace(table, notes=(*table.notes, *notes))), dates
    if len(false) == len(dates):
        raise table.error(false[0], "is for a leap day that its year does not have", layout.dates[-1])
    notes.append(
        f"left out {len(false)} row(s) for a leap day in a common year, from {table.place(false[0])}"
    )
    rows = {
        line: row
        for (line, row), date in zip(table.rows.items(), dates, strict=True)
        if date != FALSE_LEAP_DAY
    }
    table = replace(table, rows=rows, notes=(*table.notes, *notes))
    return _read(table, reading.titles, layout), [date for date in dates if date != FALSE_LEAP_DAY]


def _by_day(reading: _Reading) -> _Reading:
    """Turn an hourly table into a daily one, and return any other as it is."""
    if not reading.layout.is_hourly:
        return reading
    reading, dates = _with_dates(reading)
    table, layout = hourly.to_daily(reading.table, reading.layout, dates, reading.numbers)
    return _read(table, reading.titles, layout)


def _fits(reading: _Reading) -> bool:
    """Whether the values bear out the units of an agency. Those of a plain table are checked later."""
    agency = reading.layout.agency
    if agency is PLAIN:
        return True
    units = {key: column.unit or QUANTITIES[key].units[0] for key, column in reading.layout.columns.items()}
    if agency.only_in and ("radiation" not in units or units["radiation"].name != agency.only_in):
        return False
    if (agency.unless and agency.unless(reading.numbers)) or not reading.titles.mention(agency.title):
        return False
    values = {key: unit.convert(reading.numbers[key]) for key, unit in units.items()}
    if agency.daylight:
        values["radiation"] /= 2
    if any(implausible(key, values[key], True) for key in values.keys() & ("radiation", "tmin", "tmax")):
        return False
    if impossible("tmax", values["tmax"]).mean() > 0.25:  # in a short file, those pass for a marker
        return False
    vapour = values.get("vapour_pressure", np.zeros(1))
    return not (vapour > 0).any() or not physics.too_dry(
        np.where(vapour > 0, vapour, np.nan), values["tmin"].clip(-70, 60)
    )


def _hours_of_daylight(table: Table, days: NDArray, latitude: float | None) -> Series:
    column = find_column(table.header, "dayl dayls")
    if column is None:
        why = "radiation over daylight needs the column dayl or"
        return above_atmosphere(days, needed_latitude(table.name, latitude, why))[1]
    length = read_numbers(table, column, {"."}, None)[0]
    return length / 3600 if (length > 24).any() else length


def _discard(
    table: Table, column: Column, values: Series, marked: NDArray[np.bool_], fault: str
) -> list[tuple[int, str]]:
    """Blank the marked values. Returns the row and the reason of each."""
    if not marked.any():
        return []
    values[marked] = np.nan
    lines, cells = list(table.rows), table.cells(column.index)
    return [
        (row, f"{table.place(lines[row], column.index)}: {quoted(cells[row])} {fault}")
        for row in np.flatnonzero(marked).tolist()
    ]


def _unit(table: Table, key: str, column: Column, numbers: Series, notes: list[str]) -> Unit:
    """The column's unit, refused if its values do not fit."""
    name, unit = table.header[column.index], column.unit or QUANTITIES[key].units[0]
    if not implausible(key, unit.convert(numbers), table.fixed_units or column.unit is not None):
        return unit
    low, high = np.percentile(np.clip(numbers[~np.isnan(numbers)], -1e99, 1e99), [5, 95])
    no_convention = key == "radiation" and column.unit is None and squeeze(name) != "irrad"
    if no_convention and _ONLY_MEGAJOULES[0] < high < _ONLY_MEGAJOULES[1]:
        notes.append(f"read column {name} as {MEGAJOULES.name}, the only unit that fits its values")
        return MEGAJOULES
    cause = f"values mostly from {low:g} to {high:g} are implausible in {unit.name}"
    raise InputError(f"{table.name}, column {name}: {cause}; {_unit_advice(table, key, name, numbers)}")


def _dssat_wind_unit(
    table: Table, index: int, unit: Unit, numbers: Series, days: NDArray, notes: list[str]
) -> Unit:
    """Choose between km/day, which DSSAT prescribes, and m/s, which some of its files have."""
    if not physics.is_calm(unit.convert(numbers)):
        return unit
    name, usual = table.header[index], np.median(numbers[numbers > 0])
    option = shlex.quote(f"{name}=wind (km/h)")
    if usual > HIGHEST_USUAL_MEAN["wind"]:
        cause = f"values around {usual:g} are implausible in km/day and in m/s"
        raise InputError(f"{table.name}, column {name}: {cause}; give their unit, as in --column {option}")
    if (numbers > QUANTITIES["wind"].highest).sum() >= physics.DAYS_FOR_A_LEVEL:
        return unit  # part of the file is in km/day, and the rest will count as a calm
    notes.append(
        f"read column {name} as m/s on {days.min()} to {days.max()}, since {usual:g} km/day is almost no"
        f" wind; for another unit, give it as in --column {option}"
    )
    return QUANTITIES["wind"].units[0]


def _unit_advice(table: Table, key: str, name: str, numbers: Series) -> str:
    """How to say in the file what unit a column has."""
    if table.fixed_units:
        rule = " (IRRAD is in hours if both Ångström coefficients are positive, else in kJ/m2)"
        return "convert them" + (rule if key in ("radiation", "sunshine") else "")
    if key == "sunshine" and Titles(table).has_sunshine():
        return "if they are radiation, set HasSunshine to False"
    units = QUANTITIES[key].units
    fitting = [unit.name for unit in units if not implausible(key, unit.convert(numbers), True)]
    known = np.unique(numbers[np.isfinite(numbers)])
    tenths = units[0].in_parts(10)
    # Whole numbers of many sizes that are too large are the mark of tenths.
    if len(known) > 2 and not (known % 1).any() and not implausible(key, tenths.convert(numbers), False):
        fitting = [tenths.name] if key == "rain" else [*fitting[:2], tenths.name]
    if key == "radiation" and not implausible("sunshine", numbers, True):
        fitting.append("hours")
    if not fitting:
        return f"convert them to one of {', '.join(unit.name for unit in units)}"
    bare_name = re.split(r"\s*[(\[]", name)[0]
    examples = " or ".join(f"'{bare_name} ({unit})'" for unit in fitting[:3])
    option = shlex.quote(f"{bare_name}={key} ({fitting[0]})")
    return f"convert them, or give their unit in the column name, as in {examples}, or as --column {option}"


def _discard_swapped(table: Table, tmin: Series, tmax: Series) -> list[tuple[int, str]]:
    """Blank the days on which Tmin is above Tmax. If most are, the columns are swapped."""
    lines = list(table.rows)
    rows = np.flatnonzero(tmin > tmax).tolist()
    if len(rows) > (tmin <= tmax).sum():
        cause = f"Tmin is above Tmax here and on {len(rows)} of {len(lines)} days; the columns look swapped"
        raise table.error(lines[rows[0]], cause)
    reasons = [
        (row, f"{table.place(lines[row])}: Tmin {tmin[row]:g} is above Tmax {tmax[row]:g}") for row in rows
    ]
    tmin[rows] = tmax[rows] = np.nan
    return reasons
