"""Reward modes. Each is asked for what has been earned since it was last asked."""

from typing import Any

import numpy as np

from dhmara_gym.clients.rules import NOTHING, BasePolicy
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.base_policies import best_guess, named_base_policy
from dhmara_gym.simulation.foresight import roll_out_in_hindsight
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.support.arguments import check_number

TYPICAL_RESPONSE = 0.01  # t/ha for a mm of water, in a dry spell
REWARD_MODES = ("profit", "rainfed", "advantage")


class Profit:
    """The day's profit in €."""

    unit = 1.0

    def __init__(self, simulator: Simulator) -> None:
        self._today = simulator.today

    def collect(self) -> np.ndarray:
        """(N,) the last step's."""
        return self._today.profit.copy()

    def preview(
        self, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray, cost: np.ndarray
    ) -> np.ndarray:
        """(k,) the part of today's reward that is already known of some doses (k, r) and their cost."""
        return -cost


class Shaped:
    """Profit plus the change in a potential (Ng, Harada and Russell, 1999), in multiples of `unit` €.

    A field's potential is what it would still earn if `base_policy` took over, under the real weather and at
    the fleet's average visit cost. The farm's is their sum, less the `budget_price` of whatever the base
    policy would need beyond the budget. It is 0 at the end, so a season adds up to its profit less a
    constant. Without a `budget_price`, it is what that water earns on average in the season.
    """

    def __init__(
        self,
        simulator: Simulator,
        base_policy: BasePolicy = NOTHING,
        unit: float = 1.0,
        budget_price: float | None = None,
    ) -> None:
        farm = self._farm = simulator.farm
        self._farms, self._base_policy, self.unit = simulator, base_policy, unit
        self._price, self._given_budget_price = farm.resource_price + farm.visit_price(), budget_price
        self._budgeted = np.isfinite(farm.budget) & (base_policy is not NOTHING)
        shape = simulator.today.cost.shape
        self._value = np.zeros(shape)  # the final worth, less the base policy's costs from now on
        self._later = np.zeros((*shape, len(farm.budget)))  # the volumes that it would give
        self._due = np.zeros(shape, np.int64)  # until this day, doing nothing is following it
        self._budget_price = np.zeros(simulator.state.budget.shape)
        self._overdraft = np.zeros(simulator.count)  # in €
        self._by_field, self._by_farm = np.zeros(shape), np.zeros(simulator.count)
        simulator.follow(self)

    def began(self, f: int) -> None:
        fields = np.arange(len(self._farm.area))
        farms = np.full(len(fields), f)
        self._value[f], self._later[f], self._due[f] = self._look_ahead(self._base_policy, farms, fields)
        if self._budgeted.any():
            self._budget_price[f] = self._budgeted * self._price_of_budget(f, farms, fields)
            self._overdraft[f] = self._overdrafts()[f]

    def played(self) -> None:
        today, day = self._farms.today, self._farms.state.day[:, None]
        strayed = today.played[:, None] & (today.delivered.any(axis=2) | (day > self._due))
        farms, fields = np.nonzero(strayed)
        if len(farms):
            value, later, due = self._look_ahead(self._base_policy, farms, fields)
            self._by_field[strayed] += value - self._value[strayed] - today.cost[strayed]
            self._value[strayed], self._later[strayed], self._due[strayed] = value, later, due
        if self._budgeted.any():
            overdraft = self._overdrafts()
            self._by_farm -= overdraft - self._overdraft
            self._overdraft = overdraft

    def collect(self) -> np.ndarray:
        """(N,) for each farm."""
        earned, self._by_farm = self._by_farm, np.zeros_like(self._by_farm)
        return earned / self.unit + self.collect_by_field().sum(axis=1)

    def collect_by_field(self) -> np.ndarray:
        """(N, m) for each field, without the budget's part."""
        earned, self._by_field = self._by_field, np.zeros_like(self._by_field)
        return earned / self.unit

    def preview(
        self, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray, cost: np.ndarray
    ) -> np.ndarray:
        """As for `Profit`."""
        gain = -cost
        strays = np.flatnonzero(
            doses.any(axis=1) | (self._farms.state.day[farms] >= self._due[farms, fields])
        )
        if len(strays):
            farms, fields, doses = farms[strays], fields[strays], doses[strays]
            value, later, _ = self._look_ahead(self._base_policy, farms, fields, doses)
            more = self._farm.area[fields, None] * doses + later - self._later[farms, fields]
            charge = (self._overdraft[farms] > 0) * (more * self._budget_price[farms]).sum(axis=1)
            gain[strays] += value - self._value[farms, fields] - charge
        return gain / self.unit

    def _look_ahead(
        self, base_policy: BasePolicy, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        products, later, due = roll_out_in_hindsight(self._farms, base_policy, farms, fields, doses)
        area = self._farm.area[fields]
        return area * (products @ self._farm.product_price - later @ self._price), area[:, None] * later, due

    def _price_of_budget(self, f: int, farms: np.ndarray, fields: np.ndarray) -> float:
        if self._given_budget_price is not None:
            return self._given_budget_price
        gain = self._value[f].sum() - self._look_ahead(NOTHING, farms, fields)[0].sum()
        return float(max(gain, 0.0) / max(self._later[f][:, self._budgeted].sum(), 1e-9))

    def _overdrafts(self) -> np.ndarray:
        lacking = np.maximum(self._later.sum(axis=1) - self._farms.state.budget, 0.0)
        return np.asarray((lacking * self._budget_price).sum(axis=1))


def reward_mode_for(
    name: str, simulator: Simulator, base_policy: Any, budget_price: float | None, fields: int
) -> Profit | Shaped:
    """The reward mode of that name, for steps that each decide on so many `fields`."""
    if name not in REWARD_MODES:
        raise unknown("reward_mode", name, REWARD_MODES)
    if name != "advantage":
        if base_policy is not None or budget_price is not None:
            raise InputError("base_policy and budget_price are for reward_mode='advantage'")
        return Profit(simulator) if name == "profit" else Shaped(simulator)
    if budget_price is not None:
        check_number("budget_price", budget_price, 0, 1e12)
    farm = simulator.farm
    base = best_guess(farm) if base_policy is None else named_base_policy(base_policy, farm)
    unit = _typical_stake(farm) * fields**0.5
    return Shaped(simulator, base, unit, budget_price)


def _typical_stake(farm: Farm) -> float:
    """About the € that hang on one decision for one field: what a middling dose costs, or can earn."""
    dose = farm.doses[len(farm.doses) // 2]
    cost = dose @ (farm.resource_price + farm.visit_price())
    crop = TYPICAL_RESPONSE * dose[0] * farm.product_price[0]
    return float(farm.area.mean() * max(cost, crop)) or 1.0
