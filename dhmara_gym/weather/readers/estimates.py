"""Estimating what a station did not measure. Equation numbers are from FAO paper 56."""

import datetime
import math

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.titles import Titles
from dhmara_gym.weather.record import COLUMNS, describe_spans

Series = NDArray[np.float64]

DEFAULT_WIND = 2.0
_DEFAULT_ANGSTROM = 0.25, 0.5


def saturation_pressure(temperature: Series) -> Series:
    """In kPa (equation 11)."""
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def wind_at_two_metres(speed: Series, height: float) -> Series:
    """By the logarithmic profile over short grass (equation 47)."""
    return speed * 4.87 / math.log(67.8 * height - 5.42)


def radiation_from_sunshine(
    hours: Series, day_of_year: Series, latitude: float, a: float, b: float
) -> Series:
    """In MJ/m², by Ångström's formula, with the declination and solar constant that WOFOST uses."""
    declination = -np.arcsin(math.sin(math.radians(23.45)) * np.cos(2 * np.pi * (day_of_year + 10) / 365))
    solar_constant = 1370 * (1 + 0.033 * np.cos(2 * np.pi * day_of_year / 365))  # W/m²
    offset = math.sin(math.radians(latitude)) * np.sin(declination)
    amplitude = math.cos(math.radians(latitude)) * np.cos(declination)
    sunset = np.arccos(np.clip(-offset / amplitude, -1, 1))  # hour angle
    above_atmosphere = solar_constant * 0.0864 / np.pi * (sunset * offset + amplitude * np.sin(sunset))
    day_length = np.maximum(24 * sunset / np.pi, 1e-9)
    return above_atmosphere * (a + b * hours / day_length)


def complete(
    name: str, dates: list[datetime.date], measured: dict[str, Series], titles: Titles
) -> tuple[Series, list[str]]:
    """The six columns of a record from the measured quantities, with a note for each estimate.

    Another measurement stands in on any day. Tmin and the default wind only replace a whole column.
    """
    absent = np.full(len(dates), np.nan)
    columns = {key: measured.get(key, absent).copy() for key in COLUMNS}
    notes = []

    def stand_in(key: str, estimate: Series, note: str) -> None:
        used = np.isnan(columns[key]) & ~np.isnan(estimate)
        if used.any():
            days = np.unique(np.array(dates, dtype="datetime64[D]")[used])
            notes.append(note if np.isnan(columns[key]).all() else f"{note} on {describe_spans(days)}")
            columns[key][used] = estimate[used]

    if "sunshine" in measured and np.isnan(columns["radiation"]).any():
        latitude = titles.latitude()
        if latitude is not None or np.isnan(columns["radiation"]).all():
            latitude, a, b = _sunshine_site(name, titles)
            day_of_year = np.array([date.timetuple().tm_yday for date in dates], dtype=float)
            radiation = radiation_from_sunshine(measured["sunshine"], day_of_year, latitude, a, b)
            site = f"latitude {latitude:g}, Ångström A {a:g} and B {b:g}"
            stand_in("radiation", radiation, f"estimated radiation from sunshine hours ({site})")

    at_tmin, at_tmax = saturation_pressure(columns["tmin"]), saturation_pressure(columns["tmax"])
    from_dew_point = saturation_pressure(measured.get("dew_point", absent))  # equation 14
    from_humidity = np.minimum(measured.get("humidity", absent) / 100, 1) * (at_tmin + at_tmax) / 2  # 19
    stand_in("vapour_pressure", from_dew_point, "estimated vapour pressure from the dew point")
    stand_in("vapour_pressure", from_humidity, "estimated vapour pressure from relative humidity")
    if np.isnan(columns["vapour_pressure"]).all():
        stand_in("vapour_pressure", at_tmin, "estimated vapour pressure from Tmin")  # equation 48
    if np.isnan(columns["wind"]).all():
        observed = ~np.isnan(list(columns.values())).all(axis=0)
        stand_in(
            "wind", np.where(observed, DEFAULT_WIND, np.nan), f"no wind given; assumed {DEFAULT_WIND:g} m/s"
        )
    return np.column_stack(list(columns.values())), notes


def _sunshine_site(name: str, titles: Titles) -> tuple[float, float, float]:
    latitude = titles.latitude()
    if latitude is None:
        raise InputError(
            f"{name}: sunshine hours need the latitude; add a line such as 'Latitude = 51.97'"
            " above the column names, or a column called latitude"
        )
    if abs(latitude) > 90:
        raise InputError(f"{name}: the latitude {latitude:g} is not between -90 and 90 degrees")
    a, b = (titles.angstrom(letter, default) for letter, default in zip("ab", _DEFAULT_ANGSTROM, strict=True))
    if a + b > 1:
        raise InputError(f"{name}: the Ångström coefficients {a:g} and {b:g} add up to more than 1")
    return latitude, a, b
