"""This module finds what the optimum of a day would gain from a larger fleet."""

import logging
from dataclasses import replace

import numpy as np

from dhmara_gym.allocation import bounded, heuristic
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.patterns import find_visit_patterns

log = logging.getLogger("dhmara_gym")


def worth_of_one_more_visit(values: np.ndarray, doses: np.ndarray, fleet: Fleet) -> np.ndarray:
    """Return, for each kind of machine, how much one more visit raises the optimum of problem (12).

    That is as if another such machine were hired for one slot: a field still takes q visits at most.
    Where the optima are too hard to prove, the result is the visits' shadow prices, and a note says so.
    """
    gains = values - values[:, :1]  # the same optima, without rounding errors from large values
    larger = [replace(fleet, visits=fleet.visits + one) for one in np.eye(len(fleet.cost), dtype=np.int64)]
    optima = []
    for each in [fleet, *larger]:
        best = bounded.solve(gains, 1.0, doses, find_visit_patterns(doses, each), each, None)
        if best.shortfall > 0:  # a difference of two such plans would be mostly noise
            log.warning("the worth of one more visit is an estimate: this day is too hard to solve exactly")
            return heuristic.solve(gains, 1.0, doses, fleet).multipliers
        optima.append(best.objective(gains, fleet.cost))
    return np.maximum(np.array(optima[1:]) - optima[0], 0.0)
