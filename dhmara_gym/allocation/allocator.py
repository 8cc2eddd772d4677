"""`allocate`: check the problem, hand it to a solver, and verify the answer."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dhmara_gym import limits
from dhmara_gym.allocation import bilinear, dp, scip
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.menu import build_menu
from dhmara_gym.allocation.plan import Plan
from dhmara_gym.checks import check_count, check_number
from dhmara_gym.errors import InputError, unknown

SOLVERS = ("scip", "dp", "bilinear", "auto")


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
            above zero and a warning.

    Raises:
        InfeasibleError: No choice can be served, which takes a client without a zero bid.
    """
    return Allocator(doses, capacity, visit_cost, slots, solver, time_limit).solve(values)


class Allocator:
    """`allocate` for a run of days with the same doses and machines, prepared once."""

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
        self.menu = None if solver == "bilinear" else build_menu(self.doses, self.fleet)
        self.programme = dp.build_programme(self.menu, self.fleet) if solver in ("dp", "auto") else None
        if solver == "dp" and self.programme is None:
            raise InputError(
                f"{len(self.fleet.kind_of)} machines of {len(self.fleet.cost)} kinds with {slots} slots "
                "are too many for solver 'dp'; use solver 'scip'"
            )
        self.solver = solver if solver != "auto" else "scip" if self.programme is None else "dp"
        self.time_limit = time_limit
        self._clients = np.arange(len(self.doses))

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
        choice, visits, shortfall = self.search(values)
        objective = float(values[self._clients, choice].sum() - (visits @ self.fleet.cost).sum())
        gap = 0.0
        if shortfall > 0:
            shortfall = min(shortfall, float(values.max(axis=1).sum()) - objective)
            gap = max(shortfall, 0.0) / max(abs(objective), 1e-9)
        if gap > 0:
            message = f"SCIP reached its time limit; the optimum may be up to {shortfall:.6g} better"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return Plan(
            choice, objective, gap, self.solver, visits, self.doses[self._clients, choice], self.fleet
        )

    def search(self, values: np.ndarray, cost_weight: float = 1.0) -> scip.Solution:
        """Run the solver on unchecked values, of which −inf marks a bid that is not on offer."""
        if self.programme is not None:
            choice = np.empty(len(values), np.int64)
            visits = np.empty((len(values), len(self.fleet.cost)), np.int64)
            if not dp.solve(values, cost_weight, self.programme, choice, visits):
                raise scip.infeasible()
            return scip.Solution(choice, visits)
        if self.solver == "bilinear":
            found = bilinear.solve(values, self.doses, self.fleet, self.time_limit)
        elif self.menu is not None:
            found = scip.solve_by_patterns(values, cost_weight, self.menu, self.fleet, self.time_limit)
        else:
            found = scip.solve_by_counts(values, cost_weight, self.doses, self.fleet, self.time_limit)
        if (found.choice < 0).any():
            raise InputError("no feasible plan was found within time_limit; raise it, or add zero bids")
        if not self.fleet.can_serve(found.visits, self.doses[self._clients, found.choice]):
            raise InputError(
                "a dose is within SCIP's tolerance of a capacity; round the doses and capacities"
            )
        return found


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
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    if not signed and (array < 0).any():
        raise InputError(f"{name} must not be negative")
    return array
