"""Estimates the fields' soil water better than today's noisy reading does alone."""

import math

import numpy as np

from dhmara_gym.clients.batch import FieldBatch
from dhmara_gym.crop.blocks import ROOT_DEPTH, WATER
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.features import COLDEST, FORECAST, RADIATION_SCALE, RAIN_SCALE, WARMEST
from dhmara_gym.simulation.view import View
from dhmara_gym.weather.record import RADIATION, RAIN, TMAX, TMIN

DRIFT = 0.04  # the SD by which a day of the model misses the real moisture


class MoistureFilter:
    """A Kalman filter with a fixed gain for the water in the root zone.

    It grows yesterday's estimate by a day, and moves the result part of the way to today's reading. It
    uses only what a policy is shown, and it leaves exact readings as they are.
    """

    def __init__(self, farm: Farm) -> None:
        self._farm, self._gain = farm, DRIFT / math.hypot(DRIFT, farm.reading_error)
        self._tomorrow: tuple[FieldBatch, np.ndarray, np.ndarray] | None = None  # fields, doses, weather

    def estimate(self, view: View) -> FieldBatch:
        """Return the estimate of today's fields. If yesterday was not remembered, that is the reading."""
        farm, read = self._farm, view.fields
        if not farm.reading_error:
            return read
        if view.day == 0:
            return farm.fields(farm.initial_states.copy(), 0)
        if self._tomorrow is None or self._tomorrow[0].day + 1 != read.day:
            return read
        before, doses, expected = self._tomorrow
        weather = as_observed(expected, view.observation)
        if weather[RAIN] >= RAIN_SCALE:  # the observation does not say how much more fell
            return read
        grown = farm.clients.step(before.state, doses, np.tile(weather, (len(read), 1)), before.day)
        states = read.state.copy()
        modelled = grown[:, WATER] / grown[:, ROOT_DEPTH] * states[:, ROOT_DEPTH]
        states[:, WATER] = modelled + self._gain * (states[:, WATER] - modelled)
        return FieldBatch(read.clients, states, read.day)

    def remember(self, fields: FieldBatch, levels: np.ndarray, expected: np.ndarray) -> None:
        """Note today's estimate, the levels that were chosen, and the weather (6,) that was expected."""
        self._tomorrow = fields, self._farm.doses[levels], expected


def as_observed(expected: np.ndarray, observation: np.ndarray) -> np.ndarray:
    """Return yesterday's weather: the forecast, corrected by what today's observation says of it."""
    _, rain, _, temperature, radiation = observation[:FORECAST]
    weather = expected.copy()
    weather[RAIN], weather[RADIATION] = rain * RAIN_SCALE, radiation * RADIATION_SCALE
    weather[[TMIN, TMAX]] += COLDEST + temperature * (WARMEST - COLDEST) - expected[[TMIN, TMAX]].mean()
    return weather
