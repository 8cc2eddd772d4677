"""LINTUL2 fields as a client model."""

import threading
from collections.abc import Sequence

import numpy as np

from dhmara_gym.clients.batch import Clients
from dhmara_gym.clients.rollouts import Course
from dhmara_gym.clients.rules import Rule
from dhmara_gym.clients.simulated import Farms, SimulatedModel, Slots, Stepper
from dhmara_gym.crop import blocks
from dhmara_gym.crop.features import FEATURES, observe_fields
from dhmara_gym.crop.outlook import OUTLOOK, describe_outlook
from dhmara_gym.crop.parameters import Crop, Soil
from dhmara_gym.crop.runs import roll_out, step_fields
from dhmara_gym.crop.stepper import WheatStepper
from dhmara_gym.errors import InputError
from dhmara_gym.support.arguments import check_shape
from dhmara_gym.weather.record import COLUMNS

TONNES_PER_HECTARE = 0.01  # in 1 g/m²


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.block = blocks.new_block()  # one for each thread


_scratch = _Scratch()


class Wheat(SimulatedModel):
    """A fixed list of LINTUL2 fields: row i of every batch is field i.

    The first resource is water in mm, and the first product is grain in t/ha.
    """

    product_map = TONNES_PER_HECTARE * np.eye(blocks.STATES)[[blocks.GRAIN]]
    feature_names, units = FEATURES, ("mm", "t/ha")
    divisible = never_delayed = True

    def __init__(self, sites: np.ndarray, varieties: np.ndarray) -> None:
        self.sites, self.varieties = sites, varieties

    @classmethod
    def of(cls, fields: Sequence[tuple[Crop, Soil, int]]) -> "Wheat":
        """Fields given as (crop, soil, emergence day)."""
        crops: dict[Crop, int] = {}
        sites = [
            blocks.site_row(soil, day, crops.setdefault(crop, len(crops)), crop.maturity_sum)
            for crop, soil, day in fields
        ]
        return cls(np.array(sites), np.array([blocks.variety_row(crop) for crop in crops]))

    def take(self, rows: np.ndarray) -> "Wheat":
        """The fields at `rows`, which may repeat."""
        return Wheat(self.sites.take(rows, axis=0), self.varieties)

    def is_like(self, other: SimulatedModel) -> bool:
        return (
            isinstance(other, Wheat)
            and self.sites.shape == other.sites.shape
            and np.array_equal(self.varieties, other.varieties)
            and np.array_equal(self.sites[:, blocks.VARIETY], other.sites[:, blocks.VARIETY])
        )

    def stepper(self, farms: Farms, slots: Slots, rows: np.ndarray) -> Stepper:
        return WheatStepper(self, farms, slots, rows)

    def initial_states(self) -> np.ndarray:
        """(fields, 9) bare soil at field capacity, and the seed's leaf weight."""
        states = np.zeros((len(self.sites), blocks.STATES))
        states[:, blocks.GREEN] = self._number("initial_leaf_area") / self._number("specific_leaf_area")
        states[:, blocks.ROOT_DEPTH] = self._number("initial_root_depth")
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

    def fast_forward(self, states: np.ndarray, course: Course, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
        rules, one_period = np.full((len(states), 4), rule.row), np.zeros(course.futures.shape[1], np.int64)
        final, water = self.follow_rules(states, course, rules, one_period)
        later = np.zeros((*final.shape[:2], course.doses.shape[2]))
        later[..., 0] = water[:, 0]
        return final, later

    def follow_rules(
        self, states: np.ndarray, course: Course, rules: np.ndarray, periods: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`fast_forward` with a `Rule.row` for each field, and each day in one of the `periods` (days,).

        Returns the final states (futures, k, 9) and the rules' water (futures, periods, k).
        """
        states = self._checked(states)
        check_shape("the futures", course.futures, (len(course.futures), len(periods), len(COLUMNS)))
        check_shape("the doses", course.doses[..., 0], (len(course.doses), len(states)))
        check_shape("the rules", rules, (len(states), 4))
        final = np.empty((len(course.futures), len(states), blocks.STATES))
        water = np.zeros((len(course.futures), periods[-1] + 1 if len(periods) else 1, len(states)))
        roll_out(
            states,
            self.sites,
            self.varieties,
            np.ascontiguousarray(course.futures),
            course.day,
            course.doses[..., 0].copy(),
            rules,
            float(course.ration),
            periods,
            course.whole_states,
            final,
            water,
            _scratch.block,
        )
        return final, water

    def observe(self, states: np.ndarray, day: int) -> np.ndarray:
        features = np.empty((len(states), len(FEATURES)), np.float32)
        observe_fields(self._checked(states), self.sites, day, features)
        return features

    def outlook(self, states: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        """(k, OUTLOOK) given the `weather` (days, 6) that is expected from `day` on."""
        rows, sums = np.empty((len(states), len(OUTLOOK))), np.zeros((4, len(weather) + 1))
        check_shape("the weather", weather, (len(weather), len(COLUMNS)))
        describe_outlook(self._checked(states), self.sites, self.varieties, weather.copy(), day, sums, rows)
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
        """A copy of `states` that the kernels can work on."""
        check_shape("the fields' states", states, (len(self.sites), blocks.STATES))
        return np.array(states, float, order="C")

    def _number(self, name: str) -> np.ndarray:
        return self.varieties[
            self.sites[:, blocks.VARIETY].astype(int), blocks.CropNumbers._fields.index(name)
        ]


def wheat_of(clients: Clients, user: str) -> Wheat:
    """The model of clients that are all wheat. `user` names what needs that."""
    model = clients.parts[0].model
    if len(clients.parts) > 1 or not isinstance(model, Wheat):
        raise InputError(f"{user} is for farms with wheat alone, and some fields have another model")
    return model
