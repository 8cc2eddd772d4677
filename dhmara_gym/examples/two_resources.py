"""This module models two crops that need water and nitrogen, and give grain and fodder.

The numbers are illustrative: they are not fitted to any field.
"""

from abc import abstractmethod

import numpy as np

from dhmara_gym.clients.model import ClientModel
from dhmara_gym.weather.record import RADIATION, RAIN

WATER, NITROGEN, GRAIN, FODDER = range(4)  # the state, in mm, kg/ha, t/ha and t/ha

WATER_USE = 0.2  # mm of water used for each MJ/m² of sunlight
AMPLE_NITROGEN = 40.0  # kg/ha, above which it does not limit growth
RELEASE = 0.4  # kg/ha of nitrogen that the soil frees each day


class _Crop(ClientModel):
    """Sunlight drives growth, the scarcer of water and nitrogen limits it, and drainage leaches nitrogen.

    Args:
        holds: The mm of water that the soil can hold. It starts at 60% of that.
        nitrogen: The kg/ha in the soil on the first day.
    """

    product_map = np.eye(4)[[GRAIN, FODDER]]
    efficiency: float  # t/ha of growth for each MJ/m²
    uptake: float  # kg of nitrogen in each t of growth

    def __init__(self, holds: float = 60.0, nitrogen: float = 20.0) -> None:
        if not (holds > 0 and nitrogen >= 0):
            raise ValueError(f"holds must be positive and nitrogen not negative, not {holds} and {nitrogen}")
        self.holds = holds
        self.initial_state = np.array([0.6 * holds, nitrogen, 0.0, 0.0])
        self.state_scale = np.array([holds, 150.0, 8.0, 8.0])

    @abstractmethod
    def grain_share(self, day: int) -> float:
        """Return the share of the day's growth that is grain. The rest is fodder."""

    def step(self, states: np.ndarray, delivered: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        water = states[:, WATER] + delivered[:, 0] + weather[:, RAIN]
        nitrogen = states[:, NITROGEN] + delivered[:, 1] + RELEASE
        kept = self.holds / np.maximum(water, self.holds)  # the rest drains, with its nitrogen
        water, nitrogen = kept * water, kept * nitrogen

        wet_enough = np.minimum(water / (self.holds / 2), 1)
        fed_enough = np.minimum(nitrogen / AMPLE_NITROGEN, 1)
        growth = self.efficiency * weather[:, RADIATION] * np.minimum(wet_enough, fed_enough)
        return np.column_stack(
            [
                np.maximum(water - WATER_USE * weather[:, RADIATION] * wet_enough, 0),
                nitrogen - self.uptake * growth,
                states[:, GRAIN] + growth * self.grain_share(day),
                states[:, FODDER] + growth * (1 - self.grain_share(day)),
            ]
        )

    def moisture(self, states: np.ndarray) -> np.ndarray:
        return states[:, WATER] / self.holds

    def deficit(self, states: np.ndarray) -> np.ndarray:
        return np.maximum(self.holds - states[:, WATER], 0)


class Cereal(_Crop):
    """A cereal grows straw, which counts as fodder, and from day 160 of the year mostly grain."""

    efficiency, uptake = 0.01, 18.0

    def grain_share(self, day: int) -> float:
        return 0.8 if day >= 160 else 0.0


class Meadow(_Crop):
    """A meadow grows only fodder."""

    efficiency, uptake = 0.007, 25.0

    def grain_share(self, day: int) -> float:
        return 0.0
