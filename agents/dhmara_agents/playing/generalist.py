"""This module plays the generalist, one value network for any farm of LINTUL2 fields.

The network estimates the value of a field's state and the shadow price of the farm's water budget.
"""

from collections.abc import Callable

import numpy as np

from dhmara_agents.playing import conditions
from dhmara_agents.playing.generalist_inputs import (
    LIMITED,
    Scarcity,
    after_doses,
    crop_features,
)
from dhmara_agents.playing.inference import Weights, perceptron
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_baselines import Bids
from dhmara_baselines.bidding.multibid import BiddingPolicy
from dhmara_gym import Farm, FieldBatch, Plan, Scenario, View
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.simulation.readings import MoistureFilter

PRICE_UNIT = 0.05  # t per mm·ha, for an output of 1


def dose_values(weights: Weights, inputs: np.ndarray, doses: np.ndarray) -> np.ndarray:
    """Return the profit still to come after each dose, less the dose's share of the budget.

    The result has shape (fields, doses) and is in tonnes of each field's crop per hectare.
    """
    after = after_doses(inputs, doses)
    outputs = perceptron(weights, after.reshape(-1, after.shape[2])).reshape(len(inputs), -1, 2)
    budget_price = PRICE_UNIT * outputs[:, :1, 1] * inputs[:, LIMITED, None]
    return np.asarray(outputs[..., 0] - budget_price * doses)


class Generalist(BiddingPolicy):
    """This policy bids the network's value of a field after each dose, less the dose's cost."""

    def __init__(self, farm: Farm, stored: StoredNetwork, solver: str = "auto") -> None:
        lintul2_of(farm.clients, "generalist")
        super().__init__(farm, solver)
        self.weights, self.about = stored.weights, stored.about
        self._scarcity, self._filter = Scarcity(farm), MoistureFilter(farm)
        self._doses, self._cost = farm.doses[:, 0].astype(np.float32), farm.volumes @ farm.resource_price
        self._euros = (farm.area * farm.field_price)[:, None]

    def caveats(self, scenario: Scenario) -> list[str]:
        return conditions.outside_training(self.about, scenario)

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._filter = MoistureFilter(self.farm)

    def plan(self, view: View) -> Plan:
        plan = super().plan(view)
        self._filter.remember(self._fields, plan.choice, self._expected)
        return plan

    def inputs(self, view: View) -> np.ndarray:
        """Return today's network inputs before any dose, with a row for each field."""
        self._fields, weather = self._filter.estimate(view), view.forecast.point()
        self._expected, rows = weather[0], crop_features(self._fields, weather)
        return self._scarcity.network_inputs(self._fields, rows, self._scarcity.summary(rows, view.budget[0]))

    def bids(self, view: View) -> Bids:
        tonnes = dose_values(self.weights, self.inputs(view), self._doses) * self._fields.active[:, None]
        return Bids(None, None, self.farm.volumes, self._euros * tonnes - self._cost)


class GeneralistInRollout:
    """This base class evaluates the network on the later days of a rollout.

    The farm's scarcity of water and machines is held at its value on the day of the bids.
    """

    def __init__(self, farm: Farm, stored: StoredNetwork) -> None:
        lintul2_of(farm.clients, "generalist")
        self.farm, self.weights, self.about = farm, stored.weights, stored.about
        self._scarcity = Scarcity(farm)

    def caveats(self, scenario: Scenario) -> list[str]:
        """Return a note if the scenario is unlike those of the network's training."""
        return conditions.outside_training(self.about, scenario)

    def _values_for(self, view: View, doses: np.ndarray) -> Callable[[FieldBatch], np.ndarray]:
        weather, today = view.forecast.point(), view.fields.day
        summary = self._scarcity.summary(crop_features(view.fields, weather), view.budget[0])

        def later(fields: FieldBatch) -> np.ndarray:
            rows = crop_features(fields, weather[fields.day - today :])
            inputs = self._scarcity.network_inputs(fields, rows, summary)
            price = self.farm.product_price[fields.clients.main_product, None]
            return dose_values(self.weights, inputs, doses.astype(np.float32)) * price

        return later


class GeneralistValue(GeneralistInRollout):
    """This class uses the generalist as the terminal value of `rollout`."""

    needs_season_prices = True  # it charges later water at the whole season's prices, so the bids must too

    def conditioned_on(self, view: View) -> Callable[[FieldBatch], np.ndarray]:
        """Return a function that gives the € per hectare still to come for fields on a later day."""
        later = self._values_for(view, np.zeros(1))
        return lambda fields: later(fields)[:, 0]


class GeneralistBase(GeneralistInRollout):
    """This base policy picks the best dose at the fleet's mean cost, ignoring the machines' limits."""

    def conditioned_on(self, view: View) -> Callable[[FieldBatch], np.ndarray]:
        """Return a function that gives the doses for fields on a later day."""
        farm, later = self.farm, self._values_for(view, self.farm.doses[:, 0])
        cost = farm.doses @ (farm.resource_price + farm.visit_price())
        return lambda fields: farm.doses[(later(fields) - cost).argmax(axis=1)]
