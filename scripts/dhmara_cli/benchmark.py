"""`dhmara benchmark`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from dhmara_baselines import Benchmark, benchmark
from dhmara_baselines.benchmarking.protocol import SUITES
from dhmara_baselines.benchmarking.run import by_run, for_task
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.reports.tables import benchmark_tables
from dhmara_cli import arguments
from dhmara_cli.guard import check_outputs, policy_files
from dhmara_cli.output import json_option, print_json, print_table, progress_bar
from dhmara_gym.support.files import is_stream


@click.command("benchmark")
@arguments.policies_options("threshold,rollout")
@click.option("--suite", default="wheat", type=click.Choice(list(SUITES)), help="Which list of tasks.")
@click.option("--validation", is_flag=True, help="Play training weather and training farms, for tuning.")
@click.option("--runs", type=int, metavar="N", help="Join runs 0 to N - 1 of each policy with {run} in it.")
@click.option("--quick", is_flag=True, help="Play only the first generated seasons of each task.")
@click.option(
    "--tasks", metavar="A,B", help="Some of the suite's tasks. Their mean is not the suite's score."
)
@arguments.workers_option
@click.option("--out", type=arguments.FILE, metavar="FILE", help="Write the results as JSON.")
@arguments.report_option
@json_option
def command(
    policies: str,
    settings: tuple[str, ...],
    tasks: str | None,
    out: Path | None,
    report: Path | None,
    as_json: bool,
    **run: Any,
) -> None:
    """Score policies on a suite of tasks, from none (0) to hindsight (100).

    On the suite transfer, 100 is the tuned rule threshold.

    {task} in a policy's name or path stands for each task's name, and {run} for the number of a training
    run. While it runs, a command that writes a file keeps the finished seasons in FILE.partial. After an
    interruption, the same command resumes.
    """
    writers = [(out, Benchmark.write_json), (report, Benchmark.write_report)]
    files = [(path, write) for path, write in writers if path]
    outputs = [path for path, _ in files]
    journals = [Path(f"{path}.partial") for path in outputs if not is_stream(path)][:1]
    named = arguments.labelled(policies)
    options = arguments.policy_options(settings, named)
    runs = [name for entry in by_run(named, run["runs"]).values() for name in entry.values()]
    names = [for_task(name, task) for name in runs for task in SUITES[run["suite"]].tasks]
    check_outputs(outputs + journals, policy_files(names, options))
    with Journal.held(journals[0]) if journals else nullcontext() as journal:
        with progress_bar("Playing seasons") as progress:
            result = benchmark(
                named,
                tasks=arguments.listed(tasks),
                options=options,
                journal=journal,
                progress=progress,
                **run,
            )
        for path, write in files:
            write(result, path)
    if as_json:
        print_json(result.to_dict())
    else:
        for table in benchmark_tables(result.to_dict()):
            print_table(*table)
