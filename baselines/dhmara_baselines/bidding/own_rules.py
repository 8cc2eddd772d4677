"""This module simulates bids after which each field follows a threshold rule of its own.

`priced-bids` finds those rules by simulation, and a learned base policy picks them with a network.
"""

from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np

from dhmara_baselines.bidding.projection import Projection, Result
from dhmara_baselines.bidding.shadow_prices import ShadowPrices
from dhmara_gym import FieldBatch, View
from dhmara_gym.clients.rollouts import RolloutSpec
from dhmara_gym.crop.fields import lintul2_of


@runtime_checkable
class ChoosesRules(Protocol):
    """A base policy of this kind gives each field a rule, and says what later water will cost."""

    def rules_and_prices(self, view: View, fields: FieldBatch) -> tuple[np.ndarray, ShadowPrices]:
        """Return a `Rule.row` (m, 4) for each of today's `fields`, and prices that start today."""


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
