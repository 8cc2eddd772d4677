"""This module defines `Agent`, which describes a user's trained agent and how it is to be played."""

from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import gymnasium

from dhmara_baselines.rules.lookup import is_trained
from dhmara_gym import InputError
from dhmara_gym.errors import unknown
from dhmara_gym.support.arguments import check_count

ENVS = ("doses", "bids", "field-by-field", "fields-as-agents", "pettingzoo")
OBSERVATION_MODES = ("flat", "structured")
MAX_FRAMES = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Agent:
    """An `Agent` makes a function, torch module or model playable by `compare` and `make_policy`.

    It is tied to no scenario, and plays any whose spaces fit. See docs/agents.md.

    Args:
        act: A function of the observation, a torch module, or a Stable-Baselines3 model or its .zip.
        env: "doses", "bids", "field-by-field", "fields-as-agents" or "pettingzoo". By default the model or
            the wrapped environment tells it, and otherwise it is "doses".
        observation_mode: "flat" or "structured", for doses and bids. The default is found in the same way.
        wrappers: A list of functions from an environment to a wrapped one, the innermost first; or the
            wrapped environment of training, to copy them from. The default is a live model's own.
        normalisation: A model's `VecNormalize`, or its file.
        frames: How many observations a model's `VecFrameStack` stacked.
        deterministic: Whether a model or module takes its most likely action, instead of sampling one.

    Example:
        >>> from dhmara_baselines import Agent, compare
        >>> never = Agent(lambda observation: 0, env="field-by-field")
        >>> compare("tiny", {"never": never}, seasons=1, workers=1).values("never", "water_mm").tolist()
        [0.0]
    """

    act: Any
    _: KW_ONLY
    env: str | None = None
    observation_mode: str | None = None
    wrappers: Any = None
    normalisation: Any = None
    frames: int | None = None
    deterministic: bool = True

    def __post_init__(self) -> None:
        if not (callable(self.act) or is_trained(self.act)) or isinstance(self.act, type):
            raise InputError(f"an Agent needs a function, a module, a model or a .zip, not {self.act!r:.60}")
        if self.env is not None and self.env not in ENVS:
            raise unknown("env of an Agent:", self.env, ENVS)
        if self.observation_mode is not None and self.observation_mode not in OBSERVATION_MODES:
            raise unknown("observation_mode", self.observation_mode, OBSERVATION_MODES)
        if self.observation_mode == "structured" and self.env not in (None, "doses", "bids"):
            raise InputError(f"observation_mode='structured' is for doses and bids, not for {self.env}")
        listed = isinstance(self.wrappers, list | tuple) and all(map(callable, self.wrappers))
        if not (listed or isinstance(self.wrappers, gymnasium.Env | None)):
            raise InputError(
                "wrappers must be a list of functions from an environment to an environment, "
                f"or a wrapped Gymnasium environment, not {self.wrappers!r:.60}"
            )
        if self.frames is not None:
            check_count("frames", self.frames, 1, MAX_FRAMES)
        if not is_trained(self.act) and (self.frames is not None or self.normalisation is not None):
            raise InputError("normalisation and frames are for Stable-Baselines3 models; use wrappers")

    def __str__(self) -> str:
        if isinstance(self.act, str | Path):
            return str(self.act)
        return str(getattr(self.act, "__name__", type(self.act).__name__))
