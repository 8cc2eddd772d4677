"""This package reads users' own weather files.

Each format first becomes a `WeatherTable` of cells, in `cabo_dssat` or `tables`. From there all formats take
one path: `layout` finds the columns, `measurements` converts and checks their values, and `gaps` joins them
into a `WeatherRecord`.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers import cabo_dssat, tables
from dhmara_gym.weather.readers.columns import Hints, no_header_error
from dhmara_gym.weather.readers.files import WeatherTable, decode_lines, read_bytes
from dhmara_gym.weather.readers.gaps import build_record
from dhmara_gym.weather.readers.measurements import read_measurements
from dhmara_gym.weather.record import WeatherRecord

__all__ = ["read_weather"]


def read_weather(
    source: str | os.PathLike[str] | Any,
    *,
    latitude: float | None = None,
    columns: Mapping[str, str] | None = None,
    radiation_coefficient: float | None = None,
) -> WeatherRecord:
    r"""Read daily or hourly weather from a file, a folder of CABO or DSSAT files, or a DataFrame.

    The format is recognised from the content; `docs/weather-files.md` lists what is accepted.

    Args:
        source: The path of a file or of a station's folder, or a pandas DataFrame.
        latitude: The latitude in degrees north. It replaces the file's.
        columns: What columns hold, by their name in the file, as in `{"RR": "rain (0.1 mm)", "X": "ignore"}`.
        radiation_coefficient: The coefficient for estimating radiation from the temperature range. If it is
            given, that estimate also fills gaps in measured radiation.

    Returns:
        A `WeatherRecord` with one row a day. Its `notes` say what was estimated or filled. Long gaps in
        radiation, temperature or rain stay NaN, and `WeatherRecord.require` refuses a season that has one.

    Raises:
        InputError: The source cannot be read. The message names the file, place and cause.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "station.csv")
        ...     _ = path.write_text("date,radiation (MJ/m2),tmin,tmax,rain (cm)\n2021-06-29,18,11,21,0.6")
        ...     record = read_weather(path)
        >>> record.values.round(1).tolist()  # radiation, Tmin, Tmax, vapour pressure, wind and rain
        [[18.0, 11.0, 21.0, 1.3, 2.0, 6.0]]
        >>> record.notes
        ('estimated vapour pressure from Tmin', 'no wind given; assumed 2 m/s')
    """
    hints = Hints(latitude, {} if columns is None else columns, radiation_coefficient)
    if isinstance(source, str | os.PathLike):
        if not os.fspath(source):
            raise InputError("the path of the weather file is empty")
        path = Path(os.path.expanduser(source))
        try:
            name, parts = str(path), _read_path(path, hints)
        except OSError as error:
            raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    elif hasattr(source, "columns") and hasattr(source, "iloc"):
        name, parts = tables.FRAME_NAME, [tables.read_frame(source, hints)]
    else:
        raise InputError(f"weather must be a path or a pandas DataFrame, not {type(source).__name__}")
    return build_record(name, [read_measurements(table, hints) for table in parts])


def _read_path(path: Path, hints: Hints) -> list[WeatherTable]:
    """Read one file, or all yearly files of the station that `path` names."""
    if path.is_dir() or not path.exists():
        return cabo_dssat.settle_centuries(
            [_read_file(file, hints) for file in cabo_dssat.station_files(path)]
        )
    return [_read_file(path, hints)]


def _read_file(path: Path, hints: Hints) -> WeatherTable:
    """Recognise a file's format from its content, and return its table."""
    name, data = str(path), read_bytes(path)
    if data.startswith(tables.XLSX_SIGNATURE):
        return tables.read_workbook(name, data, hints)
    lines = decode_lines(name, data)
    if table := cabo_dssat.read_dssat(name, lines) or tables.read_delimited(name, lines, hints):
        return table
    if cabo_dssat.resembles_cabo(path, lines):
        return cabo_dssat.read_cabo(name, lines)
    raise no_header_error(name)
