"""This module turns an environment's action into deliveries that the machines and the budget allow."""

import math
from typing import NamedTuple

import numpy as np

from dhmara_gym.allocation.fleet import SLACK, Fleet
from dhmara_gym.allocation.patterns import ZERO_DOSE, VisitPatterns
from dhmara_gym.errors import InputError
from dhmara_gym.support.jit import compiled, inlined, shared
from dhmara_gym.support.per_farm import KernelTable, own


class FleetArrays(NamedTuple):
    """This holds the doses and the machines as plain arrays for compiled code, with working memory."""

    volumes: np.ndarray  # (m, s, r) dose × area; level 0 is nothing
    capacity: np.ndarray  # (kinds, r), with slack
    cost: np.ndarray  # (kinds,), rising
    available: np.ndarray  # (kinds,)
    slots: int
    stride: int  # how far the head of the queue moves each day
    circle: np.ndarray  # the fields' numbers, twice over
    values: np.ndarray  # (m, s) scratch
    choice: np.ndarray  # (m,) scratch
    visits_left: np.ndarray  # (kinds,) scratch
    need: np.ndarray  # (r,) scratch: what one field still lacks
    budget_left: np.ndarray  # (r,) scratch


def fleet_arrays(volumes: np.ndarray, fleet: Fleet, kinds: int | None = None) -> FleetArrays:
    """Return the arrays for a fleet that delivers `volumes` (m, s, r).

    Kinds of machine that make no visits are added until there are `kinds`, so that fleets can share arrays.
    """
    fields, levels, resources = volumes.shape
    added = np.zeros(0 if kinds is None else kinds - len(fleet.cost), np.int64)
    # A stride that is coprime to m puts every field first once in m days. Near m/φ, it also spreads
    # any shorter run of days evenly over the farm.
    stride = next(step for step in range(round(0.618 * fields), 2 * fields) if math.gcd(step, fields) == 1)
    return FleetArrays(
        volumes=volumes.copy(),  # writable like the rest, or the kernels would compile twice
        capacity=np.vstack([fleet.capacity * SLACK, np.zeros((len(added), resources))]),
        cost=np.append(fleet.cost, added),
        available=np.append(fleet.visits, added),
        slots=fleet.slots,
        stride=stride,
        circle=np.tile(np.arange(fields), 2),
        values=np.zeros((fields, levels)),
        choice=np.zeros(fields, np.int64),
        visits_left=np.append(fleet.visits, added),
        need=np.zeros(resources),
        budget_left=np.zeros(resources),
    )


@inlined
def _total(visits: np.ndarray) -> int:
    total = 0  # `sum` takes a third of a second to compile
    for count in visits:
        total += count
    return total


@inlined
def _check_farm(fleet: FleetArrays, fields: int, resources: int) -> None:
    if fields != fleet.volumes.shape[0] or resources != fleet.volumes.shape[2]:
        raise InputError("this policy was made for a farm with another number of fields or resources")


@inlined
def may_fit(fleet: FleetArrays, levels: np.ndarray, budget: np.ndarray) -> bool:
    """Return False if `levels` ask for more fields than there are visits, or for more than the budget."""
    spare = _total(fleet.available)
    for j in range(len(levels)):
        spare -= levels[j] > 0
    if spare < 0:
        return False
    for resource in range(len(budget)):
        total = 0.0
        for j in range(len(levels)):
            total += fleet.volumes[j, levels[j], resource]
        if total > budget[resource] * SLACK:
            return False
    return True


@shared
def offer_scores(fleet: FleetArrays, scores: np.ndarray, active: np.ndarray, budget: np.ndarray) -> None:
    """Set `fleet.values` to `scores`, without doses for finished fields or beyond the budget."""
    _check_farm(fleet, len(active), len(budget))
    if len(scores) != len(active) or scores.shape[1] != fleet.values.shape[1]:
        raise InputError("there must be a score for each field and dose level")
    for j in range(len(scores)):
        fleet.values[j, 0] = scores[j, 0]
        for k in range(1, scores.shape[1]):
            allowed = active[j]
            for resource in range(len(budget)):
                allowed &= fleet.volumes[j, k, resource] <= budget[resource] * SLACK
            fleet.values[j, k] = scores[j, k] if allowed else -np.inf


@inlined
def _next_visit(fleet: FleetArrays, need: np.ndarray) -> int:
    """Return the cheapest kind that meets the need, else the kind that meets most of it, else −1."""
    best, most = -1, 0.0
    for kind in range(len(fleet.visits_left)):
        if fleet.visits_left[kind] > 0:
            share, enough = 0.0, True
            for resource in range(len(need)):
                if need[resource] > 0:
                    share += min(1.0, fleet.capacity[kind, resource] / need[resource])
                    enough &= fleet.capacity[kind, resource] >= need[resource]
            if enough:
                return kind
            if share > most:
                best, most = kind, share
    return best


@inlined
def book(fleet: FleetArrays, volume: np.ndarray, visits: np.ndarray) -> bool:
    """Book visits for one field out of those left. If they fall short, book none and return False."""
    need = fleet.need
    for resource in range(len(need)):
        need[resource] = volume[resource]
    for _ in range(fleet.slots):
        kind = _next_visit(fleet, need)
        if kind < 0:
            break
        fleet.visits_left[kind] -= 1
        visits[kind] += 1
        met = True
        for resource in range(len(need)):
            need[resource] -= fleet.capacity[kind, resource]
            met &= need[resource] <= 0
        if met:
            return True
    for kind in range(len(visits)):
        fleet.visits_left[kind] += visits[kind]
        visits[kind] = 0
    return False


@compiled
def serve_in_turn(
    fleet: FleetArrays, levels: np.ndarray, budget: np.ndarray, queue: np.ndarray, visits: np.ndarray
) -> None:
    """Do what `trim` does, for a caller in Python whose arrays may be of another farm."""
    _check_farm(fleet, len(levels), len(budget))
    trim(fleet, levels, budget, queue, visits)


@inlined
def trim(
    fleet: FleetArrays, levels: np.ndarray, budget: np.ndarray, queue: np.ndarray, visits: np.ndarray
) -> None:
    """Cut `levels` down to what can be served, and fill `visits` (m, kinds).

    Each field in `queue` gets the highest level, within its request, that the visits and the budget
    left over can carry.
    """
    budget_left = fleet.budget_left
    for resource in range(len(budget_left)):
        budget_left[resource] = budget[resource] * SLACK
    for kind in range(len(fleet.visits_left)):
        fleet.visits_left[kind] = fleet.available[kind]
    spare = _total(fleet.available)
    for j in queue:
        asked, levels[j] = levels[j], 0
        for kind in range(visits.shape[1]):
            visits[j, kind] = 0
        for level in range(asked if spare > 0 else 0, 0, -1):
            volume, within = fleet.volumes[j, level], True
            for resource in range(len(budget_left)):
                within &= volume[resource] <= min(fleet.volumes[j, asked, resource], budget_left[resource])
            if within and book(fleet, volume, visits[j]):
                levels[j], spare = level, _total(fleet.visits_left)
                for resource in range(len(budget_left)):
                    budget_left[resource] -= volume[resource]
                break


@inlined
def serve_by_first_choice(
    fleet: FleetArrays, patterns: VisitPatterns, levels: np.ndarray, visits: np.ndarray
) -> bool:
    """Give every field its own cheapest visits. Return False if those do not exist or fit together."""
    for kind in range(len(fleet.available)):
        fleet.visits_left[kind] = fleet.available[kind]
        for j in range(len(levels)):
            visits[j, kind] = 0
    for j in range(len(levels)):
        dose = patterns.dose_id[j, levels[j]] if levels[j] else ZERO_DOSE
        if dose != ZERO_DOSE:
            if patterns.first[dose] == patterns.first[dose + 1]:
                return False
            pattern = patterns.serving[patterns.first[dose]]
            for kind in range(len(fleet.available)):
                visits[j, kind] = patterns.counts[pattern, kind]
                fleet.visits_left[kind] -= visits[j, kind]
                if fleet.visits_left[kind] < 0:
                    return False
    return True


# The rest books a day's visits one field at a time, for N farms at once. The leading axis is the farm.


class Queues(NamedTuple):
    """This holds each farm's queue of fields, and what has been booked so far today."""

    order: np.ndarray  # (N, m) the fields, first to last
    length: np.ndarray  # (N,) how many of them are in the queue
    place: np.ndarray  # (N,) whose turn it is; `length` once the day is decided
    servable: np.ndarray  # (N, s) the levels that this field can still get
    visits_left: np.ndarray  # (N, kinds)
    budget_left: np.ndarray  # (N, r)
    levels: np.ndarray  # (N, m) what has been booked
    visit_cost: np.ndarray  # (N,) of the last booking
    visits: np.ndarray  # (kinds,) scratch

    @classmethod
    def empty(cls, fleet: FleetArrays, count: int) -> "Queues":
        """Return empty queues for `count` farms."""
        (fields, levels, resources), kinds = fleet.volumes.shape, len(fleet.cost)
        return cls(
            order=np.zeros((count, fields), np.int64),
            length=np.zeros(count, np.int64),
            place=np.zeros(count, np.int64),
            servable=np.zeros((count, levels), bool),
            visits_left=np.zeros((count, kinds), np.int64),
            budget_left=np.zeros((count, resources)),
            levels=np.zeros((count, fields), np.int64),
            visit_cost=np.zeros(count),
            visits=np.zeros(kinds, np.int64),
        )


@inlined
def _fits(fleet: FleetArrays, queues: Queues, f: int, volume: np.ndarray) -> bool:
    """Return whether farm `f` can still deliver a volume. If so, `queues.visits` says how."""
    for resource in range(len(volume)):
        if volume[resource] > queues.budget_left[f, resource] * SLACK:
            return False
    for kind in range(len(queues.visits)):
        fleet.visits_left[kind], queues.visits[kind] = queues.visits_left[f, kind], 0
    return book(fleet, volume, queues.visits)


@compiled
def open_queues(fleets: KernelTable, queues: Queues, budget: np.ndarray, farms: np.ndarray) -> None:
    """Start the day on each of `farms`, whose queues are in order. Even a day with no dose has one turn."""
    for f in farms:
        fleet, queues.place[f] = own(fleets, f), 0
        for j in range(queues.levels.shape[1]):
            queues.levels[f, j] = 0
        for level in range(queues.servable.shape[1]):
            queues.servable[f, level] = False
        for kind in range(len(fleet.available)):
            queues.visits_left[f, kind] = fleet.available[kind]
        for resource in range(budget.shape[1]):
            queues.budget_left[f, resource] = budget[f, resource]
        _call_next(fleet, queues, f)
        if queues.place[f] == queues.length[f]:
            queues.place[f], queues.length[f] = 0, 1


@compiled
def _call_next(fleet: FleetArrays, queues: Queues, f: int) -> None:
    """Pass over the fields that no dose can reach any more, and list what the next one can get."""
    queues.servable[f, 0] = True
    while queues.place[f] < queues.length[f]:
        field, any_dose = queues.order[f, queues.place[f]], False
        for level in range(1, queues.servable.shape[1]):
            queues.servable[f, level] = _fits(fleet, queues, f, fleet.volumes[field, level])
            any_dose |= queues.servable[f, level]
        if any_dose:
            return
        queues.place[f] += 1


@compiled
def book_turns(fleets: KernelTable, queues: Queues, farms: np.ndarray, asked: np.ndarray) -> None:
    """On each of `farms`, give the field in turn the highest servable level within what is `asked` (N,)."""
    for f in farms:
        fleet, field, level = own(fleets, f), queues.order[f, queues.place[f]], asked[f]
        volumes, queues.visit_cost[f] = fleet.volumes[field], 0.0
        while level > 0 and not (queues.servable[f, level] and _within(volumes[level], volumes[asked[f]])):
            level -= 1
        if level > 0 and _fits(fleet, queues, f, volumes[level]):
            for kind in range(len(queues.visits)):
                queues.visits_left[f, kind] -= queues.visits[kind]
                queues.visit_cost[f] += fleet.cost[kind] * queues.visits[kind]
            for resource in range(volumes.shape[1]):
                queues.budget_left[f, resource] -= volumes[level, resource]
        queues.levels[f, field] = level
        queues.place[f] += 1
        _call_next(fleet, queues, f)


@inlined
def _within(volume: np.ndarray, limit: np.ndarray) -> bool:
    within = True
    for resource in range(len(volume)):
        within &= volume[resource] <= limit[resource]
    return within
