"""The base policies that have a name. Each function here fits its rule to a given farm."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dhmara_gym.clients.rules import NOTHING, BasePolicy, Rule, TwoRules
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.farm import Farm
from dhmara_gym.support.importing import import_object

PEAK = 1.5  # times its fair share that a field in need can get
FAR_TOO_LITTLE = 1.0  # mm a day; a crop uses 3 to 5 in summer


def no_more_water(farm: Farm) -> Rule:
    """Give nothing after today. This is the paper's first base policy, and the one in its example."""
    return NOTHING


def largest_growth(farm: Farm) -> BasePolicy:
    """Give the water for the largest growth, whatever the machines can do. This is the paper's second.

    A crop is refilled to field capacity every day. Other clients get the largest dose.
    """
    largest = tuple(farm.doses.max(axis=0).tolist())
    return _by_kind(farm, Rule(trigger=1, amount=math.inf), Rule(trigger=1, amount=largest))


def moisture_threshold(farm: Farm) -> Rule:
    """Give the middle dose whenever less than 40% of the available water is left."""
    return Rule(trigger=0.4, amount=tuple(farm.doses[len(farm.doses) // 2].tolist()), stop=_stop(farm))


def fair_share(farm: Farm) -> Rule:
    """Give a dry field its share, by area, of what the fleet can deliver in a day."""
    share = farm.capacity.sum(axis=1) * farm.slots / farm.area.sum()
    return Rule(trigger=0.4, amount=tuple(share.tolist()), stop=_stop(farm))


def peak_share(farm: Farm) -> Rule:
    """Give a dry field more than its fair share, since the fields are not all dry at once."""
    rule = fair_share(farm)
    return replace(rule, amount=tuple((PEAK * np.ravel(rule.amount)).tolist()))


def trickle(farm: Farm) -> Rule:
    """Give half the fair share on every day of growth. It suits machines that are never idle."""
    return Rule(trigger=1, amount=tuple((np.ravel(fair_share(farm).amount) / 2).tolist()))


def best_guess(farm: Farm) -> BasePolicy:
    """Choose the built-in rule that suits a farm. Clients that need whole doses are given nothing."""
    rule = trickle(farm) if fair_share(farm).amounts[0] < FAR_TOO_LITTLE else peak_share(farm)
    return _by_kind(farm, replace(rule, amount=rule.amounts[0]), NOTHING)


BASE_POLICIES: dict[str, Callable[[Farm], BasePolicy]] = {
    "none": no_more_water,
    "largest-growth": largest_growth,
    "threshold": moisture_threshold,
    "fair-share": fair_share,
    "peak-share": peak_share,
    "trickle": trickle,
}


def named_base_policy(given: Any, farm: Farm) -> BasePolicy:
    """Find a base policy by its name or its "module:function". A function is returned as it is."""
    if isinstance(given, str) and ":" not in given:
        if given not in BASE_POLICIES:
            raise unknown("base policy", given, BASE_POLICIES)
        return BASE_POLICIES[given](farm)
    found: BasePolicy = import_object(given) if isinstance(given, str) else given
    if not callable(found):
        raise InputError(f"base_policy must be a function of a FieldBatch, not {found!r:.60}")
    return found


def _stop(farm: Farm) -> float | None:
    """Return the development at which all the farm's crops are last watered, or None if each has its own."""
    stops = farm.fields(farm.initial_states, 0).last_watering
    return float(stops[0]) if (stops == stops[0]).all() else None


def _by_kind(farm: Farm, divisible: Rule, others: Rule) -> BasePolicy:
    kinds = farm.clients.divisible
    return divisible if kinds.all() else TwoRules(divisible, others) if kinds.any() else others
