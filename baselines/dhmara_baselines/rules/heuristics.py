"""These simple policies need no model of the crop."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dhmara_baselines.policy import Policy
from dhmara_gym import Farm, FieldBatch, InputError, View
from dhmara_gym.allocation import requests
from dhmara_gym.errors import unknown
from dhmara_gym.support.arguments import check_count, check_number, check_shape
from dhmara_gym.weather.record import RAIN

RAIN_DAYS = 3  # the days of forecast rain that `rain_credit` counts


class NoIrrigation(Policy):
    """This policy never waters, so the crop is rainfed."""

    def act(self, view: View) -> np.ndarray:
        return np.zeros(len(self.farm.area), np.int64)


class Random(Policy):
    """This policy asks for a uniformly random level for every field. The environment trims the excess."""

    def act(self, view: View) -> np.ndarray:
        return self.rng.integers(len(self.farm.doses), size=len(self.farm.area))


class Threshold(Policy):
    """This is the farmer's rule: water the fields that are drier than a trigger, the driest first.

    On a farm that names its crops, `trigger`, `level`, `start` and `stop` may each be a dictionary with a
    value for every crop in `farm.field_crops`.

    Args:
        farm: The farm to play on.
        trigger: The moisture below which a field is watered: 0 is wilting point, 1 field capacity.
        level: The dose level to give, or as much of it as the root zone holds and the machines can carry.
        start: Water only once development, from 0 at emergence to 1 at ripeness, is above this.
        stop: Stop watering once development is above this.
        rain_credit: The share of the next three days' forecast rain that counts as already in the soil.
        seedbed: Also give the smallest dose to a sown field that is too dry to emerge.
        pacing: How strongly a budget is saved for later. At 1, half the budget is kept while half the
            development until `stop` is still ahead. At 0, none is kept.
        priority: The crops whose fields are served first, in that order. The others share the last place.
    """

    def __init__(
        self,
        farm: Farm,
        trigger: float | Mapping[str, float],
        level: int | Mapping[str, int],
        start: float | Mapping[str, float] = 0.0,
        stop: float | Mapping[str, float] = 1.0,
        rain_credit: float = 0.0,
        seedbed: bool = False,
        pacing: float = 0.0,
        priority: Sequence[str] = (),
    ) -> None:
        super().__init__(farm)
        check_number("rain_credit", rain_credit, 0, 10)
        check_number("pacing", pacing, 0, 10)
        if seedbed not in (False, True):
            raise InputError(f"seedbed must be true or false, not {seedbed!r}")
        self.trigger, self.level, self.start, self.stop = trigger, level, start, stop
        self.rain_credit, self.seedbed, self.pacing, self.priority = rain_credit, seedbed, pacing, priority
        self._fleet = requests.fleet_arrays(farm.volumes, farm.fleet)
        self._visits = np.zeros((len(farm.area), len(farm.fleet.cost)), np.int64)
        self._arrays: ThresholdArrays | None = None
        self.arrays()  # checks the other settings

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in ThresholdArrays._fields:  # a setting that is changed later takes effect
            self._arrays = None

    def arrays(self) -> "ThresholdArrays":
        """Return the settings with an entry for each field."""
        if self._arrays is None:
            farm, fraction = self.farm, partial(check_number, low=0, high=1)
            self._arrays = ThresholdArrays(
                _by_field(farm, "trigger", self.trigger, fraction),
                _by_field(farm, "level", self.level, partial(check_count, low=1, high=len(farm.doses) - 1)),
                _by_field(farm, "start", self.start, fraction),
                _by_field(farm, "stop", self.stop, fraction),
                np.array([self.rain_credit]),
                np.array([self.seedbed], bool),
                np.array([self.pacing]),
                _places(farm, self.priority),
            )
        return self._arrays

    def act(self, view: View) -> np.ndarray:
        check_shape("the view's field states", view.fields.state, self.farm.initial_states.shape)
        rain = view.forecast.point()[:RAIN_DAYS, RAIN].sum() if self.rain_credit else 0.0
        levels, budget, queue = self.arrays().requests(self.farm, view.fields, rain, view.budget)
        requests.serve_in_turn(self._fleet, levels, budget, queue, self._visits)
        return levels


class ThresholdArrays(NamedTuple):
    """These are the settings of `Threshold` as arrays. A leading axis plays several farms at once."""

    trigger: np.ndarray  # (..., m), as are the next three
    level: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    rain_credit: np.ndarray  # (..., 1), as are the next two
    seedbed: np.ndarray
    pacing: np.ndarray
    priority: np.ndarray  # (..., m) the place of each field's crop, from 0

    def requests(
        self, farm: Farm, fields: FieldBatch, rain: np.ndarray | float, budget: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the levels that the fields ask for, the budget that may be spent today, and the queue.

        Args:
            farm: The farm that is played.
            fields: Its fields, or those of several copies one after another.
            rain: The forecast rain (..., 1) of the next `RAIN_DAYS`.
            budget: What is left (..., r).
        """
        active, development, moisture, deficit = (
            values.reshape(self.trigger.shape)
            for values in (fields.active, fields.development, fields.moisture, fields.deficit)
        )
        moisture = moisture + (1 - moisture) * (self.rain_credit * rain) / np.maximum(deficit, 1e-9)
        growing = active & (development > self.start) & (development <= self.stop)
        levels = (growing & (moisture < self.trigger)) * self.level
        if farm.doses.shape[1] == 1:
            levels = np.minimum(levels, np.searchsorted(farm.doses[:, 0], deficit, "right") - 1)
        allowance, place = self._allowance(farm, development, budget), self.priority
        if self.seedbed.any():
            waiting = self.seedbed & _too_dry_to_emerge(farm, fields).reshape(levels.shape)
            if waiting.any():
                levels[waiting], place, moisture[waiting] = 1, np.where(waiting, -1, place), -np.inf
                allowance = np.clip(waiting @ farm.volumes[:, 1], allowance, budget)
        return levels, allowance, np.lexsort((moisture, place))

    def _allowance(self, farm: Farm, development: np.ndarray, budget: np.ndarray) -> np.ndarray:
        """Return how much of the budget (..., r) may be spent today."""
        if not self.pacing.any():
            return budget
        to_come = (1 - development / np.maximum(self.stop, 1e-9)).clip(0, 1) @ farm.area / farm.area.sum()
        limited = np.where(np.isfinite(farm.budget), farm.budget, 0)
        return np.maximum(budget - self.pacing * to_come[..., None] * limited, 0)


def _too_dry_to_emerge(farm: Farm, fields: FieldBatch) -> np.ndarray:
    """Return a mask of the sown fields that wait only for water to emerge."""
    names = farm.layout.field
    dry = fields.active & (fields.development == 0) & (fields.moisture <= 0) & fields.clients.divisible
    if not dry.any() or "days_to_emergence" not in names:
        return np.zeros(len(fields), bool)
    return np.asarray(dry & (fields.features[:, names.index("days_to_emergence")] == 0))


def _by_field(farm: Farm, name: str, given: Any, check: Callable[[str, object], None]) -> np.ndarray:
    """Check a setting, which is one value or a value for each crop, and return it for each field."""
    if not isinstance(given, Mapping):
        check(name, given)
        return np.full(len(farm.area), given)
    _check_crops(farm, name, list(given))
    for crop in dict.fromkeys(farm.field_crops):
        if crop not in given:
            raise InputError(f"{name} needs a value for every crop, and has none for {crop!r}")
        check(f"{name} of {crop}", given[crop])
    return np.array([given[crop] for crop in farm.field_crops])


def _places(farm: Farm, priority: Sequence[str]) -> np.ndarray:
    """Return the place of each field's crop in an order of priority."""
    if not isinstance(priority, list | tuple):
        raise InputError(f'priority must be a list of crops, such as ["potato", "wheat"], not {priority!r}')
    if not priority:
        return np.zeros(len(farm.area), np.int64)
    _check_crops(farm, "priority", priority)
    return np.array([[*priority, crop].index(crop) for crop in farm.field_crops])


def _check_crops(farm: Farm, name: str, crops: Sequence[str]) -> None:
    if not farm.field_crops:
        raise InputError(f"{name} is given by crop, but {farm.name!r} does not name its crops")
    for crop in crops:
        if crop not in farm.field_crops:
            raise unknown(f"crop in {name}:", crop, list(dict.fromkeys(farm.field_crops)))


class DriestFirst(Threshold):
    """This policy keeps every machine busy: the driest growing fields get the largest doses, at any cost."""

    def __init__(self, farm: Farm) -> None:
        super().__init__(farm, trigger=1.0, level=len(farm.doses) - 1)
