"""The policies that play an actor: from the morning's view where that is enough, else in its own env."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dhmara_agents.playing.inference import MAX_OFFER, field_rows, offers_to_scores
from dhmara_agents.playing.networks import ScorePolicy
from dhmara_agents.scoring.actors import Actor
from dhmara_agents.scoring.interfaces import Interface, spaces_of
from dhmara_agents.scoring.seat import Referee, seat_at
from dhmara_agents.scoring.wrapping import Wrapper, layers, wrapped
from dhmara_baselines.toolkit import Day, Guest, SelfPlaying, Start
from dhmara_gym import Farm, InputError, Snapshot, View
from dhmara_gym.envs.actions import checked_scores
from dhmara_gym.envs.observations import observation_mode_for


class Dosing(Guest):
    """An actor that answers the day's observation with dose levels."""

    def __init__(self, farm: Farm, actor: Actor, interface: Interface, actions: Any) -> None:
        self.actor, self._actions = actor, actions
        self._observations = observation_mode_for(interface.observation_mode, farm)
        super().__init__(farm)
        actor.begin(actions, self.rng)

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self.actor.begin(self._actions, self.rng)

    def act(self, view: View) -> Any:
        return self.actor.act(self._observations.shaped(view.observation), None)


class Bidding(ScorePolicy, Guest):
    """An actor that answers with scores; or, for each field apart, with offers."""

    def __init__(self, farm: Farm, actor: Actor, interface: Interface, actions: Any, solver: str) -> None:
        super().__init__(farm, solver)
        self.actor, self._actions, self._by_field = actor, actions, interface.env == "fields-as-agents"
        self._observations = observation_mode_for(interface.observation_mode, farm)
        actor.begin(actions, self.rng)

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self.actor.begin(self._actions, self.rng)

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


class InOwnEnv(SelfPlaying):
    """An actor with wrappers, or with steps of another kind. Each season gets new wrappers."""

    def __init__(self, farm: Farm, actor: Actor, interface: Interface, wrappers: list[Wrapper]) -> None:
        super().__init__(farm)
        self.actor, self._interface, self._wrappers = actor, interface, wrappers

    def play(self, start: Start, after_day: Callable[[Day], bool]) -> tuple[Snapshot, float]:
        referee = Referee(self._interface.make(start.scenario, start.split), start, after_day)
        seat = seat_at(referee.env, referee)
        seat.np_random = self.rng  # not the weather's
        env = wrapped(seat, self._wrappers)
        masks, machines = masks_of(env), self._interface.env == "pettingzoo"
        actions = spaces_of(env)[1]
        actions.seed(int(self.rng.integers(2**32)))
        self.actor.begin(actions, self.rng)
        observation, _ = env.reset(seed=int(self.rng.integers(2**32)))
        started, referee.seconds = time.perf_counter(), 0.0
        while not referee.over:
            if machines:
                action = self.actor.act_for_machines(observation)
            else:
                action = self.actor.act(observation, masks() if masks else None)
            observation, _, *ends, _ = env.step(action)
            if not referee.over and any(any(end.values()) if machines else end for end in ends):
                raise InputError(
                    f"one of the agent's wrappers ended the season early, after {referee.books().day} days"
                )
        return referee.books(), time.perf_counter() - started - referee.seconds


def masks_of(env: Any) -> Any:
    """The outermost `action_masks` method, if there is one."""
    return next((layer.action_masks for layer in layers(env) if hasattr(layer, "action_masks")), None)
