import datetime
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dhmara_gym.errors import InputError
from dhmara_gym.weather import record as record_module
from dhmara_gym.weather.readers import read_weather
from dhmara_gym.weather.record import RAIN, WIND, WeatherRecord, describe_spans, wageningen


@pytest.fixture
def winter():
    """1 December 2003 to 29 January 2004; each value is its row number."""
    return WeatherRecord("winter.csv", datetime.date(2003, 12, 1), np.arange(60.0).repeat(6).reshape(60, 6))


def test_window_runs_across_new_year(winter):
    assert winter.window(2003, 364, 4)[:, RAIN].tolist() == [29, 30, 31, 32]
    assert winter.years == (2003, 2004)


def test_window_is_nan_beyond_the_data(winter):
    np.testing.assert_array_equal(winter.window(2003, 334, 2)[:, RAIN], [np.nan, 0])
    np.testing.assert_array_equal(winter.window(2004, 29, 2)[:, RAIN], [59, np.nan])
    for year in (-5, 1900, 2005, 10**6):
        assert np.isnan(winter.window(year, 1, 3)).all()


def test_window_is_a_copy_and_the_shared_record_is_read_only():
    wageningen().window(1980, 1, 5)[:] = -1
    assert (wageningen().window(1980, 1, 5)[:, RAIN] >= 0).all()
    with pytest.raises(ValueError, match="read-only"):
        wageningen().values[0, 0] = 0


def test_require_names_dates_and_columns_in_the_window_only(winter):
    winter.values[35:45, [WIND, RAIN]] = np.nan
    winter.require(2003, 335, 35)
    with pytest.raises(InputError, match=r"winter.csv: .*wind, rain on 2004-01-05 to 2004-01-09$"):
        winter.require(2003, 335, 40)


@pytest.mark.parametrize("year", [2005, 0, 10**6])
def test_require_lists_the_years_that_exist(year):
    with pytest.raises(InputError, match=f"no weather for {year}.*1976 to 1999"):
        wageningen().require(year, 58, 100)


def test_long_lists_of_spans_are_cut_short():
    assert describe_spans(np.array([1, 2, 3, 7])) == "1 to 3, 7"
    assert describe_spans(np.arange(0, 100, 2)).endswith("14 and 42 more")


def test_records_pickle(winter):
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(winter)).values, winter.values)


def test_wageningen_lacks_only_the_end_of_1991():
    wageningen().require(1976, 1, 5479 + 243)
    wageningen().require(1992, 1, 2922)
    with pytest.raises(InputError, match="all columns on 1991-09-01 to 1991-12-31"):
        wageningen().require(1991, 1, 365)


def test_shipped_table_is_what_the_cabo_reader_gives(pcse_data):
    record = read_weather(pcse_data)
    np.testing.assert_array_equal(wageningen().values, record.values)
    assert (wageningen().first_day, wageningen().notes) == (record.first_day, record.notes)


def test_script_rebuilds_the_shipped_table(tmp_path):
    root = Path(__file__).parents[3]
    words = ["-m", "manual", "stations", "--names", "wageningen", "--out", tmp_path]
    subprocess.run([sys.executable, *words], cwd=root / "scripts", check=True)
    with (
        np.load(tmp_path / "wageningen.npz") as built,
        np.load(root / "dhmara_gym/weather/data/wageningen.npz") as shipped,
    ):
        np.testing.assert_equal(dict(built), dict(shipped))
        assert "Wageningen University" in str(shipped["credit"])


def test_a_table_of_another_version_is_refused(monkeypatch):
    monkeypatch.setattr(record_module, "TABLE_VERSION", 2)
    with pytest.raises(InputError, match="version 1, not 2"):
        wageningen.__wrapped__()
