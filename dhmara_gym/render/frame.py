"""This module prepares what is shown of a farm: one day's state, groups of fields, and units.

It does not import matplotlib. A scenario names its resources, and only the unit of water is known.
"""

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
    """A frame holds a farm's state after `day` steps, with the visits of the last step."""

    farm: Farm
    year: int
    day: int
    fields: FieldBatch
    visits: list[Visit]
    rain: np.ndarray  # (day,) mm so far
    profit: float

    @classmethod
    def of(cls, simulator: Simulator, f: int, visits: list[Visit]) -> "Frame":
        """Return the current frame of the simulator's farm number `f`."""
        day, season = int(simulator.state.day[f]), simulator.seasons[f]
        rain, profit = season.weather[:day, RAIN].copy(), float(simulator.state.profit[f])
        return cls(simulator.farm, season.year, day, simulator.fields(f), visits, rain, profit)

    @property
    def date(self) -> datetime.date:
        """Return the date of the last day played, or of the first day before any step."""
        return date_of(self.farm, self.year, max(self.day, 1))

    @property
    def worth(self) -> float:
        """Return what the products have earned so far. The profit is this less the costs."""
        return float(self.farm.worth(self.fields).sum()) if self.day else 0.0


def date_of(farm: Farm, year: int, day: int) -> datetime.date:
    """Return the date of a season's `day`, of which the first is 1."""
    return datetime.date(year or NOMINAL_YEAR, 1, 1) + datetime.timedelta(farm.start_day + day - 2)


class Pooling:
    """This groups fields when a picture has no room for them all.

    Each group has `size` consecutive fields, so that there are at most `most` groups.
    """

    def __init__(self, area: np.ndarray, most: int) -> None:
        self.size = -(-len(area) // most)
        self.count = -(-len(area) // self.size)
        self._area, self._starts = area, np.arange(0, len(area), self.size)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Return each group's mean of `values` (m,), weighted by area."""
        return np.add.reduceat(values * self._area, self._starts) / np.add.reduceat(self._area, self._starts)

    def any(self, flags: np.ndarray) -> np.ndarray:
        """Return whether each group has a field with its flag set."""
        return np.logical_or.reduceat(flags, self._starts)


def dose_unit(farm: Farm, resource: int = 0) -> str:
    """Return the unit of a dose, which is an amount per hectare."""
    return "mm" if _is_water(farm, resource) else "units/ha"


def volume_unit(farm: Farm, resource: int = 0) -> str:
    """Return the unit of a dose times an area."""
    return "mm·ha" if _is_water(farm, resource) else "units"


def product_unit(farm: Farm) -> str:
    """Return the unit of the fields' yields."""
    return next((part.model.units[1] for part in farm.clients.parts if part.model.units), "per ha")


def money(value: float) -> str:
    """Format a sum in euros, with cents only if it is small."""
    digits = 0 if abs(value) >= 100 or round(value, 2) == round(value) else 2
    return f"{'−' if round(value, digits) < 0 else ''}€{abs(value):,.{digits}f}"


def _is_water(farm: Farm, resource: int) -> bool:
    in_mm = resource == 0 and any(
        part.model.units and part.model.units[0] == "mm" for part in farm.clients.parts
    )
    return in_mm or farm.resource_names[resource].lower() == "water"
