"""This module models a vegetable bed with a handful of states. The numbers are illustrative."""

import numpy as np

from dhmara_gym.clients.model import ClientModel
from dhmara_gym.weather.record import RAIN

WATER, HEALTH = range(2)  # the state: mm in the soil, and the dry days that would kill the crop

DAILY_NEED = 5.0  # mm
FULL_HEALTH = 3.0


class Bed(ClientModel):
    """A bed holds a crop that uses 5 mm a day. Each day without water destroys a third of it for good.

    The states are discrete as long as doses, rain and `holds` are multiples of 5 mm. Other amounts, such
    as a forecast's mean rain, do damage in proportion to the shortfall.

    Args:
        holds: The mm that the soil keeps overnight. It starts with one day's need, if it holds that much.
        crop: The t/ha that stand on the first day.
    """

    def __init__(self, holds: float = 15.0, crop: float = 6.0) -> None:
        if not (holds > 0 and crop > 0):
            raise ValueError(f"holds and crop must be positive, not {holds} and {crop}")
        self.holds = holds
        self.initial_state = np.array([min(DAILY_NEED, holds), FULL_HEALTH])
        self.product_map = np.array([[0.0, crop / FULL_HEALTH]])
        self.state_scale = np.array([holds, FULL_HEALTH])

    def step(self, states: np.ndarray, delivered: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        spare = states[:, WATER] + delivered[:, 0] + weather[:, RAIN] - DAILY_NEED
        health = states[:, HEALTH] + np.minimum(spare, 0) / DAILY_NEED
        return np.column_stack([spare.clip(0, self.holds), np.maximum(health, 0)])

    def finished(self, states: np.ndarray) -> np.ndarray:
        return states[:, HEALTH] <= 0

    def moisture(self, states: np.ndarray) -> np.ndarray:
        return states[:, WATER] / self.holds

    def deficit(self, states: np.ndarray) -> np.ndarray:
        return self.holds + DAILY_NEED - states[:, WATER]
