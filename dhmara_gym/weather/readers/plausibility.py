"""Telling a column in the wrong unit from a column with a few bad values."""

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.weather.readers.quantities import QUANTITIES

#: By the least number of days in a file, the radiation in MJ/m² that one day in twenty exceeds anywhere.
_BRIGHT_DAY = {300: 9.0, 120: 3.5, 0: 0.5}
#: Means that are possible, but more often a sign of km/h, of tenths of a millimetre, or of cm or inches.
HIGHEST_USUAL_MEAN = {"wind": 8.5, "rain": 16.0}
_LOWEST_USUAL_WET_DAY = 0.8
_WETTEST_SEASON = 100.0  # mm a day; not believed even in a stated unit
_DAYS_FOR_A_MEAN = 120
_WET_DAYS_FOR_A_MEAN = 40


def impossible(key: str, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The values of a quantity that no weather gives."""
    return (values < QUANTITIES[key].lowest) | (values > QUANTITIES[key].highest)


def implausible(key: str, values: NDArray[np.float64], unit_is_stated: bool) -> bool:
    """Whether a column as a whole does not fit its quantity."""
    values = values[~np.isnan(values)]
    wrong = impossible(key, values)
    # One impossible value, however often it occurs, is a marker for missing data.
    commonest = np.unique(values[wrong], return_counts=True)[1].max(initial=0)
    if wrong.sum() - commonest > min(max(3, 0.02 * len(values)), len(values) / 2):
        return True
    values = values[~wrong]
    if not len(values):
        return False
    if key == "radiation":
        bright = next(bright for days, bright in _BRIGHT_DAY.items() if len(values) >= days)
        return bool(np.percentile(values, 95) < bright)
    if key.endswith("humidity"):
        return bool(0 < values.max() <= 1.05)
    if key == "sunshine":  # a share of the day's length, or hours that were taken for minutes
        return len(values) >= _DAYS_FOR_A_MEAN and bool(0 < values.max() <= 1.05)
    if key == "rain" and len(values) >= _DAYS_FOR_A_MEAN and values.mean() > _WETTEST_SEASON:
        return True
    return not unit_is_stated and _unusual(key, values)


def _unusual(key: str, values: NDArray[np.float64]) -> bool:
    wet_days = values[values > 0]
    if key == "rain" and len(wet_days) >= _WET_DAYS_FOR_A_MEAN and wet_days.mean() < _LOWEST_USUAL_WET_DAY:
        return True
    return len(values) >= _DAYS_FOR_A_MEAN and bool(values.mean() > HIGHEST_USUAL_MEAN.get(key, np.inf))
