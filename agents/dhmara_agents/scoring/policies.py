"""This module holds the policies that play an actor.

An actor that decides a whole day from the plain observation is played from the morning's `View`. Any other
gets an environment of its own, in which the methods that reveal the future are hidden.
"""

import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from dhmara_agents.playing.inference import MAX_OFFER, field_rows, offers_to_scores
from dhmara_agents.playing.networks import ScorePolicy
from dhmara_agents.scoring.actors import Actor
from dhmara_agents.scoring.wrappers import Wrapper, masks_of, spaces_of, wrapped
from dhmara_baselines.comparison.agent_policy import (
    AfterDay,
    AgentPolicy,
    OwnEnvPolicy,
    PlayedDay,
    SeasonStart,
)
from dhmara_gym import Farm, InputError, Scenario, Snapshot, View
from dhmara_gym.envs.actions import checked_scores
from dhmara_gym.envs.field_by_field import FieldByFieldEnv
from dhmara_gym.envs.observations import observation_mode_for

VISIBLE_ATTRIBUTES = (
    "farm",
    "view",
    "schedule",
    "action_mode",
    "action_masks",
    "observation_space",
    "action_space",
    "possible_agents",
    "agents",
    "observation_spaces",
    "action_spaces",
    "state",
    "state_space",
)


class ActorPolicy(AgentPolicy):
    """This is the base class of the policies that play an `Actor`."""

    actor: Actor

    def caveats(self, scenario: Scenario) -> list[str]:
        return list(self.actor.notes)


class ViewActorPolicy(ActorPolicy):
    """This is the base class for actors that need only the morning's view, and no environment."""

    def _set_up(self, actor: Actor, actions: Any, observation_mode: str) -> None:
        self.actor, self._actions = actor, actions
        self._observations = observation_mode_for(observation_mode, self.farm)
        actor.begin(actions, self.rng)

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self.actor.begin(self._actions, self.rng)


class DoseActorPolicy(ViewActorPolicy):
    """This policy plays an actor that answers the day's observation with dose levels."""

    def __init__(self, farm: Farm, actor: Actor, actions: Any, observation_mode: str) -> None:
        super().__init__(farm)
        self._set_up(actor, actions, observation_mode)

    def act(self, view: View) -> Any:
        return self.actor.act(self._observations.shaped(view.observation), None)


class BidActorPolicy(ScorePolicy, ViewActorPolicy):
    """This policy plays an actor that answers with scores or, if `by_field`, with each field's offers."""

    def __init__(
        self,
        farm: Farm,
        actor: Actor,
        actions: Any,
        observation_mode: str,
        solver: str,
        by_field: bool = False,
    ) -> None:
        super().__init__(farm, solver)
        self._set_up(actor, actions, observation_mode)
        self._by_field = by_field

    def scores(self, observation: np.ndarray) -> np.ndarray:
        fields, levels = len(self.farm.area), len(self.farm.doses)
        if self._by_field:
            offers = np.asarray(self.actor.act_for_each(field_rows(observation, self.farm)))
            if offers.shape != (fields, levels - 1):
                raise InputError(f"the offers must have shape {(fields, levels - 1)}, not {offers.shape}")
            scores = offers_to_scores(offers.clip(-MAX_OFFER, MAX_OFFER), self.farm)
        else:
            scores = self.actor.act(self._observations.shaped(observation), None)
        return checked_scores(scores, (fields, levels))


class OwnEnvActorPolicy(ActorPolicy, OwnEnvPolicy):
    """This policy plays an actor that has wrappers, or whose steps are not whole days of a farm.

    Each season gets a new environment and new wrappers.
    """

    def __init__(
        self, farm: Farm, actor: Actor, make_env: Callable[[Scenario, str], Any], wrappers: list[Wrapper]
    ) -> None:
        super().__init__(farm)
        self.actor, self._make_env, self._wrappers = actor, make_env, wrappers

    def play(self, start: SeasonStart, after_day: AfterDay | None) -> tuple[Snapshot, float]:
        recorder = SeasonRecorder(self._make_env(start.scenario, start.split), start, after_day)
        proxy = restricted(recorder.env, recorder)
        proxy.np_random = self.rng  # wrappers must not draw from the weather's generator
        env = wrapped(proxy, self._wrappers)
        masks, machines = masks_of(env), hasattr(recorder.env, "possible_agents")
        actions = spaces_of(env)[1]
        actions.seed(int(self.rng.integers(2**32)))
        self.actor.begin(actions, self.rng)
        observation, _ = env.reset(seed=int(self.rng.integers(2**32)))
        started, recorder.seconds = time.perf_counter(), 0.0
        if self.actor.looks_ahead and not self._wrappers and isinstance(recorder.env, FieldByFieldEnv):
            seconds = recorder.play_days(self.actor.act_for_each)
            return recorder.snapshot(), seconds
        while not recorder.over:
            if machines:
                action = self.actor.act_for_machines(observation)
            else:
                action = self.actor.act(observation, masks() if masks else None)
            observation, _, *ends, _ = env.step(action)
            if not recorder.over and any(any(end.values()) if machines else end for end in ends):
                days = recorder.snapshot().day
                raise InputError(f"one of the agent's wrappers ended the season early, after {days} days")
        return recorder.snapshot(), time.perf_counter() - started - recorder.seconds


class SeasonRecorder:
    """This class steps the real environment, reports each finished day, and times the simulation."""

    def __init__(self, env: Any, start: SeasonStart, after_day: AfterDay | None) -> None:
        self.env, self._start, self._after_day = env, start, after_day
        self._farms = env.attach(lambda simulator: simulator)
        self.over, self.seconds, self._stepped = False, 0.0, False

    def snapshot(self) -> Snapshot:
        """Return the simulator's state, whose totals no wrapper can have changed."""
        state: Snapshot = self._farms.snapshot(0)
        return state

    def reset(self) -> Any:
        """Start the season that is being compared, whatever a wrapper asks for."""
        if self._stepped:
            raise InputError("one of the agent's wrappers reset the environment during the season")
        first = self.env.reset(seed=self._start.seed, options=self._start.options)
        self._morning, self._day = self.env.view(), self._farms.state.day.item()
        return first

    def step(self, action: Any) -> Any:
        """Step the environment, and report the day if this step finished it."""
        if self.over:
            raise InputError("one of the agent's wrappers stepped on after the season's end")
        started, self._stepped = time.perf_counter(), True
        observation, reward, ended, truncated, info = self.env.step(action)
        if self._farms.state.day.item() > self._day:
            truncated = self._report_day(action) or truncated
        self.seconds += time.perf_counter() - started
        return observation, reward, ended, truncated, info

    def play_days(self, choose: Callable[[np.ndarray], np.ndarray]) -> float:
        """Play a field-by-field season with `choose` deciding many turns at once, and return its seconds."""
        seconds = 0.0

        def timed(rows: np.ndarray) -> np.ndarray:
            nonlocal seconds
            started = time.perf_counter()
            levels = choose(rows)
            seconds += time.perf_counter() - started
            return levels

        while not self.over:
            self.env._step_mode.play_day(timed)
            self._report_day(None)
        return seconds

    def _report_day(self, action: Any) -> bool:
        """Pass on the day that has just been played, and return whether the season is to stop there."""
        today, stop = self._farms.today, False
        if self._after_day is not None:
            day = PlayedDay(self._morning, self._levels(action), today.rain[0], self.snapshot())
            stop, self._morning = self._after_day(day), self.env.view()
        self.over, self._day = stop or bool(today.ended[0]), self._farms.state.day.item()
        return stop

    def _levels(self, action: Any) -> np.ndarray | None:
        if hasattr(self.env, "possible_agents"):
            return None
        if self.env.action_mode == "doses":
            return np.asarray(action)
        delivered = self._farms.today.delivered[0]
        return np.asarray(np.abs(delivered[:, None] - self.env.farm.doses).sum(axis=2).argmin(axis=1))


class _RestrictedAccess:
    """This class passes on an environment's `VISIBLE_ATTRIBUTES`, and no others."""

    _env: Any
    _recorder: SeasonRecorder

    def __getattr__(self, name: str) -> Any:
        if name not in VISIBLE_ATTRIBUTES:
            raise AttributeError(f"an agent that is being scored is not shown the environment's {name}")
        return getattr(self._env, name)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self._recorder.reset()

    def step(self, action: Any) -> Any:
        return self._recorder.step(action)


class _RestrictedEnv(_RestrictedAccess, gymnasium.Env[Any, Any]):
    """This is the restricted environment that Gymnasium's wrappers are put around."""


def restricted(env: Any, recorder: SeasonRecorder | None = None) -> Any:
    """Return a proxy for `env` that hides the future. Without a recorder, it only tells its spaces."""
    proxy: Any = _RestrictedEnv()
    if hasattr(env, "possible_agents"):
        from pettingzoo import ParallelEnv

        proxy = type(
            "RestrictedParallelEnv",
            (_RestrictedAccess, ParallelEnv),
            {"metadata": env.metadata, "render_mode": None},
        )()
        proxy.observation_space, proxy.action_space = env.observation_space, env.action_space
        proxy.state = env.state
    proxy._env, proxy._recorder = env, recorder
    return proxy
