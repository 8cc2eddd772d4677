"""In policy `priced-bids`, each field bids with a base policy of its own, chosen at Lagrangian prices.

The prices of machine time and of the budget are set so that the fields' plans for the rest of the season fit
the fleet and the budget together.
"""

from itertools import product

import numpy as np

from dhmara_baselines.bidding.multibid import Bids, MultiBid
from dhmara_baselines.bidding.shadow_prices import ShadowPrices, clear_market
from dhmara_gym import Farm, FieldBatch, InputError, View
from dhmara_gym.clients.simulated import USUAL_STOP
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.simulation.base_policies import fair_share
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


def candidate_rules(shares: tuple[float, ...], windows: tuple[tuple[float, float], ...]) -> np.ndarray:
    """Return rules as rows of trigger, multiple of the fair share, start and stop. The first never waters."""
    watering = [(trigger, share, *window) for trigger, share, window in product(TRIGGERS, shares, windows)]
    return np.array([(0, 0, 0, 0), *watering], float)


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
        shares, windows = SHARES, WINDOWS
        if fair_share(farm).stop != USUAL_STOP or np.ptp(farm.field_price) > 0:
            shares, windows = MIXED_SHARES, MIXED_WINDOWS
        rules = candidate_rules(shares, windows) * [1, fair_share(farm).amounts[0], 1, 1]
        self.candidates = np.broadcast_to(rules, (len(farm.area), *rules.shape))  # for each field
        self.rule_profits = np.zeros(self.candidates.shape[:2])  # € per hectare, at the last update's prices
        self.reset()

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._machine_prices, self._budget_price = np.zeros(self.farm.days // PERIOD + 1), 0.0
        self._rules, self._last_update = np.zeros((len(self.farm.area), 4)), -self.every

    def bids(self, view: View) -> Bids:
        """Simulate each dose today, followed by the field's own rule, and charge all water at the prices."""
        fields, futures = self._estimated(view), view.forecast.sample(self.samples, self.rng)
        if not 0 <= view.day - self._last_update < self.every:
            self._update_prices_and_rules(
                view, fields, futures[: max(1, round(PRICING_SHARE * self.samples))]
            )
        periods = np.arange(view.day // PERIOD, (self.farm.days - 1) // PERIOD + 1)
        prices = ShadowPrices(
            self._machine_prices[periods], self._budget_price, np.maximum(periods * PERIOD, view.day)
        )
        return self._bids_by_rules(fields, futures, self._rules, prices)

    def _update_prices_and_rules(self, view: View, fields: FieldBatch, futures: np.ndarray) -> None:
        """Simulate every rule on every field, find the prices, and give each field its best rule at them."""
        farm, first = self.farm, view.day // PERIOD
        periods = np.arange(view.day, farm.days) // PERIOD - first
        no_doses = np.zeros((self.candidates.shape[1], len(farm.budget)))
        gain, water = self._follow_rules(fields, futures, no_doses, self.candidates, periods)
        total = water.sum(axis=2, keepdims=True)
        profit = gain @ farm.product_price - self._water_cost * total[..., 0]
        if self._priced:
            limited, days = np.isfinite(view.budget[0]), np.bincount(periods)
            ahead = slice(first, first + len(days))
            demand = np.concatenate([water, total * limited], axis=2)  # the last good is the budget
            fleet = USABLE_FLEET * farm.fleet.daily_capacity[0] * days
            supply = np.append(fleet, USABLE_BUDGET * view.budget[0] if limited else 0)
            start = np.append(self._machine_prices[ahead], self._budget_price)
            noise = NOISE * farm.mean_price
            found = clear_market(profit, demand, farm.area, supply, start, max(noise, 1e-9))
            self._machine_prices[ahead], self._budget_price = found[:-1], float(found[-1])
            profit = profit - demand @ found
        self._rules = self.candidates[np.arange(len(profit)), profit.argmax(axis=1)]
        self.rule_profits, self._last_update = profit, view.day
