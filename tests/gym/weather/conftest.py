"""Weather files for the reader tests, written from the shipped table."""

import datetime
import importlib.util
from pathlib import Path

import pytest

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers import read_weather
from dhmara_gym.weather.record import wageningen


@pytest.fixture
def year_1987():
    return wageningen().window(1987, 1, 365)


@pytest.fixture
def columns(year_1987):
    """1987 under PCSE's column names and in its units, as lists that a test may change."""
    days = [datetime.date(1987, 1, 1) + datetime.timedelta(day) for day in range(365)]
    values = (year_1987 * [1000, 1, 1, 1, 1, 1]).round(6).T.tolist()
    return {"DAY": days, **dict(zip(["IRRAD", "TMIN", "TMAX", "VAP", "WIND", "RAIN"], values, strict=True))}


@pytest.fixture
def as_text():
    def as_text(columns, separator=","):
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        return "".join(separator.join(map(str, row)) + "\n" for row in rows)

    return as_text


@pytest.fixture
def write_weather(tmp_path, as_text):
    """Write bytes, text or a dict of columns, and give the path."""

    def write_weather(content, name="weather.csv"):
        content = as_text(content) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write_weather


@pytest.fixture
def read(write_weather):
    return lambda *arguments: read_weather(write_weather(*arguments))


@pytest.fixture
def refusal(write_weather):
    """The message with which a file is refused, which must be one line that starts with the file's name."""

    def refusal(*arguments):
        path = write_weather(*arguments)
        with pytest.raises(InputError) as caught:
            read_weather(path)
        message = str(caught.value)
        assert message.startswith(str(path)) and "\n" not in message
        return message

    return refusal


@pytest.fixture
def pcse_data():
    """The folder of pcse's CABO files, found without importing pcse."""
    return Path(importlib.util.find_spec("pcse").origin).parent / "tests" / "test_data"
