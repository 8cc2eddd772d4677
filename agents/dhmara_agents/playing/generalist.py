"""One network for any wheat farm: the value of a field's state, and the worth of the farm's budget."""

from collections.abc import Callable

import numpy as np

from dhmara_agents.playing import conditions
from dhmara_agents.playing.inference import Weights, perceptron
from dhmara_agents.playing.situation import LIMITED, Scarcity, joined, outlook, watered
from dhmara_agents.playing.stored import Stored
from dhmara_baselines import Bids
from dhmara_baselines.toolkit import BiddingPolicy
from dhmara_gym import Farm, FieldBatch, Plan, Scenario, View
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.simulation.readings import MoistureFilter

PRICE_UNIT = 0.05  # t per mm·ha, for an output of 1


def worth(weights: Weights, inputs: np.ndarray, doses: np.ndarray) -> np.ndarray:
    """(k, s) in t/ha: the profit still to come after each dose, less the budget that the dose takes."""
    after = watered(inputs, doses)
    outputs = perceptron(weights, after.reshape(-1, after.shape[2])).reshape(len(inputs), -1, 2)
    budget_price = PRICE_UNIT * outputs[:, :1, 1] * inputs[:, LIMITED, None]
    return np.asarray(outputs[..., 0] - budget_price * doses)


class Generalist(BiddingPolicy):
    """Multi-bid in which a bid is the network's value of the field after the dose, less the dose's cost."""

    def __init__(self, farm: Farm, stored: Stored, solver: str = "auto") -> None:
        lintul2_of(farm.clients, "generalist")
        super().__init__(farm, solver)
        self.weights, self.about = stored.weights, stored.about
        self._scarcity, self._filter = Scarcity(farm), MoistureFilter(farm)
        self._doses, self._cost = farm.doses[:, 0].astype(np.float32), farm.volumes @ farm.resource_price
        self._euros = farm.area[:, None] * farm.product_price[0]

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
        """(m, INPUTS) today's, before any dose."""
        self._fields, weather = self._filter.estimate(view), view.forecast.point()
        self._expected, rows = weather[0], outlook(self._fields, weather)
        return joined(rows, self._scarcity.summary(rows, view.budget[0]))

    def bids(self, view: View) -> Bids:
        tonnes = worth(self.weights, self.inputs(view), self._doses) * self._fields.active[:, None]
        return Bids(None, None, self.farm.volumes, self._euros * tonnes - self._cost)


class LookingAhead:
    """The network on the later days of a rollout. The farm's scarcity stays that of the day of the bids."""

    def __init__(self, farm: Farm, stored: Stored) -> None:
        lintul2_of(farm.clients, "generalist")
        self.farm, self.weights, self.about = farm, stored.weights, stored.about
        self._scarcity = Scarcity(farm)

    def caveats(self, scenario: Scenario) -> list[str]:
        """As for a policy."""
        return conditions.outside_training(self.about, scenario)

    def _worth_from(self, view: View, doses: np.ndarray) -> Callable[[FieldBatch], np.ndarray]:
        weather, today = view.forecast.point(), view.fields.day
        summary = self._scarcity.summary(outlook(view.fields, weather), view.budget[0])

        def later(fields: FieldBatch) -> np.ndarray:
            inputs = joined(outlook(fields, weather[fields.day - today :]), summary)
            return worth(self.weights, inputs, doses.astype(np.float32)) * self.farm.product_price[0]

        return later


class GeneralistValue(LookingAhead):
    """A terminal value for `rollout`."""

    needs_season_prices = True  # it charges later water at the prices of the whole season

    def briefed(self, view: View) -> Callable[[FieldBatch], np.ndarray]:
        """The € per hectare still to come, for fields on any later day."""
        later = self._worth_from(view, np.zeros(1))
        return lambda fields: later(fields)[:, 0]


class GeneralistBase(LookingAhead):
    """A base policy: the best dose at the fleet's mean cost, with no other limit on the machines."""

    def briefed(self, view: View) -> Callable[[FieldBatch], np.ndarray]:
        """The doses for fields on any later day."""
        farm, later = self.farm, self._worth_from(view, self.farm.doses[:, 0])
        cost = farm.doses @ (farm.resource_price + farm.visit_price())
        return lambda fields: farm.doses[(later(fields) - cost).argmax(axis=1)]
