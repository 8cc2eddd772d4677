"""LINTUL2 for one field of spring wheat, written straight from the equations as a scalar loop.

It shares no code with the library. The tests use it as an independent check, and the benchmark as the
yardstick for what compiling alone achieves.
"""

import math

import numba
import numpy as np

SUMS = np.array([0.0, 110, 275, 555, 780, 1055, 1160, 1305])
ROOT = np.array([0.50, 0.50, 0.34, 0.12, 0.07, 0.03, 0.02, 0.0])
LEAF = np.array([0.33, 0.33, 0.46, 0.44, 0.14, 0.0, 0.0, 0.0])
STEM = np.array([0.17, 0.17, 0.20, 0.44, 0.79, 0.97, 0.0, 0.0])
GRAIN = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.98, 1.0])
AGEING_TEMPERATURES = np.array([10.0, 15.0, 30.0])
AGEING = np.array([0.03, 0.04, 0.09])
SOIL = (0.08, 0.23, 0.36, 0.48, 0.55, 50.0, 1.2)


@numba.njit
def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@numba.njit
def lookup(x: float, knots: np.ndarray, values: np.ndarray) -> float:
    if x <= knots[0]:
        return values[0]
    for i in range(1, len(knots)):
        if x < knots[i]:
            return values[i - 1] + (values[i] - values[i - 1]) * (x - knots[i - 1]) / (
                knots[i] - knots[i - 1]
            )
    return values[-1]


@numba.njit
def plain_season(
    weather: np.ndarray, irrigation: np.ndarray, start_day: int, emergence_day: int, soil: tuple = SOIL
) -> tuple:
    """The final state, and the totals (days, water gained, water lost, dry matter made)."""
    air_dry, wilting, capacity, wet, saturated, max_drainage, max_depth = soil
    age = leaf_area = dead = stem = grain = root = gained = lost = made = 0.0
    green, depth, water, days = 0.012 / 0.022, 0.1, 100 * capacity, 0
    while days < len(weather) and age <= 2080:
        radiation, vapour, wind, rain = weather[days, 0], weather[days, 3], weather[days, 4], weather[days, 5]
        temperature, content = (weather[days, 1] + weather[days, 2]) / 2, water / (1000 * depth)
        sown = start_day + days >= emergence_day
        up = leaf_area > 0 or (sown and content > wilting)
        warmth = max(0.0, temperature)
        deeper = 0.012 if up and content >= wilting and depth < max_depth and age < 1110 else 0.0
        intercepted = min(rain, 0.25 * leaf_area)

        es = 0.611 * math.exp(17.4 * temperature / (temperature + 239))
        slope = 4158.6 * es / (temperature + 239) ** 2
        long_wave = 5.668e-8 * (temperature + 273) ** 4 * 86400 * max(0.0, 0.55 * (1 - vapour / es))
        drying = 2.63 * (1 + 0.54 * wind) * (es - vapour) * 0.067 / (slope + 0.067)
        from_soil = (1e6 * radiation * 0.85 - long_wave) * slope / (slope + 0.067) / 2.4e6 + drying
        from_crop = (1e6 * radiation * 0.75 - long_wave) * slope / (slope + 0.067) / 2.4e6 + drying
        bare = math.exp(-0.5 * leaf_area)
        demand = max(0.0, (1 - bare) * from_crop - 0.5 * intercepted)

        evaporation = bare * from_soil * clip((content - air_dry) / (capacity - air_dry), 0.0, 1.0)
        critical = wilting + max(0.01, demand / (demand + 8) * (capacity - wilting))
        if content > critical:
            transpiration = demand * clip((saturated - content) / (saturated - wet), 0.0, 1.0)
        else:
            transpiration = demand * clip((content - wilting) / (critical - wilting), 0.0, 1.0)
        if evaporation + transpiration > 0:
            scale = min(1.0, (water - 1000 * air_dry * depth) / (evaporation + transpiration))
            evaporation, transpiration = scale * evaporation, scale * transpiration
        stress = transpiration / demand if demand > 0 else 0.0

        net = rain + irrigation[days] - intercepted - evaporation - transpiration
        drainage = clip(water - 1000 * capacity * depth + net, 0.0, max_drainage)
        runoff = max(0.0, water - 1000 * saturated * depth + net - drainage)

        growth = 3.0 * 0.5 * radiation * (1 - math.exp(-0.6 * leaf_area)) * stress
        table_root = lookup(age, SUMS, ROOT)
        to_root = table_root * max(1.0, 1 / (stress + 0.5))
        shoot = growth * (1 - to_root) / (1 - table_root)
        to_leaves = shoot * lookup(age, SUMS, LEAF)
        if not sown:
            spread = 0.0
        elif leaf_area == 0 and content > wilting:
            spread = 0.012
        elif age < 330 and leaf_area < 0.75:
            spread = leaf_area * (math.exp(0.009 * warmth) - 1) * stress
        else:
            spread = 0.022 * to_leaves
        ageing = lookup(temperature, AGEING_TEMPERATURES, AGEING) if age >= 1110 else 0.0
        death = max(ageing, clip(0.03 * (leaf_area - 4) / 4, 0.0, 0.03))

        dead += death * green
        green += to_leaves - death * green
        stem += shoot * lookup(age, SUMS, STEM)
        grain += shoot * lookup(age, SUMS, GRAIN)
        root += growth * to_root
        leaf_area += spread - death * leaf_area
        water += net + 1000 * deeper * capacity - drainage - runoff
        depth += deeper
        age += warmth if up else 0.0
        gained += rain + irrigation[days] + 1000 * deeper * capacity
        lost += intercepted + evaporation + transpiration + drainage + runoff
        made += growth
        days += 1
    return (age, leaf_area, green, dead, stem, grain, root, depth, water), (days, gained, lost, made)
