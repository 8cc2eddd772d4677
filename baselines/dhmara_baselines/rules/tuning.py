"""This module tunes the farmer's rule, `Threshold`, on a scenario's training seasons."""

import json
import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from itertools import product
from typing import Any

import numpy as np

from dhmara_baselines.rules.heuristics import Threshold
from dhmara_baselines.rules.trials import Trials, one_by_one, side_by_side
from dhmara_gym import Farm, Scenario, load_scenario, random_scenario
from dhmara_gym.scenario.load import with_truth
from dhmara_gym.scenario.schema import LINTUL2

ThresholdSettings = dict[str, Any]  # keyword arguments for `Threshold`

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
# On a farm that names its crops, some are not worth any water, and others need it almost until harvest.
BY_CROP = ("trigger", "level", "start", "stop")
CROP_GRID: dict[str, list[float]] = {
    "trigger": [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0],
    "stop": [0.6, 0.7, 0.8, 0.9, 0.95, 1.0],
    "start": [0.0, 0.1, 0.2, 0.3, 0.45],
    "priority": [],  # its values depend on the order so far
}
PLAIN: ThresholdSettings = {"seedbed": False, "pacing": 0.0}  # the rule without its two refinements


def tune_threshold(
    scenario: Scenario, seasons: int, fixed: ThresholdSettings | None = None
) -> ThresholdSettings:
    """Find the settings of `Threshold` with the best mean profit on a scenario's training seasons.

    Args:
        scenario: The scenario whose training years are played in turn.
        seasons: The number of seasons on which each candidate is scored.
        fixed: The settings that are given, and so are not searched.

    Returns:
        The settings, as keyword arguments for `Threshold`.
    """
    trials = side_by_side if scenario.farm.field_crops else one_by_one
    return search_threshold(scenario.farm, trials(scenario, seasons), fixed)


def search_threshold(farm: Farm, trials: Trials, fixed: ThresholdSettings | None = None) -> ThresholdSettings:
    """Search the settings of `Threshold` on a grid, one at a time, until none improves.

    On a farm that names its crops, each crop has its own `BY_CROP` settings, and the crops have an order.

    Args:
        farm: The farm to tune for.
        trials: A function that returns the mean profit of each of some policies. It never gets one twice.
        fixed: The settings that are given, and so are not searched.

    Returns:
        The settings, as keyword arguments for `Threshold`.
    """
    fixed = ({"pacing": 0.0} if np.isinf(farm.budget).all() else {}) | (fixed or {})
    grid: dict[str, Sequence[Any]] = {**GRID, "level": range(1, len(farm.doses))}
    best: ThresholdSettings = FIRST_GUESS | PLAIN | {"level": len(farm.doses) // 2}
    if farm.field_crops:
        grid, best = grid | CROP_GRID, best | _first_guess_by_crop(farm, best)
    best, before = best | fixed, None
    coordinates = [
        (key, crop)
        for key in grid
        if key not in fixed
        for crop in (best[key] if key in (*BY_CROP, "priority") and farm.field_crops else [None])
    ]
    profits: dict[str, float] = {}

    def improved(best: ThresholdSettings, changes: Iterable[ThresholdSettings]) -> ThresholdSettings:
        candidates = [best, *(best | change for change in changes)]
        new = {repr(settings): settings for settings in candidates if repr(settings) not in profits}
        if new:
            profits.update(zip(new, trials([Threshold(farm, **x) for x in new.values()]), strict=True))
        return max(candidates, key=lambda settings: profits[repr(settings)])

    while best != before:
        before = best
        for key, crop in coordinates:
            best = improved(best, ({key: value} for value in _values(best, key, crop, grid[key])))
        if best == before and farm.field_crops and not {"trigger", "level"} & fixed.keys():
            # At a trigger of 0 the level makes no difference, so the two have to change together.
            for crop in [crop for crop, trigger in best["trigger"].items() if trigger == 0]:
                pairs = product(*(_values(best, key, crop, grid[key]) for key in ("trigger", "level")))
                best = improved(best, ({"trigger": trigger, "level": level} for trigger, level in pairs))
    return best


def last_waterings(farm: Farm) -> dict[str, float]:
    """Return each crop's `last_watering` as a `stop` for `Threshold`. It is empty if no crop is named."""
    stops = farm.fields(farm.initial_states, 0).last_watering.tolist()
    return dict(zip(farm.field_crops, stops, strict=False))


def _first_guess_by_crop(farm: Farm, shared: ThresholdSettings) -> ThresholdSettings:
    """Start from watering each crop until its own last stage, and from serving the dearest crop first."""
    price = dict(zip(farm.field_crops, farm.field_price.tolist(), strict=True))
    return {key: dict.fromkeys(price, shared[key]) for key in BY_CROP} | {
        "stop": last_waterings(farm),
        "priority": sorted(price, key=lambda crop: -price[crop]),
    }


def _values(settings: ThresholdSettings, key: str, crop: str | None, grid: Sequence[Any]) -> Sequence[Any]:
    """List the values to try for one setting, which change only what concerns `crop` if one is given."""
    if crop is None:
        return grid
    if key != "priority":
        return [settings[key] | {crop: value} for value in grid]
    # The crop moves to every place. Or the list ends before it, so that the rest go by dryness alone.
    others = [other for other in settings[key] if other != crop]
    moved = [[*others[:place], crop, *others[place:]] for place in range(len(others) + 1)]
    return [*moved, others[: [*settings[key], crop].index(crop)]]


def shipped_scenario(name: str) -> Scenario:
    """Load a built-in scenario, or a random farm by a name such as "test-farm-3" or "train-mixed-farm-0"."""
    if found := re.fullmatch(r"(train|test)-(mixed-)?farm-(\d+)", name):
        return random_scenario(int(found[3]), found[1], mixed=bool(found[2]))
    return load_scenario(name)


def tuned_threshold(
    scenario: Scenario,
    trigger: float | Mapping[str, float] | None = None,
    level: int | Mapping[str, int] | None = None,
    start: float | Mapping[str, float] | None = None,
    stop: float | Mapping[str, float] | None = None,
    rain_credit: float | None = None,
    seedbed: bool | None = None,
    pacing: float | None = None,
    priority: Sequence[str] | None = None,
) -> Threshold:
    """Make a `Threshold` policy, and tune the settings that are not given on the training years.

    The built-in crop scenarios and the benchmark's come tuned. Any other is tuned here, on 8 to 30 seasons.
    Another crop model is too slow for that, so where one grows the fields, the rule is tuned on LINTUL2.
    If one of the first five settings is given, the last three are off unless they are given too.

    Args:
        scenario: The scenario to tune for.
        trigger, level, start, stop, rain_credit, seedbed, pacing, priority: As for `Threshold`.

    Returns:
        The tuned policy.
    """
    given = {"trigger": trigger, "level": level, "start": start, "stop": stop, "rain_credit": rain_credit}
    fixed: ThresholdSettings = {key: value for key, value in given.items() if value is not None}
    refinements = {"seedbed": seedbed, "pacing": pacing, "priority": priority}
    extras: ThresholdSettings = {key: value for key, value in refinements.items() if value is not None}
    fixed = (PLAIN | {"priority": ()} | fixed if fixed else {}) | extras
    stored = json.loads((resources.files(__package__) / TUNED_FILE).read_text(encoding="utf-8"))["scenarios"]
    name = scenario.farm.name
    shipped = shipped_scenario(name) if name in stored else None
    if shipped is None or scenario.settings != shipped.settings:
        scenario = with_truth(scenario, LINTUL2)
    if shipped is not None and scenario.settings == shipped.settings:
        settings = stored[name] | fixed
    elif len(fixed) == len(given) + len(refinements):
        settings = fixed
    else:
        logging.getLogger("dhmara_gym").warning("tuning policy threshold on the training seasons of %r", name)
        settings = tune_threshold(scenario, min(max(len(scenario.source("train").real.years), 8), 30), fixed)
    return Threshold(scenario.farm, **settings)
