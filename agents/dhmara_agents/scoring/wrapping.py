"""Putting an agent's own wrappers around another environment, with their statistics frozen."""

import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cloudpickle
import gymnasium

from dhmara_agents.scoring.interfaces import Interface, described, spaces_of
from dhmara_gym import FarmEnv, InputError
from dhmara_gym.simulation.simulator import Simulator

Wrapper = Callable[[Any], Any]

# These change neither what an agent sees nor what its actions do, so they are left out.
BYSTANDERS = frozenset(
    """
    Autoreset ClipReward HumanRendering Monitor NormalizeReward OrderEnforcing PassiveEnvChecker
    RecordEpisodeStatistics RecordVideo RelativeToRainfed RenderCollection TimeLimit TransformReward
    VecCheckNan VecMonitor VecVideoRecorder VectorRelativeToRainfed
    """.split()  # noqa: SIM905
)


def layers(env: Any) -> Iterator[Any]:
    """An environment's wrappers from the outside in, and then the environment itself."""
    while env is not None:
        yield env
        env = vars(env).get("env")


def is_bystander(wrapper: Any) -> bool:
    """Whether an agent plays the same without it."""
    return type(wrapper).__name__ in BYSTANDERS or isinstance(wrapper, gymnasium.RewardWrapper)


def wrapped(env: Any, wrappers: Sequence[Wrapper]) -> Any:
    """`env` inside `wrappers`, of which none learns any more."""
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


def copied_from(env: Any) -> tuple[Interface, list[Wrapper]]:
    """The interface of a wrapped environment, and copies of its wrappers as they are now."""
    *outer, farm_env = layers(env)
    if not isinstance(farm_env, FarmEnv):
        raise InputError(f"the agent's environment is a {type(farm_env).__name__}, not one of a whole farm")
    kept = [layer for layer in reversed(outer) if not is_bystander(layer)]
    return Interface.of(farm_env), [_Copy(layer) for layer in kept]


class _Copy:
    """A wrapper, pickled with a gap wherever it refers to what is inside it."""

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
