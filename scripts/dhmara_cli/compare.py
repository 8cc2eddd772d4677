"""`dhmara compare`."""

import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

import click

from dhmara_baselines import Comparison, compare
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.reports.tables import (
    by_truth,
    caption,
    crop_table,
    mean_crops,
    summary_table,
    truth_table,
)
from dhmara_cli import arguments
from dhmara_cli.guard import check_outputs, input_files
from dhmara_cli.output import json_option, print_json, print_table, progress_bar
from dhmara_gym import load_scenario
from dhmara_gym.support.files import is_stream


@click.command("compare")
@arguments.scenario_option
@arguments.weather_option
@arguments.policies_options("none,driest-first,multibid")
@click.option("--seasons", default=20, metavar="N", help="Seasons for each policy.")
@arguments.seed_option
@arguments.solver_option
@arguments.split_option
@click.option("--deal-years", is_flag=True, help="Play the recorded years in turn, and not as drawn.")
@click.option(
    "--reference", metavar="POLICY", help="Take differences to this; by default multibid, or the first."
)
@click.option(
    "--truth",
    metavar="A,B",
    help="The crop model that grows the fields. lintul2,aquacrop plays both, and shows them side by side.",
)
@arguments.workers_option
@arguments.ray_option
@click.option(
    "--out", type=arguments.FILE, metavar="FILE", help="Write the results as JSON, or as CSV for a .csv name."
)
@click.option("--csv", type=arguments.FILE, metavar="FILE", help="Write one row for each policy and season.")
@arguments.report_option
@json_option
def command(
    scenario: str,
    weather: str | None,
    hints: dict[str, Any],
    policies: str,
    settings: tuple[str, ...],
    out: Path | None,
    csv: Path | None,
    report: Path | None,
    truth: str | None,
    as_json: bool,
    **run: Any,
) -> None:
    """Play policies on the same seasons and compare their profits.

    While it runs, a command that writes a file keeps the finished seasons in FILE.partial. After an
    interruption, the same command resumes from there.
    """
    write_out = Comparison.write_csv if out and out.suffix.lower() == ".csv" else Comparison.write_json
    writers = [(out, write_out), (csv, Comparison.write_csv), (report, Comparison.write_report)]
    files = [(path, write) for path, write in writers if path]
    outputs = [path for path, _ in files]
    journals = [Path(f"{path}.partial") for path in outputs if not is_stream(path)][:1]
    named, run["truth"] = arguments.labelled(policies), arguments.listed(truth)
    options = arguments.policy_options(settings, named)
    with redirect_stdout(sys.stderr):  # users' models may print
        loaded = load_scenario(scenario, weather=weather, overrides={"weather": hints})
    check_outputs(outputs + journals, input_files(scenario, loaded, weather, named.values(), options))
    with Journal.held(journals[0]) if journals else nullcontext() as journal:
        with progress_bar("Playing seasons") as progress:
            result = compare(loaded, named, options=options, journal=journal, progress=progress, **run)
        for path, write in files:
            write(result, path)
    data = result.to_dict()
    if as_json:
        print_json(data)
        return
    for each in by_truth(data).values():
        print_table(caption(each), *summary_table(each))
        if crops := mean_crops(each):
            print_table("Means by crop", *crop_table(crops))
    if result.beside:
        print_table("The crop models side by side", *truth_table(data))
