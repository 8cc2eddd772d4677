"""Shadow prices tell a field that bids alone how much the other fields need the machines and the water.

`clear_market` finds the Lagrangian prices at which the fields' plans for the rest of the season fit the fleet
and the budget; policy `priced-bids` uses it. `PriceEstimator` estimates prices by finite differences, for
policy `rollout`.
"""

from dataclasses import dataclass, replace

import numpy as np

from dhmara_baselines.bidding.projection import Projection
from dhmara_gym import Farm
from dhmara_gym.simulation.base_policies import PEAK, fair_share

MAX_ITERATIONS = 25  # of adjusting the prices; yesterday's are a good start
MAX_SAMPLED_FIELDS = 48  # a larger farm is represented by this many of its fields
SHARES = (PEAK, 2.0)  # multiples of the fair share, between which more capacity is valued
RATIONS = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])  # the shares of the doses at which a budget is tried


@dataclass(frozen=True, eq=False)
class ShadowPrices:
    """These prices say what water costs beyond its own price and its visit, in € per mm·ha.

    Attributes:
        machines: (periods,) the price of machine time in each period from today's on.
        budget: The worth of a unit of the budget, today or later.
        first_days: (periods,) the day of the season, from 0, on which each period starts.
    """

    machines: np.ndarray
    budget: float
    first_days: np.ndarray


def clear_market(
    profit: np.ndarray,
    demand: np.ndarray,
    area: np.ndarray,
    supply: np.ndarray,
    start: np.ndarray,
    noise: float,
) -> np.ndarray:
    """Find the prices that minimise the Lagrangian dual.

    At given prices each field takes its best plan. A price rises while the demand for its good exceeds the
    supply, and falls, down to zero, while some is left: that difference is the dual's gradient.

    Args:
        profit: Each plan's profit (m, plans) per hectare, before these prices.
        demand: What each plan needs of each good (m, plans, goods), per hectare.
        area: The fields' areas (m,).
        supply: What the whole farm has of each good (goods,).
        start: A first guess of the prices (goods,).
        noise: The temperature of a softmax over the plans, which makes demand smooth. Plans within about
            so many € per hectare share a field.

    Returns:
        The price of each good (goods,).
    """
    from scipy.optimize import minimize  # slow to import, and few policies need it

    share, supply = area / area.sum(), supply / area.sum()

    def dual(prices: np.ndarray) -> tuple[float, np.ndarray]:
        net = profit - demand @ prices
        best = net.max(axis=1, keepdims=True)
        weights = np.exp((net - best) / noise)
        total = weights.sum(axis=1, keepdims=True)
        bound = share @ (best + noise * np.log(total))[:, 0] + supply @ prices
        wanted = (share[:, None] * weights / total).ravel() @ demand.reshape(-1, len(supply))
        return bound, supply - wanted

    limits, stop = [(0, None)] * len(supply), {"maxiter": MAX_ITERATIONS, "ftol": 1e-6}
    return np.asarray(minimize(dual, start, jac=True, method="L-BFGS-B", bounds=limits, options=stop).x)


class PriceEstimator:
    """This estimates prices from the farm's expected profit and use of resources with no dose today."""

    def __init__(self, farm: Farm, bids: Projection) -> None:
        count = len(farm.area)
        rows = np.linspace(0, count - 1, min(count, MAX_SAMPLED_FIELDS)).round().astype(int)
        self.farm, self._area = farm, farm.area[rows] * farm.area.sum() / farm.area[rows].sum()
        self._no_dose_today = replace(bids.of(rows), doses=bids.doses[:1])

    def profit(self, left: np.ndarray) -> float:
        """Return what the base policy will earn from today on, within the budget that is `left` (r,)."""
        rationed = replace(self._no_dose_today, ration=self.budget_price(left)[0])
        return self._outcome(rationed, self._area, self.farm.visit_price())[0]

    def machine_price(self) -> np.ndarray:
        """Return the price (r,) of a unit of future delivery: the visit's cost plus a shadow price.

        The shadow price is what more capacity would earn under the fair-share rule, per unit that the fleet
        will deliver. It is near zero when the machines will be idle.
        """
        farm, rule = self.farm, fair_share(self.farm)
        price = farm.visit_price()
        rows = np.flatnonzero(self._no_dose_today.clients.divisible)  # the others cannot use a share
        if not rows.size:
            return price
        divisible, outcomes = self._no_dose_today.of(rows), []
        for share in SHARES:
            sharing = replace(divisible, base_policy=replace(rule, amount=share * rule.amounts[0]))
            outcomes.append(self._outcome(sharing, self._area[rows], price))
        (profit, used), (more, _) = outcomes
        if used[0] > 0:
            price[0] += max(0.0, more - profit) / ((SHARES[1] / SHARES[0] - 1) * used[0])
        return price

    def budget_price(self, left: np.ndarray) -> tuple[float, np.ndarray]:
        """Estimate how far the budget that is `left` (r,) goes, and what more of it would be worth.

        Returns:
            The share of the base policy's doses that the budget allows, and what one more unit of budget
            would earn there (r,). Where the budget is ample these are 1 and 0.
        """
        price = np.zeros(len(left))
        if np.isinf(left).all():
            return 1.0, price
        outcomes = [
            self._outcome(replace(self._no_dose_today, ration=r), self._area, self.farm.visit_price())
            for r in RATIONS
        ]
        profit, used = (np.array(column) for column in zip(*outcomes, strict=True))
        over = (used > left).any(axis=1)
        if not over.any():
            return 1.0, price
        first_over = int(over.argmax())
        resource = int((used[first_over] - left).argmax())
        step = used[first_over, resource] - used[first_over - 1, resource]
        price[resource] = max(0.0, profit[first_over] - profit[first_over - 1]) / step
        share = (left[resource] - used[first_over - 1, resource]) / step
        return float(RATIONS[first_over - 1] + share * (RATIONS[first_over] - RATIONS[first_over - 1])), price

    def _outcome(
        self, projection: Projection, area: np.ndarray, surcharge: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return a projection's mean profit and later use of resources (r,), summed over `area`."""
        gain, later, terminal = (area @ x.mean(axis=0)[:, 0] for x in projection.run())
        return float(
            gain @ self.farm.product_price + terminal - later @ (self.farm.resource_price + surcharge)
        ), later
