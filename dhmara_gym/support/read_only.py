"""This module makes arrays read-only, so that policies and simulators can share them safely."""

from typing import Any

import numpy as np


def read_only(array: np.ndarray) -> np.ndarray:
    """Make `array` refuse writes, and return it."""
    array.flags.writeable = False
    return array


def protect_arrays(record: Any) -> None:
    """Make every array among a record's attributes read-only."""
    for value in vars(record).values():
        if isinstance(value, np.ndarray):
            read_only(value)


class ReadOnlyArrays:
    """This base class makes a dataclass's arrays read-only, also in its copies and pickles."""

    def __post_init__(self) -> None:
        protect_arrays(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        protect_arrays(self)
