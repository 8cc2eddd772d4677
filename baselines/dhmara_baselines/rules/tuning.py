"""This module tunes the farmer's rule, `Threshold`, on a scenario's training seasons."""

import json
import logging
from importlib import resources

import numpy as np

from dhmara_baselines.comparison.season import play_season
from dhmara_baselines.rules.heuristics import Threshold
from dhmara_gym import FarmEnv, Scenario, load_scenario, random_scenario

TUNING_SEED = 2**31  # far from the seeds that comparisons use
TUNED_FILE = "tuned_thresholds.json"
FIRST_GUESS = {"trigger": 0.4, "start": 0.0, "stop": 0.8, "rain_credit": 0.0}
GRID: dict[str, list[float]] = {
    "trigger": [0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.65, 0.8, 1.0],
    "stop": [0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 1.0],
    "rain_credit": [0.0, 0.5, 1.0, 2.0],
    "start": [0.0, 0.05, 0.1, 0.2, 0.4],
    "seedbed": [False, True],
    "pacing": [0.0, 0.5, 1.0, 1.5, 2.5],
}
PLAIN = {"seedbed": False, "pacing": 0.0}  # the rule without its two refinements


def tune_threshold(
    scenario: Scenario, seasons: int, fixed: dict[str, float] | None = None
) -> dict[str, float]:
    """Find the settings of `Threshold` with the best mean profit, by coordinate search on a grid.

    It searches one setting at a time, until none improves.

    Args:
        scenario: The scenario whose training years are played in turn.
        seasons: The number of seasons on which each candidate is scored.
        fixed: The settings that are given, and so are not searched.

    Returns:
        The settings, as keyword arguments for `Threshold`.
    """
    env, source = FarmEnv(scenario), scenario.source("train")
    years = (None,) if source.is_generated else source.real.years
    if np.isinf(scenario.farm.budget).all():
        fixed = {"pacing": 0.0} | (fixed or {})
    levels = len(scenario.farm.doses)
    grid = {
        key: values
        for key, values in (GRID | {"level": list(range(1, levels))}).items()
        if key not in (fixed or {})
    }
    profits: dict[tuple[float, ...], float] = {}

    def profit(settings: dict[str, float]) -> float:
        key = tuple(settings.values())
        if key not in profits:
            policy = Threshold(scenario.farm, **settings)  # type: ignore[arg-type]
            played = (
                play_season(env, policy, TUNING_SEED + i, year=years[i % len(years)]) for i in range(seasons)
            )
            profits[key] = float(np.mean([season.profit for season in played]))
        return profits[key]

    best, before = FIRST_GUESS | PLAIN | {"level": levels // 2} | (fixed or {}), None
    while best != before:
        before = best
        for key, values in grid.items():
            best = max([best, *(best | {key: value} for value in values)], key=profit)
    return best


def shipped_scenario(name: str) -> Scenario:
    """Load a built-in scenario, or one of the generator's test farms, such as "test-farm-3"."""
    number = name.removeprefix("test-farm-")
    return random_scenario(int(number), "test") if number.isdigit() else load_scenario(name)


def tuned_threshold(
    scenario: Scenario,
    trigger: float | None = None,
    level: int | None = None,
    start: float | None = None,
    stop: float | None = None,
    rain_credit: float | None = None,
    seedbed: bool | None = None,
    pacing: float | None = None,
) -> Threshold:
    """Make a `Threshold` policy, and tune the settings that are not given on the training years.

    The built-in wheat scenarios and the benchmark's come tuned. Any other is tuned here, on 8 to 30 seasons.
    If one of the first five settings is given, `seedbed` and `pacing` are off unless they are given too.

    Args:
        scenario: The scenario to tune for.
        trigger, level, start, stop, rain_credit, seedbed, pacing: As for `Threshold`.

    Returns:
        The tuned policy.
    """
    given = {"trigger": trigger, "level": level, "start": start, "stop": stop, "rain_credit": rain_credit}
    fixed = {key: value for key, value in given.items() if value is not None}
    extras = {
        key: value for key, value in {"seedbed": seedbed, "pacing": pacing}.items() if value is not None
    }
    fixed = (PLAIN | fixed if fixed else {}) | extras
    stored = json.loads((resources.files(__package__) / TUNED_FILE).read_text(encoding="utf-8"))["scenarios"]
    name = scenario.farm.name
    if name in stored and scenario.settings == shipped_scenario(name).settings:
        settings = stored[name] | fixed
    elif len(fixed) == len(given) + len(PLAIN):
        settings = fixed
    else:
        logging.getLogger("dhmara_gym").warning("tuning policy threshold on the training seasons of %r", name)
        settings = tune_threshold(scenario, min(max(len(scenario.source("train").real.years), 8), 30), fixed)
    return Threshold(scenario.farm, **settings)
