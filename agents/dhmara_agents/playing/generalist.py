"""This module plays the generalist: as a policy, as a base policy, and as a terminal value."""

from collections.abc import Callable

import numpy as np

from dhmara_agents.playing import conditions
from dhmara_agents.playing.generalist_inputs import FarmInputs, crop_features
from dhmara_agents.playing.generalist_networks import (
    PRICE_DAYS,
    PRICE_UNIT,
    PRICES,
    corrected,
    dose_gains,
    dose_values,
    interpolation,
    network_named,
    rules_by_field,
)
from dhmara_agents.playing.inference import perceptron
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_baselines import Bids
from dhmara_baselines.bidding.multibid import BiddingPolicy
from dhmara_baselines.bidding.shadow_prices import ShadowPrices
from dhmara_gym import Farm, FieldBatch, Plan, Scenario, View
from dhmara_gym.simulation.readings import MoistureFilter


class Generalist(BiddingPolicy):
    """This policy bids a field's value and what each dose adds to it, less the dose's cost."""

    def __init__(self, farm: Farm, stored: StoredNetwork, solver: str = "auto") -> None:
        self._inputs = FarmInputs(farm)
        super().__init__(farm, solver)
        self.weights, self.about = stored.weights, stored.about
        bid = network_named(stored.weights, "bid")
        self._bid, self._filter = bid and corrected(bid), MoistureFilter(farm)
        self._doses, self._cost = farm.doses[:, 0].astype(np.float32), farm.volumes @ farm.resource_price
        self._euros, self._interpolation = (farm.area * farm.field_price)[:, None], interpolation(self._doses)

    def caveats(self, scenario: Scenario) -> list[str]:
        return conditions.outside_training(self.about, scenario)

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._filter = MoistureFilter(self.farm)

    def plan(self, view: View) -> Plan:
        plan = super().plan(view)
        self._filter.remember(self.fields, plan.choice, self._expected)
        return plan

    def inputs(self, view: View) -> np.ndarray:
        """Return today's network inputs, with a row for each field. `fields` keeps their filtered state."""
        self.fields, weather = self._filter.estimate(view), view.forecast.point()
        self._expected = weather[0]
        return self._inputs.inputs(crop_features(self.fields, weather), view.budget[0])

    def bids(self, view: View) -> Bids:
        inputs = self.inputs(view)
        if self._bid:
            gains = dose_gains(perceptron(self._bid, inputs), inputs) @ self._interpolation
            tonnes = perceptron(self.weights, inputs)[:, :1] + gains
        else:
            tonnes = dose_values(self.weights, inputs, self._doses)
        return Bids(
            None, None, self.farm.volumes, self._euros * (tonnes * self.fields.active[:, None]) - self._cost
        )


class GeneralistInRollout:
    """This base class evaluates the value network on the later days of a rollout.

    The farm's scarcity of water and machines is held at its value on the day of the bids.
    """

    def __init__(self, farm: Farm, stored: StoredNetwork) -> None:
        self._inputs = FarmInputs(farm)
        self.farm, self.weights, self.about = farm, stored.weights, stored.about

    def caveats(self, scenario: Scenario) -> list[str]:
        """Return a note if the scenario is unlike those of the network's training."""
        return conditions.outside_training(self.about, scenario)

    def _values_for(self, view: View, doses: np.ndarray) -> Callable[[FieldBatch], np.ndarray]:
        weather, day = view.forecast.point(), view.fields.day
        today = self._inputs.inputs(crop_features(view.fields, weather), view.budget[0])

        def later(fields: FieldBatch) -> np.ndarray:
            inputs = self._inputs.later_inputs(
                today, fields, crop_features(fields, weather[fields.day - day :])
            )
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
    """This base policy picks the best dose at the fleet's mean cost, ignoring the machines' limits.

    It is called from Python on every simulated day. A file from release 0.2.0 has no other base policy.
    """

    def conditioned_on(self, view: View) -> Callable[[FieldBatch], np.ndarray]:
        """Return a function that gives the doses for fields on a later day."""
        farm, later = self.farm, self._values_for(view, self.farm.doses[:, 0])
        cost = farm.doses @ (farm.resource_price + farm.visit_price())
        return lambda fields: farm.doses[(later(fields) - cost).argmax(axis=1)]


class GeneralistRules(GeneralistBase):
    """This base policy picks a rule for each field and the prices of later water, once a day.

    The rules run in the compiled kernel. Only a rollout that ends in a terminal value uses the base class.
    """

    def __init__(self, farm: Farm, stored: StoredNetwork) -> None:
        super().__init__(farm, stored)
        self._rule = network_named(stored.weights, "rule")
        self._candidates = rules_by_field(self._rule["candidates"], farm)

    def rules_and_prices(self, view: View, fields: FieldBatch) -> tuple[np.ndarray, ShadowPrices]:
        """Return each field's best rule, and the mean of the growing fields' estimates of the prices."""
        inputs = self._inputs.inputs(crop_features(fields, view.forecast.point()), view.budget[0])
        outputs = perceptron(self._rule, inputs)
        rules = self._candidates[np.arange(len(outputs)), outputs[:, PRICES:].argmax(axis=1)]
        area = fields.area * fields.active
        estimate = area @ outputs[:, :PRICES] / max(area.sum(), 1e-12)
        prices = self.farm.mean_price * PRICE_UNIT * np.maximum(estimate, 0)
        ahead = view.day + PRICE_DAYS < self.farm.days
        budget = float(prices[0] * np.isfinite(view.budget[0]))
        return rules, ShadowPrices(prices[1:][ahead], budget, view.day + PRICE_DAYS[ahead])


def as_base_policy(farm: Farm, stored: StoredNetwork) -> GeneralistBase:
    """Return the best base policy that a generalist's file holds."""
    return (GeneralistRules if network_named(stored.weights, "rule") else GeneralistBase)(farm, stored)
