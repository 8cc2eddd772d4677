"""This module spreads seasons or bids over a Ray cluster.

Every node needs the same release of dhmara-gym, and any modules of the user's own.
"""

import os
import pickle
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

import cloudpickle

from dhmara_baselines.bidding.multibid import MultiBid
from dhmara_baselines.bidding.projection import Projection, Result, cores
from dhmara_baselines.comparison.local_ray import local_head
from dhmara_baselines.comparison.season import SeasonResult
from dhmara_baselines.comparison.workers import ONE_THREAD, RETRIES, SeasonRunner, SeasonSpec, SeasonStream
from dhmara_baselines.policy import Policy
from dhmara_gym import InputError
from dhmara_gym.errors import require_extra

MAX_PENDING = 2000  # specs submitted ahead of their results
CONNECT_TIMEOUT = 10  # seconds for a cluster to answer


def _check_answers(address: str) -> None:
    """Refuse a wrong address, which Ray would retry for many minutes or start a head for."""
    place = urlsplit(address if "://" in address else f"//{address}")
    if place.scheme not in ("", "ray") or not place.hostname:
        raise ValueError("give local, auto, HOST:PORT or ray://HOST:PORT")
    if place.port is not None:
        socket.create_connection((place.hostname, place.port), CONNECT_TIMEOUT).close()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """Start Ray ("local") or join a cluster, and yield the module. An open connection is reused."""
    require_extra("cluster", "ray")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    if ray.is_initialized():
        yield ray
        return
    quiet: dict[str, Any] = {"logging_level": "ERROR", "log_to_driver": False}
    with ExitStack() as stack:
        try:
            if address == "local":
                stack.enter_context(local_head(cores(), ONE_THREAD, **quiet))
            else:
                _check_answers(address)
                ray.init(address, runtime_env={"env_vars": ONE_THREAD}, **quiet)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot use Ray at {address!r}: {error}") from None
        stack.callback(ray.shutdown)
        try:
            yield ray
        except ray.exceptions.RayTaskError as error:
            raise error.cause if isinstance(error.cause, InputError) else error from None


# Arguments travel as pickled bytes, because Ray would hand arrays over read-only.
def _play(runner: bytes, spec: SeasonSpec) -> SeasonResult:
    result: SeasonResult = pickle.loads(runner).play(spec)
    return result


def _project(projection: bytes) -> Result:
    result: Result = pickle.loads(projection).run()
    return result


def play_on_cluster(runner: SeasonRunner, specs: Sequence[SeasonSpec], address: str) -> SeasonStream:
    """Yield results as they finish. Ray plays a season again if its worker dies."""
    with _connected(address) as ray:
        play, shared = ray.remote(max_retries=RETRIES)(_play), ray.put(cloudpickle.dumps(runner))
        waiting = list(reversed(specs))
        running: dict[Any, SeasonSpec] = {}
        while waiting or running:
            while waiting and len(running) < MAX_PENDING:
                running[play.remote(shared, waiting[-1])] = waiting[-1]
                waiting.pop()
            (finished,), _ = ray.wait(list(running))
            yield running.pop(finished), ray.get(finished)


@contextmanager
def spread_bids(policy: Policy, address: str = "local") -> Iterator[None]:
    """Within the block, the clients of a policy like `multibid` compute their bids on a Ray cluster.

    Args:
        policy: A `MultiBid`, or one of its subclasses `rollout` and `priced-bids`.
        address: "local" to start Ray on this machine, or the address of a running cluster.

    Returns:
        A context manager. After its block, the policy computes its bids in this process again.
    """
    if not isinstance(policy, MultiBid):
        raise InputError("only multibid, rollout and priced-bids have bids to spread over a cluster")
    with _connected(address) as ray:
        remote = ray.remote(max_retries=RETRIES)(_project)

        def spreader(parts: Sequence[Projection]) -> list[Result]:
            return list(ray.get([remote.remote(cloudpickle.dumps(part)) for part in parts]))

        policy.spreader = spreader
        try:
            yield
        finally:
            policy.spreader = None
