"""`dhmara benchmark`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from dhmara_baselines import Benchmark, benchmark
from dhmara_baselines.benchmarking.protocol import TASKS
from dhmara_baselines.benchmarking.run import for_task
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.reports.tables import benchmark_tables
from dhmara_cli import arguments
from dhmara_cli.guard import check_outputs, policy_files
from dhmara_cli.output import json_option, print_json, print_table, progress_bar
from dhmara_gym.support.files import is_stream


@click.command("benchmark")
@arguments.policies_options("threshold,rollout")
@click.option("--quick", is_flag=True, help="Play only the first generated seasons of each task.")
@click.option("--tasks", metavar="A,B", help=f"Some of {', '.join(TASKS)}.")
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
    """Score policies on the suite of tasks, from none (0) to hindsight (100).

    {task} in a policy's name or path stands for each task's name. While it runs, a command that writes a
    file keeps the finished seasons in FILE.partial. After an interruption, the same command resumes.
    """
    writers = [(out, Benchmark.write_json), (report, Benchmark.write_report)]
    files = [(path, write) for path, write in writers if path]
    outputs = [path for path, _ in files]
    journals = [Path(f"{path}.partial") for path in outputs if not is_stream(path)][:1]
    named = arguments.labelled(policies)
    options = arguments.policy_options(settings, named)
    chosen = None if tasks is None else [task.strip() for task in tasks.split(",") if task.strip()]
    names = [for_task(name, task) for name in named.values() for task in TASKS]
    check_outputs(outputs + journals, policy_files(names, options))
    with Journal.held(journals[0]) if journals else nullcontext() as journal:
        with progress_bar("Playing seasons") as progress:
            result = benchmark(
                named, tasks=chosen, options=options, journal=journal, progress=progress, **run
            )
        for path, write in files:
            write(result, path)
    if as_json:
        print_json(result.to_dict())
    else:
        for table in benchmark_tables(result.to_dict()):
            print_table(*table)
