"""This Lagrangian heuristic finds a good plan and a bound on the optimum in a fixed amount of work.

It drops the limit on each kind's visits, charges a Lagrange multiplier for each visit instead, and lets every
client choose alone. What they gain, plus the multipliers of all available visits, bounds the optimum. The
multipliers rise where demand exceeds supply. Then the clients book in turn at those prices, and small groups
book again as long as that does not make the plan worse.
"""

from typing import NamedTuple

import numpy as np

from dhmara_gym.allocation.fleet import SLACK, Fleet
from dhmara_gym.allocation.solution import Solution, best_zero_bids, gains_over_zero_bid, infeasible
from dhmara_gym.support.jit import allocating, compiled

# The subproblem: find the cheapest visits for one dose, at given prices for the kinds of machine.

MAX_STEPS = 6_000  # of one search; enough to try all patterns of 30 kinds and 3 slots


class VisitSupply(NamedTuple):
    """This holds the visits that are left and their prices, and working memory for `cheapest_cover`."""

    capacity: np.ndarray  # (kinds, r), with slack
    size: np.ndarray  # (kinds,) the capacities as one positive number
    price: np.ndarray  # (kinds,)
    left: np.ndarray  # (kinds,)
    order: np.ndarray  # (kinds,) the best buy first
    rate: np.ndarray  # (kinds + 1, r) the least price of a unit, from each place in that order on
    most: np.ndarray  # (kinds + 1, r) the largest capacity, likewise
    path: np.ndarray  # (q,) the place in `order` of each visit being tried
    need: np.ndarray  # (q + 1, r) what is still needed before each of them
    paid: np.ndarray  # (q + 1,)


def new_supply(fleet: Fleet) -> VisitSupply:
    """Return a supply of all of a day's visits. Call `set_prices` before using it."""
    kinds, resources = fleet.capacity.shape
    largest = fleet.capacity.max(axis=0, initial=0)
    shares = fleet.capacity / np.where(largest > 0, largest, 1)
    return VisitSupply(
        capacity=fleet.capacity * SLACK,
        size=np.maximum(shares.mean(axis=1), 1e-12),
        price=np.zeros(kinds),
        left=fleet.visits.copy(),
        order=np.arange(kinds),
        rate=np.full((kinds + 1, resources), np.inf),
        most=np.zeros((kinds + 1, resources)),
        path=np.zeros(fleet.slots, np.int64),
        need=np.zeros((fleet.slots + 1, resources)),
        paid=np.zeros(fleet.slots + 1),
    )


def set_prices(supply: VisitSupply, price: np.ndarray) -> None:
    """Charge `price` (kinds,) for a visit from now on."""
    supply.price[:] = price
    supply.order[:] = np.argsort(price / supply.size, kind="stable")
    backwards = supply.order[::-1]
    capacity = supply.capacity[backwards]
    rate = np.divide(price[backwards, None], capacity, np.full_like(capacity, np.inf), where=capacity > 0)
    supply.rate[:-1] = np.minimum.accumulate(rate)[::-1]
    supply.most[:-1] = np.maximum.accumulate(capacity)[::-1]


@compiled
def _least_price(supply: VisitSupply, depth: int, place: int) -> float:
    """Return a lower bound on the price of the path's first `depth` visits, completed from `place` on."""
    rest, slots_left = 0.0, len(supply.path) - depth
    for resource in range(supply.need.shape[1]):
        need = supply.need[depth, resource]
        if need > slots_left * supply.most[place, resource]:
            return np.inf
        if need > 0:
            rest = max(rest, need * supply.rate[place, resource])
    return supply.paid[depth] + rest


@compiled
def cheapest_cover(
    supply: VisitSupply, dose: np.ndarray, limit: float, visits: np.ndarray
) -> tuple[float, float]:
    """Search depth first for visits that carry `dose` (r,) for less than `limit`, and write them to `visits`.

    Returns their price, or `limit` if there are none, and a price that no visits can beat. The two differ
    only if the search was cut short.
    """
    for resource in range(len(dose)):
        supply.need[0, resource] = dose[resource]
    best, depth, place, steps = limit, 0, 0, 0
    while True:
        if steps >= MAX_STEPS or _least_price(supply, depth, place) >= best:
            if depth == 0:
                return best, min(best, _least_price(supply, 0, 0)) if steps >= MAX_STEPS else best
            depth -= 1
            supply.left[supply.order[supply.path[depth]]] += 1
            place = supply.path[depth] + 1
            continue
        kind = supply.order[place]
        paid = supply.paid[depth] + supply.price[kind]
        if supply.left[kind] == 0 or paid >= best:
            place += 1
            continue
        steps += 1
        met, helps = True, False
        for resource in range(len(dose)):
            need, capacity = supply.need[depth, resource], supply.capacity[kind, resource]
            supply.need[depth + 1, resource] = need - capacity
            met &= need <= capacity
            helps |= need > 0 and capacity > 0
        supply.path[depth] = place
        if met:
            best = paid
            for other in range(len(visits)):
                visits[other] = 0
            for visit in range(depth + 1):
                visits[supply.order[supply.path[visit]]] += 1
        if met or not helps:
            place += 1
        else:
            supply.left[kind] -= 1
            depth += 1
            supply.paid[depth] = paid


# The whole problem: find the multipliers, book the clients, and improve the plan by local search.

MULTIPLIER_ROUNDS = 60
MAX_PRICED_BIDS = 200_000  # bids priced over all those rounds; very large farms get fewer rounds
REBOOKINGS = 200  # for each client that is served
MAX_REBOOKINGS = 20_000
ATTEMPTS = 4  # times that all this rebooking is done, while a client that must be served is not
GROUP = 5  # clients that book again together
UNSERVED = ANY_BID = -1


class Bookings(NamedTuple):
    """This holds the plan that is being built, for the clients that want a visit."""

    gains: np.ndarray  # (m, s) over the zero bid; −inf for that bid and those not on offer
    doses: np.ndarray  # (m, s, r)
    must: np.ndarray  # (m,) for a client without a zero bid, the size of its smallest dose; else 0
    cost: np.ndarray  # (kinds,)
    choice: np.ndarray  # (m,) a bid, or UNSERVED
    visits: np.ndarray  # (m, kinds)


class LagrangianResult(NamedTuple):
    """This holds a solution, and the multipliers (kinds,), which estimate the worth of one more visit."""

    solution: Solution
    multipliers: np.ndarray


def solve(values: np.ndarray, cost_weight: float, doses: np.ndarray, fleet: Fleet) -> LagrangianResult:
    """Find a plan, always the same for the same input. A client that it cannot serve has choice −1.

    Raises:
        InfeasibleError: It has proved that no choice can be served.
    """
    choice = best_zero_bids(values, doses)
    visits = np.zeros((len(values), len(fleet.cost)), np.int64)
    gains = gains_over_zero_bid(values, doses, fleet)
    wanting = np.flatnonzero((gains > -np.inf).any(axis=1))
    if not wanting.size:
        return LagrangianResult(Solution(choice, visits), np.zeros(len(fleet.cost)))

    gains, doses = gains[wanting], doses[wanting]
    largest = fleet.capacity.max(axis=0)
    sizes = (doses / np.where(largest > 0, largest, 1)).mean(axis=2)
    must = np.where(choice[wanting] < 0, np.where(gains > -np.inf, sizes, np.inf).min(axis=1), 0.0)
    cost = cost_weight * fleet.cost
    plan = Bookings(gains, doses, must, cost, np.full(len(wanting), UNSERVED), visits[wanting])
    supply = new_supply(fleet)
    multipliers, bound, surplus = _find_multipliers(plan, supply)
    worst = np.where(gains > -np.inf, gains, 0).min(axis=1).sum() - cost @ fleet.visits
    if bound < worst - 1e-9 * (abs(worst) + multipliers @ fleet.visits):
        raise infeasible()

    _book_all(plan, supply, multipliers, surplus)
    served = plan.choice != UNSERVED
    choice[wanting[served]] = plan.choice[served]
    visits[wanting] = plan.visits
    gained = gains[served, plan.choice[served]].sum() - (plan.visits @ cost).sum()
    shortfall = bound - gained if (choice >= 0).all() else np.inf
    is_rounding = shortfall <= 1e-14 * abs(bound)
    return LagrangianResult(Solution(choice, visits, 0.0 if is_rounding else float(shortfall)), multipliers)


def _find_multipliers(plan: Bookings, supply: VisitSupply) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the multipliers, the bound that they give, and each client's surplus at them."""
    rounds = int(np.clip(MAX_PRICED_BIDS // (plan.gains > -np.inf).sum(), 8, MULTIPLIER_ROUNDS))
    available, multipliers = supply.left, np.zeros(len(plan.cost))
    best = multipliers, np.inf, np.zeros(len(plan.gains))
    # Bisection first finds one level for a unit of capacity. Subgradient steps then correct each kind.
    level, too_low = 0.0, 0.0
    too_high = _objective_scale(plan) / max(supply.size.min(), 1e-3)
    for turn in range(rounds):
        set_prices(supply, plan.cost + multipliers)
        surplus, demand = _choose_alone(plan, supply)
        bound = float(surplus.sum() + multipliers @ available)
        if bound < best[1]:
            best = multipliers, bound, surplus
        excess = demand - available
        if turn == 0 and (excess <= 0).all():
            break
        if turn < rounds // 5:
            too_low, too_high = (level, too_high) if excess @ supply.size > 0 else (too_low, level)
            level = (too_low + too_high) / 2 if too_low else too_high / 4
            multipliers = level * supply.size
        else:
            multipliers = best[0] if turn == rounds // 5 else multipliers
            unit = max(level, plan.cost.sum() / supply.size.sum())
            step = 0.1 * 0.03 ** (turn / rounds) * unit * supply.size
            multipliers = np.maximum(
                multipliers + step * np.clip(excess / np.maximum(available, 1), -1, 3), 0
            )
    return best


def _objective_scale(plan: Bookings) -> float:
    """Return the largest gain or cost, or 1 if there is none."""
    return float(max(np.abs(plan.gains[plan.gains > -np.inf]).max(), plan.cost.max())) or 1.0


def _book_all(plan: Bookings, supply: VisitSupply, multipliers: np.ndarray, surplus: np.ndarray) -> None:
    """Book and improve at the multipliers, then at ever lower ones, so that no useful visit is left."""
    queue = np.lexsort((-surplus, -plan.must))
    queue = queue[: 4 * supply.left.sum() + np.count_nonzero(plan.must)]
    count = min(REBOOKINGS * min(len(queue), supply.left.sum()), MAX_REBOOKINGS) // 4
    tie_break = 1e-9 * _objective_scale(plan) * supply.size  # of two free machines, take the smaller
    rng = np.random.default_rng(0)
    for _ in range(ATTEMPTS):
        for share in (1.0, 0.9, 0.6, 0.0):
            set_prices(supply, plan.cost + share * multipliers + tie_break)
            _improve(plan, supply, queue, rng.random((count, GROUP)))
        if not plan.must[plan.choice == UNSERVED].any():
            return


@compiled
def _best_bid(
    plan: Bookings, supply: VisitSupply, j: int, tried: int, visits: np.ndarray
) -> tuple[int, float]:
    """Return client `j`'s best bid at the current prices and a bound on its surplus, and fill `visits`.

    Only the bid `tried` is considered, unless that is ANY_BID.
    """
    bid, surplus = UNSERVED, -np.inf if plan.must[j] else 0.0
    bound = surplus
    for k in range(plan.gains.shape[1]):
        gain = plan.gains[j, k]
        if gain > surplus and tried in (ANY_BID, k):
            limit = gain - surplus
            price, least = cheapest_cover(supply, plan.doses[j, k], limit, visits)
            if price < limit:
                bid, surplus = k, gain - price
            if least < limit:
                bound = max(bound, gain - least)
    return bid, bound


@allocating
def _choose_alone(plan: Bookings, supply: VisitSupply) -> tuple[np.ndarray, np.ndarray]:
    """Return each client's surplus (m,) with the fleet to itself, and the total demand (kinds,)."""
    surplus = np.zeros(len(plan.gains))
    demand, visits = np.zeros_like(supply.left), np.zeros_like(supply.left)
    for j in range(len(surplus)):
        bid, surplus[j] = _best_bid(plan, supply, j, ANY_BID, visits)
        if bid != UNSERVED:
            for kind in range(len(visits)):
                demand[kind] += visits[kind]
    return surplus, demand


@compiled
def _book(plan: Bookings, supply: VisitSupply, j: int, tried: int) -> None:
    """Give client `j`, if it is unserved, its best bid and take the visits from the supply."""
    if plan.choice[j] == UNSERVED:
        plan.choice[j], _ = _best_bid(plan, supply, j, tried, plan.visits[j])
        for kind in range(len(supply.left)):
            supply.left[kind] -= plan.visits[j, kind]


@compiled
def _cancel(plan: Bookings, supply: VisitSupply, j: int) -> None:
    """Make client `j` unserved, and give its visits back to the supply."""
    plan.choice[j] = UNSERVED
    for kind in range(len(supply.left)):
        supply.left[kind] += plan.visits[j, kind]
        plan.visits[j, kind] = 0


@compiled
def _group_totals(plan: Bookings, supply: VisitSupply, group: np.ndarray) -> tuple[float, float, float]:
    """Return the size of the group's unserved compulsory doses, its booked capacity and its gain."""
    missed, booked, gain = 0.0, 0.0, 0.0
    for j in group:
        if plan.choice[j] == UNSERVED:
            missed += plan.must[j]
        else:
            gain += plan.gains[j, plan.choice[j]]
            for kind in range(len(plan.cost)):
                booked += supply.size[kind] * plan.visits[j, kind]
                gain -= plan.cost[kind] * plan.visits[j, kind]
    return missed, booked, gain


@allocating
def _draw_group(queue: np.ndarray, waiting: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Draw different clients from the queue. The first is one of those `waiting`, if there are any."""
    group, size = np.empty(len(draws), np.int64), 0
    for draw in draws:
        pool = waiting if size == 0 and len(waiting) else queue
        group[size] = pool[int(draw * len(pool))]
        size += group[size] not in group[:size]
    return group[:size]


@allocating
def _improve(plan: Bookings, supply: VisitSupply, queue: np.ndarray, draws: np.ndarray) -> None:
    """Book the queue, and then one group again for each row of `draws`.

    While a client that must be served is waiting, the aim is to free capacity rather than to gain.
    """
    for j in queue:
        _book(plan, supply, j, ANY_BID)
    waiting = queue[(plan.choice[queue] == UNSERVED) & (plan.must[queue] > 0)]
    for turn in range(len(draws)):
        group = _draw_group(queue, waiting if turn % 2 else waiting[:0], draws[turn])
        choice, visits = plan.choice[group], plan.visits[group]
        old_missed, old_booked, old_gain = _group_totals(plan, supply, group)
        for j in group:
            _cancel(plan, supply, j)
        if turn % 3 == 0:  # a client's second best bid can be the best for the group
            _book(plan, supply, group[0], turn // 3 % plan.gains.shape[1])
        for j in group:
            _book(plan, supply, j, ANY_BID)
        missed, booked, gain = _group_totals(plan, supply, group)
        no_worse = booked <= old_booked if len(waiting) else gain >= old_gain
        if missed < old_missed or (missed == old_missed and no_worse):
            if old_missed:
                waiting = queue[(plan.choice[queue] == UNSERVED) & (plan.must[queue] > 0)]
            continue
        for place, j in enumerate(group):
            plan.choice[j] = choice[place]
            for kind in range(len(supply.left)):
                supply.left[kind] += plan.visits[j, kind] - visits[place, kind]
                plan.visits[j, kind] = visits[place, kind]
