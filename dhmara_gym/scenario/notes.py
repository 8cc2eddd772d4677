"""Finds set-ups that are valid but are seldom what was meant, and words a note with the cause of each."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import Lintul2Fields
from dhmara_gym.farm import Farm
from dhmara_gym.scenario.schema import LINTUL2, ScenarioFile
from dhmara_gym.weather.record import TMAX, TMIN
from dhmara_gym.weather.source import WeatherSource

MOST_NAMES = 5
LATE = 14  # days after the emergence day
MOST_TRIALS = 2000  # pairs of a field and a season that are grown to see when the crop comes up


def setup_notes(file: ScenarioFile, farm: Farm, sources: Mapping[str, WeatherSource]) -> Iterator[str]:
    """Yield the notes on a scenario."""
    yield from _too_large(farm)
    yield from _too_dear(farm)
    seasons = np.concatenate([climate.seasons for climate in {source.real for source in sources.values()}])
    yield from _unripe(file, farm, seasons)
    yield from _unused(farm)
    yield from _without_yield(file)
    if file.truth == LINTUL2:  # another model has a seedbed of its own
        yield from _late_emergence(farm, seasons)


def _too_large(farm: Farm) -> Iterator[str]:
    areas = np.unique(farm.area).tolist()
    first = bisect_left(areas, True, key=lambda area: not _can_serve(farm, area))
    if first < len(areas):
        yield (
            f"no dose can ever reach {_listed(farm, farm.area >= areas[first])}: the smallest one on "
            f"{areas[first]:g} ha is more than {farm.slots} visits carry. Split such a field, or add a "
            "smaller dose, a larger machine or more slots"
        )


def _can_serve(farm: Farm, area: float) -> bool:
    reachable = farm.fleet.reachable(area * farm.doses[1:]).any()
    if not reachable or len(farm.budget) == 1:
        return bool(reachable)
    # Several resources may need unlike machines, and those compete for the field's slots.
    alone = farm.clients.take(np.zeros(1, int)).with_area(np.array([area]))
    return bool(np.isfinite(replace(farm, clients=alone).cheapest_visits()[0, 1:]).any())


def _too_dear(farm: Farm) -> Iterator[str]:
    within = np.all(farm.volumes[:, 1:] <= farm.budget, axis=2)
    affordable = np.count_nonzero(within, axis=1) > 0
    if not affordable.all():
        yield (
            f"the season's budget is less than the smallest dose for {_listed(farm, ~affordable)}; "
            "a budget is a volume, such as mm·ha"
        )


def _unripe(file: ScenarioFile, farm: Farm, seasons: np.ndarray) -> Iterator[str]:
    temperature = (seasons[..., TMIN] + seasons[..., TMAX]) / 2
    failures: list[np.ndarray] = []
    warmth_left: dict[float, np.ndarray] = {}
    for group in file.fields:
        if group.model is not None or not group.crop.must_ripen:
            failures.append(np.zeros(group.count, int))
            continue
        base = group.crop.base_temperature
        if base not in warmth_left:  # (seasons, days): the temperature sum from each day to the end
            warmth_left[base] = np.maximum(temperature - base, 0)[:, ::-1].cumsum(axis=1)[:, ::-1]
        sums = warmth_left[base][:, np.array(group.emergence_day) - farm.start_day]
        failures.append(np.resize((sums <= group.crop.maturity_sum).sum(axis=0), group.count))
    years = np.concatenate(failures)
    if years.any():
        yield (
            f"the season ends on day {file.season.end_day} before the crop is ripe on "
            f"{_listed(farm, years > 0)}, in up to {years.max()} of {len(seasons)} years, which cuts the "
            "yield short. Raise end_day, or lower emergence_day or maturity_sum"
        )


def _unused(farm: Farm) -> Iterator[str]:
    models = [part.model for part in farm.clients.parts]
    grown = np.count_nonzero(farm.clients.products(np.ones(farm.initial_states.shape)), axis=0)
    for product, name in enumerate(farm.product_names):
        if not grown[product]:
            yield f"no field grows the product {name!r}, so its price has no effect"
    for resource, name in enumerate(farm.resource_names):
        if resource > 0 and all(isinstance(model, Lintul2Fields) for model in models):
            yield f"the resource {name!r} has no effect on LINTUL2, which takes only the first one, as water"
        elif not farm.doses[:, resource].any():
            yield f"no dose holds the resource {name!r}, so it is never given"
        elif not farm.capacity[resource].any():
            yield f"no machine carries the resource {name!r}, so it is never given"


def _without_yield(file: ScenarioFile) -> Iterator[str]:
    for place, group in enumerate(file.fields, 1):
        crop = group.crop
        ages = [0.0, *(age for age in crop.share_sums if age < crop.maturity_sum), crop.maturity_sum]
        if not np.interp(ages, crop.share_sums, crop.grain_share).any():
            yield (
                f"the crop of fields[{place}] yields nothing: it is ripe at maturity_sum = "
                f"{crop.maturity_sum:g}, before any growth goes to the grain. Lower share_sums too"
            )
        elif not crop.light_use_efficiency * crop.active_radiation_share:
            yield f"the crop of fields[{place}] yields nothing, since it makes no use of light"


def _late_emergence(farm: Farm, seasons: np.ndarray) -> Iterator[str]:
    """Grow the fields without irrigation to see when they come up. No seed sprouts below wilting point."""
    part = farm.clients.parts[0]
    if not isinstance(part.model, Lintul2Fields):
        return
    sites, first, kind = np.unique(part.model.sites, axis=0, return_index=True, return_inverse=True)
    tried = first[: max(1, MOST_TRIALS // len(seasons))]
    model = part.model.take(np.tile(tried, len(seasons)))
    due = model.sites[:, blocks.EMERGENCE_DAY].astype(int) - farm.start_day + LATE
    states, late = model.initial_states(), np.zeros(len(due), bool)
    for day in range(min(due.max() + 1, farm.days)):
        late |= (day == due) & (states[:, blocks.LEAF_AREA] == 0)
        weather = seasons[:, day].repeat(len(tried), axis=0)
        states = model.step(states, np.zeros((len(due), 1)), weather, farm.start_day + day)
    years = np.zeros(len(sites), int)
    years[: len(tried)] = late.reshape(len(seasons), -1).sum(axis=0)
    often = np.zeros(len(farm.area), bool)
    often[part.rows] = years[kind.ravel()] >= len(seasons) / 10
    if often.any():
        yield (
            f"a dry seedbed delays emergence by two weeks or more on {_listed(farm, often)}, in up to "
            f"{years.max()} of {len(seasons)} years, unless it is watered. The soil dries out from "
            "start_day on, so start nearer to emergence_day, or sow in a wetter time of year"
        )


def _listed(farm: Farm, marked: np.ndarray) -> str:
    rows = np.flatnonzero(marked)
    names = ", ".join(repr(farm.field_names[row]) for row in rows[:MOST_NAMES])
    return names if len(rows) <= MOST_NAMES else f"{names} and {len(rows) - MOST_NAMES:,} more fields"
