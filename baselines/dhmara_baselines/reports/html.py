"""This module makes the HTML page of a comparison or a benchmark, with no scripts and no other files."""

import base64
import io
from collections.abc import Callable, Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from dhmara_baselines.reports import farm_map, figures
from dhmara_baselines.reports.tables import (
    ResultDict,
    benchmark_tables,
    by_truth,
    caption,
    crop_table,
    mean_crops,
    summary_table,
    truth_table,
)
from dhmara_gym.render.style import house_style

HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: white; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin: 2.5rem 0 0.3rem }
p { color: #49535f; margin: 0.3rem 0 1rem }
.wide { overflow-x: auto }
img { width: 100%; min-width: 40rem }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: 0.35rem 0.6rem; text-align: right; border-bottom: 1px solid #d9dee4 }
td { white-space: nowrap }
th:first-child, .prose th, .prose td { text-align: left; white-space: normal }
thead th { vertical-align: bottom; border-bottom: 2px solid #1c2430 }
</style>"""
BENCHMARK_TITLE = "The dhmara-gym benchmark"
PROFILES_NOTE = (
    "The share of all seasons in which a policy passes a given score. A season's score is its gain "
    "over none, in percent of the upper reference's mean gain on the task, so dry seasons pass 100. "
    "Higher is better."
)


def comparison_page(result: ResultDict) -> str:
    """Return the HTML page of a comparison."""
    title = escape(f"Policies compared on {result['scenario']['name']}")
    packages = ", ".join(f"{name} {version}" for name, version in result["packages"].items())
    policies = [
        [label, str(policy["name"]), ", ".join(f"{k}={v}" for k, v in policy["options"].items())]
        for label, policy in result["policies"].items()
    ]
    parts = [
        HEAD,
        f"<title>{title}</title>\n<h1>{title}</h1>",
        *_map(result),
        *_side_by_side(result),
        *(part for each in by_truth(result).values() for part in _one_comparison(each)),
        heading("What was run", f"Computed with {packages}."),
        table(["Label", "Policy", "Options"], policies, "prose"),
        "</html>\n",
    ]
    return "\n".join(parts)


def _map(result: ResultDict) -> list[str]:
    if not farm_map.has_map(result):
        return []
    return [
        heading("The farm", "The fields in their true shapes, coloured by crop."),
        figure(farm_map.crop_map, result, "A map of the fields and their crops"),
    ]


def _side_by_side(result: ResultDict) -> list[str]:
    if "beside" not in result:
        return []
    note = "The same policies played the same seasons in each crop model. Each model's details follow."
    return [heading("The crop models side by side", note), table(*truth_table(result)), "<hr>"]


def _one_comparison(result: ResultDict) -> list[str]:
    note = f"{caption(result)}. The worst decile is the mean profit of the poorest tenth of seasons."
    return [
        heading("Means over the seasons", note),
        table(*summary_table(result)),
        *_crops(result),
        *_differences(result),
        heading("Profit against water", "A large mark is a policy's mean, and a small one a season."),
        figure(figures.profit_against_water, result, "Profit against water, by policy and season"),
        *_traces(result),
    ]


def _crops(result: ResultDict) -> list[str]:
    if not (crops := mean_crops(result)):
        return []
    note = "Yields are dry matter. A crop's profit is its income, less the cost of its water and visits."
    return [heading("Means by crop", note), table(*crop_table(crops))]


def _differences(result: ResultDict) -> list[str]:
    if len(result["policies"]) == 1:
        return []
    note = f"Profit less that of {result['reference']} in the same season: the mean and its 95% interval. "
    if result["policies"][result["reference"]]["summary"]["difference"]["interval"] is None:
        note += f"One {'year' if result['clustered'] else 'season'} is too little for an interval."
    else:
        note += "An interval that crosses zero does not show which of the two is better."
    return [
        heading("Paired differences", note),
        figure(figures.differences, result, f"Differences in profit from {result['reference']}"),
    ]


def _traces(result: ResultDict) -> list[str]:
    if not figures.traced_seasons(result):
        return []
    note = "The first seasons, day by day. Moisture is the growing fields' mean, and 0 is wilting point."
    return [
        heading("Season traces", note),
        figure(
            figures.traces,
            result,
            "Profit, water, soil moisture and rain through the first seasons",
        ),
    ]


def heading(title: str, note: str) -> str:
    """Return a section's title and its note as HTML."""
    return f"<h2>{title}</h2>\n<p>{escape(note)}</p>"


def table(header: Sequence[str], rows: Sequence[Sequence[str]], kind: str = "numbers") -> str:
    """Return an HTML table whose first column names the rows."""
    head = "".join(f'<th scope="col">{escape(name)}</th>'.replace("\n", "<br>") for name in header)
    body = "\n".join(
        f'<tr><th scope="row">{escape(name)}</th>{"".join(f"<td>{escape(c)}</td>" for c in cells)}</tr>'
        for name, *cells in rows
    )
    return (
        f'<div class="wide {kind}"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'
    )


def figure(draw: Callable[[ResultDict], Figure], result: ResultDict, description: str) -> str:
    """Draw a figure of `result`, and return it as an image that is embedded in the page."""
    svg = io.BytesIO()
    with house_style():
        draw(result).savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return f'<div class="wide"><img alt="{escape(description)}" src="{source}"></div>'


def benchmark_page(result: ResultDict, scores: dict[str, np.ndarray]) -> str:
    """Return the HTML page of a benchmark. `scores` has each policy's by season and task."""
    parts = [HEAD, f"<title>{BENCHMARK_TITLE}</title>\n<h1>{BENCHMARK_TITLE}</h1>"]
    for each in benchmark_tables(result):
        parts += [f"<p><b>{escape(each.title)}</b></p>", table(each.header, each.rows)]
    if scores:
        parts += [
            heading("Score profiles", PROFILES_NOTE),
            figure(figures.profiles, scores, "Score profiles"),
        ]
    packages = ", ".join(f"{name} {version}" for name, version in result["packages"].items())
    return "\n".join([*parts, heading("What was run", f"Computed with {packages}."), "</html>\n"])
