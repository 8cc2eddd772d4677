"""This module computes the generalist's inputs from a field's crop and soil, and the farm's scarcity."""

import math

import numpy as np

from dhmara_gym import Farm, FieldBatch
from dhmara_gym.crop.features import PLANNING_FEATURES
from dhmara_gym.crop.fields import lintul2_of

AVERAGED = ("available_water", "net_thirst", "thirsty", "dry", "development", "leaf_area", "days_thirsty")
SCARCITY = ("cost", "capacity", "fleet_load", "limited", "budget", "budget_load")
AFTER_DOSE = ("moisture", "wetness", "overflow")
INPUTS = (*PLANNING_FEATURES, *(f"mean_{name}" for name in AVERAGED), *SCARCITY, *AFTER_DOSE)

AVAILABLE, HOLDING, LIMITED = (INPUTS.index(x) for x in ("available_water", "holding_capacity", "limited"))
COST = INPUTS.index("cost")
AMPLE_BUDGET, AMPLE_CAPACITY = 400.0, 10.0  # mm, and mm a day: more makes no difference
CHEAP, EXPENSIVE = 1e-3, 0.25  # the range of one mm's cost, in tonnes of the crop


def crop_features(fields: FieldBatch, weather: np.ndarray) -> np.ndarray:
    """Return each field's `PLANNING_FEATURES` features, given the expected `weather` from its day on."""
    return lintul2_of(fields.clients, "generalist").planning_features(fields.state, weather, fields.day)


def cost_in_crop(farm: Farm, price: float) -> float:
    """Return what one mm·ha of water and its share of a visit cost, in tonnes of a crop of that price."""
    return float((farm.resource_price[0] + farm.visit_price()[0]) / max(price, 1e-12))


class Scarcity:
    """This class summarises how much the farm's fields will ask of the machines and the budget."""

    def __init__(self, farm: Farm) -> None:
        self._hectares = float(farm.area.sum())
        self._share = farm.area / self._hectares
        self._columns = np.array([PLANNING_FEATURES.index(name) for name in AVERAGED])
        self._capacity = min(max(farm.fleet.daily_capacity[0] / self._hectares, 0.1), AMPLE_CAPACITY)
        self._cost_by_product = np.array(
            [math.log(min(max(cost_in_crop(farm, price), CHEAP), EXPENSIVE)) for price in farm.product_price]
        )

    def summary(self, rows: np.ndarray, budget: float) -> np.ndarray:
        """Return the farm's inputs, from all fields' `crop_features` and the budget that is left.

        The cost of water is left at 0, because it depends on a field's crop. `network_inputs` fills it in.
        """
        means = (self._share @ rows)[self._columns].tolist()
        available, net_thirst, thirsty, *_, days = means
        need, left = (
            max(net_thirst - thirsty * available, 0.0) + 10,
            min(budget / self._hectares, AMPLE_BUDGET),
        )
        fleet_load = need / (need + self._capacity * days)
        limited = float(math.isfinite(budget))
        budget_load = limited * need / (need + left)
        scarcity = 0.0, math.log(self._capacity), fleet_load, limited, math.log(left + 5), budget_load
        return np.array([*means, *scarcity], np.float32)

    def network_inputs(self, fields: FieldBatch, rows: np.ndarray, summary: np.ndarray) -> np.ndarray:
        """Join the fields' features and the farm's summary. The columns `AFTER_DOSE` stay empty."""
        inputs, own = np.zeros((len(rows), len(INPUTS)), np.float32), len(PLANNING_FEATURES)
        inputs[:, :own], inputs[:, own : -len(AFTER_DOSE)] = rows, summary
        inputs[:, COST] = self._cost_by_product[fields.clients.main_product]
        return inputs


def after_doses(inputs: np.ndarray, doses: np.ndarray) -> np.ndarray:
    """Return the inputs with each dose, in mm, added to the soil, in shape (fields, doses, inputs)."""
    after = inputs[:, None].repeat(doses.shape[-1], axis=1)
    available, holding = after[..., AVAILABLE], after[..., HOLDING]
    available += doses
    moisture = available / holding
    after[..., -3] = np.minimum(moisture, 1.5)
    after[..., -2] = np.tanh(5 * moisture)  # growth and emergence turn on the last few mm
    after[..., -1] = np.maximum(available - holding, 0)
    return after
