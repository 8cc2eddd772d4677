"""Estimates, gaps and bad values: repaired and reported, or left for `require` to refuse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dhmara_gym.errors import InputError
from dhmara_gym.weather.record import RADIATION, RAIN, TMAX, TMIN, VAPOUR_PRESSURE, WIND

ONE_DAY = {"DAY": ["1987-05-15"], "IRRAD": [15000], "TMIN": [18], "TMAX": [25], "RAIN": [0]}


@pytest.mark.parametrize(
    ("extra", "pressure", "source"),
    [
        ({}, 2.064, "Tmin"),
        ({"RH (%)": [68]}, 1.779, "relative humidity"),
        ({"tdew": [17]}, 1.938, "the dew point"),
    ],
)
def test_vapour_pressure_is_estimated(read, extra, pressure, source):
    record = read(ONE_DAY | extra)
    assert record.values[0, VAPOUR_PRESSURE] == pytest.approx(pressure, abs=1e-3)
    assert f"estimated vapour pressure from {source}" in record.notes


def test_wind_is_defaulted_and_unknown_columns_are_named(read):
    record = read(ONE_DAY | {"breeze": [5]})
    assert record.values[0, WIND] == 2
    assert record.notes[-2:] == ("no wind given; assumed 2 m/s", "columns not used: 'breeze'")


def test_sunshine_needs_the_latitude_and_takes_it_from_the_file(read, refusal, as_text):
    text = as_text(ONE_DAY | {"IRRAD": [7.1]}).replace("IRRAD", "sunshine")
    assert "'Latitude = 51.97'" in refusal(text)
    assert "latitude 571 is not between" in refusal("Latitude = 571\n" + text)
    for located in ("# Latitude: 22,9 S\n" + text, text.replace("\n", ",lat\n", 1)[:-1] + ",-22.9"):
        assert read(located).values[0, RADIATION] == pytest.approx(14.5, rel=0.02)


def test_polar_night_has_no_radiation(read, as_text):
    text = as_text(ONE_DAY | {"IRRAD": [0]}).replace("IRRAD", "IRRAD (hours)")
    assert read("latitude = -85\n" + text).values[0, RADIATION] == 0


def test_another_measurement_stands_in_on_the_days_that_need_it(read, columns, year_1987):
    columns["VAP"][100:130] = [""] * 30
    record = read(columns | {"rh": [80] * 365})
    assert record.notes == ("estimated vapour pressure from relative humidity on 1987-04-11 to 1987-05-10",)
    assert_array_equal(record.values[:100], year_1987[:100])


def test_five_days_are_filled_and_reported(read, columns, year_1987):
    record = read({name: values[:100] + values[105:] for name, values in columns.items()})
    assert_allclose(record.values[99:106, :RAIN], np.linspace(year_1987[99], year_1987[105], 7)[:, :RAIN])
    assert not record.values[100:105, RAIN].any()
    assert ["1987-04-11 to 1987-04-15" in note for note in record.notes] == [True, True]


@pytest.mark.parametrize("marker", ["", "NaN", "n/a", -99, -999.0])
def test_six_days_are_refused_only_inside_the_season(read, columns, marker):
    columns["RAIN"][300:306] = [marker] * 6
    record = read(columns)
    assert record.notes == ()
    record.require(1987, 58, 243)
    with pytest.raises(InputError, match=r"weather.csv: .*rain on 1987-10-28 to 1987-11-02"):
        record.require(1987, 58, 300)


@pytest.mark.parametrize(
    ("name", "cell", "reason"),
    [
        ("RAIN", -3, "line 12, column RAIN: '-3' is impossible"),
        ("IRRAD", "1e999", "line 12, column IRRAD: '1e999' is impossible"),
        ("WIND", "calm", "line 12, column WIND: 'calm' is not a number"),
        ("TMIN", 30, "line 12: Tmin 30 is above Tmax"),
    ],
)
def test_a_bad_value_is_treated_as_missing_and_noted(read, columns, year_1987, name, cell, reason):
    columns[name][10] = cell
    record = read(columns)
    assert record.notes[0].startswith(reason) and record.notes[0].endswith("missing on 1987-01-11")
    assert_array_equal(record.values[11:], year_1987[11:])
    record.require(1987, 1, 365)


def test_a_long_run_of_bad_values_is_refused_with_its_cause(read, columns):
    columns["TMAX"][:50] = [999.9] * 50
    record = read(columns)
    record.require(1987, 58, 200)
    (note,) = record.notes
    assert note.endswith("missing on 1987-01-01, with 49 more of its kind on 1987-01-02 to 1987-02-19")
    with pytest.raises(InputError, match=r"tmax on 1987-01-30 to 1987-02-19 \(line 31, column TMAX: '999.9'"):
        record.require(1987, 30, 200)


def test_a_filled_tmin_stays_below_tmax(read, columns):
    columns["TMIN"][180], columns["TMAX"][180] = "", 1
    assert read(columns).values[180, [TMIN, TMAX]].tolist() == [1, 1]
