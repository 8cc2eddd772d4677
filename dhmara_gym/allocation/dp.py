"""Solver `dp` is a dynamic programme whose state is the visits left for each kind of machine."""

import math
from typing import NamedTuple

import numpy as np

from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.patterns import (
    BID,
    NEXT,
    PATTERN,
    Shortlist,
    VisitPatterns,
    new_shortlist,
    shortlist,
)
from dhmara_gym.support.jit import compiled, shared

MAX_TRANSITIONS = 20_000_000  # states × options; beyond this SCIP is the faster solver


class Programme(NamedTuple):
    """These are the programme's tables. A state's number has one digit for each kind's visits left."""

    patterns: VisitPatterns
    short: Shortlist
    step: np.ndarray  # (P,) how much a pattern lowers the state's number
    penalty: np.ndarray  # (P, states) 0 where the pattern fits, else −inf
    value: np.ndarray  # (clients with options + 1, states)


def build_programme(patterns: VisitPatterns | None, fleet: Fleet) -> Programme | None:
    """Build the programme's tables, or return None if the fleet is too large for them."""
    if patterns is None:
        return None
    clients, options = len(patterns.dose_id), int(patterns.places.sum())
    digits = np.minimum(fleet.visits, clients * patterns.counts.max(axis=0, initial=0)) + 1
    states = math.prod(digits.tolist())
    if states * max(options, 1) > MAX_TRANSITIONS:
        return None
    radix = np.cumprod(digits) // digits
    penalty = np.zeros((len(patterns.cost), states))
    for kind in range(len(digits)):
        penalty[np.arange(states) // radix[kind] % digits[kind] < patterns.counts[:, [kind]]] = -np.inf
    value = np.zeros((min(clients, options) + 1, states))
    return Programme(patterns, new_shortlist(patterns), patterns.counts @ radix, penalty, value)


@shared
def solve(
    values: np.ndarray, cost_weight: float, dp: Programme, choice: np.ndarray, visits: np.ndarray
) -> bool:
    """Fill `choice` (m,) and `visits` (m, kinds) with an optimum. Return False if none is feasible."""
    return shortlist(values, cost_weight, dp.patterns, dp.short, choice) and choose(dp, choice, visits)


@compiled
def choose(dp: Programme, choice: np.ndarray, visits: np.ndarray) -> bool:
    """Choose the best listed options. On entry, `choice` holds each client's zero bid, or −1 for none."""
    short, states = dp.short, dp.value.shape[1]
    # value[stage, state] is the most that the first `stage` listed clients gain from those visits.
    stage = 0
    for j in range(len(choice)):
        option = short.head[j]
        if option < 0:
            continue
        before, after = dp.value[stage], dp.value[stage + 1]
        for state in range(states):
            after[state] = before[state] if choice[j] >= 0 else -np.inf
        while option >= 0:
            pattern, gain = short.options[option, PATTERN], short.gain[option]
            served, penalty = after[dp.step[pattern] :], dp.penalty[pattern, dp.step[pattern] :]
            for rest in range(len(served)):
                total = before[rest] + gain + penalty[rest]
                served[rest] = total if total > served[rest] else served[rest]
            option = short.options[option, NEXT]
        stage += 1

    state = states - 1
    if dp.value[stage, state] == -np.inf:
        return False
    for j in range(len(choice) - 1, -1, -1):
        option, taken = short.head[j], -1
        if option >= 0:
            stage -= 1
            best = dp.value[stage, state] if choice[j] >= 0 else -np.inf
            while option >= 0:
                pattern = short.options[option, PATTERN]
                if dp.penalty[pattern, state] == 0:
                    total = dp.value[stage, state - dp.step[pattern]] + short.gain[option]
                    if total > best:
                        best, taken, choice[j] = total, pattern, short.options[option, BID]
                option = short.options[option, NEXT]
        for kind in range(visits.shape[1]):
            visits[j, kind] = dp.patterns.counts[taken, kind] if taken >= 0 else 0
        if taken >= 0:
            state -= dp.step[taken]
    return True
