"""Playing one season with a policy."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from dhmara_baselines.comparison.guests import Day, SelfPlaying, Start, seeded_globals
from dhmara_baselines.comparison.same_farm import check_farm
from dhmara_baselines.policy import Policy, PolicySeed, Reference
from dhmara_gym import Farm, FarmEnv, InputError, Snapshot, View

TRACES = ("profit", "water_mm", "rain", "moisture")

Watcher = Callable[[View, float, dict[str, Any]], None]


@dataclass(frozen=True)
class SeasonResult:
    """What one policy made of one season. `trace` has daily lists, if they were asked for."""

    year: int
    profit: float  # J₀
    yield_t_ha: float  # the first product, averaged over the farm's area
    water_mm: float  # the first resource, in mm·ha: the sum over fields of dose × area
    visits: int
    days: int
    seconds_per_decision: float
    trace: dict[str, list[float]] | None = None
    station: str = ""  # this and the next are empty in results stored by release 0.1.0
    resources: tuple[float, ...] = ()  # the volume of each that was delivered


def play_season(
    env: Any,
    policy: Policy,
    seed: int,
    *,
    year: int | None = None,
    trace: bool = False,
    watch: Watcher | None = None,
) -> SeasonResult:
    """Play the season that `seed` draws. After each step, `watch` gets the morning's view, reward and info.

    A trace holds each day's `profit` and `water_mm` so far, `rain` in mm, and the growing fields' mean
    `moisture` in the morning. The totals are the simulator's own, whatever wrappers do to the reward, and
    a season that a wrapper truncates counts up to there.
    """
    farm_env: FarmEnv = env.unwrapped
    options: dict[str, Any] | None = None if year is None else {"year": year}
    farm_before = farm_env.farm
    env.reset(seed=seed, options=options)
    check_farm(policy, farm_env.farm)
    if farm_env.farm is not farm_before:  # the seed drew a farm first, so alone it gives another season
        options = {"snapshot": farm_env.snapshot()}
    return play_after_reset(env, policy, seed, options, trace, watch)


def play_after_reset(
    env: Any, policy: Policy, seed: int, options: dict[str, Any] | None, trace: bool, watch: Watcher | None
) -> SeasonResult:
    """Play the season that `env` has just started, and that `seed` and `options` start on its scenario."""
    farm_env: FarmEnv = env.unwrapped
    daily = _Trace(farm_env.farm) if trace else None
    with seeded_globals(seed):
        policy.reset(PolicySeed.for_season(seed))
        if isinstance(policy, Reference):
            policy.reveal(farm_env)
        if isinstance(policy, SelfPlaying):
            start = Start(farm_env.scenario, _split_of(farm_env), seed, options)
            end, thinking = policy.play(start, partial(_follow, env, daily, watch))
        else:
            end, thinking = _play_days(env, policy, daily, watch)
    return season_result(farm_env.farm, end, thinking, daily.lists() if daily else None)


class _Trace:
    def __init__(self, farm: Farm) -> None:
        self._area = farm.area
        self._rows: list[tuple[float, ...]] = []

    def morning(self, view: View) -> None:
        weights = self._area * view.fields.active + 1e-12
        self._moisture = float(np.average(view.fields.moisture, weights=weights))

    def evening(self, books: Snapshot, rain: np.ndarray) -> None:
        row = books.profit, books.used[0], rain.mean(), self._moisture
        self._rows += [row] * (books.day - len(self._rows))

    def lists(self) -> dict[str, list[float]]:
        return dict(zip(TRACES, np.transpose(self._rows).tolist(), strict=False))


def _play_days(
    env: Any, policy: Policy, daily: _Trace | None, watch: Watcher | None
) -> tuple[Snapshot, float]:
    farm_env: FarmEnv = env.unwrapped
    thinking, over, truncated = 0.0, False, False
    while not (over or truncated):
        view = farm_env.view()
        if daily:  # before the policy can write in the view
            daily.morning(view)
        started = time.perf_counter()
        action = policy.act(view)
        thinking += time.perf_counter() - started
        _, reward, over, truncated, info = env.step(action)
        if daily:
            daily.evening(farm_env.snapshot(), info["rain"])
        if watch is not None:
            watch(view, reward, info)
    return farm_env.snapshot(), thinking


def _split_of(env: FarmEnv) -> str:
    return next(split for split, source in env.scenario.sources.items() if source is env._source)


def _follow(env: Any, daily: _Trace | None, watch: Watcher | None, day: Day) -> bool:
    """Note a day of an agent's own environment, and repeat it in `env` for a watcher or wrappers there.

    Returns whether those cut the season short.
    """
    if daily:
        daily.morning(day.morning)
        daily.evening(day.books, day.rain)
    if watch is None and not _has_wrappers(env):
        return False
    if day.levels is None:
        raise InputError("machines' own visits cannot be watched in a FarmEnv or its wrappers; use compare")
    _, reward, over, truncated, info = env.step(day.levels)
    if not np.isclose(env.unwrapped.snapshot().profit, day.books.profit):
        raise InputError(f"day {day.books.day} went otherwise in this environment than in the agent's own")
    if watch is not None:
        watch(day.morning, reward, info)
    return bool(over or truncated)


def _has_wrappers(env: Any) -> bool:
    while isinstance(env, OrderEnforcing | PassiveEnvChecker):
        env = env.env
    return env is not env.unwrapped


def season_result(
    farm: Farm, end: Snapshot, thinking: float, trace: dict[str, list[float]] | None
) -> SeasonResult:
    """The result of a season that was played up to `end`, with `thinking` seconds for its decisions."""
    yields = farm.fields(end.states, end.day).products[:, 0]
    return SeasonResult(
        year=end.season.year,
        profit=end.profit,
        yield_t_ha=float(np.average(yields, weights=farm.area)),
        water_mm=float(end.used[0]),
        visits=end.visits,
        days=end.day,
        seconds_per_decision=thinking / end.day,
        trace=trace,
        station=end.season.station,
        resources=tuple(end.used.tolist()),
    )
