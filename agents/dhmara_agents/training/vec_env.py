"""Stable-Baselines3's `VecEnv` over a Gymnasium vector environment."""

import inspect
import time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from dhmara_agents.training.vec_infos import Infos, row_of
from dhmara_gym import FarmVectorEnv, InputError
from dhmara_gym.scenario.load import ScenarioLike, registered_spec
from dhmara_gym.wrappers import VectorRelativeToRainfed

SPACES = ("action_space", "observation_space")
ROW_FOR_EACH_FARM = ("action_masks", "render")  # methods that answer for all farms at once
DEFAULT_FARMS = 32


class SB3VecEnv(VecEnv):
    """All farms still advance in one call. Finished ones report `episode`, so no monitor is needed."""

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError("Stable-Baselines3 needs a vector environment with autoreset_mode='SameStep'")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, int)
        self._started = time.time()

    def reset(self) -> Any:
        if any(options != self._options[0] for options in self._options):
            raise InputError("all farms of a native vector environment take the same reset options")
        seeds: Any = list(self._seeds)
        observations, info = self.envs.reset(seed=seeds, options=self._options[0] or None)
        self.reset_infos = [row_of(info, f) for f in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, Any]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        over = terminated | truncated
        endings = {f: self._end(f, info, not terminated[f]) for f in np.flatnonzero(over).tolist()}
        return observations, rewards.astype(np.float32), over, Infos.of(info, self.num_envs, endings)

    def _end(self, f: int, info: dict[str, Any], truncated: bool) -> dict[str, Any]:
        """Close a farm's episode, and give its last info."""
        seconds = round(time.time() - self._started, 6)
        episode = {"r": float(self._returns[f]), "l": int(self._lengths[f]), "t": seconds}
        self._returns[f], self._lengths[f] = 0, 0
        return row_of(info.get("final_info", {}), f) | {
            "terminal_observation": info["final_obs"][f],
            "episode": episode,
            "TimeLimit.truncated": truncated,
        }

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[np.ndarray | None]:
        frames: Any = self.envs.render()
        return list(frames)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        value = getattr(self if attr_name in SPACES else self.envs.unwrapped, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(list(self._get_indices(indices))) < self.num_envs:
            raise InputError("the farms of a native vector environment share their attributes")
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Call a single environment's method, such as `view`, `schedule` or `action_masks`, on each farm."""
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        method, farms = getattr(self.envs.unwrapped, method_name), self._get_indices(indices)
        if method_name in ROW_FOR_EACH_FARM:
            rows = method(*args, **kwargs)
            return [None if rows is None else rows[f] for f in farms]
        if "index" not in inspect.signature(method).parameters:
            raise InputError(f"{method_name} acts on all farms at once; call it on this object's .envs")
        return [method(f, *args, **kwargs) for f in farms]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """As a `Monitor`, so that `evaluate_policy` reads `episode` and not a wrapper's rewards."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def make_vec_env(
    scenario: ScenarioLike = "paper",
    num_envs: int = DEFAULT_FARMS,
    *,
    n_envs: int | None = None,
    seed: int | None = None,
    relative: bool = False,
    env_kwargs: dict[str, Any] | None = None,
    **arguments: Any,
) -> SB3VecEnv:
    """Farms for Stable-Baselines3.

    Args:
        scenario: A scenario, or an environment's id such as "dhmara/FieldByField-v0".
        num_envs, n_envs: The number of farms, under either name.
        seed: At the first reset, farm i gets seed + i.
        relative: Reward the farms against a rainfed twin.
        env_kwargs, arguments: The vector environment's. `env_kwargs` can also give an id another scenario.
    """
    if n_envs is not None and num_envs not in (DEFAULT_FARMS, n_envs):
        raise InputError(f"num_envs = {num_envs} and n_envs = {n_envs} mean the same; give one")
    count = num_envs if n_envs is None else n_envs
    arguments = {"autoreset_mode": AutoresetMode.SAME_STEP} | (env_kwargs or {}) | arguments
    if spec := registered_spec(scenario):
        envs = gymnasium.make_vec(spec, count, "vector_entry_point", **arguments)
    else:
        arguments.setdefault("scenario", scenario)
        envs = FarmVectorEnv(count, **arguments)
    adapter = SB3VecEnv(VectorRelativeToRainfed(envs) if relative else envs)
    if seed is not None:
        adapter.seed(seed)
    return adapter
