"""This module describes the distribution of a season's weather.

A season is an array of shape (days, 6), with the columns of `record.COLUMNS`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dhmara_gym.weather.rain_generator import RainGenerator
from dhmara_gym.weather.record import RAIN

RANKED_DAYS = 31  # a day's rain is ranked among that of this many days around it, in every year


class RainModel(Protocol):
    """A rain model says what rain takes the place of that in a recorded season."""

    def point(self, recorded: np.ndarray) -> np.ndarray:
        """Return the single best guess of each day's rain (days,), given the mean `recorded` rain."""

    def sample(self, recorded: np.ndarray, first: int, rng: np.random.Generator) -> np.ndarray:
        """Draw rain in place of `recorded` (count, days), which begins `first` days into the season."""


class RecordedRain:
    """This rain model keeps the rain as it fell."""

    def point(self, recorded: np.ndarray) -> np.ndarray:
        return recorded

    def sample(self, recorded: np.ndarray, first: int, rng: np.random.Generator) -> np.ndarray:
        return recorded


@dataclass(frozen=True)
class DisturbedRain(RecordedRain):
    """This is the paper's rain: max(0, recorded + Normal(shift, spread)). Bids see the recorded rain."""

    shift: float
    spread: float

    def sample(self, recorded: np.ndarray, first: int, rng: np.random.Generator) -> np.ndarray:
        return np.maximum(recorded + rng.normal(self.shift, self.spread, recorded.shape), 0)


@dataclass(frozen=True)
class MarkovRain:
    """This rain model draws from a fitted `RainGenerator`."""

    generator: RainGenerator
    start_day: int

    def point(self, recorded: np.ndarray) -> np.ndarray:
        return self.generator.mean(self.start_day, len(recorded))

    def sample(self, recorded: np.ndarray, first: int, rng: np.random.Generator) -> np.ndarray:
        return self.generator.sample(len(recorded), self.start_day + first, recorded.shape[1], rng)


@dataclass(frozen=True)
class IndependentRain:
    """This rain model draws each day independently from a few amounts, which suits exact methods."""

    amounts: tuple[float, ...]
    chances: tuple[float, ...]

    def point(self, recorded: np.ndarray) -> np.ndarray:
        return np.full(len(recorded), np.dot(self.amounts, self.chances))

    def sample(self, recorded: np.ndarray, first: int, rng: np.random.Generator) -> np.ndarray:
        return rng.choice(self.amounts, recorded.shape, p=self.chances)


class SeasonKey(NamedTuple):
    """A key says where and when a season was recorded."""

    station: str
    year: int


@dataclass(frozen=True, eq=False)
class Climate:
    """A climate draws whole recorded seasons, and passes their rain through a rain model."""

    keys: tuple[SeasonKey, ...]
    seasons: np.ndarray  # (keys, days, 6)
    rain: RainModel

    @cached_property
    def years(self) -> tuple[int, ...]:
        """Return the year of each season."""
        return tuple(key.year for key in self.keys)

    @cached_property
    def point(self) -> np.ndarray:
        """Return the mean season (days, 6), with the rain model's best guess as its rain."""
        mean = self.seasons.mean(axis=0)
        mean[:, RAIN] = self.rain.point(mean[:, RAIN])
        return mean

    @cached_property
    def rain_ranks(self) -> np.ndarray:
        """Return a row for each day, with all years' rain around that day, from least to most."""
        rain = self.rain.sample(self.seasons[..., RAIN], 0, np.random.default_rng(0))
        days, width = rain.shape[1], min(RANKED_DAYS, rain.shape[1])
        first = (np.arange(days) - width // 2).clip(0, days - width)
        around = rain.T[first[:, None] + np.arange(width)]
        return np.ascontiguousarray(np.sort(around.reshape(days, -1), axis=1))

    def sample(self, count: int, first: int, rng: np.random.Generator) -> np.ndarray:
        """Draw seasons of shape (count, days − first, 6). No year comes twice before all have come once."""
        order = rng.permutation(len(self.keys))
        weather = self.seasons[order.take(np.arange(count), mode="wrap"), first:]
        weather[..., RAIN] = self.rain.sample(weather[..., RAIN], first, rng)
        return weather

    def sample_rain(self, rng: np.random.Generator) -> np.ndarray:
        """Draw only the rain (days,) of `sample(1, 0, rng)`."""
        index = rng.permutation(len(self.keys))[0]
        return self.rain.sample(self.seasons[index, None, :, RAIN], 0, rng)[0]

    def without(self, left_out: SeasonKey) -> "Climate":
        """Return the same climate without one of its seasons."""
        keep = [index for index, key in enumerate(self.keys) if key != left_out]
        return replace(self, keys=tuple(self.keys[index] for index in keep), seasons=self.seasons[keep])
