"""All environments share the options of `reset` and the base class that are defined here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded

from dhmara_gym.envs.farm_pool import FarmPool, is_pool
from dhmara_gym.envs.keywords import CommonKeywords
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.render.frame import Frame
from dhmara_gym.render.viewer import Viewer
from dhmara_gym.scenario.load import load_scenario
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.simulation.truth import TruthSimulator, check_same_truth
from dhmara_gym.simulation.uncertainty import with_fresh_future
from dhmara_gym.weather.source import WeatherSource

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 10
FUTURES = ("same", "fresh")

Follower = TypeVar("Follower")


@dataclass(frozen=True)
class ResetOptions:
    """The options of `reset` say where a season starts.

    It starts either at a snapshot, or on the first day of a year and station. Those not given are drawn.
    """

    year: int | None = None
    station: str | None = None
    snapshot: Snapshot | None = None
    future: str = "same"

    @classmethod
    def names(cls) -> list[str]:
        """Return the keys that the options of `reset` may have."""
        return [field.name for field in fields(cls)]

    @classmethod
    def of(cls, options: Mapping[str, Any] | None, simulator: Simulator, f: int = 0) -> "ResetOptions":
        """Check the dictionary that was given to `reset` for farm `f`, and return its options."""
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
        chosen.snapshot.check(simulator.farms[f], simulator.rain.shape[2])
        check_same_truth(chosen.snapshot, simulator, fresh_future=chosen.future == "fresh")
        return chosen

    def begin(self, simulator: Simulator, f: int, source: WeatherSource, rng: np.random.Generator) -> None:
        """Start a season on the simulator's farm number `f`."""
        snapshot = self.snapshot
        if snapshot is None:
            simulator.start(f, source.draw(rng, self.year, self.station))
        elif self.future == "same":
            simulator.restore(f, snapshot)
        else:
            simulator.restore(f, with_fresh_future(simulator.farms[f], snapshot, source, rng))


class FarmsBase:
    """The base of every environment holds a scenario's seasons, a simulator for them, and a viewer."""

    def _set_up(
        self, scenario: Any, keywords: CommonKeywords, count: int = 1, takes_pool: bool = False
    ) -> None:
        """Load the scenario, and make a simulator for `count` farms. A pool's seasons start by `_begin`."""
        render_mode, rain_per_field = keywords["render_mode"], keywords["rain_per_field"]
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", render_mode, RENDER_MODES)
        overrides = None if rain_per_field is None else {"weather": {"rain_per_field": rain_per_field}}
        load = partial(load_scenario, weather=keywords["weather"], overrides=overrides)
        self._split = keywords["split"]
        self._pool = FarmPool(scenario, self._split, load) if takes_pool and is_pool(scenario) else None
        self.scenario = self._pool.first if self._pool else load(scenario)
        self.farm, self.render_mode = self.scenario.farm, render_mode
        self._source, self._scenarios = self.scenario.source(self._split), [self.scenario] * count
        farms, truth = (self.farm, count, self._source.rain_columns), self.scenario.truth
        if self._pool:
            self._simulator = Simulator(*farms, self._pool.extent)
            self._pool.check(self._simulator)
        else:
            self._simulator = Simulator(*farms) if truth is None else TruthSimulator(*farms, truth)
        self._viewer = Viewer(render_mode, RENDER_FPS)

    def _begin(self, f: int, start: ResetOptions, rng: np.random.Generator) -> None:
        """Start a season in place `f`. With a pool it is on another farm, unless it starts at a snapshot."""
        if self._pool is None or start.snapshot is not None:
            start.begin(self._simulator, f, self._scenarios[f].source(self._split), rng)
            return
        scenario = self._pool.draw(rng)
        season = scenario.source(self._split).draw(rng, start.year, start.station)  # this may refuse the year
        self._simulator.move(f, scenario.farm)
        self._scenarios[f] = scenario
        self._simulator.start(f, season)

    @property
    def farm_days(self) -> int:
        """The days played since the environment was made, summed over its farms. Resets do not clear it."""
        return self._simulator.farm_days

    def attach(self, follower: Callable[[Simulator], Follower]) -> Follower:
        """Make an object that follows the simulation, such as the reward of a wrapper.

        Args:
            follower: A class or function that makes the object from this environment's simulator.

        Returns:
            The object that `follower` made.
        """
        return follower(self._simulator)

    def _started(self) -> Simulator:
        """Return the simulator, or raise an error if `reset` has not been called."""
        if not self._simulator.seasons:
            raise ResetNeeded("no season has started; call reset() first")
        return self._simulator

    def _show(self, f: int, visits: Any) -> Any:
        frame = replace(Frame.of(self._started(), f, visits), farm=self._simulator.farms[f])
        return self._viewer.show(frame)
