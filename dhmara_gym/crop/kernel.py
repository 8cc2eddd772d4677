"""One day of LINTUL2 for a block of fields, arranged for speed. `lintul2.py` explains the equations.

The day is split into short branch-free loops over the lanes, which the processor can overlap.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dhmara_gym.crop import blocks
from dhmara_gym.crop.blocks import SHARE_WIDTH, at
from dhmara_gym.crop.intrinsics import VECTOR, fill_vector, greatest, least, read_tuple, wide
from dhmara_gym.crop.lintul2 import LATENT_HEAT, PSYCHROMETER, STEFAN_BOLTZMANN
from dhmara_gym.support.jit import compiled, inlined
from dhmara_gym.weather.record import RADIATION, RAIN, TMAX, TMIN, VAPOUR_PRESSURE, WIND

# What is known of a block. In all but MIXED, every field is up, unripe and in the same segment of the
# partitioning table, and only the grain is weighed. From ESTABLISHED, all are past the juvenile stage.
# In FLOWERED, all are past anthesis too, and the roots get no share of the growth.
MIXED, EMERGED, ESTABLISHED, FLOWERED = range(4)


class WeatherTerms(NamedTuple):
    """What one day's weather means for the fields of one variety."""

    rain: float  # mm; the equations read each lane's own, from the row RAIN_TODAY
    day: float  # of the year
    wet_soil: float  # mm that wet soil would evaporate
    wet_canopy: float  # and a closed canopy
    warmth: float  # °C·d
    full_growth: float  # g/m², if all light were caught and water ample
    juvenile_growth: float  # a seedling's relative gain in leaf area
    ageing: float  # the share of the leaves that dies, after anthesis


TERMS = len(WeatherTerms._fields)


class Plant(NamedTuple):
    """The facts about one lane's crop that the morning's state implies."""

    age: float  # the temperature sum
    leaf_area: float
    stress: float  # today's stress factor
    unripe: bool
    sprouts: bool  # it comes up today
    up: bool  # it is unripe, and has leaves or sprouts
    seedling: bool
    flowered: bool
    moist: bool  # the soil is at or above wilting point


@inlined
def clip(x: float, low: float, high: float) -> float:
    return least(greatest(x, low), high)


@inlined
def _site(block: np.ndarray, column: int, i: int) -> float:
    """One of the fixed numbers of a lane's field."""
    return block[at(blocks.SITE + column, i)]


@inlined
def _decay(rate: float, x: float) -> float:
    """exp(−rate · x) for a product from 0 to 40, within 2e-10. Unlike `math.exp`, it vectorises.

    It is the 32nd power of a Taylor polynomial, whose coefficients are worked out outside the loop.
    """
    c = rate * (-1 / 32)
    tail = c**4 * (1 / 24) + x * (c**5 * (1 / 120) + x * (c**6 * (1 / 720)))
    y = 1 + x * (c + x * (c**2 * (1 / 2) + x * (c**3 * (1 / 6) + x * tail)))
    for _ in range(5):
        y *= y
    return y


@inlined
def _penman(weather: np.ndarray, temperature: float, crop: Any) -> tuple[float, float]:
    """Evaporation from wet soil and from a closed canopy, in mm/d."""
    per_degree = 1 / (temperature + 239)
    saturation = 0.611 * math.exp(17.4 * temperature * per_degree)
    slope = 4158.6 * saturation * per_degree**2
    deficit = saturation - weather[VAPOUR_PRESSURE]
    long_wave = STEFAN_BOLTZMANN * (temperature + 273) ** 4 * greatest(0.0, 0.55 * deficit / saturation)
    weight = slope / (slope + PSYCHROMETER)
    drying = 2.63 * (1 + 0.54 * weather[WIND]) * deficit * (1 - weight)
    sun, per_joule = 1e6 * weather[RADIATION], weight * (1 / LATENT_HEAT)
    return (
        (sun * (1 - crop.soil_albedo) - long_wave) * per_joule + drying,
        (sun * (1 - crop.canopy_albedo) - long_wave) * per_joule + drying,
    )


@inlined
def _ageing(variety: np.ndarray, temperature: float) -> float:
    row = blocks.AGEING_TABLE
    while row < blocks.LAST_AGEING_ROW and variety[row + blocks.AGEING_WIDTH] <= temperature:
        row += blocks.AGEING_WIDTH
    return variety[row + 1] + variety[row + 2] * (temperature - variety[row])


@inlined
def weather_terms(weather: np.ndarray, day: int, variety: np.ndarray, seedlings: bool) -> WeatherTerms:
    """Work out the terms of a day's `weather` (6,). Without `seedlings`, their growth is left out."""
    crop = blocks.crop_numbers(variety)
    temperature = (weather[TMIN] + weather[TMAX]) / 2
    wet_soil, wet_canopy = _penman(weather, temperature, crop)
    warmth = greatest(0.0, temperature - crop.base_temperature)
    full_growth = crop.light_use_efficiency * crop.active_radiation_share * weather[RADIATION]
    juvenile = math.exp(crop.juvenile_growth_rate * warmth) - 1 if seedlings else 0.0
    ageing = _ageing(variety, temperature)
    return WeatherTerms(
        weather[RAIN], float(day), wet_soil, wet_canopy, warmth, full_growth, juvenile, ageing
    )


@inlined
def _today(shared: WeatherTerms | None, block: np.ndarray, i: int) -> WeatherTerms:
    """Return the terms that the block shares, or else the lane's own. Only one branch is compiled."""
    if shared is None:
        row = blocks.TERMS
        return WeatherTerms(
            block[at(row, i)],
            block[at(row + 1, i)],
            block[at(row + 2, i)],
            block[at(row + 3, i)],
            block[at(row + 4, i)],
            block[at(row + 5, i)],
            block[at(row + 6, i)],
            block[at(row + 7, i)],
        )
    return shared


@inlined
def _canopy(block: np.ndarray, lanes: int, crop: Any) -> tuple[float, float]:
    """Work out how much radiation and light pass the leaves. Returns the range of temperature sums."""
    youngest, oldest = blocks.FAR, 0.0
    opaque = 40 / greatest(crop.radiation_extinction, crop.light_extinction)
    for i in range(wide(lanes)):
        leaf_area = least(block[at(blocks.LEAF_AREA, i)], opaque)
        block[at(blocks.BARE, i)] = _decay(crop.radiation_extinction, leaf_area)
        block[at(blocks.LIGHT_LOST, i)] = _decay(crop.light_extinction, leaf_area)
        youngest = least(youngest, block[at(blocks.TEMPERATURE_SUM, i)])
        oldest = greatest(oldest, block[at(blocks.TEMPERATURE_SUM, i)])
    return youngest, oldest


@inlined
def _water(block: np.ndarray, lanes: int, crop: Any, shared: WeatherTerms | None) -> None:
    """Work out interception, and the losses that dry or waterlogged soil allows."""
    for i in range(wide(lanes)):
        today = _today(shared, block, i)
        wet_soil, wet_canopy = today.wet_soil, today.wet_canopy
        water, depth = block[at(blocks.WATER, i)], block[at(blocks.ROOT_DEPTH, i)]
        rain, bare = block[at(blocks.RAIN_TODAY, i)], block[at(blocks.BARE, i)]
        intercepted = least(rain, crop.interception * block[at(blocks.LEAF_AREA, i)])
        demand = greatest(0.0, wet_canopy - bare * wet_canopy - crop.wet_canopy_saving * intercepted)

        # θcr − θwp is critical / tolerance. One division serves both that fraction and θ.
        wilting = _site(block, blocks.WILTING_POINT, i)
        tolerance = demand + crop.transpiration_constant
        holding = _site(block, blocks.FIELD_CAPACITY, i) - wilting
        critical = greatest(blocks.MM_PER_M * crop.critical_margin * tolerance, demand * holding)
        reciprocal = 1 / (depth * critical)
        content = water * critical * reciprocal
        supply = (water - wilting * depth) * tolerance * reciprocal
        aeration = (_site(block, blocks.SATURATED, i) - content) * _site(block, blocks.PER_WET_RANGE, i)
        uptake = clip(aeration if supply > 1 else supply, 0.0, 1.0)
        drying = (content - _site(block, blocks.AIR_DRY, i)) * _site(block, blocks.PER_DRY_RANGE, i)

        block[at(blocks.NEW_WATER, i)] = water + rain + block[at(blocks.IRRIGATION, i)] - intercepted
        block[at(blocks.LOSS, i)] = bare * wet_soil * clip(drying, 0.0, 1.0) + demand * uptake  # < 0 with dew
        block[at(blocks.STRESS, i)] = uptake if demand > 0 else 0.0


@inlined
def _water_balance(block: np.ndarray, lanes: int) -> bool:
    """Limit the losses to the water there is, then drain the excess. Returns whether any was limited."""
    limited = False
    for i in range(wide(lanes)):
        depth, loss = block[at(blocks.ROOT_DEPTH, i)], _possible_loss(block, i)
        wetted = block[at(blocks.NEW_WATER, i)] - loss
        excess = wetted - _site(block, blocks.FIELD_CAPACITY, i) * depth
        drained = wetted - clip(excess, 0.0, _site(block, blocks.MAX_DRAINAGE, i))
        block[at(blocks.NEW_WATER, i)] = least(drained, _site(block, blocks.SATURATED, i) * depth)
        limited |= loss < block[at(blocks.LOSS, i)]
    return limited


@inlined
def _possible_loss(block: np.ndarray, i: int) -> float:
    air_dry = _site(block, blocks.AIR_DRY, i) * block[at(blocks.ROOT_DEPTH, i)]
    return least(block[at(blocks.LOSS, i)], block[at(blocks.WATER, i)] - air_dry)


@inlined
def _limit_transpiration(block: np.ndarray, lanes: int) -> None:
    """Scale the stress factor by the share of the loss that took place."""
    for i in range(wide(lanes)):
        share = greatest(_possible_loss(block, i), 0.0) / greatest(block[at(blocks.LOSS, i)], 1e-300)
        block[at(blocks.STRESS, i)] *= share


@inlined
def _shares(segment: Any, age: float) -> tuple[float, float, float, float]:
    """The root, leaf, grain and stem shares within one segment of the partitioning table."""
    knot, root, d_root, leaf, d_leaf, grain, d_grain, stem, d_stem = segment
    past = age - knot
    return root + d_root * past, leaf + d_leaf * past, grain + d_grain * past, stem + d_stem * past


@inlined
def _look_up_shares(block: np.ndarray, lanes: int, variety: np.ndarray, row: int, oldest: float) -> None:
    """Fill the rows of shares, with one pass for each segment from `row` that some lane is in."""
    while row <= blocks.LAST_SHARE_ROW and variety[row] <= oldest:
        segment = read_tuple(variety, row, SHARE_WIDTH)
        for i in range(wide(lanes)):
            if block[at(blocks.TEMPERATURE_SUM, i)] >= segment[0]:
                root, leaf, grain, stem = _shares(segment, block[at(blocks.TEMPERATURE_SUM, i)])
                block[at(blocks.ROOT_SHARE, i)], block[at(blocks.LEAF_SHARE, i)] = root, leaf
                block[at(blocks.GRAIN_SHARE, i)], block[at(blocks.STEM_SHARE, i)] = grain, stem
        row += SHARE_WIDTH


@inlined
def _stored_shares(block: np.ndarray, i: int) -> tuple[float, float, float, float]:
    """Return the shares that `_look_up_shares` stored for a lane."""
    root, leaf = block[at(blocks.ROOT_SHARE, i)], block[at(blocks.LEAF_SHARE, i)]
    return root, leaf, block[at(blocks.GRAIN_SHARE, i)], block[at(blocks.STEM_SHARE, i)]


@inlined
def _plant(block: np.ndarray, i: int, crop: Any, day: float, even: bool, early: bool, late: bool) -> Plant:
    """Read a lane. An `even` block is not MIXED, an `early` one may have seedlings, a `late` one is FLOWERED.

    Conditions are joined by & and |, which need no branch.
    """
    age, leaf_area = block[at(blocks.TEMPERATURE_SUM, i)], block[at(blocks.LEAF_AREA, i)]
    wilting = _site(block, blocks.WILTING_POINT, i) * block[at(blocks.ROOT_DEPTH, i)]
    above_wilting = block[at(blocks.WATER, i)] - wilting
    stress = block[at(blocks.STRESS, i)]
    sown = day >= _site(block, blocks.EMERGENCE_DAY, i)
    unripe = even | (age <= crop.maturity_sum)
    sprouts = (not even) & unripe & sown & (leaf_area == 0) & (above_wilting > 0)
    up = even | (unripe & (leaf_area > 0)) | sprouts
    seedling = early & (age < crop.juvenile_sum) & (leaf_area < crop.juvenile_leaf_area)
    flowered = late | (age >= crop.anthesis_sum)
    moist = above_wilting >= 0
    return Plant(age, leaf_area, stress if unripe else 0.0, unripe, sprouts, up, seedling, flowered, moist)


@inlined
def _shoot_growth(crop: Any, growth: float, stress: float, to_root: float) -> float:
    """Stress moves growth to the roots, r′ = r / comfort, and scales the rest by (1 − r′)/(1 − r)."""
    comfort = least(1.0, stress + crop.root_stress_offset)
    return growth * (comfort - to_root) / (comfort * (1 - to_root))


@inlined
def _leaf_death(crop: Any, today: WeatherTerms, plant: Plant) -> float:
    """The share of the leaves that dies of age or of shade."""
    slope = crop.shading_death_rate / crop.shading_leaf_area
    shading = least(slope * (plant.leaf_area - crop.shading_leaf_area), crop.shading_death_rate)
    ageing = today.ageing if plant.flowered else 0.0
    return greatest(ageing, shading) if plant.unripe else 0.0


@inlined
def _next_leaf_area(crop: Any, today: WeatherTerms, plant: Plant, to_leaves: float, death: float) -> float:
    if plant.seedling:
        expansion = plant.leaf_area * today.juvenile_growth * plant.stress
    else:
        expansion = crop.specific_leaf_area * to_leaves
    grown = (plant.leaf_area + expansion) - death * plant.leaf_area
    return crop.initial_leaf_area if plant.sprouts else grown


@inlined
def _deepen_roots(block: np.ndarray, i: int, crop: Any, plant: Plant) -> float:
    """Let the roots grow down. Returns the water, in mm, in the soil that they reach."""
    depth = block[at(blocks.ROOT_DEPTH, i)]
    room = depth < _site(block, blocks.MAX_ROOT_DEPTH, i)
    deepening = crop.root_growth_rate if plant.up & plant.moist & room & (not plant.flowered) else 0.0
    block[at(blocks.ROOT_DEPTH, i)] = depth + deepening
    return deepening * _site(block, blocks.FIELD_CAPACITY, i)


@inlined
def _grow(
    block: np.ndarray, lanes: int, crop: Any, shared: WeatherTerms | None, segment: Any, stage: int
) -> None:
    """Update growth, leaves, roots and development. The compiler drops what a constant `stage` rules out."""
    even, early, late = stage != MIXED, stage <= EMERGED, stage == FLOWERED
    for i in range(wide(lanes)):
        today = _today(shared, block, i)
        plant = _plant(block, i, crop, today.day, even, early, late)
        to_root, to_leaf, to_grain, _ = _shares(segment, plant.age) if even else _stored_shares(block, i)

        growth = (today.full_growth - today.full_growth * block[at(blocks.LIGHT_LOST, i)]) * plant.stress
        shoot_growth = growth if late else _shoot_growth(crop, growth, plant.stress, to_root)
        block[at(blocks.GRAIN, i)] += shoot_growth * to_grain

        death = _leaf_death(crop, today, plant)
        block[at(blocks.LEAF_AREA, i)] = _next_leaf_area(crop, today, plant, shoot_growth * to_leaf, death)

        water = block[at(blocks.NEW_WATER, i)]
        if not late:
            water += _deepen_roots(block, i, crop, plant)
        block[at(blocks.WATER, i)] = water if plant.unripe else block[at(blocks.WATER, i)]
        block[at(blocks.TEMPERATURE_SUM, i)] = plant.age + (today.warmth if plant.up else 0.0)

        if not even:  # for `_dry_matter`
            block[at(blocks.GROWTH, i)] = growth
            block[at(blocks.SHOOT_GROWTH, i)] = shoot_growth
            block[at(blocks.DEATH_RATE, i)] = death


@inlined
def _dry_matter(block: np.ndarray, lanes: int) -> None:
    """Update the weights of the organs that have no effect on yield."""
    for i in range(wide(lanes)):
        shoot_growth = block[at(blocks.SHOOT_GROWTH, i)]
        dying = block[at(blocks.DEATH_RATE, i)] * block[at(blocks.GREEN, i)]
        block[at(blocks.GREEN, i)] += shoot_growth * block[at(blocks.LEAF_SHARE, i)] - dying
        block[at(blocks.DEAD, i)] += dying
        block[at(blocks.STEM, i)] += shoot_growth * block[at(blocks.STEM_SHARE, i)]
        above_ground = shoot_growth * (1 - block[at(blocks.ROOT_SHARE, i)])
        block[at(blocks.ROOT, i)] += block[at(blocks.GROWTH, i)] - above_ground


@inlined
def _soil(block: np.ndarray, lanes: int, crop: Any, shared: WeatherTerms | None, dew: bool) -> None:
    _water(block, lanes, crop, shared)
    if _water_balance(block, lanes) or dew:  # seldom, and a division is dear
        _limit_transpiration(block, lanes)


@inlined
def _segment_of(variety: np.ndarray, age: float) -> int:
    """Find the row of the partitioning table whose segment holds the temperature sum `age`."""
    row = blocks.SHARE_TABLE
    while row < blocks.LAST_SHARE_ROW and variety[row + SHARE_WIDTH] <= age:
        row += SHARE_WIDTH
    return row


@inlined
def load_day(block: np.ndarray, first: int, count: int, today: WeatherTerms) -> None:
    """Write a day's terms into `count` lanes from `first`, ready for `advance`."""
    for term in range(TERMS):
        for lane in range(first, first + count, VECTOR):
            fill_vector(block, at(blocks.TERMS + term, lane), today[term])


@compiled
def advance(block: np.ndarray, lanes: int, variety: np.ndarray, all_organs: bool) -> bool:
    """Advance a block by one day, given each lane's `IRRIGATION` and its own day in the rows from `TERMS`.

    Ripe fields stay as they are, and the result is False when all were ripe. Without `all_organs`, the
    weights of leaves, stems and roots are not kept up.
    """
    crop = blocks.crop_numbers(variety)
    youngest, oldest = _canopy(block, lanes, crop)
    if youngest > crop.maturity_sum:
        return False
    dew = False
    for i in range(wide(lanes)):
        dew |= _today(None, block, i).wet_soil < 0
    _soil(block, lanes, crop, None, dew)
    row = _segment_of(variety, youngest)
    _look_up_shares(block, lanes, variety, row, oldest)
    _grow(block, lanes, crop, None, read_tuple(variety, row, SHARE_WIDTH), MIXED)
    if all_organs:
        _dry_matter(block, lanes)
    return True


@compiled
def advance_together(
    block: np.ndarray, lanes: int, variety: np.ndarray, weather: np.ndarray, day: int
) -> bool:
    """Advance a block faster than `advance` does, when all lanes share the day and only yield matters.

    Each stage of development has its own shorter loop.
    """
    crop = blocks.crop_numbers(variety)
    youngest, oldest = _canopy(block, lanes, crop)
    if youngest > crop.maturity_sum:
        return False
    today = weather_terms(weather, day, variety, youngest < crop.juvenile_sum)
    _soil(block, lanes, crop, today, today.wet_soil < 0)
    row = _segment_of(variety, youngest)
    segment = read_tuple(variety, row, SHARE_WIDTH)
    if youngest == 0 or oldest > crop.maturity_sum or oldest >= variety[row + SHARE_WIDTH]:
        _look_up_shares(block, lanes, variety, row, oldest)
        _grow(block, lanes, crop, today, segment, MIXED)
    elif youngest < crop.juvenile_sum:
        _grow(block, lanes, crop, today, segment, EMERGED)
    elif youngest < crop.anthesis_sum or segment[1] != 0 or segment[2] != 0:  # roots have a share
        _grow(block, lanes, crop, today, segment, ESTABLISHED)
    else:
        _grow(block, lanes, crop, today, segment, FLOWERED)
    return True
