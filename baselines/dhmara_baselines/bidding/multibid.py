"""This is the multi-bid policy of Cobbenhagen et al. (2018). Numbers in brackets are their equations."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from dhmara_baselines.bidding.projection import Projection, Spreader, project
from dhmara_baselines.bidding.shadow_prices import ShadowPrices
from dhmara_baselines.policy import HasCaveats, Policy, for_today
from dhmara_baselines.rules.lookup import find_base_policy
from dhmara_gym import Farm, Plan, Scenario, View
from dhmara_gym.clients.rules import BasePolicy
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
            a trained model, or a function from a `FieldBatch` to doses.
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

    def caveats(self, scenario: Scenario) -> list[str]:
        """Return the warnings of the base policy about `scenario`, if it is a trained one."""
        return self.base_policy.caveats(scenario) if isinstance(self.base_policy, HasCaveats) else []

    def bids(self, view: View) -> Bids:
        """Simulate each dose today, followed by the base policy, under the point forecast (section 3.2)."""
        farm, fields, futures = self.farm, view.fields, view.forecast.point()[None]
        base_policy = for_today(self.base_policy, view)
        projection = Projection(farm.clients, fields.state, fields.day, farm.doses, futures, base_policy)
        gain, later, _ = project(projection, self.threads, self.spreader)
        gain, later = farm.area[:, None, None] * gain[0], farm.area[:, None, None] * later[0]
        income = priced(gain, farm.product_price)  # π·g
        cost = priced(farm.volumes + later, farm.resource_price)  # ρ·(ū + ℓ)
        return Bids(gain, later, farm.volumes, values=income - cost)  # (3)


def priced(amounts: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Return the worth of `amounts` at `prices`. The plain `@` is slow for a long stack of short rows."""
    return amounts.reshape(-1, len(prices)).dot(prices).reshape(amounts.shape[:-1])
