"""Every format gives the same values, and the values that pcse reads."""

import datetime
import doctest
import io
import os
import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dhmara_gym.errors import InputError
from dhmara_gym.weather import readers
from dhmara_gym.weather.readers import read_weather
from dhmara_gym.weather.record import wageningen

SITE = {"Longitude": 5.67, "Latitude": 51.97, "Elevation": 7, "AngstromA": 0.18, "AngstromB": 0.55}
ABOUT = ["Country", "Station", "Description", "Source", "Contact"]

READ_WITH_PCSE = """
import numpy as np
from pcse.input import CABOWeatherDataProvider, CSVWeatherDataProvider, ExcelWeatherDataProvider

providers = {
    "NL1": CABOWeatherDataProvider("NL1"),
    "SUN": CABOWeatherDataProvider("SUN"),
    "a.csv": CSVWeatherDataProvider("a.csv"),
    "a.xlsx": ExcelWeatherDataProvider("a.xlsx"),
    "sun.csv": CSVWeatherDataProvider("sun.csv"),
    "sun.xlsx": ExcelWeatherDataProvider("sun.xlsx"),
}
def row(d):
    values = d["IRRAD"] / 1e6, d["TMIN"], d["TMAX"], d["VAP"] / 10, d["WIND"], d["RAIN"] * 10
    return d["DAY"].toordinal(), *values
np.savez("pcse.npz", **{name: [row(day) for day in days.export()] for name, days in providers.items()})
"""


def cabo(columns, angstrom="-0.18 -0.55"):
    rows = zip(*columns.values(), strict=True)
    lines = [f"1 {day:%Y %j} " + " ".join(map(str, values)) for day, *values in rows]
    return "\n".join(
        ["* station year day irrad tmin tmax vap wind rain", f"5.67 51.97 7. {angstrom}", *lines, ""]
    )


def pcse_csv(columns, sunshine=False):
    site = "; ".join(f"{key} = {value}" for key, value in {**SITE, "HasSunshine": sunshine}.items())
    lines = ["## Site", *(f"{key} = 'a, b'" for key in ABOUT), site, "## Daily weather observations"]
    lines.append(",".join([*columns, "SNOWDEPTH"]))
    for day, *values in zip(*columns.values(), strict=True):
        lines.append(",".join(map(str, [f"{day:%Y%m%d}", *values, "NaN"])))
    return "\n".join(lines)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def sheet_rows(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def pcse_workbook(columns, sunshine=False):
    top = [["Site"], *([key, "x"] for key in ABOUT), ["Missing values", -777]]
    top += [[*SITE, "HasSunshine"], [*SITE.values(), sunshine], ["Observed"]]
    header, *rows = sheet_rows({**columns, "SNOWDEPTH": [-777] * 365})
    units = ["date", "kJ/m2/day or hours", "Celsius", "Celsius", "kPa", "m/sec", "mm", "cm"]
    return workbook([*top, header, units, *rows])


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (cabo, "nl1.987"),
        (cabo, "renamed.txt"),
        (lambda columns: cabo(columns).replace(" ", "\t").replace(".", ","), "NL1.987"),
        (lambda columns: cabo(columns).replace(" ", ","), "NL1.987"),
        (pcse_csv, "a.csv"),
        (pcse_workbook, "a.xlsx"),
        (lambda columns: workbook([["Read me"]], sheet_rows(columns)), "A.XLSX"),
        (dict, "a.csv"),
    ],
)
def test_formats_give_identical_values(read, columns, year_1987, make, name):
    record = read(make(columns), name)
    assert (record.first_day, record.notes) == (datetime.date(1987, 1, 1), ())
    assert_array_equal(record.values, year_1987)


def test_values_equal_those_that_pcse_reads(tmp_path, write_weather, columns, pcse_data):
    for file in pcse_data.glob("NL1.9*"):
        shutil.copy(file, tmp_path)
    sunny = {**columns, "IRRAD": [day % 8 for day in range(365)]}
    write_weather(cabo(sunny, "0.2 0.56"), "SUN.987")
    for stem, data in (("a", columns), ("sun", sunny)):
        write_weather(pcse_csv(data, data is sunny), f"{stem}.csv")
        write_weather(pcse_workbook(data, data is sunny), f"{stem}.xlsx")
    # pcse writes to the home folder and reconfigures logging, so it gets its own process and home.
    home = dict.fromkeys(["HOME", "USERPROFILE", "TMPDIR"], str(tmp_path))
    subprocess.run([sys.executable, "-c", READ_WITH_PCSE], cwd=tmp_path, env=os.environ | home, check=True)
    with np.load(tmp_path / "pcse.npz") as results:
        assert [len(rows) for rows in results.values()] == [8640] + [365] * 5
        for name, rows in results.items():
            record = read_weather(tmp_path / name)
            days = rows[:, 0].astype(int) - record.first_day.toordinal()
            assert_allclose(record.values[days], rows[:, 1:], rtol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("unit", "kilojoules"), [("MJ/m^2/day", 1000), ("kW-hr/m^2/day", 3600), ("W/m^2", 86.4)]
)
@pytest.mark.parametrize("date_parts", [{"YEAR": "%Y", "MO": "%m", "DY": "%d"}, {"YEAR": "%Y", "DOY": "%j"}])
def test_nasa_power(read, as_text, columns, year_1987, unit, kilojoules, date_parts):
    ratio = np.log(np.array(columns["VAP"]) / 0.6108)
    table = {name: [int(day.strftime(code)) for day in columns["DAY"]] for name, code in date_parts.items()}
    table |= {
        "T2M_MAX": columns["TMAX"],
        "T2M_MIN": columns["TMIN"],
        "RH2M": [50] * 365,
        "T2MDEW": 237.3 * ratio / (17.27 - ratio),
        "WS10M": [9] * 365,
        "WS2M": columns["WIND"],
        "PRECTOTCORR": columns["RAIN"],
        "ALLSKY_SFC_SW_DWN": [value / kilojoules for value in columns["IRRAD"][:-20]] + [-999] * 20,
    }
    header = (
        "-BEGIN HEADER-\nDates (month/day/year): 01/01/1987 through 12/31/1987\nParameter(s):\n"
        f"ALLSKY_SFC_SW_DWN     Shortwave ({unit}) \nWS2M  Wind at 2 Meters (m/s)\n-END HEADER-\n"
    )
    record = read(header + as_text(table))
    year_1987[-20:, 0] = np.nan
    assert_allclose(record.values, year_1987)
    assert record.notes == ("estimated vapour pressure from the dew point",)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("DAY"),
        lambda frame: frame.drop(columns="DAY").set_axis(
            pd.date_range("1987-01-01", periods=365, tz="Asia/Tokyo")
        ),
        lambda frame: frame.drop(columns="DAY").set_axis(pd.period_range("1987-01-01", periods=365)),
        lambda frame: (
            frame.drop(columns="DAY").assign(year=1987, doy=range(1, 366)).set_index(["year", "doy"])
        ),
        lambda frame: frame.astype(str)[::-1],
        lambda frame: frame.convert_dtypes().reindex(range(370)),
    ],
)
def test_dataframes(columns, year_1987, change):
    assert_array_equal(read_weather(change(pd.DataFrame(columns))).values, year_1987)


def test_dataframe_without_dates_is_refused(columns):
    with pytest.raises(InputError, match="DataFrame: no date column"):
        read_weather(pd.DataFrame(columns).drop(columns="DAY"))


def test_dataframe_attrs_give_the_latitude(columns):
    frame = pd.DataFrame(columns).drop(columns="IRRAD").assign(sunshine=3)
    frame.attrs["latitude"] = -35.5
    assert "latitude -35.5" in read_weather(frame).notes[0]


def test_workbook_honours_its_missing_value_marker(read, columns):
    columns["RAIN"][40] = -777
    assert read(pcse_workbook(columns), "a.xlsx").notes == ("filled rain on 1987-02-10 with 0 mm",)


def test_workbook_with_two_tables_says_which_was_read(read, columns):
    assert "read 'Sheet'" in read(workbook(sheet_rows(columns), sheet_rows(columns)), "a.xlsx").notes[0]


def test_cabo_folder_crosses_new_year_whatever_the_letter_case(tmp_path, pcse_data):
    shutil.copy(pcse_data / "NL1.986", tmp_path / "NL1.986")
    shutil.copy(pcse_data / "NL1.987", tmp_path / "nl1.987")
    (tmp_path / "._NL1.987").write_bytes(b"\0\5")
    assert_array_equal(read_weather(tmp_path).window(1986, 300, 200), wageningen().window(1986, 300, 200))


def test_folder_with_two_stations_says_how_to_choose(tmp_path, write_weather, columns):
    write_weather(cabo(columns), "A1.987")
    write_weather(cabo(columns), "B1.987")
    with pytest.raises(InputError, match=r"2 stations.*choose one with a path like .*A1$"):
        read_weather(tmp_path)
    assert read_weather(tmp_path / "b1").years == (1987,)


def test_cabo_faults_name_the_line(refusal, columns):
    lines = cabo(columns).splitlines()
    assert "line 2: expected the site's five numbers" in refusal("\n".join(lines[:1] + lines[2:]), "A.987")
    assert "line 4: has 4 values, not 9" in refusal("\n".join([*lines[:3], "1 1987 2 900"]), "A.987")
    assert "Ångström coefficients are positive" in refusal(cabo(columns, "0.18 0.55"), "A.987")


def test_the_example_in_the_docstring_runs():
    results = doctest.testmod(readers)
    assert results.attempted > 0 and results.failed == 0
