"""This module holds a benchmark's profits, and computes the scores that follow from them."""

import json
from dataclasses import asdict, dataclass
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_gym import InputError
from dhmara_gym.errors import unknown
from dhmara_gym.support.files import write_text

FORMAT, VERSION = "dhmara-benchmark", 1
RESAMPLES = 2000

#: By task, then "anchors" or "policies", then label: the profit in each season.
Profits = dict[str, dict[str, dict[str, list[float]]]]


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
    """

    protocol: int
    quick: bool
    generated: Profits
    recorded: Profits
    seconds_per_decision: dict[str, float]
    packages: dict[str, str]

    def scores(self) -> dict[str, np.ndarray]:
        """Return the score of every season, in the form that rliable takes.

        Returns:
            An array of shape (seasons, tasks) for each policy that played all the tasks.
        """
        return {
            label: np.column_stack([_by_season(task, label) for task in self.generated.values()])
            for label in _complete(self.generated)
        }

    def difference(self, policy: str, other: str) -> dict[str, Any]:
        """Estimate how much higher one policy scores than another.

        Args:
            policy: The policy's label.
            other: The label of the policy to subtract.

        Returns:
            The `mean` difference in suite score, its paired 95% `interval`, and the `chance` that `policy`
            earns more than `other` in a season, with ties counted half.
        """
        scores = self.scores()
        for label in (policy, other):
            if label not in scores:
                raise unknown("policy with a suite score:", label, scores)
        lead = scores[policy] - scores[other]
        resampled = _resampled(self.generated, policy) - _resampled(self.generated, other)
        return {
            "mean": float(lead.mean()),
            "interval": _interval(resampled.mean(axis=0)),
            "chance": float((np.sign(lead).mean() + 1) / 2),
        }

    def summary(self) -> dict[str, dict[str, Any]]:
        """Score each policy, on the scale where `none` has 0 and `hindsight` 100.

        Returns:
            For each label, its `score` and `interval`, the same by task in `tasks` and `task_intervals`,
            all four again under `recorded`, and its `seconds_per_decision`.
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
            policies[label]["against"] = {o: self.difference(label, o) for o in complete if o != label}
        head = {"format": FORMAT, "version": VERSION, "policies": policies, "agreement": self.agreement()}
        return head | asdict(self)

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
            result = cls(*(stored[name] for name in cls.__dataclass_fields__))
            json.dumps(result.to_dict(), allow_nan=False)  # fails on profits that are missing or no numbers
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: is not a whole benchmark ({type(error).__name__}: {error})") from None
        return result


def _complete(profits: Profits) -> list[str]:
    tasks = [task["policies"] for task in profits.values()]
    return [label for label in (tasks[0] if tasks else ()) if all(label in task for task in tasks)]


def _gains(task: dict[str, dict[str, list[float]]], label: str) -> tuple[np.ndarray, np.ndarray]:
    """Return how much more than `none` the policy and `hindsight` earn in each season."""
    profits = task["policies"][label], task["anchors"]["hindsight"], task["anchors"]["none"]
    own, best, none = np.array(profits, float)
    return own - none, best - none


def _by_season(task: dict[str, dict[str, list[float]]], label: str) -> np.ndarray:
    """Return each season's gain in percent of `hindsight`'s mean gain. Their mean is the score."""
    own, best = _gains(task, label)
    return np.asarray(100 * own / best.mean())


def _resampled(profits: Profits, label: str) -> np.ndarray:
    """Return bootstrap scores of shape (tasks played, RESAMPLES).

    All policies get the same resampled seasons, so that their differences are paired.
    """
    rows = []
    for index, task in enumerate(profits.values()):
        if label in task["policies"]:
            own, best = _gains(task, label)
            drawn = np.random.default_rng(index).integers(len(own), size=(RESAMPLES, len(own)))
            rows.append(100 * own[drawn].sum(axis=1) / np.maximum(best[drawn].sum(axis=1), 1e-9))
    return np.array(rows)


def _interval(resampled: np.ndarray) -> list[float]:
    return list(np.percentile(resampled, [2.5, 97.5]).tolist())


def _scored(profits: Profits, label: str) -> dict[str, Any]:
    played = {name: task for name, task in profits.items() if label in task["policies"]}
    tasks = {name: float(_by_season(task, label).mean()) for name, task in played.items()}
    resampled, whole = _resampled(profits, label), label in _complete(profits)
    return {
        "score": float(np.mean(list(tasks.values()))) if whole else None,
        "interval": _interval(resampled.mean(axis=0)) if whole else None,
        "tasks": tasks,
        "task_intervals": {name: _interval(row) for name, row in zip(played, resampled, strict=True)},
    }
