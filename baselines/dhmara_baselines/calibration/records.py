"""This module reads a farm's records of irrigation, soil water and yield from a CSV file."""

import datetime
import logging
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dhmara_gym import Crop, InputError, Scenario, Soil
from dhmara_gym.errors import unknown
from dhmara_gym.scenario.schema import ScenarioFile
from dhmara_gym.weather.readers import files, parsing, tables
from dhmara_gym.weather.readers.files import WeatherTable, plain_text, quoted, to_text
from dhmara_gym.weather.readers.quantities import normalise

FIELD, DATE, EMERGED = "field", "date", "emerged"
IRRIGATION, YIELD, WATER_CONTENT = "irrigation_mm", "yield_t_ha", "water_content"
REQUIRED = (FIELD, DATE, IRRIGATION, YIELD)
#: The largest value that each column of numbers may hold, and what the column means.
NUMBERS = {
    IRRIGATION: (300, "a day's irrigation in mm"),
    YIELD: (40, "a yield in t/ha of dry matter"),
    WATER_CONTENT: (1, "a water content in m³/m³, such as 0.25 for 25%,"),
}
SEPARATORS = (",", ";", "\t", "|")
LATE_HARVEST = 60  # days after the season's end on which a yield still belongs to it
MAX_FIELD_SEASONS = 2000

log = logging.getLogger("dhmara_gym")


class Planting(NamedTuple):
    """This is what a scenario grows on one field."""

    crop: Crop
    soil: Soil
    emergence_day: int


@dataclass(frozen=True, eq=False)
class FieldRecord:
    """This holds what is known of one field in one season. Its arrays start on the season's first day.

    Attributes:
        season: A number that the records of one season share, such as its year.
        crop: The scenario's crop that grew there.
        emergence_day: The day of the year on which the crop came up.
        weather: The season's weather (days, 6).
        irrigation: The mm (days,) that were given.
        water_content: Each morning's reading (days,) in m³/m³, or NaN. There is none from `harvest_day` on.
        harvest_day: The number of days for which the field is grown.
        yield_t_ha: The dry matter that was harvested, or NaN.
    """

    season: int
    crop: Crop
    soil: Soil
    emergence_day: int
    weather: np.ndarray
    irrigation: np.ndarray
    water_content: np.ndarray
    harvest_day: int
    yield_t_ha: float


class RecordedValue(NamedTuple):
    """This is one filled cell of the file, with its day counted from the season's start."""

    line: int
    column: str
    day: int
    value: float | str


def plantings(settings: ScenarioFile) -> list[Planting]:
    """Return the crop, the soil and the emergence day of each of a scenario's fields."""
    return [
        Planting(group.crop, group.soil, int(day))
        for group in settings.fields
        for day in np.resize(group.emergence_day, group.count)
    ]


def read_records(path: Path, scenario: Scenario) -> list[FieldRecord]:
    """Read a file in the layout of docs/calibration.md, and join it with the scenario's soils and weather."""
    table, columns = _read_table(path)
    by_season = _values_by_season(table, columns, scenario)
    files.check_limit(table.name, len(by_season), MAX_FIELD_SEASONS, "seasons of single fields")
    usual, records, unmeasured = plantings(scenario.settings), [], []
    for (year, field), values in sorted(by_season.items()):
        if any(value.column in (YIELD, WATER_CONTENT) for value in values):
            planting = _planting(table, values, usual[field], scenario)
            records.append(_field_record(table, values, year, planting, scenario))
        else:
            unmeasured.append(values[0].line)
    if not any(record.yield_t_ha > 0 for record in records):
        raise InputError(
            f"{table.name}: has no yield above 0 in the column {YIELD}, so nothing can be fitted"
        )
    _note_skipped(table, unmeasured, "seasons of a field that have no yield and no reading")
    return records


def _read_table(path: Path) -> tuple[WeatherTable, dict[str, int]]:
    """Return the rows under the header, and the place of each known column."""
    name = str(path)
    try:
        data = files.read_bytes(path)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    if data.startswith(tables.XLSX_SIGNATURE):
        raise InputError(f"{name}: is a workbook or an archive; save the records as CSV")
    lines = ["" if line.lstrip().startswith("#") else line for line in files.decode_lines(name, data)]
    top = [(index, mark) for index in range(min(len(lines), files.MAX_TITLE_ROWS)) for mark in SEPARATORS]
    headers = {(index, mark): tables.split_cells(lines[index], mark) for index, mark in top}
    index, separator = max(top, key=lambda place: len({*map(_meaning, headers[place])} & {*REQUIRED}))
    table = WeatherTable(name, headers[index, separator], {})
    files.check_limit(name, len(table.header), files.MAX_COLUMNS, "columns")
    columns = _columns(table, index + 1)
    for line, cells in tables.numbered_rows(name, lines[index + 1 :], separator, first_line=index + 2):
        if any(cells[len(table.header) :]):
            advice = "; with decimal commas, separate cells by semicolons" if separator == "," else ""
            raise table.error(line, f"has {len(cells)} cells under {len(table.header)} column names{advice}")
        if any(cells) and cells != table.header:
            table.rows[line] = list[files.Cell](cells)
    if not table.rows:
        raise InputError(f"{name}: has no rows under its header")
    return table, columns


def _meaning(title: str) -> str | None:
    """Return the column that a title such as "Yield (t/ha)" or "date (dd/mm/yyyy)" stands for."""
    plain = normalise(title).removesuffix("m3m3")
    if plain.startswith(DATE) and set(plain.removeprefix(DATE)) <= set("dmy"):
        return DATE
    return next((name for name in (FIELD, EMERGED, *NUMBERS) if normalise(name) == plain), None)


def _columns(table: WeatherTable, line: int) -> dict[str, int]:
    meanings = [_meaning(title) for title in table.header]
    for name in REQUIRED:
        if name not in meanings:
            raise table.error(line, f"there is no column {name}; the header needs {', '.join(REQUIRED)}")
    for name in filter(None, meanings):
        if meanings.count(name) > 1:
            raise table.error(line, f"the column {name} is there twice")
    if others := [
        quoted(title) for title, name in zip(table.header, meanings, strict=True) if title and not name
    ]:
        optional = f"the optional ones are {WATER_CONTENT} and {EMERGED}"
        log.warning("%s: ignored the columns %s; %s", table.name, ", ".join(others), optional)
    return {name: place for place, name in enumerate(meanings) if name}


def _numbers(table: WeatherTable, columns: dict[str, int]) -> dict[str, list[float]]:
    """Return each column of numbers, with NaN in its empty cells."""
    present = {name: columns[name] for name in NUMBERS if name in columns}
    marks = parsing.decimal_marks(cell for place in present.values() for cell in table.cells(place))
    numbers = {}
    for name, place in present.items():
        values, unreadable = parsing.read_numbers(table, place, marks, None)
        most, meaning = NUMBERS[name]
        for row in np.flatnonzero(unreadable | (values < 0) | (values > most))[:1]:
            cause = f"{meaning} must be a number from 0 to {most}, not {quoted(table.cells(place)[row])}"
            raise table.error(list(table.rows)[row], cause, place)
        numbers[name] = values.tolist()
    return numbers


def _values_by_season(
    table: WeatherTable, columns: dict[str, int], scenario: Scenario
) -> dict[tuple[int, int], list[RecordedValue]]:
    """Sort the filled cells by the year in which their season starts, and by the number of their field."""
    farm, found, outside = scenario.farm, defaultdict(list), []
    fields = _fields(table, columns[FIELD], farm.field_names)
    dates, notes = parsing.read_dates(table, [columns[DATE]], table.header[columns[DATE]])
    for note in notes:
        log.warning("%s: %s", table.name, note)
    cells: dict[str, list[float] | list[files.Cell]] = {**_numbers(table, columns)}
    if EMERGED in columns:
        cells[EMERGED] = table.cells(columns[EMERGED])
    for row, (line, field, date) in enumerate(zip(table.rows, fields, dates, strict=True)):
        if date == parsing.FALSE_LEAP_DAY:
            raise table.error(line, "that year has no such day", columns[DATE])
        year = date.year - (date.timetuple().tm_yday < farm.start_day)
        day = (date - datetime.date(year, 1, 1)).days + 1 - farm.start_day
        for column, values in cells.items():
            value = values[row]
            if parsing.is_missing(value) if isinstance(value, str) else math.isnan(value):
                continue
            if day < farm.days + LATE_HARVEST * (column == YIELD):
                found[year, field].append(RecordedValue(line, column, day, value))
            elif column in (YIELD, EMERGED):
                season = f"days {farm.start_day} to {farm.start_day + farm.days - 1} of the year"
                raise table.error(line, f"{date} is outside the scenario's season, {season}", columns[DATE])
            elif value:
                outside.append(line)
    _note_skipped(table, outside, "irrigations and readings outside the scenario's season")
    return found


def _fields(table: WeatherTable, column: int, names: tuple[str, ...]) -> list[int]:
    """Return the number of each row's field. Capitals and spaces matter only where they tell two apart."""

    def plain(name: str) -> str:
        return " ".join(plain_text(name).casefold().split())

    loose = [plain(name) for name in names]
    numbers = {name: number for number, name in enumerate(loose) if loose.count(name) == 1}
    exact, found = {name: number for number, name in enumerate(names)}, []
    for line, name in zip(table.rows, map(to_text, table.cells(column)), strict=True):
        if (number := exact.get(name, numbers.get(plain(name)))) is None:
            raise table.error(line, str(unknown("field", name[:60], names[:200])), column)
        found.append(number)
    return found


def _planting(
    table: WeatherTable, values: list[RecordedValue], usual: Planting, scenario: Scenario
) -> Planting:
    """Return the scenario's planting of a field, unless the records say what came up there and when."""
    emerged = next((value for value in values if value.column == EMERGED), None)
    if emerged is None:
        return usual
    crops = {group.crop.name: group.crop for group in reversed(scenario.settings.fields)}
    crops[usual.crop.name] = usual.crop
    name = "-".join(str(emerged.value).casefold().split())
    if name not in crops:
        raise table.error(emerged.line, str(unknown("crop of this scenario:", name[:60], sorted(crops))))
    return Planting(crops[name], usual.soil, scenario.farm.start_day + emerged.day)


def _field_record(
    table: WeatherTable, values: list[RecordedValue], year: int, planting: Planting, scenario: Scenario
) -> FieldRecord:
    start, days, weather = scenario.farm.start_day, scenario.farm.days, scenario.record
    daily = {IRRIGATION: np.zeros(days), WATER_CONTENT: np.full(days, np.nan)}
    seen: dict[tuple[str, int | None], RecordedValue] = {}
    for value in values:
        first = seen.setdefault((value.column, value.day if value.column in daily else None), value)
        if first is not value:
            period = "day" if value.column in daily else "season"
            raise table.error(
                value.line, f"line {first.line} already gives this field's {value.column} for that {period}"
            )
        if value.column in daily:
            daily[value.column][value.day] = value.value
    harvest = seen.get((YIELD, None))
    if harvest and start + harvest.day <= planting.emergence_day:
        cause = (
            f"the harvest must come after the crop's emergence, on day {planting.emergence_day} of the year"
        )
        raise table.error(harvest.line, cause)
    last = harvest or max((value for value in values if value.column == WATER_CONTENT), key=lambda x: x.day)
    grown = min(last.day + 1, days)
    daily[WATER_CONTENT][grown:] = np.nan
    assert weather is not None
    try:
        weather.require(year, start, grown)
    except InputError as error:
        advice = "name a file with the farm's weather in the scenario's [weather]"
        raise table.error(last.line, f"{error}; {advice}") from None
    season = np.nan_to_num(weather.window(year, start, days))  # days after the harvest may be missing
    weighed = float(harvest.value) if harvest else math.nan
    return FieldRecord(year, *planting, season, daily[IRRIGATION], daily[WATER_CONTENT], grown, weighed)


def _note_skipped(table: WeatherTable, lines: list[int], what: str) -> None:
    if lines:
        log.warning("%s: skipped %s (%d, the first on line %d)", table.name, what, len(lines), min(lines))
