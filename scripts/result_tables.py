"""Write the manual's result tables from the stored results in docs/results.

A table stands between the comments `table: NAME` and `end`.
"""

import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from dhmara_baselines.reports import tables as benchmark_tables
from dhmara_baselines.reports.tables import percent_text, summary_table, with_interval
from dhmara_gym.support.files import write_text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PLACE = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.S)

MAIN = {
    "priced-bids": "fields that confer before they bid",
    "generalist": "one network for any farm",
    "rollout": "bids over sampled futures",
    "threshold": "a farmer's rule, tuned for each farm",
    "ppo": "trained on one farm",
    "multibid": "the paper's bids",
}
#: Each row of the ablation: what it is, and the row that it changes.
STEPS = {
    "multibid": ("`multibid`: one forecast, no more water", None),
    "base": ("**base policy** `peak-share`", "multibid"),
    "point": ("`rollout`'s two shadow prices", "base"),
    "rollout": ("**sampling** 24 futures: `rollout`", "point"),
    "samples": ("64 futures", "rollout"),
    "unpriced": ("**each field's own rule**, no prices, filtered readings", "samples"),
    "priced-bids": ("**agreed prices**: `priced-bids`", "unpriced"),
    "generalist": ("**the network** in place of all that: `generalist`", "priced-bids"),
    "truncated": ("`rollout` ended after 10 days by the network", "rollout"),
    "network-base": ("`multibid` with the network as base policy", "base"),
}


def stored(name: str) -> Any:
    """What `benchmark_results.py` wrote."""
    return json.loads((ROOT / "docs" / "results" / f"{name}.json").read_text(encoding="utf-8"))


def markdown(header: list[str], rows: list[list[str]]) -> str:
    """A table with all but its first column to the right."""
    titles = [title.replace("-\n", "-").replace("\n", " ") for title in header]
    lines = [f"| {' | '.join(row)} |\n" for row in [titles, *rows]]
    return "".join([lines[0], "|---|" + "--:|" * (len(header) - 1) + "\n", *lines[1:]])


def scores(name: str, make: Callable[[Any], benchmark_tables.Table]) -> str:
    """One of a benchmark's own tables."""
    table = make(stored(name))
    return markdown(table.header, table.rows)


def ablation() -> str:
    """A row for each of `STEPS`."""
    policies, rows = stored("ablation")["policies"], []
    for number, (label, (text, before)) in enumerate(STEPS.items(), 1):
        row, change = policies[label], ""
        if before:
            lead = row["against"][before]
            change = f"{with_interval(lead['mean'], lead['interval'])} over {list(STEPS).index(before) + 1}"
        rows.append([f"{number}. {text}", f"{row['score']:.1f}", change])
    return markdown(["Policy", "Score", "Change (95% interval)"], rows)


def prices() -> str:
    """How the best policies fare against `none`."""
    farms, rows = stored("prices")["farms"], []
    for label in ("rollout", "priced-bids", "generalist"):
        gains = [100 * (farm[label] / farm["none"] - 1) for farm in farms]
        rows.append([label, f"{min(gains):+z.1f}%", str(sum(gain < -1 for gain in gains))])
    return markdown(["Policy", "Worst farm", "Farms more than 1% below"], rows)


def comparison(scenario: str) -> str:
    """One scenario's summary, and the best policies' leads over the rule. Timings are left to quiet runs."""
    result = stored(scenario)
    header, rows = summary_table(result)
    best = [label for label in ("rollout", "generalist") if label in result["policies"]]
    leads = " and ".join(f"`{label}` earns {percent_text(result['over_threshold'][label])}" for label in best)
    return f"{markdown(header[:-1], [row[:-1] for row in rows])}\nIn percent over `threshold`, {leads}.\n"


def headline() -> str:
    """The leaderboard's main rows, without the tasks."""
    table = benchmark_tables.leaderboard(stored("leaderboard"))
    rows = [
        [f"`{label}`, {MAIN[label]}", score, time] for label, score, *_, time in table.rows if label in MAIN
    ]
    return markdown([*table.header[:2], table.header[-1]], rows)


def recorded() -> str:
    """The recorded years, with how well they agree."""
    title = benchmark_tables.recorded(stored("leaderboard")).title
    return f"{title}:\n\n{scores('leaderboard', benchmark_tables.recorded)}"


TABLES: dict[str, Callable[[], str]] = {
    "leaderboard": lambda: scores("leaderboard", benchmark_tables.leaderboard),
    "differences": lambda: scores("leaderboard", benchmark_tables.differences),
    "generalists": lambda: scores("generalists", benchmark_tables.leaderboard),
    "recorded": recorded,
    "ablation": ablation,
    "prices": prices,
    "headline": headline,
    **{name: partial(comparison, name) for name in ("paper", "farm", "large-farm")},
}


def filled(text: str) -> str:
    """A page with its tables as the stored results give them."""
    return PLACE.sub(lambda place: f"{place[1]}\n{TABLES[place[2]]()}\n{place[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        write_text(page, filled(page.read_text(encoding="utf-8")))
