"""Base policies: what a field assumes about the water it will get after today.

A base policy is any function from a `FieldBatch` to doses per hectare, (k,) or (k, r). It decides for
each field alone. A `Rule` is such a function that also runs inside the compiled rollout kernel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dhmara_gym.clients.batch import FieldBatch
from dhmara_gym.clients.model import ClientModel
from dhmara_gym.clients.simulated import CROPS_OWN_STOP, RuleRow
from dhmara_gym.errors import InputError
from dhmara_gym.support.arguments import check_number

BasePolicy = Callable[[FieldBatch], Any]


@dataclass(frozen=True)
class Rule:
    """Give up to `amount` a day, never past field capacity, to a field that is dry enough.

    Attributes:
        trigger: The moisture below which to water: 0 is wilting point and 1 is field capacity.
        amount: mm a day, or one amount for each resource.
        start: Water only once development, from 0 at emergence to 1 at ripeness, is above this.
        stop: And no longer once it is above this. None stands for each crop's own `last_watering`.

    Example:
        >>> from dhmara_gym import load_scenario
        >>> farm = load_scenario("farm").farm
        >>> rule = Rule(trigger=0.4, amount=20)
        >>> rule(farm.fields(farm.initial_states, day=0)).max().item()  # the soil starts full
        0.0
    """

    trigger: float
    amount: float | tuple[float, ...]
    start: float = 0.0
    stop: float | None = 1.0

    def __post_init__(self) -> None:
        for name in ("trigger", "start") if self.stop is None else ("trigger", "start", "stop"):
            check_number(name, getattr(self, name), 0, 1)
        for amount in np.ravel(self.amount).tolist():
            check_number("amount", amount, 0, math.inf)

    @cached_property
    def amounts(self) -> list[float]:
        """`amount` as a list, with an entry for each of the first resources."""
        return np.ravel(self.amount).astype(float).tolist()

    @cached_property
    def row(self) -> RuleRow:
        """The rule as kernels take it: trigger, amount of the first resource, start and stop."""
        stop = CROPS_OWN_STOP if self.stop is None else float(self.stop)
        return float(self.trigger), self.amounts[0], float(self.start), stop

    def __call__(self, fields: FieldBatch) -> np.ndarray:
        stop = fields.last_watering if self.stop is None else self.stop
        growing = (fields.development > self.start) & (fields.development <= stop)
        doses = np.where((growing & (fields.moisture < self.trigger))[:, None], self.amounts, 0.0)
        doses[:, 0] = np.minimum(doses[:, 0], fields.deficit)
        return doses


NOTHING = Rule(trigger=0, amount=0, stop=0)


@dataclass(frozen=True)
class TwoRules:
    """A base policy with one rule for clients that take any part of a dose, and one for the others."""

    divisible: Rule
    others: Rule

    def __call__(self, fields: FieldBatch) -> np.ndarray:
        resources = max(len(self.divisible.amounts), len(self.others.amounts))
        divisible, others = (base_doses(rule, fields, resources) for rule in (self.divisible, self.others))
        return np.where(fields.clients.divisible[:, None], divisible, others)


def rule_for(base_policy: BasePolicy, model: ClientModel) -> Rule | None:
    """The rule that a model's clients follow, or None if the base policy is any other function."""
    if isinstance(base_policy, TwoRules):
        return base_policy.divisible if model.divisible else base_policy.others
    return base_policy if isinstance(base_policy, Rule) else None


def base_doses(base_policy: BasePolicy, fields: FieldBatch, resources: int) -> np.ndarray:
    """Call a base policy and check its doses (k, r). Finished fields get nothing."""
    answer = base_policy(fields)
    try:
        given = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"a base policy must return an array of doses, not {answer!r:.60}") from None
    if given.shape not in ((len(fields),), (len(fields), 1), (len(fields), resources)):
        raise InputError(
            f"a base policy must return doses of shape ({len(fields)},) or ({len(fields)}, {resources}), "
            f"not {given.shape}"
        )
    if not (given.min() >= 0 and given.max() < np.inf):
        raise InputError(f"a base policy returned a negative, infinite or NaN dose on day {fields.day}")
    doses = np.zeros((len(fields), resources))
    doses[:, : given.size // len(fields)] = given.reshape(len(fields), -1) * fields.active[:, None]
    return doses
