"""This module draws the farms on which the generalist trains.

They are the generator's training farms, varied further. Its mixed farms all have dear water and a single
field of potatoes, and a network that saw only those would not know what to do on other farms.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dhmara_baselines.benchmarking.run import without_notes
from dhmara_gym import Farm, Scenario, random_scenario
from dhmara_gym.weather.source import Uncertainty

# The shares of the farms that are mixed, that have any price of water, and that have uncertain fields.
MIXED, ANY_PRICE, UNCERTAIN = 0.45, 0.2, 0.15
VARIED = 0.7  # the share of the mixed farms that get other shares of their crops, water and machines

_sources: dict[tuple[str, bool], Any] = {}  # by station, and by whether the farms are mixed


def draw_training_farm(rng: np.random.Generator, without: str | None = None) -> Scenario:
    """Draw a random training farm that does not have the station or the crop `without`."""
    mixed = rng.random() < MIXED or without == "wheat"
    with without_notes():  # a user could not act on notes about a random farm
        while True:
            scenario = random_scenario(int(rng.integers(2**40)), "train", mixed=mixed)
            if scenario.settings.weather.station != without:
                break
    # A station's farms share their seasons, and fitting a generator to those is slow.
    sources = _sources.setdefault((scenario.settings.weather.station, mixed), scenario.sources)
    scenario = replace(scenario, sources=sources)
    varied = mixed and rng.random() < VARIED
    if varied or without in scenario.farm.field_crops:
        scenario = _with_other_fields(scenario, without, varied, rng)
    farm = _with_other_means(scenario.farm, rng) if varied else scenario.farm
    if rng.random() < ANY_PRICE:
        farm = replace(farm, resource_price=_log_uniform(0.05, 50, rng))
    if rng.random() < UNCERTAIN:
        uncertainty = Uncertainty(rng.uniform(0.1, 0.5), rng.uniform(0.05, 0.35), len(farm.area))
        farm = replace(farm, reading_error=uncertainty.reading)
        sources = {"train": replace(sources["train"], uncertainty=uncertainty)}
    return replace(scenario, farm=farm, sources=sources)


def _with_other_fields(
    scenario: Scenario, without: str | None, varied: bool, rng: np.random.Generator
) -> Scenario:
    """Draw a mixed farm's fields again from those of other crops than `without`. The areas stay."""
    farm, crops = scenario.farm, np.array(scenario.farm.field_crops)
    weights = (crops != without).astype(float)
    if varied:  # each crop gets a random share of the fields
        _, crop, counts = np.unique(crops, return_inverse=True, return_counts=True)
        weights *= (rng.exponential(size=len(counts)) / counts)[crop]
    rows = rng.choice(len(crops), len(crops), p=weights / weights.sum())
    farm = replace(
        farm,
        clients=farm.clients.take(rows).with_area(farm.area),
        initial_states=farm.initial_states[rows],
        field_crops=tuple(crops[rows].tolist()),
    )
    fields = [scenario.settings.fields[row] for row in rows]
    return replace(scenario, farm=farm, settings=scenario.settings.model_copy(update={"fields": fields}))


def _with_other_means(farm: Farm, rng: np.random.Generator) -> Farm:
    """Give a farm cheaper water, and perhaps a larger budget and larger machines."""
    return replace(
        farm,
        resource_price=_log_uniform(0.3, 5, rng),
        budget=farm.area.sum() * _log_uniform(40, 350, rng) if np.isfinite(farm.budget[0]) else farm.budget,
        capacity=farm.capacity * rng.choice([1, 1, 2, 3]),
    )


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), 1))
