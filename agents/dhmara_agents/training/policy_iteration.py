"""This module trains the value function of `learned-bids` by fitted policy iteration.

A round plays seasons with the greedy policy (improvement). It then asks of sampled field-days what each
other dose would have led to, and fits the network to the differences (evaluation). The answer comes from a
*twin*: a copy of the field that gets another dose on that day, and then lives through the same weather.
"""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from dhmara_agents.playing.inference import Weights, own_features
from dhmara_agents.playing.networks import Lookahead, context
from dhmara_agents.playing.stored import StoredNetwork, describe
from dhmara_agents.training.settings import TrainSettings
from dhmara_agents.training.value_network import ValueNetwork
from dhmara_gym import Farm, FarmVectorEnv, Scenario
from dhmara_gym.allocation.allocator import Allocator
from dhmara_gym.simulation.foresight import KnownWeather
from dhmara_gym.support.files import write_bytes
from dhmara_gym.weather.record import RAIN

TWINS_PER_CALL = 600  # twins in one network call, which then stays in the processor's cache


@dataclass(frozen=True, eq=False)
class RecordedDay:
    """This class records one day of N farms with m fields each, as it was played."""

    states: np.ndarray  # (N, m, o)
    growing: np.ndarray  # (N, m)
    shared: np.ndarray  # (N, context)
    forecast: np.ndarray  # (N, 6) the morning's forecast of the day
    weather: np.ndarray  # (N, 6)
    rain: np.ndarray  # (N, m)
    delivered: np.ndarray  # (N, m, r)
    room: np.ndarray  # (N, m, r) what the field got, plus what idle machines could have added


class DoseExamples(NamedTuple):
    """These are k field-days, each with the outcome of all s doses."""

    inputs: np.ndarray  # (k, s, inputs) the next morning, as the network sees it
    targets: np.ndarray  # (k, s) the profit per hectare from then on, plus a constant for each field-day
    servable: np.ndarray  # (k, s) whether the machines can carry the dose


class Experience:
    """This class plays one season of each farm in `envs`, with bids from the network `weights`."""

    def __init__(
        self, farm: Farm, weights: Weights, envs: FarmVectorEnv, allocator: Allocator, seed: int
    ) -> None:
        self.farm, self.weights = farm, weights
        self._visit_cost = farm.cheapest_visits() / farm.area[:, None]  # (m, s) per hectare
        observation, _ = envs.reset(seed=seed)
        self._known = [KnownWeather(farm, *envs.hindsight_weather(f)) for f in range(envs.num_envs)]
        self.days = self._play(envs, allocator, observation)
        self._delivered = np.array([day.delivered for day in self.days])

    def _play(self, envs: FarmVectorEnv, allocator: Allocator, observation: np.ndarray) -> list[RecordedDay]:
        farm, fleet = self.farm, self.farm.fleet
        count, m = envs.num_envs, len(farm.area)
        everyone = Lookahead(farm, farm.clients.take(np.tile(np.arange(m), count)))
        weather = np.array([known.weather for known in self._known])
        days: list[RecordedDay] = []
        running = np.ones(count, bool)
        while running.any():
            t = len(days)
            views = [envs.view(f) for f in range(count)]
            states = np.array([view.fields.state for view in views])
            growing = np.array([view.fields.active for view in views]) & running[:, None]
            forecast = np.array([view.forecast.point()[0] for view in views])
            shared = context(observation, farm)

            all_states = states.reshape(count * m, -1)
            per_hectare = everyone.values(self.weights, all_states, farm.start_day + t, forecast, shared)
            bids = per_hectare.reshape(count, m, -1) * farm.area[:, None]
            plans = [allocator.search(farm_bids) for farm_bids in bids]
            observation, _, over, _, info = envs.step(np.array([plan.choice for plan in plans]))

            delivered = info["delivered"] * running[:, None, None]
            idle = np.array([(fleet.visits - plan.visits.sum(axis=0)) @ fleet.capacity for plan in plans])
            room = delivered * farm.area[:, None] + idle[:, None]
            days.append(
                RecordedDay(states, growing, shared, forecast, weather[:, t], info["rain"], delivered, room)
            )
            running &= ~over
        return days

    def try_every_dose(self, t: int, farms: np.ndarray, fields: np.ndarray, horizon: int) -> DoseExamples:
        """Make a twin for each dose on day t, of field `fields[i]` on farm `farms[i]` for every i."""
        farm, day, levels = self.farm, self.days[t], len(self.farm.doses)
        states = day.states[farms, fields]
        ahead = Lookahead(farm, farm.clients.take(fields))
        today, inputs, _ = ahead.step(states, farm.start_day + t, day.forecast[farms], day.shared[farms])
        profit = self._follow_twins(
            range(t, min(t + horizon, len(self.days))),
            farms.repeat(levels),
            fields.repeat(levels),
            states.repeat(levels, axis=0),
            level=np.tile(np.arange(levels), len(farms)),
        )
        return DoseExamples(
            inputs=inputs.reshape(len(farms), levels, -1),
            targets=(profit - today).reshape(-1, levels),  # a bid adds today's profit itself
            servable=np.isfinite(self._visit_cost[fields]),
        )

    def _follow_twins(
        self, span: range, farms: np.ndarray, fields: np.ndarray, states: np.ndarray, level: np.ndarray
    ) -> np.ndarray:
        """Return each twin's profit per hectare.

        A twin gets `level` on the first day of `span`, chooses greedily on the other days of it, and from
        then on gets what its original got.
        """
        farm = self.farm
        twins = farm.clients.take(fields)
        profit = np.zeros(len(fields))
        for t in span:
            if t > span.start:  # the first day's visits are the allocator's to count
                level = self._greedy(t, farms, fields, states)
                profit -= self._visit_cost[fields, level]
            weather = self.days[t].weather[farms]
            weather[:, RAIN] = self.days[t].rain[farms, fields]
            states = twins.step(states, farm.doses[level], weather, farm.start_day + t)
            profit -= farm.doses[level] @ farm.resource_price
        for f in np.unique(farms):
            rows = farms == f
            later_doses = self._delivered[span.stop :, f, fields[rows]]
            income = self._known[f].harvest(fields[rows], states[rows], span.stop, later_doses)
            profit[rows] += income / twins.area[rows]
        return profit

    def _greedy(self, t: int, farms: np.ndarray, fields: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return each twin's best level on day t, within the machine time that its original could use."""
        farm, day = self.farm, self.days[t]
        fits = (farm.volumes[fields] <= day.room[farms, fields, None] + 1e-9).all(axis=2)  # (twins, s)
        has_choice = day.growing[farms, fields] & fits[:, 1:].any(axis=1)
        choosers = np.flatnonzero(has_choice)  # the others skip the network
        level = np.zeros(len(fields), int)
        for first in range(0, len(choosers), TWINS_PER_CALL):
            rows = choosers[first : first + TWINS_PER_CALL]
            forecast, shared = day.forecast[farms[rows]], day.shared[farms[rows]]
            ahead = Lookahead(farm, farm.clients.take(fields[rows]))
            values = ahead.values(self.weights, states[rows], farm.start_day + t, forecast, shared)
            net = values - self._visit_cost[fields[rows]]
            level[rows] = np.where(fits[rows], net, -np.inf).argmax(axis=1)
        return level


class PolicyIteration:
    """This learner holds the value network and its optimiser."""

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        self.farm, self.settings = scenario.farm, settings
        self.envs = FarmVectorEnv(settings.farms, scenario)
        self.allocator = self.farm.allocator()
        observation, _ = self.envs.reset(seed=0)
        own_inputs = own_features(self.envs.view(0).fields).shape[1]
        shared_inputs = context(observation, self.farm).shape[1]
        self.network = ValueNetwork(own_inputs + shared_inputs, settings.width)
        self.optimiser = torch.optim.Adam(self.network.parameters())

    def export(self) -> StoredNetwork:
        """Return the network as it stands."""
        return StoredNetwork("value", self.network.export(), {"farm": describe(self.farm)})

    def save(self, folder: Path) -> None:
        """Write a checkpoint."""
        state = io.BytesIO()  # torch would turn a full disk into a RuntimeError
        torch.save([self.network.state_dict(), self.optimiser.state_dict()], state)
        write_bytes(folder / "state.pt", state.getvalue())

    def load(self, folder: Path) -> None:
        """Continue from a checkpoint."""
        network, optimiser = torch.load(folder / "state.pt", weights_only=True)
        self.network.load_state_dict(network)
        self.optimiser.load_state_dict(optimiser)

    def round(self, index: int, seed: int, logger: Any) -> None:
        """Play, evaluate and fit once."""
        settings, rng = self.settings, np.random.default_rng(seed)
        experience = Experience(self.farm, self.network.export(), self.envs, self.allocator, seed)
        field_days = sum(day.growing.sum() for day in experience.days)
        steps_per_example = len(self.farm.doses) * settings.horizon
        share = settings.steps_per_round / (field_days * steps_per_example)
        parts = []
        for t, day in enumerate(experience.days):
            sampled = day.growing & (rng.random(day.growing.shape) < share)
            farms, fields = np.nonzero(sampled)
            if len(farms):
                parts.append(experience.try_every_dose(t, farms, fields, settings.horizon))
        if parts:
            examples = DoseExamples(*(np.concatenate(column) for column in zip(*parts, strict=True)))
            logger.record("train/loss", self._fit(examples, settings.rate_in(index), rng))

    def _fit(self, examples: DoseExamples, learning_rate: float, rng: np.random.Generator) -> float:
        """Fit the differences between a field's doses by least squares, and return the last loss."""
        network = self.network
        inputs = torch.as_tensor(examples.inputs, dtype=torch.float32)
        servable = torch.as_tensor(examples.servable, dtype=torch.float32)
        targets = _centred(torch.as_tensor(examples.targets), servable).float()
        if network.scale == 0:  # the first examples set the units
            network.standardise(examples.inputs.reshape(-1, inputs.shape[2]))
            network.scale += 10 * targets.std() + 1e-9
        targets /= network.scale
        self.optimiser.param_groups[0]["lr"] = learning_rate
        for _ in range(self.settings.updates):
            rows = rng.integers(len(inputs), size=self.settings.batch)
            batch = inputs[rows]
            growing = batch[..., 0]  # a finished field has nothing more to earn
            values = network(batch)[..., 0] * growing
            errors = _centred(values, servable[rows]) - targets[rows]
            loss = errors.square().mean()
            self.optimiser.zero_grad()
            loss.backward()
            self.optimiser.step()
        return loss.item()


def _centred(values: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """Subtract each row's mean over the entries where `mask` is 1, and set the others to 0."""
    mean = (values * mask).sum(1, keepdim=True) / mask.sum(1, keepdim=True)
    return (values - mean) * mask
