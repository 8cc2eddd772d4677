"""Reading Stable-Baselines3's files. They hold pickles, which run code: open only those that you trust."""

import inspect
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecNormalize

from dhmara_gym import InputError


def read_model(path: Path) -> Any:
    """A model's policy, and what it tells of its training. The file names the policy's class, so the
    algorithm need not be known."""
    with _reading(path), path.open("rb") as file:
        data: Any
        data, weights, _ = load_from_zip_file(file, device="cpu")
        kind = data["policy_class"]
        accepted = inspect.signature(kind).parameters
        usual = {"lr_schedule": ConstantSchedule(0.0), "use_sde": data.get("use_sde", False)}
        arguments = {key: value for key, value in usual.items() if key in accepted} | data["policy_kwargs"]
        arguments.pop("device", None)
        policy = kind(data["observation_space"], data["action_space"], **arguments)
        policy.load_state_dict(weights["policy"])
    history = ("_last_obs", "_last_original_obs", "num_timesteps", "replay_buffer_class")
    return SimpleNamespace(policy=policy, **{key: data[key] for key in history if key in data})


def read_normaliser(source: Any) -> VecNormalize:
    """A `VecNormalize`, or the one in a file."""
    normaliser = source
    if isinstance(source, str | Path):
        with _reading(Path(source)):
            normaliser = pickle.loads(Path(source).read_bytes())
    if not isinstance(normaliser, VecNormalize):
        raise InputError(f"{source}: does not hold a VecNormalize")
    return normaliser


def zoo_wrapped(path: Path) -> bool:
    """Whether RL Zoo's settings beside a model name wrappers, which are not in the model's file."""
    settings = [file.with_name("config.yml") for file in path.parent.glob("*/args.yml")]
    return any(b"env_wrapper" in file.read_bytes() for file in settings if file.is_file())


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{path}: cannot be loaded as a Stable-Baselines3 model: {error}") from None
