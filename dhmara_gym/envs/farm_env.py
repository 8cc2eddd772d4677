"""The Gymnasium environment. One step is one day."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from dhmara_gym.allocation.plan import Visit
from dhmara_gym.envs.actions import action_mode_for
from dhmara_gym.envs.base import RENDER_FPS, RENDER_MODES, FarmsBase, ResetOptions, scenario_for
from dhmara_gym.envs.observations import observation_mode_for
from dhmara_gym.envs.rewards import reward_mode_for
from dhmara_gym.envs.steps import DaySteps, StepMode
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.simulation.view import View


class FarmEnv(FarmsBase, gymnasium.Env[Any, Any]):
    """Choose each field's dose before the day's rain is known. See docs/environments.md.

    Args:
        scenario: A built-in name, a TOML file, a dictionary or a loaded `Scenario`.
        weather: A record in place of the scenario's: a path, a DataFrame or a `WeatherRecord`.
        split: "train" or "test": which years the seasons come from.
        action_mode: "doses" for a dose level per field, or "bids" for a score per field and level.
        observation_mode: "flat", or "structured" for the farm's features and a row for each field.
        reward_mode: "profit", or that shaped by no more water ("rainfed") or by a base policy ("advantage").
        base_policy, budget_price: For "advantage"; by default those that suit the farm and the season.
        rain_per_field: Disturb the rain of each field apart.
        render_mode: "ansi", "rgb_array" or "human".
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # type: ignore[misc]

    def __init__(
        self,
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
    ) -> None:
        self._set_up(scenario_for(scenario, weather, rain_per_field, render_mode), split, 1, render_mode)
        actions = action_mode_for(action_mode, self.farm)
        observations = observation_mode_for(observation_mode, self.farm)
        rewards = reward_mode_for(
            reward_mode, self._simulator, base_policy, budget_price, len(self.farm.area)
        )
        self._use_step_mode(DaySteps(self._simulator, actions, observations, rewards), action_mode)

    def _use_step_mode(self, turns: StepMode, action_mode: str) -> None:
        self._step_mode, self.action_mode, self.reward_unit = turns, action_mode, turns.rewards.unit
        self.action_space, self.observation_space = turns.action_space, turns.observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a season. `options={"year": 1976}` picks one of the split's years."""
        start = ResetOptions.of(options, self._simulator)
        super().reset(seed=seed)
        start.begin(self._simulator, 0, self._source, self.np_random)
        if self.render_mode == "human":
            self.render()
        return self._step_mode.observe(0), self._step_mode.hints(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Deliver what can be delivered of `action`, then let the day's weather act."""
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
            **self._step_mode.hints(0),
        }
        if terminated:
            info |= simulator.results(0)
        if self.render_mode == "human":
            self.render()
        return self._step_mode.observe(0), reward, terminated, False, info

    def view(self) -> View:
        """Today's state and forecast, for a policy."""
        return self._started().view(0)

    def snapshot(self) -> Snapshot:
        """This morning's state and the season's books, for `restore`. Not for policies."""
        return self._started().snapshot(0)

    def restore(
        self, snapshot: Snapshot, future: str = "same", seed: int | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`reset` to a snapshot, with the "same" weather to come or a "fresh" draw from its forecast."""
        return self.reset(seed=seed, options={"snapshot": snapshot, "future": future})

    def schedule(self) -> list[Visit]:
        """The last step's visits as (slot, machine, client, amount), with amounts as volumes."""
        return self._simulator.schedule(0)

    def hindsight_weather(self) -> tuple[np.ndarray, np.ndarray]:
        """The whole season's real weather (days, 6) and rain (days, m). Not for policies."""
        return self._started().real_weather(0)

    def render(self) -> Any:
        """Text, a picture or a window, according to `render_mode`."""
        if self.render_mode is None:
            gymnasium.logger.warn(
                "render() needs a render_mode, such as gymnasium.make(id, render_mode='ansi')"
            )
            return None
        return self._show(0, self.schedule())

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()
