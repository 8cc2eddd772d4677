"""Time and memory as farms and runs grow. Each is measured in a fresh process."""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from benchmarks import workloads
from dhmara_baselines import MultiBid, play_season
from dhmara_gym import FarmEnv


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where nothing has been allocated before."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def large_season(fields: int, solver: str) -> tuple[float, float]:
    """Seconds and peak MB of one `multibid` season on one core."""
    workloads.seasons("multibid", solver=solver, threads=1)()  # loads the kernels
    season = workloads.seasons("multibid", workloads.large_farm(fields), solver=solver, threads=1)
    start = time.perf_counter()
    season()
    return time.perf_counter() - start, _peak_megabytes()


def many_seasons() -> tuple[float, float]:
    """Peak MB after 50 and after 1,000 `multibid` seasons of the paper's farm."""
    env, peaks = FarmEnv(), []
    policy = MultiBid(env.farm, solver="dp")
    for seed in range(1000):
        play_season(env, policy, seed)
        peaks.append(_peak_megabytes())
    return peaks[49], peaks[-1]
