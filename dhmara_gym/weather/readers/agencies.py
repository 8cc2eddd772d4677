"""The layouts that weather services and crop models write, as data. To add one, add an entry.

An entry says in our own column names what the layout's columns hold. Names that `columns.py` reads rightly
need no mention, and a unit that the file states goes before the one here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

Numbers = Mapping[str, np.ndarray]  # the columns as they are written, by quantity


@dataclass(frozen=True)
class Agency:
    """One layout. Of those whose marks a file has, the first whose units fit the values is taken.

    Attributes:
        marks: Column names that all occur; `a|b` is either.
        columns: By a column's name, its meaning, or "ignore".
        settings: By the name of a setting, a pattern that finds its value above the header.
        trace: The number that stands for too little rain or sunshine to measure.
        daylight: Whether radiation in W/m² is a mean over the hours of daylight.
        title: A word that stands above the header.
        only_in: A file without radiation in this unit is not in this layout.
        unless: Tells from the values that the file is not in this layout after all.
    """

    name: str
    marks: str
    columns: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)
    trace: float | None = None
    daylight: bool = False
    title: str = ""
    only_in: str = ""
    unless: Callable[[Numbers], bool] | None = None


def _whole_degrees_and_hundredths(numbers: Numbers) -> bool:
    degrees, rain = (np.nan_to_num(numbers.get(key, np.zeros(1))) for key in ("tmax", "rain"))
    return bool((degrees % 1 == 0).all() and not np.allclose(rain, rain.round(1)))


def _whole_numbers_of_rain(numbers: Numbers) -> bool:
    rain = np.nan_to_num(numbers.get("rain", np.zeros(1)))
    return bool(rain.any() and (rain % 1 == 0).all())


def _wet_days_like_millimetres(numbers: Numbers) -> bool:
    rain = numbers.get("rain", np.zeros(1))
    return bool(rain[rain > 0].sum() >= 2 * (rain > 0).sum())


def _noaa(
    units: str, degrees: str, depth: str, speed: str, unless: Callable[[Numbers], bool] | None = None
) -> Agency:
    columns = {"TMIN": f"tmin ({degrees})", "TMAX": f"tmax ({degrees})", "PRCP": f"rain ({depth})"}
    columns["AWND"] = f"wind 10m ({speed})"
    return Agency(f"NOAA CDO, {units}", "STATION DATE PRCP TMAX TMIN", columns, unless=unless)


_PCSE = {"IRRAD": "radiation (J/m2)", "VAP": "vapour_pressure (hPa)", "RAIN": "rain (cm)"}
_DAYMET = {"srad": "radiation (W/m2)", "vp": "vapour_pressure (Pa)"}
_NUMBER = r"([-+]?\d+\.?\d*)"
_KNMI_SITE = {"latitude": rf"^#\s*\d{{3}}:?\s+[-\d.]+\s+{_NUMBER}\s"}

AGENCIES = (
    Agency(
        "KNMI",
        "STN YYYYMMDD TN TX RH",
        {
            "TN": "tmin (0.1 C)",
            "TX": "tmax (0.1 C)",
            "Q": "radiation (J/cm2)",
            "SQ": "sunshine (0.1 h)",
            "RH": "rain (0.1 mm)",
            "UG": "humidity (%)",
            "FG": "wind 10m (0.1 m/s)",
        },
        _KNMI_SITE,
        trace=-1,
    ),
    Agency(
        "KNMI",
        "STN YYYYMMDD HH T RH",
        {
            "T": "temperature (0.1 C)",
            "Q": "radiation (J/cm2)",
            "SQ": "sunshine (0.1 h)",
            "RH": "rain (0.1 mm)",
            "U": "humidity (%)",
            "FH": "wind 10m (0.1 m/s)",
        },
        _KNMI_SITE,
        trace=-1,
    ),
    Agency(
        "DWD",
        "MESS_DATUM TNK TXK",
        {
            "MESS_DATUM": "date",
            "TNK": "tmin (C)",
            "TXK": "tmax (C)",
            "RSK": "rain (mm)",
            "SDK": "sunshine (hours)",
            "VPM": "vapour_pressure (hPa)",
            "UPM": "humidity (%)",
            "FM": "wind 10m (m/s)",
        },
    ),
    Agency(
        "DSSAT",
        "@DATE SRAD|TMAX",
        {
            "DATE": "date (yyddd)",
            "SRAD": "radiation (MJ/m2)",
            "RAIN": "rain (mm)",
            "WIND": "wind (km/day)",
            "VAPR": "vapour_pressure (kPa)",
            "VPRS": "vapour_pressure (kPa)",
        },
    ),
    Agency("Daymet", "srad dayl|swe", _DAYMET, daylight=True, only_in="W/m2"),
    Agency("Daymet", "srad yday", _DAYMET, daylight=True, only_in="W/m2", title="Daymet"),
    Agency(
        "SILO",
        "daily_rain max_temp",
        {"daily_rain": "rain (mm)", "vp": "vapour_pressure (hPa)", "radiation": "radiation (MJ/m2)"},
    ),
    Agency("Open-Meteo", "temperature_2m_max precipitation_sum", {"rain_sum": "ignore"}),  # it lacks snow
    Agency("Open-Meteo", "temperature_2m_max rain_sum"),
    Agency("Open-Meteo", "time temperature_2m precipitation", {"rain": "ignore"}),
    Agency(
        "AgERA5",
        "precipitation_flux",
        {
            "precipitation_flux": "rain (mm)",
            "solar_radiation_flux": "radiation (J/m2)",
            "temperature_air_2m_max_day_time": "tmax",
            "temperature_air_2m_min_night_time": "tmin",
            "vapour_pressure_mean": "vapour_pressure (hPa)",
        },
    ),
    Agency(
        "CIMIS",
        "Jul Sol_Rad|Avg_Sol_Rad",
        {
            "Date": "date (mm/dd/yyyy)",
            "Sol Rad": "radiation",
            "Avg Sol Rad": "radiation",
            "Avg Vap Pres": "vapour_pressure",
            "Avg Rel Hum": "humidity",
            "Avg Wind Speed": "wind",
        },
    ),
    Agency("Meteostat", "prcp wspd tsun|wpgt", {"wspd": "wind 10m (km/h)", "tsun": "sunshine (minutes)"}),
    _noaa("metric", "C", "mm", "m/s", unless=_whole_degrees_and_hundredths),
    _noaa("US units", "F", "in", "mph", unless=_whole_numbers_of_rain),
    _noaa("tenths", "0.1 C", "0.1 mm", "0.1 m/s"),
    Agency(
        "pyfao56",
        "Year-DOY Srad",
        {
            "Year-DOY": "date",
            "Srad": "radiation (MJ/m2)",
            "Wndsp": "wind (m/s)",
            "RHmax": "highest_humidity (%)",
            "RHmin": "lowest_humidity (%)",
        },
        {
            "latitude": f"{_NUMBER}.weather.station.latitude",
            "wind height": f"{_NUMBER}.wind.speed.measurement",
        },
    ),
    Agency("AquaCrop", "Day Month Year Prcp Et0"),
    Agency("PCSE's export()", "DAY IRRAD VAP RAIN E0|ES0|ET0", _PCSE, only_in="J/m2"),
    Agency("PCSE's export()", "DAY IRRAD VAP RAIN", _PCSE, only_in="J/m2", unless=_wet_days_like_millimetres),
    Agency("NASA POWER", "T2M_MIN T2M_MAX"),
)
PLAIN = Agency("a plain table", "")
