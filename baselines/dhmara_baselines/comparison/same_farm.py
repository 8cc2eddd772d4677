"""This module checks that a policy plays the farm that it was made for."""

from dataclasses import fields
from numbers import Number
from typing import Any

import numpy as np

from dhmara_baselines.bidding.multibid import BiddingPolicy
from dhmara_baselines.comparison.guests import Guest
from dhmara_baselines.policy import Policy
from dhmara_baselines.registry import _FromFunction
from dhmara_baselines.rules.heuristics import NoIrrigation, Random
from dhmara_gym import Farm, InputError

_MAX_DEPTH = 8  # of the attributes that are compared; users' client models may refer to themselves


def check_farm(policy: Policy, farm: Farm) -> None:
    """Refuse a policy that would plan with the fields, machines or prices of another farm."""
    own = getattr(policy, "farm", None)
    if own is farm or not isinstance(own, Farm):
        return
    if _ignores_the_farm(policy) and own.volumes.shape == farm.volumes.shape:
        return
    different = [
        "fields" if field.name == "clients" else field.name
        for field in fields(Farm)
        if not field.name.endswith(("name", "names"))
        and _differ(getattr(own, field.name), getattr(farm, field.name))
    ]
    if different:
        raise InputError(
            f"the policy was made for the farm {own.name!r}, but this season is on {farm.name!r}, which "
            f"differs in {', '.join(different)}; make the policy for this farm. If the farm changes at every "
            "reset, as on UnseenFarms-v0, call env.reset(seed=seed) before make_policy"
        )


def _ignores_the_farm(policy: Policy) -> bool:
    """Return whether the policy takes nothing from its farm but the numbers of fields and doses."""
    if isinstance(policy, Guest):
        return not isinstance(policy, BiddingPolicy)
    return type(policy) in (NoIrrigation, Random, _FromFunction)


def _differ(one: Any, other: Any, depth: int = 0) -> bool:
    """Return whether two objects differ in class, or in the numbers and text of their public attributes."""
    if one is other or one is None or other is None or depth > _MAX_DEPTH:
        return False
    if isinstance(one, np.ndarray | Number | str):
        values = np.asarray(one)
        both_floats = values.dtype.kind == np.asarray(other).dtype.kind == "f"
        return values.dtype != object and not np.array_equal(values, other, equal_nan=both_floats)
    if type(one).__qualname__ != type(other).__qualname__:
        return True
    if isinstance(one, list | tuple):
        return len(one) != len(other) or any(
            _differ(a, b, depth + 1) for a, b in zip(one, other, strict=True)
        )
    ours, theirs = (x if isinstance(x, dict) else getattr(x, "__dict__", {}) for x in (one, other))
    shared = (key for key in ours if key in theirs and not str(key).startswith("_"))
    return any(_differ(ours[key], theirs[key], depth + 1) for key in shared)
