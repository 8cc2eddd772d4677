"""An upper bound from prices: every client may hire all the visits it wants, and pays for them.

Each client then solves a dynamic programme of its own. Their values, plus what the fleet would earn if it
sold all its visits, are at least the optimum, because a real policy never uses more visits than there are.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from dhmara_baselines.exact.problem import Problem, refuse_above
from dhmara_gym import Farm, InputError

MAX_PATTERNS = 2_000
MAX_CONSTRAINTS = 200_000

Offer = tuple[int, np.ndarray]  # a dose level, and visits (kinds,) that can carry it


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """The bound at some prices.

    Attributes:
        value: No policy's expected profit is higher.
        prices: (days, kinds) the rent of a visit, on top of its cost. `farm.fleet.kind_of` gives each
            machine's kind: machines with the same capacity and cost share one.
        client_values: `client_values[day][client][row]`: what a client alone can still earn at these prices.
    """

    value: float
    prices: np.ndarray
    client_values: list[list[np.ndarray]]


def lagrangian_bound(problem: Problem, prices: ArrayLike | None = None) -> LagrangianBound:
    """The bound at `prices`, a number or (days, kinds), or by default at the prices that make it least.

    The work grows with the sum of the clients' states, and not with their product.
    """
    farm, offers = problem.farm, _offers(problem.farm)
    rent = _best_prices(problem, offers) if prices is None else _checked(prices, farm)
    values = [[np.zeros(states) for states in problem.shape(farm.days)]]
    for day in reversed(range(farm.days)):
        today, price = [], farm.fleet.cost + rent[day]
        for table, tomorrow, own in zip(problem.tables[day], values[-1], offers, strict=True):
            by_level = (table.profit + tomorrow[table.following]) @ problem.chances
            today.append(np.max([by_level[:, level] - price @ visits for level, visits in own], axis=0))
        values.append(today)
    earned = sum(value.item() for value in values[-1]) + (rent @ farm.fleet.visits).sum()
    return LagrangianBound(problem.initial_worth + float(earned), rent, values[::-1])


def _offers(farm: Farm) -> list[list[Offer]]:
    """For each client, the ways to get each dose if it had the machines to itself."""
    kinds = len(farm.fleet.cost)
    refuse_above(MAX_PATTERNS, comb(kinds + farm.slots, kinds), "ways to visit a client in a day")
    patterns = [
        np.bincount(slots, minlength=kinds + 1)[:kinds]  # the extra kind is an empty slot
        for slots in combinations_with_replacement(range(kinds + 1), farm.slots)
    ]
    return [
        [
            (level, visits)
            for level, volume in enumerate(volumes)
            for visits in patterns
            if farm.fleet.can_serve(visits[None], volume[None]) and (level > 0 or not visits.any())
        ]
        for volumes in farm.volumes
    ]


def _best_prices(problem: Problem, offers: list[list[Offer]]) -> np.ndarray:
    """Minimise the bound by a linear programme in the prices and all the clients' values.

    For each client, day, state and offer:  E[value tomorrow] − value − price·visits ≤ cost − E[profit].
    """
    fleet, days, kinds = problem.farm.fleet, problem.farm.days, len(problem.farm.fleet.cost)
    sizes = np.array([problem.shape(day) for day in range(days + 1)])
    count = int(sizes[:-1].sum(axis=0) @ [len(own) for own in offers])
    refuse_above(MAX_CONSTRAINTS, count, "constraints on the prices")
    first = days * kinds + sizes.cumsum().reshape(sizes.shape) - sizes  # each table's first variable

    columns, weights, limits = [], [], []
    for day, j in np.ndindex(days, len(offers)):
        table = problem.tables[day][j]
        states = len(table.states)
        own_value = first[day, j] + np.arange(states)
        own_prices = np.tile(day * kinds + np.arange(kinds), (states, 1))
        for level, visits in offers[j]:
            tomorrow = first[day + 1, j] + table.following[:, level]
            columns.append(np.column_stack([tomorrow, own_value, own_prices]))
            weights.append(np.tile([*problem.chances, -1, *-visits], (states, 1)))
            limits.append(fleet.cost @ visits - table.profit[:, level] @ problem.chances)
    column, variables = np.concatenate(columns), days * kinds + sizes.sum()
    row = np.arange(count).repeat(column.shape[1])
    matrix = sparse.coo_array((np.concatenate(weights).ravel(), (row, column.ravel())), (count, variables))

    objective, bounds = np.zeros(variables), np.tile([-np.inf, np.inf], (variables, 1))
    objective[: days * kinds], objective[first[0]] = np.tile(fleet.visits, days), 1
    bounds[: days * kinds, 0] = 0  # no price is negative
    bounds[first[days, 0] :] = 0  # nothing is earned after the last day
    result = optimize.linprog(objective, matrix, np.concatenate(limits), bounds=bounds)
    if not result.success:
        raise InputError(f"the best prices were not found: {result.message}")
    return np.maximum(result.x[: days * kinds], 0).reshape(days, kinds) + 0.0


def _checked(prices: ArrayLike, farm: Farm) -> np.ndarray:
    shape = farm.days, len(farm.fleet.cost)
    try:
        rent = np.broadcast_to(np.asarray(prices, dtype=float), shape).copy()
    except (TypeError, ValueError):
        raise InputError(f"prices must be a number, or an array of shape (days, kinds) = {shape}") from None
    if not (np.isfinite(rent) & (rent >= 0)).all():
        raise InputError("prices must be finite and not negative, or they give no bound")
    return rent
