"""This module defines actors, which turn observations into actions, and the actor for a plain function."""

import inspect
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from dhmara_agents.scoring.wrappers import Spaces
from dhmara_gym import InputError

EXTRAS = ("mask", "rng")  # what a function can ask for, by naming a parameter so


class Actor(ABC):
    """An actor is the part of a user's agent that chooses actions, without environment or wrappers."""

    name = "the agent"
    needs_masks = False
    notes: tuple[str, ...] = ()  # what had to be assumed about its training
    trained_with: Any = None  # its observation and action spaces, if it knows them
    frames = 1  # how many observations it stacks
    looks_ahead = False  # whether `act_for_each` may be asked about turns that might never come

    def fits(self, offered: Spaces) -> bool:
        """Return False if it was trained with other actions, or with observations of another shape."""
        return True

    def check_inputs(self, offered: Spaces, wrapped: bool) -> None:  # noqa: B027
        """Raise `InputError` if it is known to have seen other observations than it would get here."""

    @abstractmethod
    def begin(self, actions: spaces.Space[Any], rng: np.random.Generator) -> None:
        """Start a season with this action space and generator, and forget the last season."""

    @abstractmethod
    def act(self, observation: Any, mask: np.ndarray | None) -> Any:
        """Return the action for one observation."""

    def act_for_each(self, rows: np.ndarray) -> Any:
        """Return an action for each row of observations."""
        return self.act(rows, None)

    def act_for_machines(self, observations: dict[str, Any]) -> Any:
        """Return PettingZoo's dictionary of actions. All machines share the network."""
        actions = self.act_for_each(np.stack(list(observations.values())))
        return dict(zip(observations, actions, strict=True))


class FunctionActor(Actor):
    """This actor calls a function, or a callable object whose `reset()` clears its memory."""

    def __init__(self, function: Any) -> None:
        signature = inspect.signature(function)
        self._function = function
        self._extras = [name for name in list(signature.parameters)[1:] if name in EXTRAS]
        self.needs_masks = "mask" in self._extras and signature.parameters["mask"].default is signature.empty
        try:
            signature.bind(None, **dict.fromkeys(self._extras))
        except TypeError as error:
            raise InputError(f"an agent takes the observation, and may take mask and rng: {error}") from None

    def begin(self, actions: spaces.Space[Any], rng: np.random.Generator) -> None:
        self._rng = rng
        if hasattr(self._function, "reset"):
            self._function.reset()

    def act(self, observation: Any, mask: np.ndarray | None) -> Any:
        extras = {"mask": mask, "rng": self._rng}
        return self._function(observation, **{name: extras[name] for name in self._extras})

    def act_for_machines(self, observations: dict[str, Any]) -> Any:
        return self.act(observations, None)
