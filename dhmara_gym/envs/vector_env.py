"""The native vector environment: many farms in one compiled call."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dhmara_gym.allocation.plan import Visit
from dhmara_gym.envs.actions import action_mode_for
from dhmara_gym.envs.base import RENDER_FPS, FarmsBase, ResetOptions, scenario_for
from dhmara_gym.envs.observations import observation_mode_for
from dhmara_gym.envs.rewards import reward_mode_for
from dhmara_gym.envs.steps import DaySteps, StepMode
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.simulation.view import View
from dhmara_gym.support.arguments import check_count
from dhmara_gym.support.limits import MAX_VECTOR_FIELDS

ANY_SEASON, EVERY_FARM = ResetOptions(), slice(None)


class FarmVectorEnv(FarmsBase, VectorEnv):
    """`num_envs` farms. Farm i after `reset(seed=s)` has the seasons of a `FarmEnv` with seed s + i.

    The arguments are those of `FarmEnv`; `autoreset_mode`: "NextStep", "SameStep" or "Disabled"; and
    `max_episode_steps`, after which a season is truncated.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        weather: Any = None,
        split: str = "train",
        action_mode: str = "doses",
        observation_mode: str = "flat",
        reward_mode: str = "profit",
        base_policy: Any = None,
        budget_price: float | None = None,
        rain_per_field: bool | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self._set_up_vector(num_envs, render_mode, autoreset_mode, max_episode_steps)
        self._set_up(
            scenario_for(scenario, weather, rain_per_field, render_mode), split, self.num_envs, render_mode
        )
        actions = action_mode_for(action_mode, self.farm, (self.num_envs,))
        observations = observation_mode_for(observation_mode, self.farm)
        rewards = reward_mode_for(
            reward_mode, self._simulator, base_policy, budget_price, len(self.farm.area)
        )
        self._use_step_mode(DaySteps(self._simulator, actions, observations, rewards), action_mode)

    def _set_up_vector(
        self,
        num_envs: int,
        render_mode: str | None,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
    ) -> None:
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps, 1, 2**62)
        check_count("num_envs", num_envs, 1, MAX_VECTOR_FIELDS)
        if render_mode == "human":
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

    def _use_step_mode(self, turns: StepMode, action_mode: str) -> None:
        self._step_mode, self.action_mode, self.reward_unit = turns, action_mode, turns.rewards.unit
        self.single_action_space, self.single_observation_space = turns.action_space, turns.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a season on every farm, or on those in `options["reset_mask"]`."""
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
        return self._step_mode.observe(EVERY_FARM), self._hints()

    def step(self, action: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """One day on every farm."""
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
        return self._step_mode.observe(EVERY_FARM), rewards, terminated, truncated, info | self._hints()

    def view(self, index: int) -> View:
        """Today's state and forecast of one farm, for a policy."""
        return self._simulator.view(self._farm_at(index))

    def snapshot(self, index: int) -> Snapshot:
        """One farm's state this morning, for `restore` here or in a single environment. Not for policies."""
        return self._simulator.snapshot(self._farm_at(index))

    def restore(
        self, snapshot: Snapshot | Sequence[Snapshot | None], future: str = "same", seed: int | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`reset` all farms to one snapshot, or each to its own. In a list, None leaves a farm as it is."""
        options: dict[str, Any] = {"snapshot": snapshot, "future": future}
        if isinstance(snapshot, Sequence) and len(snapshot) == self.num_envs:
            options["reset_mask"] = np.array([each is not None for each in snapshot])
        return self.reset(seed=seed, options=options)

    def schedule(self, index: int) -> list[Visit]:
        """One farm's visits in the last step, as in `FarmEnv`."""
        return self._simulator.schedule(self._farm_at(index))

    def hindsight_weather(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """One farm's real weather (days, 6) and rain (days, m) for the whole season. Not for policies."""
        return self._simulator.real_weather(self._farm_at(index))

    def render(self) -> tuple[Any, ...] | None:
        """Text or a picture for each farm."""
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
        """Each farm's options, all checked before any farm changes."""
        snapshots = options.get("snapshot")
        if not isinstance(snapshots, list | tuple):
            return dict.fromkeys(farms, ResetOptions.of(options, self._simulator))
        if len(snapshots) != self.num_envs:
            raise InputError(f"give one snapshot or a list of {self.num_envs}, not of {len(snapshots)}")
        return {f: ResetOptions.of(options | {"snapshot": snapshots[f]}, self._simulator) for f in farms}

    def _start(self, f: int, start: ResetOptions = ANY_SEASON) -> None:
        start.begin(self._simulator, f, self._source, self._generators[f])
        self._steps[f], self._over[f] = 0, not self._simulator.state.running[f]

    def _hints(self) -> dict[str, Any]:
        hints = self._step_mode.hints(EVERY_FARM)
        return hints | {f"_{key}": np.ones(self.num_envs, bool) for key in hints}

    def _restart(self, over: np.ndarray, terminated: np.ndarray) -> dict[str, Any]:
        """Start new seasons at once. The old ones' last observations and info go into the result."""
        final_info = day_info(self._simulator, over) | season_info(self._simulator, terminated)
        final = np.full(self.num_envs, None, object)
        for f in np.flatnonzero(over).tolist():
            final[f] = self._step_mode.observe(f)
            self._start(f)
        return {"final_obs": final, "_final_obs": over, "final_info": final_info, "_final_info": over.copy()}


# MERGED: `info` in Gymnasium's vector form: an array for each key, zero outside a mask that goes under `_key`.


def day_info(simulator: Simulator, mask: np.ndarray) -> dict[str, Any]:
    """What the last day brought to the farms in `mask`."""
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
    """The results of the farms in `mask`, whose seasons have just ended."""
    info: dict[str, Any] = {}
    for f in mask.nonzero()[0].tolist():
        for key, value in simulator.results(f).items():
            if key not in info:
                info[key], info[f"_{key}"] = _blank(len(mask), value), mask.copy()
            info[key][f] = value
    return info


def _blank(count: int, like: Any) -> np.ndarray:
    if isinstance(like, str):
        return np.empty(count, object)  # all None
    example = np.asarray(like)
    return np.zeros((count, *example.shape), example.dtype)
