"""This module lets `priced-bids` label the states that the generalist reaches in a season."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dhmara_agents.playing.generalist import Generalist
from dhmara_agents.playing.generalist_networks import DOSES, PRICE_DAYS, rules_by_field
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_baselines import Policy, make_policy
from dhmara_baselines.bidding.priced import MIXED_SHARES, WINDOWS, PricedBids, candidate_rules
from dhmara_baselines.bidding.shadow_prices import ShadowPrices
from dhmara_baselines.rules.tuning import last_waterings
from dhmara_gym import FarmEnv, Scenario

# The teacher chooses rules and prices every so many days, and bids on a few of the days that follow. A few
# days on each of many farms teach more than all days on a few farms, which the networks learn by heart.
RULES_EVERY, BID_DAYS = 24, (0, 2, 5)
SAMPLES = 24  # the teacher samples few futures, because the fit averages their noise away
CANDIDATES = candidate_rules(MIXED_SHARES, WINDOWS)


class Examples(NamedTuple):
    """Each row is a field on some day. Money is in tonnes of its crop per hectare.

    The first three arrays share their rows. So do the last three, which come from fewer days.
    """

    inputs: np.ndarray  # (n, INPUTS)
    dose_values: np.ndarray  # (n, 1 + DOSES) the profit to come without a dose, and after each
    budget_price: np.ndarray  # (n,) per mm
    rule_inputs: np.ndarray  # (k, INPUTS)
    regrets: np.ndarray  # (k, CANDIDATES) how much less each rule earns than the best, at the prices
    prices: np.ndarray  # (k, PRICES) per mm, in tonnes at the farm's mean price


def label_season(scenario: Scenario, network: StoredNetwork, seed: int, by_rule: bool) -> Examples:
    """Let the network play a season, and return the teacher's bids, rules and prices in its states.

    An untrained network would reach no useful states, so `by_rule` lets a threshold rule play in its place.
    """
    farm, env = scenario.farm, FarmEnv(scenario)
    student = Generalist(farm, network)
    # The teacher bids for the network's doses, and is shown the student's estimate of the fields.
    doses = np.outer([0, *DOSES], np.eye(len(farm.budget))[0])
    teacher = PricedBids(
        replace(farm, doses=doses, reading_error=0.0), samples=SAMPLES, every=RULES_EVERY, threads=1
    )
    teacher.candidates = rules_by_field(CANDIDATES, farm)
    player: Policy = student
    if by_rule:
        stop = last_waterings(farm) or 0.8
        player = make_policy("threshold", scenario, trigger=0.3, level=1, start=0, stop=stop, rain_credit=1)
    env.reset(seed=seed)
    teacher.reset(seed)
    first, price = seed % RULES_EVERY, farm.field_price[:, None]
    of_bids, of_rules, over = [], [], False
    while not over:
        view = env.view()
        if view.day >= first and (view.day - first) % RULES_EVERY in BID_DAYS:
            inputs, growing = student.inputs(view), view.fields.active
            bids = teacher.bids(replace(view, fields=student.fields))
            assert bids.prices is not None
            euros = bids.values / farm.area[:, None] + doses @ farm.resource_price
            of_bids.append([x[growing] for x in (inputs, euros / price, bids.prices.budget / price[:, 0])])
            if (view.day - first) % RULES_EVERY == 0:
                regrets = teacher.rule_profits.max(axis=1, keepdims=True) - teacher.rule_profits
                prices = np.tile(_from_today(bids.prices, farm.days) / farm.mean_price, (len(inputs), 1))
                of_rules.append([x[growing] for x in (inputs, regrets / price, prices)])
        over = env.step(player.act(view))[2]
    if not of_bids:  # the season ended before the first day that was to be labelled
        return label_season(scenario, network, seed - first, by_rule)
    columns = [*zip(*of_bids, strict=True), *zip(*of_rules, strict=True)]
    return Examples(*(np.concatenate(column, dtype=np.float32) for column in columns))


def _from_today(prices: ShadowPrices, days: int) -> np.ndarray:
    """Return the budget's price, and the mean price of machine time from each of `PRICE_DAYS` on."""
    daily = prices.machines.repeat(np.diff([*prices.first_days, days]))
    spans = np.split(daily, PRICE_DAYS[1:])
    return np.array([prices.budget, *(span.mean() if len(span) else 0.0 for span in spans)])
