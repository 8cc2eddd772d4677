"""What the single, vector and per-machine environments have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.render.frame import Frame
from dhmara_gym.render.viewer import Viewer
from dhmara_gym.scenario.load import Scenario, ScenarioLike, load_scenario
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.simulation.uncertainty import with_fresh_future
from dhmara_gym.weather.source import WeatherSource

# MERGED: The arguments and reset options that all environments share.

RENDER_MODES = ["ansi", "rgb_array", "human"]
FUTURES = ("same", "fresh")


def scenario_for(
    scenario: ScenarioLike, weather: Any, rain_per_field: bool | None, render_mode: str | None
) -> Scenario:
    """Check an environment's arguments and load its scenario."""
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise unknown("render_mode", render_mode, RENDER_MODES)
    overrides = None if rain_per_field is None else {"weather": {"rain_per_field": rain_per_field}}
    return load_scenario(scenario, weather=weather, overrides=overrides)


@dataclass(frozen=True)
class ResetOptions:
    """Where a season starts: on the first day of some or any year and station, or at a snapshot."""

    year: int | None = None
    station: str | None = None
    snapshot: Snapshot | None = None
    future: str = "same"

    @classmethod
    def names(cls) -> list[str]:
        """The keys that `reset` takes."""
        return [field.name for field in fields(cls)]

    @classmethod
    def of(cls, options: Mapping[str, Any] | None, simulator: Simulator) -> "ResetOptions":
        """The checked options of a `reset`."""
        if options is None:
            return cls()
        if not isinstance(options, Mapping):
            raise InputError(f"reset options must be a dictionary, not {options!r}")
        for key in options:
            if key not in cls.names():
                raise unknown("reset option", key, cls.names())
        chosen = cls(**options)
        if chosen.future not in FUTURES:
            raise unknown("future", chosen.future, FUTURES)
        if chosen.snapshot is None and "future" not in options:
            return chosen
        if not isinstance(chosen.snapshot, Snapshot):
            raise InputError(f"snapshot must be what snapshot() returned, not {chosen.snapshot!r:.60}")
        if chosen.year is not None or chosen.station is not None:
            raise InputError("a snapshot has its own year and station; give one or the other")
        chosen.snapshot.check(simulator.farm, simulator.rain.shape[2])
        return chosen

    def begin(self, simulator: Simulator, f: int, source: WeatherSource, rng: np.random.Generator) -> None:
        """Start farm `f`."""
        snapshot = self.snapshot
        if snapshot is None:
            simulator.start(f, source.draw(rng, self.year, self.station))
        elif self.future == "same":
            simulator.restore(f, snapshot)
        else:
            simulator.restore(f, with_fresh_future(simulator.farm, snapshot, source, rng))


RENDER_FPS = 10

Kind = TypeVar("Kind")


class FarmsBase:
    """A scenario's seasons, a simulator to play them on, and a viewer."""

    def _set_up(self, scenario: Scenario, split: str, count: int, render_mode: str | None) -> None:
        self.scenario, self.farm, self.render_mode = scenario, scenario.farm, render_mode
        self._source = scenario.source(split)
        self._simulator = Simulator(self.farm, count, self._source.rain_columns)
        self._viewer = Viewer(render_mode, RENDER_FPS)

    def attach(self, follower: Callable[[Simulator], Kind]) -> Kind:
        """Make something that keeps up with the farms, such as a wrapper's reward."""
        return follower(self._simulator)

    def _started(self) -> Simulator:
        if not self._simulator.seasons:
            raise ResetNeeded("no season has started; call reset() first")
        return self._simulator

    def _show(self, f: int, visits: Any) -> Any:
        return self._viewer.show(Frame.of(self._started(), f, visits))
