"""Uncertain fields have soils that differ from the scenario's, and noisy moisture readings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dhmara_gym.clients.batch import Clients, FieldBatch
from dhmara_gym.clients.simulated import FeatureColumns
from dhmara_gym.crop import blocks
from dhmara_gym.crop.features import Scales, write_features
from dhmara_gym.crop.fields import Lintul2Fields, lintul2_of
from dhmara_gym.crop.kernel import clip
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.support.jit import compiled
from dhmara_gym.support.per_farm import KernelTable, own
from dhmara_gym.weather.source import WeatherSource


def true_fields(farm: Farm, holding: np.ndarray) -> FieldBatch:
    """Return the real fields on the first morning. Each soil holds `holding` times the scenario's water."""
    mapped = lintul2_of(farm.clients, "uncertainty")
    sites = mapped.sites.copy()
    wilting = sites[:, blocks.WILTING_POINT]
    wet = sites[:, blocks.SATURATED] - 1 / sites[:, blocks.PER_WET_RANGE]
    capacity = np.minimum(wilting + holding * (sites[:, blocks.FIELD_CAPACITY] - wilting), wet)
    sites[:, blocks.FIELD_CAPACITY] = capacity
    sites[:, blocks.PER_DRY_RANGE] = 1 / (capacity - sites[:, blocks.AIR_DRY])
    model, clients = Lintul2Fields(sites, mapped.varieties, mapped.prices), farm.clients
    parts = [replace(clients.parts[0], model=model)]
    real = Clients(parts, clients.area, clients.product_count, clients.feature_names)
    return FieldBatch(real, model.initial_states(), farm.start_day)


def as_read(farm: Farm, real: FieldBatch, error: np.ndarray) -> FieldBatch:
    """Return the fields as a policy sees them: the scenario's soils, at the real moisture plus `error`."""
    return _at_moisture(FieldBatch(farm.clients, real.state, real.day), real.moisture + error)


class Readings(NamedTuple):
    """The arrays from which a batch's moisture readings are made. The first axis is the farm."""

    uncertain: np.ndarray  # (N,) whether the farm's observations are readings, and not the truth
    errors: np.ndarray  # (N, days + 1, m)
    capacity: np.ndarray  # (N, m) the real field capacity
    wilting: np.ndarray  # (N, m) the real wilting point
    water: np.ndarray  # (N, m) the water in the root zone, as it was read this morning

    @classmethod
    def empty(cls, count: int, days: int, fields: int) -> "Readings":
        """Return the arrays of farms that are all certain."""
        return cls(np.zeros(count, bool), np.zeros((count, days + 1, fields)), *np.zeros((3, count, fields)))

    def begin(self, f: int, real: Clients, errors: np.ndarray) -> None:
        """Start a season with the `real` fields and the readings' `errors` (days + 1, m) on farm `f`."""
        sites = lintul2_of(real, "uncertainty").sites
        self.capacity[f], self.wilting[f] = sites[:, blocks.FIELD_CAPACITY], sites[:, blocks.WILTING_POINT]
        self.uncertain[f], self.errors[f, : len(errors)] = True, errors


def mapped_sites(farm: Farm) -> np.ndarray:
    """Return the sites of a farm's fields as its scenario gives them."""
    return lintul2_of(farm.clients, "uncertainty").sites.copy()


@compiled
def observe_readings(
    readings: Readings,
    mapped: KernelTable,
    states: np.ndarray,
    day: np.ndarray,
    start_day: np.ndarray,
    scales: Scales,
    slots: FeatureColumns,
    state: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Write the features of `as_read` for the uncertain farms from `first` to before `last`.

    `state` is working memory for one field.
    """
    for f in range(first, last):
        sites, date = own(mapped, f), start_day[f] + day[f]
        for j in range(len(sites) if readings.uncertain[f] else 0):
            for column in range(blocks.STATES):
                state[column] = states[f, column, j]
            site, depth, wilting = sites[j], state[blocks.ROOT_DEPTH], readings.wilting[f, j]
            moisture = (state[blocks.WATER] / depth - wilting) / (readings.capacity[f, j] - wilting)
            holding = site[blocks.FIELD_CAPACITY] - site[blocks.WILTING_POINT]
            content = site[blocks.WILTING_POINT] + (moisture + readings.errors[f, day[f], j]) * holding
            water = clip(content, site[blocks.AIR_DRY], site[blocks.SATURATED]) * depth
            state[blocks.WATER] = readings.water[f, j] = water
            write_features(state, site, date, scales, slots.observations[f], slots.first + slots.stride * j)


def with_fresh_future(
    farm: Farm, snapshot: Snapshot, source: WeatherSource, rng: np.random.Generator
) -> Snapshot:
    """Return a snapshot that looks the same to a policy, but with all that is hidden drawn anew.

    That is the weather to come and, on uncertain fields, the soils and the error in today's readings.
    """
    season, day = source.redraw(snapshot.season, snapshot.day, rng), snapshot.day
    if season is snapshot.season or not (season.field_noise and snapshot.season.field_noise):
        return replace(snapshot, season=season)
    old = FieldBatch(snapshot.clients, np.asarray(snapshot.states, float), farm.start_day + day)
    reading = old.moisture + snapshot.season.field_noise.reading_errors[day]
    new = replace(old, clients=true_fields(farm, season.field_noise.holding).clients)
    # The first morning's moisture is no secret, so only later ones move with the reading's error.
    new = _at_moisture(new, reading - season.field_noise.reading_errors[day] if day else old.moisture)
    season.field_noise.reading_errors[day] = reading - new.moisture
    return replace(snapshot, season=season, clients=new.clients, states=new.state)


def _at_moisture(fields: FieldBatch, moisture: np.ndarray) -> FieldBatch:
    """Return the same fields at another moisture, as far as their soils allow."""
    sites, states = lintul2_of(fields.clients, "uncertainty").sites, fields.state.copy()
    wilting, capacity = sites[:, blocks.WILTING_POINT], sites[:, blocks.FIELD_CAPACITY]
    content = wilting + moisture * (capacity - wilting)
    content = content.clip(sites[:, blocks.AIR_DRY], sites[:, blocks.SATURATED])
    states[:, blocks.WATER] = content * states[:, blocks.ROOT_DEPTH]
    return FieldBatch(fields.clients, states, fields.day)
