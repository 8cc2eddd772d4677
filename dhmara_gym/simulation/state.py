"""The state of farms on a morning: as arrays for the simulator, and as a snapshot for users."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dhmara_gym.clients.batch import Clients
from dhmara_gym.errors import InputError
from dhmara_gym.farm import Farm
from dhmara_gym.support.arguments import check_array, check_count, check_number, check_shape
from dhmara_gym.weather.record import COLUMNS
from dhmara_gym.weather.source import Season


class FarmState(NamedTuple):
    """The state of N farms on a morning. Later days depend only on this and on the weather."""

    day: np.ndarray  # (N,) days since the start
    running: np.ndarray  # (N,) False before a season and after it
    states: np.ndarray  # (N, o, m) the clients'
    active: np.ndarray  # (N, m) False for finished clients
    budget: np.ndarray  # (N, r) what is left
    worth: np.ndarray  # (N,) of the products, as far as it has been paid out
    profit: np.ndarray  # (N,) these five are totals of the season so far
    used: np.ndarray  # (N, r)
    visits: np.ndarray  # (N,)
    field_cost: np.ndarray  # (N, m) of each field's resources and visits
    field_water: np.ndarray  # (N, m) the volume of the first resource

    @classmethod
    def empty(cls, farm: Farm, count: int) -> "FarmState":
        """Return the state of farms that have not started a season."""
        (fields, width), resources = farm.initial_states.shape, len(farm.budget)
        return cls(
            day=np.zeros(count, np.int64),
            running=np.zeros(count, bool),
            states=np.tile(farm.initial_states.T, (count, 1, 1)).reshape(count, width, fields).copy(),
            active=np.zeros((count, fields), bool),
            budget=np.zeros((count, resources)),
            worth=np.zeros(count),
            profit=np.zeros(count),
            used=np.zeros((count, resources)),
            visits=np.zeros(count, np.int64),
            field_cost=np.zeros((count, fields)),
            field_water=np.zeros((count, fields)),
        )


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A copy of one farm on one morning, to which an environment can return.

    It holds the real future too, so it is not for policies.

    `dataclasses.replace` makes one with other states or another budget.

    Attributes:
        day: Days since the season's start.
        states: (m, o) the clients' states.
        budget: (r,) the volume of each resource that is left.
        profit: The season's so far, in €.
        used: (r,) the volume of each resource that has been delivered.
        visits: How many the machines have made.
        season: The season's real weather and its forecasts.
        clients: The fields' real parameters.
        field_cost: (m,) what each field's resources and visits have cost. Release 0.2.0 did not keep it.
        field_water: (m,) the volume of the first resource that each field has had. The same holds for it.

    Example:
        >>> from dhmara_gym import FarmEnv
        >>> env = FarmEnv("tiny")
        >>> _ = env.reset(seed=0)
        >>> morning = env.snapshot()
        >>> reward = env.step([1, 0, 0])[1]
        >>> _ = env.restore(morning)
        >>> env.step([1, 0, 0])[1] == reward
        True
    """

    day: int
    states: np.ndarray
    budget: np.ndarray
    profit: float
    used: np.ndarray
    visits: int
    season: Season = field(repr=False)
    clients: Clients = field(repr=False)
    field_cost: np.ndarray | None = field(default=None, repr=False)
    field_water: np.ndarray | None = field(default=None, repr=False)

    def check(self, farm: Farm, rain_columns: int) -> None:
        """Refuse a snapshot that this farm cannot be in."""
        check_array("the snapshot's states", self.states, farm.initial_states.shape)
        check_array("the snapshot's used", self.used, farm.budget.shape)
        check_shape("the snapshot's budget", self.budget, farm.budget.shape)
        if not np.all((np.asarray(self.budget) >= 0) & (self.budget <= farm.budget)):
            raise InputError(f"the snapshot's budget must be from 0 to the season's, {farm.budget.tolist()}")
        for name in ("field_cost", "field_water"):
            if getattr(self, name) is not None:
                check_array(f"the snapshot's {name}", getattr(self, name), farm.area.shape)
        check_count("the snapshot's day", self.day, 0, farm.days)
        check_count("the snapshot's visits", self.visits, 0, 2**62)
        check_number("the snapshot's profit", self.profit, -1e300, 1e300)
        same_season = self.season.rain.shape == (farm.days, rain_columns)
        if not (same_season and farm.clients.is_like(self.clients)):
            raise InputError(f"the snapshot is of another farm or kind of season than {farm.name!r}")
        self._check_season(farm)

    def _check_season(self, farm: Farm) -> None:
        season, mornings = self.season, farm.days + 1
        if season.forecaster.leads != farm.forecast_days:
            raise InputError(
                f"the snapshot has a forecast of {season.forecaster.leads} days, but {farm.name!r} has one "
                f"of {farm.forecast_days}"
            )
        check_array("the snapshot's weather", season.weather, (farm.days, len(COLUMNS)))
        check_array("the snapshot's rain", season.rain, season.rain.shape)
        leads = farm.forecast_days if season.signals.size else 0
        check_array("the snapshot's forecasts", season.signals, (mornings, leads))
        if season.field_noise:
            check_array(
                "the snapshot's readings", season.field_noise.reading_errors, (mornings, len(farm.area))
            )
