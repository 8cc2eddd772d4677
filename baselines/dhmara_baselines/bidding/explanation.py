"""This module records why a bidding policy did what it did on one day."""

from dataclasses import asdict
from typing import Any

import numpy as np

from dhmara_baselines.bidding.multibid import BiddingPolicy, Bids
from dhmara_baselines.policy import Policy
from dhmara_baselines.reports.explanation_table import Explanation
from dhmara_gym import FarmEnv, InputError, View
from dhmara_gym.allocation.sensitivity import worth_of_one_more_visit


class Explainer(Policy):
    """This policy plays exactly as `policy` does, and keeps its bids of one `day`, counted from 1.

    Pass `watch` to `play_season`. `explanation` stays None if the season ends before that day.
    """

    def __init__(self, env: FarmEnv, policy: Policy, day: int) -> None:
        super().__init__(env.farm)
        if not isinstance(policy, BiddingPolicy):
            raise InputError("this policy makes no bids to explain; use one such as multibid or rollout")
        self._env, self._policy, self.day = env, policy, day
        self._bids_and_levels: tuple[Bids, np.ndarray] | None = None
        self.explanation: Explanation | None = None

    def reset(self, seed: int = 0) -> None:
        self._policy.reset(seed)
        self._bids_and_levels = self.explanation = None

    def act(self, view: View) -> np.ndarray:
        if view.day + 1 != self.day:
            return self._policy.act(view)
        self._policy.last_bids = None  # asking for the bids a second time would draw other futures
        action = self._policy.act(view)
        if self._policy.last_bids is None:
            raise InputError(f"the policy decided day {self.day} without making bids")
        self._bids_and_levels = self._policy.last_bids, np.array(action)
        return action

    def watch(self, view: View, reward: float, info: dict[str, Any]) -> None:
        """Complete the explanation, once its day has been played."""
        if view.day + 1 != self.day or self._bids_and_levels is None:
            return
        (bids, won), allocator = self._bids_and_levels, self._policy.allocator
        fleet, machines = allocator.fleet, [visit.machine for visit in self._env.schedule()]
        self.explanation = Explanation(
            bids.values,
            bids.gain,
            bids.later,
            view.fields.moisture,
            won,
            served=(info["delivered"] == self.farm.doses[won]).all(axis=1),
            fleet=fleet,
            used=np.bincount(fleet.kind_of[machines], minlength=len(fleet.cost)),
            extra_visit=worth_of_one_more_visit(bids.values, allocator.doses, fleet),
            prices=None if bids.prices is None else asdict(bids.prices),
        )
