"""This module fixes the benchmark's seasons, and reads the profits of `none` and `hindsight` in them.

Those two mark the scores 0 and 100. A change to anything that decides their profits raises `VERSION`.
"""

import json
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

from dhmara_baselines.comparison.season import play_season
from dhmara_baselines.rules.heuristics import NoIrrigation
from dhmara_baselines.rules.tuning import shipped_scenario
from dhmara_gym import FarmEnv, InputError, Scenario
from dhmara_gym.scenario.load import TASKS as FIXED_FARM_TASKS

VERSION = 1
UNSEEN = "unseen-farms"
TASKS = (*FIXED_FARM_TASKS, UNSEEN)
TEST_FARMS = tuple(f"test-farm-{number}" for number in range(10))
SEASONS, QUICK_SEASONS = 120, 20  # of each task; multiples of the number of test farms
SEED_BLOCK = 1000  # each scenario has seeds of its own, so that no two meet the same weather
REFERENCES_FILE = Path(__file__).with_name("references.json")
ANCHORS = ("none", "hindsight")  # the policies whose profits are the scores 0 and 100


class SeasonSet(NamedTuple):
    """A season set is the part of a task that is played on one scenario, with seeds from `seed` on.

    Its seasons are generated, unless `recorded` is true. Each recorded test year is then played once.
    """

    task: str
    scenario: str
    seed: int
    seasons: int
    recorded: bool = False

    @property
    def name(self) -> str:
        """This is the set's key among the reference profits."""
        return f"{self.scenario}, recorded" if self.recorded else self.scenario


def season_sets(tasks: tuple[str, ...] = TASKS, seasons: int = SEASONS) -> list[SeasonSet]:
    """List all that is played for some tasks. Fewer `seasons` are the first of the full number."""
    found = []
    for index, name in enumerate((*FIXED_FARM_TASKS, *TEST_FARMS)):
        seed = index * SEED_BLOCK
        if name in tasks:
            years = shipped_scenario(name).source("test").real.years
            found += [
                SeasonSet(name, name, seed, seasons),
                SeasonSet(name, name, seed + SEASONS, len(years), True),
            ]
        elif name in TEST_FARMS and UNSEEN in tasks:
            found.append(SeasonSet(UNSEEN, name, seed, seasons // len(TEST_FARMS)))
    return found


def reference_profits(part: SeasonSet) -> dict[str, list[float]]:
    """Return the stored profits of `none` and `hindsight` in each season of a set."""
    return {anchor: _stored()[part.name][anchor][: part.seasons] for anchor in ANCHORS}


def check_first_season(part: SeasonSet, scenario: Scenario) -> None:
    """Refuse to score seasons other than the stored ones, as a change in NumPy's generators would give."""
    year = scenario.source("test").real.years[0] if part.recorded else None
    here = play_season(FarmEnv(scenario, split="test"), NoIrrigation(scenario.farm), part.seed, year=year)
    stored = reference_profits(part)["none"][0]
    if not math.isclose(here.profit, stored, rel_tol=1e-6, abs_tol=0.01):
        raise InputError(
            f"{part.name}: its first season earns €{here.profit:,.2f} rainfed here, and not the stored "
            f"€{stored:,.2f}, so scores would be wrong; has NumPy changed its random numbers?"
        )


@cache
def _stored() -> dict[str, dict[str, list[float]]]:
    content = json.loads(REFERENCES_FILE.read_text(encoding="utf-8"))
    if content["version"] != VERSION:
        raise InputError(
            f"{REFERENCES_FILE.name}: is for protocol {content['version']}, not {VERSION}; reinstall"
        )
    return dict(content["profits"])
