"""This module computes two upper bounds on the optimal expected profit.

In the Lagrangian bound, every client may hire all the visits that it wants at a price, and solves a
dynamic programme of its own. The clients' values, plus what the fleet would earn if it sold all its visits,
are at least the optimum, because a real policy never uses more visits than there are.

In the perfect-information bound, each season is planned with all its rain known.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from dhmara_baselines.exact.induction import check_size
from dhmara_baselines.exact.problem import Problem, TransitionTable, refuse_above
from dhmara_gym import Farm, InputError

MAX_PATTERNS = 2_000
MAX_CONSTRAINTS = 200_000
MAX_SEASONS = 20_000


class DeliveryOption(NamedTuple):
    """A delivery option is a dose level together with visits that can carry it."""

    level: int
    visits: np.ndarray  # (kinds,)


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """This record holds the Lagrangian bound at some prices.

    Attributes:
        value: The bound. No policy's expected profit is higher.
        prices: The rent of a visit on top of its cost, with shape (days, kinds). Machines with the same
            capacity and cost are of one kind, which `farm.fleet.kind_of` gives.
        client_values: `client_values[day][client][row]` is what a client alone can still earn.
    """

    value: float
    prices: np.ndarray
    client_values: list[list[np.ndarray]]


def lagrangian_bound(problem: Problem, prices: ArrayLike | None = None) -> LagrangianBound:
    """Bound the optimum by putting prices on the machines' visits in place of their limits.

    The work grows with the sum of the clients' states, and not with their product.

    Args:
        problem: What `tabulate` returned.
        prices: A number, or an array of shape (days, kinds); by default those that give the least bound.

    Returns:
        The bound, with its prices and the clients' values.
    """
    farm = problem.farm
    options = _delivery_options(farm)
    rents = _best_prices(problem, options) if prices is None else _checked(prices, farm)
    values = [[np.zeros(states) for states in problem.shape(farm.days)]]  # nothing after the last day
    for day in reversed(range(farm.days)):
        visit_price = farm.fleet.cost + rents[day]
        today = [
            _client_values(table, tomorrow, problem.chances, own_options, visit_price)
            for table, tomorrow, own_options in zip(problem.tables[day], values[0], options, strict=True)
        ]
        values.insert(0, today)
    clients_earn = sum(value.item() for value in values[0])  # each has one state on day 0
    fleet_earns = (rents @ farm.fleet.visits).sum()
    return LagrangianBound(problem.initial_worth + float(clients_earn + fleet_earns), rents, values)


def _client_values(
    table: TransitionTable,
    tomorrow: np.ndarray,
    chances: np.ndarray,
    options: list[DeliveryOption],
    visit_price: np.ndarray,
) -> np.ndarray:
    """Apply Bellman's equation for one client and day, and return each state's value."""
    expected = (table.profit + tomorrow[table.following]) @ chances  # (states, levels), over the rain
    by_option = [expected[:, option.level] - visit_price @ option.visits for option in options]
    return np.max(by_option, axis=0)


def _delivery_options(farm: Farm) -> list[list[DeliveryOption]]:
    """List each client's ways to get each dose, if it had the machines to itself."""
    kinds = len(farm.fleet.cost)
    refuse_above(MAX_PATTERNS, comb(kinds + farm.slots, kinds), "ways to visit a client in a day")
    patterns = [
        np.bincount(slots, minlength=kinds + 1)[:kinds]  # the extra kind is an empty slot
        for slots in combinations_with_replacement(range(kinds + 1), farm.slots)
    ]
    options = []
    for volumes in farm.volumes:
        own = [DeliveryOption(0, np.zeros(kinds, int))]
        for level in range(1, len(volumes)):
            enough = [visits for visits in patterns if farm.fleet.can_serve(visits[None], volumes[[level]])]
            own += [DeliveryOption(level, visits) for visits in enough]
        options.append(own)
    return options


class _Variables:
    """This class numbers the linear programme's variables: first the prices, then the values."""

    def __init__(self, problem: Problem) -> None:
        days, kinds = problem.farm.days, len(problem.farm.fleet.cost)
        self.count = 0
        self.prices = self._add(days * kinds).reshape(days, kinds)
        # values[day][client][state]
        self.values = [[self._add(states) for states in problem.shape(day)] for day in range(days + 1)]

    def _add(self, count: int) -> np.ndarray:
        self.count += count
        return np.arange(self.count - count, self.count)


def _best_prices(problem: Problem, options: list[list[DeliveryOption]]) -> np.ndarray:
    """Minimise the bound, which is the fleet's rent plus the clients' first values, by a linear programme."""
    farm = problem.farm
    states = np.sum([problem.shape(day) for day in range(farm.days)], axis=0)  # of each client, on all days
    refuse_above(MAX_CONSTRAINTS, int(states @ [len(own) for own in options]), "constraints on the prices")
    variables = _Variables(problem)
    matrix, limits = _constraints(problem, options, variables)

    objective = np.zeros(variables.count)
    objective[variables.prices] = farm.fleet.visits
    objective[np.concatenate(variables.values[0])] = 1
    bounds = np.tile([-np.inf, np.inf], (variables.count, 1))
    bounds[variables.prices] = 0, np.inf
    bounds[np.concatenate(variables.values[-1])] = 0, 0  # nothing is earned after the last day

    result = optimize.linprog(objective, matrix, limits, bounds=bounds)
    if not result.success:
        raise InputError(f"the best prices were not found: {result.message}")
    return np.maximum(result.x[variables.prices], 0) + 0.0  # adding zero turns −0.0 into 0.0


def _constraints(
    problem: Problem, options: list[list[DeliveryOption]], variables: _Variables
) -> tuple[sparse.coo_array, np.ndarray]:
    """Return A and b of A·x ≤ b, which says that a state's value is at least that of each option.

    For each day, client, option and state:  E[value tomorrow] − value − price·visits ≤ cost − E[profit].
    """
    columns, weights, limits = [], [], []  # for each constraint: its variables, their factors, and b
    for day, client in np.ndindex(problem.farm.days, len(options)):
        table = problem.tables[day][client]
        value = variables.values[day][client]
        prices = np.tile(variables.prices[day], (len(value), 1))
        for level, visits in options[client]:
            tomorrow = variables.values[day + 1][client][table.following[:, level]]  # (states, rains)
            columns.append(np.column_stack([tomorrow, value, prices]))
            weights.append(np.tile([*problem.chances, -1, *-visits], (len(value), 1)))
            limits.append(problem.farm.fleet.cost @ visits - table.profit[:, level] @ problem.chances)
    column, weight = np.concatenate(columns), np.concatenate(weights)
    row = np.indices(column.shape)[0]
    matrix = sparse.coo_array((weight.ravel(), (row.ravel(), column.ravel())), (len(row), variables.count))
    return matrix, np.concatenate(limits)


def _checked(prices: ArrayLike, farm: Farm) -> np.ndarray:
    shape = farm.days, len(farm.fleet.cost)
    try:
        rent = np.broadcast_to(np.asarray(prices, dtype=float), shape).copy()
    except (TypeError, ValueError):
        raise InputError(f"prices must be a number, or an array of shape (days, kinds) = {shape}") from None
    if not (np.isfinite(rent) & (rent >= 0)).all():
        raise InputError("prices must be finite and not negative, or they give no bound")
    return rent


def perfect_information_bound(problem: Problem) -> float:
    """Bound the optimum by planning each season with all its rain known.

    Args:
        problem: What `tabulate` returned.

    Returns:
        The expectation, over every sequence of rain, of the best profit for that sequence.
    """
    days, rains = problem.farm.days, len(problem.rain)
    refuse_above(MAX_SEASONS, rains**days, "sequences of rain")
    endings = [rains ** max(days - 1 - day, 0) for day in range(days + 1)]
    check_size(problem, [count * ends for count, ends in zip(problem.state_counts, endings, strict=True)])

    # Seasons that end alike share their values, so the recursion branches as it goes back in time.
    bound, waiting = problem.initial_worth, [(days, 1.0, np.zeros(problem.shape(days)))]
    while waiting:
        day, chance, values = waiting.pop()
        if day == 0:
            bound += chance * values.item()
            continue
        for rain, rain_chance in enumerate(problem.chances):
            options = (problem.back_up(day - 1, action, rain, values) for action in problem.actions)
            waiting.append((day - 1, chance * rain_chance, reduce(np.maximum, options)))
    return float(bound)
