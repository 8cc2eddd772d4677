"""Which seasons the benchmark plays. A change to anything that decides their profits raises `VERSION`."""

from typing import NamedTuple

from dhmara_baselines.rules.tuning import shipped_scenario
from dhmara_gym.scenario import load

VERSION = 1
UNSEEN = "unseen-farms"
TASKS = (*load.TASKS, UNSEEN)
TEST_FARMS = tuple(f"test-farm-{number}" for number in range(10))
SEASONS, QUICK_SEASONS = 120, 20  # of each task; multiples of the number of test farms
SEED_BLOCK = 1000  # each scenario has seeds of its own, so that no two meet the same weather


class Leg(NamedTuple):
    """The seasons of one scenario, from `seed` on: generated ones, or each `recorded` test year once."""

    task: str
    scenario: str
    seed: int
    seasons: int
    recorded: bool = False

    @property
    def name(self) -> str:
        """Its key among the reference profits."""
        return f"{self.scenario}, recorded" if self.recorded else self.scenario


def legs(tasks: tuple[str, ...] = TASKS, seasons: int = SEASONS) -> list[Leg]:
    """All that is played for some tasks. Fewer `seasons` are the first of the full number."""
    found = []
    for index, name in enumerate((*load.TASKS, *TEST_FARMS)):
        seed = index * SEED_BLOCK
        if name in tasks:
            years = shipped_scenario(name).source("test").real.years
            found += [Leg(name, name, seed, seasons), Leg(name, name, seed + SEASONS, len(years), True)]
        elif name in TEST_FARMS and UNSEEN in tasks:
            found.append(Leg(UNSEEN, name, seed, seasons // len(TEST_FARMS)))
    return found
