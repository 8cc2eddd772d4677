"""This module computes the generalist's inputs from a field's crop and soil, and the farm's scarcity."""

import math
from typing import Any, NamedTuple

import numpy as np

from dhmara_gym import Farm, FieldBatch
from dhmara_gym.crop import blocks
from dhmara_gym.crop.features import PLANNING_FEATURES, SUMMER_DEMAND
from dhmara_gym.crop.fields import Lintul2Fields, lintul2_of

AVERAGED = ("available_water", "net_thirst", "thirsty", "dry", "development", "leaf_area", "days_thirsty")
SCARCITY = ("cost", "capacity", "fleet_load", "limited", "budget", "budget_load")
CROP = (
    "light_use",
    "drought_sensitivity",
    "last_watering",
    "flowering_stage",
    "relative_price",  # of the field's crop, to the farm's mean
    "leaf_share",  # of today's growth
    "harvest_share",
    "harvest_share_ahead",  # its mean from today to ripeness
    "cover",  # the share of the ground that the leaves shade
    "stress_margin",  # the moisture above that at which growth slows in this week's weather
)
#: What the farm's other fields will ask for. "Dearer" counts the fields whose crop sells for as much or more.
RIVALS = (
    "week_load",
    "month_load",
    "stressed",
    "dearer_week_load",
    "dearer_fleet_load",
    "dearer_budget_load",
)
AFTER_DOSE = ("moisture", "wetness", "overflow")
_FIELD_AND_FARM = (*PLANNING_FEATURES, *(f"mean_{name}" for name in AVERAGED), *SCARCITY)
INPUTS = (*_FIELD_AND_FARM, *CROP, *RIVALS, *AFTER_DOSE)
WHEAT_INPUTS = (*_FIELD_AND_FARM, *AFTER_DOSE)  # those of a file from release 0.2.0

AVAILABLE, HOLDING, LIMITED = (INPUTS.index(x) for x in ("available_water", "holding_capacity", "limited"))
COST, THIRSTY = INPUTS.index("cost"), INPUTS.index("thirsty")
AMPLE_BUDGET, AMPLE_CAPACITY = 400.0, 10.0  # mm, and mm a day: more makes no difference
CHEAP, EXPENSIVE = 1e-3, 0.25  # the range of one mm's cost, in tonnes of the crop
STAGES = 100  # the steps of development at which a crop's shares of growth are looked up
_PLACES = {name: place for place, name in enumerate(INPUTS)}
_AVERAGED = [PLANNING_FEATURES.index(name) for name in AVERAGED]


def crop_features(fields: FieldBatch, weather: np.ndarray) -> np.ndarray:
    """Return each field's `PLANNING_FEATURES` features, given the expected `weather` from its day on."""
    return lintul2_of(fields.clients, "generalist").planning_features(fields.state, weather, fields.day)


def cost_in_crop(farm: Farm, price: float) -> float:
    """Return what one mm·ha of water and its share of a visit cost, in tonnes of a crop of that price."""
    return float((farm.resource_price[0] + farm.visit_price()[0]) / max(price, 1e-12))


class _Crops(NamedTuple):
    """This holds what stays the same about each field's crop all season."""

    variety: np.ndarray
    cost: np.ndarray  # the logarithm of `cost_in_crop`
    tolerance: np.ndarray  # of drought, as the transpiration constant
    traits: np.ndarray  # the first five of `CROP`


class FarmInputs:
    """This class turns the `crop_features` of a farm's fields into the networks' inputs.

    Arrays may have leading axes, for copies of the farm that are in different states.
    """

    def __init__(self, farm: Farm) -> None:
        model = lintul2_of(farm.clients, "generalist")
        self._hectares = float(farm.area.sum())
        self._share = farm.area / self._hectares
        self._capacity = min(max(farm.fleet.daily_capacity[0] / self._hectares, 0.1), AMPLE_CAPACITY)
        costs = [min(max(cost_in_crop(farm, price), CHEAP), EXPENSIVE) for price in farm.product_price]
        prices, self._product = np.maximum(farm.product_price, 1e-12), farm.clients.main_product
        self._costs = np.array([math.log(cost) for cost in costs])
        self._relative_prices = np.log(prices / max(farm.mean_price, 1e-12)).clip(-2, 2)
        self._growth_shares, self._crops = _growth_shares(model), self._crops_of(model)
        # A field counts fully as dearer from an equal price on, and hardly at all at half the price.
        self._dearer = self._share * np.minimum(prices[self._product] / prices[:, None], 1) ** 3

    def inputs(self, rows: np.ndarray, budget: float | np.ndarray) -> np.ndarray:
        """Return the `INPUTS` before any dose, given the `rows` of all fields and the budget that is left."""
        inputs = np.empty((*rows.shape[:-1], len(INPUTS)), np.float32)
        own = self._write_fields(self._crops, rows, inputs)
        budget = np.asarray(budget, float)[..., None]
        left, limited = np.minimum(budget / self._hectares, AMPLE_BUDGET), np.isfinite(budget)

        means = (self._share @ rows)[..., None, _AVERAGED]
        available, net_thirst, thirsty, days = (means[..., column] for column in (0, 1, 2, -1))
        need = np.maximum(net_thirst - thirsty * available, 0.0) + 10
        inputs[..., len(PLANNING_FEATURES) : COST] = means

        # The fields' needs in mm: in a week, in a month and in the season. Then whether they suffer.
        growing, spare = own["thirsty"], own["stress_margin"] * own["holding_capacity"]
        week = own["thirst_days_0_6"] - own["rain_today"] - own["rain_tomorrow"]
        week = week - own["rain_days_2_3"] - own["rain_days_4_6"]
        month = (week + own["thirst_days_7_29"] - own["rain_days_7_29"]) * np.minimum(
            own["days_thirsty"] / 30, 1
        )
        needs = np.empty((*growing.shape, 4))
        needs[..., 0], needs[..., 1] = own["cover"] * week - spare.clip(0), month - spare
        needs[..., 2], needs[..., 3] = own["net_thirst"] - own["available_water"], spare < 0
        needs = np.maximum(needs, 0) * growing[..., None]
        everyone, dearer = self._share @ needs, (self._dearer @ needs)[..., self._product, :]
        farm = {
            "capacity": math.log(self._capacity),
            "fleet_load": _load(need, self._capacity * days),
            "limited": limited,
            "budget": np.log(left + 5),
            "budget_load": limited * need / (need + left),
            "week_load": _load(everyone[..., :1], 7 * self._capacity),
            "month_load": _load(everyone[..., 1:2], 30 * self._capacity),
            "stressed": everyone[..., 3:],
            "dearer_week_load": _load(dearer[..., 0], 7 * self._capacity),
            "dearer_fleet_load": _load(dearer[..., 2], self._capacity * own["days_thirsty"] + 1),
            "dearer_budget_load": limited * _load(dearer[..., 2] + 10, left),
        }
        for name, column in farm.items():
            inputs[..., _PLACES[name]] = column
        return inputs

    def later_inputs(self, today: np.ndarray, fields: FieldBatch, rows: np.ndarray) -> np.ndarray:
        """Return the inputs for any of the farm's `fields` on a later day, with the farm's own as `today`."""
        model = lintul2_of(fields.clients, "generalist")
        like = (self._product == np.arange(len(self._costs))[:, None]).argmax(
            axis=1
        )  # a field of each product
        inputs = today[like[model.main_product]]
        self._write_fields(self._crops_of(model), rows, inputs)
        return inputs

    def _crops_of(self, model: Lintul2Fields) -> _Crops:
        crop, product = blocks.numbers_by_field(model.sites, model.varieties), model.main_product
        traits = [
            crop.light_use_efficiency,
            SUMMER_DEMAND / (SUMMER_DEMAND + crop.transpiration_constant),
            model.sites[:, blocks.LAST_WATERING],
            crop.anthesis_sum / crop.maturity_sum,
            self._relative_prices[product],
        ]
        variety = model.sites[:, blocks.VARIETY].astype(int)
        return _Crops(variety, self._costs[product], crop.transpiration_constant, np.column_stack(traits))

    def _write_fields(self, crops: _Crops, rows: np.ndarray, inputs: np.ndarray) -> dict[str, np.ndarray]:
        """Fill the columns that describe a field by itself, and return those that vary by name."""
        own = {name: rows[..., place] for place, name in enumerate(PLANNING_FEATURES)}
        moisture, demand = own["available_water"] / own["holding_capacity"], own["thirst_days_0_6"] / 7
        own["cover"] = cover = 1 - np.exp(-0.5 * own["leaf_area"])
        own["stress_margin"] = moisture - _load(cover * demand, crops.tolerance)
        stage = np.minimum(own["development"] * STAGES, STAGES).astype(int)
        inputs[..., : len(PLANNING_FEATURES)], inputs[..., COST] = rows, crops.cost
        inputs[..., _PLACES["light_use"] : _PLACES["leaf_share"]] = crops.traits
        inputs[..., _PLACES["leaf_share"] : _PLACES["cover"]] = self._growth_shares[crops.variety, stage]
        inputs[..., _PLACES["cover"]] = cover
        inputs[..., _PLACES["stress_margin"]] = np.tanh(2 * own["stress_margin"])
        _write_moisture(inputs)
        return own


def _load(need: np.ndarray, supply: float | np.ndarray) -> np.ndarray:
    """Compare a need with its supply, on a scale from 0 to 1 on which 0.5 means that they are equal."""
    return np.asarray(need / (need + supply))


def _growth_shares(model: Lintul2Fields) -> np.ndarray:
    """Return the three shares of growth in `CROP` (varieties, stages, 3), from emergence to ripeness."""
    found = np.empty((len(model.varieties), STAGES + 1, 3))
    for shares, variety in zip(found, model.varieties, strict=True):
        table = variety[blocks.SHARE_TABLE : blocks.AGEING_TABLE].reshape(-1, blocks.SHARE_WIDTH)
        sums, _, _, leaf, _, harvest, *_ = table[np.abs(table[:, 0]) < blocks.FAR].T
        numbers: Any = blocks.CropNumbers(*variety[: blocks.SHARE_TABLE])
        ages = np.linspace(0, numbers.maturity_sum, STAGES + 1)
        shares[:, 0], shares[:, 1] = np.interp(ages, sums, leaf), np.interp(ages, sums, harvest)
        shares[::-1, 2] = shares[::-1, 1].cumsum() / np.arange(1, STAGES + 2)
    return found


def after_doses(inputs: np.ndarray, doses: np.ndarray) -> np.ndarray:
    """Return the inputs with each dose, in mm, added to the soil, in shape (fields, doses, inputs)."""
    after = inputs[:, None].repeat(doses.shape[-1], axis=1)
    after[..., AVAILABLE] += doses
    _write_moisture(after)
    return after


def _write_moisture(inputs: np.ndarray) -> None:
    """Fill the columns `AFTER_DOSE` from the available water."""
    available, holding = inputs[..., AVAILABLE], inputs[..., HOLDING]
    moisture = available / holding
    inputs[..., -3] = np.minimum(moisture, 1.5)
    inputs[..., -2] = np.tanh(5 * moisture)  # growth and emergence turn on the last few mm
    inputs[..., -1] = np.maximum(available - holding, 0)
