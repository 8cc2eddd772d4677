"""Fit the crops of the suite `transfer` to ten seasons of AquaCrop, and store the fits in the package."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from dhmara_baselines import Policy, play_season
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.calibration.models import FITS_FILE, FITS_VERSION
from dhmara_baselines.calibration.records import FieldRecord, plantings
from dhmara_baselines.calibration.run import fit_records
from dhmara_baselines.calibration.scenario_file import changed_parameters
from dhmara_gym import Farm, FarmEnv, View
from dhmara_gym.crop.blocks import MM_PER_M, ROOT_DEPTH, WATER
from dhmara_gym.support.files import write_text


class FieldTrial(Policy):
    """Each field follows a random rule of its own for a season, so that the yields show what water does.

    A rule has a trigger, a dose, a period of development, a claim on the machines, and a share of the budget
    that it spends evenly over that period.
    """

    def __init__(self, farm: Farm) -> None:
        super().__init__(farm)
        self._allocator = farm.allocator()

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        farm, count, draw = self.farm, len(self.farm.area), self.rng.uniform
        self._trigger = draw(0.4, 1, count)
        self._start, self._stop = np.maximum(draw(-0.2, 0.45, count), 0), draw(0.6, 1.1, count)
        self._level = self.rng.integers(1, len(farm.doses), count)
        self._claim = farm.field_price * draw(0.3, 1, count)
        share = draw(0.1, 1, count)
        self._allowance, self._given = farm.budget[0] * share / (farm.area @ share), np.zeros(count)

    def act(self, view: View) -> np.ndarray:
        farm, fields = self.farm, view.fields
        progress = (fields.development - self._start) / (np.minimum(self._stop, 0.9) - self._start)
        due = fields.active & (progress > 0) & (fields.development < self._stop)
        due &= (fields.moisture < self._trigger) & (self._given < self._allowance * progress.clip(1e-9, 1))
        wanted = due[:, None] & (np.arange(len(farm.doses)) <= self._level[:, None])
        worth = np.where(wanted, (self._claim * (1.2 - fields.moisture))[:, None], -1.0)
        choice = self._allocator.solve(worth * farm.volumes[..., 0]).choice
        self._given += farm.doses[choice, 0]
        return choice


def calibrate() -> dict[str, Any]:
    """Play a field trial in each validation season of the suite transfer, and fit the crops to it."""
    fits, errors = {}, {}
    for part in protocol.season_sets(suite="transfer", validation=True):
        env = FarmEnv(part.scenario, split=part.split)
        records = [record for season in range(part.seasons) for record in trial(env, part.seed + season)]
        result = fit_records(env.scenario, records)
        fits[part.task] = {name: changed_parameters(crop) for name, crop in result.crops.items()}
        errors[part.task] = result.errors
        print(part.task, flush=True)
    stored = {"version": FITS_VERSION, "command": "python -m manual calibrate", "scenarios": fits}
    write_text(FITS_FILE, json.dumps(stored) + "\n")
    return {"tasks": errors}


def trial(env: FarmEnv, seed: int) -> Iterator[FieldRecord]:
    """Play a season, and yield what a farmer knows after it: the weather, water, readings and yields."""
    farm = env.farm
    irrigation = np.zeros((farm.days, len(farm.area)))
    readings = np.full_like(irrigation, np.nan)

    def note(view: View, _: float, info: dict[str, Any]) -> None:
        content = view.fields.state[:, WATER] / view.fields.state[:, ROOT_DEPTH] / MM_PER_M
        readings[view.day] = np.where(view.fields.active, content, np.nan)
        irrigation[view.day] = info["delivered"][:, 0]

    play_season(env, FieldTrial(farm), seed, watch=note)
    end = env.snapshot()
    for field, (planting, harvest) in enumerate(
        zip(plantings(env.scenario.settings), farm.clients.yields(end.states), strict=True)
    ):
        known = end.season.weather, irrigation[:, field], readings[:, field]
        yield FieldRecord(seed, *planting, *known, farm.days, float(harvest))
