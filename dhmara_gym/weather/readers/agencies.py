"""This module lists the file layouts of weather services and crop models. To add one, add an entry.

An entry says in our own column names what the layout's columns hold. Names that `columns.py` reads rightly
need no mention, and a unit that the file states goes before the one here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

Numbers = Mapping[str, np.ndarray]  # the columns as they are written, by quantity


@dataclass(frozen=True)
class Agency:
    """An agency, or a crop model, writes weather files with its own column names and units.

    The reader takes the first agency whose required columns a file has, and whose units fit the values.

    Attributes:
        required_columns: The names that must all occur, between spaces; `a|b` accepts either.
        columns: The meaning of each column by its name, or "ignore".
        settings: For each setting's name, a pattern that finds its value above the header.
        trace: The number that stands for too little rain or sunshine to measure.
        daylight: Whether radiation in W/m² is a mean over the hours of daylight.
        title: A word that must stand above the header.
        radiation_unit: The unit that radiation must have, if only one is possible.
        ruled_out_by: A test of the values that shows the file not to be this agency's.
    """

    name: str
    required_columns: str
    columns: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)
    trace: float | None = None
    daylight: bool = False
    title: str = ""
    radiation_unit: str = ""
    ruled_out_by: Callable[[Numbers], bool] | None = None


def _whole_degrees_and_hundredths(numbers: Numbers) -> bool:
    """Tell whether the values look like whole °F and hundredths of an inch."""
    degrees, rain = (np.nan_to_num(numbers.get(key, np.zeros(1))) for key in ("tmax", "rain"))
    return bool((degrees % 1 == 0).all() and not np.allclose(rain, rain.round(1)))


def _whole_numbers_of_rain(numbers: Numbers) -> bool:
    """Tell whether all rain is in whole numbers, as it is in tenths of a millimetre."""
    rain = np.nan_to_num(numbers.get("rain", np.zeros(1)))
    return bool(rain.any() and (rain % 1 == 0).all())


def _wet_days_like_millimetres(numbers: Numbers) -> bool:
    """Tell whether a wet day averages 2 or more, which is too much for centimetres."""
    rain = numbers.get("rain", np.zeros(1))
    return bool(rain[rain > 0].sum() >= 2 * (rain > 0).sum())


def _noaa(
    units: str, degrees: str, depth: str, speed: str, ruled_out_by: Callable[[Numbers], bool] | None = None
) -> Agency:
    """Describe a NOAA download in one of its three systems of units."""
    columns = {"TMIN": f"tmin ({degrees})", "TMAX": f"tmax ({degrees})", "PRCP": f"rain ({depth})"}
    columns["AWND"] = f"wind 10m ({speed})"
    return Agency(f"NOAA CDO, {units}", "STATION DATE PRCP TMAX TMIN", columns, ruled_out_by=ruled_out_by)


_PCSE = {"IRRAD": "radiation (J/m2)", "VAP": "vapour_pressure (hPa)", "RAIN": "rain (cm)"}
_DAYMET = {"srad": "radiation (W/m2)", "vp": "vapour_pressure (Pa)"}
_NUMBER = r"([-+]?\d+\.?\d*)"
_KNMI = {"Q": "radiation (J/cm2)", "SQ": "sunshine (0.1 h)", "RH": "rain (0.1 mm)"}
_KNMI_DAILY = {"TN": "tmin (0.1 C)", "TX": "tmax (0.1 C)", "UG": "humidity (%)", "FG": "wind 10m (0.1 m/s)"}
_KNMI_HOURLY = {"T": "temperature (0.1 C)", "U": "humidity (%)", "FH": "wind 10m (0.1 m/s)"}
_KNMI_SITE = {"latitude": rf"^#\s*\d{{3}}:?\s+[-\d.]+\s+{_NUMBER}\s"}

AGENCIES = (
    Agency("KNMI", "STN YYYYMMDD TN TX RH", _KNMI | _KNMI_DAILY, _KNMI_SITE, trace=-1),
    Agency("KNMI", "STN YYYYMMDD HH T RH", _KNMI | _KNMI_HOURLY, _KNMI_SITE, trace=-1),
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
    Agency("Daymet", "srad dayl|swe", _DAYMET, daylight=True, radiation_unit="W/m2"),
    Agency("Daymet", "srad yday", _DAYMET, daylight=True, radiation_unit="W/m2", title="Daymet"),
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
    _noaa("metric", "C", "mm", "m/s", ruled_out_by=_whole_degrees_and_hundredths),
    _noaa("US units", "F", "in", "mph", ruled_out_by=_whole_numbers_of_rain),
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
    Agency("PCSE's export()", "DAY IRRAD VAP RAIN E0|ES0|ET0", _PCSE, radiation_unit="J/m2"),
    Agency(
        "PCSE's export()",
        "DAY IRRAD VAP RAIN",
        _PCSE,
        radiation_unit="J/m2",
        ruled_out_by=_wet_days_like_millimetres,
    ),
    Agency("NASA POWER", "T2M_MIN T2M_MAX"),
)
PLAIN = Agency("a plain table", "")
