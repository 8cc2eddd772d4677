"""`dhmara/UnseenFarms-v0` gives the agent a new farm in every season."""

from collections.abc import Callable
from typing import Any, NoReturn

import gymnasium

from dhmara_gym.envs.farm_env import FarmEnv
from dhmara_gym.errors import InputError
from dhmara_gym.scenario.random_farm import random_scenario


class UnseenFarmsEnv(FarmEnv):
    """Each `reset` draws one of the split's farms from `random_scenario`, and then its season.

    The other arguments are those of `FarmEnv`, without `scenario` and `weather`.
    """

    def __init__(
        self, *, split: str = "train", mixed: bool = False, render_mode: str | None = None, **arguments: Any
    ) -> None:
        self._split, self._mixed = split, mixed
        self._arguments: dict[str, Any] = {"split": split, "render_mode": render_mode, **arguments}
        super().__init__(random_scenario(0, split, mixed=mixed), **self._arguments)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Move to another farm, unless the options hold a snapshot of this one."""
        gymnasium.Env.reset(self, seed=seed)
        if "snapshot" not in (options or {}):
            kept = self.action_space, self.observation_space, self._viewer  # the spaces hold their own seeds
            number = int(self.np_random.integers(2**62))
            super().__init__(random_scenario(number, self._split, mixed=self._mixed), **self._arguments)
            self.action_space, self.observation_space, self._viewer = kept
        return super().reset(options=options)

    def attach(self, follower: Callable[..., Any]) -> NoReturn:
        """Refuse to attach anything, because the simulator is replaced at every `reset`."""
        raise InputError("this wrapper needs a fixed farm; on UnseenFarms-v0, use reward_mode instead")
