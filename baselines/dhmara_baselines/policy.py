"""This module defines the interface of a policy."""

from abc import ABC, abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np

from dhmara_gym import Farm, FarmEnv, Scenario, View

_POLICY_STREAM = 1  # keeps a policy's random numbers apart from the weather of the same seed
_SEED_STREAM = 3  # makes the seed that a scored policy is given


class PolicySeed(int):
    """A scored policy gets this seed, with which an environment draws an unrelated season.

    The season's own seed would reproduce its hidden soils in any simulator that the policy keeps. It is
    carried along only to seed `Policy.rng`, whose numbers decide the published profits.
    """

    _season_seed: int

    @classmethod
    def for_season(cls, season_seed: int) -> "PolicySeed":
        """Return the policy's seed for a season. It is below 2**31, so every library takes it."""
        seed = cls(np.random.SeedSequence([season_seed, _SEED_STREAM]).generate_state(1)[0] >> 1)
        seed._season_seed = season_seed
        return seed


class Policy(ABC):
    """A policy decides each morning which dose level every field should get.

    It is built from a `Farm` and shown a `View`. Neither leads to the season's real future weather.

    Args:
        farm: The farm that the policy will play. It is kept as the attribute `farm`.

    Attributes:
        rng: The generator to draw random numbers from. `reset` seeds it.

    Example:
        >>> from dhmara_baselines import play_season
        >>> class FirstField(Policy):
        ...     def act(self, view):
        ...         return np.array([1, 0, 0])
        >>> env = FarmEnv("tiny")
        >>> play_season(env, FirstField(env.farm), seed=0).visits > 0
        True
    """

    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self.rng = np.random.default_rng([0, _POLICY_STREAM])

    def reset(self, seed: int = 0) -> None:
        """Prepare for a new season, and seed `rng`.

        Args:
            seed: The seed of the policy's own random numbers. A subclass passes it on unchanged.
        """
        entropy = seed._season_seed if isinstance(seed, PolicySeed) else seed
        self.rng = np.random.default_rng([entropy, _POLICY_STREAM])

    def caveats(self, scenario: Scenario) -> list[str]:
        """List the reasons why the policy may do badly, such as having been trained on another farm.

        Args:
            scenario: The scenario that it is about to play.

        Returns:
            One sentence for each reason.
        """
        return []

    @abstractmethod
    def act(self, view: View) -> np.ndarray:
        """Choose today's doses.

        Args:
            view: This morning's fields, budget and forecast.

        Returns:
            One dose level for each field, which is the environment's action.
        """


class Reference(Policy):
    """A hindsight reference is shown the real season, so it marks what could have been earned."""

    @abstractmethod
    def reveal(self, env: FarmEnv) -> None:
        """Show the reference an environment that has just been reset, with its real weather."""


@runtime_checkable
class HasCaveats(Protocol):
    """A base policy or terminal value of this kind knows which farms it was trained for."""

    def caveats(self, scenario: Scenario) -> list[str]:
        """List the reasons why it may do badly on a scenario."""


@runtime_checkable
class ViewConditioned(Protocol):
    """A base policy or terminal value of this kind depends on the whole farm and the forecast."""

    def conditioned_on(self, view: View) -> Any:
        """Return the function of a `FieldBatch` that holds for today's bids."""


def for_today(given: Any, view: View) -> Any:
    """Return a base policy or terminal value as a plain function of a `FieldBatch`."""
    return given.conditioned_on(view) if not callable(given) and isinstance(given, ViewConditioned) else given
