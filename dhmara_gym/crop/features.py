"""The numbers by which an agent sees a LINTUL2 field: its observation, and features for planning."""

from typing import NamedTuple

import numpy as np

from dhmara_gym.crop import blocks
from dhmara_gym.crop.kernel import clip, weather_terms
from dhmara_gym.crop.parameters import WHEAT_LAST_WATERING
from dhmara_gym.support.jit import compiled, inlined

FEATURES = (
    "development",
    "leaf_area",
    "grain",
    "root_depth",
    "moisture",
    "available_water",
    "holding_capacity",
    "days_to_emergence",
)
FEATURE_COUNT = len(FEATURES)

#: On a farm that names its crops, these follow. They describe the crop, and stay the same all season.
CROP_FEATURES = ("price", "light_use", "drought_sensitivity", "last_watering", "season_length")
# The values at which a price in €/t, a light-use efficiency and a maturity sum are seen as 0.5.
PRICE_SCALE, LIGHT_USE_SCALE, SEASON_SCALE = 300.0, 3.0, 2000.0
SUMMER_DEMAND = 5.0  # mm/d; drought sensitivity is the moisture at which growth slows on such a day


class Scales(NamedTuple):
    """What each quantity is multiplied by, to lie between 0 and 1."""

    leaf_area: float
    grain: float
    root_depth: float
    moisture: float  # the wilting point is seen as 0.5
    water: float
    no_water: float  # this is added to the available water, which is negative below the wilting point
    days: float


WHEAT_SCALES = Scales(1 / 8, 1 / 1500, 1 / 2, 1 / 2, 1 / 300, 0.0, 1 / 60)
CROP_SCALES = Scales(1 / 12, 1 / 4000, 1 / 3, 1 / 8, 1 / 800, 0.25, 1 / 200)  # wide enough for every crop


@inlined
def write_features(
    state: np.ndarray, site: np.ndarray, day: int, scales: Scales, out: np.ndarray, first: int
) -> None:
    """Write one field's `FEATURES` into `out` from place `first`, each scaled and clipped to [0, 1]."""
    depth, wilting = state[blocks.ROOT_DEPTH], site[blocks.WILTING_POINT]
    holding = site[blocks.FIELD_CAPACITY] - wilting
    available = state[blocks.WATER] - wilting * depth
    features = (
        state[blocks.TEMPERATURE_SUM] / site[blocks.MATURITY],
        state[blocks.LEAF_AREA] * scales.leaf_area,
        state[blocks.GRAIN] * scales.grain,
        depth * scales.root_depth,
        0.5 + scales.moisture * available / (holding * depth),
        scales.no_water + available * scales.water,
        holding * site[blocks.MAX_ROOT_DEPTH] * scales.water,
        (site[blocks.EMERGENCE_DAY] - day) * scales.days,
    )
    for place in range(FEATURE_COUNT):
        out[np.uint64(first + place)] = clip(features[place], 0.0, 1.0)


@compiled
def observe_fields(states: np.ndarray, sites: np.ndarray, day: int, scales: Scales, out: np.ndarray) -> None:
    """Write the `FEATURES` of k fields into the first columns of `out` (k, features)."""
    for j in range(len(states)):
        write_features(states[j], sites[j], day, scales, out[j], 0)


def crop_features(sites: np.ndarray, varieties: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Return the `CROP_FEATURES` of k fields, given the `prices` of the farm's products."""
    crop = blocks.numbers_by_field(sites, varieties)
    price, maturity = prices[sites[:, blocks.PRODUCT].astype(int)], sites[:, blocks.MATURITY]
    columns = (
        price / (price + PRICE_SCALE),
        crop.light_use_efficiency / (crop.light_use_efficiency + LIGHT_USE_SCALE),
        SUMMER_DEMAND / (SUMMER_DEMAND + crop.transpiration_constant),
        sites[:, blocks.LAST_WATERING],
        maturity / (maturity + SEASON_SCALE),
    )
    return np.column_stack(columns)


# The planning features describe a field and its expected weather in numbers that mean the same on any farm.
# Stored networks list these names, so they cannot change.

#: Water is in mm, and times in days from today. "Thirst" is the demand: what a closed canopy would transpire.
PLANNING_FEATURES = (
    "available_water",
    "holding_capacity",
    "net_thirst",  # less the rain, for as long as water pays
    "thirsty",  # 1 for that long
    "dry",  # 1 if water pays and the soil is dry
    "development",
    "leaf_area",
    "root_depth",
    "max_root_depth",
    "holding_per_metre",
    "evaporable_per_metre",
    "days_to_emergence",
    "days_to_flowering",
    "days_thirsty",
    "rain_to_flowering",
    "thirst_to_flowering",
    "rain_in_filling",
    "thirst_in_filling",
    "growth_in_filling",
    "rain_today",
    "rain_tomorrow",
    "rain_days_2_3",
    "rain_days_4_6",
    "rain_days_7_29",
    "thirst_days_0_6",
    "thirst_days_7_29",
    "warmth_days_0_6",
)
PLANNING_COUNT = len(PLANNING_FEATURES)
LAST_STAGE = 0.85  # the development until which wheat's demand counts; it moves with a crop's last_watering
DRY = 0.3  # a moisture
WARMTH, RAIN, DEMAND, GROWTH = range(4)


@inlined
def _accumulate(weather: np.ndarray, day: int, variety: np.ndarray, sums: np.ndarray) -> None:
    """Fill `sums` with the running totals of warmth, rain, demand and growth."""
    for t in range(len(weather)):
        today = weather_terms(weather[t], day + t, variety, False)
        sums[WARMTH, t + 1] = sums[WARMTH, t] + today.warmth
        sums[RAIN, t + 1] = sums[RAIN, t] + today.rain
        sums[DEMAND, t + 1] = sums[DEMAND, t] + max(today.wet_canopy, 0.0)
        sums[GROWTH, t + 1] = sums[GROWTH, t] + today.full_growth


@inlined
def _between(sums: np.ndarray, what: int, first: int, last: int) -> float:
    """Return a quantity's total from day `first` to before day `last`."""
    end = sums.shape[1] - 1
    return float(sums[what, min(last, end)] - sums[what, min(first, end)])


@inlined
def _day_after(sums: np.ndarray, first: int, warmth: float) -> int:
    """Return the day by which so much warmth has come since day `first`, or else the season's end."""
    day = first
    while day < sums.shape[1] - 1 and sums[WARMTH, day] - sums[WARMTH, first] < warmth:
        day += 1
    return day


@compiled
def write_planning_features(
    states: np.ndarray,
    sites: np.ndarray,
    varieties: np.ndarray,
    weather: np.ndarray,
    day: int,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the `PLANNING_FEATURES` of k fields into `out`, for the `weather` (days, 6) from `day` on.

    `sums` (4, days + 1) is working memory that starts as zeros.
    """
    added = -1
    for j in range(len(states)):
        state, site, variety = states[j], sites[j], int(sites[j, blocks.VARIETY])
        if variety != added:
            _accumulate(weather, day, varieties[variety], sums)
            added = variety
        age, depth, maturity = state[blocks.TEMPERATURE_SUM], state[blocks.ROOT_DEPTH], site[blocks.MATURITY]
        up = min(max(int(site[blocks.EMERGENCE_DAY]) - day, 0), len(weather))
        flowering = _day_after(sums, up, blocks.crop_numbers(varieties[variety]).anthesis_sum - age)
        last_stage = min(LAST_STAGE + (site[blocks.LAST_WATERING] - WHEAT_LAST_WATERING), 1.0)
        last = _day_after(sums, up, last_stage * maturity - age)
        holding = site[blocks.FIELD_CAPACITY] - site[blocks.WILTING_POINT]
        available = state[blocks.WATER] - site[blocks.WILTING_POINT] * depth
        needs_water = 1.0 if last > 0 else 0.0
        row = (
            available,
            holding * depth,
            _between(sums, DEMAND, up, last) - _between(sums, RAIN, up, last),
            needs_water,
            needs_water if available < DRY * holding * depth else 0.0,
            age / maturity,
            state[blocks.LEAF_AREA],
            depth,
            site[blocks.MAX_ROOT_DEPTH],
            holding,
            site[blocks.WILTING_POINT] - site[blocks.AIR_DRY],
            float(up),
            float(flowering),
            float(last),
            _between(sums, RAIN, 0, flowering),
            _between(sums, DEMAND, 0, flowering),
            _between(sums, RAIN, flowering, last),
            _between(sums, DEMAND, flowering, last),
            _between(sums, GROWTH, flowering, last),
            _between(sums, RAIN, 0, 1),
            _between(sums, RAIN, 1, 2),
            _between(sums, RAIN, 2, 4),
            _between(sums, RAIN, 4, 7),
            _between(sums, RAIN, 7, 30),
            _between(sums, DEMAND, 0, 7),
            _between(sums, DEMAND, 7, 30),
            _between(sums, WARMTH, 0, 7),
        )
        for column in range(PLANNING_COUNT):
            out[j, column] = row[column]
