"""This is the multi-bid policy of Cobbenhagen et al. (2018). Numbers in brackets are their equations."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from dhmara_baselines.bidding.own_rules import ChoosesRules, OwnRules
from dhmara_baselines.bidding.projection import Projection, Spreader, project
from dhmara_baselines.bidding.shadow_prices import ShadowPrices
from dhmara_baselines.policy import HasCaveats, Policy, for_today
from dhmara_baselines.rules.lookup import find_base_policy
from dhmara_gym import Farm, FieldBatch, Plan, Scenario, View
from dhmara_gym.clients.rules import NOTHING, BasePolicy
from dhmara_gym.simulation.readings import MoistureFilter
from dhmara_gym.support.arguments import check_count


@dataclass(frozen=True, eq=False)
class Bids:
    """These are every client's s bids (Definition 2) for its whole area. Learned bids have no g and ℓ."""

    gain: np.ndarray | None  # g (m, s, p): the products still to come
    later: np.ndarray | None  # ℓ (m, s, r): the resources needed for that after today
    doses: np.ndarray  # ū (m, s, r): the resources asked for today
    values: np.ndarray  # (m, s): what each bid adds to the objective (3)
    prices: ShadowPrices | None = None  # the Lagrangian prices, if the policy computes any


class BiddingPolicy(Policy):
    """Each client bids alone; then the machines together accept one bid from each.

    Args:
        farm: The farm to play on.
        solver: The allocator's solver: "scip", "dp", "bilinear" or "auto".
        time_limit: The seconds that SCIP may take on a day.
    """

    def __init__(self, farm: Farm, solver: str, time_limit: float | None = None) -> None:
        super().__init__(farm)
        self.allocator = farm.allocator(solver, time_limit)
        self.last_bids: Bids | None = None  # those of the last plan, to explain it

    @abstractmethod
    def bids(self, view: View) -> Bids:
        """Return every client's bids for the day that `view` shows."""

    def plan(self, view: View) -> Plan:
        """Return today's accepted bids and timetable, which solve problem (12) under (4) to (11)."""
        self.last_bids = self.bids(view)
        return self.allocator.solve(self.last_bids.values)

    def act(self, view: View) -> np.ndarray:
        """Return the dose levels (m,) of today's accepted bids."""
        return self.plan(view).choice


class MultiBid(BiddingPolicy):
    """This is the paper's policy, in which each bid comes from one simulation to the end of the season.

    Args:
        farm: The farm to play on.
        base_policy: What clients assume about later days: a built-in name, "module:function",
            a trained model, or a function from a `FieldBatch` to doses. The base policy "generalist"
            also says what later water will cost, and the bids are charged those prices.
        solver: The allocator's solver: "scip", "dp", "bilinear" or "auto".
        time_limit: The seconds that SCIP may take on a day. By default the work is bounded, not the time.
        threads: The number of threads that compute the bids. By default there is one for each core.

    Example:
        >>> from dhmara_gym import FarmEnv
        >>> env = FarmEnv("farm")
        >>> observation, info = env.reset(seed=0)
        >>> policy = MultiBid(env.farm, solver="dp")
        >>> policy.bids(env.view()).values.shape  # a bid for each field and dose level
        (20, 4)
        >>> policy.act(env.view()).shape  # the accepted level of each field
        (20,)
    """

    def __init__(
        self,
        farm: Farm,
        base_policy: BasePolicy | str = "none",
        solver: str = "scip",
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(farm, solver, time_limit)
        if threads is not None:
            check_count("threads", threads, 1, 1024)
        self.base_policy = find_base_policy(base_policy, farm)
        self.threads = threads
        self.spreader: Spreader | None = None  # set to compute the bids elsewhere, as on a cluster
        self._water_cost = farm.resource_price[0] + farm.visit_price()[0]
        self._filter = MoistureFilter(farm)
        self._estimate: FieldBatch | None = None  # today's fields, if the bids filtered their readings

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._filter, self._estimate = MoistureFilter(self.farm), None

    def plan(self, view: View) -> Plan:
        plan = super().plan(view)
        if self._estimate is not None and self.farm.reading_error:
            self._filter.remember(self._estimate, plan.choice, view.forecast.point()[0])
        return plan

    def caveats(self, scenario: Scenario) -> list[str]:
        """Return the warnings of the base policy about `scenario`, if it is a trained one."""
        return self.base_policy.caveats(scenario) if isinstance(self.base_policy, HasCaveats) else []

    def bids(self, view: View) -> Bids:
        """Simulate each dose today, followed by the base policy, under the point forecast (section 3.2)."""
        farm, fields, futures = self.farm, view.fields, view.forecast.point()[None]
        if isinstance(self.base_policy, ChoosesRules):
            fields = self._estimated(view)
            return self._bids_by_rules(fields, futures, *self.base_policy.rules_and_prices(view, fields))
        base_policy = for_today(self.base_policy, view)
        projection = Projection(farm.clients, fields.state, fields.day, farm.doses, futures, base_policy)
        gain, later, _ = project(projection, self.threads, self.spreader)
        gain, later = farm.area[:, None, None] * gain[0], farm.area[:, None, None] * later[0]
        income = priced(gain, farm.product_price)  # π·g
        cost = priced(farm.volumes + later, farm.resource_price)  # ρ·(ū + ℓ)
        return Bids(gain, later, farm.volumes, values=income - cost)  # (3)

    def _estimated(self, view: View) -> FieldBatch:
        """Return today's fields with the noise of their readings filtered, and keep them for `plan`."""
        self._estimate = self._filter.estimate(view)
        return self._estimate

    def _bids_by_rules(
        self, fields: FieldBatch, futures: np.ndarray, rules: np.ndarray, prices: ShadowPrices
    ) -> Bids:
        """Simulate each dose today, followed by each field's rule (m, 4), and charge water at `prices`."""
        farm = self.farm
        days = np.arange(fields.day - farm.start_day, farm.days)
        periods = np.searchsorted(prices.first_days, days, side="right") - 1
        rules = rules[:, None].repeat(len(farm.doses), axis=1)
        gain, later = (
            farm.area[:, None, None] * x
            for x in self._follow_rules(fields, futures, farm.doses, rules, periods)
        )
        today = farm.volumes @ farm.resource_price + farm.volumes[..., 0] * prices.budget
        values = (
            gain @ farm.product_price - today - later @ (self._water_cost + prices.budget + prices.machines)
        )
        water = later.sum(axis=2, keepdims=True) * np.eye(len(farm.budget))[0]
        return Bids(gain, water, farm.volumes, values, prices)

    def _follow_rules(
        self,
        fields: FieldBatch,
        futures: np.ndarray,
        doses: np.ndarray,
        rules: np.ndarray,
        periods: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected products (m, s, p) and later water (m, s, periods), per hectare."""
        ahead = self.farm.clients, fields.state, fields.day, doses, futures, NOTHING
        gain, water, _ = project(OwnRules(*ahead, rules=rules, periods=periods), self.threads, self.spreader)
        return gain[0], water[0]


def priced(amounts: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Return the worth of `amounts` at `prices`. The plain `@` is slow for a long stack of short rows."""
    return amounts.reshape(-1, len(prices)).dot(prices).reshape(amounts.shape[:-1])
