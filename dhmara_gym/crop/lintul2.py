"""LINTUL2 (Spitters and Schapendonk, 1990) for one field, in plain Python. This is the version to read.

The *parameters* are `Crop` and `Soil`, and the *state* is what a field carries over night. `rates` works out
a day's *rates* from the morning's state, one process at a time, and `integrate` adds them to it.

Simulations run `kernel.py`, which does the same for many fields at once and is tested against this file.
"""

import math
from typing import NamedTuple

from dhmara_gym.crop.parameters import Crop, Soil

MM_PER_M = 1000
PSYCHROMETER = 0.067  # γ, kPa/°C
LATENT_HEAT = 2.4e6  # J to evaporate 1 kg of water, which is 1 mm on 1 m²
STEFAN_BOLTZMANN = 5.668e-8 * 86400  # J/(m²·d·K⁴)


class Weather(NamedTuple):
    """One day's weather."""

    radiation: float  # MJ/m²
    tmin: float  # °C
    tmax: float
    vapour_pressure: float  # kPa
    wind: float  # m/s
    rain: float  # mm


class State(NamedTuple):
    """A field in the morning."""

    temperature_sum: float  # °C·d since emergence: the crop's age
    leaf_area: float  # m² of leaf on 1 m² of ground
    green: float  # g/m² of dry matter, in living leaves
    dead: float  # in dead leaves
    stem: float
    grain: float
    root: float
    root_depth: float  # m
    water: float  # mm in the root zone


class Rates(NamedTuple):
    """What happens in a day."""

    development: float  # °C·d/d
    deepening: float  # m/d, of the roots
    inflow: float  # mm/d: rain, irrigation and the water in newly rooted soil
    outflow: float  # mm/d: interception, evaporation, transpiration, drainage and runoff
    growth: float  # g/m²/d of new dry matter, which the next four divide
    to_root: float
    to_leaves: float
    to_stem: float
    to_grain: float
    expansion: float  # m²/m²/d of new leaf area
    death: float  # 1/d: the share of the leaves that dies


def initial_state(crop: Crop, soil: Soil) -> State:
    """Bare soil at field capacity, and the weight of the seed's first leaves."""
    green = crop.initial_leaf_area / crop.specific_leaf_area
    water = MM_PER_M * crop.initial_root_depth * soil.field_capacity
    return State(0.0, 0.0, green, 0.0, 0.0, 0.0, 0.0, crop.initial_root_depth, water)


def is_ripe(crop: Crop, state: State) -> bool:
    """A ripe field takes no more steps."""
    return state.temperature_sum > crop.maturity_sum


def rates(crop: Crop, soil: Soil, state: State, weather: Weather, irrigation: float, sown: bool) -> Rates:
    """A day with `irrigation` mm. `sown` is true from the emergence day on."""
    temperature = (weather.tmin + weather.tmax) / 2
    warmth = max(0.0, temperature - crop.base_temperature)  # °C·d/d
    sprouts = sown and state.leaf_area == 0 and water_content(state) > soil.wilting_point
    up = sprouts or state.leaf_area > 0
    deepening = root_deepening(crop, soil, state) if up else 0.0

    # Water. Leaves catch some of the rain, but none of the irrigation. New soil comes at field capacity.
    intercepted = min(weather.rain, crop.interception * state.leaf_area)
    soil_demand, crop_demand = potential_losses(crop, state, weather, temperature, intercepted)
    evaporation, transpiration = actual_losses(crop, soil, state, soil_demand, crop_demand)
    to_air = intercepted + evaporation + transpiration
    drainage, runoff = overflow(soil, state, weather.rain + irrigation - to_air)
    explored = MM_PER_M * deepening * soil.field_capacity

    # Growth slows in step with transpiration: a stress factor of 1 is no stress, and 0 is no growth.
    stress = transpiration / crop_demand if crop_demand > 0 else 0.0
    growth = potential_growth(crop, state, weather) * stress
    root, leaf, stem, grain = partitioning(crop, state, stress)
    expansion = leaf_expansion(crop, state, warmth, stress, growth * leaf)
    return Rates(
        development=warmth if up else 0.0,
        deepening=deepening,
        inflow=weather.rain + irrigation + explored,
        outflow=to_air + drainage + runoff,
        growth=growth,
        to_root=growth * root,
        to_leaves=growth * leaf,
        to_stem=growth * stem,
        to_grain=growth * grain,
        expansion=crop.initial_leaf_area if sprouts else expansion,
        death=leaf_death(crop, state, temperature),
    )


def integrate(state: State, rate: Rates) -> State:
    """The next morning's state: one explicit Euler step of a day."""
    dying = rate.death * state.green
    return State(
        temperature_sum=state.temperature_sum + rate.development,
        leaf_area=state.leaf_area + rate.expansion - rate.death * state.leaf_area,
        green=state.green + rate.to_leaves - dying,
        dead=state.dead + dying,
        stem=state.stem + rate.to_stem,
        grain=state.grain + rate.to_grain,
        root=state.root + rate.to_root,
        root_depth=state.root_depth + rate.deepening,
        water=state.water + rate.inflow - rate.outflow,
    )


def water_content(state: State) -> float:
    """θ: m³ of water in 1 m³ of the root zone."""
    return state.water / (MM_PER_M * state.root_depth)


def root_deepening(crop: Crop, soil: Soil, state: State) -> float:
    """m/d. Roots go down at a steady pace until flowering, in moist soil, as far as their limit."""
    moist = water_content(state) >= soil.wilting_point
    room = state.root_depth < crop.root_limit(soil)
    flowered = state.temperature_sum >= crop.anthesis_sum
    return crop.root_growth_rate if moist and room and not flowered else 0.0


def penman(weather: Weather, temperature: float, albedo: float) -> float:
    """mm/d that sun and wind evaporate from a wet surface, which reflects the share `albedo` of the sun."""
    saturation = 0.611 * math.exp(17.4 * temperature / (temperature + 239))  # kPa of vapour in saturated air
    slope = 4158.6 * saturation / (temperature + 239) ** 2  # δ, kPa/°C: its rise with temperature
    deficit = saturation - weather.vapour_pressure  # kPa
    emitted = STEFAN_BOLTZMANN * (temperature + 273) ** 4  # J/m²/d of heat radiation
    escaping = max(0.0, 0.55 * deficit / saturation)  # the share of it that the air does not send back
    net_radiation = 1e6 * weather.radiation * (1 - albedo) - emitted * escaping  # J/m²/d
    by_sun = net_radiation / LATENT_HEAT
    by_wind = 2.63 * (1 + 0.54 * weather.wind) * deficit
    return (slope * by_sun + PSYCHROMETER * by_wind) / (slope + PSYCHROMETER)


def potential_losses(
    crop: Crop, state: State, weather: Weather, temperature: float, intercepted: float
) -> tuple[float, float]:
    """mm/d that the soil would evaporate and the crop transpire with ample water. Dew is a negative loss."""
    bare = math.exp(-crop.radiation_extinction * state.leaf_area)  # the share of the sun that the soil gets
    from_soil = bare * penman(weather, temperature, crop.soil_albedo)
    from_crop = (1 - bare) * penman(weather, temperature, crop.canopy_albedo)
    return from_soil, max(0.0, from_crop - crop.wet_canopy_saving * intercepted)


def actual_losses(
    crop: Crop, soil: Soil, state: State, soil_demand: float, crop_demand: float
) -> tuple[float, float]:
    """mm/d of evaporation and transpiration. Together they cannot leave the soil drier than air-dry."""
    content = water_content(state)
    evaporation = soil_demand * ramp(content, soil.air_dry, soil.field_capacity)
    transpiration = crop_demand * uptake(crop, soil, content, crop_demand)
    loss = evaporation + transpiration
    available = state.water - MM_PER_M * state.root_depth * soil.air_dry
    share = min(1.0, available / loss) if loss > 0 else 1.0
    return share * evaporation, share * transpiration


def uptake(crop: Crop, soil: Soil, content: float, demand: float) -> float:
    """The share of a `demand` in mm/d that roots can meet. It falls below a critical water content, which is
    higher on a thirsty day, and again in waterlogged soil."""
    thirst = demand / (demand + crop.transpiration_constant)  # 0 to 1
    margin = max(crop.critical_margin, thirst * (soil.field_capacity - soil.wilting_point))
    critical = soil.wilting_point + margin
    if content > critical:
        return ramp(content, soil.saturated, soil.wet)
    return ramp(content, soil.wilting_point, critical)


def overflow(soil: Soil, state: State, net_gain: float) -> tuple[float, float]:
    """mm/d of drainage and runoff. Water above field capacity drains, and above saturation runs off."""
    water, depth = state.water + net_gain, MM_PER_M * state.root_depth  # both in mm
    drainage = clip(water - soil.field_capacity * depth, 0.0, soil.max_drainage)
    runoff = max(0.0, water - drainage - soil.saturated * depth)
    return drainage, runoff


def potential_growth(crop: Crop, state: State, weather: Weather) -> float:
    """g/m²/d without stress: in proportion to the light that the leaves catch, by Beer's law."""
    light = crop.active_radiation_share * weather.radiation  # MJ/m²/d
    caught = 1 - math.exp(-crop.light_extinction * state.leaf_area)
    return crop.light_use_efficiency * light * caught


def partitioning(crop: Crop, state: State, stress: float) -> tuple[float, float, float, float]:
    """The shares of growth for root, leaf, stem and grain. They follow age, and stress favours the roots."""
    age = state.temperature_sum
    usual_root = look_up(age, crop.share_sums, crop.root_share)
    root = usual_root * max(1.0, 1 / (stress + crop.root_stress_offset))
    rest = (1 - root) / (1 - usual_root)  # keeps the sum of the shares at 1
    leaf = rest * look_up(age, crop.share_sums, crop.leaf_share)
    stem = rest * look_up(age, crop.share_sums, crop.stem_share)
    grain = rest * look_up(age, crop.share_sums, crop.grain_share)
    return root, leaf, stem, grain


def leaf_expansion(crop: Crop, state: State, warmth: float, stress: float, to_leaves: float) -> float:
    """m²/m²/d. A seedling's leaves grow exponentially with warmth; later, area follows new leaf weight."""
    if state.temperature_sum < crop.juvenile_sum and state.leaf_area < crop.juvenile_leaf_area:
        return state.leaf_area * (math.exp(crop.juvenile_growth_rate * warmth) - 1) * stress
    return crop.specific_leaf_area * to_leaves


def leaf_death(crop: Crop, state: State, temperature: float) -> float:
    """1/d. Leaves die of age after flowering, or of each other's shade, whichever is faster."""
    flowered = state.temperature_sum >= crop.anthesis_sum
    ageing = look_up(temperature, crop.ageing_temperatures, crop.ageing_rate) if flowered else 0.0
    crowding = ramp(state.leaf_area, crop.shading_leaf_area, 2 * crop.shading_leaf_area)
    return max(ageing, crop.shading_death_rate * crowding)


def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


def ramp(x: float, zero_at: float, one_at: float) -> float:
    """A straight line from 0 to 1 between two points, and flat beyond them."""
    return clip((x - zero_at) / (one_at - zero_at), 0.0, 1.0)


def look_up(x: float, points: tuple[float, ...], values: tuple[float, ...]) -> float:
    """A table that is linear between its points, and flat beyond them."""
    for i in range(1, len(points)):
        if x < points[i]:
            return values[i - 1] + (values[i] - values[i - 1]) * ramp(x, points[i - 1], points[i])
    return values[-1]
