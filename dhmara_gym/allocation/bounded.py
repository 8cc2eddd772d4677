"""This module runs solver `scip` within limits, and falls back on the heuristic if SCIP does not finish."""

from dataclasses import replace

import numpy as np

from dhmara_gym.allocation import heuristic, scip
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.patterns import VisitPatterns
from dhmara_gym.allocation.scip import SearchLimits
from dhmara_gym.allocation.solution import Solution, best_zero_bids, offer_only

# Each is the largest model that SCIP is given, in variables × kinds, and its work, in nodes × variables.
BY_PATTERNS = 120_000, 3_000_000
BY_COUNTS = 30_000, 500_000
LARGE_FLEET = 12_000, 30_000  # where nearly every day would use up the other limits
LARGE_FLEET_FROM = 50_000  # clients × kinds²
REFILLS = 3


def solve(
    values: np.ndarray,
    cost_weight: float,
    doses: np.ndarray,
    patterns: VisitPatterns | None,
    fleet: Fleet,
    time_limit: float | None,
) -> Solution:
    """Return the best plan found within `time_limit`, or without one within a fixed amount of work."""
    limits = _default_limits(len(values), patterns, fleet) if time_limit is None else SearchLimits(time_limit)
    if patterns is not None:
        found = scip.solve_by_patterns(values, cost_weight, patterns, fleet, limits)
    else:
        found = scip.solve_by_counts(values, cost_weight, doses, fleet, limits)
    if not found.fits(doses, fleet):  # a dose was within SCIP's tolerance of a capacity
        found = Solution(best_zero_bids(values, doses), np.zeros_like(found.visits), np.inf)
    if found.shortfall == 0:
        return found

    guess = heuristic.solve(values, cost_weight, doses, fleet).solution
    if not guess.complete:
        return found if found.complete else guess
    cost = cost_weight * fleet.cost
    bound = guess.objective(values, cost) + guess.shortfall
    if found.complete:
        bound = min(bound, found.objective(values, cost) + found.shortfall + found.tolerance_gap)
    guess = _repeatable(guess, values, cost_weight, doses, fleet)
    best = max(found, guess, key=lambda each: each.objective(values, cost))
    return Solution(best.choice, best.visits, max(bound - best.objective(values, cost), 0.0))


def lower_the_rest(partial: Solution, levels: np.ndarray, doses: np.ndarray, fleet: Fleet) -> Solution:
    """Give the clients that `partial` left out as much of their `levels` as the spare visits carry."""
    asked = doses[np.arange(len(doses)), levels][:, None]
    shares = (doses / np.where(asked > 0, asked, 1)).sum(axis=2)
    values = np.where((doses <= asked).all(axis=2), shares, -np.inf)
    return _fill(partial, values, 0.0, doses, fleet)


def _default_limits(clients: int, patterns: VisitPatterns | None, fleet: Fleet) -> SearchLimits:
    """Return the limits on SCIP's work that apply without a `time_limit`."""
    kinds = max(len(fleet.cost), 1)
    if patterns is not None:
        size, work = BY_PATTERNS
    else:
        size, work = LARGE_FLEET if clients * kinds**2 >= LARGE_FLEET_FROM else BY_COUNTS
    return SearchLimits(variables=size / kinds, work=work)


def _repeatable(
    guess: Solution, values: np.ndarray, cost_weight: float, doses: np.ndarray, fleet: Fleet
) -> Solution:
    """Lower the bids of `guess` until the heuristic can serve them without being told the visits.

    An action holds only the choice, so that is what the environment will have to do.
    """
    idle = best_zero_bids(values, doses)
    if (idle < 0).any():
        return guess  # not an environment's problem, where every client has a zero bid
    refills = REFILLS
    while True:
        again = heuristic.solve(offer_only(guess.choice, values.shape[1]), 1.0, doses, fleet).solution
        if again.complete:
            return again
        if refills:
            guess = _fill(again, values, cost_weight, doses, fleet)
            refills -= 1
        else:
            guess = again._replace(choice=np.where(again.choice < 0, idle, again.choice))


def _fill(
    partial: Solution, values: np.ndarray, cost_weight: float, doses: np.ndarray, fleet: Fleet
) -> Solution:
    """Share the spare visits among the clients that `partial` left out, which all have a zero bid."""
    rest = partial.choice < 0
    spare = replace(fleet, visits=fleet.visits - partial.visits.sum(axis=0))
    extra = heuristic.solve(values[rest], cost_weight, doses[rest], spare).solution
    choice, visits = partial.choice.copy(), partial.visits.copy()
    choice[rest], visits[rest] = extra.choice, extra.visits
    return Solution(choice, visits, np.inf)
