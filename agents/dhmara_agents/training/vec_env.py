"""This module presents the native vector environments as Stable-Baselines3's `VecEnv`."""

import inspect
import time
from collections import UserList
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from dhmara_agents.playing.inference import field_agent_spaces, field_rows, offers_to_scores
from dhmara_gym import FarmVectorEnv, InputError, load_scenario
from dhmara_gym.envs.farm_pool import Scenarios, is_pool
from dhmara_gym.scenario.load import ScenarioLike, registered_spec
from dhmara_gym.wrappers import VectorRelativeToRainfed

SPACES = ("action_space", "observation_space")
ROW_FOR_EACH_FARM = ("action_masks", "render")  # methods that answer for all farms at once
DEFAULT_FARMS = 32
# What a field pays for a visit on a fully booked day, as a share of what the day's visits earned on average.
# Below 1, winning a visit pays on average, which keeps the offers above zero.
CONGESTION_CHARGE = 0.9


class SB3VecEnv(VecEnv):
    """This `VecEnv` advances all farms in one call. It reports `episode`, so it needs no monitor."""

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
        return observations, rewards.astype(np.float32), over, LazyInfos.of(info, self.num_envs, endings)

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
        if attr_name == "farm" and hasattr(self.envs.unwrapped, "farms"):
            return [self.envs.unwrapped.farms[f] for f in self._get_indices(indices)]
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
        """Claim to be a `Monitor`, so that `evaluate_policy` reads `episode` and not wrapped rewards."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def make_vec_env(
    scenario: Scenarios = "paper",
    num_envs: int = DEFAULT_FARMS,
    *,
    n_envs: int | None = None,
    seed: int | None = None,
    relative: bool = False,
    env_kwargs: dict[str, Any] | None = None,
    **arguments: Any,
) -> SB3VecEnv:
    """Make a Stable-Baselines3 `VecEnv` of farms that are simulated together.

    Args:
        scenario: A scenario, or an environment's id such as "dhmara/FieldByField-v0". With a list of them,
            or the id of random farms, each season is on a farm that is drawn from those.
        num_envs: The number of farms.
        n_envs: The number of farms, under SB3's name for it.
        seed: At the first reset, farm i gets seed + i.
        relative: Whether to reward each farm relative to a rainfed twin.
        env_kwargs: The vector environment's arguments. They can also give an id another scenario.
        **arguments: More of the vector environment's arguments.

    Returns:
        A `VecEnv` whose attribute `envs` is the Gymnasium vector environment inside.

    Example:
        >>> from dhmara_agents import make_vec_env
        >>> make_vec_env("dhmara/FieldByField-v0", 4, seed=0).reset().shape
        (4, 29)
    """
    if n_envs is not None and num_envs not in (DEFAULT_FARMS, n_envs):
        raise InputError(f"num_envs = {num_envs} and n_envs = {n_envs} mean the same; give one")
    count = num_envs if n_envs is None else n_envs
    arguments = {"autoreset_mode": AutoresetMode.SAME_STEP} | (env_kwargs or {}) | arguments
    if not is_pool(scenario) and (spec := _native_spec(scenario)):
        envs = gymnasium.make_vec(spec, count, "vector_entry_point", **arguments)
    else:
        arguments.setdefault("scenario", scenario)
        envs = FarmVectorEnv(count, **arguments)
    adapter = SB3VecEnv(VectorRelativeToRainfed(envs) if relative else envs)
    if seed is not None:
        adapter.seed(seed)
    return adapter


def _native_spec(scenario: Scenarios) -> EnvSpec | None:
    """Return Gymnasium's entry if `scenario` is an id. Refuse one that has no vector form of farms."""
    spec = gymnasium.registry.get(scenario.removeprefix("dhmara_gym:")) if isinstance(scenario, str) else None
    if spec and not (spec.vector_entry_point and "scenario" in spec.kwargs):
        raise InputError(
            f"{spec.id} has no native vector environment of farms, which this make_vec_env needs; use "
            f"stable_baselines3.common.env_util.make_vec_env({scenario!r}, n_envs) instead"
        )
    return registered_spec(scenario)


class FieldsAsAgents(VecEnvWrapper):
    """This `VecEnv` shows each field of some farms as an environment, so all fields share one network.

    A field sees its `field_rows`, and answers with an offer per unit of each dose. The allocator then
    decides for the farm. A field's reward per hectare is its own part of the reward relative to a rainfed
    twin, because one reward for the whole farm would hide each offer's effect among the others'. On a day
    when every visit is taken, a field also pays for its visits, since another could have had them.

    Args:
        scenario: A scenario's name, file or dictionary, or a `Scenario`.
        farms: The number of farms. `num_envs` is this times the number of fields.
    """

    def __init__(self, scenario: ScenarioLike = "paper", farms: int = 32) -> None:
        envs = FarmVectorEnv(
            farms, load_scenario(scenario), action_mode="bids", autoreset_mode=AutoresetMode.SAME_STEP
        )
        self.farm, self._farms = envs.farm, VectorRelativeToRainfed(envs)
        self._today = envs.attach(lambda simulator: simulator.today)
        self.venv, self.class_attributes = SB3VecEnv(self._farms), {}
        VecEnv.__init__(self, farms * len(self.farm.area), *field_agent_spaces(self.farm))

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
        charge = (
            CONGESTION_CHARGE
            * full
            * np.maximum(rewards.sum(axis=1), 0)
            / np.maximum(used.sum(axis=1), 1e-12)
        )
        rewards = (rewards - charge[:, None] * used) / farm.area

        infos: list[dict[str, Any]] = [{}] * self.num_envs
        for f in np.flatnonzero(over).tolist():
            last = field_rows(info["final_obs"][f], farm)
            infos[f * fields : (f + 1) * fields] = [{"terminal_observation": row} for row in last]
        return self._rows(observations), rewards.ravel().astype(np.float32), over.repeat(fields), infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        value = getattr(self, attr_name) if attr_name in SPACES else self.venv.get_attr(attr_name, 0)[0]
        return [value for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Deny any `Monitor`, or `evaluate_policy` would wait for an `episode` that fields never report."""
        return [False for _ in self._get_indices(indices)]

    def _rows(self, observations: Any) -> np.ndarray:
        return field_rows(observations, self.farm).reshape(self.num_envs, -1)


class LazyInfos(UserList[dict[str, Any]]):
    """This list holds an info dictionary for each farm.

    Making them costs nearly as much as the step, so they are made only when first read.
    """

    _source: tuple[dict[str, Any], int, dict[int, dict[str, Any]]]

    @classmethod
    def of(cls, info: dict[str, Any], count: int, endings: dict[int, dict[str, Any]]) -> "LazyInfos":
        """Wrap `info`, whose arrays must not change later. `endings` adds entries for some farms."""
        infos = cls()
        del infos.data
        infos._source = info, count, endings
        return infos

    def __getattr__(self, name: str) -> Any:
        if name != "data":
            raise AttributeError(name)
        self.data = _rows(*self._source)
        return self.data

    def __copy__(self) -> "LazyInfos":
        return self.copy()


def row_of(info: dict[str, Any], f: int) -> dict[str, Any]:
    """Return the entries of a vector environment's `info` that farm `f` has."""
    return {key: info[key][f] for key in _keys(info) if f"_{key}" not in info or info[f"_{key}"][f]}


def _rows(info: dict[str, Any], count: int, endings: dict[int, dict[str, Any]]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(count)]
    for key in _keys(info):
        for row, value in zip(rows, info[key], strict=True):
            row[key] = value
    for f, ending in endings.items():
        rows[f] |= ending
    return rows


def _keys(info: dict[str, Any]) -> list[str]:
    return [key for key in info if not key.startswith(("_", "final_"))]
