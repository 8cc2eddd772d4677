"""This module improves the generalist's bids by its own play, with evolution strategies.

Several copies of the bid network play the same farm in the same weather. Their last layers are changed at
random, in pairs with opposite changes, and the network moves towards the copy of each pair that earned more.
No teacher takes part, so the network can learn where its teacher was wrong.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dhmara_agents.playing.generalist_inputs import INPUTS, FarmInputs
from dhmara_agents.playing.generalist_networks import dose_gains, interpolation
from dhmara_agents.playing.inference import Weights, last_hidden, linear
from dhmara_gym import FarmVectorEnv, FieldBatch, Scenario
from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.simulation.readings import MoistureFilter

PAIRS = 6  # of copies in a season
NOISE = 0.1  # the typical change in a copy's outputs
# A season's profit is so noisy that only a few numbers can be learned from it. They say how the bids for all
# doses, and the preference for large doses, should depend on these inputs.
ALL_DOSES, LARGE_DOSES = (1, 1, 1, 1, 1), (-0.6, -0.4, 0, 0.3, 0.5)
DEPENDS_ON = {
    ALL_DOSES: (
        *("limited", "budget_load", "fleet_load", "cost", "relative_price", "last_watering"),
        *("development", "stress_margin", "holding_capacity", "rain_today", "rain_tomorrow"),
    ),
    LARGE_DOSES: ("fleet_load", "limited"),
}
STEP, PATIENCE = 0.8, 100  # the size of the steps, and the seasons after which it has halved
MEMORY = 0.03  # the weight of one season in the usual spread of profits
KINDS = 4  # of farm; see `_kind_of`


def search_directions(bid: Weights, inputs: np.ndarray) -> np.ndarray:
    """Return the changes (directions, DOSES, hidden + 1) to the last layer among which to search.

    Each changes the outputs nearly in proportion to a mix of the inputs in `DEPENDS_ON`. The mixes are
    uncorrelated and equally large over those rows of `inputs` on which a dose might pay.
    """
    hidden = last_hidden(bid, inputs).astype(float)
    might_pay = linear(bid, "last", hidden).max(axis=1) > 0.3
    if might_pay.sum() > hidden.shape[1]:
        inputs, hidden = inputs[might_pay], hidden[might_pay]
    hidden, directions = np.column_stack([hidden, np.ones(len(hidden))]), []
    products = hidden.T @ hidden / len(hidden) + 1e-3 * np.eye(hidden.shape[1])
    for pattern, names in DEPENDS_ON.items():
        wanted = ((inputs - inputs.mean(axis=0)) * bid["gain"])[:, [INPUTS.index(name) for name in names]]
        wanted = np.column_stack([np.ones(len(wanted)), wanted])
        rows = np.linalg.solve(products, hidden.T @ wanted / len(hidden))
        spread, axes = np.linalg.eigh(rows.T @ products @ rows)
        directions += [np.outer(pattern, row) for row in (rows @ axes / np.sqrt(spread + 0.02)).T]
    return np.array(directions)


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
    profits, playing = np.zeros(count), np.ones(count, bool)  # a crop that emerges late also ripens late
    states, budgets = together.initial_states.reshape(count, fields, -1).copy(), np.zeros(count)
    while playing.any():
        for copy in np.flatnonzero(playing).tolist():
            view = envs.view(copy)
            states[copy], budgets[copy] = view.fields.state, view.budget[0]
        read = FieldBatch(together.clients, states.reshape(count * fields, -1).copy(), view.fields.day)
        now, weather = moisture.estimate(replace(view, fields=read)), view.forecast.point()
        rows = by_crop.planning_features(now.state[order], weather, now.day)[back].reshape(count, fields, -1)
        inputs = farm_inputs.inputs(rows, budgets)
        hidden = last_hidden(bid, inputs.reshape(count * fields, -1)).reshape(count, fields, -1)
        gains = dose_gains(hidden @ weights + biases, inputs) @ to_doses
        values = euros * now.active.reshape(count, fields, 1) * gains - cost
        levels = np.zeros((count, fields), np.int64)
        for copy in np.flatnonzero(playing & (values > cheapest).any(axis=(1, 2))).tolist():
            levels[copy] = allocator.search(values[copy]).choice
        moisture.remember(now, levels.ravel(), weather[0])
        _, _, over, _, info = envs.step(levels)
        if (ended := over & playing).any():
            profits[ended], playing = info["profit"][ended], playing & ~over
    return profits


@dataclass
class Evolution:
    """This holds what has been learned from the network's own play.

    Attributes:
        correction: What is added to the weights and the bias of the bid network's last layer.
        spreads: For each kind of farm, the usual difference within a pair, in tonnes per hectare.
        seasons: The number of seasons that have been played.
    """

    correction: np.ndarray
    spreads: np.ndarray = field(default_factory=lambda: np.full(KINDS, 0.12))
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
