"""The hindsight reference knows the season's real weather, so it is not a policy that anyone could follow.

Its plan is feasible and locally optimal, so it is no upper bound: the true hindsight optimum is at
least as good.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dhmara_baselines.bidding.priced import PricedBids
from dhmara_baselines.bidding.rollout import Rollout
from dhmara_baselines.hindsight.plan_search import PlanSearch, priced_plans
from dhmara_baselines.policy import Policy, Reference
from dhmara_gym import Farm, FarmEnv, Forecast, InputError, Snapshot, View
from dhmara_gym.clients.rules import BasePolicy
from dhmara_gym.crop.fields import Lintul2Fields
from dhmara_gym.simulation.base_policies import best_guess
from dhmara_gym.simulation.foresight import KnownWeather
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.support.arguments import check_count
from dhmara_gym.weather.climate import Climate, RecordedRain, SeasonKey


class Hindsight(Reference):
    """This reference plays rollout bids under the real weather, then improves that plan by local search.

    On a farm that names its crops it plays `priced-bids` in the same way, and keeps the better plan.

    Args:
        farm: The farm to play on.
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
        self.sweeps, self._several_starts = sweeps, sweeps > 0 and base_policy is None
        base_policy = best_guess(farm) if base_policy is None else base_policy
        self._planner = partial(
            Rollout, base_policy=base_policy, forecast="point", machine_price=machine_price, solver=solver
        )
        self._planner(farm)  # checks the options
        self._solver = solver
        self._start: Snapshot | None = None
        self._plan: np.ndarray | None = None

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._start = self._plan = None

    def reveal(self, env: FarmEnv) -> None:
        if env.scenario.truth is not None:
            raise InputError(
                f"hindsight plans with LINTUL2's equations, so it marks no best result where "
                f"{env.scenario.settings.truth} grows the fields; compare with threshold there"
            )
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
        """Return the best levels (days, m) that the search finds from its most profitable starting plan."""
        known, rollout = replay.known, self._planner(replay.known.farm)
        certain = Climate((SeasonKey("", 0),), known.weather[None], RecordedRain())

        def foreseeing(policy: Policy) -> tuple[np.ndarray, float]:
            return replay.play(
                lambda view: policy.act(replace(view, forecast=Forecast(certain, view.day, np.empty(0))))
            )

        plan, profit = foreseeing(rollout)
        if self._several_starts:
            if self.farm.field_crops and _only_lintul2(self.farm):  # one base policy cannot suit all crops
                priced = PricedBids(replace(known.farm, reading_error=0.0), samples=1, solver=self._solver)
                plan, profit = max((plan, profit), foreseeing(priced), key=lambda start: start[1])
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


def _only_lintul2(farm: Farm) -> bool:
    return all(isinstance(part.model, Lintul2Fields) for part in farm.clients.parts)


class SeasonReplay:
    """This plays one season from a snapshot, as often as is wanted."""

    def __init__(self, farm: Farm, start: Snapshot) -> None:
        self._simulator, self._start = Simulator(farm, 1, start.season.rain.shape[1]), start
        self._simulator.restore(0, start)
        self.known = KnownWeather(farm, *self._simulator.real_weather(0))

    def play(self, decide: Callable[[View], np.ndarray]) -> tuple[np.ndarray, float]:
        """Play the season with `decide`, and return the levels that were served (days, m) and the profit."""
        simulator, farm = self._simulator, self._simulator.farm
        simulator.restore(0, self._start)
        served = np.zeros((farm.days, len(farm.area)), np.int64)
        while simulator.state.running[0]:
            view = simulator.view(0)
            simulator.step(decide(view)[None])
            served[view.day] = farm.levels_of(simulator.today.delivered[0])
        return served, float(simulator.state.profit[0])

    def follow(self, plan: np.ndarray) -> tuple[np.ndarray, float]:
        """Play the season by asking for the levels in `plan` (days, m), and return the same as `play`."""
        return self.play(lambda view: plan[view.day])
