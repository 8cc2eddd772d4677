"""This local search improves the plan for a whole season, under known weather."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dhmara_gym import Farm
from dhmara_gym.allocation.allocator import Allocator
from dhmara_gym.simulation.foresight import KnownWeather

# A move also changes the field's previous and next watering: by how many levels each is lowered.
ALL = 1000  # more levels than there are, so the watering is dropped
MOVES = np.array([(0, 0), (ALL, 0), (1, 0), (0, ALL), (0, 1)])
FIELDS_AT_ONCE = 200
PRICED_SWEEPS = 5


class PlanSearch:
    """The search allocates one day at a time anew, with the other days held fixed.

    Each bid may also take water from the field's previous or next watering, which moves water through
    time and never needs more of the machines on those days.
    """

    def __init__(self, farm: Farm, allocator: Allocator, known: KnownWeather) -> None:
        self.farm, self.allocator, self.known = farm, allocator, known
        self._resource_cost = farm.volumes @ farm.resource_price
        visit_cost = np.nan_to_num(farm.cheapest_visits(), posinf=0)
        self._cost_on_other_days = self._resource_cost + visit_cost  # today, the allocator counts the visits

    def sweep(self, plan: np.ndarray) -> np.ndarray:
        """Make one pass over the days of `plan` (days, m). The new plan is feasible, and usually better."""
        farm, plan = self.farm, plan.copy()
        fields = np.arange(len(farm.area))
        states = farm.initial_states
        for day in range(farm.days):
            if not farm.fields(states, day).active.any():
                break
            plan = self._reallocate_day(plan, day)
            weather = self.known.on(day, fields)
            states = farm.clients.step(states, farm.doses[plan[day]], weather, farm.start_day + day)
        return plan

    def _reallocate_day(self, plan: np.ndarray, day: int) -> np.ndarray:
        """Return the plan with one day allocated anew, or unchanged if that would overspend the budget."""
        fields = np.arange(len(self.farm.area))
        neighbours = _neighbours(plan, day)
        parts = np.array_split(fields, math.ceil(len(fields) / FIELDS_AT_ONCE))
        options = [self._options(plan, day, neighbours, part) for part in parts]
        values = np.concatenate([value for value, _ in options])
        takes_more = np.concatenate([more for _, more in options])
        # If the best changes would overspend the budget, allow only those that take no more of it.
        for allowed in (values, np.where(takes_more, -np.inf, values)):
            changed = self._allocate(plan, day, neighbours, allowed)
            used = self.farm.volumes[fields, changed].sum(axis=(0, 1))
            if (used <= self.farm.budget).all():
                return changed
        return plan

    def _allocate(self, plan: np.ndarray, day: int, neighbours: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each field bids for each level with its best move. The accepted bids change a copy of the plan."""
        fields = np.arange(len(values))
        levels = self.allocator.search(values.max(axis=2)).choice
        moves = MOVES[values[fields, levels].argmax(axis=1)]
        changed = plan.copy()
        changed[day] = levels
        for side, when in enumerate(neighbours):
            changed[when, fields] -= _lowering(plan, when, fields, moves[:, side], day)
        return changed

    def _options(
        self, plan: np.ndarray, day: int, neighbours: np.ndarray, fields: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Simulate the season for every option: a field, its level today, and a move.

        Returns two arrays (fields, s, moves): the field's profit, without today's visits and the costs that
        all its options share; and whether the option takes more of any resource than the plan does.
        """
        farm = self.farm
        shape = len(fields), len(farm.doses), len(MOVES)
        row, level, move = np.indices(shape).reshape(3, -1)  # each has an entry for every option
        field = fields[row]
        option = np.arange(len(row))

        doses = farm.doses[plan[:, fields]].repeat(len(farm.doses) * len(MOVES), axis=1)  # (days, options, r)
        planned_total = doses.sum(axis=0)
        doses[day] = farm.doses[level]
        cost = self._resource_cost[field, level]
        for side, when in enumerate(neighbours[:, field]):  # the previous watering, then the next
            before = plan[when, field]
            after = before - _lowering(plan, when, field, MOVES[move, side], day)
            doses[when, option] += farm.doses[after] - farm.doses[before]
            cost = cost + self._cost_on_other_days[field, after] - self._cost_on_other_days[field, before]

        income = self.known.harvest(field, farm.initial_states[field], 0, doses)
        takes_more = (doses.sum(axis=0) > planned_total + 1e-9).any(axis=1)
        return (income - cost).reshape(shape), takes_more.reshape(shape)


def priced_plans(
    known: KnownWeather, allocator: Allocator, plan: np.ndarray, gain: float
) -> Iterator[np.ndarray]:
    """Yield plans made from `plan`, which earns `gain`, with a price on the budget in place of its limit.

    Under the limit, a sweep cannot move water from one field to another. The price rises after a plan that
    overspends, and falls after one that leaves some over.
    """
    farm, fields = known.farm, np.arange(plan.shape[1])
    limited = np.isfinite(farm.budget)

    def share_used(plan: np.ndarray) -> np.ndarray:
        return np.asarray(farm.volumes[fields, plan].sum(axis=(0, 1)) / np.maximum(farm.budget, 1e-9))

    if share_used(plan).max() < 0.75:
        return
    price = 0.6 * max(gain, 0) / np.maximum(farm.budget, 1e-9) / limited.sum()  # a first guess
    for _ in range(PRICED_SWEEPS):
        unlimited = replace(
            farm, resource_price=farm.resource_price + price, budget=np.full(len(price), np.inf)
        )
        plan = PlanSearch(unlimited, allocator, known).sweep(plan)
        price = price * (share_used(plan) ** 1.5).clip(0.5, 1.5)
        yield plan


def _neighbours(plan: np.ndarray, day: int) -> np.ndarray:
    """Return the days (2, m) of each field's previous and next watering, or `day` where there is none."""
    days = np.arange(len(plan))[:, None]
    previous = np.where((plan > 0) & (days < day), days, -1).max(axis=0)
    following = np.where((plan > 0) & (days > day), days, len(plan)).min(axis=0)
    return np.array([np.where(previous >= 0, previous, day), np.where(following < len(plan), following, day)])


def _lowering(plan: np.ndarray, when: np.ndarray, field: np.ndarray, by: np.ndarray, day: int) -> np.ndarray:
    """Return how many levels come off each field's watering on day `when`: none if that is `day` itself."""
    return np.minimum(plan[when, field], by) * (when != day)
