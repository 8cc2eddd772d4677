"""Turns an action into deliveries. A request is served whole by the cheapest visits, or else it is
trimmed.

The first axis of every array is the farm. Most days need no solver. On the others, the solver is `dp` if
the fleet is small enough for it.
"""

from functools import partial

import numpy as np

from dhmara_gym.allocation import dp, requests
from dhmara_gym.allocation.patterns import VisitPatterns, list_request
from dhmara_gym.allocation.requests import FleetArrays
from dhmara_gym.errors import InputError
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.day import DayResult
from dhmara_gym.simulation.state import FarmState
from dhmara_gym.support.jit import Bound, compiled
from dhmara_gym.support.per_farm import FarmTuples, KernelTable, own

SERVED, CONTESTED, TOO_MUCH = 0, 1, 2  # a request's status, as flags; fields contest the cheapest machines


class Dispatcher:
    """Assigns the machines to the fields, on every farm of a batch. Farms that `differ` need solver `dp`."""

    def __init__(self, farms: list[Farm], differ: bool, state: FarmState, today: DayResult) -> None:
        self._farms, self._differ, self._state, self._today = farms, differ, state, today
        kinds, self._allocator = today.visits.shape[2], farms[0].allocator()
        self._tables = [FarmTuples(partial(fleet_of, kinds), farms, differ)]
        fleets, self._fleet = self._tables[0].table, self._tables[0].table.first
        programmes = patterns = None
        if differ:
            solver = FarmTuples(partial(_programme_of, kinds), farms, differ)
            self._tables += [solver, FarmTuples(partial(_patterns_of, solver), farms, differ)]
            programmes, patterns = solver.table, self._tables[-1].table
        elif (programme := self._allocator.programme) is not None:
            programmes, patterns = KernelTable(programme, None), KernelTable(programme.patterns, None)

        self._levels = np.zeros(state.active.shape, np.int64)
        self._status = np.zeros(len(state.day), np.int64)
        work = self._levels, self._status, today.visits
        self._serve_simple = Bound(
            _serve_simple_requests, fleets, patterns, state.active, state.budget, today.played, *work
        )
        self._solve = (
            self._solve_by_search
            if programmes is None
            else Bound(_solve_by_dp, programmes, self._fleet.choice, *work)
        )
        self._trim = Bound(_trim, fleets, state.budget, state.day, *work)
        results = today.played, today.trimmed, today.delivered
        self._deliver = Bound(_deliver, farms[0].doses.copy(), self._levels, *results)
        self._accept = Bound(
            _accept_bids, fleets, programmes, state.active, state.budget, today.visits[0].copy()
        )

    def __reduce__(self) -> tuple[type, tuple[list[Farm], bool, FarmState, DayResult]]:
        return Dispatcher, (self._farms, self._differ, self._state, self._today)  # the tables can be large

    def move(self, f: int, farm: Farm) -> None:
        """Put another farm in place `f`."""
        for table in self._tables:
            table.move(f, farm)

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
        worst = self._serve_simple(asked)
        if worst & CONTESTED:
            self._solve()
        if worst != SERVED:
            self._trim()
        self._deliver(asked)

    def _solve_by_search(self) -> None:
        for f in np.flatnonzero(self._status == CONTESTED).tolist():
            served = self._allocator.serve(self._levels[f])
            if served is not None:
                self._levels[f], self._today.visits[f], self._status[f] = served.choice, served.visits, SERVED


def fleet_of(kinds: int, farm: Farm) -> FleetArrays:
    """Return a farm's fleet for the kernels, in a batch with room for so many `kinds` of machine."""
    return requests.fleet_arrays(farm.volumes, farm.fleet, kinds)


def _programme_of(kinds: int, farm: Farm) -> dp.Programme:
    """Return the tables of a farm's solver, in a batch with room for so many `kinds` of machine."""
    programme = farm.allocator().programme
    if programme is None:
        raise InputError(f"{farm.name!r} has too many machines for solver 'dp', which a list of farms needs")
    counts = np.zeros((len(programme.step), kinds), np.int64)
    counts[:, : len(farm.fleet.cost)] = programme.patterns.counts
    return programme._replace(patterns=programme.patterns._replace(counts=counts))


def _patterns_of(programmes: FarmTuples, farm: Farm) -> VisitPatterns:
    return programmes.made(farm).patterns


@compiled
def _serve_simple_requests(
    fleets: KernelTable,
    patterns: KernelTable | None,
    active: np.ndarray,
    budget: np.ndarray,
    playing: np.ndarray,
    levels: np.ndarray,
    status: np.ndarray,
    visits: np.ndarray,
    asked: np.ndarray,
) -> int:
    """Serve the requests that need no solver. Returns the flags of all statuses together."""
    flags = SERVED
    for f in range(len(asked)):
        fleet = own(fleets, f)
        for j in range(levels.shape[1]):
            levels[f, j] = asked[f, j] * (playing[f] & active[f, j])
        status[f] = CONTESTED if requests.may_fit(fleet, levels[f], budget[f]) else TOO_MUCH
        if patterns is not None:  # noqa: SIM102  (the compiler drops this branch where there is no patterns)
            if status[f] == CONTESTED and requests.serve_by_first_choice(
                fleet, own(patterns, f), levels[f], visits[f]
            ):
                status[f] = SERVED
        flags |= status[f]
    return flags


@compiled
def _solve_by_dp(
    programmes: KernelTable, choice: np.ndarray, levels: np.ndarray, status: np.ndarray, visits: np.ndarray
) -> None:
    for f in range(len(levels)):
        if status[f] == CONTESTED:
            programme = own(programmes, f)
            if list_request(levels[f], programme.patterns, programme.short):
                for j in range(levels.shape[1]):
                    choice[j] = -1 if levels[f, j] else 0
                if dp.choose(programme, choice, visits[f]):
                    status[f] = SERVED


@compiled
def _trim(
    fleets: KernelTable,
    budget: np.ndarray,
    day: np.ndarray,
    levels: np.ndarray,
    status: np.ndarray,
    visits: np.ndarray,
) -> None:
    """Trim what was not served, with the fields queueing in a circle whose head moves every day."""
    fields = levels.shape[1]
    for f in range(len(levels)):
        if status[f] != SERVED:
            fleet = own(fleets, f)
            head = day[f] * fleet.stride % fields
            requests.trim(fleet, levels[f], budget[f], fleet.circle[head : head + fields], visits[f])


@compiled
def _deliver(
    doses: np.ndarray,
    levels: np.ndarray,
    playing: np.ndarray,
    trimmed: np.ndarray,
    delivered: np.ndarray,
    asked: np.ndarray,
) -> None:
    """Write the doses of the `levels` that are served, and whether they are less than was `asked`."""
    for f in range(len(levels)):
        differs = False
        for j in range(levels.shape[1]):
            differs |= levels[f, j] != asked[f, j]
        trimmed[f] = playing[f] and differs
        for resource in range(doses.shape[1]):
            for j in range(levels.shape[1]):
                delivered[f, j, resource] = doses[np.uint64(levels[f, j]), resource]


@compiled
def _accept_bids(
    fleets: KernelTable,
    programmes: KernelTable,
    active: np.ndarray,
    budget: np.ndarray,
    visits: np.ndarray,
    scores: np.ndarray,
    levels: np.ndarray,
) -> None:
    for f in range(len(scores)):
        fleet = own(fleets, f)
        requests.offer_scores(fleet, scores[f], active[f], budget[f])
        dp.solve(fleet.values, 0.0, own(programmes, f), levels[f], visits)
