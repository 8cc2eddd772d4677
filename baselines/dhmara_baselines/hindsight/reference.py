"""A reference that knows the season's real weather. It is not a policy that anyone could follow.

Its plan is feasible and locally optimal, so it is no upper bound: the true hindsight optimum is at
least as good.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dhmara_baselines.bidding.rollout import Rollout
from dhmara_baselines.hindsight.plan_search import PlanSearch, priced_plans
from dhmara_baselines.policy import Reference
from dhmara_gym import Farm, FarmEnv, Forecast, InputError, Snapshot, View
from dhmara_gym.clients.rules import BasePolicy
from dhmara_gym.simulation.base_policies import best_guess
from dhmara_gym.simulation.foresight import KnownWeather
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.support.arguments import check_count
from dhmara_gym.weather.climate import Climate, RecordedRain, SeasonKey


class Hindsight(Reference):
    """Rollout bids under the real weather, then a search that improves the season's plan.

    Args:
        sweeps: The most passes of the search over the season; 0 keeps the rollout's plan.
        base_policy, machine_price, solver: As for `rollout`. With a base policy, the search starts
            from that rollout's plan alone.
    """

    def __init__(
        self,
        farm: Farm,
        sweeps: int = 6,
        base_policy: BasePolicy | str | None = None,
        machine_price: float | None = None,
        solver: str = "auto",
    ) -> None:
        super().__init__(farm)
        check_count("sweeps", sweeps, 0, 1000)
        self.sweeps, self._thorough = sweeps, sweeps > 0 and base_policy is None
        base_policy = best_guess(farm) if base_policy is None else base_policy
        self._planner = partial(
            Rollout, base_policy=base_policy, forecast="point", machine_price=machine_price, solver=solver
        )
        self._planner(farm)  # checks the options
        self._start: Snapshot | None = None
        self._plan: np.ndarray | None = None

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._start = self._plan = None

    def reveal(self, env: FarmEnv) -> None:
        self._start = env.snapshot()

    def act(self, view: View) -> np.ndarray:
        if self._start is None:
            raise InputError(
                "hindsight needs the real weather: use play_season, or call reveal(env.unwrapped)"
            )
        if self._plan is None:
            real = replace(self.farm, clients=self._start.clients, initial_states=self._start.states)
            start = replace(self._start, season=replace(self._start.season, field_noise=None))
            self._plan = self._best_plan(
                SeasonReplay(real if self._start.season.field_noise else self.farm, start)
            )
        return self._plan[view.day].copy()

    def _best_plan(self, replay: "SeasonReplay") -> np.ndarray:
        known, rollout = replay.known, self._planner(replay.known.farm)
        certain = Climate((SeasonKey("", 0),), known.weather[None], RecordedRain())

        def rollout_bids(view: View) -> np.ndarray:
            return rollout.act(replace(view, forecast=Forecast(certain, view.day, np.empty(0))))

        plan, profit = replay.play(rollout_bids)
        if self._thorough:
            idle, rainfed = replay.follow(np.zeros_like(plan))
            starts = [(plan, profit), (idle, rainfed)]
            if np.isfinite(self.farm.budget).any():
                starts += map(replay.follow, priced_plans(known, rollout.allocator, plan, profit - rainfed))
            plan, profit = max(starts, key=lambda start: start[1])
        search = PlanSearch(known.farm, rollout.allocator, known)
        for _ in range(self.sweeps):
            trial, earned = replay.follow(search.sweep(plan))
            if earned <= profit:
                break
            plan, profit = trial, earned
        return plan


class SeasonReplay:
    """Plays one season from a snapshot, as often as is wanted."""

    def __init__(self, farm: Farm, start: Snapshot) -> None:
        self._farms, self._start = Simulator(farm, 1, start.season.rain.shape[1]), start
        self._farms.restore(0, start)
        self.known = KnownWeather(farm, *self._farms.real_weather(0))

    def play(self, decide: Callable[[View], np.ndarray]) -> tuple[np.ndarray, float]:
        """The levels that were served (days, m), and the profit."""
        farms, farm = self._farms, self._farms.farm
        farms.restore(0, self._start)
        served = np.zeros((farm.days, len(farm.area)), np.int64)
        while farms.state.running[0]:
            view = farms.view(0)
            farms.step(decide(view)[None])
            served[view.day] = farm.levels_of(farms.today.delivered[0])
        return served, float(farms.state.profit[0])

    def follow(self, plan: np.ndarray) -> tuple[np.ndarray, float]:
        """`play`, asking for the levels in `plan` (days, m)."""
        return self.play(lambda view: plan[view.day])
