"""Files that cannot be used give one line with the file, place and cause."""

import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers import read_weather, tables

HEADER = "DAY,IRRAD,TMIN,TMAX,RAIN\n"
ROW = "1987-06-01,15000,8,18,0\n"


def archive(member, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(member, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0\xa1", ".xls or password-protected"),
        (b"PK\x03\x04 cut off", "is damaged"),
        (archive("letter.txt", "hello"), "not an .xlsx workbook"),
        ("<html>Not found</html>", "no row of column names"),
        (HEADER, "no rows of weather"),
        (HEADER + "1987-06-01,-99,-99,-99,-99", "every value is missing"),
        (HEADER.replace("RAIN", "wet") + ROW, "no rain column among 'DAY', 'IRRAD', 'TMIN', 'TMAX', 'wet'"),
        (HEADER.replace("IRRAD", "light") + ROW, "no radiation column"),
        (HEADER.replace("DAY", "when") + ROW, "no date column"),
        (HEADER.replace("RAIN", "RAIN (gallons)") + ROW, "unknown unit 'gallons'; use one of mm, cm"),
        (HEADER.replace("\n", ",precip\n") + ROW.replace("\n", ",3\n"), "'RAIN' and 'precip' both give rain"),
        (HEADER + ROW + ROW.replace("06-01", "02-30"), "line 3, column DAY: '1987-02-30' is not a date"),
        ("year,doy" + HEADER[3:] + "1987,366" + ROW[10:], "line 2, column doy: '1987 366' is not a date"),
        (HEADER + ROW + ROW.replace("18", "19"), "line 3: 1987-06-01 is also on line 2"),
        (HEADER + ROW.replace("8,18", "8,5,18,5"), "line 2: has 7 cells under 5"),
        (HEADER + ROW + "1987-06-02,15", "line 3: has only 2 cells"),
        ((HEADER + ROW).replace(",8,", ",,").replace(",", " "), "line 2: has 4 cells under 5"),
        (HEADER + ROW.replace(",8,", ",cold,"), "line 2, column TMIN: 'cold' is not a number"),
        (HEADER + '"' + ROW * 20, "line 2: a quotation mark is not closed"),
        (HEADER + ROW + ROW.replace("1987", "2987"), "limit of 500 years"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_unusable_files(refusal, content, cause):
    assert cause in refusal(content)


def test_unusable_sources(tmp_path):
    causes = {
        tmp_path / "a.csv": "no such file",
        tmp_path: "no CABO files",
        "": "is empty",
        None: "not NoneType",
    }
    for source, cause in (causes | {"x" * 5000: "cannot be read", "a\0b": "no such file"}).items():
        with pytest.raises(InputError, match=cause):
            read_weather(source)


def test_swapped_temperatures(refusal, columns):
    columns["TMIN"], columns["TMAX"] = columns["TMAX"], columns["TMIN"]
    assert "on 365 of 365 days; the columns look swapped" in refusal(columns)


@pytest.mark.parametrize(
    ("name", "factor", "offset", "unit"),
    [
        ("IRRAD", 1e-3, 0, "MJ/m2"),
        ("IRRAD", 1000, 0, "J/m2"),
        ("IRRAD", 0.1, 0, "J/cm2"),
        ("IRRAD", 1 / 86.4, 0, "W/m2"),
        ("TMIN", 1.8, 32, "F"),
        ("TMAX", 1, 273.15, "K"),
        ("VAP", 10, 0, "hPa"),
        ("WIND", 3.6, 0, "km/h"),
        ("RAIN", 0.1, 0, "cm"),
    ],
)
def test_implausible_units_are_refused_with_a_fix_that_works(
    read, refusal, columns, year_1987, name, factor, offset, unit
):
    values = (np.array(columns.pop(name)) * factor + offset).round(9)
    assert f"'{name} ({unit})'" in refusal(columns | {name: values})
    np.testing.assert_allclose(read(columns | {f"{name} ({unit})": values}).values, year_1987, atol=1e-6)


def test_an_unusual_climate_is_accepted_once_its_unit_is_stated(read, refusal, columns):
    del columns["RAIN"]
    assert "'RAIN (mm)'" in refusal(columns | {"RAIN": [25] * 365})
    assert read(columns | {"RAIN (mm)": [25] * 365}).values[0, -1] == 25


def test_two_hundred_years_fit(read):
    days = np.arange("1850-01-01", "2050-01-01", dtype="datetime64[D]")
    assert read(HEADER + "".join(f"{day}{ROW[10:]}" for day in days)).years == tuple(range(1850, 2050))


def test_limits(refusal, monkeypatch):
    assert "limit of 32 MB" in refusal(b"1" * 32_000_001)
    assert "limit of 200,000 lines" in refusal(HEADER + ROW * 200_000)
    assert "limit of 10,000 characters" in refusal("," * 10_001)
    sheet = archive("xl/worksheets/sheet1.xml", "<row><c><v>1</v></c></row>" * 200_001)
    assert "limit of 200,000 rows" in refusal(sheet)
    monkeypatch.setattr(tables, "MAX_UNPACKED_MEGABYTES", 1)
    assert "limit of 1 MB when unpacked" in refusal(sheet)
    with pytest.raises(InputError, match="limit of 200,000 rows"):
        read_weather(pd.DataFrame(index=range(200_001)))


@pytest.mark.filterwarnings("error")
def test_damaged_files_are_read_or_refused_but_never_crash(write_weather, as_text, columns, pcse_data):
    originals = as_text(columns).encode()[:600], (pcse_data / "NL1.987").read_bytes()[:2500]
    generator, refused = random.Random(0), 0
    for original in originals * 100:
        data = bytearray(original)
        for _ in range(3):
            data[generator.randrange(len(data))] = generator.choice(b'\n ,;."-e09(\xff')
        try:
            assert not np.isinf(read_weather(write_weather(bytes(data))).values).any()
        except InputError:
            refused += 1
    assert 0 < refused < 200
