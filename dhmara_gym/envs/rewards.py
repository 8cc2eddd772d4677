"""The reward modes turn what happens on a farm into rewards.

Each has a method `collect`, which returns what has been earned since it was last called.
"""

import numpy as np

from dhmara_gym.clients.rules import NOTHING, BasePolicy
from dhmara_gym.envs.keywords import RewardKeywords
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.base_policies import best_guess, named_base_policy
from dhmara_gym.simulation.foresight import roll_out_in_hindsight
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.truth import TruthSimulator
from dhmara_gym.support.arguments import check_number

TYPICAL_RESPONSE = 0.01  # t/ha for a mm of water, in a dry spell
REWARD_MODES = ("profit", "rainfed", "advantage")


class Profit:
    """The reward is the day's profit in €."""

    unit = 1.0

    def __init__(self, simulator: Simulator) -> None:
        self._today = simulator.today

    def collect(self) -> np.ndarray:
        """Return each farm's profit (N,) in the last step."""
        return self._today.profit.copy()

    def preview(
        self, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray, cost: np.ndarray
    ) -> np.ndarray:
        """Return the part (k,) of today's reward that is already known for k doses (k, r) and their cost."""
        return -cost


class Shaped:
    """The reward is profit plus the change in a potential (Ng, Harada and Russell, 1999), in `unit` €.

    A field's potential is what it would still earn if `base_policy` took over, under the real weather and at
    the fleet's average visit cost. The farm's is their sum, less the `budget_price` of whatever the base
    policy would need beyond the budget. It is 0 at the end, so a season adds up to its profit less a
    constant. Without a `budget_price`, it is what that water earns on average in the season.

    Where another model really grows the fields, the potential is LINTUL2's estimate until the true harvest
    replaces it on the last day. The sum is then the true profit less a constant.
    """

    _corrected_daily = False  # whether readings move the fields off the course that was looked ahead

    def __init__(
        self,
        simulator: Simulator,
        base_policy: BasePolicy = NOTHING,
        unit: float = 1.0,
        budget_price: float | None = None,
    ) -> None:
        farm = self._farm = simulator.farm
        self._simulator, self._base_policy, self.unit = simulator, base_policy, unit
        self._price, self._given_budget_price = farm.resource_price + farm.visit_price(), budget_price
        self._budgeted = np.isfinite(farm.budget) & (base_policy is not NOTHING)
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
        fields = np.arange(len(self._farm.area))
        farms = np.full(len(fields), f)
        self._value[f], self._later[f], self._next_dose_day[f] = self._look_ahead(
            self._base_policy, farms, fields
        )
        if self._budgeted.any():
            self._budget_price[f] = self._budgeted * self._price_of_budget(f, farms, fields)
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
        if self._budgeted.any():
            shortfall_cost = self._shortfall_costs()
            self._by_farm -= shortfall_cost - self._shortfall_cost
            self._shortfall_cost = shortfall_cost

    def collect(self) -> np.ndarray:
        """Return what each farm (N,) has earned since the last call."""
        earned, self._by_farm = self._by_farm, np.zeros_like(self._by_farm)
        return earned / self.unit + self.collect_by_field().sum(axis=1)

    def collect_by_field(self) -> np.ndarray:
        """Return what each field (N, m) has earned since the last call, without the budget's part."""
        earned, self._by_field = self._by_field, np.zeros_like(self._by_field)
        return earned / self.unit

    def preview(
        self, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray, cost: np.ndarray
    ) -> np.ndarray:
        """Return the part (k,) of today's reward that is already known for k doses (k, r) and their cost."""
        gain = -cost
        deviating = np.flatnonzero(
            doses.any(axis=1) | (self._simulator.state.day[farms] >= self._next_dose_day[farms, fields])
        )
        if len(deviating):
            farms, fields, doses = farms[deviating], fields[deviating], doses[deviating]
            value, later, _ = self._look_ahead(self._base_policy, farms, fields, doses)
            more = self._farm.area[fields, None] * doses + later - self._later[farms, fields]
            charge = (self._shortfall_cost[farms] > 0) * (more * self._budget_price[farms]).sum(axis=1)
            gain[deviating] += value - self._value[farms, fields] - charge
        return gain / self.unit

    def _look_ahead(
        self, base_policy: BasePolicy, farms: np.ndarray, fields: np.ndarray, doses: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the fields' values, later volumes and next dose days under a base policy."""
        products, later, day = roll_out_in_hindsight(self._simulator, base_policy, farms, fields, doses)
        area = self._farm.area[fields]
        return area * (products @ self._farm.product_price - later @ self._price), area[:, None] * later, day

    def _price_of_budget(self, f: int, farms: np.ndarray, fields: np.ndarray) -> float:
        """Return the given budget price, or else the mean gain from a unit of the base policy's water."""
        if self._given_budget_price is not None:
            return self._given_budget_price
        gain = self._value[f].sum() - self._look_ahead(NOTHING, farms, fields)[0].sum()
        return float(max(gain, 0.0) / max(self._later[f][:, self._budgeted].sum(), 1e-9))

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
    farm = simulator.farm
    base = best_guess(farm) if base_policy is None else named_base_policy(base_policy, farm)
    unit = _reward_scale(farm) * fields**0.5
    return Shaped(simulator, base, unit, budget_price)


def _reward_scale(farm: Farm) -> float:
    """Estimate the € that depend on one decision for one field: what a medium dose costs or can earn."""
    dose = farm.doses[len(farm.doses) // 2]
    cost = dose @ (farm.resource_price + farm.visit_price())
    crop = TYPICAL_RESPONSE * dose[0] * farm.mean_price
    return float(farm.area.mean() * max(cost, crop)) or 1.0
