"""These simple policies need no model of the crop."""

import numpy as np

from dhmara_baselines.policy import Policy
from dhmara_gym import Farm, InputError, View
from dhmara_gym.allocation import requests
from dhmara_gym.support.arguments import check_count, check_number
from dhmara_gym.weather.record import RAIN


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
    """

    def __init__(
        self,
        farm: Farm,
        trigger: float,
        level: int,
        start: float = 0.0,
        stop: float = 1.0,
        rain_credit: float = 0.0,
        seedbed: bool = False,
        pacing: float = 0.0,
    ) -> None:
        super().__init__(farm)
        for name, value in {"trigger": trigger, "start": start, "stop": stop}.items():
            check_number(name, value, 0, 1)
        check_number("rain_credit", rain_credit, 0, 10)
        check_count("level", level, 1, len(farm.doses) - 1)
        self.trigger, self.level, self.start, self.stop = trigger, level, start, stop
        check_number("pacing", pacing, 0, 10)
        if seedbed not in (False, True):
            raise InputError(f"seedbed must be true or false, not {seedbed!r}")
        self.rain_credit, self.seedbed, self.pacing = rain_credit, seedbed, pacing
        self._fleet = requests.fleet_arrays(farm.volumes, farm.fleet)
        self._visits = np.zeros((len(farm.area), len(farm.fleet.cost)), np.int64)

    def act(self, view: View) -> np.ndarray:
        fields, moisture = view.fields, view.fields.moisture
        if self.rain_credit:
            rain = self.rain_credit * view.forecast.point()[:3, RAIN].sum()
            moisture = moisture + (1 - moisture) * rain / np.maximum(fields.deficit, 1e-9)
        growing = fields.active & (fields.development > self.start) & (fields.development <= self.stop)
        levels = (growing & (moisture < self.trigger)) * self.level
        if self.farm.doses.shape[1] == 1:
            levels = np.minimum(levels, np.searchsorted(self.farm.doses[:, 0], fields.deficit, "right") - 1)
        budget = self._allowance(view) if self.pacing else view.budget
        if self.seedbed and (waiting := self._too_dry_to_emerge(view)).any():
            levels[waiting], moisture = 1, np.where(waiting, -np.inf, moisture)
            budget = np.clip(self.farm.volumes[waiting, 1].sum(axis=0), budget, view.budget)
        queue = np.argsort(moisture, kind="stable")
        requests.serve_in_turn(self._fleet, levels, budget, queue, self._visits)
        return levels

    def _allowance(self, view: View) -> np.ndarray:
        """Return how much of the budget (r,) may be spent today."""
        area, development = self.farm.area, view.fields.development
        to_come = (1 - development / max(self.stop, 1e-9)).clip(0, 1) @ area / area.sum()
        limited = np.where(np.isfinite(self.farm.budget), self.farm.budget, 0)
        return np.maximum(view.budget - self.pacing * to_come * limited, 0)

    def _too_dry_to_emerge(self, view: View) -> np.ndarray:
        """Return a mask (m,) of the sown fields that wait only for water to emerge."""
        fields, names = view.fields, self.farm.layout.field
        dry = fields.active & (fields.development == 0) & (fields.moisture <= 0) & fields.clients.divisible
        if not dry.any() or "days_to_emergence" not in names:
            return np.zeros(len(fields), bool)
        return np.asarray(dry & (fields.features[:, names.index("days_to_emergence")] == 0))


class DriestFirst(Threshold):
    """This policy keeps every machine busy: the driest growing fields get the largest doses, at any cost."""

    def __init__(self, farm: Farm) -> None:
        super().__init__(farm, trigger=1.0, level=len(farm.doses) - 1)
