"""This module formats comparisons and benchmarks as tables, for the terminal, reports and CSV files."""

import csv
import io
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

from dhmara_gym.support.files import spreadsheet_text

ResultDict = dict[str, Any]  # what `Comparison.to_dict` or `Benchmark.to_dict` gives
MISSING = "-"


def caption(result: ResultDict) -> str:
    """Say which seasons a comparison played, and what its intervals count."""
    seeds, name = result["seeds"], result["scenario"]["name"]
    text = f"{name}: {len(seeds)} {result['split']} seasons, seeds {seeds[0]} to {seeds[-1]}"
    if "truth" in result["scenario"] or "beside" in result:
        text += f", grown by {_truth(result)}"
    years = len(set(zip(result["stations"], result["years"], strict=True)))
    return text + (f"; intervals count {years} years" if result["clustered"] else "")


def _truth(result: ResultDict) -> str:
    return str(result["scenario"].get("truth", "lintul2"))


def by_truth(result: ResultDict) -> dict[str, ResultDict]:
    """Return the comparison in each crop model that was played, by the model's name."""
    return {_truth(result): result} | dict(result.get("beside", {}))


def further_resources(result: ResultDict) -> dict[int, str]:
    """Return the names of the resources after the first, by index, if their totals are known."""
    known = min(len(used) for policy in result["policies"].values() for used in policy["resources"])
    names = [resource.get("name", "water") for resource in result["scenario"].get("resources", [])]
    return dict(enumerate(names[1:known], 1))


def summary_table(result: ResultDict) -> tuple[list[str], list[list[str]]]:
    """Return the header of a comparison's table, and one row for each policy."""
    summary = {label: policy["summary"] for label, policy in result["policies"].items()}
    further = further_resources(result)
    with_gap = any(row["gap_closed"] is not None for row in summary.values())
    header = [
        "Policy",
        "Profit\n(€)",
        f"Over {result['reference']}\n(%, 95% interval)",
        *["Gap\nclosed"] * with_gap,
    ]
    header += ["Worst\ndecile (€)", "Yield\n(t/ha)", "Water\n(mm·ha)"]
    header += [*(f"{name}\n(units)" for name in further.values()), "Visits", "ms per\ndecision"]
    rows = [
        [
            label,
            _amount(row["profit"]),
            "" if label == result["reference"] else percent_text(row["difference"]),
            *[f"{row['gap_closed'] or 0:.0%}"] * with_gap,
            _amount(row["worst_decile_profit"]),
            f"{row['yield_t_ha']:.2f}",
            _amount(row["water_mm"]),
            *(_amount(fmean(used[k] for used in result["policies"][label]["resources"])) for k in further),
            _amount(row["visits"]),
            f"{1000 * row['seconds_per_decision']:.2f}",
        ]
        for label, row in summary.items()
    ]
    return header, rows


def crop_table(crops: dict[str, dict[str, dict[str, float]]]) -> tuple[list[str], list[list[str]]]:
    """Tabulate the totals of each crop, which are given by policy and then by crop."""
    header = ["Crop", "Policy", "Area\n(ha)", "Yield\n(t/ha)", "Water\n(mm)", "Profit\n(€/ha)", "Profit\n(€)"]
    rows = []
    for crop in next(iter(crops.values()), {}):
        for label, by_crop in crops.items():
            area, harvest, water, profit = (
                by_crop[crop][k] for k in ("area", "yield_t_ha", "water_mm", "profit")
            )
            amounts = map(_amount, (water / area, profit / area, profit))
            rows.append([crop, label, _amount(area), f"{harvest:.2f}", *amounts])
    return header, rows


def mean_crops(result: ResultDict) -> dict[str, dict[str, dict[str, float]]]:
    """Return each policy's means by crop. It is empty unless the farm names its crops."""
    summaries = {label: policy["summary"] for label, policy in result["policies"].items()}
    return {label: summary["crops"] for label, summary in summaries.items() if "crops" in summary}


def truth_table(result: ResultDict) -> tuple[list[str], list[list[str]]]:
    """Set the policies' ranks, profits and leads in several crop models side by side."""
    header, rows = (
        ["Policy"],
        {label: [label] for each in by_truth(result).values() for label in each["policies"]},
    )
    for truth, each in by_truth(result).items():
        header += [f"{truth}\nrank", f"{truth}\nprofit (€)", f"Over {each['reference']}\n(%, 95% interval)"]
        summaries = {label: policy["summary"] for label, policy in each["policies"].items()}
        for label, row in rows.items():
            if (own := summaries.get(label)) is None:
                row += [MISSING] * 3
                continue
            rank = 1 + sum(other["profit"] > own["profit"] for other in summaries.values())
            lead = "" if label == each["reference"] else percent_text(own["difference"])
            row += [str(rank), _amount(own["profit"]), lead]
    return header, list(rows.values())


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == 0 else f"{value:.1f}"


def percent_text(difference: dict[str, Any]) -> str:
    """Format a paired difference and its interval, in percent if the reference has a profit."""
    if difference["percent"] is None:
        return f"€{difference['mean']:+,.1f}"
    bounds = difference["percent_interval"]
    return f"{difference['percent']:+.2f}" + (f" ({bounds[0]:+.2f}, {bounds[1]:+.2f})" if bounds else "")


def as_csv(result: ResultDict, measures: Sequence[str]) -> str:
    """Return a comparison as CSV, with one row for each crop model, policy and season."""
    text, further = io.StringIO(), further_resources(result)
    crops = next(iter(mean_crops(result).values()), {})
    by_crop = [(measure, crop) for crop in crops for measure in ("yield_t_ha", "water_mm", "profit")]
    with_truth = "truth" in result["scenario"] or "beside" in result
    writer = csv.writer(text)
    header = ["version", "scenario", "split", "policy", "seed", "year", *measures, "packages", "station"]
    header += [f"used_{name}" for name in further.values()]
    writer.writerow([*header, *map("_".join, by_crop), *["truth"] * with_truth])
    run = [result["version"], spreadsheet_text(result["scenario"]["name"]), result["split"]]
    packages = " ".join(f"{package}={version}" for package, version in result["packages"].items())
    played = [
        (truth, label, policy)
        for truth, each in by_truth(result).items()
        for label, policy in each["policies"].items()
    ]
    for truth, label, policy in played:
        for k, seed in enumerate(result["seeds"]):
            row = [*run, spreadsheet_text(label), seed, result["years"][k]]
            row += [policy[measure][k] for measure in measures]
            row += [packages, spreadsheet_text(result["stations"][k])]
            row += [policy["resources"][k][resource] for resource in further]
            row += [
                policy["crops"][k][crop][measure] if "crops" in policy else "" for measure, crop in by_crop
            ]
            writer.writerow(row + [spreadsheet_text(truth)] * with_truth)
    return text.getvalue()


class TitledTable(NamedTuple):
    """This record holds a table's title, and its header and rows as text."""

    title: str
    header: list[str]
    rows: list[list[str]]


def benchmark_tables(result: ResultDict) -> list[TitledTable]:
    """Return those of a benchmark's tables that have rows."""
    return [
        table
        for table in (leaderboard(result), differences(result), run_scores(result), recorded(result))
        if table.rows
    ]


def leaderboard(result: ResultDict) -> TitledTable:
    """Tabulate a benchmark's main scores, with the best policy first."""
    tasks, kind = list(result["generated"]), "quick run of " * result["quick"]
    rows = [
        [label, *_scores(row, tasks), f"{1000 * row['seconds_per_decision']:.2f}"]
        for label, row in _ranked(result).items()
    ]
    seasons, (low, high) = "validation" if result["validation"] else "generated", result["scale"]
    scope = "suite" if result["whole_suite"] else "some tasks, and not the whole, of suite"
    title = (
        f"Scores on {seasons} seasons, from {low} (0) to {high} (100); "
        f"{scope} {result['suite']}; {kind}protocol {result['protocol']}"
    )
    return TitledTable(title, [*_header(result, tasks), "ms per\ndecision"], rows)


def run_scores(result: ResultDict) -> TitledTable:
    """List the score of each training run, for the policies that have several."""
    ranked = {label: row["runs"] for label, row in _ranked(result).items() if "runs" in row}
    rows = [[label, ", ".join(f"{score:.1f}" for score in runs)] for label, runs in ranked.items()]
    return TitledTable("Training runs", ["Policy", "Each run"], rows)


def differences(result: ResultDict) -> TitledTable:
    """Tabulate each policy's lead over the next in rank."""
    ranked, rows = [label for label, row in _ranked(result).items() if row["score"] is not None], []
    for upper, lower in pairwise(ranked):
        lead = result["policies"][upper]["against"][lower]
        chances = f"{lead['chance']:.0%}", f"{lead['improvement']:.0%}"
        rows.append([f"{upper} over {lower}", with_interval(lead["mean"], lead["interval"]), *chances])
    header = ["Policies", "Points\n(95% interval)", "Seasons\nwon", "Tasks\nwon"]
    return TitledTable("Paired differences", header, rows)


def recorded(result: ResultDict) -> TitledTable:
    """Tabulate the scores on the recorded test years, and say how well they agree with the main ones."""
    tasks, agreement = list(result["recorded"]), result["agreement"]
    title = "Scores on the recorded test years"
    if agreement["mean_gap"] is not None:
        title += f"; {agreement['mean_gap']:.1f} points from the generated ones on average"
    if agreement["same_order"] is not None:
        title += f", with {agreement['same_order']:.0%} of pairs in the same order"
    rows = [[label, *_scores(row["recorded"], tasks)] for label, row in _ranked(result).items() if tasks]
    return TitledTable(title, _header(result, tasks), rows)


def _ranked(result: ResultDict) -> dict[str, Any]:
    return dict(
        sorted(
            result["policies"].items(), key=lambda item: (item[1]["score"] is None, -(item[1]["score"] or 0))
        )
    )


def _header(result: ResultDict, tasks: list[str]) -> list[str]:
    mean = "Score" if result["whole_suite"] else "Mean of these tasks"
    return ["Policy", f"{mean}\n(95% interval)", *(task.replace("-", "-\n") for task in tasks)]


def _scores(row: dict[str, Any], tasks: list[str]) -> list[str]:
    suite = MISSING if row["score"] is None else with_interval(row["score"], row["interval"])
    return [suite, *(str(round(row["tasks"][task])) if task in row["tasks"] else MISSING for task in tasks)]


def with_interval(value: float, bounds: list[float]) -> str:
    """Format a score and its interval."""
    return f"{value:.1f} ({bounds[0]:.1f}, {bounds[1]:.1f})"
