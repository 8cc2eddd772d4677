"""A pool holds the farms from which an environment draws one for every season."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dhmara_gym.errors import InputError
from dhmara_gym.scenario import random_farm
from dhmara_gym.scenario.load import Scenario, ScenarioLike
from dhmara_gym.simulation.simulator import Extent, Simulator
from dhmara_gym.support.limits import check_limit

POOL_SIZE = 1000
MAX_LISTED = 100_000

Scenarios = ScenarioLike | Sequence[ScenarioLike]


class RandomFarms(NamedTuple):
    """The farms of `random_scenario` whose numbers are below `size`."""

    size: int
    mixed: bool = False

    def scenario(self, number: int, split: str) -> Scenario:
        """Return one of the farms. Those of a small pool are kept for all environments of this process."""
        build = _kept_scenario if self.size <= POOL_SIZE else random_farm.random_scenario
        return build(number, split, mixed=self.mixed)

    @property
    def extent(self) -> Extent:
        """The room that any of the farms needs."""
        if self.mixed:
            seasons, crops = zip(*random_farm.MIXED_SEASONS.values(), strict=True)
        else:
            seasons, crops = tuple(random_farm.SEASONS.values()), (["wheat"],)
        days = max(end - start for start, end in seasons)
        return Extent(days, random_farm.MOST_MACHINES, max(map(len, crops)))


_kept_scenario = lru_cache(maxsize=4 * POOL_SIZE)(random_farm.random_scenario)  # two kinds in two splits

RANDOM_FARMS = {
    "dhmara/UnseenFarms-v0": RandomFarms(2**62),
    "dhmara/UnseenFarms-v1": RandomFarms(POOL_SIZE),
    "dhmara/UnseenMixedFarms-v0": RandomFarms(POOL_SIZE, mixed=True),
}


def _random_farms(scenario: object) -> RandomFarms | None:
    return RANDOM_FARMS.get(scenario.removeprefix("dhmara_gym:")) if isinstance(scenario, str) else None


def is_pool(scenario: object) -> bool:
    """Tell whether an environment's `scenario` is a list, or the id of random farms."""
    return isinstance(scenario, list | tuple) or _random_farms(scenario) is not None


class FarmPool:
    """The entries of a pool are equally likely, and each is one scenario or a kind of random farm.

    Args:
        scenarios: Something of which `is_pool` is true.
        split: The split of the random farms and of all seasons.
        load: The function that loads one scenario.

    Attributes:
        first: The first entry's first scenario.
        extent: The room that any of the farms needs.
    """

    def __init__(self, scenarios: Any, split: str, load: Callable[[ScenarioLike], Scenario]) -> None:
        listed = [scenarios] if isinstance(scenarios, str) else scenarios
        if not listed:
            raise InputError("scenario is an empty list; it needs at least one farm")
        check_limit("scenarios in a list", len(listed), MAX_LISTED)
        self._split, self._entries = split, [_random_farms(each) or load(each) for each in listed]
        self._examples = [
            load(each.scenario(0, split)) if isinstance(each, RandomFarms) else each for each in self._entries
        ]
        self.first = self._examples[0]
        extents = [
            each.extent if isinstance(each, RandomFarms) else Extent.of(each.farm) for each in self._entries
        ]
        self.extent = Extent(*np.max(extents, axis=0).tolist())

    def check(self, simulator: Simulator) -> None:
        """Refuse the pool now if any of its farms could not be played later."""
        for scenario in self._examples:
            farm = scenario.farm
            simulator.check_fits(farm)
            if scenario.truth is not None:
                cause = "its fields have another truth than LINTUL2"
            elif len(farm.budget) > 1:
                cause = "it has more than one resource"
            elif scenario.source(self._split).rain_columns != simulator.rain.shape[2]:
                cause = f"its rain_per_field differs from that of {self.first.farm.name!r}"
            elif farm.allocator().programme is None:
                cause = "it has too many machines for solver 'dp'"
            else:
                continue
            raise InputError(f"{farm.name!r} cannot be in a list of farms, because {cause}")

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw the farm of the next season."""
        entry = self._entries[rng.integers(len(self._entries))]  # this takes no random number for one entry
        return (
            entry.scenario(int(rng.integers(entry.size)), self._split)
            if isinstance(entry, RandomFarms)
            else entry
        )
