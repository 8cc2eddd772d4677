"""LINTUL2 (Spitters and Schapendonk, 1990): one day of water-limited growth, for a block of fields.

These are the only crop equations in the package. Every rate comes from the state at the start of the
day. The day is split into short branch-free loops over the lanes, which the processor can overlap.
"""

import math
from typing import Any

import numpy as np

from dhmara_gym.crop import layout as b
from dhmara_gym.crop.intrinsics import greatest, least, read_tuple
from dhmara_gym.crop.layout import SHARE_WIDTH, at
from dhmara_gym.jit import compiled, inlined
from dhmara_gym.weather.record import RADIATION, TMAX, TMIN, VAPOUR_PRESSURE, WIND

PSYCHROMETER = 0.067  # kPa/°C
LATENT_HEAT = 2.4e6  # J/kg
STEFAN_BOLTZMANN = 5.668e-8 * 86400  # J/(m²·d·K⁴)


@inlined
def clip(x: float, low: float, high: float) -> float:
    return least(greatest(x, low), high)


@inlined
def _decay(x: float) -> float:
    """exp(−x) for x ≥ 0, within 2e-10. Unlike `math.exp`, a polynomial vectorises."""
    y = least(x, 40.0) * (-1 / 32)
    square = y * y
    y = (1 + y) + square * ((1 / 2 + y * (1 / 6)) + square * ((1 / 24 + y * (1 / 120)) + square * (1 / 720)))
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
    row = b.AGEING_TABLE
    while variety[row + b.AGEING_WIDTH] <= temperature:
        row += b.AGEING_WIDTH
    return variety[row + 1] + variety[row + 2] * (temperature - variety[row])


@inlined
def _canopy(block: np.ndarray, lanes: int, crop: Any) -> tuple[float, float]:
    """Shade cast by the leaves. Also returns the least and greatest temperature sum."""
    youngest, oldest = b.FAR, 0.0
    for i in range(lanes):
        leaf_area = block[at(b.LEAF_AREA, i)]
        block[at(b.SOIL_COVER, i)] = 1 - _decay(crop.radiation_extinction * leaf_area)
        block[at(b.LIGHT_CAUGHT, i)] = 1 - _decay(crop.light_extinction * leaf_area)
        youngest = least(youngest, block[at(b.TEMPERATURE_SUM, i)])
        oldest = greatest(oldest, block[at(b.TEMPERATURE_SUM, i)])
    return youngest, oldest


@inlined
def _shares(block: np.ndarray, lanes: int, variety: np.ndarray, youngest: float, oldest: float) -> None:
    """Look up the partitioning table, with one pass for each segment that some lane is in."""
    row = b.SHARE_TABLE
    while variety[row + SHARE_WIDTH] <= youngest:
        row += SHARE_WIDTH
    while variety[row] <= oldest:
        knot, root, d_root, leaf, d_leaf, grain, d_grain, stem, d_stem = read_tuple(variety, row, SHARE_WIDTH)
        for i in range(lanes):
            past = block[at(b.TEMPERATURE_SUM, i)] - knot
            if past >= 0:
                block[at(b.ROOT_SHARE, i)] = root + d_root * past
                block[at(b.LEAF_SHARE, i)] = leaf + d_leaf * past
                block[at(b.GRAIN_SHARE, i)] = grain + d_grain * past
                block[at(b.STEM_SHARE, i)] = stem + d_stem * past
        row += SHARE_WIDTH


@inlined
def _potential_rates(block: np.ndarray, lanes: int, crop: Any, wet_soil: float, wet_canopy: float) -> None:
    """Interception, and the evaporation and transpiration that moist soil would allow."""
    for i in range(lanes):
        rain, cover = block[at(b.RAIN_TODAY, i)], block[at(b.SOIL_COVER, i)]
        intercepted = least(rain, crop.interception * block[at(b.LEAF_AREA, i)])
        block[at(b.INFLOW, i)] = rain + block[at(b.IRRIGATION, i)] - intercepted
        block[at(b.EVAPORATION, i)] = (1 - cover) * wet_soil
        block[at(b.DEMAND, i)] = greatest(0.0, cover * wet_canopy - crop.wet_canopy_saving * intercepted)


@inlined
def _actual_rates(block: np.ndarray, lanes: int, crop: Any) -> None:
    """How far dry or waterlogged soil holds evaporation and transpiration back."""
    for i in range(lanes):
        water, depth = block[at(b.WATER, i)], 1000 * block[at(b.ROOT_DEPTH, i)]
        wilting, demand = block[at(b.SITE + b.WILTING_POINT, i)], block[at(b.DEMAND, i)]
        holding = block[at(b.SITE + b.FIELD_CAPACITY, i)] - wilting
        # θcr − θwp is critical / tolerance. One division serves both that fraction and θ.
        tolerance = demand + crop.transpiration_constant
        critical = greatest(crop.critical_margin * tolerance, demand * holding)
        reciprocal = 1 / (depth * critical)
        content = water * critical * reciprocal
        wetness = water - wilting * depth
        supply = wetness * tolerance * reciprocal
        aeration = (block[at(b.SITE + b.SATURATED, i)] - content) * block[at(b.SITE + b.PER_WET_RANGE, i)]
        drying = (content - block[at(b.SITE + b.AIR_DRY, i)]) * block[at(b.SITE + b.PER_DRY_RANGE, i)]
        block[at(b.STRESS, i)] = clip(aeration if supply > 1 else supply, 0.0, 1.0)
        block[at(b.EVAPORATION, i)] *= clip(drying, 0.0, 1.0)
        block[at(b.WETNESS, i)] = wetness


@inlined
def _water_balance(block: np.ndarray, lanes: int, crop: Any) -> None:
    """Losses limited to the water there is, drainage and runoff. Completes the stress factor."""
    for i in range(lanes):
        water, depth = block[at(b.WATER, i)], 1000 * block[at(b.ROOT_DEPTH, i)]
        demand, uptake = block[at(b.DEMAND, i)], block[at(b.STRESS, i)]
        wanted = block[at(b.EVAPORATION, i)] + demand * uptake  # negative on a day of dew
        loss = least(wanted, water - block[at(b.SITE + b.AIR_DRY, i)] * depth)
        wetted = water + block[at(b.INFLOW, i)] - loss
        excess = wetted - block[at(b.SITE + b.FIELD_CAPACITY, i)] * depth
        drained = wetted - clip(excess, 0.0, block[at(b.SITE + b.MAX_DRAINAGE, i)])
        after_runoff = least(drained, block[at(b.SITE + b.SATURATED, i)] * depth)
        live = block[at(b.TEMPERATURE_SUM, i)] <= crop.maturity_sum
        block[at(b.WATER, i)] = after_runoff if live else water
        block[at(b.STRESS, i)] = uptake * loss / wanted if live & (demand > 0) & (wanted > 0) else 0.0


@inlined
def _growth(block: np.ndarray, lanes: int, crop: Any, radiation: float, ageing: float) -> None:
    """Dry matter made from light, the part of it that is grain, and the leaves' death rate."""
    potential = crop.light_use_efficiency * crop.active_radiation_share * radiation
    shading_slope = crop.shading_death_rate / crop.shading_leaf_area
    for i in range(lanes):
        stress, root_share = block[at(b.STRESS, i)], block[at(b.ROOT_SHARE, i)]
        growth = potential * block[at(b.LIGHT_CAUGHT, i)] * stress
        # Drought moves growth to the roots, r′ = r / comfort, and scales the rest by (1 − r′)/(1 − r).
        comfort = least(1.0, stress + crop.root_stress_offset)
        shoot_growth = growth * (comfort - root_share) / (comfort * (1 - root_share))
        block[at(b.GROWTH, i)], block[at(b.SHOOT_GROWTH, i)] = growth, shoot_growth
        block[at(b.GRAIN, i)] += shoot_growth * block[at(b.GRAIN_SHARE, i)]

        age = block[at(b.TEMPERATURE_SUM, i)]
        shading = shading_slope * (block[at(b.LEAF_AREA, i)] - crop.shading_leaf_area)
        death = greatest(ageing if age >= crop.anthesis_sum else 0.0, least(shading, crop.shading_death_rate))
        block[at(b.DEATH_RATE, i)] = death if age <= crop.maturity_sum else 0.0


@inlined
def _development(block: np.ndarray, lanes: int, crop: Any, day: int, warmth: float, juvenile: float) -> None:
    """Emergence, leaf area, rooting depth and the temperature sum."""
    for i in range(lanes):
        age, leaf_area = block[at(b.TEMPERATURE_SUM, i)], block[at(b.LEAF_AREA, i)]
        wetness, depth = block[at(b.WETNESS, i)], block[at(b.ROOT_DEPTH, i)]
        live = age <= crop.maturity_sum
        sprouts = live & (leaf_area == 0) & (day >= block[at(b.SITE + b.EMERGENCE_DAY, i)]) & (wetness > 0)
        up = live & (leaf_area > 0) | sprouts

        young = (age < crop.juvenile_sum) & (leaf_area < crop.juvenile_leaf_area)
        by_warmth = leaf_area * juvenile * block[at(b.STRESS, i)]
        by_weight = crop.specific_leaf_area * block[at(b.SHOOT_GROWTH, i)] * block[at(b.LEAF_SHARE, i)]
        grown = leaf_area + (by_warmth if young else by_weight) - block[at(b.DEATH_RATE, i)] * leaf_area
        block[at(b.LEAF_AREA, i)] = crop.initial_leaf_area if sprouts else grown

        room = depth < block[at(b.SITE + b.MAX_ROOT_DEPTH, i)]
        deeper = crop.root_growth_rate if up & (wetness >= 0) & room & (age < crop.anthesis_sum) else 0.0
        block[at(b.ROOT_DEPTH, i)] = depth + deeper
        block[at(b.WATER, i)] += 1000 * deeper * block[at(b.SITE + b.FIELD_CAPACITY, i)]
        block[at(b.TEMPERATURE_SUM, i)] = age + (warmth if up else 0.0)


@inlined
def _dry_matter(block: np.ndarray, lanes: int) -> None:
    """The organs that have no effect on yield."""
    for i in range(lanes):
        shoot_growth = block[at(b.SHOOT_GROWTH, i)]
        dying = block[at(b.DEATH_RATE, i)] * block[at(b.GREEN, i)]
        block[at(b.GREEN, i)] += shoot_growth * block[at(b.LEAF_SHARE, i)] - dying
        block[at(b.DEAD, i)] += dying
        block[at(b.STEM, i)] += shoot_growth * block[at(b.STEM_SHARE, i)]
        block[at(b.ROOT, i)] += block[at(b.GROWTH, i)] - shoot_growth * (1 - block[at(b.ROOT_SHARE, i)])


@compiled
def advance(
    block: np.ndarray, lanes: int, variety: np.ndarray, weather: np.ndarray, day: int, all_organs: bool
) -> bool:
    """Advance a block by one day, given its `RAIN_TODAY` and `IRRIGATION` rows.

    `day` is the day of the year. Ripe fields stay as they are, and the result is False when all
    were ripe. Without `all_organs`, the weights of leaves, stems and roots are not kept up.
    """
    crop = b.crop_numbers(variety)
    temperature = (weather[TMIN] + weather[TMAX]) / 2
    warmth = greatest(0.0, temperature - crop.base_temperature)
    juvenile = math.exp(crop.juvenile_growth_rate * warmth) - 1
    wet_soil, wet_canopy = _penman(weather, temperature, crop)

    youngest, oldest = _canopy(block, lanes, crop)
    if youngest > crop.maturity_sum:
        return False
    _shares(block, lanes, variety, youngest, oldest)
    _potential_rates(block, lanes, crop, wet_soil, wet_canopy)
    _actual_rates(block, lanes, crop)
    _water_balance(block, lanes, crop)
    _growth(block, lanes, crop, weather[RADIATION], _ageing(variety, temperature))
    _development(block, lanes, crop, day, warmth, juvenile)
    if all_organs:
        _dry_matter(block, lanes)
    return True
