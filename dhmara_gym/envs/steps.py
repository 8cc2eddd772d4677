"""What one step of an environment is. Here it is a whole day; `field_turns.py` has the other kind."""

from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from dhmara_gym.allocation import requests
from dhmara_gym.envs.actions import Doses, Scores, checked_levels
from dhmara_gym.envs.observations import MAX_DRYNESS, EconomicFeatures, Flat, Structured, dryness
from dhmara_gym.envs.rewards import Profit, Shaped
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.support.jit import Bound


class StepMode(Protocol):
    """An agent's side of a simulator."""

    action_space: spaces.Space[Any]
    observation_space: spaces.Space[Any]
    rewards: Profit | Shaped

    def play(self, action: Any, only: np.ndarray | None = None) -> np.ndarray:
        """One step on the running farms, or `only` some. Returns (N,) rewards."""

    def observe(self, farms: int | slice) -> Any:
        """A fresh observation of one farm, or of several."""

    def hints(self, farms: int | slice) -> dict[str, Any]:
        """What `info` tells of the next step."""


class DaySteps:
    """One step is one day."""

    def __init__(
        self,
        simulator: Simulator,
        actions: Doses | Scores,
        observations: Flat | Structured,
        rewards: Profit | Shaped,
    ) -> None:
        self._farms, self._actions, self._observations, self.rewards = (
            simulator,
            actions,
            observations,
            rewards,
        )
        self.action_space, self.observation_space = actions.space, observations.space

    def play(self, action: Any, only: np.ndarray | None = None) -> np.ndarray:
        self._farms.step(self._actions.levels(action, self._farms), only)
        return self.rewards.collect()

    def observe(self, farms: int | slice) -> Any:
        return self._observations.shaped(self._farms.observations[farms])

    def hints(self, farms: int | slice) -> dict[str, Any]:
        return {}


# MERGED: Steps that each decide one field's dose, the driest first. The day is played when the queue ends.

QUEUE_FEATURES = ("capacity_left", "queue_left", "mean_moisture")


class FieldSteps:
    """`StepMode`, on one farm or on a `batch` of them.

    A step is paid what is known of its dose. The day's last step makes up the difference to the day's reward.
    """

    def __init__(self, simulator: Simulator, rewards: Profit | Shaped, batch: tuple[int, ...] = ()) -> None:
        farm = self._farm = simulator.farm
        self._farms, self.rewards, self._batch, self._terms = (
            simulator,
            rewards,
            batch,
            EconomicFeatures(farm),
        )
        depot = requests.fleet_arrays(farm.volumes, farm.fleet)
        self._queues = requests.Queues.empty(depot, simulator.count)
        self._book, self._call_next = (
            Bound(k, depot, self._queues) for k in (requests.book_turns, requests.call_next)
        )
        self._advanced = np.zeros(simulator.count)  # of today's reward
        self._mean_moisture = np.zeros(simulator.count)
        self._dryness = np.zeros((simulator.count, len(farm.area), 1), np.float32)
        shares = farm.fleet.capacity / np.maximum(farm.fleet.visits @ farm.fleet.capacity, 1e-12)
        self._visit_share = shares.sum(axis=1) / max((farm.fleet.visits @ shares).sum(), 1e-12)

        size = len(farm.layout.field) + len(QUEUE_FEATURES) + self._terms.size
        high = np.array([1.0] * size + [MAX_DRYNESS], np.float32)
        self.observation_space: spaces.Space[Any] = spaces.Box(-high, high)
        self.action_space: spaces.Space[Any] = spaces.Discrete(len(farm.doses))
        simulator.follow(self)

    def began(self, f: int) -> None:
        """Line up farm `f`'s growing fields. Even a day on which nothing can be served has one step."""
        queues, fields = self._queues, self._farms.view_fields(f)
        growing = self._farms.state.active[f]
        queues.order[f] = np.argsort(np.where(growing, fields.moisture, np.inf), kind="stable")
        queues.length[f], queues.place[f], queues.levels[f], queues.servable[f] = growing.sum(), 0, 0, False
        queues.visits_left[f], queues.budget_left[f] = self._farm.fleet.visits, self._farms.state.budget[f]
        self._call_next(f)
        if queues.place[f] == queues.length[f]:
            queues.place[f], queues.length[f] = 0, 1
        self._mean_moisture[f] = fields.moisture.clip(0, 1) @ growing / max(growing.sum(), 1)
        self._dryness[f, :, 0] = dryness(fields.moisture)
        self._advanced[f] = 0.0

    def played(self) -> None:
        """`play` lines the fields up again, once it has settled the day's reward."""

    def play(self, action: Any, only: np.ndarray | None = None) -> np.ndarray:
        asked = checked_levels(action, self._batch, len(self._farm.doses)).reshape(-1)
        queues, farm, running = self._queues, self._farm, self._farms.state.running
        deciding = running.copy() if only is None else running & only
        farms = np.flatnonzero(deciding)
        fields = queues.order[farms, queues.place[farms]]
        self._book(farms, asked)

        doses = farm.doses[queues.levels[farms, fields]]
        cost = farm.area[fields] * (doses @ farm.resource_price) + queues.visit_cost[farms]
        rewards = np.zeros(self._farms.count)
        rewards[farms] = self.rewards.preview(farms, fields, doses, cost)

        decided = deciding & (queues.place == queues.length)
        if not decided.any():
            self._farms.pause()
        else:
            self._farms.step(queues.levels, decided)
            rewards[decided] = (self.rewards.collect() - self._advanced)[decided]
        self._advanced += rewards
        for f in np.flatnonzero(decided).tolist():
            self.began(f)
        return rewards

    def observe(self, farms: int | slice) -> Any:
        queues, rows = self._queues, np.arange(self._farms.count)[farms]
        head, fields = self._farm.layout.split(self._farms.observations)
        capacity_left = queues.visits_left[rows] @ self._visit_share
        queue_left = (queues.length[rows] - queues.place[rows]) / len(self._farm.area)
        day = np.array([capacity_left, queue_left, self._mean_moisture[rows]], np.float32).T
        field = self._field(rows)
        features = np.concatenate([fields[rows, field], day, self._terms.added_to(head[rows])], axis=-1)
        return np.concatenate([2 * features - 1, self._dryness[rows, field]], axis=-1)

    def hints(self, farms: int | slice) -> dict[str, Any]:
        field = self._field(np.arange(self._farms.count)[farms])
        return {"field": field, "action_mask": self._queues.servable[farms].astype(np.int8)}

    def _field(self, rows: Any) -> Any:
        return self._queues.order[rows, self._queues.place[rows]]
