"""This module provides a single field that can buy all the water it wants, for learning a base policy."""

from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dhmara_agents.playing.inference import without_area
from dhmara_gym import Farm, InputError, load_scenario
from dhmara_gym.crop.fields import Lintul2Fields
from dhmara_gym.envs.actions import checked_levels, checked_scores
from dhmara_gym.envs.base import ResetOptions
from dhmara_gym.envs.rewards import Shaped
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.simulation.simulator import Extent, Simulator
from dhmara_gym.support.arguments import check_number
from dhmara_gym.weather.record import RAIN
from dhmara_gym.weather.source import FieldNoise


def field_spaces(farm: Farm, continuous: bool) -> tuple[spaces.Box, spaces.Space[Any]]:
    """Return a single field's observation and action spaces."""
    observations = spaces.Box(0, 1, (len(farm.layout.field) - 1,), np.float32)
    if continuous:
        return observations, spaces.Box(-1, 1, (farm.doses.shape[1],), np.float32)
    return observations, spaces.Discrete(len(farm.doses))


def doses_of(action: np.ndarray, farm: Farm, continuous: bool) -> np.ndarray:
    """Return the doses that a batch of actions stands for, in shape (actions, resources)."""
    return (action.astype(float) + 1) / 2 * farm.doses.max(axis=0) if continuous else farm.doses[action]


class FieldVectorEnv(VectorEnv):
    """This environment steps many `FieldEnv`s. A ripe field idles until all are ripe and restart."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "farm",
        shadow_price: float | None = None,
        continuous: bool = False,
    ) -> None:
        loaded = load_scenario(scenario)
        self.farm, self._source, self.num_envs = loaded.farm, loaded.source("train"), num_envs
        if shadow_price is not None:
            check_number("shadow_price", shadow_price, 0, 1e12)
        self.price = self.farm.resource_price + (
            self.farm.visit_price() if shadow_price is None else shadow_price
        )
        self.continuous, self.metadata = continuous, {"autoreset_mode": AutoresetMode.SAME_STEP}
        self.single_observation_space, self.single_action_space = field_spaces(self.farm, continuous)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        # A simulator for each model. Every lane plays on the one that has its field's.
        self._hectares: dict[int, Farm] = {}
        self._farms = []
        for part in self.farm.clients.parts:
            first = self._hectare(part.rows[0])
            extent = Extent.of(first) if isinstance(part.model, Lintul2Fields) else None  # its crops differ
            self._farms.append(Simulator(first, num_envs, 1, extent))
        self._twins = [Shaped(simulator) for simulator in self._farms]
        self._lanes: list[np.ndarray] = []

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        first = seed[0] if isinstance(seed, list) else seed
        if first is not None:
            self.np_random = seeding.np_random(first)[0]
        start = ResetOptions.of(options, self._farms[0])
        if start.snapshot is not None:
            raise InputError("a single field cannot start from a snapshot")
        rows = self.np_random.integers(len(self.farm.area), size=self.num_envs)
        seasons = [self._source.draw(self.np_random, start.year, start.station) for _ in rows]
        self._lanes = [np.flatnonzero(np.isin(rows, part.rows)) for part in self.farm.clients.parts]
        for simulator, lanes in zip(self._farms, self._lanes, strict=True):
            simulator.stop()
            for lane in lanes.tolist():
                hectare, season = self._hectare(rows[lane]), seasons[lane]
                own_rain = season.rain[:, [rows[lane] % season.rain.shape[1]]]
                season.weather[:, [RAIN]] = own_rain
                if noise := season.field_noise:
                    own = [rows[lane]]
                    season = replace(
                        season, field_noise=FieldNoise(noise.holding[own], noise.reading_errors[:, own])
                    )
                if simulator.farms_differ:
                    simulator.move(lane, hectare)
                simulator.start(lane, replace(season, rain=own_rain))
        return self._observations(), {}

    def step(self, action: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        observations, rewards, over = self.advance(action)
        ended, info = np.full(self.num_envs, over), {}
        if over:
            info = {"final_obs": observations, "_final_obs": ended}
            observations, _ = self.reset()
        return observations, rewards, ended, np.zeros(self.num_envs, bool), info

    def advance(self, action: Any) -> tuple[np.ndarray, np.ndarray, bool]:
        """Play one day without a restart. Return observations, rewards and whether the season is over."""
        if self.continuous:
            action = checked_scores(action, (self.num_envs, 1, self.farm.doses.shape[1]))[:, 0]
        else:
            action = checked_levels(action, (self.num_envs,), len(self.farm.doses))
        doses = doses_of(action, self.farm, self.continuous)[:, None]
        rewards, running = np.zeros(self.num_envs), False
        for simulator, twin in zip(self._farms, self._twins, strict=True):
            growing = simulator.state.active & simulator.state.running[:, None]
            simulator.step_given(doses * growing[..., None], visits=0)
            rewards += twin.collect_by_field()[:, 0]
            running |= bool(simulator.state.running.any())
        return self._observations(), rewards, not running

    def _hectare(self, row: int) -> Farm:
        """Return a farm of one hectare of a field, without a budget, where a unit costs `price`."""
        farm = self.farm
        if row in self._hectares:
            return self._hectares[row]
        self._hectares[row] = replace(
            farm,
            clients=farm.clients.take(np.array([row])).with_area(np.ones(1)),
            initial_states=farm.initial_states[[row]],
            resource_price=self.price,
            budget=np.full(len(self.price), np.inf),
        )
        return self._hectares[row]

    def _observations(self) -> np.ndarray:
        features = np.empty((self.num_envs, len(self.farm.layout.field)), np.float32)
        for simulator, lanes in zip(self._farms, self._lanes, strict=True):
            features[lanes] = simulator.farm.layout.split(simulator.observations[lanes])[1][:, 0]
        return without_area(features)


class FieldEnv(gymnasium.Env[np.ndarray, Any]):
    """This environment plays a random field of a scenario in a random training season.

    Any model that is trained here can serve as a base policy. The observation is the field's features
    without its area. The reward is per hectare, and relative to a rainfed twin as in `dhmara_gym.wrappers`.

    Args:
        scenario: A scenario's name, file or dictionary, or a `Scenario`.
        shadow_price: The € per unit delivered, on top of the resource's price. The default is the fleet's
            visit cost per unit; raise it where machines are scarce.
        continuous: Whether an action is a number from −1 (nothing) to 1 (the largest dose), as SAC needs,
            instead of a dose level.

    Example:
        >>> from dhmara_agents import FieldEnv
        >>> env = FieldEnv("farm")
        >>> observation, _ = env.reset(seed=0)
        >>> observation.shape, int(env.action_space.n)
        ((9,), 4)
    """

    def __init__(
        self, scenario: ScenarioLike = "farm", shadow_price: float | None = None, continuous: bool = False
    ) -> None:
        self._batch = FieldVectorEnv(1, scenario, shadow_price, continuous)
        self.observation_space, self.action_space = field_spaces(self._batch.farm, continuous)
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch.np_random, self._running = self.np_random, True
        return self._batch.reset(options=options)[0][0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("no season is running; call reset() before step()")
        observations, rewards, over = self._batch.advance(np.asarray(action)[None])
        self._running = not over
        return observations[0], float(rewards[0]), bool(over), False, {}
