"""This is the Gymnasium environment for one farm, in which one step is one day."""

from typing import Any, ClassVar, Unpack

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from dhmara_gym.allocation.plan import Visit
from dhmara_gym.envs.base import RENDER_FPS, RENDER_MODES, FarmsBase, ResetOptions
from dhmara_gym.envs.farm_pool import Scenarios
from dhmara_gym.envs.keywords import DayKeywords, expand_keywords
from dhmara_gym.envs.steps import DaySteps, StepMode
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.simulation.view import View


class FarmEnv(FarmsBase, gymnasium.Env[Any, Any]):
    """Each day the agent chooses every field's dose, before the day's rain is known.

    An episode is one growing season. See docs/environments.md.

    Args:
        scenario: A built-in name, a TOML file, a dictionary or a loaded `Scenario`. With a list of them, or
            the id of random farms, each season is on a farm that is drawn from those.
        weather: A record to use in place of the scenario's: a path, a DataFrame or a `WeatherRecord`.
        split: Whether the seasons come from the "train" years or the "test" years.
        rain_per_field: Whether each field gets its own random variation of the rain. By default the
            scenario decides.
        render_mode: "ansi" for text, "rgb_array" for a picture, or "human" for a window.
        reward_mode: "profit" pays the day's profit. The other two shape it by what the farm would still
            earn with no more water ("rainfed") or under a base policy ("advantage").
        base_policy: The base policy of "advantage". By default it is one that suits the farm.
        budget_price: What "advantage" charges, in €, for each unit that the base policy would need beyond
            the budget. By default it is what that water earns on average in the season.
        action_mode: "doses" for a dose level per field, or "bids" for a score per field and level.
        observation_mode: "flat" for one vector, or "structured" for the farm's features and a row for
            each field.

    Example:
        >>> env = FarmEnv("farm")
        >>> observation, info = env.reset(seed=0)
        >>> no_water = np.zeros(env.action_space.shape, int)
        >>> observation, reward, terminated, truncated, info = env.step(no_water)
        >>> info["visits"], terminated
        (0, False)
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # type: ignore[misc]
    _step_class: ClassVar[type[StepMode]] = DaySteps

    @expand_keywords()
    def __init__(self, scenario: Scenarios = "paper", **keywords: Unpack[DayKeywords]) -> None:
        self._set_up(scenario, keywords, takes_pool=True)
        steps = self._step_mode = self._step_class(self._simulator, keywords)
        self.action_mode, self.reward_unit = steps.action_mode, float(steps.rewards.units[0])
        self.action_space, self.observation_space = steps.action_space, steps.observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a season.

        Args:
            seed: The seed from which this season and the following ones are drawn.
            options: A "year" or "station" picks one of the split's, as in `{"year": 1976}`. A "snapshot"
                and a "future" do the same as `restore`.

        Returns:
            The first observation and an info dictionary.
        """
        start = ResetOptions.of(options, self._simulator)
        super().reset(seed=seed)
        self._begin(0, start, self.np_random)
        if self._pool:
            self.scenario, self.reward_unit = self._scenarios[0], float(self._step_mode.rewards.units[0])
            self.farm, self._source = self.scenario.farm, self.scenario.source(self._split)
        if self.render_mode == "human":
            self.render()
        return self._step_mode.observe(0), self._step_mode.next_step_info(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Deliver as much of the action as the machines and budget allow, then let the day's weather act.

        Args:
            action: The doses that are asked for, in the form that `action_mode` sets.

        Returns:
            The observation, the reward, whether the season has ended, False for truncation, and an info
            dictionary that tells what was delivered. The last day's info also has the season's results.
        """
        simulator, today = self._simulator, self._simulator.today
        if not simulator.state.running[0]:
            cause = "the season is over" if simulator.seasons else "no season has started"
            raise ResetNeeded(f"{cause}; call reset() before step()")
        reward = self._step_mode.play(action).item()
        terminated = today.ended.item()
        info = {
            "delivered": today.delivered[0].copy(),
            "rain": today.rain[0].copy(),
            "visits": today.visit_count.item(),
            "trimmed": today.trimmed.item(),
            **self._step_mode.next_step_info(0),
        }
        if terminated:
            info |= simulator.results(0)
        if self.render_mode == "human":
            self.render()
        return self._step_mode.observe(0), reward, terminated, False, info

    def view(self) -> View:
        """Return what a policy may know today: the farm's state and the forecast."""
        return self._started().view(0)

    def snapshot(self) -> Snapshot:
        """Return this morning's state and the season's totals so far, for `restore`.

        A snapshot holds the real weather to come, so a policy must not use it.
        """
        return self._started().snapshot(0)

    def restore(
        self, snapshot: Snapshot, future: str = "same", seed: int | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the environment to a snapshot.

        Args:
            snapshot: What `snapshot` returned.
            future: "same" keeps the weather to come, and "fresh" draws it anew from the snapshot's forecast.
            seed: As for `reset`.

        Returns:
            The observation and an info dictionary, as from `reset`.
        """
        return self.reset(seed=seed, options={"snapshot": snapshot, "future": future})

    def schedule(self) -> list[Visit]:
        """Return the last step's visits as (slot, machine, client, amount), with amounts as volumes."""
        return self._simulator.schedule(0)

    def hindsight_weather(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the whole season's real weather (days, 6) and rain (days, m). Policies must not use it."""
        return self._started().real_weather(0)

    def render(self) -> Any:
        """Return text or a picture, or draw in a window, according to `render_mode`."""
        if self.render_mode is None:
            gymnasium.logger.warn(
                "render() needs a render_mode, such as gymnasium.make(id, render_mode='ansi')"
            )
            return None
        return self._show(0, self.schedule())

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()
