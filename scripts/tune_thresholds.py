"""Tune policy `threshold` for shipped scenarios, and store the settings in the package.

Usage: python scripts/tune_thresholds.py [SCENARIO ...]
"""

import json
import sys
from pathlib import Path

from dhmara_baselines.benchmarking.protocol import TEST_FARMS
from dhmara_baselines.rules import tuning
from dhmara_gym.scenario.load import TASKS
from dhmara_gym.support.files import write_text

PLAIN_SEASONS = {"paper": 48, "farm": 48, "large-farm": 12}  # these go without seedbed watering
SEASONS = PLAIN_SEASONS | dict.fromkeys(TASKS, 32) | dict.fromkeys(TEST_FARMS, 16)

if __name__ == "__main__":
    path = Path(tuning.__file__).with_name(tuning.TUNED_FILE)
    stored = json.loads(path.read_text(encoding="utf-8"))
    for name in sys.argv[1:] or SEASONS:
        fixed = tuning.PLAIN if name in PLAIN_SEASONS else None
        stored["scenarios"][name] = tuning.tune_threshold(tuning.shipped_scenario(name), SEASONS[name], fixed)
        write_text(path, json.dumps(stored, indent=2) + "\n")
        print(name, stored["scenarios"][name], flush=True)
