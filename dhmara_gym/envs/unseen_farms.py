"""`dhmara/UnseenFarms-v0` gives the agent a new farm in every season."""

from typing import Any

from dhmara_gym.envs.farm_env import FarmEnv


class UnseenFarmsEnv(FarmEnv):
    """Each `reset` draws one of the split's farms from `random_scenario`, and then its season.

    The arguments are those of `FarmEnv`, without `scenario` and `weather`.
    """

    def __init__(self, *, split: str = "train", render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__("dhmara/UnseenFarms-v0", split=split, render_mode=render_mode, **arguments)
