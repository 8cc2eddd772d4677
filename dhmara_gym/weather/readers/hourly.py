"""This module makes daily weather from readings taken every three hours or more often."""

import datetime
import shlex
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.estimates import FloatArray
from dhmara_gym.weather.readers.files import Cell, WeatherTable, to_cell
from dhmara_gym.weather.readers.layout import AMOUNTS, Column, TableLayout
from dhmara_gym.weather.readers.parsing import read_minutes
from dhmara_gym.weather.readers.quantities import QUANTITIES
from dhmara_gym.weather.record import describe_spans

_MINUTES_IN_A_DAY = 1440
_LONGEST_STEP = 180  # minutes; fewer readings would miss a day's extremes
_LEAST_SHARE = 0.9  # of a day's readings, which is 22 of 24
_BRIGHTEST_READING = 130.0  # MJ/m² a day, which is 1,500 W/m²
_NIGHT_OFFSET = -2.0  # MJ/m² a day; radiation sensors read a little below zero in the dark


def to_daily(
    table: WeatherTable, layout: TableLayout, dates: list[datetime.date], numbers: dict[str, FloatArray]
) -> tuple[WeatherTable, TableLayout]:
    """Return a table of daily extremes, sums and means in the file's own units, and its layout."""
    minutes = read_minutes(table, layout.names, layout.dates)
    if None in minutes:
        raise table.error(list(table.rows)[minutes.index(None)], "has no time of day; write it as 13:00")
    days, first_rows, day_of_row = np.unique(
        np.array(dates, "datetime64[D]"), return_index=True, return_inverse=True
    )
    times = days.astype(int)[day_of_row] * _MINUTES_IN_A_DAY + np.array(minutes)
    steps = np.diff(np.unique(times))
    step = float(np.median(steps)) if len(steps) else _MINUTES_IN_A_DAY
    if step > _LONGEST_STEP:
        cause = f"has a reading every {step / 60:g} hours, too few to give a day's extremes"
        raise InputError(f"{table.name}: {cause}; give one at least every 3 hours, or one row a day")
    distinct = _distinct_rows(table, dates, times, numbers)

    daily, incomplete = [], np.zeros(len(days), bool)
    skipped = np.zeros(len(times), bool)
    for key, column in layout.columns.items():
        readings = _possible_readings(table, key, column, numbers[key], step)
        used = distinct & ~np.isnan(readings)
        values = _by_day(key, column, readings[used], day_of_row[used], len(days))
        too_few = np.bincount(day_of_row[used], minlength=len(days)) * step < _LEAST_SHARE * _MINUTES_IN_A_DAY
        daily.append(np.where(too_few, np.nan, values))
        incomplete |= too_few & used.any()
        skipped |= np.isnan(readings) & ~too_few[day_of_row]
    if np.isnan(daily).all():
        raise InputError(f"{table.name}: has no day with at least {_LEAST_SHARE:.0%} of its readings")

    notes = [f"made daily extremes, sums and means from a reading every {step:g} minutes"]
    if skipped.any():
        first = table.place(list(table.rows)[skipped.argmax()])
        notes.append(f"skipped missing or impossible readings in {skipped.sum():,} row(s), from {first}")
    if incomplete.any():
        notes.append(f"too few usable readings on {describe_spans(days[incomplete])}; treated as missing")
    lines = np.array(list(table.rows))[first_rows].tolist()
    rows: dict[int, list[Cell]] = {
        line: [str(day), *map(to_cell, row)]
        for line, day, row in zip(lines, days, np.transpose(daily).tolist(), strict=True)
    }
    header = ["date", *(table.header[column.index] for column in layout.columns.values())]
    columns = {key: replace(column, index=at) for at, (key, column) in enumerate(layout.columns.items(), 1)}
    return (
        replace(table, header=header, rows=rows, notes=(*table.notes, *notes)),
        replace(layout, dates=[0], date_hint="", columns=columns, is_hourly=False),
    )


def _distinct_rows(
    table: WeatherTable, dates: list[datetime.date], times: NDArray, numbers: dict[str, FloatArray]
) -> NDArray[np.bool_]:
    """Mark the rows that are no copies. Other values may share a time once a year, when clocks go back."""
    first_of: dict[int, int] = {}
    clock_changes: dict[int, int] = {}
    values, distinct = np.column_stack(list(numbers.values())), np.ones(len(times), bool)
    for row, time in enumerate(times.tolist()):
        first = first_of.setdefault(time, row)
        if first == row:
            continue
        if np.array_equal(values[first], values[row], equal_nan=True):
            distinct[row] = False
            continue
        if abs(time - clock_changes.setdefault(dates[row].year, time)) >= 60:
            lines = list(table.rows)
            cause = f"this time on {dates[row]} is also on {table.place(lines[first])}, with other values"
            raise table.error(lines[row], f"{cause}; give one table, for one place")
    return distinct


def _possible_readings(
    table: WeatherTable, key: str, column: Column, readings: FloatArray, step: float
) -> FloatArray:
    """Set impossible readings to NaN. If many are, the unit is wrong, and the daily checks say so."""
    quantity, name = QUANTITIES[key], table.header[column.index]
    values, lowest, highest = (
        (column.unit or quantity.units[0]).convert(readings),
        quantity.lowest,
        quantity.highest,
    )
    if key == "radiation":
        if column.unit is None:
            option = shlex.quote(f"{name}=radiation (W/m2)")
            raise InputError(
                f"{table.name}, column {name}: hourly radiation needs a unit, as in --column {option}"
            )
        values = values * 24 / (column.rate_hours or step / 60)
        lowest, highest = _NIGHT_OFFSET, _BRIGHTEST_READING
        readings = np.maximum(readings, 0)
    wrong = (values < lowest) | (values > highest)
    return readings if wrong.mean() > 0.2 else np.where(wrong, np.nan, readings)


def _by_day(key: str, column: Column, readings: FloatArray, day_of_row: NDArray, days: int) -> FloatArray:
    """Combine one quantity's readings into a value for each day."""
    if extreme := {"tmin": np.fmin, "tmax": np.fmax}.get(key):
        extremes = np.full(days, np.nan)
        extreme.at(extremes, day_of_row, readings)
        return extremes
    sums = np.bincount(day_of_row, readings, days).astype(float)
    means = sums / np.maximum(np.bincount(day_of_row, minlength=days), 1)
    if key not in AMOUNTS:
        return means
    return sums if column.rate_hours is None else means * 24 / column.rate_hours
