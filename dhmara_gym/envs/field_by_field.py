"""`dhmara/FieldByField-v0` has the same farm and seasons as `FarmEnv`, but each step decides one field."""

from typing import Unpack

import numpy as np

from dhmara_gym.envs.farm_env import FarmEnv
from dhmara_gym.envs.farm_pool import Scenarios
from dhmara_gym.envs.keywords import FieldVectorKeywords, RewardKeywords, expand_keywords
from dhmara_gym.envs.steps import FieldSteps
from dhmara_gym.envs.vector_env import FarmVectorEnv


class FieldByFieldEnv(FarmEnv):
    """The agent chooses the dose of the driest field that has not yet had its turn today.

    The arguments are those of `FarmEnv`, without `action_mode` and `observation_mode`. The reward is
    "advantage" by default. See docs/environments.md.

    Example:
        >>> env = FieldByFieldEnv(reward_mode="profit")
        >>> observation, info = env.reset(seed=0)
        >>> bool(env.action_masks()[0])  # level 0, no water, is always allowed
        True
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> terminated
        False
    """

    _step_class = FieldSteps

    @expand_keywords(reward_mode="advantage")
    def __init__(self, scenario: Scenarios = "farm", **keywords: Unpack[RewardKeywords]) -> None:
        super().__init__(scenario, **keywords)

    def action_masks(self) -> np.ndarray:
        """Return a mask (s,) of the dose levels that the current field can still get.

        An action that asks for a higher level is lowered to one of these.
        """
        self._started()
        return self._step_mode.next_step_info(0)["action_mask"].astype(bool)


class FieldByFieldVectorEnv(FarmVectorEnv):
    """This runs `num_envs` field-by-field environments, each at its own field and day.

    The arguments are those of `FarmVectorEnv`, without `action_mode` and `observation_mode`.
    """

    _step_class = FieldSteps

    @expand_keywords(reward_mode="advantage")
    def __init__(
        self, num_envs: int = 1, scenario: Scenarios = "farm", **keywords: Unpack[FieldVectorKeywords]
    ) -> None:
        super().__init__(num_envs, scenario, **keywords)

    def action_masks(self) -> np.ndarray:
        """Return a mask (N, s) of the dose levels that each farm's current field can still get."""
        self._started()
        return self._step_mode.next_step_info(slice(None))["action_mask"].astype(bool)
