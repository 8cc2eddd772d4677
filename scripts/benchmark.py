"""Measure speed and memory beside the peers, as ratios in one run. Keep the machine otherwise idle.

python scripts/benchmark.py [simulation] [solvers] [policies] [cores] [growth]
"""

import os
import statistics
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads: figures are per core

from benchmarks import growth, workloads
from benchmarks.peers import peers
from benchmarks.timing import rates

Rows = Iterator[tuple[str, str, str]]  # what, its measure, its ratio


def simulation() -> Rows:
    """Field-days a second, and the cost of a single step."""
    ours = {
        "Plain compiled loop": workloads.plain_loop(),
        "Rollout kernel, paper": workloads.rollout_kernel("paper"),
        "Rollout kernel, farm": workloads.rollout_kernel("farm"),
        "256 farms, doses": workloads.vector_steps("doses"),
        "256 farms, bids": workloads.vector_steps("bids"),
    }
    with redirect_stdout(sys.stderr):  # the peers print as they load
        speed = rates(peers() | ours)
    for name, rate in speed.items():
        yield name, f"{rate:,.0f} field-days/s", f"{rate / speed['PCSE LINTUL3']:,.1f}× PCSE"
    kernel = speed["Rollout kernel, paper"]
    yield (
        "Rollout kernel, paper",
        f"{1e9 / kernel:.1f} ns",
        f"{kernel / speed['Plain compiled loop']:.1f}× plain loop",
    )
    yield "Rollout kernel, farm", "", f"{speed['Rollout kernel, farm'] / kernel:.2f}× paper"
    steps = rates({name: workloads.single_steps(name) for name in ("CartPole-v1", "dhmara/Paper-v0")})
    for name, rate in steps.items():
        yield (
            f"One step of {name}",
            f"{1e6 / rate:.1f} µs",
            f"{steps['CartPole-v1'] / rate:.2f} CartPole steps",
        )


def solvers() -> Rows:
    """A `multibid` season of the paper's farm with each solver."""
    speed = rates({"bilinear": workloads.bilinear_days()}, rounds=1)
    speed |= rates(
        {name: workloads.seasons("multibid", solver=name, threads=1) for name in ("scip", "dp")}, rounds=7
    )
    for name, rate in speed.items():
        yield f"multibid season, {name}", f"{1 / rate:.3g} s", f"{rate / speed['bilinear']:,.0f}× bilinear"


def policies() -> Rows:
    """A season of each policy with solver `dp`."""
    for scenario in ("paper", "farm"):
        options = {"multibid": {"threads": 1}, "rollout": {"threads": 1}, "learned-bids": {}, "ppo": {}}
        speed = rates(
            {name: workloads.seasons(name, scenario, solver="dp", **options[name]) for name in options}, 7
        )
        for name, rate in speed.items():
            yield (
                f"{name} season, {scenario}",
                f"{1 / rate:.3g} s",
                f"{speed['multibid'] / rate:.1f} multibid seasons",
            )


def cores() -> Rows:
    """Two threads against one: the median of 45 pairs, since a shared host makes single pairs vary widely."""
    kinds = {
        f"{name} bids of 10,000 fields": partial(workloads.bids, name) for name in ("multibid", "rollout")
    }
    for name, workload in (kinds | {"The bare kernel": workloads.bare_kernels}).items():
        pair = {str(count): workload(count) for count in (1, 2)}
        ratios = [two / one for one, two in (rates(pair, rounds=1).values() for _ in range(45))]
        low, middle, high = statistics.quantiles(ratios, n=4)
        yield f"{name}, two cores", f"quartiles {low:.2f} to {high:.2f}", f"{middle:.2f}× one core"


def growth_with_size() -> Rows:
    """From 1,000 to 10,000 fields, and from 50 to 1,000 seasons."""
    for solver in ("scip", "dp"):
        small, large = (growth.in_fresh_process(growth.large_season, size, solver) for size in (1000, 10_000))
        for unit, before, after in zip(("s", "MB"), small, large, strict=True):
            yield (
                f"1,000 to 10,000 fields, {solver}",
                f"{before:.1f} to {after:.1f} {unit}",
                f"{after / before:.1f}×",
            )
    early, late = growth.in_fresh_process(growth.many_seasons)
    yield "50 to 1,000 seasons", f"{early:.1f} to {late:.1f} MB", f"{late / early:.3f}×"


SECTIONS = {
    "simulation": simulation,
    "solvers": solvers,
    "policies": policies,
    "cores": cores,
    "growth": growth_with_size,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(SECTIONS):
        raise SystemExit(__doc__)
    print("| What | Measured | Ratio |\n|---|---|---|")
    for section in sys.argv[1:] or SECTIONS:
        for row in SECTIONS[section]():
            print(f"| {' | '.join(row)} |", flush=True)
