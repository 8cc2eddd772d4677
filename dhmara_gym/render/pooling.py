"""Showing more fields than a picture has room for."""

import numpy as np


class Pooling:
    """Runs of `size` consecutive fields, so that there are at most `most` runs."""

    def __init__(self, area: np.ndarray, most: int) -> None:
        self.size = -(-len(area) // most)
        self.count = -(-len(area) // self.size)
        self._area, self._starts = area, np.arange(0, len(area), self.size)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Each run's mean of `values` (m,), weighted by area."""
        return np.add.reduceat(values * self._area, self._starts) / np.add.reduceat(self._area, self._starts)

    def any(self, flags: np.ndarray) -> np.ndarray:
        """Whether each run has a field with its flag set."""
        return np.logical_or.reduceat(flags, self._starts)
