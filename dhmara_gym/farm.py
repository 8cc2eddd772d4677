"""A farm's fields, machines and prices, and the layout of its observation.

This is the allocation problem of the paper's Definition 1, without the weather.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dhmara_gym.allocation.allocator import Allocator
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.clients.batch import Clients, FieldBatch
from dhmara_gym.errors import InfeasibleError, unknown
from dhmara_gym.support.arguments import check_shape
from dhmara_gym.support.read_only import ReadOnlyArrays, read_only
from dhmara_gym.weather.forecast import LEADS

PAST_FEATURES = ("time", "rain_yesterday", "rain_last_week", "temperature_yesterday", "radiation_yesterday")


def weather_features(forecast_days: int) -> tuple[str, ...]:
    """Return the names of the features for the time, the recent weather and the forecast."""
    return (*PAST_FEATURES, *(f"rain_forecast_{lead}" for lead in range(forecast_days)))


@dataclass(frozen=True)
class ObservationLayout:
    """The names and the order of an observation's features.

    A flat observation holds the features of the `farm`, and then those of a `field` once for each of the
    `fields`.
    """

    farm: tuple[str, ...]
    field: tuple[str, ...]
    fields: int

    @property
    def size(self) -> int:
        """The length of a flat observation."""
        return len(self.farm) + self.fields * len(self.field)

    def split(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split observations (..., size) into views of the farm's features and the fields' (..., m,
        features).
        """
        head = len(self.farm)
        shape = (*observation.shape[:-1], self.fields, len(self.field))
        return observation[..., :head], observation[..., head:].reshape(shape)

    def farm_columns(self, names: Sequence[str]) -> list[int]:
        """Return the columns of some of the farm's features."""
        for name in names:
            if name not in self.farm:
                raise unknown("farm feature", name, self.farm)
        return [self.farm.index(name) for name in names]


@dataclass(frozen=True, eq=False)
class Farm(ReadOnlyArrays):
    """All that a policy may know before the season starts. It holds no weather, and it is read-only.

    A farm has m fields, n machines, r resources, p products and s dose levels, and a field's state has o
    numbers. Doses, states and products are per hectare. Capacities and budgets are volumes, such as mm·ha.

    Attributes:
        name: The scenario's name.
        clients: The fields' models and areas.
        initial_states: The fields' states (m, o) on the first day.
        doses: The amounts (s, r) of each dose level. Level 0 is nothing.
        capacity: The most (r, n) that each machine delivers in a visit. The paper writes C_max.
        visit_cost: The cost (n,) of a visit by each machine. The paper writes σ.
        slots: The visits that a machine can make in a day. The paper writes q.
        product_price: The price (p,) of each product. The paper writes π.
        resource_price: The price (r,) of each resource. The paper writes ρ.
        budget: The most (r,) of each resource for the season. It is infinite where there is no limit.
        start_day: The day of the year on which the season starts.
        days: The most days that a season can have. The paper writes T.
        field_names: The fields' names. The machines, resources and products have such lists too.
        forecast_days: The days ahead for which the observation gives a rain forecast.
        reading_error: The standard deviation of a moisture reading.
        field_crops: Each field's crop, on a farm that names its crops. On other farms it is empty.
        outlines: Each field's rings of (east, north) points in metres, on a farm that has a map.

    Example:
        >>> from dhmara_gym import load_scenario
        >>> farm = load_scenario("farm").farm
        >>> len(farm.area), farm.doses.ravel().tolist()
        (20, [0.0, 10.0, 20.0, 30.0])
    """

    name: str
    clients: Clients
    initial_states: np.ndarray
    doses: np.ndarray
    capacity: np.ndarray
    visit_cost: np.ndarray
    slots: int
    product_price: np.ndarray
    resource_price: np.ndarray
    budget: np.ndarray
    start_day: int
    days: int
    field_names: tuple[str, ...]
    machine_names: tuple[str, ...]
    resource_names: tuple[str, ...]
    product_names: tuple[str, ...]
    forecast_days: int = LEADS
    reading_error: float = 0.0
    field_crops: tuple[str, ...] = ()
    outlines: tuple[tuple[np.ndarray, ...], ...] = ()

    @property
    def area(self) -> np.ndarray:
        """The area (m,) of each field in hectares."""
        return self.clients.area

    @cached_property
    def field_price(self) -> np.ndarray:
        """The price (m,) of each field's main product."""
        return read_only(self.product_price[self.clients.main_product])

    @cached_property
    def mean_price(self) -> float:
        """The mean of `field_price` over the farm's area."""
        lowest = self.field_price.min()
        return float(lowest + np.average(self.field_price - lowest, weights=self.area))  # exact for one price

    @cached_property
    def volumes(self) -> np.ndarray:
        """The volumes (m, s, r) that each dose level takes on each field. The paper writes ū."""
        return read_only(self.area[:, None, None] * self.doses)

    @cached_property
    def fleet(self) -> Fleet:
        """The machines, grouped by kind."""
        return Fleet.of(self.capacity, self.visit_cost, self.slots)

    @cached_property
    def layout(self) -> ObservationLayout:
        """The names and the order of the observation's features."""
        budgets = (f"budget_{resource}" for resource in range(len(self.budget)))
        return ObservationLayout(
            (*weather_features(self.forecast_days), *budgets), self.clients.feature_names, len(self.area)
        )

    def _check_shapes(self) -> None:
        """Refuse arrays that do not fit together, as `dataclasses.replace` can leave them."""
        resources, width = len(self.budget), max(part.width for part in self.clients.parts)
        shapes = {
            "initial_states": (len(self.area), max(width, self.initial_states.shape[-1])),
            "doses": (len(self.doses), resources),
            "capacity": (resources, len(self.visit_cost)),
            "resource_price": (resources,),
            "product_price": (self.clients.product_count,),
        }
        for name, shape in shapes.items():
            check_shape(f"the farm's {name}", getattr(self, name), shape)

    def allocator(self, solver: str = "auto", time_limit: float | None = None) -> Allocator:
        """Prepare `allocate` for this farm's doses and machines.

        Args:
            solver: "scip", "dp", "bilinear" or "auto", as for `allocate`.
            time_limit: The seconds that SCIP may take on a day. By default its work is bounded instead.

        Returns:
            An allocator, whose `solve(values)` gives a `Plan`.
        """
        return Allocator(self.volumes, self.capacity, self.visit_cost, self.slots, solver, time_limit)

    def visit_price(self) -> np.ndarray:
        """Return the fleet's visit cost (r,) per unit delivered. Resources on one machine share its cost."""
        carries = self.capacity > 0
        cost = carries @ (self.visit_cost / np.maximum(carries.sum(axis=0), 1))
        return cost / np.maximum(self.capacity.sum(axis=1), 1e-12)

    def cheapest_visits(self) -> np.ndarray:
        """Return the cost (m, s) of each dose's visits on an idle day, or infinity if none can serve it."""
        areas, area_of = np.unique(self.area, return_inverse=True)
        cost = np.full((len(areas), len(self.doses)), np.inf)
        for row, area in enumerate(areas):
            alone = Allocator(area * self.doses[None], self.capacity, self.visit_cost, self.slots, "auto")
            for level, only in enumerate(np.where(np.eye(len(self.doses)), 0.0, -np.inf)):
                with suppress(InfeasibleError):
                    cost[row, level] = self.fleet.cost_of(alone.search(only[None]).visits)
        return cost[area_of]

    def fields(self, states: np.ndarray, day: int) -> FieldBatch:
        """Return all the fields, given their `states` (m, o) and the `day` counted from the season's
        start.
        """
        return FieldBatch(self.clients, states, self.start_day + day)

    def worth(self, fields: FieldBatch) -> np.ndarray:
        """Return what the products of each of the `fields` would sell for, in €."""
        return fields.area * (fields.products @ self.product_price)

    def levels_of(self, delivered: np.ndarray) -> np.ndarray:
        """Return the dose levels (m,) that a step's `delivered` (m, r) stands for."""
        return (delivered[:, None] == self.doses).all(axis=2).argmax(axis=1)
