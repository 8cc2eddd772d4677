"""Trained networks as policies and base policies."""

from abc import abstractmethod

import numpy as np

from dhmara_agents.playing import conditions
from dhmara_agents.playing.inference import MAX_OFFER, field_rows, offers_to_scores, own_features, perceptron
from dhmara_agents.playing.stored import Stored
from dhmara_baselines import Policy
from dhmara_gym import Farm, FieldBatch, Scenario, View
from dhmara_gym.allocation import requests


class ScorePolicy(Policy):
    """A policy for the bid action mode: the allocator turns its scores into dose levels."""

    def __init__(self, farm: Farm, solver: str = "auto") -> None:
        super().__init__(farm)
        self._allocator, self._depot = farm.allocator(solver), requests.fleet_arrays(farm.volumes, farm.fleet)

    @abstractmethod
    def scores(self, observation: np.ndarray) -> np.ndarray:
        """(m, s) from −1 to 1."""

    def act(self, view: View) -> np.ndarray:
        scores = self.scores(view.observation).astype(np.float64)
        requests.offer_scores(self._depot, scores, view.fields.active, view.budget)
        return self._allocator.search(self._depot.values, cost_weight=0.0).choice


class Agent(ScorePolicy):
    """One network that scores every field's doses, on a farm of any size."""

    def __init__(self, farm: Farm, stored: Stored, solver: str = "auto") -> None:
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
    """A base policy that gives the dose which a network trained on `FieldEnv` likes best."""

    def __init__(self, farm: Farm, stored: Stored) -> None:
        self.doses, self.weights, self.about = farm.doses, stored.weights, stored.about

    def caveats(self, scenario: Scenario) -> list[str]:
        """As for a policy."""
        return conditions.caveats(self.about, scenario)

    def __call__(self, fields: FieldBatch) -> np.ndarray:
        return self.doses[perceptron(self.weights, own_features(fields)).argmax(axis=1)]
