"""What the simulator needs of a client model, beyond the methods that users write."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from dhmara_gym.clients.model import ClientModel
from dhmara_gym.weather.record import RAIN

RuleRow = tuple[float, float, float, float]  # a `Rule` as kernels take it: trigger, amount, start and stop
CROPS_OWN_STOP = -1.0  # the stop of a rule that waters each crop until its `last_watering`
USUAL_STOP = 0.8  # the development until which the built-in rules water a user's own clients


class FarmArrays(NamedTuple):
    """The simulator's arrays, which a `Stepper` changes in place. The first axis is the farm."""

    day: np.ndarray  # (N,) days since the start
    playing: np.ndarray  # (N,) whether it plays this day
    states: np.ndarray  # (N, o, m)
    active: np.ndarray  # (N, m)
    delivered: np.ndarray  # (N, m, r) today
    rain: np.ndarray  # (N, m) today
    weather: np.ndarray  # (N, days, 6)
    season_rain: np.ndarray  # (N, days, m or 1)
    start_day: np.ndarray  # (N,) as a day of the year
    days: np.ndarray  # (N,) in the season; the weather has room for the longest


class FeatureColumns(NamedTuple):
    """Where in the observations a model writes. Client j's features start in column `first + j * stride`."""

    observations: np.ndarray  # (N, size)
    first: int
    stride: int


class RolloutResult(NamedTuple):
    """What k clients have harvested and used per hectare at the end of a rollout."""

    products: np.ndarray  # (k, p)
    later: np.ndarray  # (k, r) what it gives them
    due: np.ndarray  # (k,) it gives nothing before this day of the season

    @classmethod
    def empty(cls, count: int, products: int, resources: int) -> "RolloutResult":
        """Return a result of zeros, to be filled in."""
        return cls(np.zeros((count, products)), np.zeros((count, resources)), np.zeros(count, np.int64))


class SimulatedModel(ClientModel):
    """A client model that the simulator can run on many farms at once.

    The default methods suit any model, and a model with compiled code overrides them.

    Its `step` leaves finished clients as they are.

    Attributes:
        units: Those of a dose of the first resource and of the first product, where the model fixes them.
        never_delayed: Whether it finishes no later with deliveries than without.
    """

    units: tuple[str, str] | None = None
    never_delayed = False

    def take(self, rows: np.ndarray) -> "SimulatedModel":
        """Return the model of the clients at `rows`. It differs only if they have their own parameters."""
        return self

    @property
    def main_product(self) -> np.ndarray | int:
        """The number of the product that counts as each client's yield."""
        return 0

    def products(self, states: np.ndarray) -> np.ndarray:
        """Return the products per hectare in `states` (..., k, o), up to the last one that they sell."""
        return states @ self.product_map.T

    def last_watering(self, states: np.ndarray) -> np.ndarray:
        """Return the development (k,) after which water seldom pays."""
        return np.full(len(states), USUAL_STOP)

    @abstractmethod
    def is_like(self, other: "SimulatedModel") -> bool:
        """Whether a stepper made for this model can `begin` with the other."""

    def stepper(self, farms: FarmArrays, slots: FeatureColumns, rows: np.ndarray) -> "Stepper":
        """Return the `Stepper` for this model's clients, which are at `rows` of every farm."""
        return Stepper(self, farms, slots, rows)


class Stepper:
    """Grows and observes one model's clients on all farms. Farms that are on the same day share a call."""

    def __init__(
        self, model: SimulatedModel, farms: FarmArrays, slots: FeatureColumns, rows: np.ndarray
    ) -> None:
        self.model, self.farms, self.slots, self.rows = model, farms, slots, rows

    def begin(self, f: int, model: SimulatedModel) -> None:
        """Take note that farm `f` starts a season with `model`, whose clients may have other soils."""

    def move(self, f: int, model: SimulatedModel) -> None:
        """Put the clients of another farm in place `f`, before it begins. Only LINTUL2 offers this."""
        raise NotImplementedError

    def run_out(
        self, rules: np.ndarray, farms: np.ndarray, places: np.ndarray, doses: np.ndarray | None
    ) -> RolloutResult:
        """Follow rules to the season's end under the real weather, after today's `doses` if they are given.

        Each client is given by its farm and its place among `rows`, and `rules` has a `RuleRow` for each
        farm. Only compiled models offer this.
        """
        raise NotImplementedError

    def grow(self) -> None:
        """Move the states and `active` of the playing farms on by one day."""
        farms = self.farms
        for day, chosen in self._by_day(np.flatnonzero(farms.playing)):
            cells = np.ix_(chosen, self.rows)
            before = self._states(chosen)
            weather = farms.weather[chosen, day].repeat(len(self.rows), axis=0)
            weather[:, RAIN] = farms.rain[cells].ravel()
            delivered = farms.delivered[cells].reshape(len(before), -1)
            after = self.model.step(before, delivered, weather, int(farms.start_day[0]) + day)
            width = after.shape[1]
            farms.states[chosen[:, None], :width, self.rows] = after.reshape(len(chosen), -1, width)
            farms.active[cells] = ~self.model.finished(after).reshape(len(chosen), -1)

    def observe(self, first: int, last: int) -> None:
        """Write the features of the farms from `first` to before `last`."""
        for day, chosen in self._by_day(np.arange(first, last)):
            features = self.model.observe(self._states(chosen), int(self.farms.start_day[0]) + day)
            columns = self._columns(features.shape[1])
            self.slots.observations[chosen[:, None], columns] = features.reshape(len(chosen), -1)

    def _columns(self, features: int) -> np.ndarray:
        """Return the observation's columns for the first so many `features` of every client."""
        starts = self.slots.first + self.slots.stride * self.rows
        return (starts[:, None] + np.arange(features)).ravel()

    def _by_day(self, chosen: np.ndarray) -> list[tuple[int, np.ndarray]]:
        days = self.farms.day[chosen]
        return [(day, chosen[days == day]) for day in set(days.tolist())]

    def _states(self, chosen: np.ndarray) -> np.ndarray:
        width = len(self.model.initial_state)
        return self.farms.states[chosen[:, None], :width, self.rows].reshape(-1, width)
