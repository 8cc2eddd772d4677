"""With the option `model`, policy `priced-bids` plans on fitted crops in place of the scenario's own."""

import inspect
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from dhmara_baselines.bidding.multibid import Bids, MultiBid
from dhmara_baselines.bidding.priced import PricedBids
from dhmara_baselines.calibration.models import planning_farm
from dhmara_gym import Farm, Plan, Scenario, View
from dhmara_gym.crop.blocks import MATURITY, ROOT_DEPTH, TEMPERATURE_SUM, WATER
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.simulation.features import RAIN_SCALE
from dhmara_gym.simulation.readings import DRIFT, as_observed
from dhmara_gym.weather.record import RAIN


class CalibratedBids(MultiBid):
    """This policy lets `PricedBids` plan on fields of its own, which grow with fitted parameters.

    A `View` shows the leaves and the development of the scenario's crops, so only its soil water is used.
    The rest comes from growing the fitted crops under yesterday's observed weather and the chosen doses.

    Args:
        farm: The farm to play on.
        planner: A planner for the same farm with the fitted crops.
    """

    def __init__(self, farm: Farm, planner: MultiBid) -> None:
        super().__init__(farm, solver="auto")
        self.planner, self.allocator = planner, planner.allocator
        self._gain = DRIFT / math.hypot(DRIFT, farm.reading_error)  # 1 for exact readings
        self._ripe = lintul2_of(planner.farm.clients, "priced-bids").sites[:, MATURITY] + 1
        self._yesterday: tuple[View, np.ndarray] | None = None  # the planner's view, and the levels chosen

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self.planner.reset(seed)
        self._yesterday = None

    def caveats(self, scenario: Scenario) -> list[str]:
        return self.planner.caveats(scenario)

    def bids(self, view: View) -> Bids:
        """Return the planner's bids for the fitted crops."""
        self.planner.spreader = self.spreader
        return self.planner.bids(self._own_view(view))

    def plan(self, view: View) -> Plan:
        own, self.planner.spreader = self._own_view(view), self.spreader
        plan = self.planner.plan(own)
        self.last_bids, self._yesterday = self.planner.last_bids, (own, plan.choice)
        return plan

    def _own_view(self, view: View) -> View:
        """Return today's view with the fitted crops. Without yesterday's, it starts from the shown states."""
        farm, shown = self.planner.farm, view.fields.state
        if view.day == 0:
            states = farm.initial_states.copy()
        elif self._yesterday is None or self._yesterday[0].day + 1 != view.day:
            states = shown.copy()
        else:
            before, levels = self._yesterday
            weather = as_observed(before.forecast.point()[0], view.observation)
            everywhere = np.tile(weather, (len(shown), 1))
            states = farm.clients.step(before.fields.state, farm.doses[levels], everywhere, before.fields.day)
            read = shown[:, WATER] / shown[:, ROOT_DEPTH] * states[:, ROOT_DEPTH]
            gain = 1.0 if weather[RAIN] >= RAIN_SCALE else self._gain  # the observation shows no more rain
            states[:, WATER] += gain * (read - states[:, WATER])
        closed = ~view.fields.active  # the farm waters these no more, even if the fitted crop is unripe
        states[closed, TEMPERATURE_SUM] = self._ripe[closed]
        return replace(view, fields=farm.fields(states, view.day))


def priced_bids(farm: Farm, *, model: str | os.PathLike[str] | None = None, **options: Any) -> MultiBid:
    """Make policy `priced-bids`.

    Args:
        farm: The farm to play on.
        model: The scenario whose crops it plans with, such as a file from `dhmara calibrate`, or
            "calibrated" for the fit that ships for this farm. By default it plans with the farm's own.
        **options: As for `PricedBids`.

    Returns:
        The policy.
    """
    if model is None:
        return PricedBids(farm, **options)
    fitted = replace(planning_farm(farm, model), reading_error=0.0)  # `CalibratedBids` filters the readings
    return CalibratedBids(farm, PricedBids(fitted, **options))


# `make_policy` reads a policy's options from its signature.
priced_bids.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [*inspect.signature(PricedBids).parameters.values(), inspect.signature(priced_bids).parameters["model"]]
)
