"""The step modes define what one step of an environment is: a whole day, or the decision for one field."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from gymnasium import spaces

from dhmara_gym.allocation import requests
from dhmara_gym.envs.actions import action_mode_for, checked_levels
from dhmara_gym.envs.keywords import DayKeywords
from dhmara_gym.envs.observations import MAX_DRYNESS, EconomicFeatures, dryness, observation_mode_for
from dhmara_gym.envs.rewards import Profit, Shaped, reward_mode_for
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.dispatch import fleet_of
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.support.jit import Bound

QUEUE_FEATURES = ("capacity_left", "queue_left", "mean_moisture")


class StepMode(ABC):
    """A step mode turns an agent's actions into simulated days, and those into observations and rewards."""

    action_mode: str
    action_space: spaces.Space[Any]
    observation_space: spaces.Space[Any]
    rewards: Profit | Shaped

    @abstractmethod
    def __init__(self, simulator: Simulator, keywords: DayKeywords, batch: tuple[int, ...] = ()) -> None:
        """Set up the modes that the keywords ask for. `batch` is (N,) in a vector environment."""

    @abstractmethod
    def play(self, action: Any, only: np.ndarray | None = None) -> np.ndarray:
        """Take a step on all running farms, or on those in the mask `only`, and return the rewards (N,)."""

    @abstractmethod
    def observe(self, farms: int | slice) -> Any:
        """Return a new observation of one farm, or of several."""

    def next_step_info(self, farms: int | slice) -> dict[str, Any]:
        """Return the entries of `info` that describe the next step, such as an action mask."""
        return {}


class DaySteps(StepMode):
    """One step decides the doses of all fields, and plays one day."""

    def __init__(self, simulator: Simulator, keywords: DayKeywords, batch: tuple[int, ...] = ()) -> None:
        self._simulator, self.action_mode = simulator, keywords["action_mode"]
        self._actions = action_mode_for(self.action_mode, simulator.farm, batch)
        self._observations = observation_mode_for(keywords["observation_mode"], simulator.farm, simulator)
        self.rewards = reward_mode_for(keywords, simulator, fields=len(simulator.farm.area))
        self.action_space, self.observation_space = self._actions.space, self._observations.space

    def play(self, action: Any, only: np.ndarray | None = None) -> np.ndarray:
        self._simulator.step(self._actions.levels(action, self._simulator), only)
        return self.rewards.collect()

    def observe(self, farms: int | slice) -> Any:
        return self._observations.shaped(self._simulator.observations[farms], farms)


class FieldSteps(StepMode):
    """One step decides the dose of one field. The fields wait in a queue, with the driest first.

    The day is played when the queue ends. Each step is paid the part of the reward that is already known for
    its dose, and the day's last step makes up the difference to the day's reward.
    """

    action_mode = "field"

    def __init__(self, simulator: Simulator, keywords: DayKeywords, batch: tuple[int, ...] = ()) -> None:
        farm = self._farm = simulator.farm
        self.rewards = reward_mode_for(keywords, simulator, fields=1)
        self._simulator, self._batch, self._economics = simulator, batch, EconomicFeatures(farm, simulator)
        fleets = simulator.table_by_farm(partial(fleet_of, simulator.extent.kinds))
        self._queues = requests.Queues.empty(fleets.first, simulator.count)
        self._book = Bound(requests.book_turns, fleets, self._queues)
        self._open = Bound(requests.open_queues, fleets, self._queues, simulator.state.budget)
        self._area = simulator.by_farm(attrgetter("area"))
        self._resource_price = simulator.by_farm(attrgetter("resource_price"))
        self._already_paid = np.zeros(simulator.count)  # of today's reward
        self._mean_moisture = np.zeros(simulator.count)
        self._dryness = np.zeros((simulator.count, len(farm.area), 1), np.float32)
        self._visit_share = simulator.by_farm(partial(_visit_shares, simulator.extent.kinds))

        size = len(farm.layout.field) + len(QUEUE_FEATURES) + self._economics.size
        high = np.array([1.0] * size + [MAX_DRYNESS], np.float32)
        self.observation_space = spaces.Box(-high, high)
        self.action_space = spaces.Discrete(len(farm.doses))
        simulator.follow(self)

    def began(self, f: int) -> None:
        """Queue the fields of farm `f`, which has started a season."""
        self._queue(np.array([f]))

    def played(self) -> None:
        """Do nothing, because `play` queues the fields again once it has paid the day's reward."""

    def play(self, action: Any, only: np.ndarray | None = None) -> np.ndarray:
        asked = checked_levels(action, self._batch, len(self._farm.doses)).reshape(-1)
        queues, farm, running = self._queues, self._farm, self._simulator.state.running
        deciding = running.copy() if only is None else running & only
        farms = np.flatnonzero(deciding)
        fields = queues.order[farms, queues.place[farms]]
        self._book(farms, asked)

        doses = farm.doses[queues.levels[farms, fields]]
        cost = (
            self._area[farms, fields] * np.vecdot(doses, self._resource_price[farms])
            + queues.visit_cost[farms]
        )
        rewards = np.zeros(self._simulator.count)
        rewards[farms] = self.rewards.preview(farms, fields, doses, cost)

        decided = deciding & (queues.place == queues.length)
        if not decided.any():
            self._simulator.pause()
        else:
            self._simulator.step(queues.levels, decided)
            rewards[decided] = (self.rewards.collect() - self._already_paid)[decided]
        self._already_paid += rewards
        if decided.any():
            self._queue(np.flatnonzero(decided))
        return rewards

    def play_day(self, choose: Callable[[np.ndarray], np.ndarray]) -> None:
        """Play the rest of a single farm's day, as `play` would with the actions of `choose`, but unpaid.

        `choose` gets an observation for each field that is still waiting, as it will be if no field before it
        is watered, and returns a dose level for each. After every watering it is asked again.
        """
        queues, farm = self._queues, np.zeros(1, np.int64)
        while (first := queues.place.item()) < (length := queues.length.item()):
            places = np.arange(first, length)
            chosen = choose(self._observe_at(np.zeros_like(places), places))
            asked, place = checked_levels(chosen, places.shape, len(self._farm.doses)), first
            while place < length:
                self._book(farm, asked[place - first :])
                place = length if asked[place - first] else queues.place.item()
        self._simulator.step(queues.levels)
        self.rewards.collect()
        self._queue(farm)

    def observe(self, farms: int | slice) -> Any:
        return self._observe_at(farms, self._queues.place[farms])

    def _observe_at(self, farms: Any, places: Any) -> np.ndarray:
        """Return the observations of the fields at these places in the queues of `farms`."""
        queues, rows = self._queues, np.arange(self._simulator.count)[farms]
        farm_features, fields = self._farm.layout.split(self._simulator.observations)
        capacity_left = np.vecdot(queues.visits_left[farms], self._visit_share[farms])
        queue_left = (queues.length[rows] - places) / len(self._farm.area)
        day = np.array([capacity_left, queue_left, self._mean_moisture[rows]], np.float32).T
        field = queues.order[rows, places]
        features = np.concatenate(
            [fields[rows, field], day, self._economics.added_to(farm_features[farms], farms)], axis=-1
        )
        return np.concatenate([2 * features - 1, self._dryness[rows, field]], axis=-1)

    def next_step_info(self, farms: int | slice) -> dict[str, Any]:
        field = self._queues.order[np.arange(self._simulator.count)[farms], self._queues.place[farms]]
        return {"field": field, "action_mask": self._queues.servable[farms].astype(np.int8)}

    def _queue(self, farms: np.ndarray) -> None:
        """Queue the growing fields of some farms, for a new day."""
        moisture, growing = self._simulator.view_moisture(farms), self._simulator.state.active[farms]
        self._queues.order[farms] = np.where(growing, moisture, np.inf).argsort(kind="stable")
        self._queues.length[farms] = length = growing.sum(axis=1)
        self._open(farms)
        self._mean_moisture[farms] = np.vecdot(moisture.clip(0, 1), growing) / np.maximum(length, 1)
        self._dryness[farms, :, 0] = dryness(moisture)
        self._already_paid[farms] = 0.0


def _visit_shares(kinds: int, farm: Farm) -> np.ndarray:
    """Return one visit's share of a day's capacity, for each of so many `kinds` of machine."""
    fleet = farm.fleet
    shares = fleet.capacity / np.maximum(fleet.visits @ fleet.capacity, 1e-12)
    return np.pad(shares.sum(axis=1) / max((fleet.visits @ shares).sum(), 1e-12), (0, kinds - len(shares)))
