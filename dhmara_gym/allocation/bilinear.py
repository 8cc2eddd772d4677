"""Solver `bilinear` gives SCIP problem (12) as printed. It is slow, and is used to check the others."""

from itertools import product

import numpy as np
from pyscipopt import Model, quicksum

from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.scip import SearchLimits, in_scaled_units, optimise, tolerance_gap
from dhmara_gym.allocation.solution import Solution, best_zero_bids, infeasible
from dhmara_gym.errors import InputError

MAX_PRODUCTS = 1_000_000  # q · n · m · r bilinear terms
RESOLUTION = 1e-6  # coefficients closer than this share of the largest may look alike to SCIP


def solve(
    values: np.ndarray, cost_weight: float, doses: np.ndarray, fleet: Fleet, limits: SearchLimits
) -> Solution:
    """Solve (12). The cost ρ·D of the deliveries is already part of `values`."""
    offered = (values > -np.inf) & fleet.reachable(doses)
    if not offered.any(axis=1).all():
        raise infeasible()
    values, idle = np.where(offered, values, -np.inf), best_zero_bids(values, doses)
    doses, capacity = in_scaled_units(doses, fleet)
    capacity, visit_cost = capacity[fleet.kind_of].T, cost_weight * fleet.cost[fleet.kind_of]
    if fleet.slots * len(values) * capacity.size > MAX_PRODUCTS:
        raise InputError(f"solver 'bilinear' takes at most {MAX_PRODUCTS:,} products; use solver 'scip'")
    clients, bids, resources = (range(size) for size in doses.shape)
    machines, slots = range(len(visit_cost)), range(fleet.slots)

    model = Model()
    # SCIP 10's presolving of products cuts off the optimum of about one small problem in forty.
    model.setParam("constraints/nonlinear/maxprerounds", 0)
    delta = {key: model.addVar(vtype="B", ub=int(offered[key])) for key in product(clients, bids)}
    a = {key: model.addVar(vtype="B") for key in product(slots, machines, clients)}
    d = {key: model.addVar(lb=0) for key in product(slots, resources, clients)}
    for j in clients:
        model.addCons(quicksum(delta[j, k] for k in bids) == 1)  # (4)
        for c in resources:
            accepted = quicksum(doses[j, k, c] * delta[j, k] for k in bids)
            model.addCons(quicksum(d[t, c, j] for t in slots) == accepted)  # (10), (11)
    for t, i in product(slots, machines):
        model.addCons(quicksum(a[t, i, j] for j in clients) <= 1)  # (5a)
        for c in resources:
            model.addCons(quicksum(d[t, c, j] * a[t, i, j] for j in clients) <= capacity[c, i])  # (7)
    for t, j in product(slots, clients):
        visited = quicksum(a[t, i, j] for i in machines)
        model.addCons(visited <= 1)  # (5b)
        for c in resources:
            model.addCons((1 - visited) * d[t, c, j] == 0)  # (8)

    # By (4), taking each client's best value off all its bids changes the objective by a constant.
    regret = np.where(offered, values - values.max(axis=1, keepdims=True), 0.0)
    coefficients = np.append(-regret, visit_cost)
    largest = max(coefficients.max(), 1e-290)
    scale = 1.0 if 1 <= largest <= 1e6 else 1e3 / largest  # SCIP's tolerances are absolute
    profit = quicksum(regret[key] * variable for key, variable in delta.items())
    profit -= quicksum(visit_cost[i] * variable for (_, i, _), variable in a.items())
    found, shortfall = optimise(model, scale * profit, limits)

    choice, visits = idle, np.zeros((len(clients), len(fleet.cost)), np.int64)
    if found:
        choice = np.array([max(bids, key=lambda k: model.getVal(delta[j, k])) for j in clients])
        for (_, i, j), variable in a.items():
            if model.getVal(variable) > 0.5 and doses[j, choice[j]].any():
                visits[j, fleet.kind_of[i]] += 1
    return Solution(choice, visits, shortfall / scale, tolerance_gap(coefficients, values, RESOLUTION))
