"""This module holds a benchmark's profits, and computes the scores that follow from them."""

import json
from dataclasses import MISSING, asdict, dataclass, fields
from functools import lru_cache
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from dhmara_baselines.benchmarking.protocol import SUITES
from dhmara_gym import InputError
from dhmara_gym.errors import unknown
from dhmara_gym.support.files import write_text

FORMAT, VERSION = "dhmara-benchmark", 1
RESAMPLES = 2000

#: Under "anchors" and "policies", each label's profit in each season. A policy with several training runs has
#: their mean there, and under "runs" one such list for each run.
TaskProfits = dict[str, dict[str, list[Any]]]
Profits = dict[str, TaskProfits]  # by task


@dataclass(frozen=True, eq=False)
class Benchmark:
    """A benchmark result holds every policy's profit in every season. `benchmark` makes it.

    Attributes:
        protocol: The version of the tasks and seasons. Scores are comparable within one.
        quick: Whether only the first generated seasons were played.
        generated: The profits in the generated seasons, which give the main score.
        recorded: The profits in the recorded test years.
        seconds_per_decision: Each policy's mean computing time for one day.
        packages: The versions of the packages that computed it.
        suite: "wheat", "crops" or "transfer".
        validation: Whether training weather and training farms were played in place of the test's.
    """

    protocol: int
    quick: bool
    generated: Profits
    recorded: Profits
    seconds_per_decision: dict[str, float]
    packages: dict[str, str]
    suite: str = "wheat"
    validation: bool = False

    @property
    def whole_suite(self) -> bool:
        """This is true if all of the suite's tasks were played."""
        return set(self.generated) == set(SUITES[self.suite].tasks)

    def scores(self) -> dict[str, np.ndarray]:
        """Return the score of every season, averaged over a policy's training runs.

        Returns:
            An array of shape (seasons, tasks) for each policy that played all the tasks.
        """
        return {label: self._scores(label).mean(axis=0) for label in _complete(self.generated)}

    def run_scores(self) -> dict[str, np.ndarray]:
        """Return the score of every training run on every task, in the form that rliable takes.

        Returns:
            An array of shape (runs, tasks) for each policy that played all the tasks.
        """
        return {label: self._scores(label).mean(axis=1) for label in _complete(self.generated)}

    def difference(self, policy: str, other: str) -> dict[str, Any]:
        """Estimate how much higher one policy scores than another.

        Args:
            policy: The policy's label.
            other: The label of the policy to subtract.

        Returns:
            The `mean` difference in score, and its 95% `interval` over seasons and runs. `chance` is how
            often a run of `policy` earns more than a run of `other` in the same season. `improvement` is
            how often it scores more on a task, which rliable calls the probability of improvement.
        """
        complete = _complete(self.generated)
        for label in (policy, other):
            if label not in complete:
                raise unknown("policy with a suite score:", label, complete)
        ours, theirs = self._scores(policy), self._scores(other)
        resampled = _resampled(self.generated, policy) - _resampled(self.generated, other)
        return {
            "mean": float(ours.mean() - theirs.mean()),
            "interval": _interval(resampled.mean(axis=0)),
            "chance": _chance(ours, theirs),
            "improvement": _chance(ours.mean(axis=1), theirs.mean(axis=1)),
        }

    def summary(self) -> dict[str, dict[str, Any]]:
        """Score each policy, on the scale where `none` has 0 and the suite's upper reference 100.

        Returns:
            For each label, its `score` and `interval`, the same by task in `tasks` and `task_intervals`,
            all four again under `recorded`, and its `seconds_per_decision`. A policy with training runs has
            their scores in `runs`. The score is the mean over the tasks that were played, so it is the
            suite's only if `whole_suite` is true.
        """
        return {
            label: _scored(self.generated, label)
            | {"seconds_per_decision": seconds, "recorded": _scored(self.recorded, label)}
            for label, seconds in self.seconds_per_decision.items()
        }

    def agreement(self) -> dict[str, float | None]:
        """Measure how well the scores on generated and on recorded seasons agree.

        Returns:
            The `mean_gap` in points over all tasks and policies, and the share of pairs of policies on a
            task that come in the `same_order`.
        """
        gaps, orders = [], []
        for name, task in self.recorded.items():
            both = {
                label: np.array([_by_season(table, label).mean() for table in (self.generated[name], task)])
                for label in task["policies"]
            }
            gaps += [abs(first - second) for first, second in both.values()]
            orders += [np.ptp(np.sign(one - other)) == 0 for one, other in permutations(both.values(), 2)]
        return {
            "mean_gap": float(np.mean(gaps)) if gaps else None,
            "same_order": float(np.mean(orders)) if orders else None,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the whole result as the data that `write_json` writes."""
        policies, complete = self.summary(), _complete(self.generated)
        for label in complete:
            policies[label]["run_scores"] = self._scores(label).mean(axis=1).tolist()
            policies[label]["against"] = {o: self.difference(label, o) for o in complete if o != label}
        head = {"format": FORMAT, "version": VERSION, "policies": policies, "agreement": self.agreement()}
        return head | {"whole_suite": self.whole_suite, "scale": SUITES[self.suite].anchors} | asdict(self)

    def write_json(self, path: str | Path) -> None:
        """Write the whole result as JSON, which `Benchmark.read_json` reads back.

        Args:
            path: The file to write.
        """
        write_text(path, json.dumps(self.to_dict()) + "\n")

    def write_report(self, path: str | Path) -> None:
        """Write one HTML page with the tables and the score profiles.

        Args:
            path: The file to write.
        """
        from dhmara_baselines.reports.html import benchmark_page  # it brings in matplotlib

        write_text(path, benchmark_page(self.to_dict(), self.scores()))

    @classmethod
    def read_json(cls, path: str | Path) -> "Benchmark":
        """Read a stored benchmark result.

        Args:
            path: A file that `write_json` or `dhmara benchmark --json` wrote.

        Returns:
            The result.
        """
        try:
            stored = json.loads(Path(path).read_bytes())
            if (stored["format"], stored["version"]) != (FORMAT, VERSION):
                raise ValueError(f"this release reads format {FORMAT}, version {VERSION}")
            needed = [field.name for field in fields(cls) if field.default is MISSING or field.name in stored]
            result = cls(**{name: stored[name] for name in needed})
            json.dumps(result.to_dict(), allow_nan=False)  # fails on profits that are missing or no numbers
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: is not a whole benchmark ({type(error).__name__}: {error})") from None
        return result

    def _scores(self, label: str) -> np.ndarray:
        """Return a policy's scores, with shape (runs, seasons, tasks)."""
        return np.stack([_by_season(task, label) for task in self.generated.values()], axis=2)


def _complete(profits: Profits) -> list[str]:
    tasks = [task["policies"] for task in profits.values()]
    return [label for label in (tasks[0] if tasks else ()) if all(label in task for task in tasks)]


def _gains(task: TaskProfits, label: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the gains over `none` of the policy (runs, seasons), and of the reference at 100 (seasons,)."""
    runs = task.get("runs", {}).get(label, [task["policies"][label]])
    anchors = task["anchors"]
    profits = np.array([*runs, anchors.get("hindsight") or anchors["threshold"]], float)
    if profits.shape[1:] != np.shape(anchors["none"]):
        raise ValueError(f"policy {label} and the references have different numbers of seasons")
    gains = profits - anchors["none"]
    return gains[:-1], gains[-1]


def _by_season(task: TaskProfits, label: str) -> np.ndarray:
    """Return each gain (runs, seasons) in percent of the reference's mean gain. Their mean is the score."""
    own, best = _gains(task, label)
    return np.asarray(100 * own / best.mean())


def _resampled(profits: Profits, label: str) -> np.ndarray:
    """Return bootstrap scores of shape (tasks played, RESAMPLES), over both seasons and runs.

    All policies get the same resampled seasons, so that their differences are paired. Their runs are
    drawn independently. A drawn run counts on all tasks, since one training may decide them all.
    """
    rows = []
    for index, task in enumerate(profits.values()):
        if label in task["policies"]:
            own, best = _gains(task, label)
            drawn = np.random.default_rng(index).integers(len(best), size=(RESAMPLES, len(best)))
            by_run = 100 * own[:, drawn].sum(axis=2) / np.maximum(best[drawn].sum(axis=1), 1e-9)
            rows.append((_run_weights(len(own), label) * by_run).sum(axis=0))
    return np.array(rows)


@lru_cache(maxsize=64)
def _run_weights(runs: int, label: str) -> np.ndarray:
    """Return the weight of each run in each resample, with shape (runs, RESAMPLES).

    A plain bootstrap of a few runs is too narrow, because their spread is itself uncertain. So the weights
    are stretched around their mean until the interval is as wide as that of Student's t.
    """
    if runs == 1:
        return np.ones((1, RESAMPLES))
    rng = np.random.default_rng(list(label.encode(errors="replace")))
    shares = rng.multinomial(runs, np.full(runs, 1 / runs), RESAMPLES).T / runs
    stretch = np.sqrt(runs / (runs - 1)) * stdtrit(runs - 1, 0.975) / ndtri(0.975)
    return np.asarray(1 / runs + stretch * (shares - 1 / runs))


def _chance(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Return how often an entry of one of our rows exceeds that of one of theirs, with ties counted half."""
    return float((np.sign(ours[:, None] - theirs[None]).mean() + 1) / 2)


def _interval(resampled: np.ndarray) -> list[float]:
    return list(np.percentile(resampled, [2.5, 97.5]).tolist())


def _scored(profits: Profits, label: str) -> dict[str, Any]:
    played = {name: task for name, task in profits.items() if label in task["policies"]}
    tasks = {name: float(_by_season(task, label).mean()) for name, task in played.items()}
    resampled, whole = _resampled(profits, label), label in _complete(profits)
    runs = {}
    if whole and any(label in task.get("runs", {}) for task in played.values()):
        runs["runs"] = np.mean([_by_season(task, label).mean(axis=1) for task in played.values()], 0).tolist()
    return runs | {
        "score": float(np.mean(list(tasks.values()))) if whole else None,
        "interval": _interval(resampled.mean(axis=0)) if whole else None,
        "tasks": tasks,
        "task_intervals": {name: _interval(row) for name, row in zip(played, resampled, strict=True)},
    }
