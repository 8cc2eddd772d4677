"""This module finds the header, and tells from a column's name or the user's hint what it holds."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.support.arguments import check_number
from dhmara_gym.weather.readers.agencies import AGENCIES, PLAIN, Agency
from dhmara_gym.weather.readers.files import MAX_COLUMNS, MAX_TITLE_ROWS, Cell, to_text
from dhmara_gym.weather.readers.quantities import QUANTITIES, normalise

_QUANTITY_BY_NAME = {normalise(name): key for key, quantity in QUANTITIES.items() for name in quantity.names}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_HEIGHT = re.compile(r"(?:\bat )?(?<![\d.^-])([1-9]\d?(?:\.\d)?) ?m(?![a-z/]| s\b)")
_LONGEST_LABEL = 100

DATE_PARTS = ("date", "year", "month", "day", "doy")
#: The ways to give the date, best first. Each part lists the names that its column may have.
_YEAR, _DAY_OF_YEAR = "year yr yyyy", "doy dayofyear yday jday julianday"
_DATE_LAYOUTS = (
    ("date datum yyyymmdd datetime timestamp",),
    (_YEAR, "month mo mon mm", "day dy dd dom dayofmonth"),
    (_YEAR, f"{_DAY_OF_YEAR} day"),
    ("day time",),
)

_OTHER_MEANINGS = (*DATE_PARTS, "hour", "minute", "temperature", "ignore")

_UNNAMED = ("", "unnamed0", "index")
_R_SPELLINGS = {"dayls": "dayl", "sradwm2": "srad"}  # R puts dots for the brackets of a unit


@dataclass(frozen=True)
class ColumnLabel:
    """A column's name gives a key of `QUANTITIES`, a unit as written, and for wind a height in m."""

    quantity: str
    unit: str = ""
    height: float | None = None


@functools.lru_cache(maxsize=1024)
def read_label(text: str) -> ColumnLabel | None:
    """Read a name such as `TMIN`, `rain_cm` or `Wind speed 10m (km/h)`. Return None for an unknown one."""
    if len(text) > _LONGEST_LABEL:
        return None
    text = re.sub(r"^u ?(2|10)\b", r"wind \1m", text.lower().replace("_", " "))
    if height := _HEIGHT.search(text):
        label = _name_and_unit(text[: height.start()] + text[height.end() :])
        if label and label.quantity == "wind":
            return ColumnLabel("wind", label.unit, float(height[1]))
    return _name_and_unit(text)


def _name_and_unit(text: str) -> ColumnLabel | None:
    """Split a name into a known quantity and the unit that follows it."""
    if quantity := _QUANTITY_BY_NAME.get(normalise(text)):
        return ColumnLabel(quantity)
    if quantity := _QUANTITY_BY_NAME.get(normalise(_BRACKETS.sub("", text))):
        return ColumnLabel(quantity, " ".join(_BRACKETS.findall(text)).strip())
    for gap in re.finditer(r"[^a-z0-9]+", text):
        quantity, rest = _QUANTITY_BY_NAME.get(normalise(text[: gap.start()])), text[gap.start() :]
        for unit in (rest, rest.removeprefix(" in ")):
            if quantity and QUANTITIES[quantity].unit(unit):
                return ColumnLabel(quantity, unit)
    return None


def bare_name(text: str) -> str:
    """Return a column's name without its unit, capitals, spaces and punctuation."""
    return normalise(_BRACKETS.sub("", text[:_LONGEST_LABEL]))


def written_unit(text: str) -> str:
    """Return what a column's name has in brackets."""
    return " ".join(_BRACKETS.findall(text[:_LONGEST_LABEL])).strip()


def find_column(header: list[str], names: str) -> int | None:
    """Find the column with the earliest of these space-separated names, ignoring units in brackets."""
    keys = [bare_name(text) for text in header]
    return next((keys.index(name) for name in names.split() if name in keys), None)


def date_columns(header: list[str]) -> list[int]:
    """Find the date's columns: one, or year, month and day, or year and day of year. There may be none."""
    for layout in _DATE_LAYOUTS:
        found = [column for names in layout if (column := find_column(header, names)) is not None]
        if len(found) == len(layout):
            return found
    return []


@dataclass(frozen=True)
class Hints:
    """The user's hints say what a file does not. They are the keyword arguments of `read_weather`."""

    latitude: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    radiation_coefficient: float | None = None

    def __post_init__(self) -> None:
        if self.latitude is not None:
            check_number("latitude", self.latitude, -90, 90)
        if self.radiation_coefficient is not None:
            check_number("radiation_coefficient", self.radiation_coefficient, 0.05, 0.3)
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map a column's name to its meaning, as in {'RR': 'rain (0.1 mm)'}")
        for name, meaning in self.columns.items():
            if not (isinstance(name, str) and isinstance(meaning, str)):
                raise InputError(f"columns must hold texts, not {name!r} and {meaning!r}")
            if not (read_label(meaning) or bare_name(meaning) in _OTHER_MEANINGS):
                raise unknown(f"meaning for column {name}:", meaning, [*QUANTITIES, *_OTHER_MEANINGS])

    def meaning(self, name: str) -> str | None:
        """Return the meaning that the user gave a column, whether they named it with its unit or without."""
        for form in (normalise(name), bare_name(name)):
            for key, meaning in self.columns.items():
                if normalise(key) == form:
                    return meaning
        return None

    def check_used(self, source: str, header: list[str]) -> None:
        """Refuse a hint about a column that is not there."""
        for key in self.columns:
            if not any(normalise(key) in (normalise(name), bare_name(name)) for name in header):
                raise InputError(f"{source}: {unknown('column', key, filter(None, header))}")


def agencies_of(header: list[str]) -> Iterator[Agency]:
    """Yield each agency whose required columns the header has, and last the plain table."""
    names = {_key(name) for name in header} | {name.lower() for name in header if name.startswith("@")}
    yield from (
        agency
        for agency in AGENCIES
        if all(names & choices for choices in _required_names(agency.required_columns))
    )
    yield PLAIN


def meanings(header: list[str], agency: Agency, hints: Hints) -> list[str]:
    """Rename each column as the user says, or else as its agency does, to a name that `read_label` knows."""
    known = {normalise(name): meaning for name, meaning in agency.columns.items()}
    found = []
    for name in header:
        told, usual, unit = hints.meaning(name), known.get(_key(name)), written_unit(name)
        if told is not None:
            found.append(told if written_unit(told) or not unit else f"{told} ({unit})")
        elif usual is not None:
            found.append(f"{usual.partition(' (')[0]} ({unit})" if unit else usual)
        else:
            found.append(name)
    if found and normalise(found[0]) in _UNNAMED and not date_columns(found):
        found[0] = "date"
    return found


def header_score(row: list[str], hints: Hints) -> int:
    """Score how much a row looks like column names: 0 for not at all, and most if it names a date."""
    row = row[:MAX_COLUMNS]
    named = meanings(row, next(agencies_of(row)), hints)
    count = len({label.quantity for text in named if (label := read_label(text))})
    if count and date_columns(named if count >= 3 or hints.columns else row):
        return len(QUANTITIES) + count
    return count if count >= 3 else 0


def find_header(rows: Sequence[Sequence[Cell]], hints: Hints) -> tuple[int, int]:
    """Return the score and index of the row most like column names. A score of 0 means that none is."""
    scores = [header_score([to_text(cell) for cell in row], hints) for row in rows[:MAX_TITLE_ROWS]] or [0]
    return max(scores), scores.index(max(scores))


def no_header_error(name: str) -> InputError:
    """Make the error for a source in which `find_header` finds nothing."""
    return InputError(
        f"{name}: no row of column names found in the first {MAX_TITLE_ROWS} rows;"
        " daily weather needs one such as DAY,IRRAD,TMIN,TMAX,VAP,WIND,RAIN, or say what its columns are with"
        " --column 'NAME=tmin (C)' or columns="
    )


def _key(name: str) -> str:
    """Return a column's name in the form in which it is compared with an agency's names."""
    return _R_SPELLINGS.get(bare_name(name), bare_name(name))


@cache
def _required_names(required: str) -> list[set[str]]:
    """Split an agency's required columns into a set of accepted names for each."""
    return [
        {name.lower() if name.startswith("@") else normalise(name) for name in choices.split("|")}
        for choices in required.split()
    ]
