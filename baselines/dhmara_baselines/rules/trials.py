"""This module plays candidate settings of `Threshold` on training seasons, so that they can be compared."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dhmara_baselines.comparison.season import play_season
from dhmara_baselines.rules.heuristics import RAIN_DAYS, Threshold, ThresholdArrays
from dhmara_gym import Farm, FarmEnv, FieldBatch, Scenario, Snapshot
from dhmara_gym.allocation import requests
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.uncertainty import as_read, true_fields
from dhmara_gym.weather.source import FieldNoise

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
        start = env.snapshot()
        # The simulator would make noisy readings farm by farm, so the noise is kept apart for `_reader`.
        starts.append(
            (replace(start, season=replace(start.season, field_noise=None)), start.season.field_noise)
        )
    at_once = max(1, FIELDS_AT_ONCE // len(farm.area))

    def trials(policies: Sequence[Threshold]) -> Sequence[float]:
        games = [(policy.arrays(), *start) for policy in policies for start in starts]
        profits = [_play(farm, games[first : first + at_once]) for first in range(0, len(games), at_once)]
        return list(np.concatenate(profits).reshape(-1, seasons).mean(axis=1).tolist())

    return trials


def _seeds_and_years(scenario: Scenario, seasons: int) -> list[tuple[int, int | None]]:
    source = scenario.source("train")
    years = (None,) if source.is_generated else source.real.years
    return [(TUNING_SEED + i, years[i % len(years)]) for i in range(seasons)]


def _play(farm: Farm, games: Sequence[tuple[ThresholdArrays, Snapshot, FieldNoise | None]]) -> np.ndarray:
    """Play each rule from its start to the harvest, and return the profits."""
    rules, starts, noises = zip(*games, strict=True)
    rule = ThresholdArrays(*map(np.array, zip(*rules, strict=True)))
    simulator = Simulator(farm, len(games), starts[0].season.rain.shape[1])
    for f, start in enumerate(starts):
        simulator.start(f, start.season, FieldBatch(start.clients, start.states, farm.start_day))
    rain = np.array([start.season.rain_forecasts[:, :RAIN_DAYS].sum(axis=1) for start in starts])
    read, state = _reader(farm, noises), simulator.state
    fleet = requests.fleet_arrays(farm.volumes, farm.fleet)
    visits = np.zeros((len(farm.area), len(farm.fleet.cost)), np.int64)
    for day in range(farm.days):
        if not state.running.any():
            break
        fields = read(state.states.transpose(1, 0, 2).reshape(state.states.shape[1], -1).T, day)
        levels, budget, queue = rule.requests(farm, fields, rain[:, day, None], state.budget)
        for f in np.flatnonzero(levels.any(axis=1)).tolist():
            requests.serve_in_turn(fleet, levels[f], budget[f], queue[f], visits)
        simulator.step(levels)
    return state.profit


def _reader(farm: Farm, by_farm: Sequence[FieldNoise | None]) -> Callable[[np.ndarray, int], FieldBatch]:
    """Make a function from all farms' real states on a day to their fields as a policy sees them."""
    copies = replace(farm, clients=farm.clients.tiled(len(by_farm)))
    noises = [noise for noise in by_farm if noise]
    if not noises:
        return lambda states, day: FieldBatch(copies.clients, states, farm.start_day + day)
    real = true_fields(copies, np.concatenate([noise.holding for noise in noises])).clients
    errors = np.hstack([noise.reading_errors for noise in noises])
    return lambda states, day: as_read(copies, FieldBatch(real, states, farm.start_day + day), errors[day])
