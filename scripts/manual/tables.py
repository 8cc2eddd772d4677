"""Write the manual's tables of measured figures from the stored results in docs/results.

In a page, a table stands between the comments `table: NAME` and `end`.
"""

import calendar
import json
import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from dhmara_baselines import Benchmark
from dhmara_baselines.reports import tables as reports
from dhmara_baselines.reports.tables import with_interval
from dhmara_gym.support.files import write_text

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "docs" / "results"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PLACE = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.S)

Result = dict[str, Any]

#: The policies of the README's table, and what each is.
MAIN = {
    "generalist": "`generalist`: a pretrained network makes the bids",
    "priced-bids": "`priced-bids`: bids with prices on water and machine time",
    "rollout, learned base": "`rollout` with the learned base policy",
    "rollout": "`rollout`: bids over sampled weather",
    "threshold": "`threshold`: a farmer's rule, tuned for each farm",
    "multibid": "`multibid`: the paper's bids",
}
LEADERBOARDS = {"wheat": "leaderboard", "crops": "crops", "transfer": "transfer"}  # each suite's part
LEARNERS = {"dqn": "DQN, field by field", "ppo": "PPO, `SharedFieldPolicy`"}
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
    "network-base": ("`rollout` with the **learned base policy**", "rollout"),
}


def tables() -> None:
    """Write every page's tables from the stored results."""
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if filled(text) != text:
            write_text(page, filled(text))


def filled(text: str) -> str:
    """Return a page with its tables as the stored results give them."""

    def fill(place: re.Match[str]) -> str:
        part, section, table = TABLES[place[2]]
        return f"{place[1]}\n{table(stored(part)[section] if section else stored(part))}\n{place[3]}"

    return PLACE.sub(fill, text)


def of_result(part: str, result: Result) -> str:
    """Return all tables that a part's result gives, which may lack some of its sections."""
    return "\n".join(
        table(result[section] if section else result)
        for source, section, table in TABLES.values()
        if source == part and (not section or section in result)
    )


def stored(part: str) -> Any:
    """Read the stored result of a part."""
    return json.loads((RESULTS / f"{part}.json").read_bytes())


def _markdown(header: list[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)) -> str:
    """Lay out a table. The columns of `words` are aligned to the left, and the others to the right."""
    titles = [title.replace("-\n", "-").replace("\n", " ") for title in header]
    lines = [f"| {' | '.join(row)} |\n" for row in [titles, *rows]]
    rule = "".join("---|" if column in words else "--:|" for column in range(len(header)))
    return "".join([lines[0], f"|{rule}\n", *lines[1:]])


def _rounded(value: float) -> str:
    """Show about three digits of a figure that may be very large or small."""
    if value >= 1e6:
        return f"{_rounded(value / 1e6)} million"
    return f"{float(f'{value:.3g}') if value >= 1e4 else value:,.0f}" if value >= 100 else f"{value:.3g}"


def _range(bounds: Iterable[float], style: str) -> str:
    return " to ".join(format(bound, style) for bound in bounds)


def _current(result: Result) -> Result:
    """Return a stored benchmark with all that this release computes from its profits."""
    return Benchmark(
        **{key.name: result[key.name] for key in fields(Benchmark) if key.name in result}
    ).to_dict()


def _leaderboard(result: Result) -> str:
    return _scores(reports.leaderboard(_current(result)))


def _differences(result: Result) -> str:
    return _scores(reports.differences(_current(result)))


def _scores(table: reports.TitledTable) -> str:
    return _markdown(table.header, table.rows)


def _headline(wheat: Result) -> str:
    suites = wheat, stored("crops"), stored("transfer")
    rows = [
        [text, *(f"{x['policies'][label]['score']:z.0f}" if label in x["policies"] else "" for x in suites)]
        for label, text in MAIN.items()
    ]
    return _markdown(["Policy", "`wheat`", "`crops`", "`transfer` (AquaCrop)"], rows)


def _foresight(result: Result) -> str:
    rows = []
    for suite in ("wheat", "crops"):
        planner, reference = stored(LEADERBOARDS[suite])["policies"]["priced-bids"], result[suite]
        rows += [
            [f"`{task}`", f"{x:.0f}", f"{reference['tasks'][task]:.0f}"]
            for task, x in planner["tasks"].items()
        ]
        rows.append(
            [
                f"**Suite `{suite}`**",
                *(with_interval(x["score"], x["interval"]) for x in (planner, reference)),
            ]
        )
    return _markdown(["Task", "`priced-bids`", "Reference: given the real weather"], rows)


def _from_scratch(result: Result) -> str:
    rows = []
    for suite in (suite for suite in LEADERBOARDS if suite in result):
        policies = result[suite]["benchmark"]["policies"]
        for name, runs in result[suite]["training"].items():
            row = policies[name]
            lead, days = row["against"]["threshold"], max(run["curve"][-1]["farm_days"] for run in runs)
            scores = with_interval(row["score"], row["interval"]), ", ".join(f"{x:.0f}" for x in row["runs"])
            cost = _rounded(days), f"{statistics.mean(run['cpu_seconds'] for run in runs) / 60:.1f}"
            rows.append(
                [f"`{suite}`", LEARNERS[name], *scores, with_interval(lead["mean"], lead["interval"]), *cost]
            )
    header = ["Suite", "Learner", "Score (95% interval)", "Each run", "Points over `threshold`", "Farm-days"]
    return _markdown([*header, "CPU minutes a run"], rows, words=(0, 1))


def _rounds(result: Result) -> str:
    suites = [result[suite]["policies"] for suite in ("wheat", "crops")]
    rows = [
        ["`rollout`'s own rule", *(x for suite in suites for x in (f"{suite['rollout']['score']:.1f}", ""))]
    ]
    for label in sorted(suites[0].keys() - {"rollout"}):
        row = [f"Learned, after {label}"]
        for suite in suites:
            lead = suite[label]["against"]["rollout"]
            row += [f"{suite[label]['score']:.1f}", with_interval(lead["mean"], lead["interval"])]
        rows.append(row)
    return _markdown(
        ["Base policy", "`wheat`", "Gain (95% interval)", "`crops`", "Gain (95% interval)"], rows
    )


def _calibration(tasks: Result) -> str:
    styles = {"yield_t_ha": ".2f", "between_fields_t_ha": ".2f", "water_content": ".3f"}
    rows = [
        [
            f"`{task}`",
            crop,
            *(" → ".join(format(x, styles[key]) for x in errors[key].values()) for key in styles),
        ]
        for task, crops in tasks.items()
        for crop, errors in crops.items()
    ]
    header = ["Task", "Crop", "Yield, t/ha", "Between fields, t/ha", "Water content, m³/m³"]
    return _markdown(header, rows, words=(0, 1))


def _both_models(result: Result) -> str:
    models, rows = (result["lintul2"], result["aquacrop"]), []
    for label in sorted(models[1], key=lambda label: -models[1][label]["score"]):
        row = [label]
        for scores in models:
            own = scores.get(label)
            rank = own and 1 + sum(other["score"] > own["score"] for other in scores.values())
            row += [str(rank), with_interval(own["score"], own["interval"])] if own else ["", ""]
        rows.append(row)
    return _markdown(["Policy", "Rank in LINTUL2", "Score there", "Rank in AquaCrop", "Score there"], rows)


def _recorded(result: Result) -> str:
    table = reports.recorded(_current(result))
    return f"{table.title}:\n\n{_scores(table)}"


def _ablation(policies: Result) -> str:
    rows = []
    for number, (label, (text, before)) in enumerate(STEPS.items(), 1):
        row, change = policies[label], ""
        if before:
            lead = row["against"][before]
            change = f"{with_interval(lead['mean'], lead['interval'])} over {list(STEPS).index(before) + 1}"
        rows.append([f"{number}. {text}", f"{row['score']:.1f}", change])
    return _markdown(["Policy", "Score", "Change (95% interval)"], rows)


def _prices(farms: list[Result]) -> str:
    rows = []
    for label in ("rollout", "priced-bids", "generalist"):
        gains = [100 * (farm[label] / farm["none"] - 1) for farm in farms]
        rows.append([label, f"{min(gains):+z.1f}%", str(sum(gain < -2 for gain in gains))])
    return _markdown(["Policy", "Worst farm", "Farms more than 2% below"], rows)


def _score(result: Result, profit: float) -> str:
    """Show a mean profit as a score between those of `none` and `hindsight` in a comparison."""
    low, high = (result["policies"][label]["summary"]["profit"] for label in ("none", "hindsight"))
    return f"{100 * (profit - low) / (high - low):z.1f}"


def _score_of_lead(scenario: str, lead: Result) -> str:
    """Show as a score a lead in percent over `multibid`, in the stored seasons of a scenario."""
    result = stored(scenario)
    return _score(result, result["policies"]["multibid"]["summary"]["profit"] * (1 + lead["percent"] / 100))


def _comparison(result: Result) -> str:
    summaries = {label: policy["summary"] for label, policy in result["policies"].items()}
    rows = [
        [label, _score(result, row["profit"]), f"{row['profit']:,.0f}", f"{row['water_mm']:,.0f}"]
        for label, row in sorted(summaries.items(), key=lambda item: -item[1]["profit"])
    ]
    return _markdown(["Policy", "Score", "Profit (€)", "Water (mm·ha)"], rows)


def _base_policies(leads: Result) -> str:
    rows = [[f"`{base}`", *(_score_of_lead("farm", x) for x in row.values())] for base, row in leads.items()]
    return _markdown(["Base policy", *leads["none"]], rows)


def _table_one(table: Result) -> str:
    def shown(x: float) -> str:
        return f"{x / 1e6:.2f}e6" if abs(x) >= 1e5 else format(x, ",.0f" if abs(x) >= 10 else ".3f")

    rows = []
    for row in table.values():
        figures = shown(row["paper"]), shown(row["mean"]), " to ".join(map(shown, row["range_95"]))
        rows.append([row["description"], *figures, f"{row['paper_percentile']:.0f}"])
    return _markdown(["", "Paper", "Our mean", "Our 95% range", "The paper's percentile"], rows)


def _rain(result: Result) -> str:
    styles = {"total_mm": ".0f", "wet_share": ".2f", "dry_spell_days": ".1f"}
    columns = [
        [format(value, style) for value in result[kind][key]]
        for key, style in styles.items()
        for kind in ("recorded", "generated")
    ]
    header = [
        name
        for title in ("Total, mm", "Wet-day share", "Mean dry spell, days")
        for name in (title, "generated")
    ]
    return _markdown(["Month", *header], zip(calendar.month_abbr[1:], *columns, strict=True))


def _learning(runs: list[Result]) -> str:
    rows = []
    for run in runs:
        leads = [
            _score_of_lead(run["scenario"], run["over_multibid"][seed])
            if seed in run["over_multibid"]
            else ""
            for seed in "012"
        ]
        rows.append([f"`{run['scenario']}`", f"`{run['run']}`", *leads, f"{run['minutes']:.1f}"])
    header = ["Scenario", "Run", "Seed 0", "Seed 1", "Seed 2", "Longest run, minutes on one core"]
    return _markdown(header, rows, words=(0, 1))


def _simulation_speed(result: Result) -> str:
    rows = [[name, _rounded(x["field_days"]), _rounded(x["over_pcse"])] for name, x in result["rows"].items()]
    return (
        f"{_markdown(['Simulation', 'Field-days a second', '× PCSE'], rows)}\n"
        f"On `paper` the kernel is {result['kernel_over_loop']:.0f} times as fast as the plain loop. "
        f"One `Paper-v0` step through `gymnasium.make` takes\n{result['step_microseconds']:.1f} µs, "
        f"or {result['step_in_cartpoles']:.1f} steps of `CartPole-v1`.\n"
    )


def _training_speed(result: Result) -> str:
    rows = [
        [
            name,
            format(row["median"], ".1f" if row["median"] < 100 else ".0f"),
            _range(row.get("quartiles", ()), ".1f"),
            row["unit"],
            _rounded(row["farm_days"]) if "farm_days" in row else "",
        ]
        for name, row in result["rows"].items()
    ]
    return _markdown(
        ["256 farms on one core", "Median", "Quartiles", "Unit", "Farm-days a second"], rows, (0, 3)
    )


def _solver_speed(result: Result) -> str:
    rows = [
        [f"Solver `{name}`", _rounded(x["seconds"]), _rounded(x["over_bilinear"])]
        for name, x in result.items()
    ]
    return _markdown(["A season of `multibid` on `paper`", "Seconds", "× `bilinear`"], rows)


def _policy_speed(result: Result) -> str:
    rows = [
        [f"`{name}`", *(format(times, ".0f" if times >= 10 else ".1f") for times in row.values())]
        for name, row in result.items()
    ]
    return _markdown(["A season with `dp`, in `multibid` seasons", "`paper`", "`farm`"], rows)


def _growth(result: Result) -> str:
    rows = [
        [f"Solver `{name}`", _range(row["seconds"], ".1f"), _range(row["megabytes"], ".0f")]
        for name, row in result["rows"].items()
    ]
    header = ["A season of `multibid`, from 1,000 to 10,000 fields", "Seconds", "Peak memory, MB"]
    early, late = result["megabytes_by_seasons"]
    memory = f"Peak memory is {early:.0f} MB after 50 seasons, and {late:.0f} MB after 1,000."
    return f"{_markdown(header, rows)}\n{memory}\n"


def _cores(result: Result) -> str:
    rows = [[name, f"{row['median']:.2f}", _range(row["quartiles"], ".2f")] for name, row in result.items()]
    return _markdown(["Two cores against one", "Median", "Quartiles"], rows)


def _start(result: Result) -> str:
    return f"`dhmara --help` takes {result['help_over_import']:.1f} of the time of `import gymnasium`.\n"


#: For each table: the part that measures it, its section of that result if any, and how it is laid out.
TABLES: dict[str, tuple[str, str | None, Callable[[Any], str]]] = {
    "headline": ("leaderboard", None, _headline),
    "leaderboard": ("leaderboard", None, _leaderboard),
    "differences": ("leaderboard", None, _differences),
    "recorded": ("leaderboard", None, _recorded),
    **{suite: (suite, None, _leaderboard) for suite in ("crops", "transfer")},
    "foresight": ("foresight", None, _foresight),
    "from-scratch": ("from-scratch", None, _from_scratch),
    **{name: ("aquacrop", name, _both_models) for name in ("dutch-arable", "nebraska-allocation")},
    "generalists": ("generalists", "wheat", _leaderboard),
    "generalists-crops": ("generalists", "crops", _leaderboard),
    "rounds": ("rounds", None, _rounds),
    "calibrate": ("calibrate", "tasks", _calibration),
    "ablation": ("ablation", "policies", _ablation),
    "prices": ("prices", "farms", _prices),
    **{name: (name, None, _comparison) for name in ("paper", "farm")},
    "base-policies": ("base-policies", "over_multibid", _base_policies),
    "table-one": ("table-one", "table", _table_one),
    "rain": ("rain", None, _rain),
    "learning": ("learning", "runs", _learning),
    "simulation-speed": ("speed", "simulation", _simulation_speed),
    "training-speed": ("speed", "training", _training_speed),
    "solver-speed": ("speed", "solvers", _solver_speed),
    "policy-speed": ("speed", "policies", _policy_speed),
    "growth": ("speed", "growth", _growth),
    "cores": ("speed", "cores", _cores),
    "start": ("speed", "start", _start),
}
