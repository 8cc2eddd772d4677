"""The same weather, written in the ways that people and spreadsheets write it."""

import datetime
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dhmara_gym.weather.readers.columns import read_label
from dhmara_gym.weather.readers.quantities import QUANTITIES


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
)
def test_encodings(read, as_text, columns, year_1987, encoding):
    text = "Météo à Wageningen\n" + as_text(columns).replace("TMIN", "TMIN (°C)")
    assert_array_equal(read(text.encode(encoding)).values, year_1987)


@pytest.mark.parametrize(
    "change",
    [
        european,
        str.lower,
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " | "),
        lambda text: text.replace(",", "   ").replace("RAIN", "RAIN (mm)"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", ",,\r\n\r\n,,,\r\n"),
        lambda text: text.replace(",-", ",\u2212"),
        lambda text: re.sub(r",-([\d.]+)", r",\1-", text),
        lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
        lambda text: re.sub(r",(\d+)(\d{3})\.0,", r',"\1,\2",', text),
        lambda text: re.sub(r";(\d+)(\d{3}),0;", r";\1.\2;", european(text)),
        lambda text: "Rain, wind and sun by day\n\n# " + text + "Exported on 2 May 2020\n",
        lambda text: text.replace("\n", "\n,kJ m-2 d-1,°C,°C,kPa,m s⁻¹,mm/d\n", 1),
        lambda text: text + text,
    ],
)
def test_layouts(read, as_text, columns, year_1987, change):
    record = read(change(as_text(columns)))
    assert_array_equal(record.values, year_1987)
    assert record.notes == ()


def test_a_row_of_totals_is_left_out_and_noted(read, as_text, columns):
    assert "line 367" in read(as_text(columns) + "Total,3e6,,,,,850\n").notes[0]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y%m%d", "%Y%j", "%d%m%Y", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%y-%m-%d"),
        *("%d-%b-%y", "%B %d %Y", "%a %d %b %Y", "%Y-%m-%dT00:00:00+01:00", "%m/%d/%Y 12:00 AM", "%Y%m%d.0"),
    ],
)
def test_date_spellings(read, columns, year_1987, spelling):
    columns["DAY"] = [day.strftime(spelling) for day in columns["DAY"]]
    assert_array_equal(read(columns).window(1987, 1, 365), year_1987)


def test_spreadsheet_day_numbers_are_read_and_noted(read, columns):
    record = read({**columns, "DAY": range(31778, 31778 + 365)})
    assert record.notes == ("read the date '31778' as 1987-01-01",)


def test_ambiguous_date_order_is_settled_by_the_column_name(read, refusal, as_text, columns):
    columns["DAY"] = [f"{day:%d/%m/%Y}" for day in columns["DAY"]]
    text = as_text({name: values[151:160] for name, values in columns.items()})
    message = refusal(text)
    assert "'01/06/1987' may be 1987-06-01 or 1987-01-06" in message and "'date (dd/mm/yyyy)'" in message
    assert read(text.replace("DAY", "date (dd/mm/yyyy)")).first_day == datetime.date(1987, 6, 1)
    assert read(text.replace("DAY", "date (mm/dd/yyyy)")).first_day == datetime.date(1987, 1, 6)


def test_ambiguous_comma_is_refused(refusal):
    assert "line 2, column IRRAD: '9,500' may" in refusal("DAY;IRRAD;TMIN;TMAX;RAIN\n19870601;9,500;8;15;0\n")


@pytest.mark.parametrize(
    ("old", "new", "factor", "offset"),
    [
        ("IRRAD", "Solar radiation (MJ m-2 day-1)", 1e-3, 0),
        ("IRRAD", "srad", 1e-3, 0),
        ("IRRAD", "radiation_j_cm2", 0.1, 0),
        ("IRRAD", "IRRAD [J/m²]", 1000, 0),
        ("IRRAD", "Rs (Wh/m2)", 1 / 3.6, 0),
        ("TMIN", "Min Temp (°F)", 1.8, 32),
        ("TMAX", "tasmax_K", 1, 273.15),
        ("VAP", "vapor pressure in hPa", 10, 0),
        ("VAP", "vp (Pa)", 1000, 0),
        ("WIND", "Wind speed at 2 m (km/h)", 3.6, 0),
        ("WIND", "u2 (km/day)", 86.4, 0),
        ("WIND", "wind_kn", 1.943844, 0),
        ("WIND", "wind mph", 2.236936, 0),
        ("WIND", "WS10M", 1 / 0.747951, 0),
        ("RAIN", "precip_in", 1 / 25.4, 0),
        ("RAIN", "Rainfall (cm per day)", 0.1, 0),
    ],
)
def test_synonyms_and_units(read, columns, year_1987, old, new, factor, offset):
    columns[new] = (np.array(columns.pop(old)) * factor + offset).round(9)
    assert_allclose(read(columns).values, year_1987, atol=1e-5)


def test_every_listed_name_and_unit_is_recognised():
    for key, quantity in QUANTITIES.items():
        assert {read_label(name).quantity for name in quantity.names} == {key}
        assert tuple(quantity.unit(unit.name) for unit in quantity.units) == quantity.units


@pytest.mark.parametrize("name", ["wind_direction", "rain_flag", "T2M", "RH_max", "vpd", "CLRSKY_SFC_SW_DWN"])
def test_similar_names_are_not_taken_for_weather(name):
    assert read_label(name) is None
