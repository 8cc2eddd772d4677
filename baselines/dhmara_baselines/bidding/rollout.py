"""Multi-bid with Monte Carlo bids and a price on the future."""

import math
from dataclasses import replace

import numpy as np

from dhmara_baselines.bidding.multibid import Bids, MultiBid
from dhmara_baselines.bidding.projection import Projection, TerminalValue, project
from dhmara_baselines.bidding.shadow_prices import PriceEstimator
from dhmara_baselines.policy import Briefed, Trained, for_today
from dhmara_baselines.rules.lookup import find_terminal_value
from dhmara_gym import Farm, InputError, Scenario, View
from dhmara_gym.clients.rules import BasePolicy
from dhmara_gym.errors import unknown
from dhmara_gym.simulation.base_policies import best_guess, no_more_water
from dhmara_gym.support.arguments import check_count, check_number
from dhmara_gym.support.limits import MAX_SAMPLES

FORECASTS = ("sampled", "point")


class Rollout(MultiBid):
    """The paper's bids as true expectations: averages over sampled futures, the same for all bids.

    Args:
        base_policy: As for `MultiBid`. By default the rule that suits the fleet or "none", whichever has
            the higher projected profit at the season's start.
        samples: Futures drawn each day.
        forecast: "sampled", or "point" for the single best guess.
        machine_price: € per unit of future delivery, on top of the resource's price. By default it is
            estimated each day from how scarce the machines will be.
        budget_price: € per unit of a resource with a budget. By default it is estimated each day.
        horizon: Simulate only this many days, and let `terminal_value` price the rest.
        terminal_value: A function from a `FieldBatch` to the profit per hectare still to come, or
            "generalist" for that network's.
        solver, time_limit, threads: As for `MultiBid`.
    """

    def __init__(
        self,
        farm: Farm,
        base_policy: BasePolicy | str | None = None,
        *,
        samples: int = 24,
        forecast: str = "sampled",
        machine_price: float | None = None,
        budget_price: float | None = None,
        horizon: int | None = None,
        terminal_value: TerminalValue | str | None = None,
        solver: str = "auto",
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(
            farm, best_guess(farm) if base_policy is None else base_policy, solver, time_limit, threads
        )
        self._candidates: list[BasePolicy] = (
            [self.base_policy, no_more_water(farm)] if base_policy is None else []
        )
        self._has_chosen = False
        check_count("samples", samples, 1, MAX_SAMPLES)
        if forecast not in FORECASTS:
            raise unknown("forecast", forecast, FORECASTS)
        for name, price in {"machine_price": machine_price, "budget_price": budget_price}.items():
            if price is not None:
                check_number(name, price, 0, 1e12)
        if (horizon is None) != (terminal_value is None):
            raise InputError(
                "horizon and terminal_value go together: without a value, the harvest is out of sight"
            )
        if horizon is not None:
            check_count("horizon", horizon, 1, 10_000)
        self.samples, self.forecast, self.horizon = samples, forecast, horizon
        self.machine_price, self.budget_price = machine_price, budget_price
        self.terminal_value = None if terminal_value is None else find_terminal_value(terminal_value, farm)

    def caveats(self, scenario: Scenario) -> list[str]:
        value = self.terminal_value
        return super().caveats(scenario) + (value.caveats(scenario) if isinstance(value, Trained) else [])

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._has_chosen = False

    def bids(self, view: View) -> Bids:
        """Each dose today, followed by the base policy, averaged over the futures."""
        farm, whole = self.farm, self._projection(view)
        if self._candidates and (view.day == 0 or not self._has_chosen):
            whole = self._most_profitable(whole, view.budget)
        projection = self._truncated(whole, view)
        # The generalist's value charges later water at the whole season's prices, so we must too.
        survey = PriceEstimator(farm, whole if isinstance(self.terminal_value, Briefed) else projection)
        machine_price = survey.machine_price() if self.machine_price is None else self.machine_price
        ration, budget_price = survey.budget_price(view.budget)
        if self.budget_price is not None:
            budget_price = self.budget_price * np.isfinite(view.budget)

        gain, later, rest = project(replace(projection, ration=ration), self.threads, self.spreader)
        area = farm.area[:, None]
        gain, later = area[..., None] * gain.mean(axis=0), area[..., None] * later.mean(axis=0)
        price = farm.resource_price + budget_price
        values = gain @ farm.product_price + area * rest.mean(axis=0) - farm.volumes @ price
        return Bids(gain, later, farm.volumes, values - later @ (price + machine_price))

    def _most_profitable(self, projection: Projection, budget: np.ndarray) -> Projection:
        """Bids improve on their base policy, and on no other: one that loses money makes them lose too."""
        trials = [replace(projection, base_policy=candidate) for candidate in self._candidates]
        best = max(trials, key=lambda trial: PriceEstimator(self.farm, trial).profit(budget))
        self.base_policy, self._has_chosen = best.base_policy, True
        return best

    def _projection(self, view: View) -> Projection:
        forecast, fields = view.forecast, view.fields
        futures = (
            forecast.sample(self.samples, self.rng) if self.forecast == "sampled" else forecast.point()[None]
        )
        base_policy = for_today(self.base_policy, view)
        return Projection(self.farm.clients, fields.state, fields.day, self.farm.doses, futures, base_policy)

    def _truncated(self, whole: Projection, view: View) -> Projection:
        if whole.futures.shape[1] <= (self.horizon or math.inf):
            return whole
        value = for_today(self.terminal_value, view)
        return replace(whole, futures=whole.futures[:, : self.horizon], terminal_value=value)
