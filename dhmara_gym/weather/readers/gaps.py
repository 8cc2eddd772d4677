"""This module joins the days of one or more files into a record, and fills the gaps between them."""

import datetime
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.estimates import DEFAULT_WIND, saturation_pressure
from dhmara_gym.weather.readers.files import MAX_YEARS
from dhmara_gym.weather.readers.measurements import Measurements
from dhmara_gym.weather.record import (
    COLUMNS,
    RAIN,
    TMAX,
    TMIN,
    VAPOUR_PRESSURE,
    WIND,
    WeatherRecord,
    describe_cells,
    describe_spans,
)

LONGEST_FILLED_GAP = 5
_FILES_LISTED = 5


def build_record(name: str, parts: list[Measurements]) -> WeatherRecord:
    """Join the measurements of one or more files, in any order, into one record."""
    days = np.array([date for part in parts for date in part.dates], dtype="datetime64[D]")
    rows = np.concatenate([part.values for part in parts])
    _refuse_conflicts(parts, days, rows)
    observed = ~np.isnan(rows).all(axis=1)
    if not observed.any():
        raise InputError(f"{name}: every value is missing")
    days, rows = days[observed], rows[observed]
    first, last = days.min(), days.max()
    if last.item().year - first.item().year >= MAX_YEARS:
        raise InputError(f"{name}: runs from {first} to {last}, over the limit of {MAX_YEARS} years")
    values = np.full(((last - first).astype(int) + 1, len(COLUMNS)), np.nan)
    np.fmax.at(values, (days - first).astype(int), rows)  # two rows for a day complete each other
    filled = _fill_short_gaps(values)

    discarded = sorted(
        (part.dates[row], f"{Path(part.table.name).name}, {reason}" if len(parts) > 1 else reason)
        for part in parts
        for row, reason in part.discarded
    )
    notes = _merged_notes(parts) + _discard_notes(discarded)
    is_rain = np.arange(len(COLUMNS)) == RAIN
    notes += [f"filled {gap} from the days around" for gap in describe_cells(first, filled & ~is_rain)]
    notes += [f"filled {gap} with 0 mm" for gap in describe_cells(first, filled & is_rain)]
    notes += _estimate_optional_columns(first, values)
    read_as = parts[0].layout, tuple(parts[0].columns), parts[0].latitude
    return WeatherRecord(name, first.item(), values, tuple(notes), tuple(discarded), *read_as)


def _merged_notes(parts: list[Measurements]) -> list[str]:
    """Give one note for the notes of several files that differ only in their numbers and dates."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for part in parts:
        for note in part.notes:
            kind = re.sub(r"\d([-\d,. ]|to |and |more)*", "", note)
            kinds.setdefault(kind, []).append((note, Path(part.table.name).name))
    notes = []
    for (note, file), *others in kinds.values():
        if any(other != note for other, _ in others):
            files = ", ".join(name for _, name in others[:_FILES_LISTED])
            more = f" and {len(others) - _FILES_LISTED} more" if len(others) > _FILES_LISTED else ""
            note = f"{note if file in note else f'{file}: {note}'}; likewise in {files}{more}"
        notes.append(note)
    return notes


def _discard_notes(discarded: list[tuple[datetime.date, str]]) -> list[str]:
    """Give one note for each column and cause, with its first value and the dates of the others."""
    kinds: dict[str, list[tuple[datetime.date, str]]] = {}
    for day, reason in discarded:
        kind = re.sub(r"^.*?\b(line|row) \d+|['\"].*['\"]|[-\d.]", "", reason)
        kinds.setdefault(kind, []).append((day, reason))
    notes = []
    for (day, reason), *others in kinds.values():
        dates = describe_spans(np.unique(np.array([other for other, _ in others], "datetime64[D]")))
        more = f", with {len(others):,} more of its kind on {dates}" if others else ""
        notes.append(f"{reason}; treated as missing on {day}{more}")
    return notes


def _refuse_conflicts(parts: list[Measurements], days: NDArray, rows: NDArray[np.float64]) -> None:
    """Refuse a day that occurs twice with different values. A missing value agrees with any other."""
    conflicts = []
    for column in rows.T:
        known = np.flatnonzero(~np.isnan(column))
        order = known[np.argsort(days[known], kind="stable")]
        earlier, later = order[:-1], order[1:]
        differ = np.flatnonzero((days[earlier] == days[later]) & (column[earlier] != column[later]))
        conflicts += [(days[later[at]], earlier[at], later[at]) for at in differ[:1]]
    if conflicts:
        day, first_row, second_row = min(conflicts)
        places = [(part.table, line) for part in parts for line in part.table.rows]
        (first, first_line), (second, line) = places[first_row], places[second_row]
        where = first.place(first_line) + ("" if first is second else f" of {first.name}")
        raise second.error(
            line, f"{day} is also on {where}, with other values; give one row a day, for one place"
        )


def _estimate_optional_columns(first: np.datetime64, values: NDArray[np.float64]) -> list[str]:
    """Fill long gaps in vapour pressure and wind in place, as for a file without them, and return notes."""
    tmin, notes = values[:, TMIN], []
    for index, estimate, note in (
        (VAPOUR_PRESSURE, saturation_pressure(tmin), "estimated vapour pressure from Tmin"),
        (WIND, np.full(len(tmin), DEFAULT_WIND), f"assumed a wind of {DEFAULT_WIND:g} m/s"),
    ):
        gaps = np.flatnonzero(np.isnan(values[:, index]) & ~np.isnan(tmin))
        if len(gaps):
            values[gaps, index] = estimate[gaps]
            notes.append(f"{note} on {describe_spans(first + gaps)}")
    return notes


def _fill_short_gaps(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Fill short gaps in place, rain with 0 and the rest on a straight line, and mark those cells."""
    filled = np.zeros(values.shape, dtype=bool)
    for index, column in enumerate(values.T):
        known, missing = np.flatnonzero(~np.isnan(column)), np.flatnonzero(np.isnan(column))
        if not len(known):
            continue
        gap_lengths = np.diff(known, prepend=-1, append=len(column)) - 1
        short = missing[gap_lengths[np.searchsorted(known, missing)] <= LONGEST_FILLED_GAP]
        column[short] = 0 if index == RAIN else np.interp(short, known, column[known])
        filled[short, index] = True
    # A filled temperature must not cross the measured one of the same day.
    crossed = values[:, TMIN] > values[:, TMAX]
    for index, other in ((TMIN, TMAX), (TMAX, TMIN)):
        days = crossed & filled[:, index]
        values[days, index] = values[days, other]
    return filled
