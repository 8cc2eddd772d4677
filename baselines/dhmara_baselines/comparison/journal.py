"""A log of finished seasons, from which an interrupted comparison resumes."""

import json
from dataclasses import asdict
from pathlib import Path

from dhmara_baselines.season import SeasonResult
from dhmara_gym import InputError
from dhmara_gym.storage import check_writable, write_text

HEADER = {"format": "dhmara-journal", "version": 1}


class Journal:
    """One JSON line for each season, under a key that covers the scenario, the policy and the seed.

    Lines for other keys are kept and ignored, so changed settings never reuse a result.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        check_writable(self.path)
        self.seasons: dict[str, SeasonResult] = {}
        lines = self.path.read_bytes().splitlines() if self.path.exists() else []
        if not lines:
            write_text(self.path, json.dumps(HEADER) + "\n")
        elif _parsed(lines[0]) != HEADER:
            raise InputError(f"{self.path}: is not a version 1 journal of a comparison; move it away")
        for entry in filter(None, map(_parsed, lines[1:])):
            self.seasons[entry["key"]] = SeasonResult(**entry["season"])

    def add(self, key: str, season: SeasonResult) -> None:
        """Append a season. Starting a new line first seals off any line that a crash cut short."""
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({"key": key, "season": asdict(season)}))


def _parsed(line: bytes) -> dict | None:
    try:
        entry = json.loads(line)
    except ValueError:
        return None
    return entry if isinstance(entry, dict) else None
