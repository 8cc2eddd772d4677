"""This module plays candidate settings of `Threshold` on training seasons, so that they can be compared."""

from collections.abc import Callable, Sequence

import numpy as np

from dhmara_baselines.comparison.season import play_season
from dhmara_baselines.rules.heuristics import RAIN_DAYS, Threshold, ThresholdArrays
from dhmara_gym import Farm, FarmEnv, FieldBatch, Scenario, Snapshot
from dhmara_gym.allocation import requests
from dhmara_gym.simulation.simulator import Simulator

TUNING_SEED = 2**31  # far from the seeds that comparisons use
FIELDS_AT_ONCE = 20_000  # bounds the memory of seasons that are played side by side

Trials = Callable[[Sequence[Threshold]], Sequence[float]]  # gives each policy's mean profit


def one_by_one(scenario: Scenario, seasons: int) -> Trials:
    """Make trials that play each of so many training seasons in an ordinary environment."""
    env, starts = FarmEnv(scenario), _seeds_and_years(scenario, seasons)
    return lambda policies: [
        float(np.mean([play_season(env, policy, seed, year=year).profit for seed, year in starts]))
        for policy in policies
    ]


def side_by_side(scenario: Scenario, seasons: int) -> Trials:
    """Make trials that give the profits of `one_by_one` faster, by playing many seasons in one simulator."""
    env, farm, starts = FarmEnv(scenario), scenario.farm, []
    for seed, year in _seeds_and_years(scenario, seasons):
        env.reset(seed=seed, options=None if year is None else {"year": year})
        starts.append(env.snapshot())
    at_once = max(1, FIELDS_AT_ONCE // len(farm.area))

    def trials(policies: Sequence[Threshold]) -> Sequence[float]:
        games = [(policy.arrays(), start) for policy in policies for start in starts]
        profits = [_play(farm, games[first : first + at_once]) for first in range(0, len(games), at_once)]
        return list(np.concatenate(profits).reshape(-1, seasons).mean(axis=1).tolist())

    return trials


def _seeds_and_years(scenario: Scenario, seasons: int) -> list[tuple[int, int | None]]:
    source = scenario.source("train")
    years = (None,) if source.is_generated else source.real.years
    return [(TUNING_SEED + i, years[i % len(years)]) for i in range(seasons)]


def _play(farm: Farm, games: Sequence[tuple[ThresholdArrays, Snapshot]]) -> np.ndarray:
    """Play each rule from its start to the harvest, and return the profits."""
    rules, starts = zip(*games, strict=True)
    rule = ThresholdArrays(*map(np.array, zip(*rules, strict=True)))
    simulator = Simulator(farm, len(games), starts[0].season.rain.shape[1])
    for f, start in enumerate(starts):
        simulator.start(f, start.season)
    rain = np.array([start.season.rain_forecasts[:, :RAIN_DAYS].sum(axis=1) for start in starts])
    clients, state = farm.clients.tiled(len(games)), simulator.state
    fleet = requests.fleet_arrays(farm.volumes, farm.fleet)
    visits = np.zeros((len(farm.area), len(farm.fleet.cost)), np.int64)
    for day in range(farm.days):
        if not state.running.any():
            break
        if starts[0].season.field_noise:  # the rule sees readings, and not the truth
            states = np.concatenate([simulator.view_fields(f).state for f in range(len(games))])
        else:
            states = state.states.transpose(1, 0, 2).reshape(state.states.shape[1], -1).T
        fields = FieldBatch(clients, states, farm.start_day + day)
        levels, budget, queue = rule.requests(farm, fields, rain[:, day, None], state.budget)
        for f in np.flatnonzero(levels.any(axis=1)).tolist():
            requests.serve_in_turn(fleet, levels[f], budget[f], queue[f], visits)
        simulator.step(levels)
    return state.profit
