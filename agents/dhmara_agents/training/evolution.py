"""This module improves the generalist's bids by its own play, with evolution strategies.

Several copies of the bid network play the same farm in the same weather. Their last layers are changed at
random, in pairs with opposite changes, and the network moves towards the copy of each pair that earned more.
No teacher takes part, so the network can learn where its teacher was wrong.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dhmara_agents.playing.generalist_inputs import THIRSTY, FarmInputs
from dhmara_agents.playing.generalist_networks import dose_gains, gain_unit, interpolation
from dhmara_agents.playing.inference import Weights, last_hidden, linear
from dhmara_gym import FarmVectorEnv, FieldBatch, Scenario
from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.simulation.readings import MoistureFilter

PAIRS = 8  # of copies in a season
NOISE = 0.1  # the typical change in a copy's outputs
# The changes raise all doses alike, favour the large ones, or favour the middle ones. Each of these may
# depend on so many principal components of the last hidden layer.
PATTERNS, COMPONENTS = ((1, 1, 1, 1, 1), (-0.6, -0.4, 0, 0.3, 0.5), (0, -0.15, 0.15, -0.1, -0.3)), (36, 12, 2)
STEP, PATIENCE = 0.5, 150  # the size of the steps, and the seasons after which it has halved
MEMORY = 0.03  # the weight of one season in the usual spread of profits
KINDS = 4  # of farm; see `_kind_of`


def search_directions(bid: Weights, inputs: np.ndarray) -> np.ndarray:
    """Return the changes (directions, DOSES, hidden + 1) to the last layer among which to search.

    They are independent and equally large on those `inputs` for which a dose nearly pays.
    """
    hidden = last_hidden(bid, inputs).astype(float)
    gains = dose_gains(linear(bid, "last", hidden), inputs)
    close = (inputs[:, THIRSTY] > 0) & (np.abs((gains / gain_unit(inputs))[:, 1] - 0.8) < 0.5)
    hidden = hidden[close] if close.sum() > hidden.shape[1] else hidden
    spread, axes = np.linalg.eigh(np.atleast_2d(np.cov(hidden.T, bias=True)))
    axes = (axes / np.sqrt(spread + 1e-3)).T[::-1]
    rows = np.vstack([np.eye(hidden.shape[1] + 1)[-1], np.column_stack([axes, -axes @ hidden.mean(axis=0)])])
    return np.array(
        [np.outer(x, row) for x, count in zip(PATTERNS, COMPONENTS, strict=True) for row in rows[: 1 + count]]
    )


def play_copies(scenario: Scenario, bid: Weights, corrections: np.ndarray, seed: int) -> np.ndarray:
    """Return the profit in one season of `generalist` with each of `corrections` to its last layer.

    The copies play side by side, which is several times faster than one after another.
    """
    farm, count, fields = scenario.farm, len(corrections), len(scenario.farm.area)
    envs, allocator, farm_inputs = FarmVectorEnv(count, scenario), farm.allocator(), FarmInputs(farm)
    together = replace(
        farm, clients=farm.clients.tiled(count), initial_states=np.tile(farm.initial_states, (count, 1))
    )
    model, moisture = lintul2_of(together.clients, "generalist"), MoistureFilter(together)
    order = np.argsort(model.sites[:, blocks.VARIETY], kind="stable")  # each crop's weather is summed once
    by_crop, back = model.take(order), np.argsort(order)
    weights = (bid["last.weight"] + corrections[..., :-1]).transpose(0, 2, 1).astype(np.float32)
    biases = (bid["last.bias"] + corrections[..., -1])[:, None].astype(np.float32)
    euros, cost = (farm.area * farm.field_price)[:, None], farm.volumes @ farm.resource_price
    to_doses, cheapest = interpolation(farm.doses[:, 0]), farm.cheapest_visits()

    envs.reset(seed=[seed] * count)
    while True:
        views = [envs.view(copy) for copy in range(count)]
        read = FieldBatch(
            together.clients, np.concatenate([x.fields.state for x in views]), views[0].fields.day
        )
        now, weather = moisture.estimate(replace(views[0], fields=read)), views[0].forecast.point()
        rows = by_crop.planning_features(now.state[order], weather, now.day)[back].reshape(count, fields, -1)
        inputs = farm_inputs.inputs(rows, np.array([view.budget[0] for view in views]))
        hidden = last_hidden(bid, inputs.reshape(count * fields, -1)).reshape(count, fields, -1)
        gains = dose_gains(hidden @ weights + biases, inputs) @ to_doses
        values = euros * now.active.reshape(count, fields, 1) * gains - cost
        levels = np.zeros((count, fields), np.int64)
        for copy in np.flatnonzero((values > cheapest).any(axis=(1, 2))):
            levels[copy] = allocator.search(values[copy]).choice
        moisture.remember(now, levels.ravel(), weather[0])
        _, _, over, _, info = envs.step(levels)
        if over.any():  # crops ripen by warmth alone, so all copies end together
            return np.asarray(info["profit"])


@dataclass
class Evolution:
    """This holds what has been learned from the network's own play.

    Attributes:
        correction: What is added to the weights and the bias of the bid network's last layer.
        spreads: For each kind of farm, the usual difference within a pair, in tonnes per hectare.
        seasons: The number of seasons that have been played.
    """

    correction: np.ndarray
    spreads: np.ndarray = field(default_factory=lambda: np.full(KINDS, 0.08))
    seasons: np.ndarray = field(default_factory=lambda: np.zeros(()))

    def learn(
        self, scenario: Scenario, bid: Weights, directions: np.ndarray, seed: int, rng: np.random.Generator
    ) -> None:
        """Play one season with changed copies of the network, and take a step."""
        farm, count = scenario.farm, len(directions)
        draws = rng.standard_normal((PAIRS, count))
        changes = np.tensordot(draws, directions, 1) * NOISE / np.sqrt(count)
        profits = play_copies(scenario, bid, self.correction + np.concatenate([changes, -changes]), seed)
        leads = (profits[:PAIRS] - profits[PAIRS:]) / (farm.area @ farm.field_price)
        # The unit must not depend on this season's weather, or droughts would count for too little.
        kind = _kind_of(scenario)
        scaled = (leads / self.spreads[kind]).clip(-4, 4)
        self.spreads[kind] *= np.sqrt(1 + MEMORY * (np.mean(scaled**2) - 1))
        step = STEP * count / (PAIRS * (PATIENCE + self.seasons))
        self.correction = self.correction + step * np.tensordot(scaled, changes, 1)
        self.seasons = np.asarray(self.seasons + 1)


def _kind_of(scenario: Scenario) -> int:
    """Sort a farm by whether it is mixed and whether its climate is dry. Stakes are alike within a kind."""
    dry = scenario.settings.weather.station in ("champion", "cordoba", "tunis")
    return 2 * bool(scenario.farm.field_crops) + dry
