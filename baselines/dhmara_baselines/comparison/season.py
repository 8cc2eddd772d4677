"""This module plays one season with a policy, after checking that the policy was made for the farm."""

import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from dhmara_baselines.bidding.multibid import BiddingPolicy
from dhmara_baselines.comparison.agent_policy import (
    AgentPolicy,
    OwnEnvPolicy,
    PlayedDay,
    SeasonStart,
    seeded_globals,
)
from dhmara_baselines.policy import Policy, PolicySeed, Reference
from dhmara_baselines.registry import _FromFunction
from dhmara_baselines.rules.heuristics import NoIrrigation, Random
from dhmara_gym import Farm, FarmEnv, InputError, Snapshot, View

CROP_MEASURES = ("area", "yield_t_ha", "water_mm", "profit")
TRACES = ("profit", "water_mm", "rain", "moisture")

Watcher = Callable[[View, float, dict[str, Any]], None]
_MAX_DEPTH = 8  # of the attributes that are compared; users' client models may refer to themselves


@dataclass(frozen=True)
class SeasonResult:
    """This record holds one policy's totals in one season.

    Attributes:
        year: The recorded year behind the season, or 0 if there is none.
        profit: The season's profit in euros, which is the paper's J₀.
        yield_t_ha: The yield of each field's own crop, averaged over the farm's area.
        water_mm: The first resource in mm·ha, which is the sum over the fields of dose times area.
        visits: The number of visits that machines made to fields.
        days: The number of days that were played.
        seconds_per_decision: The policy's own computing time for one day.
        trace: A list of daily values for each of `TRACES`, if a trace was asked for.
        station: Where the weather was recorded. It is empty in results stored by release 0.1.0.
        resources: The volume delivered of each resource. It is empty in those results too.
        crops: On a farm that names its crops, each crop's `area`, `yield_t_ha`, `water_mm` and `profit`.
    """

    year: int
    profit: float
    yield_t_ha: float
    water_mm: float
    visits: int
    days: int
    seconds_per_decision: float
    trace: dict[str, list[float]] | None = None
    station: str = ""
    resources: tuple[float, ...] = ()
    crops: dict[str, dict[str, float]] | None = None


def play_season(
    env: Any,
    policy: Policy,
    seed: int,
    *,
    year: int | None = None,
    trace: bool = False,
    watch: Watcher | None = None,
) -> SeasonResult:
    """Play one season with a policy.

    Args:
        env: A `FarmEnv`, with or without wrappers. It is reset first.
        policy: A policy that was made for this environment's farm.
        seed: The seed that draws the season. The policy gets another seed, derived from this one.
        year: A recorded year to play in place of the one that the seed would draw.
        trace: Whether to keep each day's `profit` and `water_mm` so far, its `rain` in mm, and the
            growing fields' mean `moisture` in the morning.
        watch: A function that is called after each step with the morning's view, the reward and the info.

    Returns:
        The simulator's own totals, whatever wrappers do to the reward. A season that a wrapper
        truncates counts up to there.

    Raises:
        InputError: The policy was made for another farm.

    Example:
        >>> from dhmara_baselines import make_policy
        >>> env = FarmEnv("tiny")
        >>> season = play_season(env, make_policy("none", env), seed=0)
        >>> season.visits, season.water_mm
        (0, 0.0)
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
        if isinstance(policy, OwnEnvPolicy):
            start = SeasonStart(farm_env.scenario, _split_of(farm_env), seed, options)
            is_followed = trace or watch is not None or _has_wrappers(env)
            end, seconds = policy.play(start, partial(_follow, env, daily, watch) if is_followed else None)
        else:
            end, seconds = _play_days(env, policy, daily, watch)
    return season_result(farm_env.farm, end, seconds, daily.lists() if daily else None)


class _Trace:
    """This class collects the daily values of `TRACES`."""

    def __init__(self, farm: Farm) -> None:
        self._area = farm.area
        self._rows: list[tuple[float, ...]] = []

    def morning(self, view: View) -> None:
        weights = self._area * view.fields.active + 1e-12
        self._moisture = float((view.fields.moisture * weights).sum() / weights.sum())

    def evening(self, snapshot: Snapshot, rain: np.ndarray) -> None:
        row = snapshot.profit, snapshot.used[0], rain.mean(), self._moisture
        self._rows += [row] * (snapshot.day - len(self._rows))

    def lists(self) -> dict[str, list[float]]:
        return dict(zip(TRACES, np.transpose(self._rows).tolist(), strict=False))


def _play_days(
    env: Any, policy: Policy, daily: _Trace | None, watch: Watcher | None
) -> tuple[Snapshot, float]:
    farm_env: FarmEnv = env.unwrapped
    seconds, over, truncated = 0.0, False, False
    while not (over or truncated):
        view = farm_env.view()
        if daily:  # before the policy can write in the view
            daily.morning(view)
        started = time.perf_counter()
        action = policy.act(view)
        seconds += time.perf_counter() - started
        _, reward, over, truncated, info = env.step(action)
        if daily:
            daily.evening(farm_env.snapshot(), info["rain"])
        if watch is not None:
            watch(view, reward, info)
    return farm_env.snapshot(), seconds


def _split_of(env: FarmEnv) -> str:
    return next(split for split, source in env.scenario.sources.items() if source is env._source)


def _follow(env: Any, daily: _Trace | None, watch: Watcher | None, day: PlayedDay) -> bool:
    """Record a day of an agent's own environment, and repeat it in `env` for a watcher or wrappers.

    The result says whether the season has ended in `env`, as it does when a wrapper truncates it.
    """
    if daily:
        daily.morning(day.morning)
        daily.evening(day.snapshot, day.rain)
    if watch is None and not _has_wrappers(env):
        return False
    if day.levels is None:
        raise InputError("machines' own visits cannot be watched in a FarmEnv or its wrappers; use compare")
    _, reward, over, truncated, info = env.step(day.levels)
    if not np.isclose(env.unwrapped.snapshot().profit, day.snapshot.profit):
        raise InputError(f"day {day.snapshot.day} went otherwise in this environment than in the agent's own")
    if watch is not None:
        watch(day.morning, reward, info)
    return bool(over or truncated)


def _has_wrappers(env: Any) -> bool:
    while isinstance(env, OrderEnforcing | PassiveEnvChecker):
        env = env.env
    return env is not env.unwrapped


def season_result(
    farm: Farm, end: Snapshot, seconds: float, trace: dict[str, list[float]] | None
) -> SeasonResult:
    """Sum up a season that was played until `end`, and whose decisions took `seconds` in all."""
    yields = farm.clients.yields(end.states)
    income = farm.worth(farm.fields(end.states, end.day))
    return SeasonResult(
        year=end.season.year,
        profit=end.profit,
        yield_t_ha=float(np.average(yields, weights=farm.area)),
        water_mm=float(end.used[0]),
        visits=end.visits,
        days=end.day,
        seconds_per_decision=seconds / end.day,
        trace=trace,
        station=end.season.station,
        resources=tuple(end.used.tolist()),
        crops=_by_crop(farm, end, yields, income),
    )


def _by_crop(
    farm: Farm, end: Snapshot, yields: np.ndarray, income: np.ndarray
) -> dict[str, dict[str, float]] | None:
    """Sum up the fields of each crop. Its profit is its income, less the cost of its water and visits."""
    if not farm.field_crops or end.field_cost is None or end.field_water is None:
        return None
    crops = {}
    for crop in dict.fromkeys(farm.field_crops):
        own = np.array(farm.field_crops) == crop
        mean_yield = np.average(yields[own], weights=farm.area[own])
        totals = (
            farm.area[own].sum(),
            mean_yield,
            end.field_water[own].sum(),
            (income - end.field_cost)[own].sum(),
        )
        crops[crop] = dict(zip(CROP_MEASURES, map(float, totals), strict=True))
    return crops


def check_farm(policy: Policy, farm: Farm) -> None:
    """Refuse a policy that would plan with the fields, machines or prices of another farm."""
    own = getattr(policy, "farm", None)
    if own is farm or not isinstance(own, Farm):
        return
    if _ignores_the_farm(policy) and own.volumes.shape == farm.volumes.shape:
        return
    different = [
        "fields" if field.name == "clients" else field.name
        for field in fields(Farm)
        if not field.name.endswith(("name", "names"))
        and _objects_differ(getattr(own, field.name), getattr(farm, field.name))
    ]
    if different:
        raise InputError(
            f"the policy was made for the farm {own.name!r}, but this season is on {farm.name!r}, which "
            f"differs in {', '.join(different)}; make the policy for this farm. If the farm changes at every "
            "reset, as on UnseenFarms-v0, call env.reset(seed=seed) before make_policy"
        )


def _ignores_the_farm(policy: Policy) -> bool:
    """Return whether the policy takes nothing from its farm but the numbers of fields and doses."""
    if isinstance(policy, AgentPolicy):
        return not isinstance(policy, BiddingPolicy)
    return type(policy) in (NoIrrigation, Random, _FromFunction)


def _objects_differ(one: Any, other: Any, depth: int = 0) -> bool:
    """Return whether two objects differ in class, or in the numbers and text of their public attributes."""
    if one is other or one is None or other is None or depth > _MAX_DEPTH:
        return False
    if isinstance(one, np.ndarray | Number | str):
        values = np.asarray(one)
        both_floats = values.dtype.kind == np.asarray(other).dtype.kind == "f"
        return values.dtype != object and not np.array_equal(values, other, equal_nan=both_floats)
    if type(one).__qualname__ != type(other).__qualname__:
        return True
    if isinstance(one, list | tuple):
        return len(one) != len(other) or any(
            _objects_differ(a, b, depth + 1) for a, b in zip(one, other, strict=True)
        )
    ours, theirs = (x if isinstance(x, dict) else getattr(x, "__dict__", {}) for x in (one, other))
    shared = (key for key in ours if key in theirs and not str(key).startswith("_"))
    return any(_objects_differ(ours[key], theirs[key], depth + 1) for key in shared)
