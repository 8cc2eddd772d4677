"""Invented files with the faults that published weather files have."""

import datetime
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dhmara_gym import InputError, load_scenario, read_weather, wageningen
from dhmara_gym.scenario.load import built_in_text
from dhmara_gym.weather.record import RAIN, VAPOUR_PRESSURE, WIND

DAYS = np.arange(60)
SPEEDS = 1.5 + DAYS % 4  # m/s
NAMES = "@DATE  SRAD  TMAX  TMIN  RAIN  DEWP  WIND"


def dssat(wind=SPEEDS * 86.4, dew_point=6 + DAYS % 3, first=4150, names=NAMES):
    rows = [
        f"{first + day:05}"
        + "".join(f"{x:6.1f}" for x in (17 + day % 5, 21 + day % 3, 10 + day % 2, 3, dew, w))
        for day, (w, dew) in enumerate(zip(wind, dew_point, strict=False))
    ]
    return "\n".join([names, *rows, ""])


def noted(record, words):
    return sum(words in note for note in record.notes)


def test_dssat_wind_in_metres_a_second(read, write_weather):
    assert_allclose(read(dssat()).values[:, WIND], SPEEDS)
    record = read(dssat(SPEEDS))
    assert_allclose(record.values[:, WIND], SPEEDS)
    assert noted(record, "read column WIND as m/s")
    insisted = read_weather(write_weather(dssat(SPEEDS)), columns={"WIND": "wind (km/day)"})
    assert_allclose(insisted.values[:, WIND], SPEEDS / 86.4)
    assert noted(insisted, "wind is under 0.2 m/s")


def test_dssat_wind_that_fits_neither_unit_is_refused(refusal):
    assert "--column 'WIND=wind (km/h)'" in refusal(dssat(SPEEDS * 3.6))


@pytest.mark.parametrize("gap", [-99, 0, SPEEDS])
def test_weeks_without_usable_wind_get_the_default(read, gap):
    record = read(dssat(np.where(DAYS < 35, gap, SPEEDS * 86.4)))
    assert_allclose(record.values[:, WIND], np.where(DAYS < 35, 2, SPEEDS))
    assert noted(record, "assumed a wind of 2 m/s on 2004-05-29 to 2004-07-02")


@pytest.mark.parametrize("gap", [-99, 0])
def test_weeks_without_a_dew_point_get_saturation_at_tmin(read, gap):
    values = read(dssat(dew_point=np.where(DAYS < 25, gap, 6))).values
    assert values[[0, 30], VAPOUR_PRESSURE] == pytest.approx([1.228, 0.935], abs=1e-3)


def test_a_short_gap_in_wind_is_still_interpolated(read):
    assert read(dssat([345.6, -99, 518.4])).values[:, WIND] == pytest.approx([4, 5, 6])


@pytest.mark.parametrize(
    ("name", "change", "note"),
    [
        ("WIND (m/s)", lambda columns: 4 * columns.pop("WIND"), "wind averages"),
        ("WIND (km/day)", lambda columns: columns.pop("WIND"), "wind is under 0.2 m/s"),
        ("tdew (F)", lambda columns: columns["TMIN"] - 15, "dew point is lower than a desert's"),
        ("tdew", lambda columns: np.minimum(columns["TMAX"] + 6, 35), "dew point is above saturation"),
        ("rh", lambda columns: 5 + np.arange(365) % 4, "humidity is lower than a desert's"),
        ("TMAX", lambda columns: columns["TMIN"] + 0.5, "Tmax is usually 0.5 °C above Tmin"),
        ("sunshine", lambda columns: 12 + np.arange(365) % 3, "sunshine lasts longer than the day"),
    ],
)
def test_an_odd_level_gets_a_note(read, as_text, columns, name, change, note):
    columns = {key: np.array(values) for key, values in columns.items()}
    columns[name] = change(columns)
    assert noted(read("Latitude = 52\n" + as_text(columns)), note) == 1


@pytest.mark.parametrize("name", ["sunshine", "highest_humidity"])
def test_a_fraction_is_not_taken_for_hours_or_percent(refusal, columns, name):
    assert "implausible" in refusal(columns | {name: np.arange(365) % 10 / 10})


def test_powers_drizzle_is_in_millimetres(read, refusal, columns):
    del columns["RAIN"]
    drizzle = np.arange(365) % 3 / 10
    assert_array_equal(read(columns | {"PRECTOTCORR": drizzle}).values[:, RAIN], drizzle)
    fahrenheit = np.array(columns.pop("TMAX")) * 1.8 + 32
    assert "PRECTOTCORR (in)" in refusal(columns | {"TMAX (F)": fahrenheit, "PRECTOTCORR": drizzle})


@pytest.mark.parametrize(
    ("header", "dates"),
    [
        ("year,doy", ["2003,364", "2003,365", "2003,366", "2004,1"]),
        ("date (yyddd)", ["03364", "03365", "03366", "04001"]),
        ("date", ["2003-02-27", "2003-02-28", "2003-02-29", "2003-03-01"]),
    ],
)
def test_a_leap_day_in_a_common_year_is_left_out(read, header, dates):
    rows = "".join(f"{date},3000,1,6,{rain}\n" for rain, date in enumerate(dates))
    record = read(f"{header},IRRAD,TMIN,TMAX,RAIN\n{rows}")
    assert record.values[:, RAIN].tolist() == [0, 1, 3]
    assert noted(record, "leap day in a common year, from line 4")


@pytest.mark.parametrize(
    "text",
    [
        dssat().replace("\n", "\0\0\0\r\n"),
        dssat(names=NAMES + " " * 15 + "RAIN IS FROM TOWN"),
        dssat(names=NAMES + " SOLAR DATA ESTIMATED"),
        dssat() + "04150   -99   -99   -99   -99   -99   -99\n",
        dssat() + "04150  17.0   -99   -99   3.0   -99   -99\n",
    ],
    ids=["padding", "far remark", "near remark", "empty repeat", "partial repeat"],
)
def test_untidy_dssat_files_read_like_a_clean_one(read, text):
    assert_array_equal(read(text).values, read(dssat()).values)


@pytest.mark.parametrize(
    "years", [(2034, 2035, 2036, 2037), (1999, 2000, 2001), (1950, 1985, 2020), (1936, 1937, 1938)]
)
def test_a_folder_keeps_its_centuries_and_has_one_note_of_each_kind(tmp_path, write_weather, years):
    for year in years:
        write_weather(dssat(SPEEDS, first=year % 100 * 1000 + 150), f"TEST{year % 100:02}01.WTH")
    record = read_weather(tmp_path)
    assert record.years == years
    assert (noted(record, "read the date"), noted(record, "as m/s"), noted(record, "likewise in TEST")) == (
        1,
        1,
        2,
    )


def hourly(header, row, step=60):
    """Two days of 8 to 19.5 °C, with 300 W/m² for twelve hours and 0.5 mm of rain in every hour."""
    start = datetime.datetime(2021, 6, 1)
    times = [start + datetime.timedelta(minutes=minutes) for minutes in range(0, 2880, step)]
    rows = [
        row.format(
            time=time,
            serial=44348 + (time - start) / datetime.timedelta(1),
            t=8 + time.hour / 2,
            w=300 * (6 <= time.hour < 18),
        )
        for time in times
    ]
    return "\n".join([header, *rows, ""])


HOURLY = hourly("time,temp,rain,radiation (W/m2),wind", "{time:%Y-%m-%dT%H:%M},{t},0.5,{w},3")
HOURLY_DAY = [12.96, 8, 19.5, 1.073, 3, 12]


@pytest.mark.parametrize(
    "text",
    [
        HOURLY,
        HOURLY + HOURLY,
        hourly("date,time,temp_c,rain,rs (Wh/m2),wind", "{time:%d %b %Y,%I:%M %p},{t},0.5,{w},3"),
        hourly("YEAR,MO,DY,HR,T2M,rain (mm/day),rs (W/m2),WS2M", "{time:%Y,%m,%d,%H},{t},12,{w},3"),
        hourly("date,hour,tmin,tmax,rain (mm/h),rs (W/m2),wind", "{time:%F,%H%M},{t},{t},0.5,{w},3", 30),
        hourly("timestamp,temp,rain,rs (W/m2),wind", "{time:%F %T},{t},0.125,{w},3", 15),
        hourly("date,hour,temp,rain,rs (W/m2),wind", "{time:%F},{time.hour}.0,{t},0.5,{w},3"),
        hourly("date,temp,rain,rs (W/m2),wind", "{serial:.5f},{t},0.5,{w},3"),
    ],
    ids=["plain", "twice", "clock column", "rate a day", "rate an hour", "quarters", "12.0", "serial"],
)
def test_hourly_rows_make_days(read, text):
    record = read(text)
    assert record.first_day == datetime.date(2021, 6, 1)
    assert_allclose(record.values, [HOURLY_DAY] * 2, atol=1e-3)


def test_knmis_hours_run_from_1_to_24(read):
    rows = [f"260,20210601,{hour},40,{75 + 5 * hour},54,{5 if hour > 12 else -1},70" for hour in range(1, 25)]
    record = read("\n".join(["# STN,YYYYMMDD,HH,FH,T,Q,RH,U", *rows]))
    assert_allclose(record.values, [[12.96, 8, 19.5, 1.169, 2.992, 6]], atol=1e-3)


def test_an_hourly_dataframe(write_weather):
    import pandas as pd

    frame = pd.read_csv(write_weather(HOURLY), parse_dates=["time"], index_col="time")
    assert_allclose(read_weather(frame).values, [HOURLY_DAY] * 2, atol=1e-3)


def test_an_impossible_hour_is_skipped_and_half_a_day_is_missing(read):
    record = read("\n".join(HOURLY.replace("T10:00,13.0", "T10:00,999").splitlines()[:37]))
    assert_allclose(record.values, [HOURLY_DAY], atol=1e-3)
    assert noted(record, "impossible readings in 1 row(s), from line 12")
    assert noted(record, "too few usable readings on 2021-06-02")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HOURLY.replace(" (W/m2)", ""), "hourly radiation needs a unit"),
        (HOURLY.replace("temp", "heat"), "no temperature column"),
        (HOURLY + HOURLY.replace(",3\n", ",4\n"), "is also on line 3, with other values"),
        (hourly("time,temp,rain,rs (W/m2)", "{time:%F %R},{t},0,{w}", 360), "every 6 hours"),
    ],
    ids=["unit", "temperature", "two places", "six hours"],
)
def test_unusable_hourly_files(refusal, text, cause):
    assert cause in refusal(text)


@pytest.fixture
def six_years(write_weather):
    """2005 to 2010, with June missing in 2006 and 2008."""
    values = wageningen().window(1977, 1, 2191)
    days = (np.datetime64("2005-01-01") + np.arange(len(values))).astype(str)
    rows = [
        ",".join(map(str, [day, *row]))
        for day, row in zip(days, values, strict=True)
        if day[:7] not in ("2006-06", "2008-06")
    ]
    return str(write_weather("\n".join(["date,rs (MJ/m2),tmin,tmax,vap,wind,rain", *rows])))


def test_the_starter_takes_a_file_and_leaves_out_its_broken_seasons(six_years, caplog):
    starter = tomllib.loads(built_in_text("starter"))
    sources = load_scenario(starter, overrides={"weather": {"file": six_years}}).sources
    assert (sources["train"].real.years, sources["test"].real.years) == ((2005, 2009), (2007, 2010))
    (note,) = [message for message in caplog.messages if "left out" in message]
    assert "left out 2006, 2008" in note and "2008-06-01 to 2008-06-30" in note


def test_a_named_season_with_a_gap_is_refused(six_years, small_farm):
    small_farm["weather"] = {"file": six_years, "train_years": [2005, 2006], "test_years": [2007]}
    with pytest.raises(InputError, match=r"2006-06-01 to 2006-06-30; name other years"):
        load_scenario(small_farm)
