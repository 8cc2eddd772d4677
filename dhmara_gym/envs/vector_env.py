"""The native vector environment steps many farms in one compiled call."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dhmara_gym.allocation.plan import Visit
from dhmara_gym.envs.base import RENDER_FPS, FarmsBase, ResetOptions
from dhmara_gym.envs.farm_pool import Scenarios
from dhmara_gym.envs.keywords import DayVectorKeywords, expand_keywords
from dhmara_gym.envs.steps import DaySteps, StepMode
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.simulation.view import View
from dhmara_gym.support.arguments import check_count
from dhmara_gym.support.limits import MAX_VECTOR_FIELDS

ANY_SEASON, EVERY_FARM = ResetOptions(), slice(None)


class FarmVectorEnv(FarmsBase, VectorEnv):
    """This environment runs `num_envs` farms, each in a season of its own.

    After `reset(seed=s)`, farm i has the seasons of a `FarmEnv` with seed s + i.

    Args:
        num_envs: The number of farms.
        scenario: As for `FarmEnv`, which also describes the keywords that are not listed here.
        autoreset_mode: When a finished farm starts its next season: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: The number of steps after which a season is truncated. By default none is.

    Example:
        >>> envs = FarmVectorEnv(4, "farm")
        >>> observations, info = envs.reset(seed=0)
        >>> no_water = np.zeros(envs.action_space.shape, int)
        >>> observations, rewards, terminated, truncated, info = envs.step(no_water)
        >>> rewards.shape
        (4,)
    """

    _step_class: ClassVar[type[StepMode]] = DaySteps

    @expand_keywords()
    def __init__(
        self, num_envs: int = 1, scenario: Scenarios = "paper", **keywords: Unpack[DayVectorKeywords]
    ) -> None:
        autoreset_mode, max_episode_steps = keywords["autoreset_mode"], keywords["max_episode_steps"]
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps, 1, 2**62)
        check_count("num_envs", num_envs, 1, MAX_VECTOR_FIELDS)
        if keywords["render_mode"] == "human":
            raise InputError("a vector environment renders 'ansi' or 'rgb_array', not 'human'")
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode]) from None
        self.metadata = {
            "render_modes": ["ansi", "rgb_array"],
            "render_fps": RENDER_FPS,
            "autoreset_mode": self.autoreset_mode,
        }
        self.num_envs, self.max_episode_steps = int(num_envs), max_episode_steps
        self._generators: dict[int, np.random.Generator] = {}
        self._steps, self._over = np.zeros(self.num_envs, np.int64), np.zeros(self.num_envs, bool)

        self._set_up(scenario, keywords, self.num_envs, takes_pool=True)
        steps = self._step_mode = self._step_class(self._simulator, keywords, (self.num_envs,))
        self.action_mode, units = steps.action_mode, steps.rewards.units
        self.reward_unit: Any = units if self._pool else float(units[0])
        self.single_action_space, self.single_observation_space = steps.action_space, steps.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def farms(self) -> list[Farm]:
        """The farm in each place. They differ if `scenario` is a list or the id of random farms."""
        return list(self._simulator.farms)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a season on every farm, or on some of them.

        Args:
            seed: The first farm's seed, from which the others count up, or a list with one for each farm.
            options: As for `FarmEnv.reset`. A boolean array under "reset_mask" picks the farms to reset.

        Returns:
            The observations of all farms, and an info dictionary.
        """
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not (self._generators or mask.all()):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, all True on the first reset")
        seeds, starts = self._seeds(seed), self._starts(options, np.flatnonzero(mask).tolist())
        first_seed = next((each for each in seeds if each is not None), None)
        super().reset(seed=first_seed)  # seeds `np_random`, which wrappers use; each farm has its own below
        for f, start in starts.items():
            if seeds[f] is not None or f not in self._generators:
                self._generators[f] = seeding.np_random(seeds[f])[0]
            self._start(f, start)
        return self._step_mode.observe(EVERY_FARM), self._next_step_info()

    def step(self, action: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take one step on every farm.

        Args:
            action: The farms' actions, stacked along the first axis.

        Returns:
            The same five results as `FarmEnv.step`, each with an entry for every farm.
        """
        simulator, today = self._simulator, self._simulator.today
        if len(simulator.seasons) < self.num_envs:
            raise ResetNeeded("no season has started; call reset() before step()")
        acting, idle = ~self._over, self._over.nonzero()[0].tolist()
        if idle and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("a season is over; call reset(options={'reset_mask': ...}) before step()")
        rewards = self._step_mode.play(action, acting)
        terminated, truncated = today.ended.copy(), np.zeros(self.num_envs, bool)
        if self.max_episode_steps is not None:
            self._steps += 1
            truncated = acting & (self._steps >= self.max_episode_steps)
        self._over = over = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and over.any():
            info = day_info(simulator, acting & ~over) | self._restart(over.copy(), terminated)
        else:
            info = day_info(simulator, acting) | season_info(simulator, terminated)
        for f in idle:
            self._start(f)
        return (
            self._step_mode.observe(EVERY_FARM),
            rewards,
            terminated,
            truncated,
            info | self._next_step_info(),
        )

    def view(self, index: int) -> View:
        """Return what a policy may know today of farm `index`: its state and the forecast."""
        return self._simulator.view(self._farm_at(index))

    def snapshot(self, index: int) -> Snapshot:
        """Return the state of farm `index` this morning, for `restore` here or in a single environment.

        A snapshot holds the real weather to come, so a policy must not use it.
        """
        return self._simulator.snapshot(self._farm_at(index))

    def restore(
        self, snapshot: Snapshot | Sequence[Snapshot | None], future: str = "same", seed: int | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset all farms to one snapshot, or each to its own.

        Args:
            snapshot: One snapshot, or a list with one for each farm. None in a list skips that farm.
            future: As for `FarmEnv.restore`.
            seed: As for `reset`.

        Returns:
            The observations and an info dictionary, as from `reset`.
        """
        options: dict[str, Any] = {"snapshot": snapshot, "future": future}
        if isinstance(snapshot, Sequence) and len(snapshot) == self.num_envs:
            options["reset_mask"] = np.array([each is not None for each in snapshot])
        return self.reset(seed=seed, options=options)

    def schedule(self, index: int) -> list[Visit]:
        """Return the last step's visits on farm `index`, as `FarmEnv.schedule` does."""
        return self._simulator.schedule(self._farm_at(index))

    def hindsight_weather(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the real weather (days, 6) and rain (days, m) of farm `index` for the whole season.

        Policies must not use it.
        """
        return self._simulator.real_weather(self._farm_at(index))

    def render(self) -> tuple[Any, ...] | None:
        """Return text or a picture for each farm."""
        if self.render_mode is None:
            return None
        return tuple(self._show(f, self._simulator.schedule(f)) for f in range(self.num_envs))

    def _farm_at(self, index: int) -> int:
        if index not in self._simulator.seasons:
            raise InputError(f"farm {index} has no season; there are {self.num_envs}, started by reset()")
        return index

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None or isinstance(seed, Integral):
            return [None if seed is None else int(seed) + f for f in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one number or a list of {self.num_envs}, not of {len(seed)}")
        return [None if each is None else int(each) for each in seed]

    def _starts(self, options: dict[str, Any], farms: list[int]) -> dict[int, ResetOptions]:
        """Return each farm's reset options. All are checked before any farm changes."""
        snapshots = options.get("snapshot")
        if not isinstance(snapshots, list | tuple):
            if self._simulator.farms_differ:
                return {f: ResetOptions.of(options, self._simulator, f) for f in farms}
            return dict.fromkeys(farms, ResetOptions.of(options, self._simulator))
        if len(snapshots) != self.num_envs:
            raise InputError(f"give one snapshot or a list of {self.num_envs}, not of {len(snapshots)}")
        return {f: ResetOptions.of(options | {"snapshot": snapshots[f]}, self._simulator, f) for f in farms}

    def _start(self, f: int, start: ResetOptions = ANY_SEASON) -> None:
        self._begin(f, start, self._generators[f])
        self._steps[f], self._over[f] = 0, not self._simulator.state.running[f]

    def _next_step_info(self) -> dict[str, Any]:
        info = self._step_mode.next_step_info(EVERY_FARM)
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def _restart(self, over: np.ndarray, terminated: np.ndarray) -> dict[str, Any]:
        """Start new seasons at once. The old ones' last observations and info go into the result."""
        final_info = day_info(self._simulator, over) | season_info(self._simulator, terminated)
        final = np.full(self.num_envs, None, object)
        for f in np.flatnonzero(over).tolist():
            final[f] = self._step_mode.observe(f)
            self._start(f)
        return {"final_obs": final, "_final_obs": over, "final_info": final_info, "_final_info": over.copy()}


# In Gymnasium's vector form, `info` has an array for each key, and a mask under `_key`. The array is zero
# outside the mask.


def day_info(simulator: Simulator, mask: np.ndarray) -> dict[str, Any]:
    """Return the info of the last day for the farms in `mask`."""
    today, others = simulator.today, (~mask).nonzero()[0]
    entries = {
        "delivered": today.delivered,
        "rain": today.rain,
        "visits": today.visit_count,
        "trimmed": today.trimmed,
    }
    info = {}
    for key, values in entries.items():
        info[key], info[f"_{key}"] = values.copy(), mask.copy()
        if len(others):
            info[key][others] = 0
    return info


def season_info(simulator: Simulator, mask: np.ndarray) -> dict[str, Any]:
    """Return the season's results for the farms in `mask`, whose seasons have just ended."""
    info: dict[str, Any] = {}
    for f in mask.nonzero()[0].tolist():
        results = simulator.results(f)
        if simulator.farms_differ:
            products = results["products"]
            results["products"] = np.zeros((len(products), simulator.extent.products))
            results["products"][:, : products.shape[1]] = products
        for key, value in results.items():
            if key not in info:
                info[key], info[f"_{key}"] = _blank(len(mask), value), mask.copy()
            info[key][f] = value
    return info


def _blank(count: int, like: Any) -> np.ndarray:
    """Return an empty array that can hold `count` values such as `like`."""
    if isinstance(like, str):
        return np.empty(count, object)  # all None
    example = np.asarray(like)
    return np.zeros((count, *example.shape), example.dtype)
