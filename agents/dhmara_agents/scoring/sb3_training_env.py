"""What a live Stable-Baselines3 model's environment tells of how it was trained."""

import re
from typing import Any

from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from dhmara_agents.scoring.interfaces import Interface
from dhmara_agents.scoring.wrapping import (
    BYSTANDERS,
    Wrapper,
    copied_from,
    is_bystander,
    is_plain,
    layers,
    overrides,
)
from dhmara_agents.training.field_agents import FieldsAsAgents
from dhmara_agents.training.vec_env import SB3VecEnv
from dhmara_gym import FarmEnv, InputError

PLAIN_ENVS = ("FarmEnv", "FieldByFieldEnv", "UnseenFarmsEnv", "FieldEnv")


def vector_layers(model: Any) -> list[Any]:
    """The model's `VecEnv` and the wrappers around it, from the inside out; none if it has no environment."""
    env, found = getattr(model, "env", None), []
    while env is not None:
        found.append(env)
        env = env.venv if isinstance(env, VecEnvWrapper) and not isinstance(env, FieldsAsAgents) else None
    return found[::-1]


def own_wrappers(model: Any) -> tuple[Interface | None, list[Wrapper]]:
    """Return the model's interface, if its environment tells it, and copies of its Gymnasium wrappers."""
    if not (found := vector_layers(model)):
        return None, []
    innermost, *outer = found
    _refuse([layer for layer in outer if not (is_bystander(layer) or _is_reproduced(layer))])
    if isinstance(innermost, FieldsAsAgents) and is_plain(innermost):
        return Interface("fields-as-agents"), []
    if _is_unchanged(innermost, SubprocVecEnv):
        _check_subprocesses(innermost)
        return None, []
    if _is_unchanged(innermost, DummyVecEnv):
        return _copied_from_all(innermost.envs)
    if not _is_unchanged(innermost, SB3VecEnv):
        _refuse([innermost])
    *wrappers, farms = layers(innermost.envs)
    _refuse([wrapper for wrapper in wrappers if not is_bystander(wrapper)])
    if hasattr(farms, "envs"):  # Gymnasium's SyncVectorEnv
        return _copied_from_all(farms.envs)
    if not is_plain(farms):
        _refuse([farms])
    return Interface.of(farms) if hasattr(farms, "action_mode") else None, []


def _is_unchanged(env: Any, base: type) -> bool:
    methods = "reset", "step", "step_async", "step_wait", "normalize_obs", "_normalize_obs"
    return isinstance(env, base) and not overrides(env, base, *methods)


def _is_reproduced(wrapper: Any) -> bool:
    return _is_unchanged(wrapper, VecNormalize) or _is_unchanged(wrapper, VecFrameStack)


def _copied_from_all(envs: list[Any]) -> tuple[Interface | None, list[Wrapper]]:
    kept = [[layer for layer in list(layers(env))[:-1] if not is_bystander(layer)] for env in envs]
    if len({tuple(type(wrapper).__name__ for wrapper in wrappers) for wrappers in kept}) > 1:
        raise InputError(
            "the model's environments have different wrappers; pass one of them as Agent(model, wrappers=env)"
        )
    inside = envs[0].unwrapped
    if isinstance(inside, FarmEnv):
        return copied_from(envs[0])
    _refuse(kept[0] if is_plain(inside) else [inside])
    return None, []


class _ActiveWrapperTest:
    """`isinstance(wrapper, _ActiveWrapperTest())` holds if the wrapper may change observations or actions.

    A `SubprocVecEnv` cannot send its wrappers back, but `env_is_wrapped` applies this test to each of them.
    """

    def __instancecheck__(self, wrapper: Any) -> bool:
        return not is_bystander(wrapper)


def _check_subprocesses(envs: Any) -> None:
    if envs.closed:
        raise InputError("the model's SubprocVecEnv is closed; name its wrappers in Agent(wrappers=[...])")
    for text, active in zip(
        envs.env_method("__str__"), envs.env_is_wrapped(_ActiveWrapperTest()), strict=True
    ):
        # Gymnasium writes <Outer<Inner<FarmEnv instance>>>, or <Outer<Inner<FarmEnv<an-id>>>>.
        *wrappers, inside = re.findall(r"<(\w+)(?=<| instance>)", text) or [text]
        if active:
            _refuse([name for name in wrappers if name not in BYSTANDERS] or [text])
        if inside not in PLAIN_ENVS:
            _refuse([inside])


def _refuse(uncopied: list[Any]) -> None:
    """Refuse the model if the list holds any wrapper or environment, or the name of one."""
    if uncopied:
        name = uncopied[0] if isinstance(uncopied[0], str) else type(uncopied[0]).__name__
        raise InputError(
            f"the model was trained behind {name}, which cannot be copied from there; pass "
            "Agent(model, wrappers=[...]) with wrappers that do the same to a single environment"
        )
