"""Compute the benchmark's reference profits and the tuned rule's settings, which ship in the package."""

import json
from pathlib import Path

from dhmara_baselines import compare
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.comparison.fingerprint import package_versions
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.rules import tuning
from dhmara_gym.scenario.load import MIXED_FARMS, TASKS
from dhmara_gym.support.files import write_text

THRESHOLDS_FILE = Path(tuning.__file__).with_name(tuning.TUNED_FILE)
PLAIN_SEASONS = {"paper": 48, "farm": 48, "large-farm": 12}  # these go without seedbed watering
TUNING_SEASONS = PLAIN_SEASONS | dict.fromkeys(TASKS, 32) | dict.fromkeys(protocol.TEST_FARMS, 16)
TUNING_SEASONS |= dict.fromkeys(MIXED_FARMS, 64)


def reference_profits(out: Path = protocol.REFERENCES_FILE) -> None:
    """Play `none` and `hindsight` in every season of the benchmark. It resumes if it is interrupted."""
    profits = {}
    with Journal.held(Path("references.partial")) as journal:
        for part in protocol.season_sets():
            played = tuning.shipped_scenario(part.scenario), protocol.ANCHORS, part.seasons, part.seed
            result = compare(*played, deal_years=part.recorded, journal=journal)
            profits[part.name] = {name: result.values(name).round(2).tolist() for name in protocol.ANCHORS}
            print(part.name, flush=True)
        head = {"version": protocol.VERSION, "command": "python -m manual reference-profits"}
        write_text(out, json.dumps(head | {"packages": package_versions(), "profits": profits}) + "\n")


def thresholds(scenarios: tuple[str, ...] = tuple(TUNING_SEASONS), out: Path = THRESHOLDS_FILE) -> None:
    """Tune the policy `threshold` for shipped scenarios. The others keep their settings."""
    stored = json.loads(THRESHOLDS_FILE.read_text(encoding="utf-8"))
    for name in scenarios:
        scenario, fixed = tuning.shipped_scenario(name), tuning.PLAIN if name in PLAIN_SEASONS else None
        stored["scenarios"][name] = tuning.tune_threshold(scenario, TUNING_SEASONS[name], fixed)
        write_text(out, json.dumps(stored, indent=2) + "\n")
        print(name, stored["scenarios"][name], flush=True)
