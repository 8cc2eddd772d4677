"""Writes the features that describe a whole farm: the time, recent weather, the forecast and the budget."""

import numpy as np

from dhmara_gym.clients.batch import COMMON_FEATURES
from dhmara_gym.clients.simulated import FeatureColumns
from dhmara_gym.farm import PAST_FEATURES
from dhmara_gym.support.jit import compiled
from dhmara_gym.support.per_farm import prefetch
from dhmara_gym.weather.record import RADIATION, RAIN, TMAX, TMIN

RAIN_SCALE, WEEK_SCALE, RADIATION_SCALE = 30.0, 100.0, 35.0  # mm, mm, MJ/m²
COLDEST, WARMEST = -10.0, 40.0  # °C

FORECAST = len(PAST_FEATURES)  # the column of today's forecast
ACTIVE_OFFSET = COMMON_FEATURES.index("active") - len(COMMON_FEATURES)  # from a model's first feature


@compiled
def write_weather_features(weather: np.ndarray, forecasts: np.ndarray, weather_rows: np.ndarray) -> None:
    """Fill `weather_rows` (days + 1, features) with the `weather_features` of every morning of a season."""
    for day in range(len(weather_rows)):
        past = (0.0, 0.0, 0.0, 0.0, 0.0)  # in the order of PAST_FEATURES
        if day > 0:
            yesterday, week = weather[day - 1], 0.0
            for earlier in range(max(0, day - 7), day):
                week += weather[np.uint64(earlier), RAIN]
            temperature = (yesterday[TMIN] + yesterday[TMAX]) / 2
            past = (
                day / len(weather),
                yesterday[RAIN] * (1 / RAIN_SCALE),
                week * (1 / WEEK_SCALE),
                (temperature - COLDEST) * (1 / (WARMEST - COLDEST)),
                yesterday[RADIATION] * (1 / RADIATION_SCALE),
            )
        for column in range(FORECAST):
            weather_rows[day, column] = min(max(past[column], 0.0), 1.0)
        for lead in range(forecasts.shape[1]):
            weather_rows[day, FORECAST + lead] = min(forecasts[day, lead] * (1 / RAIN_SCALE), 1.0)


@compiled
def observe_farms(
    day: np.ndarray,
    growing: np.ndarray,
    weather_rows: np.ndarray,
    left: np.ndarray,
    budgets: np.ndarray,
    slots: FeatureColumns,
    first: int,
    last: int,
) -> None:
    """Write the farm's features, and which fields are active, for the farms from `first` to before `last`."""
    for f in range(first, last):
        later = min(f + 8, last - 1)
        prefetch(weather_rows[later, day[later]])
        out, morning, active, budget = slots.observations[f], weather_rows[f, day[f]], growing[f], budgets[f]
        for column in range(len(morning)):
            out[column] = morning[column]
        for resource in range(len(budget)):
            share = 1.0 if budget[resource] == np.inf else left[f, resource] / max(budget[resource], 1e-300)
            out[len(morning) + resource] = share
        for j in range(len(active)):
            out[np.uint64(slots.first + j * slots.stride + ACTIVE_OFFSET)] = active[j]
