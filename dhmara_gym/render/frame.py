"""What there is to show of a farm at the end of a day."""

import datetime
from dataclasses import dataclass

import numpy as np

from dhmara_gym.allocation.plan import Visit
from dhmara_gym.clients.batch import FieldBatch
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.weather.record import RAIN

NOMINAL_YEAR = 2001  # dates a generated season, whose year is 0


@dataclass(frozen=True, eq=False)
class Frame:
    """A farm after `day` steps, with the visits of the last one."""

    farm: Farm
    year: int
    day: int
    fields: FieldBatch
    visits: list[Visit]
    rain: np.ndarray  # (day,) mm so far
    profit: float

    @classmethod
    def of(cls, simulator: Simulator, f: int, visits: list[Visit]) -> "Frame":
        """Farm `f` of a simulator."""
        day, season = int(simulator.state.day[f]), simulator.seasons[f]
        rain, profit = season.weather[:day, RAIN].copy(), float(simulator.state.profit[f])
        return cls(simulator.farm, season.year, day, simulator.fields(f), visits, rain, profit)

    @property
    def date(self) -> datetime.date:
        """The day shown: the last one played, or the first before any step."""
        return date_of(self.farm, self.year, max(self.day, 1))

    @property
    def worth(self) -> float:
        """What the products have earned so far. The rest of the profit is costs."""
        return float(self.farm.worth(self.fields).sum()) if self.day else 0.0


def date_of(farm: Farm, year: int, day: int) -> datetime.date:
    """The date of a season's `day`, of which the first is 1."""
    return datetime.date(year or NOMINAL_YEAR, 1, 1) + datetime.timedelta(farm.start_day + day - 2)
