"""This module checks an allocation problem, hands it to a solver, and verifies the answer."""

import logging
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dhmara_gym.allocation import bilinear, bounded, dp
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.patterns import find_visit_patterns
from dhmara_gym.allocation.plan import Plan
from dhmara_gym.allocation.scip import SearchLimits
from dhmara_gym.allocation.solution import Solution, infeasible, offer_only
from dhmara_gym.errors import InfeasibleError, InputError, unknown
from dhmara_gym.support import limits
from dhmara_gym.support.arguments import check_count, check_number, check_shape

SOLVERS = ("scip", "dp", "bilinear", "auto")
MAX_VALUE = 1e100  # of any number in a problem, so that sums and ratios stay finite
NEGLIGIBLE_LOSS = 1e-6  # SCIP's plan stands if it loses no more than this, and the loss becomes its gap

log = logging.getLogger("dhmara_gym")


def allocate(
    values: ArrayLike,
    doses: ArrayLike,
    capacity: ArrayLike,
    visit_cost: ArrayLike,
    slots: int,
    solver: str = "scip",
    *,
    time_limit: float | None = None,
) -> Plan:
    """Accept one bid per client and timetable the machines, for the greatest profit: problem (12).

    Args:
        values: (m, s) what each bid is worth, net of the resources' cost: the paper's πg − ρ(ū + ℓ).
        doses: (m, s, r) the amounts ū that each bid asks for.
        capacity: (r, n) the most that each machine delivers in one visit.
        visit_cost: (n,) the cost σ of one visit by each machine.
        slots: q, the visits that a machine can make, and a client can get, in a day.
        solver: "scip", "dp", "bilinear", or "auto" for `dp` where the fleet allows and else `scip`.
        time_limit: Seconds for SCIP. At the limit, the best feasible plan comes back with a `gap`
            above zero and a warning. Without one, the search goes on until the optimum is proved.

    Returns:
        A `Plan` with the accepted bids, their profit and the timetable.

    Raises:
        InfeasibleError: No choice can be served, which happens only if a client has no zero bid.

    Example:
        One machine makes one visit, so it goes to the client that gains more from 10 mm.

        >>> doses = [[[0], [10]], [[0], [10]]]
        >>> plan = allocate([[0, 5], [0, 8]], doses, capacity=[[10]], visit_cost=[1], slots=1)
        >>> plan.choice.tolist(), plan.objective
        ([0, 1], 7.0)
    """
    seconds = np.inf if time_limit is None else time_limit
    return Allocator(doses, capacity, visit_cost, slots, solver, seconds).solve(values)


class Allocator:
    """An allocator prepares `allocate` once, for many days with the same doses and machines.

    Without a `time_limit`, solver `scip` does a bounded amount of work, the same on every computer.

    Its arguments are those of `allocate`.
    """

    def __init__(
        self,
        doses: ArrayLike,
        capacity: ArrayLike,
        visit_cost: ArrayLike,
        slots: int,
        solver: str = "scip",
        time_limit: float | None = None,
    ) -> None:
        if solver not in SOLVERS:
            raise unknown("solver", solver, SOLVERS)
        if time_limit is not None:
            check_number("time_limit", time_limit, 0, np.inf)
        self.doses, self.fleet = _checked_problem(doses, capacity, visit_cost, slots)
        self.patterns = None if solver == "bilinear" else find_visit_patterns(self.doses, self.fleet)
        self.programme = dp.build_programme(self.patterns, self.fleet) if solver in ("dp", "auto") else None
        if solver == "dp" and self.programme is None:
            raise InputError(
                f"{len(self.fleet.kind_of)} machines of {len(self.fleet.cost)} kinds with {slots} slots "
                "are too many for solver 'dp'; use solver 'scip'"
            )
        self.solver = solver if solver != "auto" else "scip" if self.programme is None else "dp"
        self.time_limit = time_limit
        self._clients = np.arange(len(self.doses))
        self._noted_gap = False

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the dynamic programme's tables, which can take 100 MB and are easy to rebuild."""
        return self.__dict__ | {"programme": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.solver == "dp":
            self.programme = dp.build_programme(self.patterns, self.fleet)

    def solve(self, values: ArrayLike) -> Plan:
        """Return the best `Plan` for today's `values` (m, s), which are as in `allocate`."""
        values = _array("values", values, "(m, s)", signed=True)
        if values.shape != self.doses.shape[:2]:
            raise InputError(f"values has shape {values.shape}, but doses has shape {self.doses.shape}")
        found = self.search(values)
        objective = found.objective(values, self.fleet.cost)
        shortfall = found.shortfall + found.tolerance_gap
        if shortfall > 0:
            ceiling = float(values.max(axis=1).sum())
            shortfall = max(min(shortfall, ceiling - objective), 0.0)
        gap = shortfall / max(abs(objective), 1e-9)
        if gap > 0 and found.shortfall > 0:
            self._report(shortfall, gap)
        amounts = self.doses[self._clients, found.choice]
        return Plan(found.choice, objective, gap, self.solver, found.visits, amounts, self.fleet)

    def search(self, values: np.ndarray, cost_weight: float = 1.0) -> Solution:
        """Run the solver on unchecked values, of which −inf marks a bid that is not on offer."""
        found = self._attempt(values, cost_weight)
        if self.programme is None and not found.complete:
            limit = (
                "the default work limit; give a time_limit"
                if self.time_limit is None
                else "time_limit; raise it"
            )
            raise InputError(f"no feasible plan was found within {limit}, or add zero bids")
        return found

    def serve(self, levels: np.ndarray) -> Solution | None:
        """Find the cheapest visits for the bids `levels` (m,), or None if they are proved not to fit.

        If the search ends undecided, the few clients that it could not fit in get a smaller bid.
        """
        try:
            found = self._attempt(offer_only(levels, self.doses.shape[1]), 1.0)
        except InfeasibleError:
            return None
        return found if found.complete else bounded.lower_the_rest(found, levels, self.doses, self.fleet)

    def _attempt(self, values: np.ndarray, cost_weight: float) -> Solution:
        """Run the chosen solver once. If it stops at a limit, some clients may have no bid."""
        check_shape("values", values, self.doses.shape[:2])
        if self.programme is not None:
            return _by_programme(values, cost_weight, self.programme)
        if self.solver == "bilinear":
            found = bilinear.solve(values, cost_weight, self.doses, self.fleet, SearchLimits(self.time_limit))
            if not found.fits(self.doses, self.fleet):
                raise InputError(
                    "a dose is within SCIP's tolerance of a capacity; round the doses and capacities"
                )
        else:
            found = bounded.solve(values, cost_weight, self.doses, self.patterns, self.fleet, self.time_limit)
        if found.tolerance_gap and not found.shortfall:
            return self._checked_by_dp(found, values, cost_weight)
        return found

    def _checked_by_dp(self, found: Solution, values: np.ndarray, cost_weight: float) -> Solution:
        """Let `dp`, which has no tolerances, decide between plans that SCIP could not tell apart.

        If the fleet is too large for `dp`, SCIP's solution stands.
        """
        patterns = find_visit_patterns(self.doses, self.fleet) if self.solver == "bilinear" else self.patterns
        programme = dp.build_programme(patterns, self.fleet)
        if programme is None:
            return found
        exact, cost = _by_programme(values, cost_weight, programme), cost_weight * self.fleet.cost
        better = values[self._clients, exact.choice] - values[self._clients, found.choice]
        loss = float(better.sum() - (exact.visits - found.visits).sum(axis=0) @ cost)
        if loss <= 4 * np.spacing(abs(exact.objective(values, cost))):
            return found._replace(tolerance_gap=0.0)
        return exact if loss > NEGLIGIBLE_LOSS else found._replace(tolerance_gap=loss)

    def _report(self, shortfall: float, gap: float) -> None:
        """Tell the user that a plan may not be optimal. Without a `time_limit`, do so only once."""
        if self.time_limit is not None:
            cause = "reached its time limit" if self.time_limit < np.inf else "could not prove this plan best"
            message = f"SCIP {cause}; the optimum may be up to {shortfall:.6g} better"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        elif not self._noted_gap:
            self._noted_gap = True
            log.warning(
                "%d fields and %d kinds of machine are too many to prove every day's plan the best. The "
                "first such plan is within %.3g of its optimum (gap %.2g); Plan.gap gives each day's gap, "
                "and time_limit buys a longer search",
                len(self.doses),
                len(self.fleet.cost),
                shortfall,
                gap,
            )


def _by_programme(values: np.ndarray, cost_weight: float, programme: dp.Programme) -> Solution:
    choice = np.empty(len(values), np.int64)
    visits = np.empty((len(values), programme.patterns.counts.shape[1]), np.int64)
    if not dp.solve(values, cost_weight, programme, choice, visits):
        raise infeasible()
    return Solution(choice, visits)


def _checked_problem(
    doses: ArrayLike, capacity: ArrayLike, visit_cost: ArrayLike, slots: int
) -> tuple[np.ndarray, Fleet]:
    """Check a problem's shapes and sizes, and return its doses and its fleet."""
    doses = _array("doses", doses, "(m, s, r)")
    capacity = _array("capacity", capacity, "(r, n)")
    visit_cost = _array("visit_cost", visit_cost, "(n,)")
    check_count("slots", slots, 1, limits.MAX_SLOTS)
    if 0 in doses.shape:
        raise InputError(f"doses needs at least one client, bid and resource, but has shape {doses.shape}")
    if capacity.shape != (doses.shape[2], len(visit_cost)):
        raise InputError(
            f"capacity has shape {capacity.shape}, but doses has r = {doses.shape[2]} resources "
            f"and visit_cost has n = {len(visit_cost)} machines"
        )
    limits.check_limit("clients", doses.shape[0], limits.MAX_FIELDS)
    limits.check_limit("bids", doses.shape[1], limits.MAX_BIDS)
    limits.check_limit("resources", doses.shape[2], limits.MAX_RESOURCES)
    limits.check_limit("machines", len(visit_cost), limits.MAX_MACHINES)
    return doses, Fleet.of(capacity, visit_cost, int(slots))


def _array(name: str, given: ArrayLike, shape: str, signed: bool = False) -> np.ndarray:
    """Return an argument as an array of finite floats, with as many axes as the text `shape` names."""
    try:
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with shape {shape}") from None
    if array.ndim != len(shape.strip("(,)").split(",")):
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    largest = np.abs(array).max(initial=0)
    if not largest < np.inf:
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    if largest > MAX_VALUE:
        raise InputError(f"{name} must be at most {MAX_VALUE:g} in size; use a larger unit")
    if not signed and (array < 0).any():
        raise InputError(f"{name} must not be negative")
    return array
