"""A projection simulates each client's bids forward under a base policy, as if the client were alone.

`project` spreads that work over this machine's cores.
"""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dhmara_gym import FieldBatch, InputError
from dhmara_gym.clients.batch import Clients
from dhmara_gym.clients.rollouts import RolloutSpec, is_compiled, roll_out
from dhmara_gym.clients.rules import BasePolicy

TerminalValue = Callable[[FieldBatch], Any]
Result = tuple[np.ndarray, np.ndarray, np.ndarray]  # see `Projection.run`
Spreader = Callable[[Sequence["Projection"]], Iterable[Result]]  # runs projections elsewhere, as on a cluster


@dataclass(frozen=True, eq=False)
class Projection:
    """This holds all that some clients need for their bids, so it can go to a thread or another machine.

    Attributes:
        clients: The k clients that bid.
        states: Their states (k, o) today.
        day: Today, as a day of the year.
        doses: The bids' doses (s, r) for today.
        futures: The weather (futures, days, 6). All bids meet the same futures: common random numbers.
        base_policy: The policy that gives the doses after today.
        ration: The share of the base policy's doses that is given.
        terminal_value: The worth per hectare of what is still to come when `futures` end.
    """

    clients: Clients
    states: np.ndarray
    day: int
    doses: np.ndarray
    futures: np.ndarray
    base_policy: BasePolicy
    ration: float = 1.0
    terminal_value: TerminalValue | None = None

    @property
    def compiled(self) -> bool:
        """Tell whether the projection runs in compiled code, which releases the GIL."""
        return is_compiled(self.clients, self.base_policy)

    def of(self, rows: np.ndarray) -> "Projection":
        """Return the same projection for the clients in `rows` alone."""
        return replace(self, clients=self.clients.take(rows), states=self.states[rows])

    def run(self) -> Result:
        """Simulate every bid of every client under every future.

        Returns:
            Three arrays per hectare: the products gained (futures, k, s, p), the resources used after
            today (futures, k, s, r), and the terminal value (futures, k, s).
        """
        shape = len(self.futures), len(self.states), len(self.doses)
        copies = self.clients.take(np.arange(shape[1]).repeat(shape[2]))
        start, today = self.states.repeat(shape[2], axis=0), self.doses[None].repeat(shape[1], axis=0)
        valued = self.terminal_value is not None
        spec = RolloutSpec(
            self.day,
            self.futures,
            today.reshape(1, len(start), -1),
            self.base_policy,
            self.ration,
            whole_states=valued,
        )
        final, later = roll_out(copies, start, spec)
        gain = copies.products(final).reshape(*shape, -1) - self.clients.products(self.states)[:, None]
        terminal = self._terminal_values(copies, final).reshape(shape) if valued else np.zeros(shape)
        return gain, later.reshape(*shape, -1), terminal

    def _terminal_values(self, copies: Clients, final: np.ndarray) -> np.ndarray:
        assert self.terminal_value is not None
        states = final.reshape(-1, final.shape[-1])
        fields = FieldBatch(copies.tiled(len(self.futures)), states, self.day + self.futures.shape[1])
        value = np.asarray(self.terminal_value(fields), dtype=float)
        if value.shape != (len(fields),) or not np.isfinite(value).all():
            raise InputError(f"terminal_value must return {len(fields)} finite numbers, one for each field")
        return value * fields.active


# A projection is split by clients into parts, which run on threads.
BIDS_PER_PART = 5_000  # larger parts balance worse, and smaller ones wait for the GIL
ROLLOUTS_PER_PART = 500_000  # bounds a part's memory
MIN_THREADED_WORK = 200_000  # field-days; fewer are done before a thread would have started

_pools: dict[int, ThreadPoolExecutor] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # a child inherits a pool but not its threads


def cores() -> int:
    """Return the number of cores that this process may use. The variable DHMARA_THREADS lowers it."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("DHMARA_THREADS", "")
    return min(usable, int(wanted)) if wanted.isdecimal() and int(wanted) > 0 else usable


def project(whole: Projection, threads: int | None = None, spreader: Spreader | None = None) -> Result:
    """Compute `whole.run()` in parts. Clients bid alone, so the result does not depend on the split."""
    clients, bids, (futures, days, _) = len(whole.states), len(whole.doses), whole.futures.shape
    in_parallel = whole.compiled and whole.terminal_value is None  # users' functions may not be thread-safe
    threads = (
        (threads or cores()) if in_parallel and clients * bids * futures * days > MIN_THREADED_WORK else 1
    )
    largest = max(1, min(BIDS_PER_PART, ROLLOUTS_PER_PART // futures) // bids)
    parts = threads * math.ceil(clients / (threads * largest))  # as many for each thread
    size = math.ceil(clients / parts)
    if size >= clients and spreader is None:
        return whole.run()
    starts = range(0, clients, size)

    def part(first: int) -> Projection:
        return whole.of(np.arange(first, min(first + size, clients)))

    if spreader is not None:
        results = spreader([part(first) for first in starts])
    else:
        results = _on_threads(lambda first: part(first).run(), starts, threads)
    gain, later, terminal = (np.concatenate(arrays, axis=1) for arrays in zip(*results, strict=True))
    return gain, later, terminal


def _on_threads(run: Callable[[int], Result], starts: range, threads: int) -> list[Result]:
    """Run the parts on several threads, and return their results in order.

    The calling thread works too: it is already on a core, while a woken one may wait milliseconds.
    """
    results: dict[int, Result] = {}
    waiting = iter(starts)

    def work() -> None:
        for first in waiting:
            results[first] = run(first)

    if threads > 1 and threads not in _pools:
        _pools[threads] = ThreadPoolExecutor(threads - 1, "dhmara-bids")
    workers = [_pools[threads].submit(work) for _ in range(threads - 1)]
    work()
    for worker in workers:
        worker.result()
    return [results[first] for first in starts]
