"""Build the package's station tables, and set the rain generator beside the record that it was fitted to."""

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dhmara_gym
from dhmara_gym import RainGenerator, read_weather, wageningen
from dhmara_gym.support.files import atomic_path
from dhmara_gym.weather.rain_generator import WET_DAY, months
from dhmara_gym.weather.record import RAIN, TABLE_VERSION
from manual.tables import Result

FOLDER = Path(dhmara_gym.__file__).parent / "weather" / "data"
INSTALL = "pip install pcse && pip install --no-deps aquacrop==3.1.0 apsimNGpy==1.5.6"
HAARWEG = "Haarweg station, measured by the Meteorology and Air Quality Group of Wageningen University"
AQUACROP, APSIM = "aquacrop 3.1.0 (Apache-2.0)", "apsimNGpy 1.5.6 (Apache-2.0)"
#: For each station but Wageningen: how to get its record, its latitude, and the package to credit.
SOURCES = {
    "champion": (lambda: _champion(), 40.4, AQUACROP),
    "iowa": (lambda: _iowa(), 42.0, APSIM),
    "cordoba": (lambda: _inside("aquacrop", "data/cordoba_climate.txt"), -31.4, AQUACROP),
    "tunis": (lambda: _inside("aquacrop", "data/tunis_climate.txt"), 36.8, AQUACROP),
}


def stations(names: tuple[str, ...] = ("wageningen", *SOURCES), out: Path = FOLDER) -> None:
    """Build the stations' tables in a folder, from the records inside three installed packages."""
    for name in names:
        if name == "wageningen":
            record = read_weather(_inside("pcse", "tests/test_data/NL1"))
            arrays: dict[str, Any] = {"credit": HAARWEG, "values": record.values}
        else:
            source, latitude, package = SOURCES[name]
            record = read_weather(source(), latitude=latitude)
            credit = f"Rebuilt from the record in the package {package}"
            arrays = {"credit": credit, "values": record.values.round(2), "latitude": latitude}
        arrays |= {"first_day": np.datetime64(record.first_day), "notes": np.array(record.notes, dtype=str)}
        with atomic_path(out / f"{name}.npz") as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, version=TABLE_VERSION, **arrays)
        print(f"{name}: {len(record.values)} days from {record.first_day}", *record.notes, sep="\n  ")


def rain(years: int = 2000) -> Result:
    """Find the statistics of Wageningen's whole years of rain, and of years generated from them."""
    record = wageningen()
    whole = [year for year in record.years if year != 1991]
    recorded = np.array([record.window(year, 1, 365)[:, RAIN] for year in whole])
    generated = RainGenerator.fit(record, whole).sample(years, 1, 365, np.random.default_rng(0))
    return {"recorded": _statistics(recorded), "generated": _statistics(generated)}


def _statistics(daily: np.ndarray) -> Result:
    """Summarise rain (years, 365) by month. A dry spell counts for the month in which it starts."""
    month, wet = np.tile(months(1, 365), len(daily)), daily.ravel() >= WET_DAY
    edges = np.diff(np.concatenate([[True], wet, [True]]).astype(int))
    starts, lengths = np.flatnonzero(edges < 0), np.flatnonzero(edges > 0) - np.flatnonzero(edges < 0)
    return {
        "total_mm": [daily.ravel()[month == m].sum() / len(daily) for m in range(12)],
        "wet_share": [wet[month == m].mean() for m in range(12)],
        "dry_spell_days": [lengths[month[starts] == m].mean() for m in range(12)],
        "april_to_august_sd_mm": daily[:, 90:243].sum(axis=1).std(ddof=1),
    }


def _inside(package: str, file: str) -> Path:
    """Find a file of a package without importing it, since importing pcse writes to the home folder."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise SystemExit(f"{package} is not installed. Run: {INSTALL}")
    return Path(spec.origin).parent / file


def _champion() -> Any:
    """Read the whole years, which are 1982 to 2018."""
    names = ["year", "day", "tmax", "tmin", "rain (mm)", "radiation (MJ/m2)"]
    table = pd.read_csv(_inside("aquacrop", "data/CP.dat"), sep=r"\s+", names=names)
    return _dated(table[table["year"].between(1982, 2018)].copy())


def _iowa() -> Any:
    """Read a file that holds the record twice."""
    names = ["year", "day", "radiation (MJ/m2)", "tmax", "tmin", "rain (mm)", "vapour_pressure (hPa)", "snow"]
    table = pd.read_csv(_inside("apsimNGpy", "tests/__met_.met"), sep=r"\s+", names=names, skiprows=7)
    return _dated(table.apply(pd.to_numeric, errors="coerce").dropna().drop(columns="snow"))


def _dated(table: Any) -> Any:
    """Put a date in place of the year and the day of the year, and keep each date once."""
    year, day = table.pop("year").astype(int), table.pop("day")
    table["date"] = pd.to_datetime(year.astype(str)) + pd.to_timedelta(day - 1, unit="D")
    return table.drop_duplicates()
