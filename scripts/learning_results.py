"""Draw the learning curves of `train_all.py`'s runs, and print their results on the test seasons."""

import json
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from dhmara_agents.training.run import validation_profit
from dhmara_baselines import compare, make_policy
from dhmara_baselines.reports.tables import percent_text
from dhmara_gym import load_scenario
from dhmara_gym.support.files import atomic_path

SCENARIOS = ("paper", "farm")
CURVES = {
    "ppo": "#0072B2",
    "learned-bids": "#009E73",
    "sac": "#E69F00",
    "stock-ppo": "#CC79A7",
    "stock-sac": "#D55E00",
}
BASELINES = {"rollout": "-", "multibid": "--", "driest-first": "-.", "none": ":"}
VALIDATION_SEASONS = 12


def runs(name: str, scenario: str) -> list[Path]:
    """The run of each training seed."""
    return sorted(Path("runs").glob(f"{name}-{scenario}-?"))


def history(run: Path) -> list[dict[str, float]]:
    """A run's rounds."""
    rounds: list[dict[str, float]] = json.loads((run / "run.json").read_text())["history"]
    return rounds


def draw_curves(path: str) -> None:
    """Validation profit against training time, beside the baselines on the same seasons."""
    figure, axes = pyplot.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    for axis, name in zip(axes, SCENARIOS, strict=True):
        scenario = load_scenario(name)
        policies = {
            label: make_policy(label, scenario, **({"solver": "dp"} if label == "multibid" else {}))
            for label in BASELINES
        }
        profits = {
            label: validation_profit(scenario, policy, VALIDATION_SEASONS)
            for label, policy in policies.items()
        }
        for label, style in BASELINES.items():
            axis.axhline(
                100 * (profits[label] / profits["multibid"] - 1), color="0.3", ls=style, lw=1, label=label
            )
        for (label, colour), marker in zip(CURVES.items(), "os^vD", strict=True):
            for index, run in enumerate(runs(label, name)):
                seconds, profit = np.transpose([(row["seconds"], row["profit"]) for row in history(run)])
                gain = 100 * (profit / profits["multibid"] - 1)
                axis.plot(
                    seconds, gain, color=colour, marker=marker, ms=3, lw=1, label=None if index else label
                )
        axis.set(
            title=name, xlabel="training time on one core (s)", ylabel="validation profit over multibid (%)"
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100)


def print_results(scenario: str) -> None:
    """One table row for each kind of run, with a cell for each training seed."""
    kinds = {name: found for name in [*CURVES, "base"] if (found := runs(name, scenario))}
    policies = ["multibid", *(str(run) for found in kinds.values() for run in found)]
    result = compare(scenario, policies, 200, solver="dp", journal=f"runs/{scenario}.journal")
    for name, found in kinds.items():
        cells = [percent_text(result.difference(str(run))) for run in found] + [""] * (3 - len(found))
        minutes = max(history(run)[-1]["seconds"] for run in found) / 60
        print(f"| `{scenario}` | `{name}` | {' | '.join(cells)} | {minutes:.1f} |", flush=True)


if __name__ == "__main__":
    draw_curves("docs/images/learning.png")
    for each in SCENARIOS:
        print_results(each)
