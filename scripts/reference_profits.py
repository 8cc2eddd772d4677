"""Compute the benchmark's reference profits, and store them in the package. It resumes if interrupted."""

import json
from pathlib import Path

from dhmara_baselines import compare
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.comparison.fingerprint import package_versions
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.rules.tuning import shipped_scenario
from dhmara_gym.support.files import write_text

if __name__ == "__main__":
    profits = {}
    with Journal.held(Path("references.partial")) as journal:
        for part in protocol.season_sets():
            played = shipped_scenario(part.scenario), protocol.ANCHORS, part.seasons, part.seed
            result = compare(*played, deal_years=part.recorded, journal=journal)
            profits[part.name] = {name: result.values(name).round(2).tolist() for name in protocol.ANCHORS}
            print(part.name, flush=True)
        head = {"version": protocol.VERSION, "command": "python scripts/reference_profits.py"}
        content = head | {"packages": package_versions(), "profits": profits}
        write_text(protocol.REFERENCES_FILE, json.dumps(content) + "\n")
