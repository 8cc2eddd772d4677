"""This module checks the numbers and arrays that users pass as arguments."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from dhmara_gym.errors import InputError


def check_number(name: str, value: object, low: float, high: float) -> None:
    """Refuse anything but a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


def check_count(name: str, value: object, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")


def check_shape(name: str, array: ArrayLike, shape: tuple[int, ...]) -> None:
    """Refuse an array of another shape. Compiled code checks no bounds, so it must never see one."""
    if np.shape(array) != shape:
        raise InputError(f"{name} must have shape {shape}, not {np.shape(array)}")


def check_array(name: str, array: ArrayLike, shape: tuple[int, ...]) -> None:
    """Refuse anything but an array of finite numbers with that shape."""
    try:
        numbers = np.asarray(array, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with shape {shape}") from None
    check_shape(name, numbers, shape)
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must not hold NaN or infinity")
