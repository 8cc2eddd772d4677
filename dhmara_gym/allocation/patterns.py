"""This module lists the ways to serve each bid, and keeps the few that can be part of an optimum.

A *pattern* is the number of visits that one client gets from each kind of machine in a day.
An *option* is a client, one of its bids, and a pattern that carries that bid with no visit to spare.
"""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from dhmara_gym.allocation.fleet import SLACK, Fleet
from dhmara_gym.support.jit import compiled, inlined

MAX_PATTERNS = 3_000
MAX_WORK = 100_000_000  # pairs of a distinct dose and a pattern
MAX_OPTIONS = 1_000_000
ZERO_DOSE = -1
MUST_SERVE = 1e300  # the rank of a client without a zero bid
CLIENT, BID, PATTERN, NEXT = range(4)  # columns of an option


class VisitPatterns(NamedTuple):
    """This lists the P patterns and the doses that each can carry. It is the same every day."""

    counts: np.ndarray  # (P, kinds) the visits of each pattern, cheapest and shortest first
    cost: np.ndarray  # (P,)
    places: np.ndarray  # (P,) how many clients are worth keeping for each pattern
    dose_id: np.ndarray  # (m, s) index of each bid's dose among the distinct doses, or ZERO_DOSE
    first: np.ndarray  # the patterns of dose d are serving[first[d] : first[d + 1]]
    serving: np.ndarray


class Shortlist(NamedTuple):
    """This holds one day's options. Pattern p owns the entries from p · width, best first."""

    options: np.ndarray  # (P · width, 4); NEXT links the options of one client, ending in −1
    gain: np.ndarray  # (P · width,) over the client's zero bid, net of the visits' cost
    filled: np.ndarray  # (P,)
    threshold: np.ndarray  # (P,) the gain to beat for a place
    best: np.ndarray  # (P,) scratch for one client
    best_bid: np.ndarray  # (P,)
    head: np.ndarray  # (m,) each client's first option, or −1


def find_visit_patterns(doses: np.ndarray, fleet: Fleet) -> VisitPatterns | None:
    """Return the patterns that serve `doses` (m, s, r), or None if they are too many to list."""
    clients, bids, resources = doses.shape
    distinct, dose_id = np.unique(doses.reshape(-1, resources), axis=0, return_inverse=True)
    kinds = len(fleet.cost)
    smallest = np.where(fleet.capacity > 0, fleet.capacity, np.inf).min(axis=0, initial=np.inf)
    longest = int(min(fleet.slots, np.ceil(distinct.max(axis=0) / smallest).sum()))
    count = math.comb(kinds + longest, longest) - 1
    if count > MAX_PATTERNS or count * len(distinct) > MAX_WORK:
        return None
    listed = [
        np.bincount(visits, minlength=kinds)
        for size in range(1, longest + 1)
        for visits in combinations_with_replacement(range(kinds), size)
    ]
    patterns = np.array(listed, dtype=np.int64).reshape(count, kinds)
    patterns = patterns[np.argsort(patterns @ fleet.cost, kind="stable")]
    carried = fleet.capacity * SLACK
    first, serving = _minimal_patterns(distinct, patterns, patterns @ carried, carried)
    used, serving = np.unique(serving, return_inverse=True)
    patterns = patterns[used]
    # Whoever gets a pattern leaves visits for only so many other clients. Among that many plus one
    # of the pattern's best clients, one is free to take it over, so the rest never matter.
    places = np.minimum(fleet.visits.sum() - patterns.sum(axis=1) + 1, clients)
    if len(places) * places.max(initial=0) > MAX_OPTIONS:
        return None
    dose_id = np.where(doses.any(axis=2), dose_id.reshape(clients, bids), ZERO_DOSE)
    return VisitPatterns(patterns, patterns @ fleet.cost, places, dose_id, first, serving)


def new_shortlist(patterns: VisitPatterns) -> Shortlist:
    """Return an empty `Shortlist` for `shortlist` to fill."""
    count, size = len(patterns.cost), len(patterns.cost) * int(patterns.places.max(initial=0))
    return Shortlist(
        np.zeros((size, 4), np.int64),
        np.zeros(size),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count, np.int64),
        np.zeros(len(patterns.dose_id), np.int64),
    )


def _minimal_patterns(
    doses: np.ndarray, patterns: np.ndarray, totals: np.ndarray, capacity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """List the patterns that carry each dose with no visit to spare, as `first` and `serving`."""
    served, serving = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for p, (pattern, total) in enumerate(zip(patterns, totals, strict=True)):
        carried = np.flatnonzero((doses <= total).all(axis=1))
        for rest in total - capacity[pattern > 0]:  # what it carries without one of its visits
            carried = carried[(doses[carried] > np.maximum(rest, 0)).any(axis=1)]
        served.append(carried)
        serving.append(np.full(len(carried), p))
    dose = np.concatenate(served)
    order = np.argsort(dose, kind="stable")
    return np.searchsorted(dose[order], np.arange(len(doses) + 1)), np.concatenate(serving)[order]


@inlined
def _insert(short: Shortlist, start: int, places: int, pattern: int, client: int, rank: float) -> None:
    """Put a client among a pattern's best, in place of the last if they are complete."""
    filled = short.filled[pattern] = min(short.filled[pattern] + 1, places)
    place = start + filled - 1
    while place > start and rank > short.gain[place - 1]:
        short.gain[place] = short.gain[place - 1]
        short.options[place, CLIENT] = short.options[place - 1, CLIENT]
        short.options[place, BID] = short.options[place - 1, BID]
        place -= 1
    short.gain[place] = rank
    short.options[place, CLIENT], short.options[place, BID] = client, short.best_bid[pattern]
    short.threshold[pattern] = short.gain[start + filled - 1] if filled == places else 0.0


@compiled
def shortlist(
    values: np.ndarray, cost_weight: float, patterns: VisitPatterns, short: Shortlist, choice: np.ndarray
) -> bool:
    """Keep each pattern's best clients. A bid of value −inf is not on offer.

    Sets `choice` to each client's best zero bid, or −1 if it has none. The result is False if such
    a client is left without options.
    """
    clients, bids = values.shape
    count = len(patterns.cost)
    width = len(short.gain) // max(count, 1)
    for p in range(count):
        short.filled[p], short.threshold[p], short.best[p] = 0, 0.0, -np.inf
    for j in range(clients):
        idle, idle_bid = -np.inf, -1
        for k in range(bids):
            if patterns.dose_id[j, k] == ZERO_DOSE and values[j, k] > idle:
                idle, idle_bid = values[j, k], k
        choice[j], short.head[j] = idle_bid, -1
        for k in range(bids):
            dose, value = patterns.dose_id[j, k], values[j, k]
            if dose != ZERO_DOSE:
                for index in range(patterns.first[dose], patterns.first[dose + 1]):
                    p = patterns.serving[index]
                    short.best_bid[p] = k if value > short.best[p] else short.best_bid[p]
                    short.best[p] = max(value, short.best[p])
        for p in range(count):
            best, short.best[p] = short.best[p], -np.inf
            if choice[j] >= 0:
                rank = best - idle - cost_weight * patterns.cost[p]
            else:
                rank = MUST_SERVE if best > -np.inf else 0.0
            if rank > short.threshold[p]:
                _insert(short, p * width, patterns.places[p], p, j, rank)
    for p in range(count - 1, -1, -1):
        for option in range(p * width, p * width + short.filled[p]):
            j = short.options[option, CLIENT]
            if choice[j] < 0:
                short.gain[option] = values[j, short.options[option, BID]] - cost_weight * patterns.cost[p]
            short.options[option, PATTERN], short.options[option, NEXT] = p, short.head[j]
            short.head[j] = option
    for j in range(clients):  # noqa: SIM110  (numba has no generators)
        if choice[j] < 0 and short.head[j] < 0:
            return False
    return True


@inlined
def list_request(levels: np.ndarray, patterns: VisitPatterns, short: Shortlist) -> bool:
    """List the options for exactly the bids `levels`. Return False if they cannot all be served."""
    option = 0
    for j in range(len(levels)):
        dose, short.head[j] = patterns.dose_id[j, levels[j]], -1
        if dose != ZERO_DOSE:
            first, last = patterns.first[dose], patterns.first[dose + 1]
            if first == last or option + last - first > len(short.gain):
                return False
            for index in range(last - 1, first - 1, -1):
                short.options[option, BID], short.options[option, PATTERN] = (
                    levels[j],
                    patterns.serving[index],
                )
                short.options[option, NEXT], short.gain[option] = (
                    short.head[j],
                    -patterns.cost[patterns.serving[index]],
                )
                short.head[j] = option
                option += 1
    return True
