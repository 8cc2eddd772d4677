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
        self._numbers = np.arange(simulator.count)  # of the farms
        self._already_paid = np.zeros(simulator.count)  # of today's reward
        self._mean_moisture = np.zeros(simulator.count)
        self._dryness = np.zeros((simulator.count, len(farm.area)), np.float32)
        self._visit_share = simulator.by_farm(partial(_visit_shares, simulator.extent.kinds))

        size = self._size = len(farm.layout.field) + len(QUEUE_FEATURES) + self._economics.size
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
        length = queues.length.item()
        rows = self._observe_at(slice(1), np.arange(length))
        while (first := queues.place.item()) < length:
            asked = checked_levels(choose(rows[first:]), (length - first,), len(self._farm.doses))
            if not self._book_first_request(farm, asked):
                break
            capacity_left = np.vecdot(queues.visits_left, self._visit_share).astype(np.float32)
            rows[:, len(self._farm.layout.field)] = 2 * capacity_left - 1
        self._simulator.step(queues.levels)
        self.rewards.collect()
        self._queue(farm)

    def _book_first_request(self, farm: np.ndarray, asked: np.ndarray) -> bool:
        """Book the waiting fields' levels up to the first that is not 0, and return False if there is none.

        Fields that no dose can reach have no turn, so what is `asked` for them does not count.
        """
        place = self._queues.place
        first = place.item()
        for wanted in asked.nonzero()[0].tolist():
            if place.item() < first + wanted:  # give the field before it nothing, which calls the next one
                place[0] = first + wanted - 1
                self._book(farm, np.zeros(1, np.int64))
            if place.item() == first + wanted:
                self._book(farm, asked[wanted:])
                return True
        return False

    def observe(self, farms: int | slice) -> Any:
        return self._observe_at(farms, self._queues.place[farms])

    def _observe_at(self, farms: int | slice, places: Any) -> np.ndarray:
        """Return the observation at a place in each farm's queue, or at several places in a single farm's."""
        queues, rows = self._queues, self._numbers[farms]
        farm_features, fields = self._farm.layout.split(self._simulator.observations)
        field, own = queues.order[rows, places], fields.shape[-1]
        out = np.empty((*field.shape, self._size + 1), np.float32)
        out[..., :own] = fields[rows, field]
        out[..., own] = np.vecdot(queues.visits_left[farms], self._visit_share[farms])
        out[..., own + 1] = (queues.length[farms] - places) / len(self._farm.area)
        out[..., own + 2] = self._mean_moisture[farms]
        out[..., own + len(QUEUE_FEATURES) : -1] = self._economics.added_to(farm_features[farms], farms)
        out[..., :-1] = 2 * out[..., :-1] - 1
        out[..., -1] = self._dryness[rows, field]
        return out

    def next_step_info(self, farms: int | slice) -> dict[str, Any]:
        field = self._queues.order[self._numbers[farms], self._queues.place[farms]]
        return {"field": field, "action_mask": self._queues.servable[farms].astype(np.int8)}

    def _queue(self, farms: np.ndarray) -> None:
        """Queue the growing fields of some farms, for a new day."""
        moisture, growing = self._simulator.view_moisture(farms), self._simulator.state.active[farms]
        self._queues.order[farms] = np.where(growing, moisture, np.inf).argsort(kind="stable")
        self._queues.length[farms] = length = growing.sum(axis=1)
        self._open(farms)
        self._mean_moisture[farms] = np.vecdot(moisture.clip(0, 1), growing) / np.maximum(length, 1)
        self._dryness[farms] = dryness(moisture)
        self._already_paid[farms] = 0.0


def _visit_shares(kinds: int, farm: Farm) -> np.ndarray:
    """Return one visit's share of a day's capacity, for each of so many `kinds` of machine."""
    fleet = farm.fleet
    shares = fleet.capacity / np.maximum(fleet.visits @ fleet.capacity, 1e-12)
    return np.pad(shares.sum(axis=1) / max((fleet.visits @ shares).sum(), 1e-12), (0, kinds - len(shares)))
