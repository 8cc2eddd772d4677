"""Uncertain fields have soils that differ from the scenario's, and noisy moisture readings."""

from dataclasses import replace

import numpy as np

from dhmara_gym.clients.batch import Clients, FieldBatch
from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import Lintul2Fields, lintul2_of
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.state import Snapshot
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
