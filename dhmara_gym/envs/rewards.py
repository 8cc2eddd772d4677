"""The reward modes turn what happens on a farm into rewards.

Each has a method `collect`, which returns what has been earned since it was last called.
"""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from dhmara_gym.clients.rules import NOTHING, BasePolicy, Rule
from dhmara_gym.clients.simulated import RuleRow
from dhmara_gym.envs.keywords import RewardKeywords
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.base_policies import BASE_POLICIES, best_guess, named_base_policy
from dhmara_gym.simulation.foresight import roll_out_in_hindsight
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.truth import TruthSimulator
from dhmara_gym.support.arguments import check_number

TYPICAL_RESPONSE = 0.01  # t/ha for a mm of water, in a dry spell
REWARD_MODES = ("profit", "rainfed", "advantage")


class Profit:
    """The reward is the day's profit in €."""

    def __init__(self, simulator: Simulator) -> None:
        self._today, self.units = simulator.today, np.ones(simulator.count)

    def collect(self) -> np.ndarray:
        """Return each farm's profit (N,) in the last step."""
        return self._today.profit.copy()

    def preview(
        self, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray, cost: np.ndarray
    ) -> np.ndarray:
        """Return the part (k,) of today's reward that is already known for k doses (k, r) and their cost."""
        return -cost


class Shaped:
    """The reward is profit plus the change in a potential (Ng, Harada and Russell, 1999), in `units` €.

    A field's potential is what it would still earn if `base_policy` took over, under the real weather and at
    the fleet's average visit cost. The farm's is their sum, less the `budget_price` of whatever the base
    policy would need beyond the budget. It is 0 at the end, so a season adds up to its profit less a
    constant. Without a `budget_price`, it is what that water earns on average in the season.
    Where farms differ, `base_policy` can be an array with each farm's `Rule.row`, and `units` has each one's.

    Where another model really grows the fields, the potential is LINTUL2's estimate until the true harvest
    replaces it on the last day. The sum is then the true profit less a constant.
    """

    _corrected_daily = False  # whether readings move the fields off the course that was looked ahead

    def __init__(
        self,
        simulator: Simulator,
        base_policy: BasePolicy | np.ndarray = NOTHING,
        units: np.ndarray | None = None,
        budget_price: float | None = None,
    ) -> None:
        farm, self._simulator, self._base_policy = simulator.farm, simulator, base_policy
        self.units = np.ones(simulator.count) if units is None else units
        self._given_budget_price, self._area = budget_price, simulator.by_farm(attrgetter("area"))
        self._price, self._has_budget = simulator.by_farm(_delivered_price), simulator.by_farm(_has_budget)
        self._product_price = simulator.by_farm(partial(_product_prices, simulator.extent.products))
        shape = simulator.today.cost.shape
        self._value = np.zeros(shape)  # the final worth, less the base policy's costs from now on
        self._later = np.zeros((*shape, len(farm.budget)))  # the volumes that it would give
        self._next_dose_day = np.zeros(shape, np.int64)  # the base policy gives nothing before it
        self._budget_price = np.zeros(simulator.state.budget.shape)
        self._shortfall_cost = np.zeros(simulator.count)  # in €, of its need beyond the budget
        self._by_field, self._by_farm = np.zeros(shape), np.zeros(simulator.count)
        self._corrected_daily = isinstance(simulator, TruthSimulator)
        simulator.follow(self)

    def began(self, f: int) -> None:
        """Compute the potential of farm `f`. The simulator calls this when a season starts."""
        fields = np.arange(self._area.shape[1])
        farms = np.full(len(fields), f)
        self._value[f], self._later[f], self._next_dose_day[f] = self._look_ahead(
            self._base_policy, farms, fields
        )
        self._budget_price[f] = self._shortfall_cost[f] = 0.0
        if self._base_policy is not NOTHING and self._has_budget[f].any():
            self._budget_price[f] = self._has_budget[f] * self._price_of_budget(f, farms, fields)
            self._shortfall_cost[f] = self._shortfall_costs()[f]

    def played(self) -> None:
        """Update the potential of the fields that deviated from the base policy on the day just played."""
        today, day = self._simulator.today, self._simulator.state.day[:, None]
        off_course = today.delivered.any(axis=2) | (day > self._next_dose_day) | self._corrected_daily
        deviated = today.played[:, None] & off_course
        farms, fields = np.nonzero(deviated)
        if len(farms):
            value, later, next_dose_day = self._look_ahead(self._base_policy, farms, fields)
            self._by_field[deviated] += value - self._value[deviated] - today.cost[deviated]
            self._value[deviated], self._later[deviated] = value, later
            self._next_dose_day[deviated] = next_dose_day
        if self._budget_price.any():
            shortfall_cost = self._shortfall_costs()
            self._by_farm -= shortfall_cost - self._shortfall_cost
            self._shortfall_cost = shortfall_cost

    def collect(self) -> np.ndarray:
        """Return what each farm (N,) has earned since the last call."""
        earned, self._by_farm = self._by_farm, np.zeros_like(self._by_farm)
        return earned / self.units + self.collect_by_field().sum(axis=1)

    def collect_by_field(self) -> np.ndarray:
        """Return what each field (N, m) has earned since the last call, without the budget's part."""
        earned, self._by_field = self._by_field, np.zeros_like(self._by_field)
        return earned / self.units[:, None]

    def preview(
        self, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray, cost: np.ndarray
    ) -> np.ndarray:
        """Return the part (k,) of today's reward that is already known for k doses (k, r) and their cost."""
        gain, units = -cost, self.units[farms]
        deviating = np.flatnonzero(
            doses.any(axis=1) | (self._simulator.state.day[farms] >= self._next_dose_day[farms, fields])
        )
        if len(deviating):
            farms, fields, doses = farms[deviating], fields[deviating], doses[deviating]
            value, later, _ = self._look_ahead(self._base_policy, farms, fields, doses)
            more = self._area[farms, fields, None] * doses + later - self._later[farms, fields]
            charge = (self._shortfall_cost[farms] > 0) * (more * self._budget_price[farms]).sum(axis=1)
            gain[deviating] += value - self._value[farms, fields] - charge
        return gain / units

    def _look_ahead(
        self,
        base_policy: BasePolicy | np.ndarray,
        farms: np.ndarray,
        fields: np.ndarray,
        doses: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the fields' values, later volumes and next dose days under a base policy."""
        products, later, day = roll_out_in_hindsight(self._simulator, base_policy, farms, fields, doses)
        area = self._area[farms, fields]
        value = np.vecdot(products, self._product_price[farms]) - np.vecdot(later, self._price[farms])
        return area * value, area[:, None] * later, day

    def _price_of_budget(self, f: int, farms: np.ndarray, fields: np.ndarray) -> float:
        """Return the given budget price, or else the mean gain from a unit of the base policy's water."""
        if self._given_budget_price is not None:
            return self._given_budget_price
        gain = self._value[f].sum() - self._look_ahead(NOTHING, farms, fields)[0].sum()
        return float(max(gain, 0.0) / max(self._later[f][:, self._has_budget[f]].sum(), 1e-9))

    def _shortfall_costs(self) -> np.ndarray:
        """Return the cost (N,) of what the base policy would need beyond each farm's remaining budget."""
        shortfall = np.maximum(self._later.sum(axis=1) - self._simulator.state.budget, 0.0)
        return np.asarray((shortfall * self._budget_price).sum(axis=1))


def reward_mode_for(keywords: RewardKeywords, simulator: Simulator, fields: int) -> Profit | Shaped:
    """Make the reward mode that the keywords ask for, for steps that each decide so many `fields`."""
    name = keywords["reward_mode"]
    base_policy, budget_price = keywords["base_policy"], keywords["budget_price"]
    if name not in REWARD_MODES:
        raise unknown("reward_mode", name, REWARD_MODES)
    if name != "advantage":
        if base_policy is not None or budget_price is not None:
            raise InputError("base_policy and budget_price are for reward_mode='advantage'")
        return Profit(simulator) if name == "profit" else Shaped(simulator)
    if budget_price is not None:
        check_number("budget_price", budget_price, 0, 1e12)
    units = simulator.by_farm(partial(_reward_unit, fields))
    fit = best_guess if base_policy is None else partial(named_base_policy, base_policy)
    base = fit(simulator.farm)
    is_fitted = base_policy is None or (isinstance(base_policy, str) and base_policy in BASE_POLICIES)
    if simulator.farms_differ and is_fitted and base is not NOTHING:
        return Shaped(simulator, simulator.by_farm(partial(_rule_row, fit)), units, budget_price)
    return Shaped(simulator, base, units, budget_price)


def _rule_row(fit: Callable[[Farm], BasePolicy], farm: Farm) -> RuleRow:
    rule = fit(farm)
    assert isinstance(rule, Rule)  # as every built-in base policy is on LINTUL2 fields
    return rule.row


def _delivered_price(farm: Farm) -> np.ndarray:
    return np.asarray(farm.resource_price + farm.visit_price())


def _has_budget(farm: Farm) -> np.ndarray:
    return np.asarray(np.isfinite(farm.budget))


def _product_prices(products: int, farm: Farm) -> np.ndarray:
    return np.append(farm.product_price, np.zeros(products - len(farm.product_price)))


def _reward_unit(fields: int, farm: Farm) -> float:
    """Estimate the € at stake in a step for so many `fields`, from what a medium dose costs or earns."""
    dose = farm.doses[len(farm.doses) // 2]
    cost = dose @ _delivered_price(farm)
    crop = TYPICAL_RESPONSE * dose[0] * farm.mean_price
    return float((farm.area.mean() * max(cost, crop) or 1.0) * fields**0.5)
