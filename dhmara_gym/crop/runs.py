"""Compiled LINTUL2 for a list of fields: step them by one day, or roll them out to the season's end."""

from typing import Any

import numpy as np

from dhmara_gym.clients.simulated import CROPS_OWN_STOP
from dhmara_gym.crop import blocks
from dhmara_gym.crop.blocks import at
from dhmara_gym.crop.intrinsics import VECTOR, fill_vector, least, wide
from dhmara_gym.crop.kernel import TERMS, advance, advance_together, load_day, weather_terms
from dhmara_gym.support.jit import compiled, inlined
from dhmara_gym.weather.record import RAIN


@inlined
def _same_variety(sites: np.ndarray, first: int, most: int) -> int:
    """How many fields from `first`, up to `most`, can share a block."""
    count = 1
    while count < most and sites[first + count, blocks.VARIETY] == sites[first, blocks.VARIETY]:
        count += 1
    return count


@inlined
def _same_weather(weather: np.ndarray, other: np.ndarray) -> bool:
    """Whether two fields have the same weather, apart from the rain."""
    same = True
    for column in range(RAIN):
        same &= weather[column] == other[column]
    return same


@compiled
def step_fields(
    states: np.ndarray,
    sites: np.ndarray,
    varieties: np.ndarray,
    irrigation: np.ndarray,
    weather: np.ndarray,
    day: int,
    block: np.ndarray,
) -> None:
    """Advance `states` by one day, in place, given `irrigation` in mm and `weather` (fields, 6)."""
    first = 0
    while first < len(states):
        count = _same_variety(sites, first, min(blocks.LANES, len(states) - first))
        variety = varieties[int(sites[first, blocks.VARIETY])]
        today = weather_terms(weather[first], day, variety, True)
        for lane in range(blocks.padded(count)):
            field = first + min(lane, count - 1)
            if lane > 0 and not _same_weather(weather[field], weather[first + min(lane - 1, count - 1)]):
                today = weather_terms(weather[field], day, variety, True)
            blocks.load_lane(block, lane, states[field], sites[field])
            for term in range(TERMS):
                block[at(blocks.TERMS + term, lane)] = today[term]
            block[at(blocks.IRRIGATION, lane)] = irrigation[field]
            block[at(blocks.RAIN_TODAY, lane)] = weather[field, RAIN]
        advance(block, blocks.padded(count), variety, True)
        for lane in range(count):
            blocks.store_lane(block, lane, states[first + lane])
        first += count


@inlined
def follow_rule(block: np.ndarray, lanes: int, ration: float) -> None:
    """Set the day's irrigation of the lanes that are dry, and between their two temperature sums."""
    for i in range(wide(lanes)):
        water, depth = block[at(blocks.WATER, i)], block[at(blocks.ROOT_DEPTH, i)]
        age = block[at(blocks.TEMPERATURE_SUM, i)]
        in_season = (age > block[at(blocks.START_SUM, i)]) & (age <= block[at(blocks.STOP_SUM, i)])
        due = (water < block[at(blocks.TRIGGER, i)] * depth) & in_season
        deficit = block[at(blocks.SITE + blocks.FIELD_CAPACITY, i)] * depth - water
        dose = ration * least(block[at(blocks.AMOUNT, i)], deficit) if due else 0.0
        block[at(blocks.IRRIGATION, i)] = dose
        block[at(blocks.WATER_USED, i)] += dose


@inlined
def load_rule(block: np.ndarray, lane: int, site: np.ndarray, rule: Any) -> None:
    """Prepare a lane for `follow_rule`. The rule is (trigger, amount, start, stop)."""
    wilting, capacity = site[blocks.WILTING_POINT], site[blocks.FIELD_CAPACITY]
    block[at(blocks.TRIGGER, lane)] = wilting + rule[0] * (capacity - wilting)
    block[at(blocks.AMOUNT, lane)], block[at(blocks.WATER_USED, lane)] = rule[1], 0.0
    block[at(blocks.START_SUM, lane)] = rule[2] * site[blocks.MATURITY]
    stop = site[blocks.LAST_WATERING] if rule[3] == CROPS_OWN_STOP else rule[3]
    block[at(blocks.STOP_SUM, lane)] = stop * site[blocks.MATURITY]


@inlined
def _load_lanes(block: np.ndarray, states: np.ndarray, sites: np.ndarray, rules: np.ndarray) -> bool:
    """Put fields and their rules into a block. Returns whether any of the rules ever waters."""
    watering = False
    for lane in range(blocks.padded(len(states))):
        field = min(lane, len(states) - 1)
        blocks.load_lane(block, lane, states[field], sites[field])
        load_rule(block, lane, sites[field], rules[field])
        watering |= block[at(blocks.STOP_SUM, lane)] > block[at(blocks.START_SUM, lane)]
    return watering


@inlined
def _collect_water_used(block: np.ndarray, water: np.ndarray) -> None:
    """Move what the rules have given into `water`."""
    for lane in range(len(water)):
        water[lane], block[at(blocks.WATER_USED, lane)] = block[at(blocks.WATER_USED, lane)], 0.0


@compiled
def roll_out(
    states: np.ndarray,
    sites: np.ndarray,
    varieties: np.ndarray,
    weather: np.ndarray,
    day: int,
    doses: np.ndarray,
    rules: np.ndarray,
    ration: float,
    periods: np.ndarray,
    all_organs: bool,
    final: np.ndarray,
    later_water: np.ndarray,
    block: np.ndarray,
) -> None:
    """Run each of `states` (lanes, 9) through each future in `weather` (futures, days, 6).

    The first days' irrigation is given by `doses` (first days, lanes). After that each lane's row of
    `rules` (trigger, amount, start, stop) gives up to that many mm, never past field capacity, whenever
    moisture is below the trigger and development is between start and stop. Only the share `ration` of
    that arrives. Fills `final` (futures, lanes, 9), and the zeroed `later_water` (futures, periods, lanes)
    with the rules' mm. `periods` (days,) numbers each day's period, from 0 up.
    """
    first = 0
    while first < len(states):
        count = _same_variety(sites, first, min(blocks.LANES, len(states) - first))
        lanes, last = blocks.padded(count), first + count
        variety = varieties[int(sites[first, blocks.VARIETY])]
        for future in range(len(weather)):
            watering = _load_lanes(block, states[first:last], sites[first:last], rules[first:last])
            period = 0
            for t in range(weather.shape[1]):
                if periods[t] != period:
                    _collect_water_used(block, later_water[future, period, first:last])
                    period = periods[t]
                if t < len(doses):
                    for lane in range(count):
                        block[at(blocks.IRRIGATION, lane)] = doses[t, first + lane]
                elif watering or t == len(doses):
                    follow_rule(block, lanes, ration)
                if all_organs:
                    load_day(block, 0, lanes, weather_terms(weather[future, t], day + t, variety, True))
                    growing = advance(block, lanes, variety, True)
                else:
                    for lane in range(0, lanes, VECTOR):
                        fill_vector(block, at(blocks.RAIN_TODAY, lane), weather[future, t, RAIN])
                    growing = advance_together(block, lanes, variety, weather[future, t], day + t)
                if not growing:
                    break
            _collect_water_used(block, later_water[future, period, first:last])
            for lane in range(count):
                blocks.store_lane(block, lane, final[future, first + lane])
        first = last
