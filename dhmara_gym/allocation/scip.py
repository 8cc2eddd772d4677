"""Solver `scip` states problem (12) as a linear integer program over visit counts.

Slots are interchangeable, so only the number of visits matters; `plan.lay_out` timetables them afterwards. A
variable must not outlive its model, so only plain arrays leave this module.
"""

import os
import threading
from collections import defaultdict
from functools import cache
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.patterns import NEXT, VisitPatterns, new_shortlist, shortlist
from dhmara_gym.allocation.solution import Solution, best_zero_bids, infeasible

QUICK_VARIABLES = 200  # `solve_by_patterns` takes milliseconds with so few variables
RESOLUTION = 1e-9  # coefficients closer than this share of the largest may look alike to SCIP


class SearchLimits(NamedTuple):
    """These limits say when SCIP stops. Only `seconds` makes the result depend on the computer."""

    seconds: float | None = None
    variables: float = np.inf  # a larger model is not tried
    work: float = np.inf  # nodes × variables


def solve_by_patterns(
    values: np.ndarray, cost_weight: float, patterns: VisitPatterns, fleet: Fleet, limits: SearchLimits
) -> Solution:
    """Solve with one binary variable for each shortlisted option. The relaxation is nearly integral."""
    short, choice = new_shortlist(patterns), np.empty(len(values), np.int64)
    if not shortlist(values, cost_weight, patterns, short, choice):
        raise infeasible()
    visits = np.zeros((len(values), len(fleet.cost)), np.int64)
    listed = np.flatnonzero(short.head >= 0)
    if not listed.size:
        return Solution(choice, visits)
    if short.filled.sum() > limits.variables:
        return Solution(choice, visits, np.inf)

    model = Model()
    model.setPresolve(SCIP_PARAMSETTING.OFF)  # the shortlist has done its work
    model.setHeuristics(SCIP_PARAMSETTING.FAST)
    model.setSeparating(SCIP_PARAMSETTING.FAST)
    taken, by_pattern = {}, defaultdict(list)
    for client in listed:
        own, option = [], short.head[client]
        while option >= 0:
            taken[option] = model.addVar(vtype="B")
            own.append(taken[option])
            _, _, pattern, _ = short.options[option]
            by_pattern[pattern].append(taken[option])
            option = short.options[option, NEXT]
        model.addCons(quicksum(own) <= 1 if choice[client] >= 0 else quicksum(own) == 1)
    for counts, available in zip(patterns.counts.T.tolist(), fleet.visits.tolist(), strict=True):
        used = [counts[p] * variable for p, group in by_pattern.items() if counts[p] for variable in group]
        if used:
            model.addCons(quicksum(used) <= available)
    gains = short.gain[list(taken)]
    scale = _scale(gains, np.zeros(1))
    gain = quicksum(float(short.gain[option] * scale) * variable for option, variable in taken.items())
    found, shortfall = optimise(
        model, gain, limits, quick=len(taken) <= QUICK_VARIABLES and limits.work < np.inf
    )
    for option, variable in taken.items():
        if found and model.getVal(variable) > 0.5:
            client, bid, pattern, _ = short.options[option]
            choice[client], visits[client] = bid, patterns.counts[pattern]
    return Solution(choice, visits, shortfall / scale, tolerance_gap(gains, values, RESOLUTION))


def solve_by_counts(
    values: np.ndarray, cost_weight: float, doses: np.ndarray, fleet: Fleet, limits: SearchLimits
) -> Solution:
    """Solve with one integer variable for each client and kind, for fleets with too many patterns."""
    choice = best_zero_bids(values, doses)
    idle = np.where(choice >= 0, values[np.arange(len(choice)), choice], 0.0)
    gains = values - idle[:, None]
    worthwhile = np.where(choice[:, None] >= 0, gains > 0, values > -np.inf) & fleet.reachable(doses)
    if ((choice < 0) & ~worthwhile.any(axis=1)).any():
        raise infeasible()
    visits = np.zeros((len(values), len(fleet.cost)), np.int64)
    if not worthwhile.any():
        return Solution(choice, visits)
    if worthwhile.sum() + worthwhile.any(axis=1).sum() * len(fleet.cost) > limits.variables:
        return Solution(choice, visits, np.inf)

    doses, capacities = in_scaled_units(doses, fleet)
    costs = cost_weight * fleet.cost
    model = Model()
    model.setParam("numerics/feastol", 1e-9)
    scale, accepted, counts, terms = _scale(gains[worthwhile], costs), {}, {}, []
    for j in np.flatnonzero(worthwhile.any(axis=1)):
        own = accepted[j] = {k: model.addVar(vtype="B") for k in np.flatnonzero(worthwhile[j])}
        counts[j] = [model.addVar(vtype="I", ub=fleet.slots) for _ in fleet.cost]
        chosen = quicksum(own.values())
        model.addCons(chosen <= 1 if choice[j] >= 0 else chosen == 1)
        model.addCons(quicksum(counts[j]) <= fleet.slots * chosen)
        model.addCons(quicksum(counts[j]) >= chosen)
        for capacity, dose in zip(capacities.T, doses[j].T, strict=True):
            model.addCons(_dot(capacity, counts[j]) >= _dot(dose[list(own)], own.values()))
        terms.append(_dot(gains[j, list(own)], own.values()) - _dot(costs, counts[j]))
    for kind, available in enumerate(fleet.visits.tolist()):
        model.addCons(quicksum(row[kind] for row in counts.values()) <= available)
    found, shortfall = optimise(model, scale * quicksum(terms), limits)
    for j, own in accepted.items():
        for k, variable in own.items():
            if found and model.getVal(variable) > 0.5:
                choice[j], visits[j] = k, [round(model.getVal(count)) for count in counts[j]]
    coefficients = np.append(gains[worthwhile], costs)
    return Solution(choice, visits, shortfall / scale, tolerance_gap(coefficients, values, RESOLUTION))


def _dot(weights: np.ndarray, variables: Any) -> Any:
    return quicksum(weight * variable for weight, variable in zip(weights.tolist(), variables, strict=True))


def _scale(gains: np.ndarray, costs: np.ndarray) -> float:
    """Return a factor that puts the objective well above SCIP's tolerances and far below its infinity."""
    largest_gain = float(np.abs(gains).max())
    largest = max(largest_gain, float(costs.max(initial=0)), 1e-290)
    return float(np.clip(1e4 / max(largest_gain, 1e-6), 1e4 / largest, 1e13 / largest))


# Running a model, and judging its answer. Solver `bilinear` uses these too.


def optimise(model: Any, objective: Any, limits: SearchLimits, quick: bool = False) -> tuple[bool, float]:
    """Maximise `objective`. Return whether there is a solution, and how far from optimal it may be."""
    model.hideOutput()
    model.setObjective(objective, "maximize")
    if limits.seconds is not None:
        model.setParam("limits/time", min(limits.seconds, 1e20))
    if limits.work < np.inf:
        model.setParam("limits/totalnodes", max(int(limits.work / model.getNVars()), 1))
    run_interruptibly(model, quick)
    status = model.getStatus()
    if status in ("infeasible", "inforunbd"):
        raise infeasible()
    if status == "optimal":
        return True, 0.0
    if status not in ("timelimit", "totalnodelimit"):
        raise RuntimeError(f"SCIP stopped with status {status!r}")
    if model.getNSols() == 0 or model.isInfinity(model.getDualbound()):
        return model.getNSols() > 0, np.inf
    return True, max(model.getDualbound() - model.getObjVal(), 1e-12)


def tolerance_gap(coefficients: np.ndarray, values: np.ndarray, resolution: float) -> float:
    """Return the profit that SCIP may miss by confusing nearly equal coefficients.

    Two are nearly equal if they differ by less than `resolution` times the largest. The result is 0 if
    no two are so close, other than by the rounding of the `values` (m, s) that they come from.
    """
    rounding = 4 * np.spacing(np.abs(values[values > -np.inf]).max())
    finest = resolution * np.abs(coefficients).max()
    steps = np.diff(np.sort(np.append(coefficients, 0.0)))
    too_close = (steps > rounding) & (steps < finest)
    return float(finest * len(values)) if too_close.any() else 0.0


# SCIP's tolerances are absolute, so doses and capacities are scaled to suit them.

WELL_SCALED = 1e-2, 1e5  # a resource whose largest dose lies in this range keeps its unit
AMPLE = 1e3  # a capacity of this many times the largest dose is as good as any larger one


def in_scaled_units(doses: np.ndarray, fleet: Fleet) -> tuple[np.ndarray, np.ndarray]:
    """Return scaled doses (m, s, r), with zero for those out of reach, and capacities (kinds, r)."""
    doses = np.where(fleet.reachable(doses)[..., None], doses, 0.0)
    largest = doses.max(axis=(0, 1))
    is_well_scaled = (largest == 0) | ((largest >= WELL_SCALED[0]) & (largest <= WELL_SCALED[1]))
    _, exponent = np.frexp(largest)
    unit = np.where(is_well_scaled, 1.0, np.ldexp(1.0, exponent - 7))  # a power of two, so nothing is rounded
    return doses / unit, np.minimum(fleet.capacity, AMPLE * largest) / unit


# SCIP solves in a thread of its own, so that the caller takes signals as Python code always does.
# SCIP's own handler for Ctrl-C prints on stdout, and loses one that comes as a solve ends.

POLL_SECONDS = 0.02
STOP_POLLS = 100  # after these, an interrupted solve is left to end by itself


class _SolverCall:
    """This is one call of SCIP, which is handed to the solver's thread."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.error: Exception | None = None
        self.cancelled = self.ended = False
        self.busy = threading.Lock()  # unlike an Event, a bare lock is sound after an interrupt
        self.busy.acquire()

    def run(self) -> None:
        try:
            if not self.cancelled:
                self.model.optimizeNogil()
        except Exception as error:
            self.error = error
        self.model, self.ended = None, True
        self.busy.release()


def run_interruptibly(model: Any, quick: bool = False) -> None:
    """Solve `model`. An exception from a signal handler, such as KeyboardInterrupt, stops the solve.

    A `quick` one is not worth a change of thread: the exception comes when it ends.
    """
    model.setParam("misc/catchctrlc", False)
    if quick:
        model.optimize()
        return
    job, jobs = _SolverCall(model), _jobs(os.getpid())
    try:
        jobs.put(job)
        while not job.ended:
            job.busy.acquire(timeout=POLL_SECONDS)
    except BaseException:
        job.cancelled = True
        for _ in range(STOP_POLLS):  # SCIP forgets a request that comes before it has started
            if not job.ended:
                model.interruptSolve()
                job.busy.acquire(timeout=POLL_SECONDS)
        raise
    if job.error is not None:
        raise job.error


@cache
def _jobs(process: int) -> SimpleQueue[_SolverCall]:
    """Start this `process`'s one solver thread, and return its queue.

    The thread is reused, because SCIP crashes with a new thread for each nonlinear solve.
    """
    jobs: SimpleQueue[_SolverCall] = SimpleQueue()

    def work() -> None:
        while True:
            jobs.get().run()

    threading.Thread(target=work, name="scip", daemon=True).start()
    return jobs
