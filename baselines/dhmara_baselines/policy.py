"""The interface of a policy."""

from abc import ABC, abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np

from dhmara_gym import Farm, FarmEnv, Scenario, View

_POLICY_STREAM = 1  # keeps a policy's random numbers apart from the weather of the same seed
_SEED_STREAM = 3  # makes the seed that a scored policy is given


class PolicySeed(int):
    """The seed that a scored policy gets. An environment that is reset with it draws an unrelated season.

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
    """Decides each morning which dose level every field should get.

    It is built from a `Farm` and shown a `View`. Neither leads to the season's real future weather.
    """

    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self.rng = np.random.default_rng([0, _POLICY_STREAM])

    def reset(self, seed: int = 0) -> None:
        """Prepare for a new season, and seed `rng`."""
        entropy = seed._season_seed if isinstance(seed, PolicySeed) else seed
        self.rng = np.random.default_rng([entropy, _POLICY_STREAM])

    def caveats(self, scenario: Scenario) -> list[str]:
        """Why it may do badly on a scenario, such as having been trained for another."""
        return []

    @abstractmethod
    def act(self, view: View) -> np.ndarray:
        """(m,) dose levels: the environment's action."""


class Reference(Policy):
    """Not a policy that anyone could follow: it is shown the real season, to mark what could have been."""

    @abstractmethod
    def reveal(self, env: FarmEnv) -> None:
        """Hand over a season that has just been reset, real weather and all."""


@runtime_checkable
class Trained(Protocol):
    """A part of a policy that knows what it was made for."""

    def caveats(self, scenario: Scenario) -> list[str]:
        """As for `Policy`."""


@runtime_checkable
class Briefed(Protocol):
    """A base policy or terminal value that depends on the whole farm and the forecast."""

    def briefed(self, view: View) -> Any:
        """The function of a `FieldBatch` that holds for today's bids."""


def for_today(given: Any, view: View) -> Any:
    """A base policy or terminal value as a plain function."""
    return given.briefed(view) if not callable(given) and isinstance(given, Briefed) else given
