"""The expected profit of a policy, summed over all weather and not sampled."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dhmara_baselines.exact.problem import Action, Place, Problem, refuse_above
from dhmara_baselines.policy import Policy, Reference
from dhmara_gym import InputError, Snapshot, View
from dhmara_gym.envs.actions import checked_levels
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.weather.record import RAIN

MAX_MORNINGS = 200_000


class Morning(NamedTuple):
    """All that a policy's action depends on."""

    day: int
    place: Place
    past_rain: tuple[int, ...] = ()  # only for policies that read the observation, which reports it


class ReadsObservation(InputError):
    """A policy read the observation, so that it is not a function of the day and the states alone."""


def expected_profit(problem: Problem, policy: Policy) -> float:
    """J₀ of a policy whose action follows from the `View` alone: it draws nothing and remembers nothing.

    Only the states that the policy reaches are visited, so the farm may be too large for `solve`.
    """
    start = Morning(0, (0,) * len(problem.farm.area))
    try:
        to_come = PolicyValues(problem, policy).value(start)
    except ReadsObservation:
        to_come = PolicyValues(problem, policy, with_past_rain=True).value(start)
    return problem.initial_worth + to_come


class PolicyValues:
    """What a policy will earn from a morning on, computed when asked for and then kept."""

    def __init__(self, problem: Problem, policy: Policy, with_past_rain: bool = False) -> None:
        if not isinstance(policy, Policy):
            raise InputError(f"exact methods need a Policy, as make_policy gives, not {policy!r:.60}")
        if policy.farm.volumes.shape != problem.farm.volumes.shape or policy.farm.days != problem.farm.days:
            raise InputError("the policy was made for another farm than the one that was tabulated")
        if isinstance(policy, Reference):
            raise InputError("a hindsight reference is not a policy; see perfect_information_bound")
        self.problem, self.policy, self.with_past_rain = problem, policy, with_past_rain
        self._known: dict[Morning, float] = {}
        self._simulator = Simulator(problem.farm, 1, 1)
        # With independent rain, all seasons have the same forecasts, and their own rain is overwritten.
        self._simulator.start(0, problem.scenario.source("train").draw(np.random.default_rng(0)))
        self._first_morning = self._simulator.snapshot(0)
        self._served: dict[tuple[int, bytes], Action] = {}
        policy.reset()

    def value(self, start: Morning) -> float:
        """Go forward to find the mornings that can follow, then backward to add up their profits."""
        known, today = self._known, [start]
        found: dict[Morning, list[tuple[float, Morning]]] = {}
        while today := [m for m in today if m.day < self.problem.farm.days and m not in known]:
            refuse_above(MAX_MORNINGS, len(known) + len(found) + len(today), "or more decisions to evaluate")
            found |= {morning: self.outcomes(morning, self._action(morning)) for morning in today}
            today = list(dict.fromkeys(following for m in today for _, following in found[m]))
        for morning, outcomes in reversed(found.items()):
            totals = [profit + known.get(following, 0.0) for profit, following in outcomes]
            known[morning] = float(self.problem.chances @ totals)
        return known.get(start, 0.0)

    def outcomes(self, morning: Morning, action: Action) -> list[tuple[float, Morning]]:
        """For each amount of rain, the day's profit and the next morning."""
        outcomes = []
        for rain in range(len(self.problem.rain)):
            profit, place = self.problem.move(morning.day, morning.place, action, rain)
            past_rain = (*morning.past_rain, rain) if self.with_past_rain else ()
            outcomes.append((profit, Morning(morning.day + 1, place, past_rain)))
        return outcomes

    def _action(self, morning: Morning) -> Action:
        """Put a simulator at that morning, and see what comes of the policy's request."""
        farm, simulator = self.problem.farm, self._simulator
        simulator.restore(0, self._snapshot(morning))
        if not simulator.state.running[0]:
            return Action((0,) * len(farm.area), 0.0)

        view, before = simulator.view(0), self.policy.rng.bit_generator.state
        answer = self.policy.act(view if self.with_past_rain else _ViewWithoutObservation(**vars(view)))
        if self.policy.rng.bit_generator.state != before:
            raise InputError(f"{type(self.policy).__name__} draws random numbers; sample it with compare")
        asked = checked_levels(answer, farm.area.shape, len(farm.doses)) * simulator.state.active[0]

        key = morning.day, asked.tobytes()
        if key not in self._served:
            simulator.step(asked[None])
            levels = farm.levels_of(simulator.today.delivered[0])
            self._served[key] = Action(tuple(levels.tolist()), farm.fleet.cost_of(simulator.today.visits))
        return self._served[key]

    def _snapshot(self, morning: Morning) -> Snapshot:
        tables, season = self.problem.tables[morning.day], self._first_morning.season
        states = np.array([table.states[row] for table, row in zip(tables, morning.place, strict=True)])
        if morning.past_rain:
            weather = season.weather.copy()
            weather[: morning.day, RAIN] = self.problem.rain[list(morning.past_rain)]
            season = replace(season, weather=weather)
        return replace(self._first_morning, day=morning.day, states=states, season=season)


class _ViewWithoutObservation(View):
    def __getattribute__(self, name: str) -> Any:
        if name == "observation":
            raise ReadsObservation(
                "exact rollout needs a base policy that decides by the day and the fields' states; "
                "this one reads view.observation, which also reports past rain"
            )
        return super().__getattribute__(name)
