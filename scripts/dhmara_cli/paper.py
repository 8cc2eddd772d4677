"""The command `dhmara paper` reproduces the paper's Table 1, and checks SCIP's allocations on one season."""

import click

from dhmara_baselines.comparison.table_one import scip_season, table_one
from dhmara_cli.arguments import seed_option
from dhmara_cli.output import json_option, print_json, print_table, progress_bar


@click.command("paper")
@click.option("--seasons", default=200, type=int, metavar="N", help="Random seasons to play.")
@seed_option
@json_option
def command(seasons: int, seed: int, as_json: bool) -> None:
    """Reproduce Table 1 of Cobbenhagen et al. (2018)."""
    with progress_bar("Playing seasons") as progress:
        table = table_one(seasons, seed, progress)
        check = scip_season(seed)
    if as_json:
        print_json(
            {"version": 1, "seasons": seasons, "seed": seed, "solver": "dp", "table": table, "check": check}
        )
    else:
        rows = [
            [
                row["description"],
                _format_number(row["paper"]),
                _format_number(row["mean"]),
                " to ".join(map(_format_number, row["range_95"])),
                f"{row['paper_percentile']:.0f}",
            ]
            for row in table.values()
        ]
        header = ["", "Paper", "Our mean", "Our 95% range", "Paper's\npercentile"]
        print_table(
            f"Table 1: the paper's one season beside {seasons} of ours, allocated by solver dp", header, rows
        )
        click.echo(
            f"Solver scip decided one season (seed {seed}, profit €{check['profit']:,.0f}).\n"
            f"Its optimum equalled that of dp on {check['days_agreeing']} of {check['days']} days, "
            f"and its schedule met constraints (4) to (11) on {check['days_feasible']}."
        )
    if min(check["days_agreeing"], check["days_feasible"]) < check["days"]:
        raise click.ClickException("SCIP's season failed its checks")


def _format_number(value: float) -> str:
    if abs(value) >= 1e5:
        return f"{value / 1e6:.2f}e6"
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.3f}"
