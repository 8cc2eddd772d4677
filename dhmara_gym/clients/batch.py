"""A farm's clients as one batch, also when they follow different models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dhmara_gym.clients.simulated import SimulatedModel
from dhmara_gym.support.arguments import check_shape
from dhmara_gym.support.read_only import ReadOnlyArrays, read_only

AREA_SCALE = 5.0  # ha; the observed area is area / (area + AREA_SCALE)
COMMON_FEATURES = ("active", "area")  # those of the client's model follow
UNNAMED = "unnamed"  # a feature of a model that gives no names


@dataclass(frozen=True, eq=False)
class Part:
    """The clients that share one model, with their rows in the batch and the length of their state."""

    model: SimulatedModel
    rows: np.ndarray
    width: int


class Clients(ReadOnlyArrays):
    """A list of clients with their models and areas.

    Their states form one array (k, o), which is padded with zeros to the length of the longest state.
    """

    def __init__(
        self, parts: Sequence[Part], area: np.ndarray, products: int, features: Sequence[str]
    ) -> None:
        self.parts, self.area = parts, read_only(area)
        self.product_count, self.feature_names = products, tuple(features)

    @property
    def divisible(self) -> np.ndarray:
        """For each client, whether a part of a dose does a part of its good."""
        marked = np.zeros(len(self.area), bool)
        for part in self.parts:
            marked[part.rows] = part.model.divisible
        return marked

    @cached_property
    def main_product(self) -> np.ndarray:
        """For each client, the number of the product that counts as its yield."""
        numbers = np.zeros(len(self.area), np.int64)
        for part in self.parts:
            numbers[part.rows] = part.model.main_product
        return read_only(numbers)

    @property
    def area_feature(self) -> np.ndarray:
        """Each client's area, scaled to lie between 0 and 1 for the observation."""
        return self.area / (self.area + AREA_SCALE)

    def take(self, rows: np.ndarray) -> "Clients":
        """Return the clients at `rows`, which may repeat."""
        if len(self.parts) == 1:
            parts = [Part(self.parts[0].model.take(rows), np.arange(len(rows)), self.parts[0].width)]
        else:
            parts = []
            for part in self.parts:
                found = np.flatnonzero(np.isin(rows, part.rows))
                if found.size:
                    model = part.model.take(np.searchsorted(part.rows, rows[found]))
                    parts.append(Part(model, found, part.width))
        return Clients(parts, self.area[rows], self.product_count, self.feature_names)

    def tiled(self, times: int) -> "Clients":
        """Return the whole list, repeated so many times."""
        return self.take(np.tile(np.arange(len(self.area)), times))

    def with_area(self, area: np.ndarray) -> "Clients":
        """Return the same clients with other areas."""
        return Clients(self.parts, area, self.product_count, self.feature_names)

    def is_like(self, other: "Clients") -> bool:
        """Whether the two differ at most in the parameters of single clients, such as their soils."""
        if len(self.parts) != len(other.parts) or not np.array_equal(self.area, other.area):
            return False
        return all(
            mine.model.is_like(theirs.model) and np.array_equal(mine.rows, theirs.rows)
            for mine, theirs in zip(self.parts, other.parts, strict=True)
        )

    def step(self, states: np.ndarray, delivered: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        """Return tomorrow's states under `weather` (k, 6). Finished clients keep their state."""
        if len(self.parts) == 1 and states.shape[1] == self.parts[0].width:
            return self.parts[0].model.step(states, delivered, weather, day)
        following = states.copy()
        for part in self.parts:
            rows, before = part.rows, states[part.rows, : part.width]
            following[rows, : part.width] = part.model.step(before, delivered[rows], weather[rows], day)
        return following

    def products(self, states: np.ndarray) -> np.ndarray:
        """Return the products (..., k, p) per hectare that the states hold. The paper writes H z."""
        products = np.zeros((*states.shape[:-1], self.product_count))
        for part in self.parts:
            rows = self._rows(part)
            own = part.model.products(states[..., rows, : part.width])
            products[..., rows, : own.shape[-1]] = own
        return products

    def yields(self, states: np.ndarray) -> np.ndarray:
        """Return each client's main product per hectare. For LINTUL2 that is the yield in t/ha."""
        return self.products(states)[np.arange(len(states)), self.main_product]

    def observe(self, states: np.ndarray, day: int) -> np.ndarray:
        """Return each client's part of the observation, with shape (k, features)."""
        check_shape("the fields' states", states, (len(self.area), states.shape[-1]))
        features = np.zeros((len(states), len(self.feature_names)), np.float32)
        features[:, 0] = ~self.ask(states, lambda model: model.finished)
        features[:, 1] = self.area_feature
        for part in self.parts:
            rows = self._rows(part)
            own = part.model.observe(states[rows, : part.width], day)
            features[rows, len(COMMON_FEATURES) : len(COMMON_FEATURES) + own.shape[1]] = own
        return features

    def ask(self, states: np.ndarray, method: Callable[[SimulatedModel], Any]) -> np.ndarray:
        """Call the same method of every model, and return the answers (k,) in the clients' order."""
        answers = [method(part.model)(states[self._rows(part), : part.width]) for part in self.parts]
        if len(answers) == 1:
            return np.asarray(answers[0])
        merged = np.empty(len(states), np.result_type(*answers))
        for part, answer in zip(self.parts, answers, strict=True):
            merged[part.rows] = answer
        return merged

    def _rows(self, part: Part) -> Any:
        return slice(None) if len(self.parts) == 1 else part.rows


@dataclass(frozen=True, eq=False)
class FieldBatch:
    """Some fields on one day, as base policies and value functions get them.

    Each array has a row for each field.

    Attributes:
        clients: The fields' models and areas.
        state: The raw states (k, o). For LINTUL2, the columns are `dhmara_gym.STATE_NAMES`.
        day: The day of the year.

    Example:
        >>> from dhmara_gym import load_scenario
        >>> farm = load_scenario("farm").farm
        >>> fields = farm.fields(farm.initial_states, day=0)
        >>> len(fields), fields.moisture.min().round(2).item()
        (20, 1.0)
    """

    clients: Clients
    state: np.ndarray
    day: int

    def __len__(self) -> int:
        return len(self.state)

    @property
    def area(self) -> np.ndarray:
        """Each field's area in hectares."""
        return self.clients.area.copy()

    @cached_property
    def active(self) -> np.ndarray:
        """Whether each field is still growing. It is False once the field is ripe."""
        return ~self.clients.ask(self.state, lambda model: model.finished)

    @cached_property
    def moisture(self) -> np.ndarray:
        """Each root zone's moisture, which is 0 at wilting point and 1 at field capacity."""
        return self.clients.ask(self.state, lambda model: model.moisture)

    @cached_property
    def development(self) -> np.ndarray:
        """Each crop's development, which is 0 until emergence and 1 at ripeness."""
        return self.clients.ask(self.state, lambda model: model.development)

    @cached_property
    def last_watering(self) -> np.ndarray:
        """The development after which water seldom pays on each field's crop."""
        return self.clients.ask(self.state, lambda model: model.last_watering)

    @cached_property
    def deficit(self) -> np.ndarray:
        """The mm that would bring the root zone to field capacity."""
        return self.clients.ask(self.state, lambda model: model.deficit)

    @cached_property
    def products(self) -> np.ndarray:
        """The products (k, p) per hectare. For LINTUL2 that is the yield so far in t/ha."""
        return self.clients.products(self.state)

    @cached_property
    def features(self) -> np.ndarray:
        """Each field's part of the environment's observation, with shape (k, features)."""
        return self.clients.observe(self.state, self.day)
