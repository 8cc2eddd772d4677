"""Turns an action into deliveries. A request is served whole by the cheapest visits, or else it is
trimmed.

The first axis of every array is the farm. Most days need no solver. On the others, the solver is `dp` if
the fleet is small enough for it.
"""

import numpy as np

from dhmara_gym.allocation import dp, requests
from dhmara_gym.allocation.patterns import VisitPatterns, list_request
from dhmara_gym.allocation.requests import FleetArrays
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.day import DayResult
from dhmara_gym.simulation.state import FarmState
from dhmara_gym.support.jit import Bound, compiled

SERVED, CONTESTED, TOO_MUCH = range(3)  # a request's status; fields contest the cheapest machines


class Dispatcher:
    """Assigns the machines to the fields, on every farm of a batch."""

    def __init__(self, farm: Farm, state: FarmState, today: DayResult) -> None:
        self._farm, self._state, self._today = farm, state, today
        self._allocator = farm.allocator()
        fleet = self._fleet = requests.fleet_arrays(farm.volumes, farm.fleet)
        self._levels, self._status = (
            np.zeros(state.active.shape, np.int64),
            np.zeros(len(state.day), np.int64),
        )
        work, programme = (self._levels, self._status, today.visits), self._allocator.programme
        patterns = None if programme is None else programme.patterns
        self._serve_simple = Bound(
            _serve_simple_requests, fleet, patterns, state.active, state.budget, today.played, *work
        )
        self._solve = (
            self._solve_by_search if programme is None else Bound(_solve_by_dp, fleet, programme, *work)
        )
        results = today.played, today.trimmed, today.delivered
        self._trim_and_deliver = Bound(
            _trim_and_deliver, fleet, farm.doses.copy(), state.budget, state.day, *work, *results
        )
        self._accept = Bound(
            _accept_bids, fleet, programme, state.active, state.budget, today.visits[0].copy()
        )

    def __reduce__(self) -> tuple[type, tuple[Farm, FarmState, DayResult]]:
        return Dispatcher, (self._farm, self._state, self._today)  # the solver's tables can be large

    def best_levels(self, scores: np.ndarray) -> np.ndarray:
        """Return the levels (N, m) with the greatest total of `scores` (N, m, s) that can be served.

        The scores must be contiguous floats.
        """
        levels = np.empty(scores.shape[:2], np.int64)
        if self._allocator.programme is not None:
            self._accept(scores, levels)
            return levels
        for f in range(len(scores)):
            requests.offer_scores(self._fleet, scores[f], self._state.active[f], self._state.budget[f])
            levels[f] = self._allocator.search(self._fleet.values, cost_weight=0.0).choice
        return levels

    def deliver(self, asked: np.ndarray) -> None:
        """Write the day's visits and deliveries, for contiguous int64 levels `asked` (N, m)."""
        if self._serve_simple(asked):
            self._solve()
        self._trim_and_deliver(asked)

    def _solve_by_search(self) -> None:
        for f in np.flatnonzero(self._status == CONTESTED).tolist():
            served = self._allocator.serve(self._levels[f])
            if served is not None:
                self._levels[f], self._today.visits[f], self._status[f] = served.choice, served.visits, SERVED


@compiled
def _serve_simple_requests(
    fleet: FleetArrays,
    patterns: VisitPatterns | None,
    active: np.ndarray,
    budget: np.ndarray,
    playing: np.ndarray,
    levels: np.ndarray,
    status: np.ndarray,
    visits: np.ndarray,
    asked: np.ndarray,
) -> bool:
    """Serve the requests that need no solver. Returns whether any does."""
    contested = False
    for f in range(len(asked)):
        for j in range(levels.shape[1]):
            levels[f, j] = asked[f, j] * (playing[f] & active[f, j])
        status[f] = CONTESTED if requests.may_fit(fleet, levels[f], budget[f]) else TOO_MUCH
        if patterns is not None:  # noqa: SIM102  (the compiler drops this branch where there is no patterns)
            if status[f] == CONTESTED and requests.serve_by_first_choice(
                fleet, patterns, levels[f], visits[f]
            ):
                status[f] = SERVED
        contested |= status[f] == CONTESTED
    return contested


@compiled
def _solve_by_dp(
    fleet: FleetArrays, programme: dp.Programme, levels: np.ndarray, status: np.ndarray, visits: np.ndarray
) -> None:
    for f in range(len(levels)):
        if status[f] == CONTESTED and list_request(levels[f], programme.patterns, programme.short):
            for j in range(levels.shape[1]):
                fleet.choice[j] = -1 if levels[f, j] else 0
            if dp.choose(programme, fleet.choice, visits[f]):
                status[f] = SERVED


@compiled
def _trim_and_deliver(
    fleet: FleetArrays,
    doses: np.ndarray,
    budget: np.ndarray,
    day: np.ndarray,
    levels: np.ndarray,
    status: np.ndarray,
    visits: np.ndarray,
    playing: np.ndarray,
    trimmed: np.ndarray,
    delivered: np.ndarray,
    asked: np.ndarray,
) -> None:
    """Trim what was not served, with the fields queueing in a circle whose head moves every day."""
    fields = levels.shape[1]
    for f in range(len(levels)):
        if status[f] != SERVED:
            head = day[f] * fleet.stride % fields
            requests.serve_in_turn(fleet, levels[f], budget[f], fleet.circle[head : head + fields], visits[f])
        differs = False
        for j in range(fields):
            differs |= levels[f, j] != asked[f, j]
        trimmed[f] = playing[f] and differs
        for resource in range(doses.shape[1]):
            for j in range(fields):
                delivered[f, j, resource] = doses[np.uint64(levels[f, j]), resource]


@compiled
def _accept_bids(
    fleet: FleetArrays,
    programme: dp.Programme,
    active: np.ndarray,
    budget: np.ndarray,
    visits: np.ndarray,
    scores: np.ndarray,
    levels: np.ndarray,
) -> None:
    for f in range(len(scores)):
        requests.offer_scores(fleet, scores[f], active[f], budget[f])
        dp.solve(fleet.values, 0.0, programme, levels[f], visits)
