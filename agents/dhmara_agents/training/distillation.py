"""This module trains the generalist's three networks.

In each of the first rounds the generalist plays seasons, `priced-bids` says what it would have done on some
of their days, and the networks are fitted to all the examples so far, as in DAgger. In any later rounds the
bid network goes on from its own play, which `evolution.py` describes.
"""

import io
import logging
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn.functional import smooth_l1_loss

from dhmara_agents.playing.conditions import CropRanges, widen_crops, widen_ranges
from dhmara_agents.playing.generalist_inputs import INPUTS, LIMITED, THIRSTY, after_doses
from dhmara_agents.playing.generalist_networks import DOSES, PRICE_UNIT, PRICES, gain_unit, network_named
from dhmara_agents.playing.loading import pretrained_generalist
from dhmara_agents.playing.stored import StoredNetwork, describe
from dhmara_agents.training.evolution import Evolution, search_directions
from dhmara_agents.training.settings import TrainSettings
from dhmara_agents.training.teacher import CANDIDATES, Examples, label_season
from dhmara_agents.training.training_farms import draw_training_farm
from dhmara_agents.training.value_network import ValueNetwork
from dhmara_gym import InputError, Scenario
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.support.files import write_bytes

GAIN_UNIT = 0.02  # t/ha. Errors in a dose's gain and in the choice of a rule count in these
VALUE_UNIT = 5.0  # t/ha; the value network's last layer starts so much larger than usual
WEIGHT_DECAY = 0.05
MOST_EXAMPLES = 2_000_000  # the oldest go first
SATED = 0.25  # how often an example is drawn once its crop needs no more water, relative to the others

log = logging.getLogger("dhmara_gym")


class Networks(nn.Module):
    """These are the generalist's networks in torch. Each `*_loss` takes a batch of `Examples`' columns."""

    def __init__(self, value_width: int, bid_width: int, rule_width: int) -> None:
        super().__init__()
        self.value = ValueNetwork(len(INPUTS), value_width, outputs=2)
        self.bid = ValueNetwork(len(INPUTS), bid_width, outputs=len(DOSES))
        self.rule = ValueNetwork(len(INPUTS), rule_width, outputs=PRICES + len(CANDIDATES))
        self.value.last.weight.data[0] *= VALUE_UNIT

    @classmethod
    def of(cls, weights: dict[str, np.ndarray]) -> "Networks":
        """Return the networks whose arrays a file holds."""
        networks = cls(*(len(weights[f"{prefix}first.bias"]) for prefix in ("", "bid.", "rule.")))
        networks.load_state_dict(
            {key: torch.as_tensor(weights[key.removeprefix("value.")]) for key in networks.state_dict()}
        )
        return networks

    def export(self) -> dict[str, np.ndarray]:
        """Return the arrays under the names that they have in a file."""
        return {key.removeprefix("value."): x.numpy().copy() for key, x in self.state_dict().items()}

    def bid_loss(self, inputs: np.ndarray, values: np.ndarray) -> torch.Tensor:
        """Compare the gain from each dose, on a scale that compresses the gains which are plainly large."""
        wanted = torch.as_tensor(np.arcsinh((values[:, 1:] - values[:, :1]) / gain_unit(inputs)))
        return smooth_l1_loss(self.bid(torch.as_tensor(inputs)), wanted, beta=0.1)

    def value_loss(
        self, inputs: np.ndarray, values: np.ndarray, price: np.ndarray, dose: int
    ) -> torch.Tensor:
        """Compare the value, the budget's price, and what one of the doses adds to the value."""
        outputs = self.value(torch.as_tensor(after_doses(inputs, np.array([0, DOSES[dose]], np.float32))))
        budget_price = PRICE_UNIT * outputs[:, 0, 1] * torch.as_tensor(inputs[:, LIMITED])
        error = outputs[..., 0] - torch.as_tensor(values[:, [0, 1 + dose]])
        errors = (
            (error[:, 1] - budget_price * float(DOSES[dose]) - error[:, 0]) / GAIN_UNIT,
            error[:, 0],
            (budget_price - torch.as_tensor(price)) / PRICE_UNIT,
        )
        gain, value, budget = (smooth_l1_loss(e, torch.zeros_like(e)) for e in errors)
        return gain + value + budget

    def rule_loss(self, inputs: np.ndarray, regrets: np.ndarray, prices: np.ndarray) -> torch.Tensor:
        """Compare the prices, and make the rules likely that earn nearly as much as the best."""
        outputs = self.rule(torch.as_tensor(inputs))
        chances = outputs[:, PRICES:].log_softmax(dim=1)
        regret = torch.as_tensor(regrets / GAIN_UNIT).clamp(max=25)
        imitation = -((-regret).softmax(dim=1) * chances).sum(dim=1).mean()
        expected_regret = (chances.exp() * regret).sum(dim=1).mean()
        errors = 5 * (outputs[:, :PRICES] - torch.as_tensor(prices / PRICE_UNIT))
        price_loss = smooth_l1_loss(errors, torch.zeros_like(errors), reduction="none").mean(dim=0)
        return 0.3 * imitation + 0.5 * expected_regret + 3 * price_loss[0] + price_loss[1:].sum()


class Distillation:
    """This learner holds the generalist's networks, their optimiser and their examples.

    It starts from the shipped networks, unless the settings ask for `random_farms`.
    """

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        lintul2_of(scenario.farm.clients, "generalist")
        if scenario.farm.field_price.min() <= 0:
            raise InputError("generalist counts in tonnes of the crop, so every crop needs a price above 0")
        self.settings = settings
        self.scenario = scenario
        self.examples: Examples | None = None
        self.ranges: dict[str, list[float]] = {}
        self.crops: CropRanges = {}
        if settings.random_farms:
            torch.manual_seed(settings.seed_in(0))
            self.networks = Networks((2 * settings.width + 2) // 3, settings.width, settings.width)
            self.evolution = Evolution(np.zeros((len(DOSES), settings.width + 1)))
        else:
            start = pretrained_generalist().weights
            self.networks, self.evolution = Networks.of(start), Evolution(start["bid.correction"])
        self.optimiser = torch.optim.AdamW(self.networks.parameters(), weight_decay=WEIGHT_DECAY, fused=True)

    def export(self) -> StoredNetwork:
        """Return the networks as they stand."""
        about = {"farm": describe(self.scenario.farm), "ranges": self.ranges, "crops": self.crops}
        others = {
            "bid.correction": self.evolution.correction.astype(np.float32),
            "rule.candidates": CANDIDATES,
        }
        return StoredNetwork("generalist", self.networks.export() | others, about | {"inputs": list(INPUTS)})

    def save(self, folder: Path) -> None:
        """Write a checkpoint."""
        state = {
            "networks": self.networks.state_dict(),
            "optimiser": self.optimiser.state_dict(),
            "examples": [torch.as_tensor(column) for column in self.examples or ()],
            "evolution": {key: torch.as_tensor(x) for key, x in vars(self.evolution).items()},
            "seen": [self.ranges, self.crops],
        }
        file = io.BytesIO()
        torch.save(state, file)
        write_bytes(folder / "state.pt", file.getvalue())

    def load(self, folder: Path) -> None:
        """Continue from a checkpoint."""
        state = torch.load(folder / "state.pt", weights_only=True)
        if isinstance(state, list):
            log.warning(
                "%s is from release 0.2.0, whose generalist had other inputs. Its best policy is kept, and "
                "any further rounds start from the shipped generalist",
                folder,
            )
            return
        self.networks.load_state_dict(state["networks"])
        self.optimiser.load_state_dict(state["optimiser"])
        self.examples = Examples(*(column.numpy() for column in state["examples"]))
        self.evolution = Evolution(**{key: x.numpy() for key, x in state["evolution"].items()})
        self.ranges, self.crops = state["seen"]

    def round(self, index: int, seed: int, logger: Any) -> None:
        """Copy the teacher for a round, or learn from the network's own play."""
        settings, rng = self.settings, np.random.default_rng(seed)
        if settings.copies_in(index) or self.examples is None:
            logger.record("train/loss", self._copy(index, seed, rng))
            return
        bid = network_named(self.networks.export(), "bid")
        directions = search_directions(bid, self.examples.inputs[:: 1 + len(self.examples.inputs) // 100_000])
        for season in range(settings.own_seasons):
            self.evolution.learn(self._farm(rng), bid, directions, seed + season, rng)

    def _farm(self, rng: np.random.Generator) -> Scenario:
        return draw_training_farm(rng, self.settings.without) if self.settings.random_farms else self.scenario

    def _copy(self, index: int, seed: int, rng: np.random.Generator) -> float:
        """Gather a round's examples, fit the networks, and return the mean loss."""
        student, untrained, gathered = self.export(), bool(self.networks.value.scale == 0), 0
        parts: list[Examples] = []
        while gathered < self.settings.steps_per_round:
            scenario = self._farm(rng)
            parts.append(label_season(scenario, student, seed + len(parts), by_rule=untrained))
            gathered += len(parts[-1].inputs)
            self.ranges, self.crops = widen_ranges(self.ranges, scenario), widen_crops(self.crops, scenario)
        columns = zip(*([self.examples] if self.examples else []), *parts, strict=True)
        self.examples = Examples(*(np.concatenate(column)[-MOST_EXAMPLES:] for column in columns))
        if untrained:
            for network in (self.networks.value, self.networks.bid, self.networks.rule):
                network.standardise(self.examples.inputs)
            self.networks.value.scale += 1
        return self._fit(self.examples, self.settings.rate_in(index), rng)

    def _fit(self, examples: Examples, learning_rate: float, rng: np.random.Generator) -> float:
        """Fit all three networks, at a learning rate that falls to zero. Return the mean loss."""
        updates, batch, networks, total = self.settings.updates, self.settings.batch, self.networks, 0.0
        of_bids, of_rules = (_favouring_thirsty(x, rng) for x in (examples.inputs, examples.rule_inputs))
        for update in range(updates):
            self.optimiser.param_groups[0]["lr"] = learning_rate * min(1, 1.5 * (1 - update / updates))
            rows, others = rng.choice(of_bids, batch), rng.choice(of_rules, (batch + 1) // 2)
            inputs, values, price = (column[rows] for column in examples[:3])
            few = slice((batch + 1) // 2)
            loss = (
                networks.bid_loss(inputs, values)
                + networks.value_loss(inputs[few], values[few], price[few], 1 + update % 3)
                + networks.rule_loss(*(column[others] for column in examples[3:]))
            )
            self.optimiser.zero_grad()
            loss.backward()
            self.optimiser.step()
            total += loss.item()
        return total / updates


def _favouring_thirsty(inputs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the rows to draw from: the first, all where water may still pay, and some of the others."""
    kept = (inputs[:, THIRSTY] > 0) | (rng.random(len(inputs)) < SATED)
    kept[0] = True
    return np.flatnonzero(kept)
