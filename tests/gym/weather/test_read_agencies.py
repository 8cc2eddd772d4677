"""The same invented weather in each agency's layout."""

import datetime
import json

import numpy as np
import pytest
from click.testing import CliRunner

from dhmara_cli.main import main
from dhmara_gym import InputError, load_scenario, read_weather, simulate_field, wageningen
from dhmara_gym.weather.readers.estimates import above_atmosphere

# Two days from 30 December 1999: MJ/m², °C, °C, kPa, m/s at 2 m, mm.
TRUE = np.array([[6.0, 2.0, 11.5, 0.7, 3.0, 0.0], [4.5, -1.5, 8.0, 0.5, 1.5, 12.7]])
RADIATION, VAPOUR, WIND = 0, 3, 4

# Each has the columns that it leaves to estimates, and its text.
LAYOUTS = {
    "KNMI": (
        [VAPOUR],
        "# STN,YYYYMMDD,FG,TN,TX,Q,RH,UG\n\n260,19991230,40,20,115,600,-1,80\n"
        "260,19991231,20,-15,80,450,127,80",
    ),
    "DWD": (
        [RADIATION],
        "STATIONS_ID;MESS_DATUM;  FM; RSK; SDK; VPM; TXK; TNK;eor\n"
        "1;19991230;4.0;0.0;3.0;7.0;11.5;2.0;eor\n1;19991231;2.0;12.7;1.0;5.0;8.0;-1.5;eor",
    ),
    "DSSAT": (
        [VAPOUR],
        "*WEATHER DATA : X\n@ INSI      LAT  WNDHT\n  XXXX   40.000   10.0\n"
        "@DATE  SRAD  TMAX  TMIN  RAIN  DEWP  WIND\n! a comment\n"
        "99364   6.0  11.5   2.0   0.0       346.5 checked twice\n99365   4.5E  8.0  -1.5  12.7   -99 173.3",
    ),
    "Daymet": (
        [WIND],
        "year,yday,dayl (s),prcp (mm/day),srad (W/m^2),tmax (deg c),tmin (deg c),vp (Pa)\n"
        "1999,364,30000,0,200,11.5,2,700\n1999,365,30000,12.7,150,8,-1.5,500",
    ),
    "SILO": (
        [WIND],
        "station,YYYY-MM-DD,daily_rain,max_temp,min_temp,vp,radiation\n"
        "1,1999-12-30,0,11.5,2,7,6\n1,1999-12-31,12.7,8,-1.5,5,4.5",
    ),
    "Open-Meteo": (
        [VAPOUR],
        "time,temperature_2m_max (°C),temperature_2m_min (°C),shortwave_radiation_sum (MJ/m²),rain_sum (mm),"
        "precipitation_sum (mm),wind_speed_10m_mean (mp/h)\n"
        "1999-12-30,11.5,2,6,0,0,8.97\n1999-12-31,8,-1.5,4.5,3,12.7,4.49",
    ),
    "AgERA5": (
        [],
        "day,precipitation_flux,solar_radiation_flux,temperature_air_2m_max_day_time,"
        "temperature_air_2m_min_night_time,vapour_pressure_mean,wind_speed_10m_mean\n"
        "1999-12-30,0,6000000,11.5,2,7,4\n1999-12-31,12.7,4500000,8,-1.5,5,2",
    ),
    "CIMIS": (
        [],
        "Date,Jul,Precip (in),qc,Sol Rad (Ly/day),qc,Avg Vap Pres (mBars),Max Air Temp (F),Min Air Temp (F),"
        "Avg Wind Speed (mph)\n12/30/1999,364,0, ,143.4, ,7,52.7,35.6,6.71\n"
        "12/31/1999,365,0.5, ,107.6, ,5,46.4,29.3,3.36",
    ),
    "Meteostat": (
        [RADIATION, VAPOUR],
        "time,tmin,tmax,prcp,wspd,tsun\n1999-12-30,2,11.5,0,14.4,\n1999-12-31,-1.5,8,12.7,7.2,",
    ),
    "NOAA CDO, metric": (
        [RADIATION, VAPOUR],
        "STATION,DATE,AWND,PRCP,TMAX,TMIN\nUS1,1999-12-30,4,0,11.5,2\nUS1,1999-12-31,2,12.7,8,-1.5",
    ),
    "NOAA CDO, tenths": (
        [RADIATION, VAPOUR],
        "STATION,DATE,AWND,PRCP,TMAX,TMIN\nUS1,1999-12-30,40,0,115,20\nUS1,1999-12-31,20,127,80,-15",
    ),
    "pyfao56": (
        [],
        "  40.0 Weather station latitude (decimal degrees)\n  10.0 Wind speed measurement height (m)\n"
        "Year-DOY Srad Tmax Tmin Vapr Wndsp Rain\n1999-364 6 11.5 2 0.7 4 0\n1999-365 4.5 8 -1.5 0.5 2 12.7",
    ),
    "AquaCrop": (
        [RADIATION, VAPOUR, WIND],
        "Day\tMonth\tYear\tTmin(C)\tTmax(C)\tPrcp(mm)\tEt0(mm)\n30\t12\t1999\t2\t11.5\t0\t1\n31\t12\t1999\t-1.5\t8\t12.7\t1",
    ),
    "PCSE's export()": (
        [],
        ",LAT,IRRAD,TMIN,TMAX,VAP,RAIN,ET0,WIND,DAY\n"
        "0,40,6000000,2,11.5,7,0,0.1,3,1999-12-30\n1,40,4500000,-1.5,8,5,1.27,0.1,1.5,1999-12-31",
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **hints):
        (tmp_path / "w.txt").write_text(text + "\n", encoding="utf-8")
        return read_weather(tmp_path / "w.txt", **hints)

    return read


def summer(header="date,radiation (MJ/m2),tmin,tmax,vap,rain", days=130, spelling="%Y-%m-%d", **changes):
    rng, first = np.random.default_rng(0), datetime.date(2018, 5, 1)
    columns = {
        "radiation": rng.uniform(12, 20, days),
        "tmin": rng.uniform(8, 12, days),
        "tmax": rng.uniform(18, 25, days),
        "vap": rng.uniform(1, 1.4, days),
        "rain": (rng.random(days) < 0.4) * rng.integers(1, 120, days) / 10,
    }
    rows = np.transpose([changes.get(key, lambda x: x)(values.round(1)) for key, values in columns.items()])
    dates = [(first + datetime.timedelta(day)).strftime(spelling) for day in range(days)]
    return "\n".join(
        [header, *(",".join([date, *(f"{x:g}" for x in row)]) for date, row in zip(dates, rows, strict=True))]
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_weather(layout, read):
    estimated, text = LAYOUTS[layout]
    record, measured = read(text, latitude=40), np.setdiff1d(range(6), estimated)
    assert (record.layout, record.first_day) == (layout, datetime.date(1999, 12, 30))
    assert record.values[:, measured] == pytest.approx(TRUE[:, measured], abs=0.011)


def test_noaas_cold_days_in_fahrenheit_are_not_taken_for_hot_ones(read):
    record = read(
        "STATION,DATE,PRCP,TMAX,TMIN\nUS1,1999-12-30,0.05,41,32\nUS1,1999-12-31,0.00,32,23", latitude=40
    )
    assert record.values[0, [1, 2, 5]] == pytest.approx([0, 5, 1.27])


def test_dssat_files_of_one_station_join_across_the_century(tmp_path):
    for year, day in (("99", 365), ("00", 1)):
        text = f"@DATE  SRAD  TMAX  TMIN  RAIN\n{year}{day:03}   6.0  11.5   2.0   1.{year[0]}\n"
        (tmp_path / f"UFGA{year}01.WTH").write_text(text)
    record = read_weather(tmp_path)
    assert (record.first_day, record.values[:, 5].tolist()) == (datetime.date(1999, 12, 31), [1.9, 1.0])


def test_five_digits_are_a_year_and_a_day_only_on_evidence(read):
    assert read(summer(days=400, spelling="%y%j")).first_day == datetime.date(2018, 5, 1)
    ambiguous = summer("DATE,SRAD,tmin,tmax,vap,rain", spelling="%y%j")
    with pytest.raises(InputError, match=r"DATE=date \(yyddd\)"):
        read(ambiguous)
    assert read(ambiguous, columns={"DATE": "date (yyddd)"}).first_day == datetime.date(2018, 5, 1)


def test_ordinary_spellings(read):
    plain = read(summer(days=800)).values
    assert np.array_equal(read(summer(days=800, spelling="%d-%b-%y")).values, plain)
    assert np.array_equal(read(summer(",radiation (MJ/m2),tmin,tmax,vap,rain", 800)).values, plain)
    tenths = summer("date,radiation (MJ/m2),tmin,tmax,vap,rain (0.1 mm)", 800, rain=lambda mm: 10 * mm)
    assert read(tenths).values == pytest.approx(plain)


def test_hints_name_unknown_columns(read):
    text = summer("Tag,Strahlung,tief,hoch,vap,RH", rain=lambda mm: 10 * mm)
    with pytest.raises(InputError, match="--column"):
        read(text)
    columns = {
        "tag": "date",
        "Strahlung": "radiation (MJ/m2)",
        "tief": "tmin",
        "hoch": "tmax",
        "RH": "rain (0.1 mm)",
    }
    assert read(text, columns=columns).values == pytest.approx(read(summer()).values)


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"columns": {"rian": "rain"}}, "unknown column 'rian'; did you mean 'rain'"),
        ({"columns": {"rain": "rian"}}, "did you mean 'rain'"),
        ({"columns": {"rain": "rain (furlongs)"}}, "unknown unit"),
        ({"latitude": 95}, "latitude must be"),
        ({"radiation_coefficient": 16}, "radiation_coefficient must be"),
    ],
)
def test_bad_hints_are_named(hints, message, read):
    with pytest.raises(InputError, match=message):
        read(summer(), **hints)


def test_radiation_from_the_temperature_range(read):
    text = "date,tmin,tmax,rain\n2001-07-15,14.8,26.6,0"  # example 15 of FAO paper 56, at Lyon
    with pytest.raises(InputError, match="--latitude"):
        read(text)
    record = read(text, latitude=45.72)
    assert record.values[0, 0] == pytest.approx(22.3, abs=0.2)
    assert any("biased" in note for note in record.notes)
    assert read(text, latitude=45.72, radiation_coefficient=0.08).values[0, 0] == pytest.approx(
        record.values[0, 0] / 2
    )


def test_the_advice_for_tenths_leads_to_the_right_rain(read):
    text = summer(rain=lambda mm: 10 * mm)
    with pytest.raises(InputError, match=r"as in 'rain \(0.1 mm\)', or"):
        read(text)
    assert "0.1 mm" in " ".join(read(text, columns={"rain": "rain (mm)"}).notes)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"radiation": lambda x: 1.9 * x}, "above a clear sky's at latitude 52"),
        ({"vap": lambda x: 4 * x}, "above saturation"),
        ({"vap": lambda x: x / 10}, "lower than a desert's"),
        (
            {"tmin": lambda x: np.where(np.arange(130) < 12, 9.0, x)},
            "tmin does not change on 2018-05-01 to 2018-05-12",
        ),
    ],
)
def test_unphysical_weather_is_questioned(changes, note, read):
    assert read(summer(), latitude=52).notes == ("no wind given; assumed 2 m/s",)
    assert note in " ".join(read(summer(**changes), latitude=52).notes)


def test_a_failed_sensors_zeros_are_a_gap(read):
    def failed(values):
        return np.where(np.arange(130) // 10 == 3, 0, values)

    with pytest.raises(InputError, match=r"2018-05-31 to 2018-06-09.*failed sensor"):
        read(summer(radiation=failed)).require(2018, 121, 130)
    assert read(summer(vap=failed)).notes[-1].endswith("from Tmin on 2018-05-31 to 2018-06-09")


def test_the_polar_night_is_dark(read):
    assert above_atmosphere(np.array(["2018-12-20"], "datetime64[D]"), 75)[0] == 0
    record = read(
        "date,radiation (MJ/m2),tmin,tmax,rain\n2018-12-20,0,-9,6,0\n2018-04-20,12,-9,-2,0", latitude=75
    )
    assert record.values[-1, 0] == 0


@pytest.fixture
def station(tmp_path):
    """28 years around Wageningen's, without radiation and with rain in tenths under a strange name."""
    values = np.nan_to_num(np.resize(wageningen().values[:1461], (28 * 365 + 7, 6)))
    days = np.datetime64("1976-01-01") + np.arange(len(values))
    rows = [f"{day},{row[1]},{row[2]},{10 * row[5]:.0f}" for day, row in zip(days, values, strict=True)]
    (tmp_path / "w.csv").write_text("\n".join(["date,tmin,tmax,NS", *rows]))
    return tmp_path / "w.csv"


HINTS = {"latitude": 52, "columns": {"NS": "rain (0.1 mm)"}}
FLAGS = ["--latitude", "52", "--column", "NS=rain (0.1 mm)"]


def test_a_longer_record_does_not_get_wageningens_split(station, small_farm, caplog):
    sources = load_scenario("farm", weather=station, overrides={"weather": HINTS}).sources
    assert sorted(sources["train"].real.years + sources["test"].real.years) == list(range(1976, 2004))
    small_farm["weather"] |= {"file": str(station), **HINTS}
    assert load_scenario(small_farm).source("test").real.years == (1989, 1996)
    assert "not in train_years or test_years: 1977 to 1981" in caplog.text
    assert load_scenario(small_farm, weather=wageningen()).settings.weather.hints == {}


def test_the_commands_take_hints_and_show_what_was_read(station, tmp_path):
    def dhmara(*words):
        done = CliRunner().invoke(main, [*map(str, words)])
        return done.exit_code, done.stdout

    shown = json.loads(dhmara("weather", station, *FLAGS, "--json", "--plot", tmp_path / "w.png")[1])
    assert shown["columns"][2] == {"name": "NS", "quantity": "rain", "unit": "0.1 mm"}
    assert shown["years"][0]["rain_mm"] == pytest.approx(wageningen().window(1976, 1, 366)[:, 5].sum())
    assert (len(shown["years"]), shown["gaps"], (tmp_path / "w.png").exists()) == (28, [], True)
    assert "temperature range" in dhmara("weather", station, *FLAGS)[1]
    assert dhmara("weather", station)[0] == 2
    grown = json.loads(dhmara("simulate", "--weather", station, *FLAGS, "--year", 1977, "--json")[1])
    assert grown["yield_t_ha"] == simulate_field(1977, weather=read_weather(station, **HINTS)).yield_t_ha
