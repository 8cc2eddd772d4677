"""This package holds learned policies. Playing them needs only NumPy; training needs the extra `rl`."""

import importlib
from typing import TYPE_CHECKING, Any

from dhmara_agents.training.field_env import FieldEnv
from dhmara_agents.training.run import train
from dhmara_gym.errors import require_extra

if TYPE_CHECKING:
    from dhmara_agents.training.shared_policy import SharedFieldPolicy
    from dhmara_agents.training.vec_env import FieldsAsAgents, make_vec_env

__all__ = ["FieldEnv", "FieldsAsAgents", "SharedFieldPolicy", "make_vec_env", "train"]

_NEED_TORCH = {
    "FieldsAsAgents": "vec_env",
    "SharedFieldPolicy": "shared_policy",
    "make_vec_env": "vec_env",
}


def __getattr__(name: str) -> Any:
    """Import the names that need torch on first use."""
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("rl", "torch", "stable_baselines3")
    return getattr(importlib.import_module(f"{__name__}.training.{_NEED_TORCH[name]}"), name)
