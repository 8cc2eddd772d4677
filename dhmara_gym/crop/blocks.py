"""How fields and parameters are laid out for the compiled kernels.

The kernels work on a *block*: a flat array with one row per quantity and `LANES` columns, each
column one simulated field of the same crop variety. The rows lie a constant distance apart, which
lets the compiler prove that they do not overlap and use vector instructions.
"""

from collections import namedtuple
from collections.abc import Sequence
from typing import Any

import numpy as np

from dhmara_gym.crop.intrinsics import VECTOR, load_vector, read_tuple, store_vector
from dhmara_gym.crop.parameters import MAX_TABLE_POINTS, Crop, Soil
from dhmara_gym.support.jit import inlined

# Columns of a state array (fields, 9).
STATE_NAMES = (
    "temperature_sum",  # °C·d
    "leaf_area",  # m²/m²
    "green",  # dry matter, g/m²
    "dead",
    "stem",
    "grain",
    "root",
    "root_depth",  # m
    "water",  # mm in the root zone
)
TEMPERATURE_SUM, LEAF_AREA, GREEN, DEAD, STEM, GRAIN, ROOT, ROOT_DEPTH, WATER = range(9)
STATES = len(STATE_NAMES)

# Columns of a site array (fields, 13): what is fixed about a field. Water contents are in mm per m of soil.
MM_PER_M = 1000
AIR_DRY, WILTING_POINT, FIELD_CAPACITY, SATURATED, MAX_DRAINAGE, MAX_ROOT_DEPTH, EMERGENCE_DAY = range(7)
PER_DRY_RANGE, PER_WET_RANGE, VARIETY, MATURITY, LAST_WATERING, PRODUCT = range(7, 13)

# Rows of a block: the state, the site, then today's inputs and intermediate results.
LANES = 200
SITE = STATES
(
    IRRIGATION,
    BARE,
    LIGHT_LOST,
    NEW_WATER,
    LOSS,
    STRESS,
    GROWTH,
    DEATH_RATE,
    SHOOT_GROWTH,
    ROOT_SHARE,
    LEAF_SHARE,
    GRAIN_SHARE,
    STEM_SHARE,
    TRIGGER,
    AMOUNT,
    START_SUM,
    STOP_SUM,
    WATER_USED,
    DAYS_WAITED,
    TERMS,  # from here, the fields of `kernel.WeatherTerms`
) = range(SITE + VARIETY, SITE + VARIETY + 20)
RAIN_TODAY, ROWS = TERMS, TERMS + 8

# A variety's row: its numbers, then each table as rows of (knot, value, slope, value, slope, ...).
_NUMBERS = [
    name
    for name, field in Crop.model_fields.items()
    if type(field.default) is float and name != "last_watering"
]
CropNumbers: Any = namedtuple("CropNumbers", _NUMBERS)  # type: ignore[misc]
_NUMBER_COUNT = len(_NUMBERS)
SHARE_WIDTH, AGEING_WIDTH = 9, 3
SHARE_TABLE = _NUMBER_COUNT
AGEING_TABLE = SHARE_TABLE + SHARE_WIDTH * (MAX_TABLE_POINTS + 2)
LAST_SHARE_ROW = SHARE_TABLE + SHARE_WIDTH * MAX_TABLE_POINTS  # searches stop here, whatever they are given
LAST_AGEING_ROW = AGEING_TABLE + AGEING_WIDTH * MAX_TABLE_POINTS
FAR = 1e30  # a knot beyond every temperature sum


def new_block() -> np.ndarray:
    """Return a block of zeros that starts on a cache line."""
    memory = np.zeros(ROWS * LANES + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + ROWS * LANES]


def site_row(crop: Crop, soil: Soil, emergence_day: int, variety: int) -> np.ndarray:
    """Return the row of a site array for one field, which sells the first product."""
    row = np.zeros(PRODUCT + 1)
    row[AIR_DRY], row[WILTING_POINT] = MM_PER_M * soil.air_dry, MM_PER_M * soil.wilting_point
    row[FIELD_CAPACITY], row[SATURATED] = MM_PER_M * soil.field_capacity, MM_PER_M * soil.saturated
    row[MAX_DRAINAGE], row[MAX_ROOT_DEPTH] = soil.max_drainage, crop.root_limit(soil)
    row[PER_DRY_RANGE] = 1 / (row[FIELD_CAPACITY] - row[AIR_DRY])
    row[PER_WET_RANGE] = 1 / (row[SATURATED] - MM_PER_M * soil.wet)
    row[EMERGENCE_DAY], row[VARIETY], row[MATURITY] = emergence_day, variety, crop.maturity_sum
    row[LAST_WATERING] = crop.last_watering
    return row


def variety_row(crop: Crop) -> np.ndarray:
    """Return a crop's parameters as one row of numbers."""
    shares = (crop.root_share, crop.leaf_share, crop.grain_share, crop.stem_share)
    return np.concatenate(
        [
            [getattr(crop, name) for name in _NUMBERS],
            _segments(crop.share_sums, shares).ravel(),
            _segments(crop.ageing_temperatures, [crop.ageing_rate]).ravel(),
        ]
    )


def _segments(knots: Sequence[float], columns: Sequence[Sequence[float]]) -> np.ndarray:
    """Turn a table into rows that hold a segment's start, and each column's value and slope there.

    A flat segment is added at each end.
    """
    table = np.zeros((MAX_TABLE_POINTS + 2, 1 + 2 * len(columns)))
    points, values = len(knots), np.transpose(columns)
    table[:, 0] = FAR
    table[: points + 1, 0] = [-FAR, *knots]
    table[: points + 1, 1::2] = [values[0], *values]
    table[1:points, 2::2] = np.diff(values, axis=0) / np.diff(knots)[:, None]
    return table


def numbers_by_field(sites: np.ndarray, varieties: np.ndarray) -> Any:
    """Return the crops' numbers by name, each as an array with an entry for every field."""
    return CropNumbers(*varieties[sites[:, VARIETY].astype(int), :_NUMBER_COUNT].T)


@inlined
def crop_numbers(variety: np.ndarray) -> Any:
    """Return a variety's numbers by name, as a tuple that the compiler keeps in registers."""
    return CropNumbers(*read_tuple(variety, 0, _NUMBER_COUNT))


@inlined
def at(row: int, lane: int) -> Any:
    """Return the index of a row and lane in a block. It is unsigned, so numba skips its test for
    negatives.
    """
    return np.uint64(row * LANES) + np.uint64(lane)


@inlined
def padded(lanes: int) -> int:
    """Round `lanes` up to whole vectors, since the scalar remainder of a loop is slow."""
    return (lanes + VECTOR - 1) & -VECTOR


@inlined
def load_lane(block: np.ndarray, lane: int, state: np.ndarray, site: np.ndarray) -> None:
    """Put one field into a block."""
    for column in range(STATES):
        block[at(column, lane)] = state[column]
    for column in range(VARIETY):
        block[at(SITE + column, lane)] = site[column]


@inlined
def repeat_last_lane(block: np.ndarray, lanes: int) -> None:
    """Fill the spare lanes of the last vector with the inputs of the last of the `lanes` in use."""
    for lane in range(lanes, padded(lanes)):
        for row in range(IRRIGATION + 1):
            block[at(row, lane)] = block[at(row, lanes - 1)]
        for row in range(TERMS, ROWS):
            block[at(row, lane)] = block[at(row, lanes - 1)]


@inlined
def store_lane(block: np.ndarray, lane: int, state: np.ndarray) -> None:
    """Copy one field's state out of a block."""
    for column in range(STATES):
        state[column] = block[at(column, lane)]


@inlined
def load_rows(
    block: np.ndarray, row: int, rows: int, lane: int, values: np.ndarray, first: int, count: int
) -> None:
    """Put `count` neighbours from `values` (rows, fields) into a block. Spare lanes repeat the last."""
    for done in range(0, count, VECTOR):
        for each in range(rows):
            start = each * values.shape[1] + first + done
            load_vector(block, at(row + each, lane + done), values, start, min(count - done, VECTOR))


@inlined
def store_states(block: np.ndarray, lane: int, states: np.ndarray, first: int, count: int) -> None:
    """Copy `count` fields out of a block, into `states` (columns, fields)."""
    for done in range(0, count, VECTOR):
        for column in range(STATES):
            start = column * states.shape[1] + first + done
            store_vector(states, start, block, at(column, lane + done), min(count - done, VECTOR))
