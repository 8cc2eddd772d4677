"""In policy `priced-bids`, each field bids with a base policy of its own, chosen at Lagrangian prices.

The prices of machine time and of the budget are set so that the fields' plans for the rest of the season fit
the fleet and the budget together.
"""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from dhmara_baselines.bidding.multibid import Bids, MultiBid
from dhmara_baselines.bidding.projection import Projection, Result, project
from dhmara_baselines.bidding.shadow_prices import ShadowPrices, clear_market
from dhmara_gym import Farm, FieldBatch, InputError, Plan, View
from dhmara_gym.clients.rollouts import RolloutSpec
from dhmara_gym.clients.simulated import USUAL_STOP
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.simulation.base_policies import fair_share
from dhmara_gym.simulation.readings import MoistureFilter
from dhmara_gym.support.arguments import check_count
from dhmara_gym.support.limits import MAX_SAMPLES

# Chosen on training weather and training farms.
PERIOD = 14  # days that share a price of machine time
TRIGGERS = (0.1, 0.2, 0.3, 0.45, 0.7, 1.0)
SHARES: tuple[float, ...] = (0.7, 1.5)  # a rule's mm a day, as multiples of the fair share
# The development between which a rule waters. A start of −1 waters a seedbed too.
WINDOWS: tuple[tuple[float, float], ...] = ((-1, 0.8), (0, 0.5), (0, 0.7), (0, 0.9), (0.3, 0.8), (0.5, 0.8))
# Other crops than wheat need water for longer, and a dear crop may take far more than its fair share.
# On training weather, no other shares or windows that we tried did better.
MIXED_SHARES = (0.7, 1.5, 3.0)
MIXED_WINDOWS = ((-1, 0.9), (0, 0.6), (0, 0.8), (0, 1.0), (0.3, 0.9), (0.5, 0.9))
USABLE_FLEET, USABLE_BUDGET = 0.65, 0.9  # mean demand must leave room for the dry futures
NOISE = 0.02  # t/ha; see `clear_market`
PRICING_SHARE = 3 / 8  # the share of the sampled futures on which prices are computed


@dataclass(frozen=True, eq=False)
class OwnRules(Projection):
    """In this projection, each field follows a threshold rule of its own after each bid.

    Attributes:
        rules: (k, s, 4) rows as in `Rule.row`.
        periods: (days,) each day's period, from 0.
    """

    rules: np.ndarray = field(kw_only=True)
    periods: np.ndarray = field(kw_only=True)

    def of(self, rows: np.ndarray) -> "OwnRules":
        return replace(
            self, clients=self.clients.take(rows), states=self.states[rows], rules=self.rules[rows]
        )

    def run(self) -> Result:
        """Simulate the bids as `Projection.run` does, but return only the mean over the futures.

        The water that is used after today has a column for each period.
        """
        count, bids = self.rules.shape[:2]
        copies = self.clients.take(np.arange(count).repeat(bids))
        spec = RolloutSpec(self.day, self.futures, np.tile(self.doses, (count, 1))[None])
        final, water = lintul2_of(copies, "priced-bids").follow_rules(
            self.states.repeat(bids, axis=0), spec, self.rules.reshape(-1, 4).copy(), self.periods
        )
        harvest = copies.products(final.mean(axis=0)).reshape(1, count, bids, -1)
        gain = harvest - self.clients.products(self.states)[:, None]
        return gain, water.mean(axis=0).T.reshape(1, count, bids, -1), np.zeros((1, count, bids))


class PricedBids(MultiBid):
    """This policy makes rollout bids in which water is charged at Lagrangian prices.

    Args:
        farm: The farm to play on, whose fields must be LINTUL2 fields.
        samples: The number of weather futures that are drawn each day.
        every: The number of days between updates of the prices and of the fields' rules.
        prices: False leaves the prices at zero, so that each field picks its rule as if it were alone.
        solver, time_limit, threads: As for `MultiBid`.
    """

    def __init__(
        self,
        farm: Farm,
        *,
        samples: int = 64,
        every: int = 5,
        prices: bool = True,
        solver: str = "auto",
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        lintul2_of(farm.clients, "priced-bids")
        super().__init__(farm, "none", solver, time_limit, threads)
        check_count("samples", samples, 1, MAX_SAMPLES)
        check_count("every", every, 1, 10_000)
        if prices not in (False, True):
            raise InputError(f"prices must be true or false, not {prices!r}")
        self.samples, self.every, self._priced = samples, every, prices
        share, shares, windows = fair_share(farm).amounts[0], SHARES, WINDOWS
        if fair_share(farm).stop != USUAL_STOP or np.ptp(farm.field_price) > 0:
            shares, windows = MIXED_SHARES, MIXED_WINDOWS
        watering = [
            (trigger, x * share, *window) for trigger, x, window in product(TRIGGERS, shares, windows)
        ]
        self._candidates = np.array([(0, 0, 0, 0), *watering], float)
        self._water_cost = farm.resource_price[0] + farm.visit_price()[0]
        self._estimate: FieldBatch  # today's filtered state, which `bids` sets for `plan`
        self.reset()

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._filter = MoistureFilter(self.farm)
        self._machine_prices, self._budget_price = np.zeros(self.farm.days // PERIOD + 1), 0.0
        self._rules, self._last_update = np.zeros((len(self.farm.area), 4)), -self.every

    def plan(self, view: View) -> Plan:
        plan = super().plan(view)
        if self.farm.reading_error:
            self._filter.remember(self._estimate, plan.choice, view.forecast.point()[0])
        return plan

    def bids(self, view: View) -> Bids:
        """Simulate each dose today, followed by the field's own rule, and charge all water at the prices."""
        farm = self.farm
        fields = self._estimate = self._filter.estimate(view)
        futures = view.forecast.sample(self.samples, self.rng)
        if not 0 <= view.day - self._last_update < self.every:
            self._update_prices_and_rules(
                view, fields, futures[: max(1, round(PRICING_SHARE * self.samples))]
            )
        rules = self._rules[:, None].repeat(len(farm.doses), axis=1)
        gain, later = (
            farm.area[:, None, None] * x for x in self._project(fields, futures, farm.doses, rules)
        )

        periods = view.day // PERIOD + np.arange(later.shape[2])
        prices = ShadowPrices(
            self._machine_prices[periods], self._budget_price, np.maximum(periods * PERIOD, view.day)
        )
        today = farm.volumes @ farm.resource_price + farm.volumes[..., 0] * prices.budget
        values = (
            gain @ farm.product_price - today - later @ (self._water_cost + prices.budget + prices.machines)
        )
        water = later.sum(axis=2, keepdims=True) * np.eye(len(farm.budget))[0]
        return Bids(gain, water, farm.volumes, values, prices)

    def _update_prices_and_rules(self, view: View, fields: FieldBatch, futures: np.ndarray) -> None:
        """Simulate every rule on every field, find the prices, and give each field its best rule at them."""
        farm, count = self.farm, len(self._candidates)
        rules = np.broadcast_to(self._candidates, (len(farm.area), count, 4))
        gain, water = self._project(fields, futures, np.zeros((count, len(farm.budget))), rules)
        total = water.sum(axis=2, keepdims=True)
        profit = gain @ farm.product_price - self._water_cost * total[..., 0]
        if self._priced:
            first, limited = view.day // PERIOD, np.isfinite(view.budget[0])
            days = np.bincount(self._periods_from(view.day))
            ahead = slice(first, first + len(days))
            demand = np.concatenate([water, total * limited], axis=2)  # the last good is the budget
            fleet = USABLE_FLEET * farm.fleet.daily_capacity[0] * days
            supply = np.append(fleet, USABLE_BUDGET * view.budget[0] if limited else 0)
            start = np.append(self._machine_prices[ahead], self._budget_price)
            noise = NOISE * farm.mean_price
            found = clear_market(profit, demand, farm.area, supply, start, max(noise, 1e-9))
            self._machine_prices[ahead], self._budget_price = found[:-1], float(found[-1])
            profit = profit - demand @ found
        self._rules, self._last_update = self._candidates[profit.argmax(axis=1)], view.day

    def _periods_from(self, today: int) -> np.ndarray:
        """Return the period of each day that is left, counted from today's period."""
        return np.arange(today, self.farm.days) // PERIOD - today // PERIOD

    def _project(
        self, fields: FieldBatch, futures: np.ndarray, doses: np.ndarray, rules: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected products (m, s, p) and later water (m, s, periods), per hectare."""
        periods = self._periods_from(fields.day - self.farm.start_day)
        ahead = self.farm.clients, fields.state, fields.day, doses, futures, self.base_policy
        gain, water, _ = project(OwnRules(*ahead, rules=rules, periods=periods), self.threads, self.spreader)
        return gain[0], water[0]
