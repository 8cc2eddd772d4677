"""This module holds the results of a comparison, with their statistics and file formats."""

import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from dhmara_baselines.comparison.season import CROP_MEASURES, TRACES, SeasonResult
from dhmara_baselines.reports.tables import as_csv
from dhmara_gym import InputError
from dhmara_gym.errors import unknown
from dhmara_gym.support.files import write_text

FORMAT, VERSION = "dhmara-comparison", 1
MEASURES = ("profit", "yield_t_ha", "water_mm", "visits", "days", "seconds_per_decision")


def checked_season(*values: Any, **named: Any) -> SeasonResult:
    """Make a `SeasonResult` from a file's values, and refuse those that are not finite numbers."""
    season = SeasonResult(*values, **named)
    numbers = [(name, getattr(season, name)) for name in ("year", *MEASURES)]
    numbers += [(name, crop[name]) for crop in (season.crops or {}).values() for name in CROP_MEASURES]
    for name, value in [*numbers, *(("resources", volume) for volume in season.resources)]:
        if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
            raise ValueError(f"{name} must be a finite number, not {value!r:.30}")
    if season.trace is not None:
        for name in TRACES:
            daily = season.trace[name]
            if len(daily) != season.days or not all(type(value) in (int, float) for value in daily):
                raise ValueError(f"the trace of {name} must have a number for each day")
    season = replace(season, station=str(season.station), resources=tuple(season.resources))
    return replace(season, year=int(season.year), visits=int(season.visits), days=int(season.days))


@dataclass(frozen=True, eq=False)
class Comparison:
    """A comparison holds every policy's result in every season. `compare` makes it.

    Attributes:
        scenario: The scenario's settings.
        split: "test" or "train".
        seeds: The seed of each season.
        policies: For each policy's label, its `name` and `options`.
        seasons: For each policy's label, one result for each seed. The first few have traces.
        reference: The label that differences are taken to.
        packages: The versions of the packages that computed it.
        beside: The comparisons of the same policies and seasons in further crop models, by model.

    Example:
        >>> from dhmara_baselines import compare
        >>> result = compare("tiny", ["none", "driest-first"], seasons=3, workers=1)
        >>> result.values("none", "visits").tolist()
        [0, 0, 0]
        >>> sorted(result.difference("driest-first"))
        ['interval', 'mean', 'percent', 'percent_interval']
    """

    scenario: dict[str, Any]
    split: str
    seeds: list[int]
    policies: dict[str, dict[str, Any]]
    seasons: dict[str, list[SeasonResult]]
    reference: str
    packages: dict[str, str]
    beside: dict[str, "Comparison"] = field(default_factory=dict)

    @property
    def years(self) -> list[int]:
        """This list has the recorded year behind each season, or 0 where there is none."""
        return [season.year for season in self.seasons[self.reference]]

    @property
    def stations(self) -> list[str]:
        """This list has the weather station of each season."""
        stations = [season.station for season in self.seasons[self.reference]]
        return stations if all(stations) else [""] * len(stations)  # old journals name none

    @property
    def clustered(self) -> bool:
        """This is true if seasons share recorded years, so that intervals count years."""
        kind = self.scenario["weather"]["kind"]
        return kind in ("replay", "markov") or (kind == "generated" and all(self.years))

    def values(self, policy: str, measure: str = "profit") -> np.ndarray:
        """Return one policy's results, season by season.

        Args:
            policy: The policy's label.
            measure: "profit", "yield_t_ha", "water_mm", "visits", "days" or "seconds_per_decision".

        Returns:
            An array with one value for each seed.
        """
        if policy not in self.seasons:
            raise unknown("policy", policy, self.seasons)
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        return np.array([getattr(season, measure) for season in self.seasons[policy]])

    def difference(self, policy: str, reference: str | None = None) -> dict[str, Any]:
        """Estimate how much more one policy earns than another in the same season.

        Args:
            policy: The policy's label.
            reference: The other's label; by default the comparison's own reference.

        Returns:
            The `mean` difference and its 95% `interval` in euros, and the same as `percent` and
            `percent_interval` of the reference's mean profit. What cannot be computed is None.
        """
        base = self.values(reference or self.reference)
        gains = self.values(policy) - base
        bounds, scale = interval(gains, self._clusters()), abs(float(base.mean())) / 100
        return {
            "mean": float(gains.mean()),
            "interval": list(bounds) if bounds else None,
            "percent": float(gains.mean()) / scale if scale else None,
            "percent_interval": [bound / scale for bound in bounds] if bounds and scale else None,
        }

    def summary(self) -> dict[str, dict[str, Any]]:
        """Sum up each policy's seasons.

        Returns:
            For each label, the mean of each measure, `worst_decile_profit`, `difference` and `gap_closed`.
            The last is its share of the way from the reference to `hindsight`, if that was run. On a
            farm that names its crops, `crops` has the means of each crop.
        """
        hindsight = [label for label, policy in self.policies.items() if policy["name"] == "hindsight"]
        gap = self.difference(hindsight[0])["mean"] if hindsight else 0.0
        rows = {}
        for label in self.seasons:
            difference = self.difference(label)
            rows[label] = {measure: float(self.values(label, measure).mean()) for measure in MEASURES} | {
                "worst_decile_profit": worst_decile(self.values(label)),
                "difference": difference,
                "gap_closed": difference["mean"] / gap if gap > 0 else None,
            }
            if crops := self._crops(label):
                rows[label]["crops"] = {
                    crop: {name: float(np.mean([season[crop][name] for season in crops])) for name in totals}
                    for crop, totals in crops[0].items()
                }
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return the whole comparison as the data that `write_json` writes."""
        policies = {}
        for label, summary in self.summary().items():
            policies[label] = (
                {measure: self.values(label, measure).tolist() for measure in MEASURES}
                | {"resources": [list(season.resources) for season in self.seasons[label]]}
                | ({"crops": self._crops(label)} if "crops" in summary else {})
                | self.policies[label]
                | {"summary": summary, "traces": [s.trace for s in self.seasons[label] if s.trace]}
            )
        head = {"format": FORMAT, "version": VERSION, "packages": self.packages, "scenario": self.scenario}
        run: dict[str, Any] = {
            "split": self.split,
            "seeds": self.seeds,
            "years": self.years,
            "reference": self.reference,
        }
        if self.beside:
            run["beside"] = {truth: other.to_dict() for truth, other in self.beside.items()}
        return head | run | {"stations": self.stations, "clustered": self.clustered, "policies": policies}

    def write_json(self, path: str | Path) -> None:
        """Write the whole comparison as JSON, which `Comparison.read_json` reads back.

        Args:
            path: The file to write.
        """
        write_text(path, json.dumps(self.to_dict()) + "\n")

    def write_csv(self, path: str | Path) -> None:
        """Write a CSV table with one row for each policy and season.

        Args:
            path: The file to write.
        """
        write_text(path, as_csv(self.to_dict(), MEASURES))

    def write_report(self, path: str | Path) -> None:
        """Write one HTML page with the table and figures, which needs no other file and no network.

        Args:
            path: The file to write.
        """
        from dhmara_baselines.reports.html import comparison_page  # it brings in matplotlib

        write_text(path, comparison_page(self.to_dict()))

    @classmethod
    def read_json(cls, path: str | Path) -> "Comparison":
        """Read a stored comparison.

        Args:
            path: A file that `write_json` or `dhmara compare --json` wrote.

        Returns:
            The comparison.
        """
        try:
            stored = json.loads(Path(path).read_bytes())
            if stored["format"] != FORMAT:
                raise KeyError("format")
            if stored["version"] == VERSION:
                return cls._from_dict(stored)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: is not a whole comparison ({type(error).__name__}: {error})") from None
        raise InputError(
            f"{path}: has version {stored['version']!r}, and this release reads version {VERSION}"
        )

    def _crops(self, label: str) -> list[dict[str, dict[str, float]]]:
        """Return a policy's totals by crop in each season, or nothing if any season lacks them."""
        crops = [season.crops or {} for season in self.seasons[label]]
        return crops if crops[0] and all(each.keys() == crops[0].keys() for each in crops) else []

    def _clusters(self) -> list[str] | None:
        if not self.clustered:
            return None
        return [f"{station} {year}" for station, year in zip(self.stations, self.years, strict=True)]

    @classmethod
    def _from_dict(cls, stored: dict[str, Any]) -> "Comparison":
        seasons = {}
        for label, policy in stored["policies"].items():
            traces = policy["traces"] + [None] * (len(stored["seeds"]) - len(policy["traces"]))
            count = len(stored["seeds"])
            added = stored.get("stations", [""] * count), policy.get("resources", [()] * count)
            columns = stored["years"], *(policy[measure] for measure in MEASURES), traces, *added
            rows = zip(*columns, policy.get("crops", [None] * count), strict=True)
            seasons[label] = [checked_season(*row) for row in rows]
        policies = {
            label: {key: p[key] for key in ("name", "options")} for label, p in stored["policies"].items()
        }
        sound = {
            "seeds": stored["seeds"]
            and all(type(seed) in (int, float) and seed % 1 == 0 for seed in stored["seeds"]),
            "reference": stored["reference"] in seasons,
            "split": isinstance(stored["split"], str),
            "scenario": isinstance(stored["scenario"]["name"], str) and stored["scenario"]["weather"]["kind"],
            "packages": isinstance(stored["packages"], dict),
            "options": all(isinstance(policy["options"], dict) for policy in policies.values()),
        }
        if unsound := [key for key in sound if not sound[key]]:
            raise ValueError(f"{unsound[0]} has an impossible value")
        run = stored["scenario"], stored["split"], [int(seed) for seed in stored["seeds"]]
        beside = {truth: cls._from_dict(other) for truth, other in stored.get("beside", {}).items()}
        return cls(*run, policies, seasons, stored["reference"], stored["packages"], beside)


def interval(
    values: np.ndarray, clusters: Sequence[int] | Sequence[str] | None = None
) -> tuple[float, float] | None:
    """Return the 95% confidence interval of the mean, or None if there are too few values.

    Seasons in one cluster (a recorded year) are not independent. The interval then uses the
    cluster-robust standard error, and Student's t with one degree of freedom fewer than clusters.
    """
    labels = np.arange(len(values)) if clusters is None else np.unique(clusters, return_inverse=True)[1]
    count = int(labels.max()) + 1
    if count < 2:
        return None
    totals = np.bincount(labels, values - values.mean())
    error = np.sqrt(count / (count - 1) * (totals**2).sum()) / len(values)
    half = float(stdtrit(count - 1, 0.975) * error)
    return float(values.mean()) - half, float(values.mean()) + half


def worst_decile(values: np.ndarray) -> float:
    """Return the mean of the lowest tenth of the values, which is at least one value."""
    return float(np.sort(values)[: -(-len(values) // 10)].mean())
