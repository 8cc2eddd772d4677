"""This module copies an agent's wrappers, and puts them around a new environment with frozen statistics."""

import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from gymnasium import spaces

from dhmara_gym import FarmEnv, InputError
from dhmara_gym.simulation.simulator import Simulator

Spaces = tuple[spaces.Space[Any], spaces.Space[Any]]  # of observations and of actions
Wrapper = Callable[[Any], Any]

# These change neither what an agent sees nor what its actions do, so they are left out.
PASSIVE_WRAPPERS = frozenset(
    """
    Autoreset ClipReward HumanRendering Monitor NormalizeReward OrderEnforcing PassiveEnvChecker
    RecordEpisodeStatistics RecordVideo RelativeToRainfed RenderCollection TimeLimit TransformReward
    VecCheckNan VecMonitor VecVideoRecorder VectorRelativeToRainfed
    """.split()  # noqa: SIM905
)


def layers(env: Any) -> Iterator[Any]:
    """Yield an environment's wrappers from the outside in, and then the environment itself."""
    while env is not None:
        yield env
        env = vars(env).get("env")


def spaces_of(env: Any) -> Spaces:
    """Return the spaces of a Gymnasium environment, or of one agent of a PettingZoo environment."""
    if hasattr(env, "possible_agents"):
        first = env.possible_agents[0]
        return env.observation_space(first), env.action_space(first)
    return env.observation_space, env.action_space


def described(both: Spaces) -> str:
    """Describe an observation space and an action space in a few words, for an error message."""
    observations, actions = both
    shape: Any = observations.shape
    if isinstance(observations, spaces.Dict):
        shape = {key: part.shape for key, part in observations.items()}
    if isinstance(actions, spaces.MultiDiscrete) and np.ptp(actions.nvec) == 0:
        return f"observations {shape} and actions MultiDiscrete([{actions.nvec.max()}] * {actions.nvec.size})"
    return f"observations {shape} and actions {actions}"


def masks_of(env: Any) -> Any:
    """Return the outermost `action_masks` method, or None."""
    return next((layer.action_masks for layer in layers(env) if hasattr(layer, "action_masks")), None)


def overrides(thing: Any, base: type, *methods: str) -> bool:
    """Return whether the class of `thing` replaces any of these methods of `base`."""
    return any(getattr(type(thing), name, None) is not getattr(base, name, None) for name in methods)


def is_passive(wrapper: Any) -> bool:
    """Return whether an agent plays the same without this wrapper. A user's class may have any name."""
    kind = type(wrapper)
    if kind.__module__.partition(".")[0] in ("gymnasium", "stable_baselines3", "dhmara_gym"):
        return kind.__name__ in PASSIVE_WRAPPERS
    base = gymnasium.RewardWrapper
    return isinstance(wrapper, base) and not overrides(wrapper, base, "step", "reset", "action_masks")


def is_plain(env: Any) -> bool:
    """Return whether an unwrapped environment resets and steps as one of this project's does."""
    ours = (
        kind for kind in type(env).__mro__ if kind.__module__.startswith(("dhmara_gym.", "dhmara_agents."))
    )
    base = next(ours, None)
    return base is not None and not overrides(env, base, "reset", "step", "step_async", "step_wait")


def wrapped(env: Any, wrappers: Sequence[Wrapper]) -> Any:
    """Return `env` inside `wrappers`, whose running statistics are no longer updated."""
    inside = env
    for wrapper in wrappers:
        env = wrapper(env)
        if getattr(env, "unwrapped", None) is not inside:
            raise InputError(f"the wrapper {wrapper!r:.60} must return the environment it is given, wrapped")
    if isinstance(env, gymnasium.Env) != isinstance(inside, gymnasium.Env):
        raise TypeError("Gymnasium's and PettingZoo's wrappers and environments do not mix")
    for layer in layers(env):
        if hasattr(type(layer), "update_running_mean"):
            layer.update_running_mean = False
        if isinstance(layer, gymnasium.wrappers.NormalizeObservation) and layer.obs_rms.count < 1:
            raise InputError(
                "a new NormalizeObservation lacks the statistics of training; "
                "pass the wrapped environment of training as wrappers=, or set its obs_rms"
            )
    return env


def env_and_wrappers(env: Any) -> tuple[FarmEnv, list[Wrapper]]:
    """Return the unwrapped environment, and copies of its wrappers as they are now."""
    *outer, farm_env = layers(env)
    if not isinstance(farm_env, FarmEnv):
        raise InputError(f"the agent's environment is a {type(farm_env).__name__}, not one of a whole farm")
    if not is_plain(farm_env):
        raise InputError(
            f"the agent's environment is a {type(farm_env).__name__}, whose own step or reset cannot be "
            "copied; list wrappers that do the same in Agent(wrappers=[...])"
        )
    kept = [layer for layer in reversed(outer) if not is_passive(layer)]
    return farm_env, [_WrapperCopy(layer) for layer in kept]


class _WrapperCopy:
    """This class pickles a wrapper without its environment. Calling it wraps another environment."""

    def __init__(self, wrapper: Any) -> None:
        self._name, self._needs = type(wrapper).__name__, spaces_of(wrapper.env)
        gaps = {id(layer): "inside" for layer in layers(wrapper.env)} | {id(wrapper.unwrapped): "unwrapped"}

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, thing: Any) -> str | None:
                if isinstance(thing, Simulator):
                    raise pickle.PicklingError("it holds the simulator, which knows the future")
                return gaps.get(id(thing))

        file = io.BytesIO()
        try:
            Pickler(file).dump(wrapper)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"the wrapper {self._name} cannot be copied ({error}); list the wrappers in Agent(wrappers=)"
            ) from None
        self._pickled = file.getvalue()

    def __call__(self, env: Any) -> Any:
        if spaces_of(env) != self._needs:
            raise InputError(
                f"the wrapper {self._name} was made for {described(self._needs)}, "
                f"but here it gets {described(spaces_of(env))}"
            )

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, gap: str) -> Any:
                return env if gap == "inside" else env.unwrapped

        return Unpickler(io.BytesIO(self._pickled)).load()
