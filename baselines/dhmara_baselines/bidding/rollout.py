"""Policy `rollout` is multi-bid with Monte Carlo bids, and prices on later use of machines and budget."""

import math
from dataclasses import replace

import numpy as np

from dhmara_baselines.bidding.multibid import Bids, MultiBid
from dhmara_baselines.bidding.own_rules import ChoosesRules
from dhmara_baselines.bidding.projection import Projection, TerminalValue, project
from dhmara_baselines.bidding.shadow_prices import PriceEstimator
from dhmara_baselines.policy import HasCaveats, for_today
from dhmara_baselines.rules.lookup import find_terminal_value
from dhmara_gym import Farm, InputError, Scenario, View
from dhmara_gym.clients.rules import BasePolicy, Rule, TwoRules
from dhmara_gym.errors import unknown
from dhmara_gym.simulation.base_policies import best_guess, no_more_water
from dhmara_gym.support.arguments import check_count, check_number
from dhmara_gym.support.limits import MAX_SAMPLES

FORECASTS = ("sampled", "point")
CROP_TRIGGERS = (0.6, 0.8)  # other crops suffer in moister soil than wheat, for which the rules have 0.4


class Rollout(MultiBid):
    """This policy makes the paper's bids true expectations, by averaging over sampled weather futures.

    All bids meet the same futures.

    Args:
        farm: The farm to play on.
        base_policy: As for `MultiBid`. By default it is the rule that suits the fleet or "none", whichever
            has the higher projected profit at the season's start. On a farm that names its crops, the
            rule is also tried with higher triggers. With "generalist", a network picks each field's rule
            and estimates the two prices below.
        samples: The number of weather futures that are drawn each day.
        forecast: "sampled", or "point" for the single best guess.
        machine_price: The € per unit of future delivery, on top of the resource's price. By default it is
            estimated each day from how scarce the machines will be.
        budget_price: The € per unit of a resource with a budget. By default it is estimated each day.
        horizon: Simulate only this many days, and let `terminal_value` price the rest.
        terminal_value: A function from a `FieldBatch` to the profit per hectare still to come, or
            "generalist" for that network's. If it has a true attribute `needs_season_prices`, the two
            prices are estimated over the whole season, and otherwise over the horizon.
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
        if base_policy is None and farm.field_crops:
            self._candidates += _with_higher_triggers(self.base_policy)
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
        return super().caveats(scenario) + (value.caveats(scenario) if isinstance(value, HasCaveats) else [])

    def reset(self, seed: int = 0) -> None:
        super().reset(seed)
        self._has_chosen = False

    def bids(self, view: View) -> Bids:
        """Simulate each dose today, followed by the base policy, and average over the futures."""
        if isinstance(self.base_policy, ChoosesRules) and self.horizon is None:
            return self._bids_by_chosen_rules(view, self.base_policy)
        farm, whole = self.farm, self._projection(view)
        if self._candidates and (view.day == 0 or not self._has_chosen):
            whole = self._most_profitable(whole, view.budget)
        projection = self._truncated(whole, view)
        # If the terminal value charges later water at the whole season's prices, the bids must do so too.
        needs_season_prices = getattr(self.terminal_value, "needs_season_prices", False)
        estimator = PriceEstimator(farm, whole if needs_season_prices else projection)
        machine_price = estimator.machine_price() if self.machine_price is None else self.machine_price
        ration, budget_price = estimator.budget_price(view.budget)
        if self.budget_price is not None:
            budget_price = self.budget_price * np.isfinite(view.budget)

        gain, later, terminal = project(replace(projection, ration=ration), self.threads, self.spreader)
        area = farm.area[:, None]
        gain, later = area[..., None] * gain.mean(axis=0), area[..., None] * later.mean(axis=0)
        price = farm.resource_price + budget_price
        values = gain @ farm.product_price + area * terminal.mean(axis=0) - farm.volumes @ price
        return Bids(gain, later, farm.volumes, values - later @ (price + machine_price))

    def _bids_by_chosen_rules(self, view: View, base_policy: ChoosesRules) -> Bids:
        """Bid with the base policy's rules and prices. A price that the user has fixed replaces its own."""
        fields = self._estimated(view)
        rules, prices = base_policy.rules_and_prices(view, fields)
        if self.machine_price is not None:
            rent = self.machine_price - self.farm.visit_price()[0]
            prices = replace(prices, machines=np.full_like(prices.machines, rent))
        if self.budget_price is not None:
            prices = replace(prices, budget=self.budget_price * math.isfinite(view.budget[0]))
        return self._bids_by_rules(fields, self._futures(view), rules, prices)

    def _most_profitable(self, projection: Projection, budget: np.ndarray) -> Projection:
        """Choose the candidate base policy with the highest projected profit, and return its projection.

        Bids improve only on their own base policy, so one that loses money makes them lose too.
        """
        trials = [replace(projection, base_policy=candidate) for candidate in self._candidates]
        best = max(trials, key=lambda trial: PriceEstimator(self.farm, trial).profit(budget))
        self.base_policy, self._has_chosen = best.base_policy, True
        return best

    def _futures(self, view: View) -> np.ndarray:
        """Draw the weather (futures, days, 6) that today's bids meet."""
        if self.forecast == "sampled":
            return view.forecast.sample(self.samples, self.rng)
        return view.forecast.point()[None]

    def _projection(self, view: View) -> Projection:
        """Draw today's futures, and return the projection to the end of the season."""
        fields, futures, base_policy = view.fields, self._futures(view), for_today(self.base_policy, view)
        return Projection(self.farm.clients, fields.state, fields.day, self.farm.doses, futures, base_policy)

    def _truncated(self, whole: Projection, view: View) -> Projection:
        """Cut a projection off at the horizon, where the terminal value takes over."""
        if whole.futures.shape[1] <= (self.horizon or math.inf):
            return whole
        value = for_today(self.terminal_value, view)
        return replace(whole, futures=whole.futures[:, : self.horizon], terminal_value=value)


def _with_higher_triggers(base_policy: BasePolicy) -> list[BasePolicy]:
    """Return a rule with each of `CROP_TRIGGERS` that is higher than its own."""
    rule = base_policy.divisible if isinstance(base_policy, TwoRules) else base_policy
    assert isinstance(rule, Rule)
    raised = [replace(rule, trigger=trigger) for trigger in CROP_TRIGGERS if trigger > rule.trigger]
    return [TwoRules(x, base_policy.others) if isinstance(base_policy, TwoRules) else x for x in raised]
