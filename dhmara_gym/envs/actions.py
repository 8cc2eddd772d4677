"""The action modes are the forms in which an agent asks for doses. This module also checks actions."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.support.jit import Bound, compiled


class DoseActions:
    """The action is a dose level for each field, on one farm or on a `batch` of them."""

    def __init__(self, farm: Farm, batch: tuple[int, ...] = ()) -> None:
        self._shape, self._levels = (*batch, len(farm.area)), len(farm.doses)
        self._asked = np.zeros((*(batch or [1]), len(farm.area)), np.int64)
        self._is_valid = Bound(_all_below, self._asked, self._levels)
        self.space: spaces.Space[Any] = spaces.MultiDiscrete(np.full(len(farm.area), self._levels))

    def levels(self, action: Any, simulator: Simulator) -> np.ndarray:
        """Return the dose levels (N, m) that an action asks for."""
        if type(action) is np.ndarray and action.dtype == np.int64 and action.shape == self._shape:
            self._asked[:] = action  # the usual case, in half the time
            if self._is_valid():
                return self._asked
        return checked_levels(action, self._shape, self._levels).reshape(self._asked.shape)


class BidActions:
    """The action is a score for each field and level. The allocator finds the best levels it can serve."""

    def __init__(self, farm: Farm, batch: tuple[int, ...] = ()) -> None:
        self._shape = (*batch, len(farm.area), len(farm.doses))
        self.space: spaces.Space[Any] = spaces.Box(-1, 1, (len(farm.area) * len(farm.doses),), np.float32)

    def levels(self, action: Any, simulator: Simulator) -> np.ndarray:
        """Return the dose levels (N, m) with the highest total score that the machines can serve."""
        scores = checked_scores(action, self._shape)
        return simulator.dispatcher.best_levels(scores.reshape(-1, *self._shape[-2:]))


ACTION_MODES: dict[str, type[DoseActions | BidActions]] = {"doses": DoseActions, "bids": BidActions}


def action_mode_for(name: str, farm: Farm, batch: tuple[int, ...] = ()) -> DoseActions | BidActions:
    """Make the action mode of that name."""
    if name not in ACTION_MODES:
        raise unknown("action_mode", name, ACTION_MODES)
    return ACTION_MODES[name](farm, batch)


def checked_levels(action: Any, shape: tuple[int, ...], levels: int) -> np.ndarray:
    """Check an action of dose levels, and return it as a contiguous, writable int64 array."""
    given = _numbers(action, shape, "a dose level for each field")
    if given.dtype.kind == "f" and not (whole := np.isfinite(given) & (given == np.floor(given))).all():
        raise _refusal(given, ~whole, "a whole number")
    array = (given.clip(-1, levels) if given.dtype.kind == "f" else given).astype(np.int64, order="C")
    if not _all_below(array.reshape(1, -1), levels):
        raise _refusal(given, (array < 0) | (array >= levels), f"a dose level from 0 to {levels - 1}")
    return array


def checked_scores(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check an action of scores, and return it as float64 of `shape` (..., m, s).

    The action's last two axes may come flattened into one.
    """
    flat = (*shape[:-2], shape[-2] * shape[-1])
    given = _numbers(action, flat, "a score for each field and dose level", shape)
    if not (given.min() >= -1 and given.max() <= 1):
        raise _refusal(given, ~(np.abs(given) <= 1), "a score from -1 to 1")
    return given.astype(np.float64, order="C").reshape(shape)


@compiled
def _all_below(values: np.ndarray, limit: int) -> bool:
    """Tell whether every value is at least 0 and below `limit`."""
    outside = 0
    for row in range(len(values)):
        for index in range(values.shape[1]):
            outside += (values[row, index] < 0) | (values[row, index] >= limit)
    return outside == 0


def _numbers(
    action: Any, shape: tuple[int, ...], meaning: str, other: tuple[int, ...] | None = None
) -> np.ndarray:
    """Return the action as an array of numbers, which must have `shape` or the `other` shape."""
    try:
        array = np.asarray(action)
    except ValueError:
        raise InputError(f"the action must be an array of shape {shape}: {meaning}") from None
    if array.shape != shape and array.shape != other:
        raise InputError(f"the action must have shape {shape}, {meaning}, but has shape {array.shape}")
    if array.dtype.kind not in "iufb":
        raise InputError(f"the action must hold numbers, not {array.dtype}")
    return array


def _refusal(action: np.ndarray, wrong: np.ndarray, wanted: str) -> InputError:
    """Make the error that names the first `wrong` entry of an action."""
    place = np.argwhere(wrong)[0].tolist()
    value = action[tuple(place)]
    return InputError(f"action{place} is {'NaN' if np.isnan(value) else value}, but must be {wanted}")
