"""This module reads the numbers, dates and times in a table's cells, however they are spelled."""

import calendar
import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.weather.readers.columns import find_column
from dhmara_gym.weather.readers.files import Cell, WeatherTable, quoted, to_text
from dhmara_gym.weather.readers.quantities import normalise

_MISSING_WORDS = re.compile(r"|#?n/a|na[nt]?|<na>|null|none|missing|--?|[.?]", re.IGNORECASE)
_MISSING_NUMBERS = (-99, -99.9, -99.99, -999, -999.9, -9999, -9999.9)
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for end in (3, 4, None)}
_IGNORED = re.compile(
    r"(t|\s)\d{1,2}:\d\d.*|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\.0+$|(?<=^\d{5})[.,]\d+$"
)
_GROUPED_DIGITS = re.compile(r"\d{2}([., ]\d{3}){2}")  # 19870325 in a spreadsheet's number format
_ORDERS = {"ymd": "yyyy-mm-dd", "dmy": "dd/mm/yyyy", "mdy": "mm/dd/yyyy"}
_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_SPREADSHEET_DAYS = range(10_000, 75_000)  # 1927 to 2105
_FIRST_TWO_DIGIT_YEAR = 1969
FIRST_DSSAT_YEAR = 1936  # a first row with two digits is from 1936 to 2035
#: Stands for day 366 or 29 February of a common year, which some programs write for every year.
FALSE_LEAP_DAY = datetime.date.min
HOUR_NAMES = "hour hr hh time"
_DAY_FRACTION = re.compile(r"(?<=^\d{5})[.,](\d+)$")  # after a spreadsheet's day number
_CLOCK = re.compile(r"(?:^|[t\s])(\d{1,2}):(\d\d)(?::[\d.]+)? ?([ap]m)?.*", re.IGNORECASE)


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty or says that it has no value."""
    return isinstance(cell, str) and bool(_MISSING_WORDS.fullmatch(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Collect the decimal marks of those cells that can be read in only one way."""
    marks = set()
    for cell in set(cells):
        if isinstance(cell, str) and not _AMBIGUOUS.fullmatch(cell) and not math.isnan(to_number(cell)):
            grouped = _GROUPED.fullmatch(cell)
            marks.update(re.findall("[.,]", (grouped[3] or "") if grouped else cell))
    return marks


def to_number(cell: Cell, decimal_mark: str = ".") -> float:
    """Return the number in a cell, or NaN. `decimal_mark` only settles spellings such as 1,234."""
    if not isinstance(cell, str):
        return cell
    if cell.endswith("-"):
        cell = "-" + cell[:-1]
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (grouped[1] == decimal_mark and _AMBIGUOUS.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else math.nan


def read_numbers(
    table: WeatherTable, column: int, table_marks: set[str], marker: float | None
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return a column's numbers, with NaN where there is none, and mark the unreadable cells."""
    cells = table.cells(column)
    marks = decimal_marks(cells) or table_marks
    if len(marks) != 1:
        for line, cell in zip(table.rows, cells, strict=True):
            if isinstance(cell, str) and _AMBIGUOUS.fullmatch(cell) and (marks or "," in cell):
                cause = f"{quoted(cell)} may have a decimal mark or a thousands separator"
                raise table.error(line, f"{cause}; use decimal points only, and no grouping", column)
    numbers = {cell: to_number(cell, "," if marks == {","} else ".") for cell in set(cells)}
    values = np.array([numbers[cell] for cell in cells])
    unreadable = np.isnan(values) & ~np.array([is_missing(cell) for cell in cells])
    values[np.isin(values, _MISSING_NUMBERS) | (values == marker)] = np.nan
    return values, unreadable


def read_dates(table: WeatherTable, columns: list[int], hint: str) -> tuple[list[datetime.date], list[str]]:
    """Return each row's date, and notes on guesses. `hint`, the column's name, may give the order."""
    texts = [" ".join(map(to_text, cells)) for cells in zip(*map(table.cells, columns), strict=True)]
    fields = [_fields(text) for text in texts]
    if len(columns) == 1 and _is_year_and_day(table, columns[0], fields, normalise(hint)):
        return _read_year_and_day(table, columns[0], texts, fields)
    if len(columns) > 1:
        # A year beside a full date in a column called DAY is not needed.
        fields = [
            parts[1:] if len(parts[1:]) == 3 or len("".join(parts[1:])) == 8 else parts for parts in fields
        ]
    stated = re.sub(r"(.)\1+", r"\1", re.sub("^(date|day|time)", "", normalise(hint)))
    orders = ["ymd"] if len(columns) > 1 else [order for order in _ORDERS if order in stated] or list(_ORDERS)

    readings = {order: _read_until_invalid(fields, order) for order in orders}
    furthest = max(map(len, readings.values()))
    if all(set(dates) <= {FALSE_LEAP_DAY} for dates in readings.values()):
        furthest = 0
    if furthest < len(fields):
        cause = (
            f"{quoted(texts[furthest])} is not a date, or not written like those above it; write 1987-03-25"
        )
        raise table.error(list(table.rows)[furthest], cause, columns[-1])
    valid = {order: dates for order, dates in readings.items() if len(dates) == furthest}
    two_digit_years = len(fields[0]) > 1 and all(len(part) < 4 or part.isalpha() for part in fields[0])
    if two_digit_years:  # these fit most orders, but only one gives consecutive days
        valid = {order: dates for order, dates in valid.items() if _is_daily(sorted(dates))} or valid
        valid = {order: dates for order, dates in valid.items() if _is_daily(dates)} or valid
        if "dmy" in valid and fields[0][1].isalpha():  # as spreadsheets write it
            valid = {"dmy": valid["dmy"]}

    dates = next(iter(valid.values()))
    for order, other in valid.items():
        if other != dates:
            row = next(row for row in range(len(dates)) if dates[row] != other[row])
            names = " or ".join(f"'date ({_ORDERS[name]})'" for name in (next(iter(valid)), order))
            cause = f"{quoted(texts[row])} may be {dates[row]} or {other[row]}; name the column {names}"
            raise table.error(list(table.rows)[row], cause, columns[0])
    guessed = two_digit_years or [len(part) for part in fields[0]] == [5]
    return dates, [f"read the date {quoted(texts[0])} as {dates[0]}"] if guessed else []


def has_times_of_day(table: WeatherTable, names: list[str], columns: list[int]) -> bool:
    """Tell whether the rows are readings at several times of the day, and not whole days."""
    top = replace(table, rows=dict(islice(table.rows.items(), 500)))
    days = [
        _CLOCK.sub("", " ".join(map(to_text, cells))) for cells in zip(*map(top.cells, columns), strict=True)
    ]
    days = [_DAY_FRACTION.sub("", day) for day in days]
    return len(set(zip(days, read_minutes(top, names, columns), strict=True))) > 1.5 * len(set(days))


def read_minutes(table: WeatherTable, names: list[str], columns: list[int]) -> list[int | None]:
    """Return each row's time in minutes after midnight, or None where it cannot be read."""
    hour, minute = find_column(names, HOUR_NAMES), find_column(names, "minute")
    if hour is None or hour in columns:
        return [_minutes(to_text(cell)) or 0 for cell in table.cells(columns[-1])]
    texts = [re.sub(r"[.,]0+$", "", to_text(cell)) for cell in table.cells(hour)]
    if minute is not None:
        texts = [f"{text}:{to_text(cell):0>2}" for text, cell in zip(texts, table.cells(minute), strict=True)]
    elif any(re.fullmatch("[0-9]{3,4}", text) for text in texts):  # 1330 is half past one
        texts = [f"{text[:-2] or 0}:{text[-2:]:0>2}" if text.isdigit() else text for text in texts]
    return [_minutes(f"{text}:00" if text.isdigit() else text) for text in texts]


def _minutes(text: str) -> int | None:
    """Read the time of day in a cell as minutes after midnight."""
    if fraction := _DAY_FRACTION.search(text):
        return round(1440 * float(f"0.{fraction[1]}"))
    clock = _CLOCK.search(text)
    if clock is None:
        return None
    hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
    return 60 * hour + int(clock[2])


def _is_year_and_day(table: WeatherTable, column: int, fields: list[list[str]], hint: str) -> bool:
    """Tell whether five digits are DSSAT's YYDDD, and not a spreadsheet's day numbers."""
    if "yyddd" in hint:
        return all(len(parts) == 1 and parts[0].isdigit() for parts in fields)
    five_digits = all(len(parts) == 1 and re.fullmatch(r"\d{4,5}", parts[0]) for parts in fields)
    if "serial" in hint or not five_digits:
        return False
    numbers = sorted(int(parts[0]) for parts in fields)
    if not all(1 <= number % 1000 <= 366 for number in numbers):
        return False
    new_year = any(a % 1000 >= 365 and b == a - a % 1000 + 1001 for a, b in pairwise(numbers))
    if new_year or numbers[0] not in _SPREADSHEET_DAYS:
        return True
    if "srad" in map(normalise, table.header):
        cause = f"{numbers[0]} may be DSSAT's year and day, or a spreadsheet's day number"
        name = table.header[column]
        advice = f"give --column '{name}=date (yyddd)' or '{name}=date (serial)'"
        raise table.error(next(iter(table.rows)), f"{cause}; {advice}", column)
    return False


def _read_year_and_day(
    table: WeatherTable, column: int, texts: list[str], fields: list[list[str]]
) -> tuple[list[datetime.date], list[str]]:
    """Read dates as YYYYDDD or YYDDD. Two digits give the year nearest to that of the row before."""
    dates, near = [], table.first_year or FIRST_DSSAT_YEAR + 50
    for line, text, (digits,) in zip(table.rows, texts, fields, strict=True):
        year, day = divmod(int(digits), 1000)
        near = year = year if year >= 100 else near + (year - near + 50) % 100 - 50
        try:
            dates.append(_date([str(year), str(day)], "ymd"))
        except (ValueError, OverflowError):
            raise table.error(line, f"{quoted(text)} is not a year and a day of that year", column) from None
    return dates, [f"read the date {quoted(texts[0])} as {dates[0]}"] if len(fields[0][0]) <= 5 else []


def _fields(text: str) -> list[str]:
    """Split a date into its numbers and words, leaving out the weekday and the time of day."""
    if _GROUPED_DIGITS.fullmatch(text):
        return [re.sub(r"\D", "", text)]
    return re.findall("[0-9]+|[a-z]+", _IGNORED.sub("", re.sub(r"\.0 ", " ", text[:60].lower())))


def _read_until_invalid(fields: list[list[str]], order: str) -> list[datetime.date]:
    """Read dates in one order, such as "dmy", up to the first that does not fit it."""
    dates = []
    try:
        for parts in fields:
            dates.append(_date(parts, order))
    except (ValueError, OverflowError):
        pass
    return dates


def _date(parts: list[str], order: str) -> datetime.date:
    """Make a date from its parts in the given order, or raise `ValueError`."""
    if len(parts) == 1:
        digits = parts[0]
        if len(digits) == 5 and int(digits) in _SPREADSHEET_DAYS:
            return _SPREADSHEET_DAY_ZERO + datetime.timedelta(int(digits))
        if len(digits) == 7:
            parts = [digits[:4], digits[4:]]
        elif len(digits) == 8:
            split = 4 if order == "ymd" else 2
            parts = [digits[:split], digits[split : split + 2], digits[split + 2 :]]
    if len(parts) == 2 and order == "ymd":
        year = _year(parts[0])
        if int(parts[1]) == 366 and not calendar.isleap(year):
            return FALSE_LEAP_DAY
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(parts[1]) - 1)
        if date.year != year:
            raise ValueError(parts)
        return date
    if len(parts) == 3 and len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    named = dict(zip(order, parts, strict=True))
    year, month, day = _year(named["y"]), _MONTHS.get(named["m"]) or int(named["m"]), int(named["d"])
    if (month, day) == (2, 29) and not calendar.isleap(year):
        return FALSE_LEAP_DAY
    return datetime.date(year, month, day)


def _year(text: str) -> int:
    """Read a year of two or four digits, or raise `ValueError`."""
    if len(text) == 2:
        return _FIRST_TWO_DIGIT_YEAR + (int(text) - _FIRST_TWO_DIGIT_YEAR) % 100
    if len(text) != 4 or not 1500 <= int(text) <= 2999:
        raise ValueError(text)
    return int(text)


def _is_daily(dates: list[datetime.date]) -> bool:
    """Tell whether most dates are one day from the date before."""
    return sum(abs(later - earlier).days == 1 for earlier, later in pairwise(dates)) > len(dates) / 2
