"""Draws farms at random. All have 20 fields and the same doses, so one agent's spaces fit them all."""

import math
import tomllib
from typing import Any

import numpy as np

from dhmara_gym.errors import unknown
from dhmara_gym.scenario.load import SPLITS, Scenario, build_scenario, built_in_text
from dhmara_gym.scenario.schema import ScenarioFile
from dhmara_gym.support.arguments import check_count

FIELDS = 20
#: Each station's first day of the season, and the day after its last.
SEASONS = {
    "wageningen": (58, 270),
    "champion": (88, 260),
    "iowa": (88, 260),
    "cordoba": (148, 350),
    "tunis": (1, 190),
}
SOWING_DAYS = 40  # fields emerge over this many days


def random_scenario(number: int, split: str = "train") -> Scenario:
    """Draw a farm with random soils, machines and prices. The same number always gives the same farm.

    Args:
        number: Which farm to draw. The five weather stations take turns.
        split: "train" or "test". The two splits have different farms.

    Returns:
        The farm's scenario.

    Example:
        >>> random_scenario(3, "test").farm.name
        'test-farm-3'
    """
    check_count("number", number, 0, 2**62)
    if split not in SPLITS:
        raise unknown("split", split, SPLITS)
    rng = np.random.default_rng([SPLITS.index(split), number])
    station = list(SEASONS)[number % len(SEASONS)]
    start, end = SEASONS[station]
    farm = tomllib.loads(built_in_text("ample-water"))
    farm["weather"]["station"] = station
    sizes = rng.multinomial(FIELDS - 3, rng.dirichlet(np.ones(3))) + 1
    fields = [_fields(int(count), start, rng) for count in sizes]
    water = {"price": round(_between(0.5, 4, rng), 2)}  # € per mm·ha
    if rng.random() < 0.5:
        hectares = sum(sum(group["area"]) for group in fields)
        water["budget"] = round(hectares * _between(30, 150, rng))
    drawn: dict[str, Any] = {
        "name": f"{split}-farm-{number}",
        "slots": int(rng.integers(1, 3)),
        "season": {"start_day": start, "end_day": end},
        "products": [{"price": round(_between(170, 320, rng))}],  # € per t
        "resources": [water],
        "machines": _machines(rng),
        "fields": fields,
    }
    return build_scenario(ScenarioFile(**farm | drawn))


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw a number that is uniform on a logarithmic scale."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _machines(rng: np.random.Generator) -> list[dict[str, Any]]:
    """Draw two to four machines, of which the first can water the largest field."""
    capacities = [rng.choice([60, 80]), *rng.choice([20, 40, 60], rng.integers(1, 4))]
    return [
        {"capacity": int(size), "visit_cost": round(size * _between(0.25, 0.7, rng))} for size in capacities
    ]


def _fields(count: int, start: int, rng: np.random.Generator) -> dict[str, Any]:
    """Draw a group of fields on one soil, somewhere between sand and clay."""
    wilting = rng.uniform(0.05, 0.23)
    capacity = wilting + rng.uniform(0.09, 0.17)
    soil = {
        "air_dry": wilting / 3,
        "wilting_point": wilting,
        "field_capacity": capacity,
        "wet": capacity + 0.13,
        "saturated": capacity + 0.2,
        "max_root_depth": rng.uniform(0.6, 1.2),
    }
    return {
        "count": count,
        "area": rng.integers(2, 7, count).tolist(),
        "emergence_day": (start + 2 + rng.integers(SOWING_DAYS, size=count)).tolist(),
        "soil": {key: round(value, 3) for key, value in soil.items()},
    }
