"""`allocate`: check the problem, hand it to a solver, and verify the answer."""

import logging
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dhmara_gym.allocation import bilinear, bounded, dp
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.menu import find_visit_patterns
from dhmara_gym.allocation.plan import Plan
from dhmara_gym.allocation.scip import Effort
from dhmara_gym.allocation.solution import Solution, infeasible, only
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
        values: (m, s) πg − ρ(ū + ℓ) of each bid.
        doses: (m, s, r) ū of each bid.
        capacity: (r, n) the most that each machine delivers in one visit.
        visit_cost: (n,) σ.
        slots: q, the visits that a machine can make, and a client can get, in a day.
        solver: "scip", "dp", "bilinear", or "auto" for `dp` where the fleet allows and else `scip`.
        time_limit: Seconds for SCIP. At the limit, the best feasible plan comes back with a `gap`
            above zero and a warning. Without one, the search goes on until the optimum is proved.

    Raises:
        InfeasibleError: No choice can be served, which takes a client without a zero bid.
    """
    seconds = np.inf if time_limit is None else time_limit
    return Allocator(doses, capacity, visit_cost, slots, solver, seconds).solve(values)


class Allocator:
    """`allocate` for a run of days with the same doses and machines, prepared once.

    Without a `time_limit`, solver `scip` does a bounded amount of work, the same on every computer.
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
        self.menu = None if solver == "bilinear" else find_visit_patterns(self.doses, self.fleet)
        self.programme = dp.build_programme(self.menu, self.fleet) if solver in ("dp", "auto") else None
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
        """Without the programme's tables, which can take a hundred megabytes and hold nothing of value."""
        return self.__dict__ | {"programme": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.solver == "dp":
            self.programme = dp.build_programme(self.menu, self.fleet)

    def solve(self, values: ArrayLike) -> Plan:
        """The best plan for today's `values` (m, s)."""
        values = _array("values", values, "(m, s)", signed=True)
        if values.shape != self.doses.shape[:2]:
            raise InputError(f"values has shape {values.shape}, but doses has shape {self.doses.shape}")
        found = self.search(values)
        objective = found.objective(values, self.fleet.cost)
        shortfall = found.shortfall + found.blur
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
        """The cheapest visits found for the bids `levels` (m,), or None if they are proved not to fit.

        If the search ends undecided, the few clients that it could not fit in get a smaller bid.
        """
        try:
            found = self._attempt(only(levels, self.doses.shape[1]), 1.0)
        except InfeasibleError:
            return None
        return found if found.complete else bounded.lower_the_rest(found, levels, self.doses, self.fleet)

    def _attempt(self, values: np.ndarray, cost_weight: float) -> Solution:
        check_shape("values", values, self.doses.shape[:2])
        if self.programme is not None:
            return _by_programme(values, cost_weight, self.programme)
        if self.solver == "bilinear":
            found = bilinear.solve(values, cost_weight, self.doses, self.fleet, Effort(self.time_limit))
            if not found.fits(self.doses, self.fleet):
                raise InputError(
                    "a dose is within SCIP's tolerance of a capacity; round the doses and capacities"
                )
        else:
            found = bounded.solve(values, cost_weight, self.doses, self.menu, self.fleet, self.time_limit)
        if found.blur and not found.shortfall:
            return self._sharpened(found, values, cost_weight)
        return found

    def _sharpened(self, found: Solution, values: np.ndarray, cost_weight: float) -> Solution:
        """Let `dp`, which has no tolerances, settle what SCIP could not tell apart, if the fleet allows."""
        menu = find_visit_patterns(self.doses, self.fleet) if self.solver == "bilinear" else self.menu
        programme = dp.build_programme(menu, self.fleet)
        if programme is None:
            return found
        exact, cost = _by_programme(values, cost_weight, programme), cost_weight * self.fleet.cost
        better = values[self._clients, exact.choice] - values[self._clients, found.choice]
        loss = float(better.sum() - (exact.visits - found.visits).sum(axis=0) @ cost)
        if loss <= 4 * np.spacing(abs(exact.objective(values, cost))):
            return found._replace(blur=0.0)
        return exact if loss > NEGLIGIBLE_LOSS else found._replace(blur=loss)

    def _report(self, shortfall: float, gap: float) -> None:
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
    visits = np.empty((len(values), programme.menu.patterns.shape[1]), np.int64)
    if not dp.solve(values, cost_weight, programme, choice, visits):
        raise infeasible()
    return Solution(choice, visits)


def _checked_problem(
    doses: ArrayLike, capacity: ArrayLike, visit_cost: ArrayLike, slots: int
) -> tuple[np.ndarray, Fleet]:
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
