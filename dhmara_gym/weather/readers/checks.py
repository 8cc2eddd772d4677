"""Telling a column in the wrong unit from a column with a few bad values."""

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.weather.readers.quantities import QUANTITIES

#: By the least number of days in a file, the radiation in MJ/m² that one day in twenty exceeds anywhere.
_BRIGHT_DAY = {300: 9.0, 120: 3.5, 0: 0.5}
#: Daily means that are possible, but more often a sign of km/h or of tenths of a millimetre.
_SUSPECT_MEAN = {"wind": 8.5, "rain": 16.0}
_DAYS_FOR_A_MEAN = 120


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
    if key == "humidity":
        return bool(values.max() <= 1.05)
    if key in _SUSPECT_MEAN and not unit_is_stated and len(values) >= _DAYS_FOR_A_MEAN:
        return bool(values.mean() > _SUSPECT_MEAN[key])
    return False
