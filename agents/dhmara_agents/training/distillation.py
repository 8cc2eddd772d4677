"""Fitting the generalist to the bids of `priced-bids`, on all the examples gathered so far."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn.functional import smooth_l1_loss

from dhmara_agents.playing.conditions import widened
from dhmara_agents.playing.generalist import PRICE_UNIT
from dhmara_agents.playing.loading import pretrained_generalist
from dhmara_agents.playing.situation import INPUTS, LIMITED, watered
from dhmara_agents.playing.stored import Stored, describe
from dhmara_agents.training.settings import TrainSettings
from dhmara_agents.training.teacher import Examples, drawn_farm, taught_season
from dhmara_agents.training.value_network import ValueNetwork
from dhmara_gym import InputError, Scenario
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.support.files import write_bytes

GAIN_UNIT = 0.02  # t/ha. Errors in a dose's gain count in these, and errors in the value in tonnes
MOST_EXAMPLES = 2_000_000  # the oldest go first


class Distillation:
    """The network, its optimiser and its examples. It starts from the shipped one, unless it is to learn
    from `random_farms`."""

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        lintul2_of(scenario.farm.clients, "generalist")
        if scenario.farm.product_price[0] <= 0:
            raise InputError("generalist counts in tonnes of the crop, so the crop needs a price above 0")
        self.settings = settings
        self.scenario = scenario
        self.examples: Examples | None = None
        self.ranges: dict[str, list[float]] = {}
        if settings.random_farms:
            self.network = ValueNetwork(len(INPUTS), settings.width, outputs=2)
        else:
            start = pretrained_generalist().weights
            self.network = ValueNetwork(len(INPUTS), len(start["first.bias"]), outputs=2)
            self.network.load_state_dict({name: torch.as_tensor(array) for name, array in start.items()})
        self.optimiser = torch.optim.Adam(self.network.parameters())

    def export(self) -> Stored:
        """The network as it stands."""
        about = {"farm": describe(self.scenario.farm), "ranges": self.ranges}
        return Stored("generalist", self.network.export(), about)

    def save(self, folder: Path) -> None:
        """Write a checkpoint."""
        state, examples = io.BytesIO(), [torch.as_tensor(column) for column in self.examples or ()]
        torch.save([self.network.state_dict(), self.optimiser.state_dict(), examples, self.ranges], state)
        write_bytes(folder / "state.pt", state.getvalue())

    def load(self, folder: Path) -> None:
        """Continue from a checkpoint."""
        network, optimiser, examples, self.ranges = torch.load(folder / "state.pt", weights_only=True)
        self.network.load_state_dict(network)
        self.optimiser.load_state_dict(optimiser)
        self.examples = Examples(*(column.numpy() for column in examples))

    def round(self, index: int, seed: int, logger: Any) -> None:
        """Gather a round's examples, and fit."""
        settings, rng, network = self.settings, np.random.default_rng(seed), self.export()
        untrained, gathered = bool(self.network.scale == 0), 0
        parts: list[Examples] = []
        while gathered < settings.steps_per_round:
            scenario = drawn_farm(rng, settings.without) if settings.random_farms else self.scenario
            parts.append(taught_season(scenario, network, seed + len(parts), by_rule=untrained))
            gathered += len(parts[-1].inputs)
            self.ranges, self.doses = widened(self.ranges, scenario), scenario.farm.doses[:, 0]
        columns = zip(*([self.examples] if self.examples else []), *parts, strict=True)
        self.examples = Examples(*(np.concatenate(column)[-MOST_EXAMPLES:] for column in columns))
        if untrained:
            self.network.standardise(watered(self.examples.inputs, self.doses).reshape(-1, len(INPUTS)))
            self.network.scale += 1
        logger.record("train/loss", self._fit(self.examples, settings.rate_in(index), rng))

    def _fit(self, examples: Examples, learning_rate: float, rng: np.random.Generator) -> float:
        """Fit the value, what each dose adds to it, and the budget's price. Returns the mean loss."""
        updates, doses, total = self.settings.updates, torch.tensor(self.doses, dtype=torch.float32), 0.0
        for update in range(updates):
            self.optimiser.param_groups[0]["lr"] = learning_rate * min(1, 3 * (1 - update / updates))
            rows = rng.integers(len(examples.inputs), size=self.settings.batch)
            inputs, wanted, price = (torch.as_tensor(column[rows]) for column in examples)
            outputs = self.network(torch.as_tensor(watered(inputs.numpy(), doses.numpy())))
            budget_price = PRICE_UNIT * outputs[:, 0, 1] * inputs[:, LIMITED]
            error = outputs[..., 0] - budget_price[:, None] * doses - wanted
            errors = (
                (error[:, 1:] - error[:, :1]) / GAIN_UNIT,
                error[:, 0],
                (budget_price - price) / PRICE_UNIT,
            )
            gain, value, budget = (smooth_l1_loss(e, torch.zeros_like(e)) for e in errors)
            loss = gain + 0.5 * value + budget
            self.optimiser.zero_grad()
            loss.backward()
            self.optimiser.step()
            total += loss.item()
        return total / updates
