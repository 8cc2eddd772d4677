"""Time workloads against each other on a noisy machine, each in a process of its own.

One library can slow another in the same process severalfold. This file is also what those processes run.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parents[2]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Job(NamedTuple):
    """A job names a function of a checkout's own workloads, and the arguments to call it with."""

    maker: str
    arguments: tuple[Any, ...] = ()
    options: dict[str, Any] | None = None
    checkout: Path = HERE


def rates(jobs: dict[str, Job], rounds: int = 25, seconds: float = 0.1) -> dict[str, float]:
    """Measure each workload's units a second in its best round. They take turns, after a warm-up."""
    return {name: max(series) for name, series in rates_by_round(jobs, rounds, seconds).items()}


def rates_by_round(jobs: dict[str, Job], rounds: int, seconds: float = 0.1) -> dict[str, list[float]]:
    """Measure each workload's units a second in every round."""
    series: dict[str, list[float]] = {name: [] for name in jobs}
    with ExitStack() as stack:
        processes = {name: stack.enter_context(_start(job)) for name, job in jobs.items()}
        for process in processes.values():
            _ask(process, 0)
        for _ in range(rounds):
            for name, process in processes.items():
                series[name].append(_ask(process, seconds))
    return series


def seconds_to_run(arguments: list[str], checkout: Path = HERE, fresh: bool = False) -> float:
    """Time a new Python process. A `fresh` one finds no compiled kernels."""
    with tempfile.TemporaryDirectory() as cache:
        variables = environment_for(checkout) | ({"NUMBA_CACHE_DIR": cache} if fresh else {})
        start = time.perf_counter()
        subprocess.run([sys.executable, "-P", *arguments], env=variables, check=True, capture_output=True)
        return time.perf_counter() - start


def environment_for(checkout: Path) -> dict[str, str]:
    """Give the variables under which Python imports that checkout, with one thread for linear algebra."""
    folders = [str(checkout / folder) for folder in ("", "baselines", "agents", "scripts")]
    return os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(folders)}


def _start(job: Job) -> subprocess.Popen[str]:
    # Workloads use internal names, so each checkout runs its own. Release 0.2.0 has them in `benchmarks`.
    package = "manual" if (job.checkout / "scripts" / "manual").is_dir() else "benchmarks"
    call = json.dumps([f"{package}.workloads", job.maker, job.arguments, job.options or {}])
    command = [sys.executable, "-P", __file__, call]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment_for(job.checkout))


def _ask(process: subprocess.Popen[str], seconds: float) -> float:
    assert process.stdin and process.stdout
    print(seconds, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def _serve(module: str, function: str, arguments: list[Any], options: dict[str, Any]) -> None:
    answers = sys.stdout
    with redirect_stdout(sys.stderr):  # the peers print
        workload = getattr(importlib.import_module(module), function)(*arguments, **options)
        for seconds in sys.stdin:
            start, units = time.perf_counter(), 0.0
            while not units or time.perf_counter() - start < float(seconds):
                units += workload()
            print(units / (time.perf_counter() - start), file=answers, flush=True)


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
