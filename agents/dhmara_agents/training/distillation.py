"""This module trains the generalist to imitate the bids of `priced-bids`, as DAgger does.

The network plays seasons, `priced-bids` labels some of their days with its own bids, and the network is
fitted to all the examples gathered so far.
"""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn.functional import smooth_l1_loss

from dhmara_agents.playing.conditions import CropRanges, widen_crops, widen_ranges
from dhmara_agents.playing.generalist import PRICE_UNIT, Generalist
from dhmara_agents.playing.generalist_inputs import INPUTS, LIMITED, after_doses
from dhmara_agents.playing.loading import pretrained_generalist
from dhmara_agents.playing.stored import StoredNetwork, describe
from dhmara_agents.training.settings import TrainSettings
from dhmara_agents.training.value_network import ValueNetwork
from dhmara_baselines import Policy, make_policy
from dhmara_baselines.benchmarking.run import without_notes
from dhmara_baselines.bidding.priced import PricedBids
from dhmara_baselines.rules.tuning import last_waterings
from dhmara_gym import FarmEnv, InputError, Scenario, random_scenario
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.support.files import write_bytes

LABEL_EVERY, SAMPLES = 4, 24  # the teacher samples few futures, because the fit averages their noise away
OTHER_PRICES = 0.3  # the share of drawn farms whose water costs from €0.05 to €50, not the generator's

_sources: dict[str, Any] = {}  # by station
GAIN_UNIT = 0.02  # t/ha. Errors in a dose's gain count in these, and errors in the value in tonnes
MOST_EXAMPLES = 2_000_000  # the oldest go first


class BidExamples(NamedTuple):
    """Each of these n examples is a field on some day. Values are in tonnes of its crop per hectare."""

    inputs: np.ndarray  # (n, INPUTS)
    dose_values: np.ndarray  # (n, s) as `generalist.dose_values` should give it
    budget_price: np.ndarray  # (n,) per mm


def draw_training_farm(rng: np.random.Generator, without: str | None = None) -> Scenario:
    """Draw a random training farm at any station except `without`, sometimes with a new water price."""
    with without_notes():  # a user could not act on notes about a random farm
        while True:
            scenario = random_scenario(int(rng.integers(2**40)), "train")
            if scenario.settings.weather.station != without:
                break
    # A station's farms share their seasons, and fitting a generator to those is slow.
    scenario = replace(
        scenario, sources=_sources.setdefault(scenario.settings.weather.station, scenario.sources)
    )
    if rng.random() >= OTHER_PRICES:
        return scenario
    price = np.exp(rng.uniform(np.log(0.05), np.log(50), 1))
    return replace(scenario, farm=replace(scenario.farm, resource_price=price))


def label_season(scenario: Scenario, network: StoredNetwork, seed: int, by_rule: bool) -> BidExamples:
    """Let the network play a season, and return the bids of `priced-bids` in the states that it reaches.

    An untrained network would reach no useful states, so `by_rule` lets a threshold rule play in its place.
    """
    farm, env = scenario.farm, FarmEnv(scenario)
    student, teacher = (
        Generalist(farm, network),
        PricedBids(farm, samples=SAMPLES, every=2 * LABEL_EVERY, threads=1),
    )
    player: Policy = student
    if by_rule:
        stop = last_waterings(farm) or 0.8
        player = make_policy("threshold", scenario, trigger=0.3, level=1, start=0, stop=stop, rain_credit=1)
    env.reset(seed=seed)
    teacher.reset(seed)
    examples, over = [], False
    while not over:
        view = env.view()
        if view.day % LABEL_EVERY == seed % LABEL_EVERY:
            bids, growing = teacher.bids(view), view.fields.active
            euros = (bids.values + farm.volumes @ farm.resource_price) / farm.area[:, None]
            assert bids.prices is not None
            budget_price = np.full(len(euros), bids.prices.budget)
            example = (
                student.inputs(view),
                euros / farm.field_price[:, None],
                budget_price / farm.field_price,
            )
            examples.append([column[growing].astype(np.float32) for column in example])
        over = env.step(player.act(view))[2]
    return BidExamples(*(np.concatenate(column) for column in zip(*examples, strict=True)))


class Distillation:
    """This learner holds the generalist's network, its optimiser and its examples.

    It starts from the shipped network, unless the settings ask for `random_farms`.
    """

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        lintul2_of(scenario.farm.clients, "generalist")
        if scenario.farm.field_price.min() <= 0:
            raise InputError("generalist counts in tonnes of the crop, so every crop needs a price above 0")
        self.settings = settings
        self.scenario = scenario
        self.examples: BidExamples | None = None
        self.ranges: dict[str, list[float]] = {}
        self.crops: CropRanges = {}
        if settings.random_farms:
            self.network = ValueNetwork(len(INPUTS), settings.width, outputs=2)
        else:
            start = pretrained_generalist().weights
            self.network = ValueNetwork(len(INPUTS), len(start["first.bias"]), outputs=2)
            self.network.load_state_dict({name: torch.as_tensor(array) for name, array in start.items()})
        self.optimiser = torch.optim.Adam(self.network.parameters())

    def export(self) -> StoredNetwork:
        """Return the network as it stands."""
        about = {"farm": describe(self.scenario.farm), "ranges": self.ranges, "crops": self.crops}
        return StoredNetwork("generalist", self.network.export(), about)

    def save(self, folder: Path) -> None:
        """Write a checkpoint."""
        state, examples = io.BytesIO(), [torch.as_tensor(column) for column in self.examples or ()]
        learned = self.network.state_dict(), self.optimiser.state_dict()
        torch.save([*learned, examples, self.ranges, self.crops], state)
        write_bytes(folder / "state.pt", state.getvalue())

    def load(self, folder: Path) -> None:
        """Continue from a checkpoint."""
        network, optimiser, examples, self.ranges, *crops = torch.load(folder / "state.pt", weights_only=True)
        self.crops = crops[0] if crops else {}  # release 0.2.0 did not keep them
        self.network.load_state_dict(network)
        self.optimiser.load_state_dict(optimiser)
        self.examples = BidExamples(*(column.numpy() for column in examples))

    def round(self, index: int, seed: int, logger: Any) -> None:
        """Gather a round's examples, and fit."""
        settings, rng, network = self.settings, np.random.default_rng(seed), self.export()
        untrained, gathered = bool(self.network.scale == 0), 0
        parts: list[BidExamples] = []
        while gathered < settings.steps_per_round:
            scenario = draw_training_farm(rng, settings.without) if settings.random_farms else self.scenario
            parts.append(label_season(scenario, network, seed + len(parts), by_rule=untrained))
            gathered += len(parts[-1].inputs)
            self.ranges, self.doses = widen_ranges(self.ranges, scenario), scenario.farm.doses[:, 0]
            self.crops = widen_crops(self.crops, scenario)
        columns = zip(*([self.examples] if self.examples else []), *parts, strict=True)
        self.examples = BidExamples(*(np.concatenate(column)[-MOST_EXAMPLES:] for column in columns))
        if untrained:
            self.network.standardise(after_doses(self.examples.inputs, self.doses).reshape(-1, len(INPUTS)))
            self.network.scale += 1
        logger.record("train/loss", self._fit(self.examples, settings.rate_in(index), rng))

    def _fit(self, examples: BidExamples, learning_rate: float, rng: np.random.Generator) -> float:
        """Fit the value, what each dose adds to it, and the budget's price. Return the mean loss."""
        updates, doses, total = self.settings.updates, torch.tensor(self.doses, dtype=torch.float32), 0.0
        for update in range(updates):
            self.optimiser.param_groups[0]["lr"] = learning_rate * min(1, 3 * (1 - update / updates))
            rows = rng.integers(len(examples.inputs), size=self.settings.batch)
            inputs, wanted, price = (torch.as_tensor(column[rows]) for column in examples)
            outputs = self.network(torch.as_tensor(after_doses(inputs.numpy(), doses.numpy())))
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
