"""This module plays seasons in this process, or in one worker process for each core."""

import ctypes
import functools
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import NamedTuple

import cloudpickle
from loky import BrokenProcessPool, ProcessPoolExecutor

from dhmara_baselines.comparison.season import SeasonResult, check_farm, play_after_reset
from dhmara_baselines.policy import Policy
from dhmara_gym import FarmEnv, InputError, Scenario

RETRIES = 3  # pools that may die in a row without finishing a season
PR_SET_PDEATHSIG = 1  # Linux: the signal that a process gets when its parent ends
ONE_THREAD = dict.fromkeys(
    ("DHMARA_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class SeasonSpec(NamedTuple):
    """This record says which policy plays which season, and whether a daily trace is kept."""

    label: str
    seed: int
    trace: bool
    year: int | None = None


SeasonStream = Generator[tuple[SeasonSpec, SeasonResult], None, None]


@dataclass(frozen=True, eq=False)
class SeasonRunner:
    """A runner holds all that a worker needs to play any season of a comparison.

    Policies are pickled, and each season gets a fresh copy, so that a result cannot depend on which
    seasons a worker played before.
    """

    scenario: Scenario
    split: str
    policies: dict[str, bytes]

    @classmethod
    def of(cls, scenario: Scenario, split: str, policies: dict[str, Policy]) -> "SeasonRunner":
        """Make a runner, and refuse policies that are for another farm or cannot be pickled."""
        for label, policy in policies.items():
            try:
                check_farm(policy, scenario.farm)
            except InputError as error:
                raise InputError(f"policy {label}: {error}") from None
        try:
            return cls(scenario, split, {label: cloudpickle.dumps(p) for label, p in policies.items()})
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"policies must be picklable to be compared: {error}") from None

    def play(self, spec: SeasonSpec) -> SeasonResult:
        """Play one season with a fresh copy of its policy."""
        policy = pickle.loads(self.policies[spec.label])
        options = None if spec.year is None else {"year": spec.year}
        had_torch = "torch" in sys.modules
        try:
            self._env.reset(seed=spec.seed, options=options)
            result = play_after_reset(self._env, policy, spec.seed, options, spec.trace, None)
        except InputError as error:
            raise InputError(f"policy {spec.label}, seed {spec.seed}: {error}") from None
        if "torch" in sys.modules and not had_torch:  # the policy imported it too late for it to be seeded
            return self.play(spec)
        return result

    @functools.cached_property
    def _env(self) -> FarmEnv:
        return FarmEnv(self.scenario, split=self.split)


_runner: SeasonRunner  # in a worker process


def _receive(runner: bytes, parent: int) -> None:
    global _runner
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends its workers
    if sys.platform == "linux":  # unlike the thread, this works while a solver holds the interpreter
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if sys.platform != "win32":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    _runner = pickle.loads(runner)


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, so each watches for that itself."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _play(spec: SeasonSpec) -> SeasonResult:
    return _runner.play(spec)


def play_locally(runner: SeasonRunner, specs: Sequence[SeasonSpec], workers: int) -> SeasonStream:
    """Yield results as they finish. If a worker dies, the unfinished seasons go to a new pool."""
    if workers == 1 or len(specs) < 2:
        yield from ((spec, runner.play(spec)) for spec in specs)
        return
    waiting, failures, packed = dict.fromkeys(specs), 0, cloudpickle.dumps(runner)
    while waiting:
        size = min(workers, len(waiting))
        pool = ProcessPoolExecutor(size, initializer=_receive, initargs=(packed, os.getpid()), env=ONE_THREAD)
        try:
            futures = {pool.submit(_play, spec): spec for spec in waiting}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del waiting[futures[future]]
                failures = 0
        except BrokenProcessPool:
            failures += 1
            if failures > RETRIES:
                raise
        finally:
            pool.shutdown(kill_workers=True)
