"""The D-H-MARA of Definition 1, without its disturbances."""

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
    """The names of the time, the recent weather and the forecast."""
    return (*PAST_FEATURES, *(f"rain_forecast_{lead}" for lead in range(forecast_days)))


@dataclass(frozen=True)
class ObservationLayout:
    """A flat observation holds the features of the `farm`, then those of a `field` for each of `fields`."""

    farm: tuple[str, ...]
    field: tuple[str, ...]
    fields: int

    @property
    def size(self) -> int:
        """The length of a flat observation."""
        return len(self.farm) + self.fields * len(self.field)

    def split(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of observations (..., size): the farm's features, and the fields' (..., m, features)."""
        head = len(self.farm)
        shape = (*observation.shape[:-1], self.fields, len(self.field))
        return observation[..., :head], observation[..., head:].reshape(shape)

    def farm_columns(self, names: Sequence[str]) -> list[int]:
        """The places of some of the farm's features."""
        for name in names:
            if name not in self.farm:
                raise unknown("farm feature", name, self.farm)
        return [self.farm.index(name) for name in names]


@dataclass(frozen=True, eq=False)
class Farm(ReadOnlyArrays):
    """All that a policy may know before the season starts. It holds no weather, and is read-only.

    Doses, states and products are per hectare. Capacities and budgets are volumes, such as mm·ha.
    """

    name: str
    clients: Clients
    initial_states: np.ndarray  # (m, o)
    doses: np.ndarray  # (s, r); level 0 is nothing
    capacity: np.ndarray  # C_max (r, n), per visit
    visit_cost: np.ndarray  # σ (n,)
    slots: int  # q
    product_price: np.ndarray  # π (p,)
    resource_price: np.ndarray  # ρ (r,)
    budget: np.ndarray  # (r,) for the season; infinite where there is none
    start_day: int  # day of the year
    days: int  # T, the longest that a season can be
    field_names: tuple[str, ...]
    machine_names: tuple[str, ...]
    resource_names: tuple[str, ...]
    product_names: tuple[str, ...]
    forecast_days: int = LEADS
    reading_error: float = 0.0  # the SD of a moisture reading, on the scale from wilting point to capacity

    @property
    def area(self) -> np.ndarray:
        """(m,) in hectares."""
        return self.clients.area

    @cached_property
    def volumes(self) -> np.ndarray:
        """(m, s, r) what each dose level takes from the machines on each field: ū."""
        return read_only(self.area[:, None, None] * self.doses)

    @cached_property
    def fleet(self) -> Fleet:
        """The machines by kind."""
        return Fleet.of(self.capacity, self.visit_cost, self.slots)

    @cached_property
    def layout(self) -> ObservationLayout:
        """The observation's features by name."""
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
        """An allocator for this farm's doses and machines. Its `solve(values)` gives a `Plan`."""
        return Allocator(self.volumes, self.capacity, self.visit_cost, self.slots, solver, time_limit)

    def visit_price(self) -> np.ndarray:
        """(r,) the fleet's visit cost per unit delivered. The resources on a machine share its cost."""
        carries = self.capacity > 0
        cost = carries @ (self.visit_cost / np.maximum(carries.sum(axis=0), 1))
        return cost / np.maximum(self.capacity.sum(axis=1), 1e-12)

    def cheapest_visits(self) -> np.ndarray:
        """(m, s) the cost of each dose's visits on a day with no other work; inf if none can serve it."""
        areas, area_of = np.unique(self.area, return_inverse=True)
        cost = np.full((len(areas), len(self.doses)), np.inf)
        for row, area in enumerate(areas):
            alone = Allocator(area * self.doses[None], self.capacity, self.visit_cost, self.slots, "auto")
            for level, only in enumerate(np.where(np.eye(len(self.doses)), 0.0, -np.inf)):
                with suppress(InfeasibleError):
                    cost[row, level] = self.fleet.cost_of(alone.search(only[None]).visits)
        return cost[area_of]

    def fields(self, states: np.ndarray, day: int) -> FieldBatch:
        """All fields in `states` (m, o), `day` days into the season."""
        return FieldBatch(self.clients, states, self.start_day + day)

    def worth(self, fields: FieldBatch) -> np.ndarray:
        """(k,) what each field's products would sell for."""
        return fields.area * (fields.products @ self.product_price)

    def levels_of(self, delivered: np.ndarray) -> np.ndarray:
        """(m,) the dose levels that a step's `delivered` (m, r) stands for."""
        return (delivered[:, None] == self.doses).all(axis=2).argmax(axis=1)
