"""This module defines what `play_season` needs from the policies that play users' agents."""

import random
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from dhmara_baselines.policy import Policy
from dhmara_gym import InputError, Scenario, Snapshot, View

_GLOBAL_STREAM = 2  # apart from the weather and from `Policy.rng`


class SeasonStart(NamedTuple):
    """These values make any of the environments draw the same season."""

    scenario: Scenario
    split: str
    seed: int
    options: dict[str, Any] | None


class PlayedDay(NamedTuple):
    """This class reports a day that an agent played in its own environment.

    `levels` is the action that gives the same day in a `FarmEnv`, or None if no action does.
    """

    morning: View
    levels: np.ndarray | None
    rain: np.ndarray
    snapshot: Snapshot


AfterDay = Callable[[PlayedDay], bool]


class AgentPolicy(Policy):
    """This is the base class of the policies that play a user's `Agent`."""


class OwnEnvPolicy(AgentPolicy):
    """This policy plays in an environment of its own, because its steps are not those of a `FarmEnv`."""

    def act(self, view: View) -> np.ndarray:
        raise InputError("this agent plays in an environment of its own; use play_season or compare")

    @abstractmethod
    def play(self, start: SeasonStart, after_day: AfterDay | None) -> tuple[Snapshot, float]:
        """Play until the end or until `after_day`, if there is one, returns True.

        Return the simulator's last snapshot, and the seconds that the agent took to decide.
        """


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and put them back for a training under way."""
    number = int(np.random.SeedSequence([seed, _GLOBAL_STREAM]).generate_state(1)[0])
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(number)
        np.random.seed(number)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            # Asking for the states of the GPUs would start CUDA, so leave them out unless it is running.
            restore.enter_context(torch.random.fork_rng(None if torch.cuda.is_initialized() else []))
            torch.manual_seed(number)
        yield
