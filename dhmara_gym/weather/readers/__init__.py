"""Reading users' own weather.

Each format becomes a `Table` of cells (`cabo`, `delimited`, `excel`, `frame`). From there on all
formats share one path: `observations` reads a table by column name, and `gaps` lays it on the calendar.
"""

import os
from pathlib import Path
from typing import Any

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers import cabo, delimited, excel, files, frame
from dhmara_gym.weather.readers.gaps import build_record
from dhmara_gym.weather.readers.observations import observe
from dhmara_gym.weather.readers.table import Table, no_header
from dhmara_gym.weather.record import WeatherRecord

__all__ = ["read_weather"]


def read_weather(source: str | os.PathLike[str] | Any) -> WeatherRecord:
    """Read daily weather from a file, a folder of CABO files or a pandas DataFrame.

    The format is recognised from the content; `docs/weather-files.md` lists what is accepted.
    Long gaps stay NaN: `WeatherRecord.require` refuses those that a season needs.

    Raises:
        InputError: The source cannot be read. The message names the file, place and cause.
    """
    if isinstance(source, str | os.PathLike):
        if not os.fspath(source):
            raise InputError("the path of the weather file is empty")
        path = Path(os.path.expanduser(source))
        try:
            name, tables = str(path), _read_path(path)
        except OSError as error:
            raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    elif hasattr(source, "columns") and hasattr(source, "iloc"):
        name, tables = frame.NAME, [frame.read_frame(source)]
    else:
        raise InputError(f"weather must be a path or a pandas DataFrame, not {type(source).__name__}")
    return build_record(name, [observe(table) for table in tables])


def _read_path(path: Path) -> list[Table]:
    if path.is_dir() or not path.exists():
        return [_read_file(file) for file in cabo.station_files(path)]
    return [_read_file(path)]


def _read_file(path: Path) -> Table:
    name, data = str(path), files.read_bytes(path)
    if data.startswith(excel.SIGNATURE):
        return excel.read_workbook(name, data)
    lines = files.decode_lines(name, data)
    if table := delimited.read_delimited(name, lines):
        return table
    if cabo.resembles_cabo(path, lines):
        return cabo.read_cabo(name, lines)
    raise no_header(name)
