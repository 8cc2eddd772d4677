"""Bids from a learned value function: one step and one network call in place of a rollout."""

import numpy as np

from dhmara_agents.playing import conditions
from dhmara_agents.playing.inference import (
    Weights,
    known_columns,
    mean_field,
    own_features,
    perceptron,
    without_area,
)
from dhmara_agents.playing.stored import Stored
from dhmara_baselines import Bids
from dhmara_baselines.toolkit import BiddingPolicy
from dhmara_gym import Farm, FieldBatch, Scenario, View
from dhmara_gym.clients.batch import Clients


def context(observation: np.ndarray, farm: Farm) -> np.ndarray:
    """What all fields share: the time, the weather and, as a sign of scarcity, the farm's mean field."""
    head, fields = farm.layout.split(observation)
    sky = head.take(known_columns(farm.layout, with_budgets=False), axis=-1)
    return np.concatenate([sky, without_area(mean_field(fields))], axis=-1)


class Lookahead:
    """Every dose for some fields, one day ahead."""

    def __init__(self, farm: Farm, clients: Clients) -> None:
        self.farm, self.levels = farm, len(farm.doses)
        self.lanes = clients.take(np.arange(len(clients.area)).repeat(self.levels))
        self.doses = np.tile(farm.doses, (len(clients.area), 1))
        self.cost = self.doses @ farm.resource_price

    def step(
        self, states: np.ndarray, day: int, weather: np.ndarray, shared: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each field and dose: the day's profit per hectare, the network's input, and whether the
        field is still growing. `weather` and the context `shared` have a row for each field, or just one."""
        states, count = states.repeat(self.levels, axis=0), len(self.doses)
        after = FieldBatch(self.lanes, self.lanes.step(states, self.doses, _to(weather, count), day), day + 1)
        profit = self.lanes.products(after.state - states) @ self.farm.product_price - self.cost
        inputs = np.concatenate([own_features(after), _to(shared, count)], axis=1)
        return profit, inputs, inputs[:, 0]

    def values(
        self, weights: Weights, states: np.ndarray, day: int, weather: np.ndarray, shared: np.ndarray
    ) -> np.ndarray:
        """(fields, s) the day's profit plus the value of tomorrow's state, per hectare."""
        profit, inputs, growing = self.step(states, day, weather, shared)
        return (profit + growing * weights["scale"] * perceptron(weights, inputs)[:, 0]).reshape(
            -1, self.levels
        )


def _to(rows: np.ndarray, count: int) -> np.ndarray:
    return rows.repeat(count // len(rows), axis=0)


class LearnedBids(BiddingPolicy):
    """Multi-bid in which a network estimates πg − ρℓ. Only differences between a field's bids are
    learned, since nothing else affects the allocation."""

    def __init__(self, farm: Farm, stored: Stored, solver: str = "auto") -> None:
        super().__init__(farm, solver)
        self.weights, self.about = stored.weights, stored.about
        self._lookahead = Lookahead(farm, farm.clients)

    def caveats(self, scenario: Scenario) -> list[str]:
        return conditions.caveats(self.about, scenario)

    def bids(self, view: View) -> Bids:
        today, shared = view.forecast.point()[:1], context(view.observation, self.farm)[None]
        per_hectare = self._lookahead.values(self.weights, view.fields.state, view.fields.day, today, shared)
        return Bids(None, None, self.farm.volumes, self.farm.area[:, None] * per_hectare)
