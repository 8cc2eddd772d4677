"""This module holds what all solvers share: their answer, and which bids are worth a visit."""

from typing import NamedTuple

import numpy as np

from dhmara_gym.allocation.fleet import SLACK, Fleet
from dhmara_gym.errors import InfeasibleError


class Solution(NamedTuple):
    """This is a solver's answer. A choice of −1 means that it stopped without serving that client."""

    choice: np.ndarray  # (m,)
    visits: np.ndarray  # (m, kinds)
    shortfall: float = 0.0  # how much better the optimum could be, because the search was cut short
    tolerance_gap: float = 0.0  # how much more, because SCIP could not tell some values apart

    @property
    def complete(self) -> bool:
        """Return whether every client has a bid."""
        return bool(self.choice.min(initial=0) >= 0)

    def fits(self, doses: np.ndarray, fleet: Fleet) -> bool:
        """Return whether the visits fit in a day and carry the chosen `doses` (m, s, r)."""
        chosen = doses[np.arange(len(doses)), self.choice]
        return fleet.can_serve(self.visits, np.where(self.choice[:, None] >= 0, chosen, 0))

    def objective(self, values: np.ndarray, cost: np.ndarray) -> float:
        """Return the chosen `values` (m, s) less the visits at `cost` (kinds,), or −inf if incomplete."""
        if not self.complete:
            return -np.inf
        return float(values[np.arange(len(values)), self.choice].sum() - (self.visits @ cost).sum())


def infeasible() -> InfeasibleError:
    """Return the error for a problem without a feasible choice."""
    return InfeasibleError(
        "the machines cannot serve one bid of every client; give each client a zero bid (a dose of 0)"
    )


def best_zero_bids(values: np.ndarray, doses: np.ndarray) -> np.ndarray:
    """Return each client's best zero bid, or −1 if it has none."""
    idle = np.where(doses.any(axis=2), -np.inf, values)
    return np.where(idle.max(axis=1) > -np.inf, idle.argmax(axis=1), -1)


def gains_over_zero_bid(values: np.ndarray, doses: np.ndarray, fleet: Fleet) -> np.ndarray:
    """Return what each bid (m, s) adds to the best zero bid, or −inf if nothing or it is out of reach.

    A client without a zero bid is measured against its best bid.

    Raises:
        InfeasibleError: The clients without a zero bid plainly need more than the machines can carry.
    """
    idle = best_zero_bids(values, doses)
    offered = np.where(fleet.reachable(doses), values, -np.inf)
    must = idle < 0
    least = np.where(offered[must, :, None] > -np.inf, doses[must], np.inf).min(axis=1)
    if (least.sum(axis=0) > fleet.daily_capacity).any():
        raise infeasible()
    largest = fleet.capacity.max(axis=0, initial=0) * SLACK
    loads = least / np.where(largest > 0, largest, 1)
    if np.ceil(loads.max(axis=1) - 1e-12).sum() > fleet.visits.sum():
        raise infeasible()
    base = np.where(must, offered.max(axis=1), values[np.arange(len(values)), idle])
    gains = offered - base[:, None]
    return np.where(must[:, None] | (gains > 0), gains, -np.inf)


def offer_only(levels: np.ndarray, bids: int) -> np.ndarray:
    """Return values (m, s) that offer just the bids `levels`."""
    return np.where(np.arange(bids) == levels[:, None], 0.0, -np.inf)
