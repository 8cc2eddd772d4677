"""These wrappers measure rewards against the same farm without irrigation, called the rainfed farm.

The rain dominates returns, and the rainfed farm is a control variate for it. Each day pays for the change in
what the farm would harvest if it got no more water, under the season's real weather, less the day's costs. A
season's rewards add up to its profit less that of the rainfed farm, so the best policy is unchanged, but a
dose is credited on the day it is given. Only the reward uses the real future; observations do not.

Where another model really grows the fields, the rainfed farm is still LINTUL2's estimate. The rewards then
add up to the true profit less that estimate, so a season without irrigation does not add up to 0.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from dhmara_gym.envs.base import FarmsBase
from dhmara_gym.envs.rewards import Shaped
from dhmara_gym.errors import InputError


class RelativeToRainfed(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """This wrapper rewards a single environment for what it gains over the same farm without irrigation.

    `info["field_rewards"]` (m,) splits the reward by field.

    Args:
        env: A `FarmEnv`, which may already be wrapped.

    Example:
        >>> from dhmara_gym import FarmEnv
        >>> env = RelativeToRainfed(FarmEnv("farm"))
        >>> observation, info = env.reset(seed=0)
        >>> no_water = np.zeros(env.action_space.shape, int)
        >>> env.step(no_water)[1]  # doing nothing gains nothing over the rainfed farm
        0.0
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._shaped = _attach_rainfed_reward(env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._shaped.collect_by_field()  # discards rewards of steps that bypassed this wrapper
        return result

    def step(self, action: Any) -> Any:
        observation, _, over, truncated, info = self.env.step(action)
        rewards = self._shaped.collect_by_field()[0]
        return observation, float(rewards.sum()), over, truncated, info | {"field_rewards": rewards}


class VectorRelativeToRainfed(VectorWrapper):
    """This is `RelativeToRainfed` for the native vector environment, in any autoreset mode.

    `info["field_rewards"]` (N, m) splits the rewards by field.

    Args:
        env: A `FarmVectorEnv`, which may already be wrapped.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._shaped = _attach_rainfed_reward(env)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._shaped.collect_by_field()
        return result

    def step(self, actions: Any) -> Any:
        observations, _, over, truncated, info = self.env.step(actions)
        rewards = self._shaped.collect_by_field()
        info |= {"field_rewards": rewards, "_field_rewards": np.ones(self.num_envs, bool)}
        return observations, rewards.sum(axis=1), over, truncated, info


def _attach_rainfed_reward(env: Any) -> Shaped:
    if not isinstance(env.unwrapped, FarmsBase):
        raise InputError(
            f"this wrapper needs a FarmEnv or the native FarmVectorEnv inside, not {env.unwrapped}"
        )
    return env.unwrapped.attach(Shaped)
