"""Compute the benchmark's reference profits and the tuned rule's settings, which ship in the package."""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_baselines import compare
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.comparison.fingerprint import package_versions
from dhmara_baselines.rules import tuning
from dhmara_baselines.rules.heuristics import Threshold
from dhmara_baselines.rules.trials import TUNING_SEED
from dhmara_gym import Scenario
from dhmara_gym.scenario.load import AQUACROP_TASKS, MIXED_FARMS, TASKS, VARIANTS, with_truth
from dhmara_gym.scenario.schema import LINTUL2
from dhmara_gym.support.files import write_text
from manual.comparisons import journal

THRESHOLDS_FILE = Path(tuning.__file__).with_name(tuning.TUNED_FILE)
RANDOM_FARMS = [
    name.format(split=split, number=number)
    for name in protocol.FARM_NAMES.values()
    for split in ("test", "train")
    for number in range(protocol.FARMS)
]
PLAIN_SEASONS = {"paper": 48, "farm": 48, "large-farm": 12}  # these go without seedbed watering
TUNING_SEASONS = PLAIN_SEASONS | dict.fromkeys(TASKS, 32) | dict.fromkeys(RANDOM_FARMS, 16)
TUNING_SEASONS |= dict.fromkeys([*MIXED_FARMS, "uncertain-arable"], 64) | dict.fromkeys(AQUACROP_TASKS, 5)
#: The size of a step in each setting, and its lowest and highest values, for tuning on AquaCrop.
STEPS = {
    "trigger": (0.15, 0, 1),
    "level": (1, 1, 3),
    "stop": (0.15, 0.4, 1),
    "start": (0.15, 0, 0.6),
    "seedbed": (1, 0, 1),
    "pacing": (0.5, 0, 2.5),
}


def reference_profits(
    suites: tuple[str, ...] = tuple(protocol.SUITES),
    splits: tuple[str, ...] = ("test", "train"),
    out: Path = protocol.REFERENCES_FILE,
) -> None:
    """Play the references that mark 0 and 100 in the benchmark's seasons. The others keep their profits."""
    profits = {}
    for suite in suites:
        anchors = protocol.SUITES[suite].anchors
        for part in (
            p for split in splits for p in protocol.season_sets(None, False, suite, split == "train")
        ):
            played = tuning.shipped_scenario(part.scenario), anchors, part.seasons, part.seed
            result = compare(*played, split=part.split, deal_years=part.recorded, journal=journal(suite))
            profits[part.name] = {name: result.values(name).round(2).tolist() for name in anchors}
            print(part.name, flush=True)
    kept = json.loads(protocol.REFERENCES_FILE.read_bytes())["profits"]
    head = {"version": protocol.VERSION, "command": "python -m manual reference-profits"}
    write_text(out, json.dumps(head | {"packages": package_versions(), "profits": kept | profits}) + "\n")


def thresholds(scenarios: tuple[str, ...] = tuple(TUNING_SEASONS), out: Path = THRESHOLDS_FILE) -> None:
    """Tune the policy `threshold` for shipped scenarios. The others keep their settings."""
    for name in scenarios:
        scenario, fixed = tuning.shipped_scenario(name), tuning.PLAIN if name in PLAIN_SEASONS else None
        if scenario.truth is None:
            settings = tuning.tune_threshold(scenario, TUNING_SEASONS[name], fixed)
        else:
            settings = _tuned_on_truth(scenario, TUNING_SEASONS[name])
        stored = json.loads((out if out.exists() else THRESHOLDS_FILE).read_bytes())
        stored["scenarios"][name] = settings
        write_text(out, json.dumps(stored, indent=2) + "\n")
        print(name, settings, flush=True)


def _tuned_on_truth(scenario: Scenario, seasons: int) -> tuning.ThresholdSettings:
    """Start from the best settings in LINTUL2, and step in each direction while the true profit rises.

    AquaCrop is too slow for the whole grid. So each setting first moves for all crops together, and then
    each crop's trigger moves alone.
    """
    farm = scenario.farm

    @cache
    def profit(settings: str) -> float:
        rule = {"rule": Threshold(farm, **json.loads(settings))}
        return float(compare(scenario, rule, seasons, TUNING_SEED, split="train").values("rule").mean())

    if farm.name in VARIANTS:
        best = json.loads(THRESHOLDS_FILE.read_bytes())["scenarios"][VARIANTS[farm.name][0]]
    else:
        best = tuning.tune_threshold(with_truth(scenario, LINTUL2), 32)
    crops = list(best["trigger"])
    shared = [(key, crops) for key in STEPS if key != "pacing" or np.isfinite(farm.budget).any()]
    for key, moved in [*shared, *(("trigger", [crop]) for crop in crops)]:
        before = best
        for sign in (1, -1):
            for candidate in _steps(best, key, moved, sign):
                if profit(json.dumps(candidate)) <= profit(json.dumps(best)):
                    break
                best = candidate
            if best is not before:
                break
        print(farm.name, key, moved, round(profit(json.dumps(best))), flush=True)
    return dict(best)


def _steps(settings: dict[str, Any], key: str, crops: list[str], sign: int) -> Iterator[dict[str, Any]]:
    """Yield the settings one step further in a direction, again and again, up to the end of the range."""
    size, low, high = STEPS[key]

    def moved(value: Any) -> Any:
        kind = type(value) if key in ("level", "seedbed") else float
        return kind(round(min(max(value + sign * size, low), high), 2))

    while True:
        now = settings[key]
        then = now | {crop: moved(now[crop]) for crop in crops} if isinstance(now, dict) else moved(now)
        if then == now:
            return
        settings = settings | {key: then}
        yield settings
