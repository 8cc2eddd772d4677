"""This module generates unlimited seasons by joining stretches of recorded ones (a block bootstrap)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from dhmara_gym.weather.climate import Climate
from dhmara_gym.weather.record import RAIN

STRETCH_DAYS, SHIFT_DAYS = 45, 4
PERSISTENCES = np.linspace(0, 0.9, 10)  # no higher, so that a season always mixes years
TRIAL_SEASONS = 1500


@dataclass(frozen=True, eq=False)
class GeneratedClimate(Climate):
    """This climate copies each stretch whole from a recorded year, so all six variables move together.

    Stretches from unrelated years would average droughts away. So each season has a hidden wetness, and
    its stretches lean to the years of that rank. Over many seasons, every year is used equally often.
    """

    @classmethod
    def of(cls, recorded: Climate) -> "GeneratedClimate":
        """Return the climate that generates seasons from those of `recorded`."""
        return cls(recorded.keys, recorded.seasons, recorded.rain)

    @cached_property
    def persistence(self) -> float:
        """Return how strongly stretches follow the hidden wetness, fitted to the SD of summer rain."""
        rain = self.seasons[..., RAIN]
        wanted = _summer(rain).std(ddof=1)
        spreads = [
            _summer(rain[self._origins(TRIAL_SEASONS, value, np.random.default_rng(0))]).std()
            for value in PERSISTENCES
        ]
        return float(PERSISTENCES[np.abs(np.array(spreads) - wanted).argmin()])

    def generate(self, count: int, first: int, rng: np.random.Generator) -> np.ndarray:
        """Return new seasons (count, days − first, 6), before the rain model is applied."""
        year, day = self._origins(count, self.persistence, rng)
        rows = year[:, first:] * self.seasons.shape[1] + day[:, first:]
        return self.seasons.reshape(-1, self.seasons.shape[2]).take(rows, axis=0)

    def sample(self, count: int, first: int, rng: np.random.Generator) -> np.ndarray:
        weather = self.generate(count, first, rng)
        weather[..., RAIN] = self.rain.sample(weather[..., RAIN], first, rng)
        return weather

    def sample_rain(self, rng: np.random.Generator) -> np.ndarray:
        return self.sample(1, 0, rng)[0, :, RAIN]

    @cached_property
    def _driest_first(self) -> np.ndarray:
        return np.argsort(_summer(self.seasons[..., RAIN]), kind="stable")

    def _origins(
        self, count: int, persistence: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each day of `count` seasons, the recorded season and the day that it copies."""
        years, days, _ = self.seasons.shape
        shape = count, days // STRETCH_DAYS + 2
        wetness, noise = rng.standard_normal((count, 1)), rng.standard_normal(shape)
        share = ndtr(np.sqrt(persistence) * wetness + np.sqrt(1 - persistence) * noise)
        year = self._driest_first[np.minimum(share * years, years - 1).astype(int)]
        shift = rng.integers(-SHIFT_DAYS, SHIFT_DAYS + 1, size=shape)

        stretch = (np.arange(days) + rng.integers(STRETCH_DAYS, size=(count, 1))) // STRETCH_DAYS
        stretch += shape[1] * np.arange(count)[:, None]
        day = np.arange(days) + shift.take(stretch)
        mirrored = np.pad(np.arange(days), SHIFT_DAYS, mode="reflect")  # for shifts past the season's ends
        return year.take(stretch), mirrored.take(day + SHIFT_DAYS)


def _summer(rain: np.ndarray) -> np.ndarray:
    """Sum `rain` (seasons, days) over the part of a season in which a crop uses most water."""
    days = rain.shape[1]
    return rain[:, days // 6 : days * 3 // 4].sum(axis=1)
