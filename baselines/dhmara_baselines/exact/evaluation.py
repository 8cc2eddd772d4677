"""This module evaluates a policy exactly, over all possible weather, and improves it by rollout."""

import random
import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dhmara_baselines.comparison.season import check_farm
from dhmara_baselines.exact.problem import Action, Problem, StateIndex, refuse_above
from dhmara_baselines.policy import Policy, Reference
from dhmara_gym import InputError, Snapshot, View
from dhmara_gym.envs.actions import checked_levels
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.weather.record import RAIN

MAX_DECISIONS = 200_000


class DecisionState(NamedTuple):
    """A decision state holds all that a policy's action depends on."""

    day: int
    place: StateIndex
    past_rain: tuple[int, ...] = ()  # only for policies that read the observation, which reports it


class ReadsObservation(InputError):
    """A policy read the observation, so that it is not a function of the day and the states alone."""


def expected_profit(problem: Problem, policy: Policy) -> float:
    """Compute a policy's expected profit without sampling.

    Only the states that the policy reaches are visited, so the farm may be too large for `solve`.

    Args:
        problem: What `tabulate` returned.
        policy: A policy whose action follows from the `View` alone. It draws and remembers nothing.

    Returns:
        The expected profit of a season, which is the paper's J₀.
    """
    start = DecisionState(0, (0,) * len(problem.farm.area))
    try:
        to_come = PolicyValues(problem, policy).value(start)
    except ReadsObservation:
        to_come = PolicyValues(problem, policy, with_past_rain=True).value(start)
    return problem.initial_worth + to_come


class PolicyValues:
    """This is a policy's value function. Each state's value is computed on demand, and cached."""

    def __init__(self, problem: Problem, policy: Policy, with_past_rain: bool = False) -> None:
        if not isinstance(policy, Policy):
            raise InputError(f"exact methods need a Policy, as make_policy gives, not {policy!r:.60}")
        if policy.farm.volumes.shape != problem.farm.volumes.shape or policy.farm.days != problem.farm.days:
            raise InputError("the policy was made for another farm than the one that was tabulated")
        check_farm(policy, problem.farm)
        if isinstance(policy, Reference):
            raise InputError("a hindsight reference is not a policy; see perfect_information_bound")
        self.problem, self.policy, self.with_past_rain = problem, policy, with_past_rain
        self._known: dict[DecisionState, float] = {}
        self._simulator = Simulator(problem.farm, 1, 1)
        # With independent rain, all seasons have the same forecasts, and their own rain is overwritten.
        self._simulator.start(0, problem.scenario.source("train").draw(np.random.default_rng(0)))
        self._first_snapshot = self._simulator.snapshot(0)
        self._served: dict[tuple[int, bytes], Action] = {}
        policy.reset()

    def value(self, start: DecisionState) -> float:
        """Return a state's value: find the states that can follow, then sum their profits backward."""
        known, today = self._known, [start]
        found: dict[DecisionState, list[tuple[float, DecisionState]]] = {}
        while today := [s for s in today if s.day < self.problem.farm.days and s not in known]:
            refuse_above(MAX_DECISIONS, len(known) + len(found) + len(today), "or more decisions to evaluate")
            before = _generator_states(self.policy)
            found |= {state: self.outcomes(state, self._action(state)) for state in today}
            if _generator_states(self.policy) != before:
                raise InputError(f"{type(self.policy).__name__} draws random numbers; sample it with compare")
            today = list(dict.fromkeys(following for s in today for _, following in found[s]))
        for state, outcomes in reversed(found.items()):
            totals = [profit + known.get(following, 0.0) for profit, following in outcomes]
            known[state] = float(self.problem.chances @ totals)
        return known.get(start, 0.0)

    def outcomes(self, state: DecisionState, action: Action) -> list[tuple[float, DecisionState]]:
        """Return the day's profit and the next state for each amount of rain."""
        outcomes = []
        for rain in range(len(self.problem.rain)):
            profit, place = self.problem.move(state.day, state.place, action, rain)
            past_rain = (*state.past_rain, rain) if self.with_past_rain else ()
            outcomes.append((profit, DecisionState(state.day + 1, place, past_rain)))
        return outcomes

    def _action(self, state: DecisionState) -> Action:
        """Put a simulator in that state, and return the part of the policy's request that is served."""
        farm, simulator = self.problem.farm, self._simulator
        simulator.restore(0, self._snapshot(state))
        if not simulator.state.running[0]:
            return Action((0,) * len(farm.area), 0.0)

        view = simulator.view(0)
        answer = self.policy.act(view if self.with_past_rain else _ViewWithoutObservation(**vars(view)))
        asked = checked_levels(answer, farm.area.shape, len(farm.doses)) * simulator.state.active[0]

        key = state.day, asked.tobytes()
        if key not in self._served:
            simulator.step(asked[None])
            levels = farm.levels_of(simulator.today.delivered[0])
            self._served[key] = Action(tuple(levels.tolist()), farm.fleet.cost_of(simulator.today.visits))
        return self._served[key]

    def _snapshot(self, state: DecisionState) -> Snapshot:
        tables, season = self.problem.tables[state.day], self._first_snapshot.season
        states = np.array([table.states[row] for table, row in zip(tables, state.place, strict=True)])
        if state.past_rain:
            weather = season.weather.copy()
            weather[: state.day, RAIN] = self.problem.rain[list(state.past_rain)]
            season = replace(season, weather=weather)
        return replace(self._first_snapshot, day=state.day, states=states, season=season)


def _generator_states(policy: Policy) -> tuple[Any, ...]:
    """Return the states of the policy's generator and of the global ones, which any draw changes."""
    _, key, *position = np.random.get_state()  # noqa: NPY002
    torch = sys.modules.get("torch")
    of_torch = torch.get_rng_state().numpy().tobytes() if torch else None
    return policy.rng.bit_generator.state, random.getstate(), np.array(key).tobytes(), position, of_torch


class _ViewWithoutObservation(View):
    """This view raises `ReadsObservation` when a policy reads its observation."""

    def __getattribute__(self, name: str) -> Any:
        if name == "observation":
            raise ReadsObservation(
                "exact rollout needs a base policy that decides by the day and the fields' states; "
                "this one reads view.observation, which also reports past rain"
            )
        return super().__getattribute__(name)


class ExactRollout(Policy):
    """This policy takes the action that is best if `base` runs the whole farm from tomorrow on.

    Its expected profit is at least that of `base`. Rollout of a rollout is policy iteration.

    Args:
        problem: What `tabulate` returned.
        base: The policy to improve. It must decide by the day and the fields' states alone.
    """

    def __init__(self, problem: Problem, base: Policy) -> None:
        super().__init__(problem.farm)
        self.problem, self._base = problem, PolicyValues(problem, base)

    def action_values(self, view: View) -> np.ndarray:
        """Compute the expected profit of taking each action and then following the base policy.

        Args:
            view: A morning of the tabulated farm.

        Returns:
            One value for each of `problem.actions`.
        """
        today, base = DecisionState(view.day, self.problem.locate(view)), self._base
        totals = [
            [profit + base.value(tomorrow) for profit, tomorrow in base.outcomes(today, action)]
            for action in self.problem.actions
        ]
        return np.array(totals) @ self.problem.chances

    def act(self, view: View) -> np.ndarray:
        return np.array(self.problem.actions[self.action_values(view).argmax()].levels)
