"""Measure speed and memory, as ratios within one run. Keep the machine otherwise idle."""

import importlib.util
import os
import platform
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from dhmara_baselines.comparison.fingerprint import package_versions
from manual import workloads
from manual.tables import Result
from manual.timing import ONE_THREAD, Job, rates, rates_by_round, seconds_to_run

INSTALL_PEERS = "pip install pcse aquacrop && pip install --no-deps lintul3-gym"


def job(workload: str, *arguments: Any, **options: Any) -> Job:
    """Name a function of `manual.workloads`, with its arguments."""
    return Job(workload, arguments, options)


HELP = ["-m", "dhmara_cli", "--help"]
FIRST_STEP = [
    "-c",
    "import dhmara_gym as d; e = d.FarmEnv('farm'); e.reset(); e.step(e.action_space.sample())",
]
#: For each peer's package: its label, with a place for the version, and its workload.
PEERS = {
    "pcse": ("PCSE {}'s LINTUL3", job("pcse_season")),
    "lintul3_gym": ("lintul3-gym {}", job("lintul3_gym_season")),
    "aquacrop": ("AquaCrop {}", job("aquacrop_seasons")),
}
PLAIN_LOOP, KERNEL = "A plain compiled loop", "Rollout kernel, `paper`"
FIELD_DAYS = {
    "256 farms, bid actions": job("vector_steps", "bids"),
    "256 farms, dose actions": job("vector_steps", "doses"),
    PLAIN_LOOP: job("plain_loop"),
    "Rollout kernel, `farm`'s mixed fields": job("rollout_kernel", "farm"),
    KERNEL: job("rollout_kernel", "paper"),
}
STEPS = {name: job("single_steps", name) for name in ("CartPole-v1", "dhmara/Paper-v0")}
SOLVERS = {name: job("seasons", "multibid", solver=name, threads=1) for name in ("scip", "dp")}
POLICIES: dict[str, Any] = {
    "multibid": {"threads": 1},
    "rollout": {"threads": 1},
    "learned-bids": {},
    "ppo": {},
}
SEASONS = {
    scenario: {name: job("seasons", name, scenario, solver="dp", **POLICIES[name]) for name in POLICIES}
    for scenario in ("paper", "farm")
}
BIDS = {f"`{name}` bids of 10,000 fields": job("bids", name, threads=2) for name in ("multibid", "rollout")}


def paired(upper: Job, lower: Job, rounds: int = 31) -> Result:
    """Find one job's rate over the other's as the median of short pairs, since single pairs vary widely."""
    series = rates_by_round({"upper": upper, "lower": lower}, rounds, seconds=0.05)
    low, median, high = statistics.quantiles([a / b for a, b in zip(*series.values(), strict=True)], n=4)
    return {"median": median, "quartiles": [low, high]}


def simulation() -> Result:
    """Measure field-days a second beside the peers, and the cost of a single step."""
    if not all(map(importlib.util.find_spec, PEERS)):
        raise SystemExit(f"The peers are not installed. Run: {INSTALL_PEERS}")
    versions = {name: ".".join(metadata.version(name).split(".")[:2]) for name in PEERS}
    found = rates({label.format(versions[name]): peer for name, (label, peer) in PEERS.items()} | FIELD_DAYS)
    pcse, (cartpole, step) = next(iter(found.values())), rates(STEPS).values()
    return {
        "rows": {name: {"field_days": rate, "over_pcse": rate / pcse} for name, rate in found.items()},
        "kernel_over_loop": found[KERNEL] / found[PLAIN_LOOP],
        "step_microseconds": 1e6 / step,
        "step_in_cartpoles": cartpole / step,
    }


def training() -> Result:
    """Measure a step of 256 farms, and what shaped rewards and the SB3 adapter add to it."""
    plain = job("training_steps", "dhmara/Farm-v0")
    variants: dict[str, Any] = {
        f"reward `{mode}`": {"reward_mode": mode} for mode in ("rainfed", "advantage")
    }
    variants["SB3's `VecEnv`, while its `infos` are not read"] = {"for_sb3": True}
    rows = {"plain": paired(job("training_steps", "CartPole-v1"), plain)}
    rows |= {name: paired(plain, plain._replace(options=options), 15) for name, options in variants.items()}
    return {"farm_days": 256 * rates({"plain": plain}, 7)["plain"], "rows": rows}


def start() -> Result:
    """Time the command's help against importing Gymnasium, and a first step with nothing compiled."""
    pairs = [seconds_to_run(HELP) / seconds_to_run(["-c", "import gymnasium"]) for _ in range(9)]
    first_step = seconds_to_run(FIRST_STEP, fresh=True)
    return {"help_over_import": statistics.median(pairs), "first_step_seconds": first_step}


def solvers() -> Result:
    """Time a `multibid` season of the paper's farm with each solver."""
    found = rates({"bilinear": job("bilinear_days")}, rounds=1) | rates(SOLVERS, rounds=7)
    return {name: {"seconds": 1 / x, "over_bilinear": x / found["bilinear"]} for name, x in found.items()}


def policies() -> Result:
    """Time a season of each policy with solver `dp`, in seasons of `multibid`."""
    found = {scenario: rates(jobs, 7) for scenario, jobs in SEASONS.items()}
    others = [name for name in POLICIES if name != "multibid"]
    return {name: {place: rate["multibid"] / rate[name] for place, rate in found.items()} for name in others}


def cores() -> Result:
    """Measure two threads against one."""
    jobs = BIDS | {"Threads that run only the kernel": job("bare_kernels", threads=2)}
    return {name: paired(two, two._replace(options={"threads": 1})) for name, two in jobs.items()}


def growth() -> Result:
    """Measure time and memory from 1,000 to 10,000 fields, and memory from 50 to 1,000 seasons."""
    rows = {}
    for solver in SOLVERS:
        small, large = (_in_fresh_process(workloads.large_season, size, solver) for size in (1000, 10_000))
        rows[solver] = {"seconds": [small[0], large[0]], "megabytes": [small[1], large[1]]}
    return {"rows": rows, "megabytes_by_seasons": _in_fresh_process(workloads.many_seasons)}


SECTIONS = {each.__name__: each for each in (simulation, training, start, solvers, policies, cores, growth)}


def speed(sections: tuple[str, ...] = tuple(SECTIONS)) -> Result:
    """Measure the figures of docs/speed.md."""
    os.environ.update(ONE_THREAD)  # for the processes that measure
    machine = {"machine": f"{platform.machine()}, {os.cpu_count()} cores", "packages": package_versions()}
    return machine | {name: SECTIONS[name]() for name in sections}


def side_by_side(checkout: Path, only: str = "", rounds: int = 15) -> None:
    """Print our time over that of another checkout, for the workloads that have --only in their names."""
    jobs = (
        FIELD_DAYS | BIDS | {"One step": STEPS["dhmara/Paper-v0"], "multibid season, scip": SOLVERS["scip"]}
    )
    jobs |= {f"{name} season, {place}": each for place in SEASONS for name, each in SEASONS[place].items()}
    jobs["A training step of 256 farms"] = job("training_steps", "dhmara/Farm-v0")
    checkout = checkout.resolve()
    if not (checkout / "dhmara_gym").is_dir():
        raise SystemExit(f"{checkout}: is not a checkout of dhmara-gym")
    for name in (name for name in jobs if only in name):
        ratio = paired(jobs[name]._replace(checkout=checkout), jobs[name], rounds)
        low, high = ratio["quartiles"]
        print(f"{name}: {ratio['median']:.2f} times as long (quartiles {low:.2f} to {high:.2f})", flush=True)
    if only in "The first step":
        ours, theirs = (
            seconds_to_run(FIRST_STEP, fresh=True),
            seconds_to_run(FIRST_STEP, checkout, fresh=True),
        )
        print(f"The first step: {ours / theirs:.2f} times as long ({ours:.1f} against {theirs:.1f} s)")


def _in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()
