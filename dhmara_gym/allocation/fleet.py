"""This module groups a farm's machines into kinds, within which they are interchangeable."""

from dataclasses import dataclass

import numpy as np

from dhmara_gym.support.read_only import ReadOnlyArrays

SLACK = 1 + 1e-9  # capacities are stretched by this, so that 0.1 + 0.2 mm is served by 0.3 mm


@dataclass(frozen=True, eq=False)
class Fleet(ReadOnlyArrays):
    """A fleet has n machines with q slots each. Those of one kind share capacities and visit cost."""

    slots: int
    kind_of: np.ndarray  # (n,) each machine's kind
    capacity: np.ndarray  # (kinds, r) per visit
    cost: np.ndarray  # (kinds,) per visit
    visits: np.ndarray  # (kinds,) visits available in a day

    @classmethod
    def of(cls, capacity: np.ndarray, visit_cost: np.ndarray, slots: int) -> "Fleet":
        """Group machines, given the paper's C_max (r, n) and σ (n,). Kinds go from cheap to dear."""
        rows = np.column_stack([visit_cost, capacity.T])
        kinds, kind_of, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
        return cls(slots, kind_of.ravel(), kinds[:, 1:].copy(), kinds[:, 0].copy(), counts * slots)

    @property
    def daily_capacity(self) -> np.ndarray:
        """Return what all machines together can carry in a day, with shape (r,)."""
        return self.visits @ self.capacity * SLACK

    def cost_of(self, visits: np.ndarray) -> float:
        """Return the total cost of `visits` (..., kinds)."""
        return float((visits @ self.cost).sum())

    def can_serve(self, visits: np.ndarray, amounts: np.ndarray) -> bool:
        """Return whether `visits` (m, kinds) fit in a day and can carry `amounts` (m, r)."""
        return bool(
            (visits.sum(axis=0) <= self.visits).all()
            and (visits.sum(axis=1) <= self.slots).all()
            and (visits @ self.capacity * SLACK >= amounts).all()
        )

    def reachable(self, doses: np.ndarray) -> np.ndarray:
        """Return whether a whole day of the largest machines could carry each of `doses` (..., r)."""
        return (doses <= self.capacity.max(axis=0, initial=0) * self.slots * SLACK).all(axis=-1)
