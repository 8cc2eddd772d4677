"""Compiled LINTUL2 for a batch of farms: grow them by a day, observe them, or run them to the harvest."""

import hashlib
from typing import NamedTuple

import numpy as np

from dhmara_gym.clients.simulated import FarmArrays, FeatureColumns
from dhmara_gym.crop import blocks
from dhmara_gym.crop.blocks import at
from dhmara_gym.crop.features import Scales, write_features
from dhmara_gym.crop.intrinsics import wide
from dhmara_gym.crop.kernel import TERMS, advance, load_day, weather_terms
from dhmara_gym.crop.runs import follow_rule, load_rule
from dhmara_gym.support.jit import compiled, inlined
from dhmara_gym.support.per_farm import KernelTable, own, prefetch

VARIETY, FIRST, SIZE, NEIGHBOURS = range(4)  # the columns of a group


class FarmCrops(NamedTuple):
    """One farm's varieties, and its LINTUL2 fields in groups that can share a block, whatever their order."""

    varieties: np.ndarray
    keys: np.ndarray  # equal on two farms if a variety has the same number and parameters on both
    places: np.ndarray  # of the fields, sorted by variety
    groups: np.ndarray  # the variety, the first index in `places`, the size, and whether they are neighbours

    @classmethod
    def of(cls, rows: np.ndarray, sites: np.ndarray, varieties: np.ndarray) -> "FarmCrops":
        """Group the fields that are at `rows` of a farm."""
        places, groups = np.argsort(sites[:, blocks.VARIETY], kind="stable"), []
        grown = np.unique(sites[places, blocks.VARIETY], return_index=True, return_counts=True)
        for variety, start, size in zip(*grown, strict=True):
            for first in range(start, start + size, blocks.LANES):
                count = min(blocks.LANES, start + size - first)
                neighbours = rows[places[first + count - 1]] - rows[places[first]] == count - 1
                groups.append((variety, first, count, neighbours))
        digests = [
            hashlib.sha256(np.append(row, v).tobytes()).digest()[:8] for v, row in enumerate(varieties)
        ]
        keys = np.frombuffer(b"".join(digests), np.int64).copy()
        return cls(varieties.copy(), keys, places.astype(np.uint64), np.array(groups, np.int64))


@compiled
def grow_farms(
    farms: FarmArrays, rows: np.ndarray, sites: np.ndarray, crops: KernelTable, block: np.ndarray
) -> None:
    """Grow the playing farms' fields by a day. Farms share a block where their group has the same variety."""
    group, more = 0, True
    while more:
        f, more = 0, False
        while f < len(farms.day):
            first, lanes, key, variety = f, 0, 0, own(crops, f).varieties[0]
            while f < len(farms.day):
                crop, later = own(crops, f), min(f + 4, len(farms.day) - 1)
                prefetch(farms.weather[later, min(farms.day[later], farms.weather.shape[1] - 1)])
                if farms.playing[f] and group < len(crop.groups):
                    number, places, neighbours = _group(crop, group)
                    if lanes and (
                        crop.keys[number] != key or lanes + blocks.padded(len(places)) > blocks.LANES
                    ):
                        break
                    key, variety, day = crop.keys[number], crop.varieties[number], farms.day[f]
                    terms = weather_terms(farms.weather[f, day], farms.start_day[f] + day, variety, True)
                    load_day(block, lanes, len(places), terms)
                    site = sites[f if len(sites) > 1 else 0]
                    _load_group(block, lanes, farms, f, site, rows, places, neighbours)
                    lanes, more = lanes + len(places), more or group + 1 < len(crop.groups)
                f += 1
            if lanes:
                blocks.repeat_last_lane(block, lanes)
                advance(block, blocks.padded(lanes), variety, True)
                maturity, lane = blocks.crop_numbers(variety).maturity_sum, 0
                for done in range(first, f):
                    crop = own(crops, done)
                    if farms.playing[done] and group < len(crop.groups):
                        _, places, neighbours = _group(crop, group)
                        _store_group(block, lane, farms, done, maturity, rows, places, neighbours)
                        lane += len(places)
        group += 1


@inlined
def _group(crop: FarmCrops, group: int) -> tuple[int, np.ndarray, bool]:
    """Return the number of a group's variety, its fields' places, and whether they are neighbours."""
    row = crop.groups[group]
    return row[VARIETY], crop.places[row[FIRST] : row[FIRST] + row[SIZE]], row[NEIGHBOURS] > 0


@inlined
def _load_group(
    block: np.ndarray,
    lane: int,
    farms: FarmArrays,
    f: int,
    site: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    neighbours: bool,
) -> None:
    """Put a group of farm `f`'s fields into the block. Neighbours are copied a vector at a time."""
    if neighbours:
        blocks.load_rows(block, 0, blocks.STATES, lane, farms.states[f], rows[places[0]], len(places))
        blocks.load_rows(
            block, blocks.SITE, blocks.VARIETY, lane, site, np.int64(places[0]).item(), len(places)
        )
    for i in range(len(places)):
        row = np.uint64(rows[places[i]])
        if not neighbours:
            blocks.load_lane(block, lane + i, farms.states[f, :, row], site[:, places[i]])
        block[at(blocks.RAIN_TODAY, lane + i)] = farms.rain[f, row]
        block[at(blocks.IRRIGATION, lane + i)] = farms.delivered[f, row, 0]


@inlined
def _store_group(
    block: np.ndarray,
    lane: int,
    farms: FarmArrays,
    f: int,
    maturity: float,
    rows: np.ndarray,
    places: np.ndarray,
    neighbours: bool,
) -> None:
    """Copy a group's new states from the block to farm `f`, and mark the fields that are ripe."""
    if neighbours:
        blocks.store_states(block, lane, farms.states[f], rows[places[0]], len(places))
    for i in range(len(places)):
        row = np.uint64(rows[places[i]])
        if not neighbours:
            blocks.store_lane(block, lane + i, farms.states[f, :, row])
        farms.active[f, row] = block[at(blocks.TEMPERATURE_SUM, lane + i)] <= maturity


@compiled
def observe_farms(
    states: np.ndarray,
    day: np.ndarray,
    start_day: np.ndarray,
    rows: np.ndarray,
    sites: np.ndarray,
    scales: Scales,
    slots: FeatureColumns,
    first: int,
    last: int,
) -> None:
    """Write the features of the fields on the farms from `first` to before `last`."""
    for f in range(first, last):
        site, date = sites[f if len(sites) > 1 else 0], start_day[f] + day[f]
        for j in range(len(rows)):
            row = np.uint64(rows[j])
            column = slots.first + slots.stride * rows[j]
            write_features(states[f, :, row], site[:, j], date, scales, slots.observations[f], column)


# Running fields of many farms to their harvests in one block, each lane on its own day of its own season.

RUN_LANES = 32  # a block waits for its slowest lane, so smaller ones waste less


class SeasonTerms(NamedTuple):
    """The `WeatherTerms` of every variety on every day, which are worked out once a season."""

    terms: np.ndarray  # (N, varieties, days + 1, TERMS); nothing happens on the day past the end
    stale: np.ndarray  # (N,) whether a farm has started a season since


class FieldRuns(NamedTuple):
    """The k fields that `run_out` simulates, and its results. Sorting by variety and development is
    fastest.
    """

    farm: np.ndarray
    place: np.ndarray  # among the LINTUL2 fields of its farm
    dose: np.ndarray  # today's; negative to follow the rule today too
    grain: np.ndarray  # these three are the results
    water: np.ndarray  # what the rule gave
    due: np.ndarray  # the first day of the season on which it gave any, or the season's length


@compiled
def run_out(
    farms: FarmArrays,
    rows: np.ndarray,
    sites: np.ndarray,
    crops: KernelTable,
    seasons: SeasonTerms,
    block: np.ndarray,
    rules: np.ndarray,
    lanes: FieldRuns,
) -> None:
    """Run each field to its harvest under the real weather, watering it by its farm's row of `rules`."""
    first, alike = 0, len(sites) == 1
    while first < len(lanes.farm):
        count, number, key = 0, 0, 0
        while count < min(RUN_LANES, len(lanes.farm) - first):
            f, place = lanes.farm[first + count], lanes.place[first + count]
            crop, grown = own(crops, f), int(sites[0 if alike else f, blocks.VARIETY, place])
            if count and crop.keys[grown] != key:
                break
            if seasons.stale[f]:
                _work_out_terms(f, farms, crop.varieties, seasons)
            count, number, key = count + 1, grown, crop.keys[grown]
        for lane in range(blocks.padded(count)):
            f, place = lanes.farm[first + min(lane, count - 1)], lanes.place[first + min(lane, count - 1)]
            site = sites[0 if alike else f, :, place]
            blocks.load_lane(block, lane, farms.states[f, :, rows[place]], site)
            load_rule(block, lane, site, rules[f])
        variety = own(crops, lanes.farm[first]).varieties[number]
        _run_block(farms, rows, variety, seasons.terms[:, number], block, lanes, first, count)
        first += count


@inlined
def _work_out_terms(f: int, farms: FarmArrays, varieties: np.ndarray, seasons: SeasonTerms) -> None:
    for variety in range(len(varieties)):
        for day in range(farms.days[f]):
            terms = weather_terms(farms.weather[f, day], farms.start_day[f] + day, varieties[variety], True)
            for term in range(TERMS):
                seasons.terms[f, variety, day, term] = terms[term]
    seasons.stale[f] = False


@inlined
def _run_block(
    farms: FarmArrays,
    rows: np.ndarray,
    variety: np.ndarray,
    terms: np.ndarray,
    block: np.ndarray,
    lanes: FieldRuns,
    first: int,
    count: int,
) -> None:
    """Run the `count` fields that are loaded in the block, each from its own farm's day."""
    days, width = farms.weather.shape[1], blocks.padded(count)
    own_rain, earliest = farms.season_rain.shape[2] > 1, days
    for lane in range(count):
        lanes.due[first + lane], block[at(blocks.DAYS_WAITED, lane)] = days, 0.0
        earliest = min(earliest, farms.day[lanes.farm[first + lane]])
    for t in range(days - earliest):
        for lane in range(width):
            k = np.uint64(first + min(lane, count - 1))
            f = np.uint64(lanes.farm[k])
            day = np.uint64(farms.day[f] + t if farms.day[f] + t < farms.days[f] else days)
            for term in range(TERMS):
                block[at(blocks.TERMS + term, lane)] = terms[f, day, term]
            if day == days:  # this lane's season is over
                block[at(blocks.AMOUNT, lane)] = 0.0
            elif own_rain:
                block[at(blocks.RAIN_TODAY, lane)] = farms.season_rain[f, day, rows[lanes.place[k]]]
        follow_rule(block, width, 1.0)
        for lane in range(count if t == 0 else 0):
            if lanes.dose[first + lane] >= 0:
                block[at(blocks.IRRIGATION, lane)] = lanes.dose[first + lane]
                block[at(blocks.WATER_USED, lane)] = 0.0
        for lane in range(wide(width)):
            waiting = block[at(blocks.WATER_USED, lane)] == 0
            block[at(blocks.DAYS_WAITED, lane)] = t + 1.0 if waiting else block[at(blocks.DAYS_WAITED, lane)]
        if not advance(block, width, variety, False):
            break
    for lane in range(count):
        k = np.uint64(first + lane)
        lanes.grain[k], lanes.water[k] = block[at(blocks.GRAIN, lane)], block[at(blocks.WATER_USED, lane)]
        if lanes.water[k] > 0:
            lanes.due[k] = farms.day[lanes.farm[k]] + int(block[at(blocks.DAYS_WAITED, lane)])
