"""This module draws the reports' figures. A policy has one colour and line style throughout a report."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dhmara_baselines.reports.tables import ResultDict
from dhmara_gym.render import style

WIDTH = 10  # inches
COLOURS = style.BLUE, style.ORANGE, style.GREEN, style.VERMILION, style.PURPLE, style.SKY, style.INK
MARKS = "osD^vPX*"
DASHES = "-", "--", "-.", ":"
MAX_VECTOR_MARKS = 2000  # more seasons than this are drawn as pixels, to keep the page small
TRACES = {
    "profit": "Profit so far (€)",
    "water_mm": "Water so far (mm·ha)",
    "moisture": "Soil moisture\n(1 = field capacity)",
}


def differences(result: ResultDict) -> Figure:
    """Plot each policy's mean paired difference from the reference, with its interval."""
    styles = {label: line for label, line in _line_styles(result).items() if label != result["reference"]}
    figure = Figure((WIDTH, 0.9 + 0.42 * len(styles)), layout="constrained")
    axes, numbers = figure.subplots(), []
    for row, (label, line) in enumerate(styles.items()):
        difference = result["policies"][label]["summary"]["difference"]
        mean, bounds = difference["mean"], difference["interval"]
        axes.plot(mean, row, **line, markersize=8)
        axes.plot(bounds or [mean] * 2, [row] * 2, color=line["color"], linewidth=2, marker="|")
        numbers.append(_signed(mean) + (f" ({_signed(bounds[0])}, {_signed(bounds[1])})" if bounds else ""))
    axes.axvline(0, color=style.GREY, linewidth=1)
    axes.set_yticks(range(len(styles)), [style.short(label, 28) for label in styles], size=10)
    axes.set(
        xlabel=f"Profit over {style.short(result['reference'], 28)} (€ a season)",
        ylim=(len(styles) - 0.5, -0.5),
    )
    axes.xaxis.set_major_formatter(style.THOUSANDS)
    axes.locator_params("x", nbins=6)
    axes.grid(axis="x")
    beside = axes.secondary_yaxis("right")
    beside.set_ticks(range(len(styles)), numbers, size=10)
    return figure


def profit_against_water(result: ResultDict) -> Figure:
    """Plot profit against water for every season of every policy, with each policy's mean."""
    figure = Figure((WIDTH, 5), layout="constrained")
    axes, crowded = figure.subplots(), len(result["seeds"]) * len(result["policies"]) > MAX_VECTOR_MARKS
    for label, line in _line_styles(result).items():
        water, profit = (np.array(result["policies"][label][key]) for key in ("water_mm", "profit"))
        mark: dict[str, Any] = line | {"linestyle": ""}
        axes.plot(water, profit, **mark, markersize=5, alpha=0.45, mew=0, rasterized=crowded)
        axes.plot(water.mean(), profit.mean(), **mark, markersize=12, mec="black", zorder=3)
    axes.set(xlabel="Water (mm·ha a season)", ylabel="Profit (€ a season)")
    axes.xaxis.set_major_formatter(style.THOUSANDS)
    axes.yaxis.set_major_formatter(style.THOUSANDS)
    axes.grid()
    _add_legend(figure, result, linestyle="", markersize=8)
    return figure


def traced_seasons(result: ResultDict) -> list[int]:
    """Return the indices of the seasons of which every policy has a trace."""
    return list(range(min(len(policy["traces"]) for policy in result["policies"].values())))


def traces(result: ResultDict) -> Figure:
    """Plot the daily profit, water, moisture and rain, with a column for each traced season."""
    seasons, figure = traced_seasons(result), Figure((WIDTH, 8), layout="constrained")
    grid = figure.subplots(
        4, len(seasons), sharex="col", sharey="row", squeeze=False, height_ratios=[3, 3, 3, 2]
    )
    for k, (*panels, rain_axes) in zip(seasons, grid.T, strict=True):
        rain: list[float] = []
        for label, line in _line_styles(result).items():
            trace = result["policies"][label]["traces"][k]
            rain = max(rain, trace["rain"], key=len)
            for axes, measure in zip(panels, TRACES, strict=True):
                days = np.arange(len(trace[measure])) + 1
                axes.plot(days, trace[measure], **line | {"marker": ""}, linewidth=1.5)
        rain_axes.stairs(rain, np.arange(len(rain) + 1) + 0.5, fill=True, color=style.GREY)
        rain_axes.set_xlabel("Day of the season")
        panels[0].set_title(f"Seed {result['seeds'][k]}, {result['years'][k]}")
    for axes, name in zip(grid[:, 0], [*TRACES.values(), "Rain (mm a day)"], strict=True):
        axes.set_ylabel(name)
        axes.yaxis.set_major_formatter(style.THOUSANDS)
    for axes in grid.flat:
        axes.grid(axis="y")
    figure.align_ylabels()
    _add_legend(figure, result, marker="")
    return figure


def profiles(scores: dict[str, np.ndarray]) -> Figure:
    """Plot, for each policy of a benchmark, the share of seasons that pass each score."""
    figure = Figure((WIDTH, 4), layout="constrained")
    axes, marks = figure.subplots(), np.linspace(-50, 200, 251)
    lines = []
    for values, colour, dashes in zip(scores.values(), cycle(COLOURS), cycle(DASHES)):
        above = (values.ravel() > marks[:, None]).mean(axis=1)
        lines += axes.plot(marks, 100 * above, color=colour, linestyle=dashes)
    axes.set(xlabel="A season's score", ylabel="Seasons above it (%)", xlim=(-50, 200), ylim=(0, 101))
    axes.grid()
    axes.legend(lines, [style.short(label, 28) for label in scores])
    return figure


def _line_styles(result: ResultDict) -> dict[str, dict[str, Any]]:
    return {
        label: {
            "color": COLOURS[k % len(COLOURS)],
            "marker": MARKS[k % len(MARKS)],
            "linestyle": DASHES[k % len(DASHES)],
        }
        for k, label in enumerate(result["policies"])
    }


def _add_legend(figure: Figure, result: ResultDict, **changes: Any) -> None:
    handles = [Line2D([], [], **line | changes) for line in _line_styles(result).values()]
    labels = [f" {style.short(label, 24)}" for label in result["policies"]]  # a leading "_" would hide one
    figure.legend(handles, labels, loc="outside upper center", ncols=4, handlelength=3)


def _signed(value: float) -> str:
    return f"{value:+z,.{0 if abs(value) >= 100 else 2}f}"
