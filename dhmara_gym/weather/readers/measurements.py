"""This module turns a table's cells into dated, checked values in the units of a record."""

import datetime
import re
import shlex
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.agencies import PLAIN
from dhmara_gym.weather.readers.columns import Hints, agencies_of, find_column
from dhmara_gym.weather.readers.estimates import (
    FloatArray,
    WeatherEstimator,
    above_atmosphere,
    needed_latitude,
    wind_at_two_metres,
)
from dhmara_gym.weather.readers.files import WeatherTable, quoted
from dhmara_gym.weather.readers.hourly import to_daily
from dhmara_gym.weather.readers.layout import Column, FileMetadata, TableLayout, find_layout, keep_days
from dhmara_gym.weather.readers.parsing import FALSE_LEAP_DAY, decimal_marks, read_dates, read_numbers
from dhmara_gym.weather.readers.plausibility import (
    DAYS_FOR_A_LEVEL,
    HIGHEST_USUAL_MEAN,
    calm_spells,
    failed_sensor,
    implausible,
    impossible,
    is_calm,
    plausibility_notes,
    too_dry,
)
from dhmara_gym.weather.readers.quantities import MEGAJOULES, QUANTITIES, WATTS, Unit, normalise

#: Bright days in this range can only be in MJ/m²: too high for kWh or hours, too low for W/m².
_ONLY_MEGAJOULES = 17, 45


@dataclass(frozen=True)
class Measurements:
    """These are one table's dates and weather, in the file's order and in the units of a record.

    Attributes:
        discarded: The row number of each unusable value, with the reason.
        layout: The name of the agency or format whose layout was used.
        columns: The name, quantity and unit of each column that was read.
    """

    table: WeatherTable
    dates: list[datetime.date]
    values: FloatArray
    notes: list[str]
    discarded: list[tuple[int, str]]
    layout: str
    columns: list[tuple[str, str, str]]  # name, quantity and unit
    latitude: float | None


@dataclass(frozen=True)
class _ParsedTable:
    """A parsed table holds each quantity's numbers as written, and marks the unreadable cells."""

    table: WeatherTable
    metadata: FileMetadata
    layout: TableLayout
    numbers: dict[str, FloatArray]
    unreadable: dict[str, NDArray[np.bool_]]


def read_measurements(table: WeatherTable, hints: Hints) -> Measurements:
    """Read, convert and check a table's values, and estimate the quantities that it lacks."""
    hints.check_used(table.name, table.header)
    parsed, dates = _with_dates(_parse_in_best_layout(table, hints))
    table, layout = parsed.table, parsed.layout
    days = np.array(dates, dtype="datetime64[D]")
    latitude = parsed.metadata.latitude() if hints.latitude is None else float(hints.latitude)
    notes = list(table.notes)
    if layout.agency.columns and any(column.unit for column in layout.columns.values()):
        notes.append(f"read in the layout and units of {layout.agency.name}")

    measured, columns = {}, []
    discarded: list[tuple[int, str]] = []
    for key, column in layout.columns.items():
        numbers = parsed.numbers[key]
        if key == "radiation" and layout.agency.daylight and column.unit is WATTS:
            numbers = numbers * _hours_of_daylight(table, days, latitude) / 24
            notes.append(f"took {table.header[column.index]} as a mean over daylight")
        unit = _unit(table, key, column, numbers, notes)
        if key == "wind" and unit.name == "km/day" and not column.unit_is_stated:
            unit = _dssat_wind_unit(table, column.index, unit, numbers, days, notes)
        values = measured[key] = unit.convert(numbers)
        discarded += _discard(table, column, values, parsed.unreadable[key], "is not a number")
        discarded += _discard(table, column, values, impossible(key, values), "is impossible")
        if key == "wind" and not column.unit_is_stated:
            calm = calm_spells(values, days)
            discarded += _discard(table, column, values, calm, "is in a calm too long to be real")
        if column.height != 2 and not np.isnan(values).all():
            measured[key] = wind_at_two_metres(values, column.height)
            notes.append(f"converted wind from a height of {column.height:g} m to 2 m")
        columns.append((table.header[column.index], key, unit.name))
    discarded += _discard_swapped(table, measured["tmin"], measured["tmax"])

    valid_latitude = latitude if latitude is not None and abs(latitude) <= 90 else None
    for key, column in layout.columns.items():
        failed = failed_sensor(key, measured, days, valid_latitude)
        discarded += _discard(table, column, measured[key], failed, "looks like a failed sensor's zero")
    notes += plausibility_notes(measured, days, valid_latitude)

    estimates = WeatherEstimator(table.name, days, measured)
    values = estimates.complete(parsed.metadata, latitude, hints.radiation_coefficient)
    notes += estimates.notes
    wanted = [{"radiation", "sunshine"}, {"vapour_pressure", "dew_point", "humidity"}, {"wind"}]
    if layout.unused and not layout.agency.columns and not all(keys & measured.keys() for keys in wanted):
        # The column that was wanted may be there under a name that we do not know.
        notes.append(f"columns not used: {', '.join(map(quoted, layout.unused[:8]))}")
    name = "CABO" if table.fixed_units else layout.agency.name
    return Measurements(table, dates, values, notes, discarded, name, columns, valid_latitude)


def _parse_in_best_layout(table: WeatherTable, hints: Hints) -> _ParsedTable:
    """Parse a table in the first layout whose units fit its values, or else in the first that matches."""
    candidates = []
    for agency in [PLAIN] if table.fixed_units else agencies_of(table.header):
        metadata = FileMetadata(table, agency.settings)
        try:
            candidates.append(_by_day(_parse(table, metadata, find_layout(table, metadata, agency, hints))))
        except InputError:
            if not candidates:
                raise
            break
        if _fits(candidates[-1]):
            return candidates[-1]
    return candidates[0]


def _parse(table: WeatherTable, metadata: FileMetadata, layout: TableLayout) -> _ParsedTable:
    """Read the numbers in each column of a layout, and refuse a column that is mostly text."""
    table = keep_days(table, layout)
    marks = decimal_marks(cell for column in layout.columns.values() for cell in table.cells(column.index))
    parsed = _ParsedTable(table, metadata, layout, {}, {})
    for key, column in layout.columns.items():
        numbers, unreadable = read_numbers(table, column.index, marks, metadata.missing_value())
        if unreadable.sum() > np.isfinite(numbers).sum():
            row = int(unreadable.argmax())
            cause = f"{quoted(table.cells(column.index)[row])} is not a number"
            raise table.error(list(table.rows)[row], cause, column.index)
        if key in ("rain", "sunshine"):
            numbers[numbers == layout.agency.trace] = 0
        parsed.numbers[key], parsed.unreadable[key] = numbers, unreadable
    return parsed


def _with_dates(parsed: _ParsedTable) -> tuple[_ParsedTable, list[datetime.date]]:
    """Read the dates, and leave out the rows for a leap day that the year does not have."""
    table, layout = parsed.table, parsed.layout
    dates, notes = read_dates(table, layout.dates, layout.date_hint)
    bad_lines = [line for line, date in zip(table.rows, dates, strict=True) if date == FALSE_LEAP_DAY]
    if len(bad_lines) == len(dates):
        raise table.error(bad_lines[0], "is for a leap day that its year does not have", layout.dates[-1])
    if bad_lines:
        first, left_out = table.place(bad_lines[0]), set(bad_lines)
        notes.append(f"left out {len(bad_lines)} row(s) for a leap day in a common year, from {first}")
        table = replace(table, rows={line: row for line, row in table.rows.items() if line not in left_out})
        parsed = _parse(table, parsed.metadata, layout)
    table = replace(table, notes=(*table.notes, *notes))
    return replace(parsed, table=table), [date for date in dates if date != FALSE_LEAP_DAY]


def _by_day(parsed: _ParsedTable) -> _ParsedTable:
    """Turn an hourly table into a daily one, and return any other as it is."""
    if not parsed.layout.is_hourly:
        return parsed
    parsed, dates = _with_dates(parsed)
    table, layout = to_daily(parsed.table, parsed.layout, dates, parsed.numbers)
    return _parse(table, parsed.metadata, layout)


def _fits(parsed: _ParsedTable) -> bool:
    """Tell whether the values fit an agency's units. Those of a plain table are checked later."""
    agency = parsed.layout.agency
    if agency is PLAIN:
        return True
    units = {key: column.unit or QUANTITIES[key].units[0] for key, column in parsed.layout.columns.items()}
    radiation_unit = units["radiation"].name if "radiation" in units else None
    if agency.radiation_unit not in ("", radiation_unit) or not parsed.metadata.mention(agency.title):
        return False
    if agency.ruled_out_by and agency.ruled_out_by(parsed.numbers):
        return False
    values = {key: unit.convert(parsed.numbers[key]) for key, unit in units.items()}
    if agency.daylight:
        values["radiation"] /= 2
    if any(implausible(key, values[key], True) for key in values.keys() & ("radiation", "tmin", "tmax")):
        return False
    if impossible("tmax", values["tmax"]).mean() > 0.25:  # in a short file, those pass for a marker
        return False
    vapour = values.get("vapour_pressure", np.zeros(1))
    vapour = np.where(vapour > 0, vapour, np.nan)
    return bool(np.isnan(vapour).all()) or not too_dry(vapour, values["tmin"].clip(-70, 60))


def _hours_of_daylight(table: WeatherTable, days: NDArray, latitude: float | None) -> FloatArray:
    """Return each day's length in hours, from Daymet's column or else from the latitude."""
    column = find_column(table.header, "dayl dayls")
    if column is None:
        why = "radiation over daylight needs the column dayl or"
        return above_atmosphere(days, needed_latitude(table.name, latitude, why))[1]
    length = read_numbers(table, column, {"."}, None)[0]
    return length / 3600 if (length > 24).any() else length


def _discard(
    table: WeatherTable, column: Column, values: FloatArray, marked: NDArray[np.bool_], fault: str
) -> list[tuple[int, str]]:
    """Set the marked values to NaN, and return the row and the reason of each."""
    if not marked.any():
        return []
    values[marked] = np.nan
    lines, cells = list(table.rows), table.cells(column.index)
    return [
        (row, f"{table.place(lines[row], column.index)}: {quoted(cells[row])} {fault}")
        for row in np.flatnonzero(marked).tolist()
    ]


def _unit(table: WeatherTable, key: str, column: Column, numbers: FloatArray, notes: list[str]) -> Unit:
    """Return a column's unit, and refuse the column if its values do not fit that unit."""
    name, unit = table.header[column.index], column.unit or QUANTITIES[key].units[0]
    if not implausible(key, unit.convert(numbers), table.fixed_units or column.unit is not None):
        return unit
    low, high = np.percentile(np.clip(numbers[~np.isnan(numbers)], -1e99, 1e99), [5, 95])
    no_convention = key == "radiation" and column.unit is None and normalise(name) != "irrad"
    if no_convention and _ONLY_MEGAJOULES[0] < high < _ONLY_MEGAJOULES[1]:
        notes.append(f"read column {name} as {MEGAJOULES.name}, the only unit that fits its values")
        return MEGAJOULES
    cause = f"values mostly from {low:g} to {high:g} are implausible in {unit.name}"
    raise InputError(f"{table.name}, column {name}: {cause}; {_unit_advice(table, key, name, numbers)}")


def _dssat_wind_unit(
    table: WeatherTable, index: int, unit: Unit, numbers: FloatArray, days: NDArray, notes: list[str]
) -> Unit:
    """Choose between km/day, which DSSAT prescribes, and m/s, which some of its files have."""
    if not is_calm(unit.convert(numbers)):
        return unit
    name, usual = table.header[index], np.median(numbers[numbers > 0])
    option = shlex.quote(f"{name}=wind (km/h)")
    if usual > HIGHEST_USUAL_MEAN["wind"]:
        cause = f"values around {usual:g} are implausible in km/day and in m/s"
        raise InputError(f"{table.name}, column {name}: {cause}; give their unit, as in --column {option}")
    if (numbers > QUANTITIES["wind"].highest).sum() >= DAYS_FOR_A_LEVEL:
        return unit  # part of the file is in km/day, and the rest will count as a calm
    notes.append(
        f"read column {name} as m/s on {days.min()} to {days.max()}, since {usual:g} km/day is almost no"
        f" wind; for another unit, give it as in --column {option}"
    )
    return QUANTITIES["wind"].units[0]


def _unit_advice(table: WeatherTable, key: str, name: str, numbers: FloatArray) -> str:
    """Tell the user which units would fit a column, and how to state one."""
    if table.fixed_units:
        rule = " (IRRAD is in hours if both Ångström coefficients are positive, else in kJ/m2)"
        return "convert them" + (rule if key in ("radiation", "sunshine") else "")
    if key == "sunshine" and FileMetadata(table).has_sunshine():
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
    stem = re.split(r"\s*[(\[]", name)[0]
    examples = " or ".join(f"'{stem} ({unit})'" for unit in fitting[:3])
    option = shlex.quote(f"{stem}={key} ({fitting[0]})")
    return f"convert them, or give their unit in the column name, as in {examples}, or as --column {option}"


def _discard_swapped(table: WeatherTable, tmin: FloatArray, tmax: FloatArray) -> list[tuple[int, str]]:
    """Discard the days on which Tmin is above Tmax. If most are, the columns are swapped."""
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
