"""This module plays the networks that are trained for one farm: `ppo`, `learned-bids` and base policies."""

from abc import abstractmethod

import numpy as np

from dhmara_agents.playing import conditions
from dhmara_agents.playing.inference import (
    MAX_OFFER,
    Weights,
    field_rows,
    known_columns,
    mean_field,
    offers_to_scores,
    own_features,
    perceptron,
    without_area,
)
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_baselines import Bids, Policy
from dhmara_baselines.bidding.multibid import BiddingPolicy
from dhmara_gym import Farm, FieldBatch, Scenario, View
from dhmara_gym.allocation import requests
from dhmara_gym.clients.batch import Clients


class ScorePolicy(Policy):
    """This is the base class of policies whose scores the allocator turns into dose levels."""

    def __init__(self, farm: Farm, solver: str = "auto") -> None:
        super().__init__(farm)
        self._allocator, self._fleet = farm.allocator(solver), requests.fleet_arrays(farm.volumes, farm.fleet)

    @abstractmethod
    def scores(self, observation: np.ndarray) -> np.ndarray:
        """Return a score from −1 to 1 for each field and dose level."""

    def act(self, view: View) -> np.ndarray:
        scores = self.scores(view.observation).astype(np.float64)
        requests.offer_scores(self._fleet, scores, view.fields.active, view.budget)
        return self._allocator.search(self._fleet.values, cost_weight=0.0).choice


class OfferPolicy(ScorePolicy):
    """This policy makes offers for every field's doses with one network, on a farm of any size."""

    def __init__(self, farm: Farm, stored: StoredNetwork, solver: str = "auto") -> None:
        super().__init__(farm, solver)
        self.weights, self.about = stored.weights, stored.about

    def caveats(self, scenario: Scenario) -> list[str]:
        return conditions.caveats(self.about, scenario)

    def scores(self, observation: np.ndarray) -> np.ndarray:
        outputs = perceptron(self.weights, field_rows(observation, self.farm))
        # SAC squashes its actions into their bounds, and PPO clips them.
        offers = (
            MAX_OFFER * np.tanh(outputs) if self.weights["squashed"] else outputs.clip(-MAX_OFFER, MAX_OFFER)
        )
        return offers_to_scores(offers, self.farm)


class LearnedBase:
    """This base policy gives the dose that a network trained on `FieldEnv` rates highest."""

    def __init__(self, farm: Farm, stored: StoredNetwork) -> None:
        self.doses, self.weights, self.about = farm.doses, stored.weights, stored.about

    def caveats(self, scenario: Scenario) -> list[str]:
        """Return a note if the scenario is unlike that of the network's training."""
        return conditions.caveats(self.about, scenario)

    def __call__(self, fields: FieldBatch) -> np.ndarray:
        return self.doses[perceptron(self.weights, own_features(fields)).argmax(axis=1)]


def context(observation: np.ndarray, farm: Farm) -> np.ndarray:
    """Return the inputs that all fields share: the time, the weather and the farm's mean field."""
    head, fields = farm.layout.split(observation)
    weather = head.take(known_columns(farm.layout, with_budgets=False), axis=-1)
    return np.concatenate([weather, without_area(mean_field(fields))], axis=-1)


class Lookahead:
    """This class simulates every dose for some fields, one day ahead."""

    def __init__(self, farm: Farm, clients: Clients) -> None:
        self.farm, self.levels = farm, len(farm.doses)
        self.lanes = clients.take(np.arange(len(clients.area)).repeat(self.levels))
        self.doses = np.tile(farm.doses, (len(clients.area), 1))
        self.cost = self.doses @ farm.resource_price

    def step(
        self, states: np.ndarray, day: int, weather: np.ndarray, shared: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Simulate one day for each field and dose.

        `weather` and the context `shared` have a row for each field, or just one. The result is the day's
        profit per hectare, the network's input, and whether the field is still growing.
        """
        states, count = states.repeat(self.levels, axis=0), len(self.doses)
        after = FieldBatch(
            self.lanes, self.lanes.step(states, self.doses, _repeat_to(weather, count), day), day + 1
        )
        profit = self.lanes.products(after.state - states) @ self.farm.product_price - self.cost
        inputs = np.concatenate([own_features(after), _repeat_to(shared, count)], axis=1)
        return profit, inputs, inputs[:, 0]

    def values(
        self, weights: Weights, states: np.ndarray, day: int, weather: np.ndarray, shared: np.ndarray
    ) -> np.ndarray:
        """Return the day's profit plus tomorrow's value, per hectare, for each field and dose."""
        profit, inputs, growing = self.step(states, day, weather, shared)
        return (profit + growing * weights["scale"] * perceptron(weights, inputs)[:, 0]).reshape(
            -1, self.levels
        )


def _repeat_to(rows: np.ndarray, count: int) -> np.ndarray:
    return rows.repeat(count // len(rows), axis=0)


class LearnedBids(BiddingPolicy):
    """This policy bids with a learned value function, so one simulated day replaces a rollout.

    Only the differences between a field's bids are learned, since nothing else affects the allocation.
    """

    def __init__(self, farm: Farm, stored: StoredNetwork, solver: str = "auto") -> None:
        super().__init__(farm, solver)
        self.weights, self.about = stored.weights, stored.about
        self._lookahead = Lookahead(farm, farm.clients)

    def caveats(self, scenario: Scenario) -> list[str]:
        return conditions.caveats(self.about, scenario)

    def bids(self, view: View) -> Bids:
        today, shared = view.forecast.point()[:1], context(view.observation, self.farm)[None]
        per_hectare = self._lookahead.values(self.weights, view.fields.state, view.fields.day, today, shared)
        return Bids(None, None, self.farm.volumes, self.farm.area[:, None] * per_hectare)
