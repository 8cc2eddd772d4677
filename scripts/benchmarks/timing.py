"""Timing workloads against each other on a noisy machine."""

import time
from collections.abc import Callable

Workload = Callable[[], float]  # does some work, and returns how many units of it


def rates(workloads: dict[str, Workload], rounds: int = 25, seconds: float = 0.1) -> dict[str, float]:
    """Units a second: each workload's best of several rounds, taken in turn after a warm-up."""
    best = dict.fromkeys(workloads, 0.0)
    for workload in workloads.values():
        workload()
    for _ in range(rounds):
        for name, workload in workloads.items():
            start, units = time.perf_counter(), 0.0
            while not units or time.perf_counter() - start < seconds:
                units += workload()
            best[name] = max(best[name], units / (time.perf_counter() - start))
    return best
