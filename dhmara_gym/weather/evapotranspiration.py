"""This module computes the reference evapotranspiration ET₀. Equation numbers are from FAO paper 56."""

import numpy as np

from dhmara_gym.weather.readers.estimates import above_atmosphere, saturation_pressure
from dhmara_gym.weather.record import RADIATION, TMAX, TMIN, VAPOUR_PRESSURE, WIND

GRASS_ALBEDO = 0.23
STEFAN_BOLTZMANN = 4.903e-9  # MJ/(m²·d·K⁴)
NEW_YEAR = np.datetime64("2001-01-01")  # of a year that stands for all


def reference_evapotranspiration(
    weather: np.ndarray, first_day: int, latitude: float, elevation: float
) -> np.ndarray:
    """Return the mm that well-watered grass loses on each day, by the Penman-Monteith equation (6).

    Args:
        weather: The days' weather (days, 6).
        first_day: The day of the year of the first row.
        latitude: In degrees north.
        elevation: In metres above sea level.

    Returns:
        ET₀ (days,) in mm. It is negative on a day with more dew than evaporation.
    """
    coldest, warmest, sun = weather[:, TMIN], weather[:, TMAX], weather[:, RADIATION]
    vapour, wind, mean = weather[:, VAPOUR_PRESSURE], weather[:, WIND], (coldest + warmest) / 2
    psychrometer = 0.665e-3 * 101.3 * (1 - 0.0065 * elevation / 293) ** 5.26  # equations 7 and 8
    slope = 4098 * saturation_pressure(mean) / (mean + 237.3) ** 2  # equation 13
    deficit = np.maximum((saturation_pressure(coldest) + saturation_pressure(warmest)) / 2 - vapour, 0)

    dates = NEW_YEAR + first_day - 1 + np.arange(len(weather))
    clear_sky = (0.75 + 2e-5 * elevation) * above_atmosphere(dates, latitude)[0]  # equation 37
    clearness = np.clip(sun / np.maximum(clear_sky, 1e-9), 0.3, 1)
    emitted = STEFAN_BOLTZMANN * ((coldest + 273.16) ** 4 + (warmest + 273.16) ** 4) / 2
    escaping = emitted * (0.34 - 0.14 * np.sqrt(vapour)) * (1.35 * clearness - 0.35)  # equation 39
    by_sun = 0.408 * slope * ((1 - GRASS_ALBEDO) * sun - escaping)
    by_wind = psychrometer * 900 / (mean + 273) * wind * deficit
    return np.asarray((by_sun + by_wind) / (slope + psychrometer * (1 + 0.34 * wind)))
