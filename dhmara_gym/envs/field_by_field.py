"""`dhmara/FieldByField-v0`: the same farm and seasons, decided one field a step."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from dhmara_gym.envs.base import scenario_for
from dhmara_gym.envs.farm_env import FarmEnv
from dhmara_gym.envs.rewards import reward_mode_for
from dhmara_gym.envs.steps import FieldSteps
from dhmara_gym.envs.vector_env import FarmVectorEnv
from dhmara_gym.scenario.load import ScenarioLike


class FieldByFieldEnv(FarmEnv):
    """Choose the dose of the driest field that has not been asked today. See docs/environments.md.

    The arguments are those of `FarmEnv`, without `action_mode` and `observation_mode`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "farm",
        *,
        weather: Any = None,
        split: str = "train",
        reward_mode: str = "advantage",
        base_policy: Any = None,
        budget_price: float | None = None,
        rain_per_field: bool | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._set_up(scenario_for(scenario, weather, rain_per_field, render_mode), split, 1, render_mode)
        rewards = reward_mode_for(reward_mode, self._simulator, base_policy, budget_price, fields=1)
        self._use_step_mode(FieldSteps(self._simulator, rewards), "field")

    def action_masks(self) -> np.ndarray:
        """(s,) the levels that the field in turn can still get. A higher one is lowered to these."""
        self._started()
        return self._step_mode.hints(0)["action_mask"].astype(bool)


class FieldByFieldVectorEnv(FarmVectorEnv):
    """`num_envs` of them, each at its own field and day. The further arguments are `FarmVectorEnv`'s."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "farm",
        *,
        weather: Any = None,
        split: str = "train",
        reward_mode: str = "advantage",
        base_policy: Any = None,
        budget_price: float | None = None,
        rain_per_field: bool | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self._set_up_vector(num_envs, render_mode, autoreset_mode, max_episode_steps)
        self._set_up(
            scenario_for(scenario, weather, rain_per_field, render_mode), split, self.num_envs, render_mode
        )
        rewards = reward_mode_for(reward_mode, self._simulator, base_policy, budget_price, fields=1)
        self._use_step_mode(FieldSteps(self._simulator, rewards, (self.num_envs,)), "field")

    def action_masks(self) -> np.ndarray:
        """(N, s) the levels that each farm's field in turn can still get."""
        self._started()
        return self._step_mode.hints(slice(None))["action_mask"].astype(bool)
