"""Rollouts simulate clients to the end of the season, each on its own, under a base policy.

A model runs its rollouts in compiled code if it can, and otherwise day by day from Python.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from dhmara_gym.clients.batch import Clients, FieldBatch
from dhmara_gym.clients.rules import NOTHING, BasePolicy, Rule, base_doses, rule_for
from dhmara_gym.clients.simulated import SimulatedModel
from dhmara_gym.weather.record import RAIN


@dataclass(frozen=True, eq=False)
class RolloutSpec:
    """The weather and the doses that a rollout of k clients assumes.

    Attributes:
        day: The first day, as a day of the year.
        futures: (futures, days, 6) the weather. Every client goes through each.
        doses: (some days, k, r) what is given on the first days.
        base_policy: What is given after those.
        ration: The share of the base policy's doses that arrives.
        rain: (days, k) each client's own rain, in place of that in `futures`.
        whole_states: False if only the products of the final states matter.
    """

    day: int
    futures: np.ndarray
    doses: np.ndarray
    base_policy: BasePolicy = NOTHING
    ration: float = 1.0
    rain: np.ndarray | None = None
    whole_states: bool = False

    def of(self, rows: np.ndarray) -> "RolloutSpec":
        """Return the same for the clients at `rows`."""
        return replace(
            self, doses=self.doses[:, rows], rain=None if self.rain is None else self.rain[:, rows]
        )


class CompiledModel(SimulatedModel):
    """A model whose compiled code can follow a `Rule` through a whole season, without the GIL."""

    @abstractmethod
    def can_fast_forward(self, rule: Rule) -> bool:
        """Whether the compiled code can follow this rule."""

    @abstractmethod
    def fast_forward(
        self, states: np.ndarray, spec: RolloutSpec, rule: Rule
    ) -> tuple[np.ndarray, np.ndarray]:
        """Do what `roll_out` does in one compiled call. All clients get the same rain."""


def compiled_rule(base_policy: BasePolicy, model: SimulatedModel) -> Rule | None:
    """The rule that a model's compiled code follows for a base policy, or None if Python must be called."""
    rule = rule_for(base_policy, model)
    return rule if rule and isinstance(model, CompiledModel) and model.can_fast_forward(rule) else None


def is_compiled(clients: Clients, base_policy: BasePolicy) -> bool:
    """Whether every model can follow `base_policy` without Python, so that threads help."""
    return all(compiled_rule(base_policy, part.model) for part in clients.parts)


def roll_out(clients: Clients, states: np.ndarray, spec: RolloutSpec) -> tuple[np.ndarray, np.ndarray]:
    """Simulate the clients from `states` through every future of `spec`.

    Returns:
        The final states (futures, k, o), and what the base policy gave per hectare (futures, k, r).
    """
    model, width = clients.parts[0].model, clients.parts[0].width
    rule = rule_for(spec.base_policy, model)
    if rule is None:  # a user's function sees all the clients at once
        return _day_by_day(clients, states, spec)
    if len(clients.parts) > 1 or width < states.shape[1]:
        return _part_by_part(clients, states, spec)
    if spec.rain is None and isinstance(model, CompiledModel) and model.can_fast_forward(rule):
        return model.fast_forward(states, spec, rule)
    return _day_by_day(clients, states, replace(spec, base_policy=rule))


def _part_by_part(clients: Clients, states: np.ndarray, spec: RolloutSpec) -> tuple[np.ndarray, np.ndarray]:
    final = np.zeros((len(spec.futures), *states.shape))
    later = np.zeros((len(spec.futures), *spec.doses.shape[1:]))
    for part in clients.parts:
        rows, width = part.rows, part.width
        own = np.ascontiguousarray(states[rows, :width])
        final[:, rows, :width], later[:, rows] = roll_out(clients.take(rows), own, spec.of(rows))
    return final, later


def _day_by_day(clients: Clients, start: np.ndarray, spec: RolloutSpec) -> tuple[np.ndarray, np.ndarray]:
    futures, days, _ = spec.futures.shape
    count, resources = spec.doses.shape[1:]
    everyone = clients.tiled(futures)
    states = np.tile(start, (futures, 1))
    later = np.zeros((futures * count, resources))
    for t in range(days):
        fields = FieldBatch(everyone, states.copy(), spec.day + t)
        if not fields.active.any():
            break
        if t < len(spec.doses):
            doses = np.tile(spec.doses[t], (futures, 1))
        elif spec.base_policy is NOTHING:
            doses = np.zeros_like(later)
        else:
            doses = spec.ration * base_doses(spec.base_policy, fields, resources)
            later += doses
        weather = spec.futures[:, t].repeat(count, axis=0)
        if spec.rain is not None:
            weather[:, RAIN] = np.tile(spec.rain[t], futures)
        states = everyone.step(states, doses, weather, spec.day + t)
    return states.reshape(futures, count, -1), later.reshape(futures, count, resources)
