"""Draws farms at random. All have 20 fields and the same doses, so one agent fits all of a kind."""

import math
import tomllib
from functools import cache
from typing import Any

import numpy as np

from dhmara_gym.crop.parameters import Crop
from dhmara_gym.errors import unknown
from dhmara_gym.scenario.build_farm import build_farm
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

#: For mixed farms: each station's season, and the crops that suit it with their usual days of emergence.
MIXED_SEASONS = {
    "wageningen": ((88, 305), {"potato": 135, "sugar-beet": 115, "early-maize": 130, "wheat": 97}),
    "champion": ((115, 295), {"potato": 140, "sugar-beet": 125, "maize": 135}),
    "iowa": ((88, 295), {"maize": 132, "wheat": 97}),
    "tunis": ((1, 190), {"potato": 65, "wheat": 20}),
}
USUAL_PRICES = {"potato": 700, "sugar-beet": 190, "early-maize": 230, "maize": 230, "wheat": 220}  # € per t
MOST_MACHINES = 4
EMERGENCE_SPREAD = 7  # a field of a mixed farm emerges up to this many days before or after the usual day


def random_scenario(number: int, split: str = "train", *, mixed: bool = False) -> Scenario:
    """Draw a farm with random soils, machines and prices. The same number always gives the same farm.

    Args:
        number: Which farm to draw. The weather stations take turns.
        split: "train" or "test". The two splits have different farms.
        mixed: Whether the farm grows two to four crops, whose parameters and prices vary around those of
            the named crops. It then has the spaces of `dutch-arable`. Otherwise it grows wheat alone.

    Returns:
        The farm's scenario.

    Example:
        >>> random_scenario(3, "test").farm.name
        'test-farm-3'
        >>> random_scenario(3, "test", mixed=True).farm.product_names
        ('potato', 'wheat')
    """
    check_count("number", number, 0, 2**62)
    if split not in SPLITS:
        raise unknown("split", split, SPLITS)
    file = _settings(number, split, mixed)
    same_station = _first_farm(number % len(MIXED_SEASONS if mixed else SEASONS), mixed)
    settings = file.model_copy(update={"weather": same_station.settings.weather})
    return Scenario(build_farm(file, None), dict(same_station.sources), settings, None, same_station.record)


@cache
def _first_farm(number: int, mixed: bool) -> Scenario:
    """Build a station's first farm. All its farms share this one's weather, which is slow to prepare."""
    return build_scenario(_settings(number, "train", mixed))


@cache
def _common_keys() -> dict[str, Any]:
    """Return the keys of the scenario from which random farms take their doses and their kind of weather."""
    return tomllib.loads(built_in_text("ample-water"))


def _settings(number: int, split: str, mixed: bool) -> ScenarioFile:
    """Draw the content of a farm's scenario file."""
    rng = np.random.default_rng([SPLITS.index(split) + (len(SPLITS) if mixed else 0), number])
    station, drawn = (_mixed_farm if mixed else _wheat_farm)(number, rng)
    name = f"{split}-{'mixed-' if mixed else ''}farm-{number}"
    weather = _common_keys()["weather"] | {"station": station}
    drawn.update(name=name, weather=weather)
    return ScenarioFile(**_common_keys() | drawn)


def _wheat_farm(number: int, rng: np.random.Generator) -> tuple[str, dict[str, Any]]:
    """Draw a wheat farm on three soils. Return its station and the keys of its scenario."""
    station = list(SEASONS)[number % len(SEASONS)]
    start, end = SEASONS[station]
    fields = [
        {
            "count": count,
            "soil": _soil(rng),
            "area": rng.integers(2, 7, count).tolist(),
            "emergence_day": (start + 2 + rng.integers(SOWING_DAYS, size=count)).tolist(),
        }
        for count in _shares_of_fields(3, 1, rng)
    ]
    water = _water(sum(np.sum(group["area"]) for group in fields), (0.5, 4), (30, 150), rng)
    return station, {
        "slots": int(rng.integers(1, 3)),
        "season": {"start_day": start, "end_day": end},
        "products": [{"price": round(_between(170, 320, rng))}],  # € per t
        "resources": [water],
        "machines": _machines(MOST_MACHINES - 1, rng),
        "fields": fields,
    }


def _mixed_farm(number: int, rng: np.random.Generator) -> tuple[str, dict[str, Any]]:
    """Draw a farm on three soils with all the crops of its station. Return the station and its keys."""
    station = list(MIXED_SEASONS)[number % len(MIXED_SEASONS)]
    (start, end), usual_days = MIXED_SEASONS[station]
    crops, soils = {name: _crop(name, rng) for name in usual_days}, [_soil(rng) for _ in range(3)]
    potatoes = ["potato"] * ("potato" in crops)  # one field only: with more, a simple rule is hard to beat
    others = [name for name in crops if name != "potato"]
    counts = _shares_of_fields(len(others), 2, rng, FIELDS - len(potatoes))
    grown = rng.permutation([*potatoes, *np.repeat(others, counts)]).tolist()
    areas = rng.integers(2, 7, FIELDS).tolist()
    fields = [
        {
            "name": name,
            "crop": crops[name],
            "product": name,
            "soil": soils[rng.integers(len(soils))],
            "area": area,
            "emergence_day": usual_days[name] + int(rng.integers(-EMERGENCE_SPREAD, EMERGENCE_SPREAD + 1)),
        }
        for name, area in zip(grown, areas, strict=True)
    ]
    return station, {
        "slots": int(rng.integers(1, 3)),
        "season": {"start_day": start, "end_day": end},
        "products": [
            {"name": name, "price": round(USUAL_PRICES[name] * _between(0.7, 1.4, rng))} for name in crops
        ],
        "resources": [_water(sum(areas), (3, 8), (25, 80), rng)],
        "machines": _machines(2, rng),
        "fields": fields,
    }


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw a number that is uniform on a logarithmic scale."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _shares_of_fields(groups: int, least: int, rng: np.random.Generator, fields: int = FIELDS) -> list[int]:
    """Divide the farm's fields among some groups, of which each gets at least `least`."""
    return list(map(int, rng.multinomial(fields - groups * least, rng.dirichlet(np.ones(groups))) + least))


def _water(
    hectares: float, prices: tuple[float, float], budgets: tuple[float, float], rng: np.random.Generator
) -> dict[str, float]:
    """Draw the price of water. Half of the farms also get a budget, in a range that is given in mm."""
    water = {"price": round(_between(*prices, rng), 2)}  # € per mm·ha
    if rng.random() < 0.5:
        water["budget"] = round(hectares * _between(*budgets, rng))
    return water


def _machines(most_others: int, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Draw a machine that can water the largest field, and from one to `most_others` more."""
    capacities = [rng.choice([60, 80]), *rng.choice([20, 40, 60], rng.integers(1, most_others + 1))]
    return [
        {"capacity": int(size), "visit_cost": round(size * _between(0.25, 0.7, rng))} for size in capacities
    ]


def _crop(name: str, rng: np.random.Generator) -> dict[str, Any]:
    """Draw a variety of a named crop. It differs in its length of season, growth and bearing of drought."""
    crop, length = Crop.named(name), _between(0.92, 1.05, rng)
    return {
        "name": name,
        "anthesis_sum": round(crop.anthesis_sum * length),
        "maturity_sum": round(crop.maturity_sum * length),
        "share_sums": [round(point * length) for point in crop.share_sums],
        "light_use_efficiency": round(crop.light_use_efficiency * _between(0.87, 1.15, rng), 2),
        "transpiration_constant": round(crop.transpiration_constant * _between(0.7, 1.4, rng), 2),
    }


def _soil(rng: np.random.Generator) -> dict[str, float]:
    """Draw a soil somewhere between sand and clay."""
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
    return {key: round(value, 3) for key, value in soil.items()}
