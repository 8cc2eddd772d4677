"""Reading users' own weather.

Each format becomes a `Table` of cells (`cabo`, `dssat`, `delimited`, `excel`, `frame`). From there on all
formats share one path: `observations` reads a table by column name, and `gaps` lays it on the calendar.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers import cabo, delimited, dssat, excel, files, frame
from dhmara_gym.weather.readers.gaps import build_record
from dhmara_gym.weather.readers.hints import Hints
from dhmara_gym.weather.readers.observations import observe
from dhmara_gym.weather.readers.table import Table, no_header
from dhmara_gym.weather.record import WeatherRecord

__all__ = ["read_weather"]


def read_weather(
    source: str | os.PathLike[str] | Any,
    *,
    latitude: float | None = None,
    columns: Mapping[str, str] | None = None,
    radiation_coefficient: float | None = None,
) -> WeatherRecord:
    """Read daily or hourly weather from a file, a folder of CABO or DSSAT files or a pandas DataFrame.

    The format is recognised from the content; `docs/weather-files.md` lists what is accepted.
    Long gaps stay NaN: `WeatherRecord.require` refuses those that a season needs.

    Args:
        latitude: In degrees north, in place of the file's.
        columns: What columns hold, by their name in the file, as in `{"RR": "rain (0.1 mm)", "X": "ignore"}`.
        radiation_coefficient: For radiation from the temperature range. If given, that also fills gaps.

    Raises:
        InputError: The source cannot be read. The message names the file, place and cause.
    """
    hints = Hints(latitude, {} if columns is None else columns, radiation_coefficient)
    if isinstance(source, str | os.PathLike):
        if not os.fspath(source):
            raise InputError("the path of the weather file is empty")
        path = Path(os.path.expanduser(source))
        try:
            name, tables = str(path), _read_path(path, hints)
        except OSError as error:
            raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    elif hasattr(source, "columns") and hasattr(source, "iloc"):
        name, tables = frame.NAME, [frame.read_frame(source, hints)]
    else:
        raise InputError(f"weather must be a path or a pandas DataFrame, not {type(source).__name__}")
    return build_record(name, [observe(table, hints) for table in tables])


def _read_path(path: Path, hints: Hints) -> list[Table]:
    if path.is_dir() or not path.exists():
        return dssat.settle_centuries([_read_file(file, hints) for file in cabo.station_files(path)])
    return [_read_file(path, hints)]


def _read_file(path: Path, hints: Hints) -> Table:
    name, data = str(path), files.read_bytes(path)
    if data.startswith(excel.SIGNATURE):
        return excel.read_workbook(name, data, hints)
    lines = files.decode_lines(name, data)
    if table := dssat.read_dssat(name, lines) or delimited.read_delimited(name, lines, hints):
        return table
    if cabo.resembles_cabo(path, lines):
        return cabo.read_cabo(name, lines)
    raise no_header(name)
