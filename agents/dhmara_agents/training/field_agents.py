"""A farm as Stable-Baselines3 learns it best: every field an agent, all with the same network."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from dhmara_agents.playing.inference import MAX_OFFER, field_rows, offers_to_scores
from dhmara_agents.training.vec_env import SPACES, SB3VecEnv
from dhmara_gym import FarmVectorEnv
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.wrappers import VectorRelativeToRainfed

# As a share of what the day's visits earned on average. Below 1, winning a visit pays on average, which
# keeps the offers above zero.
RENT = 0.9


class FieldsAsAgents(VecEnvWrapper):
    """`farms` farms in bid mode, shown as farms × m environments, one for each field.

    A field sees `field_rows` and answers with an offer per unit of each dose. The allocator then decides
    for the farm. A field's reward per hectare is its own part of the reward relative to a rainfed twin,
    because one reward for the whole farm would hide each offer's effect among the others'. On a day when
    every visit is taken, a field also pays rent on its visits, since another could have had them.
    """

    def __init__(self, scenario: ScenarioLike = "paper", farms: int = 32) -> None:
        envs = FarmVectorEnv(farms, scenario, action_mode="bids", autoreset_mode=AutoresetMode.SAME_STEP)
        self.farm, self._farms = envs.farm, VectorRelativeToRainfed(envs)
        self._today = envs.attach(lambda simulator: simulator.today)
        self.venv, self.class_attributes = SB3VecEnv(self._farms), {}
        inputs = field_rows(np.zeros(envs.single_observation_space.shape or ()), self.farm).shape[1]
        observations = spaces.Box(0, 1, (inputs,), np.float32)
        offers = spaces.Box(-MAX_OFFER, MAX_OFFER, (len(self.farm.doses) - 1,), np.float32)
        VecEnv.__init__(self, farms * len(self.farm.area), observations, offers)

    def reset(self) -> np.ndarray:
        return self._rows(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self._scores = offers_to_scores(
            actions.reshape(self.venv.num_envs, len(self.farm.area), -1), self.farm
        )

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, _, over, _, info = self._farms.step(self._scores)
        farm, rewards, fields = self.farm, info["field_rewards"], len(self.farm.area)
        # Machine time is counted in capacity, with each resource as a share of the fleet's.
        size = (farm.fleet.capacity / np.maximum(farm.fleet.visits @ farm.fleet.capacity, 1e-12)).sum(axis=1)
        visits = self._today.visits
        used, full = visits @ size, visits.sum(axis=(1, 2)) == farm.fleet.visits.sum()
        rent = RENT * full * np.maximum(rewards.sum(axis=1), 0) / np.maximum(used.sum(axis=1), 1e-12)
        rewards = (rewards - rent[:, None] * used) / farm.area

        infos: list[dict[str, Any]] = [{}] * self.num_envs
        for f in np.flatnonzero(over).tolist():
            last = field_rows(info["final_obs"][f], farm)
            infos[f * fields : (f + 1) * fields] = [{"terminal_observation": row} for row in last]
        return self._rows(observations), rewards.ravel().astype(np.float32), over.repeat(fields), infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        value = getattr(self, attr_name) if attr_name in SPACES else self.venv.get_attr(attr_name, 0)[0]
        return [value for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Fields report no `episode`, for which `evaluate_policy` would wait if they had a `Monitor`."""
        return [False for _ in self._get_indices(indices)]

    def _rows(self, observations: Any) -> np.ndarray:
        return field_rows(observations, self.farm).reshape(self.num_envs, -1)
