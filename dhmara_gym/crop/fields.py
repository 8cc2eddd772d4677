"""LINTUL2 fields of any crop as a client model, which calls the compiled kernels."""

import threading
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from dhmara_gym.clients.batch import Clients
from dhmara_gym.clients.rollouts import CompiledModel, RolloutSpec
from dhmara_gym.clients.rules import Rule
from dhmara_gym.clients.simulated import (
    FarmArrays,
    FeatureColumns,
    RolloutResult,
    SimulatedModel,
    Stepper,
)
from dhmara_gym.crop import blocks, farm_runs
from dhmara_gym.crop.features import (
    CROP_FEATURES,
    CROP_SCALES,
    FEATURES,
    PLANNING_FEATURES,
    WHEAT_SCALES,
    crop_features,
    observe_fields,
    write_planning_features,
)
from dhmara_gym.crop.kernel import TERMS
from dhmara_gym.crop.parameters import WHEAT_LAST_WATERING, Crop, Soil
from dhmara_gym.crop.runs import roll_out, step_fields
from dhmara_gym.errors import InputError
from dhmara_gym.support.arguments import check_shape
from dhmara_gym.support.jit import Bound
from dhmara_gym.support.per_farm import FarmRows, FarmTuples
from dhmara_gym.weather.record import COLUMNS

TONNES_PER_HECTARE = 0.01  # in 1 g/m²


class _Scratch(threading.local):
    """Working memory for the kernels. Each thread has its own."""

    def __init__(self) -> None:
        self.block = blocks.new_block()  # one for each thread


_scratch = _Scratch()


class Lintul2Fields(CompiledModel):
    """A fixed list of LINTUL2 fields. Row i of every batch of states belongs to field i.

    The fields take the first resource as water in mm. Each sells its harvested dry matter, in t/ha, as one of
    the farm's products.

    Attributes:
        sites: A row for each field, with the columns that `blocks.py` names.
        varieties: A row of parameters for each different crop.
        prices: The products' prices on a farm that names its crops, whose observations describe them.
    """

    product_map = TONNES_PER_HECTARE * np.eye(blocks.STATES)[[blocks.GRAIN]]
    units = ("mm", "t/ha")
    divisible = never_delayed = True

    def __init__(self, sites: np.ndarray, varieties: np.ndarray, prices: np.ndarray | None = None) -> None:
        self.sites, self.varieties, self.prices = sites, varieties, prices
        self.feature_names = FEATURES if prices is None else FEATURES + CROP_FEATURES
        self.scales = WHEAT_SCALES if prices is None else CROP_SCALES

    def __setstate__(self, state: dict[str, Any]) -> None:
        sites = state["sites"]
        if sites.shape[1] == blocks.LAST_WATERING:  # release 0.2.0 pickled them without the last two columns
            sites = np.column_stack([sites, np.full(len(sites), WHEAT_LAST_WATERING), np.zeros(len(sites))])
        Lintul2Fields.__init__(self, sites, state["varieties"], state.get("prices"))

    @classmethod
    def of(
        cls, fields: Sequence[tuple[Crop, Soil, int]], prices: np.ndarray | None = None
    ) -> "Lintul2Fields":
        """Make the model from the (crop, soil, emergence day) of each field."""
        crops: dict[Crop, int] = {}
        sites = [
            blocks.site_row(crop, soil, day, crops.setdefault(crop, len(crops))) for crop, soil, day in fields
        ]
        return cls(np.array(sites), np.array([blocks.variety_row(crop) for crop in crops]), prices)

    def take(self, rows: np.ndarray) -> "Lintul2Fields":
        """Return the model of the fields at `rows`, which may repeat."""
        return Lintul2Fields(self.sites.take(rows, axis=0), self.varieties, self.prices)

    @property
    def main_product(self) -> np.ndarray:
        """The number of the product that each field sells."""
        return self.sites[:, blocks.PRODUCT].astype(np.int64)

    def products(self, states: np.ndarray) -> np.ndarray:
        harvest, sold = super().products(states), self.main_product
        return harvest * (sold[:, None] == np.arange(sold.max() + 1)) if sold.any() else harvest

    def last_watering(self, states: np.ndarray) -> np.ndarray:
        return self.sites[:, blocks.LAST_WATERING]

    def is_like(self, other: SimulatedModel) -> bool:
        return (
            isinstance(other, Lintul2Fields)
            and self.sites.shape == other.sites.shape
            and np.array_equal(self.varieties, other.varieties)
            and np.array_equal(self.sites[:, blocks.VARIETY :], other.sites[:, blocks.VARIETY :])
        )

    def stepper(self, farms: FarmArrays, slots: FeatureColumns, rows: np.ndarray) -> Stepper:
        return Lintul2Stepper(self, farms, slots, rows)

    def initial_states(self) -> np.ndarray:
        """Return the states (fields, 9) of bare soil at field capacity, with the seed's leaf weight."""
        states = np.zeros((len(self.sites), blocks.STATES))
        crop = blocks.numbers_by_field(self.sites, self.varieties)
        states[:, blocks.GREEN] = crop.initial_leaf_area / crop.specific_leaf_area
        states[:, blocks.ROOT_DEPTH] = crop.initial_root_depth
        states[:, blocks.WATER] = self.deficit(states)
        return states

    def step(self, states: np.ndarray, delivered: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        states, water = self._checked(states), delivered[:, 0].copy()
        check_shape("the water delivered", water, (len(states),))
        check_shape("the weather", weather, (len(states), len(COLUMNS)))
        step_fields(states, self.sites, self.varieties, water, weather.copy(), day, _scratch.block)
        return states

    def can_fast_forward(self, rule: Rule) -> bool:
        return not any(rule.amounts[1:])

    def fast_forward(
        self, states: np.ndarray, spec: RolloutSpec, rule: Rule
    ) -> tuple[np.ndarray, np.ndarray]:
        rules, one_period = np.full((len(states), 4), rule.row), np.zeros(spec.futures.shape[1], np.int64)
        final, water = self.follow_rules(states, spec, rules, one_period)
        later = np.zeros((*final.shape[:2], spec.doses.shape[2]))
        later[..., 0] = water[:, 0]
        return final, later

    def follow_rules(
        self, states: np.ndarray, spec: RolloutSpec, rules: np.ndarray, periods: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Roll out like `fast_forward`, but with a rule for each field, and count the water by period.

        `rules` holds a `Rule.row` for each field, and `periods` (days,) numbers the period of each day.

        Returns the final states (futures, k, 9) and the rules' water (futures, periods, k).
        """
        states = self._checked(states)
        check_shape("the futures", spec.futures, (len(spec.futures), len(periods), len(COLUMNS)))
        check_shape("the doses", spec.doses[..., 0], (len(spec.doses), len(states)))
        check_shape("the rules", rules, (len(states), 4))
        variety = self.sites[:, blocks.VARIETY]
        if len(self.varieties) > 1 and (np.diff(variety) < 0).any():  # only neighbours can share a block
            order = np.argsort(variety, kind="stable")
            final, water = self.take(order).follow_rules(states[order], spec.of(order), rules[order], periods)
            back = np.argsort(order)
            return final[:, back], water[..., back]
        final = np.empty((len(spec.futures), len(states), blocks.STATES))
        water = np.zeros((len(spec.futures), periods[-1] + 1 if len(periods) else 1, len(states)))
        roll_out(
            states,
            self.sites,
            self.varieties,
            np.ascontiguousarray(spec.futures),
            spec.day,
            spec.doses[..., 0].copy(),
            rules,
            float(spec.ration),
            periods,
            spec.whole_states,
            final,
            water,
            _scratch.block,
        )
        return final, water

    def observe(self, states: np.ndarray, day: int) -> np.ndarray:
        features = np.empty((len(states), len(self.feature_names)), np.float32)
        observe_fields(self._checked(states), self.sites, day, self.scales, features)
        if self.prices is not None:
            features[:, len(FEATURES) :] = self.fixed_features
        return features

    @cached_property
    def fixed_features(self) -> np.ndarray:
        """The `CROP_FEATURES` of each field, or no columns on a farm that does not name its crops."""
        if self.prices is None:
            return np.empty((len(self.sites), 0))
        return crop_features(self.sites, self.varieties, self.prices)

    def planning_features(self, states: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        """Return the fields' `PLANNING_FEATURES`, given the `weather` (days, 6) expected from `day` on."""
        rows, sums = np.empty((len(states), len(PLANNING_FEATURES))), np.zeros((4, len(weather) + 1))
        check_shape("the weather", weather, (len(weather), len(COLUMNS)))
        write_planning_features(
            self._checked(states), self.sites, self.varieties, weather.copy(), day, sums, rows
        )
        return rows

    def finished(self, states: np.ndarray) -> np.ndarray:
        return states[:, blocks.TEMPERATURE_SUM] > self.sites[:, blocks.MATURITY]

    def moisture(self, states: np.ndarray) -> np.ndarray:
        wilting, capacity = self.sites[:, blocks.WILTING_POINT], self.sites[:, blocks.FIELD_CAPACITY]
        return (states[:, blocks.WATER] / states[:, blocks.ROOT_DEPTH] - wilting) / (capacity - wilting)

    def development(self, states: np.ndarray) -> np.ndarray:
        return states[:, blocks.TEMPERATURE_SUM] / self.sites[:, blocks.MATURITY]

    def deficit(self, states: np.ndarray) -> np.ndarray:
        full = self.sites[:, blocks.FIELD_CAPACITY] * states[:, blocks.ROOT_DEPTH]
        return np.maximum(full - states[:, blocks.WATER], 0)

    def _checked(self, states: np.ndarray) -> np.ndarray:
        """Return a copy of `states` that the kernels can work on."""
        check_shape("the fields' states", states, (len(self.sites), blocks.STATES))
        return np.array(states, float, order="C")


class Lintul2Stepper(Stepper):
    """Grows and observes the LINTUL2 fields of all farms, with one compiled call for each."""

    _run_out: Bound | None

    def __init__(
        self, model: Lintul2Fields, farms: FarmArrays, slots: FeatureColumns, rows: np.ndarray
    ) -> None:
        super().__init__(model, farms, slots, rows.copy())
        self._scales, count = model.scales, len(farms.day)
        self._fixed_columns = self._columns(len(model.feature_names)).reshape(len(rows), -1)[
            :, len(FEATURES) :
        ]
        slots.observations[:, self._fixed_columns] = model.fixed_features
        self._stale, self._most_varieties = np.ones(count, bool), len(model.varieties)
        self._crops = FarmTuples(partial(_crops_of, self.rows), [model], differ=False)
        self._keys: FarmRows | None = None  # of each field's variety, once the farms differ
        self._bind(model.sites.T[None].copy())

    def move(self, f: int, model: Any) -> None:
        if self._keys is None:
            everywhere = [self.model] * len(self._stale)
            self._crops = FarmTuples(partial(_crops_of, self.rows), everywhere, differ=True)
            self._keys = FarmRows(partial(_keys_by_field, self._crops), everywhere)
            self._bind(self._sites)
        self._crops.move(f, model)
        self._keys.move(f, model)
        if model.prices is not None:
            self.slots.observations[f, self._fixed_columns] = model.fixed_features
        if len(model.varieties) > self._most_varieties:
            self._most_varieties, self._run_out = len(model.varieties), None

    def begin(self, f: int, model: Any) -> None:
        self._stale[f] = True
        if model is not self.model and len(self._sites) < len(self.farms.day):
            self._bind(self._sites.repeat(len(self.farms.day), axis=0))
        if len(self._sites) == len(self.farms.day):
            self._sites[f] = model.sites.T

    def grow(self) -> None:
        self._grow()

    def observe(self, first: int, last: int) -> None:
        self._observe(first, last)

    def run_out(
        self, rules: np.ndarray, farms: np.ndarray, places: np.ndarray, doses: np.ndarray | None
    ) -> RolloutResult:
        check_shape("the rules", rules, (len(self._stale), 4))
        if self._run_out is None:
            shape = len(self._stale), self._most_varieties, self.farms.weather.shape[1] + 1, TERMS
            seasons, self._stale[:] = farm_runs.SeasonTerms(np.zeros(shape), self._stale), True
            arrays = self.rows, self._sites, self._crops.table, seasons, blocks.new_block()
            self._run_out = Bound(farm_runs.run_out, self.farms, *arrays)
        count, owners = len(farms), farms % len(self._sites)
        variety = (
            self._sites[owners, blocks.VARIETY, places]
            if self._keys is None
            else self._keys.rows[farms, places]
        )
        order = np.lexsort([self.farms.states[farms, blocks.TEMPERATURE_SUM, self.rows[places]], variety])
        today = np.full(count, -1.0) if doses is None else doses[order, 0]
        results = np.empty(count), np.empty(count), np.empty(count, np.int64)
        lanes = farm_runs.FieldRuns(farms[order], places[order], today, *results)
        self._run_out(rules, lanes)

        sold = self._sites[owners, blocks.PRODUCT, places].astype(np.int64)
        result = RolloutResult.empty(count, sold.max(initial=0) + 1, self.farms.delivered.shape[2])
        result.products[order, sold[order]] = lanes.grain * TONNES_PER_HECTARE
        result.later[order, 0], result.due[order] = lanes.water, lanes.due
        return result

    def _bind(self, sites: np.ndarray) -> None:
        self._sites, farms = (
            sites,
            self.farms,
        )  # (N, columns, k), or (1, columns, k) while all farms are alike
        self._run_out = None  # made when a shaped reward first asks
        self._grow = Bound(
            farm_runs.grow_farms, farms, self.rows, sites, self._crops.table, blocks.new_block()
        )
        now = farms.states, farms.day, farms.start_day
        self._observe = Bound(farm_runs.observe_farms, *now, self.rows, sites, self._scales, self.slots)


def _crops_of(rows: np.ndarray, model: Lintul2Fields) -> farm_runs.FarmCrops:
    return farm_runs.FarmCrops.of(rows, model.sites, model.varieties)


def _keys_by_field(crops: FarmTuples, model: Lintul2Fields) -> np.ndarray:
    return crops.made(model).keys[model.sites[:, blocks.VARIETY].astype(np.int64)]


def lintul2_of(clients: Clients, user: str) -> Lintul2Fields:
    """Return the model of a farm that has only LINTUL2 fields. The error names the `user` that needs it."""
    model = clients.parts[0].model
    if len(clients.parts) > 1 or not isinstance(model, Lintul2Fields):
        raise InputError(f"{user} is for farms with LINTUL2 fields alone, and some fields have another model")
    return model
