"""Measure speed and memory, as ratios within one run. Keep the machine otherwise idle."""

import importlib.util
import json
import os
import platform
import statistics
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from multiprocessing import get_context
from pathlib import Path
from typing import Any, Literal

from dhmara_baselines.comparison.fingerprint import package_versions
from dhmara_gym import InputError
from dhmara_gym.errors import require_extra
from dhmara_gym.scenario.load import MIXED_FARMS, TASKS
from dhmara_gym.support.files import write_text
from manual import tables, workloads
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
FIXED_FARMS = [
    f"{name.title().replace('-', '')}-v0" for name in ("farm", *TASKS, *MIXED_FARMS, "uncertain-arable")
]
POOLS = ("UnseenFarms-v1", "UnseenMixedFarms-v0")
ROUNDS, ROUND_STEPS = 7, 512  # a round is about three seasons
DQN_STEPS = 250_000  # of training, for the model whose scoring is timed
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
    ratios = [a / b for a, b in zip(*series.values(), strict=True)]
    return _quartiles(ratios) | {"rate": statistics.median(series["lower"])}


def _quartiles(values: list[float]) -> Result:
    low, median, high = statistics.quantiles(values, n=4)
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


def aquacrop(seasons: int) -> Result:
    """Measure what we add to AquaCrop's own time over a season, as a row of the section `training`."""
    percents = _in_fresh_process(workloads.aquacrop_overheads, "aquacrop-arable", seasons)
    return _quartiles(percents) | {"unit": "% of AquaCrop's own time"}


def quick_scoring(tiny: bool = False) -> Result:
    """Measure the whole command that scores a field-by-field model, as a row of the section `training`."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        model = str(Path(folder, "dqn.zip"))
        _in_fresh_process(workloads.save_dqn, model, 1 if tiny else DQN_STEPS)
        command = ["-m", "dhmara_cli", "benchmark", "--quick", "--workers=1", f"--policies=dqn={model}"]
        for _ in range(1 if tiny else 3):  # the median leaves out a run that has to compile
            before = os.times()
            seconds_to_run(command + ["--tasks=ample-water"] * tiny)
            after = os.times()
            seconds.append(
                after.children_user + after.children_system - before.children_user - before.children_system
            )
    return {"median": statistics.median(seconds), "unit": "CPU seconds"}


def training(rounds: int = ROUNDS, steps: int = ROUND_STEPS) -> Result:
    """Measure a step of 256 farms of every task and with other options, and the other costs of training."""
    require_extra("aquacrop", "aquacrop")

    def farms(name: str, **options: Any) -> Job:
        return job("training_steps", f"dhmara/{name}", **{"steps": steps} | options)

    by_day = {f"`{name}`": farms(name) for name in FIXED_FARMS}
    by_day |= {f"`{name}`": farms(name, warm_up=6 * steps) for name in POOLS}
    by_day["`UnseenFarms-v0`"] = farms("Farm-v0", scenario="dhmara/UnseenFarms-v0", steps=steps // 3)
    by_field = {"`FieldByField-v0`": farms("FieldByField-v0")}
    cartpoles, plain, rows = job("training_steps", "CartPole-v1", steps), farms("Farm-v0"), {}
    for name, each in (by_day | by_field).items():
        row = rows[name] = paired(cartpoles, each, rounds) | {"unit": "steps of 256 CartPoles"}
        if name in by_day:
            row["farm_days"] = 256 * row["rate"]

    variants = {
        f"With reward `{mode}`": farms("Farm-v0", reward_mode=mode) for mode in ("rainfed", "advantage")
    }
    variants["As SB3's `VecEnv`, while its `infos` are not read"] = farms("Farm-v0", for_sb3=True)
    rows |= {name: paired(plain, x, rounds) | {"unit": "steps of `Farm-v0`"} for name, x in variants.items()}
    mixed = paired(job("all_wheat_steps", "dutch-arable", steps=steps), farms("DutchArable-v0"), rounds)
    rows["Mixed crops: `DutchArable-v0`"] = mixed | {"unit": "steps of the same farm with wheat alone"}

    few, many = (
        _in_fresh_process(workloads.vector_megabytes, "dhmara/AmpleWater-v0", n, steps // 2)
        for n in (256, 2560)
    )
    rows["Memory for 256 farms of `AmpleWater-v0`"] = {"median": few, "unit": "MB"}
    rows["Memory for 2,560 of them"] = {"median": many / few, "unit": "times that for 256"}
    rows["Our overhead in a season of one `aquacrop-arable` farm"] = aquacrop(rounds)
    rows["Scoring a field-by-field DQN with `--quick`"] = quick_scoring(tiny=steps < ROUND_STEPS)
    rows["The first step after an install"] = {
        "median": seconds_to_run(FIRST_STEP, fresh=True),
        "unit": "seconds",
    }
    return {"rows": rows}


def start() -> Result:
    """Time the command's help against importing Gymnasium."""
    pairs = [seconds_to_run(HELP) / seconds_to_run(["-c", "import gymnasium"]) for _ in range(9)]
    return {"help_over_import": statistics.median(pairs)}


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


def speed(
    sections: tuple[str, ...] = tuple(SECTIONS),
    store: Literal["no", "yes"] = "no",
    size: Literal["full", "tiny"] = "full",
) -> Result:
    """Measure the figures of docs/speed.md.

    With `--store yes`, each section replaces its stored figures as soon as it is measured. `--size tiny` only
    tries out the section `training`, with rounds too short to mean anything.
    """
    if size == "tiny" and store == "yes":
        raise InputError("a run of --size tiny cannot be stored")
    os.environ.update(ONE_THREAD)  # for the processes that measure
    host = {"machine": f"{platform.machine()}, {os.cpu_count()} cores", "packages": package_versions()}
    if size == "tiny":
        return {"hosts": {"training": host}, "training": training(rounds=2, steps=6)}
    result: Result = {"hosts": dict.fromkeys(sections, host)}
    for name in sections:
        result[name] = SECTIONS[name]()
        if store == "yes":
            stored = tables.stored("speed") | {name: result[name]}
            stored["hosts"][name] = host
            write_text(tables.RESULTS / "speed.json", json.dumps(stored) + "\n")
            tables.tables()
    return result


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
