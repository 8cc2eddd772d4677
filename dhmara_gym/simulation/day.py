"""The compiled steps of a day that are the same for every client model. The first axis is the farm.

A day runs in this order: the action, `Dispatcher.deliver`, `charge_and_rain`, each model's growth, and
`settle`.
"""

from typing import NamedTuple

import numpy as np

from dhmara_gym.farm import Farm
from dhmara_gym.simulation.state import FarmState
from dhmara_gym.support.jit import compiled, inlined
from dhmara_gym.support.per_farm import KernelTable, own, prefetch


class DayResult(NamedTuple):
    """What happened on the last day. The rows of farms that did not play it are zero."""

    played: np.ndarray  # (N,)
    trimmed: np.ndarray  # (N,) whether less was given than asked
    delivered: np.ndarray  # (N, m, r) per hectare
    visits: np.ndarray  # (N, m, kinds)
    visit_count: np.ndarray  # (N,)
    cost: np.ndarray  # (N, m) of the resources and the visits
    rain: np.ndarray  # (N, m)
    profit: np.ndarray  # (N,)
    ended: np.ndarray  # (N,) whether it was the season's last

    @classmethod
    def empty(cls, farm: Farm, count: int, kinds: int) -> "DayResult":
        """Return the result before any day has been played, with room for so many `kinds` of machine."""
        fields = count, len(farm.area)
        return cls(
            played=np.zeros(count, bool),
            trimmed=np.zeros(count, bool),
            delivered=np.zeros((*fields, len(farm.budget))),
            visits=np.zeros((*fields, kinds), np.int64),
            visit_count=np.zeros(count, np.int64),
            cost=np.zeros(fields),
            rain=np.zeros(fields),
            profit=np.zeros(count),
            ended=np.zeros(count, bool),
        )


class FarmPrices(NamedTuple):
    """A farm's costs and prices as plain arrays, for the kernels."""

    area: np.ndarray  # (m,)
    resource: np.ndarray  # (r,) ρ
    visit: np.ndarray  # (kinds,) σ
    fields: np.ndarray  # these three list the entries of the states that count as products
    columns: np.ndarray
    worth: np.ndarray  # € for a unit of each: area · π H

    @classmethod
    def of(cls, farm: Farm) -> "FarmPrices":
        """Collect the prices of a farm."""
        worth = np.zeros(farm.initial_states.shape)
        for column in range(farm.initial_states.shape[1]):
            unit = np.zeros_like(worth)
            unit[:, column] = 1.0
            worth[:, column] = farm.worth(farm.fields(unit, 0))
        fields, columns = np.array(np.nonzero(worth), np.uint64, order="C")
        costs = farm.area.copy(), farm.resource_price.copy(), farm.fleet.cost.copy()
        return cls(*costs, fields, columns, worth[fields, columns])


@inlined
def _charge(f: int, prices: FarmPrices, state: FarmState, today: DayResult) -> None:
    """Pay for the deliveries and the visits, and take the volumes from the budget."""
    cost, total, visit_count = today.cost[f], 0.0, 0
    for j in range(len(cost)):
        cost[j], served = 0.0, False
        if len(prices.resource) == 1 and today.delivered[f, j, 0] == 0:  # the usual case
            continue
        for resource in range(len(prices.resource)):
            volume = prices.area[j] * today.delivered[f, j, resource]
            if volume > 0:
                served = True
                state.budget[f, resource] = max(0.0, state.budget[f, resource] - volume)
                state.used[f, resource] += volume
                cost[j] += prices.resource[resource] * volume
        if served:
            for kind in range(len(prices.visit)):
                cost[j] += prices.visit[kind] * today.visits[f, j, kind]
                visit_count += today.visits[f, j, kind]
            total += cost[j]
            state.field_cost[f, j] += cost[j]
            state.field_water[f, j] += prices.area[j] * today.delivered[f, j, 0]
    today.profit[f], today.visit_count[f] = -total, visit_count
    state.visits[f] += visit_count


@compiled
def charge_and_rain(prices: KernelTable, rain: np.ndarray, state: FarmState, today: DayResult) -> None:
    """Charge for today's deliveries, and then look up today's rain in `rain` (N, days, m or 1)."""
    for f in range(len(rain)):
        later = min(f + 8, len(rain) - 1)
        prefetch(rain[later, min(state.day[later], rain.shape[1] - 1)])
        _charge(f, own(prices, f), state, today)
        fallen = today.rain[f]
        if today.played[f] and rain.shape[2] > 1:
            for j in range(len(fallen)):
                fallen[j] = rain[f, state.day[f], j]
        else:
            everywhere = rain[f, state.day[f], 0] if today.played[f] else 0.0
            for j in range(len(fallen)):
                fallen[j] = everywhere


@compiled
def settle(all_prices: KernelTable, days: np.ndarray, state: FarmState, today: DayResult) -> None:
    """Add the growth in the products' worth to the profit, and move on to the next morning."""
    for f in range(len(state.day)):
        today.ended[f] = False
        if today.played[f]:
            prices, worth = own(all_prices, f), 0.0
            for index in range(len(prices.worth)):
                worth += prices.worth[index] * state.states[f, prices.columns[index], prices.fields[index]]
            today.profit[f] += worth - state.worth[f]
            state.worth[f] = worth
            state.profit[f] += today.profit[f]
            state.day[f] += 1
            growing = False
            for j in range(state.active.shape[1]):
                growing |= state.active[f, j]
            today.ended[f] = state.day[f] == days[f] or not growing
            state.running[f] = not today.ended[f]
