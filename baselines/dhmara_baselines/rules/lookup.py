"""Turning the name of a base policy or value function into the thing itself."""

import re
from pathlib import Path
from typing import Any

from dhmara_baselines.extension import agent_loader
from dhmara_gym import Farm, InputError
from dhmara_gym.clients.rules import BasePolicy
from dhmara_gym.errors import unknown
from dhmara_gym.simulation.base_policies import BASE_POLICIES
from dhmara_gym.support.importing import import_object

PRETRAINED_BASES = ("learned", "generalist")
MODEL_SUFFIXES = (".npz", ".zip")


def is_model_file(name: object) -> bool:
    """Whether `name` is the path of a trained policy or of a training run's folder."""
    return isinstance(name, Path) or (
        isinstance(name, str) and (name.lower().endswith(MODEL_SUFFIXES) or Path(name, "run.json").is_file())
    )


def is_trained(given: object) -> bool:
    """Whether `given` is a Stable-Baselines3 model, or the path of anything trained."""
    return is_model_file(given) or hasattr(given, "predict")


def normalisation_beside(path: Path) -> Path | None:
    """A model's `VecNormalize` file, under our name for it, `CheckpointCallback`'s, RL Zoo's or SB3's."""
    by_callback = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    names = [
        f"{path.stem}_vecnormalize",
        by_callback,
        f"{path.stem}/vecnormalize",
        "vecnormalize",
        "vec_normalize",
    ]
    found = next((file for name in names if (file := path.parent / f"{name}.pkl").is_file()), None)
    if found or not re.fullmatch(r"best_model|rl_model_\d+_steps", path.stem):
        return found
    by_zoo = sorted(path.parent.glob("*/vecnormalize.pkl"))  # in a folder named after the environment
    return by_zoo[0] if len(by_zoo) == 1 else None


def find_base_policy(given: Any, farm: Farm) -> BasePolicy:
    """A base policy from its name, its "module:function", its file, an SB3 model or a function."""
    if isinstance(given, str) and given in BASE_POLICIES:
        return BASE_POLICIES[given](farm)
    if is_trained(given) or (isinstance(given, str) and given in PRETRAINED_BASES):
        return agent_loader().load_base_policy(given, farm)
    if isinstance(given, str) and ":" not in given:
        raise unknown("base policy", given, [*BASE_POLICIES, *PRETRAINED_BASES])
    found = find_function("base_policy", given)
    return find_base_policy(found, farm) if hasattr(found, "predict") else found


def find_terminal_value(given: Any, farm: Farm) -> Any:
    """A terminal value from "generalist", such a network's file, a "module:function" or a function."""
    if is_model_file(given) or (isinstance(given, str) and given == "generalist"):
        return agent_loader().load_terminal_value(given, farm)
    return find_function("terminal_value", given)


def find_function(option: str, given: Any) -> Any:
    """A function, or the one that "module:function" names."""
    found = import_object(given) if isinstance(given, str) else given
    if not (callable(found) or hasattr(found, "predict")):
        raise InputError(f"{option} must be a function of a FieldBatch, not {found!r:.60}")
    return found
