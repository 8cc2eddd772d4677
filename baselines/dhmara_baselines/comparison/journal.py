"""This module keeps the log of finished seasons from which an interrupted comparison resumes."""

import hashlib
import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from dhmara_baselines.comparison.results import checked_season
from dhmara_baselines.comparison.season import SeasonResult
from dhmara_gym import InputError
from dhmara_gym.support.files import check_writable, is_stream, locked, naming_errors, write_text

HEADER = {"format": "dhmara-journal", "version": 1}

log = logging.getLogger("dhmara_gym")


class Journal:
    """A journal has a JSON line for each season, under a key that covers scenario, policy and seed.

    Lines for other keys are kept and ignored, so changed settings never reuse a result. A line also
    names the run that needs it, so that a run which ends takes away only its own. A line with
    "discard" withdraws the earlier seasons under the keys that it lists.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = _checked(path)
        self.seasons: dict[str, SeasonResult] = {}
        self.changed: set[str] = set()  # the labels of policies that no longer play their stored seasons
        self._keys_by_run: dict[str, set[str]] = {}
        self._run = ""  # also stands for lines that name no run
        self._begun: set[str] = set()  # a benchmark is many runs
        lines = self.path.read_bytes().splitlines() if self.path.exists() else []
        if not lines:
            self._append(json.dumps(HEADER) + "\n")
        elif _parsed(lines[0]) != HEADER:
            raise InputError(
                f"{self.path}: is not a version 1 journal of a comparison, in UTF-8; move it away"
            )
        damaged = 0
        for entry in map(_parsed, filter(bytes.strip, lines[1:])):
            try:
                if "discard" in entry:
                    self._forget(set(entry["discard"]))
                    continue
                self._note(str(entry.get("run", "")), str(entry["key"]), checked_season(**entry["season"]))
            except (KeyError, TypeError, ValueError):
                damaged += 1
        if damaged:
            log.warning("%s: skipped %d damaged line(s)", self.path, damaged)

    def begin(self, keys: Iterable[str]) -> None:
        """Start or resume the run that needs these seasons, and claim those that other runs have played."""
        needed = set(keys)
        self._run = hashlib.sha256(" ".join(sorted(needed)).encode()).hexdigest()[:12]
        self._begun.add(self._run)
        claimed = self._keys_by_run.get(self._run, set())
        for key in sorted((needed - claimed) & self.seasons.keys()):
            self.add(key, self.seasons[key])
        if self._keys_by_run.get("", set()) <= needed:
            self._keys_by_run.pop("", None)

    def add(self, key: str, season: SeasonResult) -> None:
        """Append a season. Starting a new line first seals off any line that a crash cut short."""
        self._append("\n" + _line(self._run, key, season))
        self._note(self._run, key, season)

    def discard(self, keys: Iterable[str]) -> None:
        """Withdraw stored seasons for good, so that a run which is interrupted again cannot reuse them."""
        if stored := self.seasons.keys() & keys:
            self._append("\n" + json.dumps({"discard": sorted(stored)}))
            self._forget(stored)

    @classmethod
    @contextmanager
    def held(cls, path: Path) -> Iterator["Journal"]:
        """Open and lock a journal. If the block succeeds, the lines of its runs are removed."""
        with locked(_checked(path)):
            journal = cls(path)
            try:
                yield journal
            except InputError:
                if not journal.seasons:
                    path.unlink(missing_ok=True)
                raise
            journal._end()

    def _end(self) -> None:
        for run in self._begun | {self._run}:
            self._keys_by_run.pop(run, None)
        others = [
            _line(run, key, self.seasons[key])
            for run, keys in self._keys_by_run.items()
            for key in sorted(keys)
        ]
        if others:
            write_text(self.path, "\n".join([json.dumps(HEADER), *others]))
            log.warning("%s: is kept, as it holds %d season(s) of unfinished runs", self.path, len(others))
        else:
            self.path.unlink(missing_ok=True)

    def _note(self, run: str, key: str, season: SeasonResult) -> None:
        self.seasons[key] = season
        self._keys_by_run.setdefault(run, set()).add(key)

    def _forget(self, keys: set[str]) -> None:
        self.seasons = {key: season for key, season in self.seasons.items() if key not in keys}
        for claimed in self._keys_by_run.values():
            claimed -= keys

    def _append(self, text: str) -> None:
        with naming_errors(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(text)


def _checked(path: str | Path) -> Path:
    check_writable(path)
    if is_stream(path):
        raise InputError(f"{path}: is a pipe or a device, and a journal must be a file")
    return Path(path)


def _line(run: str, key: str, season: SeasonResult) -> str:
    return json.dumps({"key": key, "run": run, "season": asdict(season)})


def _parsed(line: bytes) -> dict:
    try:
        entry = json.loads(line.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
