"""This module fixes the seasons of the benchmark's suites, and reads the reference profits in them.

The references mark the scores 0 and 100. A change to anything that decides their profits raises `VERSION`.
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
from dhmara_gym.errors import unknown
from dhmara_gym.scenario.load import AQUACROP_TASKS, MIXED_FARMS
from dhmara_gym.scenario.load import TASKS as FIXED_FARM_TASKS

VERSION = 1
UNSEEN, UNSEEN_MIXED = "unseen-farms", "unseen-mixed-farms"
FARM_NAMES = {UNSEEN: "{split}-farm-{number}", UNSEEN_MIXED: "{split}-mixed-farm-{number}"}
FARMS = 10  # of each task on unseen farms
TASKS = (*FIXED_FARM_TASKS, UNSEEN)
SEASONS, QUICK_SEASONS = 120, 20
SEED_BLOCK = 1000  # each scenario has seeds of its own, so that no two meet the same weather
VALIDATION_SEED = 2**33  # far from the seeds of tests and of tuning `threshold`
REFERENCES_FILE = Path(__file__).with_name("references.json")
ANCHORS = ("none", "hindsight")  # the policies whose profits are the scores 0 and 100


class Suite(NamedTuple):
    """A suite is a list of tasks that one agent's spaces fit, and the number of seasons on each.

    Where a task has several farms, the numbers of seasons are multiples of `FARMS`.
    """

    tasks: tuple[str, ...]
    first_seed: int
    seasons: int
    quick_seasons: int
    validation_seasons: int
    anchors: tuple[str, str] = ANCHORS
    recorded: bool = False  # whether the recorded test years are played too


SUITES = {
    "wheat": Suite(TASKS, 0, SEASONS, QUICK_SEASONS, 20, recorded=True),
    "crops": Suite((*MIXED_FARMS, "uncertain-arable", UNSEEN_MIXED), 100_000, 40, 10, 10),
    "transfer": Suite(AQUACROP_TASKS, 200_000, 20, 5, 10, ("none", "threshold")),
}


class SeasonSet(NamedTuple):
    """A season set is the part of a task that is played on one scenario, with seeds from `seed` on.

    Its seasons are generated, unless `recorded` is true. Each recorded test year is then played once.
    """

    task: str
    scenario: str
    seed: int
    seasons: int
    recorded: bool = False
    split: str = "test"

    @property
    def name(self) -> str:
        """This is the set's key among the reference profits."""
        return self.scenario + ", recorded" * self.recorded + ", validation" * (self.split == "train")


def suite_named(name: str) -> Suite:
    """Return a suite, or raise an error that lists their names."""
    if name not in SUITES:
        raise unknown("suite", name, SUITES)
    return SUITES[name]


def season_sets(
    tasks: tuple[str, ...] | None = None, quick: bool = False, suite: str = "wheat", validation: bool = False
) -> list[SeasonSet]:
    """List all that is played for some of a suite's tasks. Quick seasons are the first of the full number."""
    own, split = suite_named(suite), "train" if validation else "test"
    seasons = own.validation_seasons if validation else own.seasons
    seasons = min(seasons, own.quick_seasons) if quick else seasons
    found, seed = [], own.first_seed + VALIDATION_SEED * validation
    for task in own.tasks:
        names = [task]
        if task in FARM_NAMES:
            names = [FARM_NAMES[task].format(split=split, number=number) for number in range(FARMS)]
        for name in names:
            if task in (tasks or own.tasks):
                found.append(SeasonSet(task, name, seed, seasons // len(names), split=split))
                if own.recorded and name == task and not validation:
                    years = shipped_scenario(name).source("test").real.years
                    found.append(SeasonSet(task, name, seed + own.seasons, len(years), True))
            seed += SEED_BLOCK
    return found


def reference_profits(part: SeasonSet) -> dict[str, list[float]]:
    """Return the stored profits of the two reference policies in each season of a set."""
    return {anchor: profits[: part.seasons] for anchor, profits in _stored()[part.name].items()}


def check_first_season(part: SeasonSet, scenario: Scenario) -> None:
    """Refuse to score seasons other than the stored ones, as a change in NumPy's generators would give."""
    year = scenario.source(part.split).real.years[0] if part.recorded else None
    env = FarmEnv(scenario, split=part.split)
    here = play_season(env, NoIrrigation(scenario.farm), part.seed, year=year)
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
