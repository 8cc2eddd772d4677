"""ShadowPrices for what a field that bids alone cannot see: the other fields' need for machines and water."""

from dataclasses import dataclass, replace

import numpy as np

from dhmara_baselines.bidding.projection import Projection
from dhmara_gym import Farm
from dhmara_gym.simulation.base_policies import PEAK, fair_share

# MERGED: ShadowPrices at which the fields' plans for the rest of the season fit the fleet and the budget.

ROUNDS = 25  # of adjusting the prices; yesterday's are a good start


@dataclass(frozen=True, eq=False)
class ShadowPrices:
    """What water costs beyond its price and its visit, in € per mm·ha.

    Attributes:
        machines: (periods,) the rent of machine time in each period from today's on.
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
    """The prices (goods,) that minimise the Lagrangian dual, from the guess `start`.

    At given prices each field takes its best plan. A price rises while the demand for its good exceeds the
    supply, and falls, down to zero, while some is left: that difference is the dual's gradient.

    Args:
        profit: (m, plans) per hectare, before these prices.
        demand: (m, plans, goods) per hectare.
        supply: (goods,) for the whole farm.
        noise: Plans within about so many € per hectare share a field, which makes demand smooth.
    """
    from scipy.optimize import minimize  # slow to import, and few policies need it

    share, supply = area / area.sum(), supply / area.sum()

    def dual(prices: np.ndarray) -> tuple[float, np.ndarray]:
        net = profit - demand @ prices
        best = net.max(axis=1, keepdims=True)
        liking = np.exp((net - best) / noise)
        total = liking.sum(axis=1, keepdims=True)
        bound = share @ (best + noise * np.log(total))[:, 0] + supply @ prices
        wanted = (share[:, None] * liking / total).ravel() @ demand.reshape(-1, len(supply))
        return bound, supply - wanted

    limits, stop = [(0, None)] * len(supply), {"maxiter": ROUNDS, "ftol": 1e-6}
    return np.asarray(minimize(dual, start, jac=True, method="L-BFGS-B", bounds=limits, options=stop).x)


MOST_FIELDS = 48  # a larger farm is represented by this many of its fields
SHARES = (PEAK, 2.0)  # multiples of the fair share, between which more capacity is valued
RATIONS = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])


class PriceEstimator:
    """The whole farm's expected profit and use of resources if nothing is given today."""

    def __init__(self, farm: Farm, bids: Projection) -> None:
        count = len(farm.area)
        rows = np.linspace(0, count - 1, min(count, MOST_FIELDS)).round().astype(int)
        self.farm, self._area = farm, farm.area[rows] * farm.area.sum() / farm.area[rows].sum()
        self._idle = replace(bids.of(rows), doses=bids.doses[:1])

    def profit(self, left: np.ndarray) -> float:
        """What the base policy will earn from today on, within the budget that is `left` (r,)."""
        rationed = replace(self._idle, ration=self.budget_price(left)[0])
        return self._outcome(rationed, self._area, self.farm.visit_price())[0]

    def machine_price(self) -> np.ndarray:
        """(r,) the price of a unit of future delivery: the cost of the visit plus the rent of the machine.

        The rent is what more capacity would earn under the fair-share rule, per unit that the fleet
        will deliver. It is near zero when the machines will be idle.
        """
        farm, rule = self.farm, fair_share(self.farm)
        price = farm.visit_price()
        rows = np.flatnonzero(self._idle.clients.divisible)  # the others cannot use a share
        if not rows.size:
            return price
        sharers, outcomes = self._idle.of(rows), []
        for share in SHARES:
            sharing = replace(sharers, base_policy=replace(rule, amount=share * rule.amounts[0]))
            outcomes.append(self._outcome(sharing, self._area[rows], price))
        (profit, used), (more, _) = outcomes
        if used[0] > 0:
            price[0] += max(0.0, more - profit) / ((SHARES[1] / SHARES[0] - 1) * used[0])
        return price

    def budget_price(self, left: np.ndarray) -> tuple[float, np.ndarray]:
        """The share of the base policy's doses that the budget `left` (r,) allows, and (r,) what one more
        unit of budget would earn there. Where the budget is ample these are 1 and 0."""
        price = np.zeros(len(left))
        if np.isinf(left).all():
            return 1.0, price
        outcomes = [
            self._outcome(replace(self._idle, ration=r), self._area, self.farm.visit_price()) for r in RATIONS
        ]
        profit, used = (np.array(column) for column in zip(*outcomes, strict=True))
        over = (used > left).any(axis=1)
        if not over.any():
            return 1.0, price
        rung = int(over.argmax())
        resource = int((used[rung] - left).argmax())
        step = used[rung, resource] - used[rung - 1, resource]
        price[resource] = max(0.0, profit[rung] - profit[rung - 1]) / step
        share = (left[resource] - used[rung - 1, resource]) / step
        return float(RATIONS[rung - 1] + share * (RATIONS[rung] - RATIONS[rung - 1])), price

    def _outcome(
        self, projection: Projection, area: np.ndarray, surcharge: np.ndarray
    ) -> tuple[float, np.ndarray]:
        gain, later, rest = (area @ x.mean(axis=0)[:, 0] for x in projection.run())
        return float(
            gain @ self.farm.product_price + rest - later @ (self.farm.resource_price + surcharge)
        ), later
