"""This module generates unlimited seasons by joining stretches of recorded ones (a block bootstrap)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dhmara_gym.support.jit import compiled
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
        rain = self.seasons[..., [RAIN]]
        wanted = _summer(rain[..., 0]).std(ddof=1)
        spreads = [
            _summer(self._joined(rain, TRIAL_SEASONS, 0, value, np.random.default_rng(0))[..., 0]).std()
            for value in PERSISTENCES
        ]
        return float(PERSISTENCES[np.abs(np.array(spreads) - wanted).argmin()])

    def generate(self, count: int, first: int, rng: np.random.Generator) -> np.ndarray:
        """Return new seasons (count, days − first, 6), before the rain model is applied."""
        return self._joined(self.seasons, count, first, self.persistence, rng)

    def sample(self, count: int, first: int, rng: np.random.Generator) -> np.ndarray:
        weather = self.generate(count, first, rng)
        weather[..., RAIN] = self.rain.sample(weather[..., RAIN], first, rng)
        return weather

    def sample_rain(self, rng: np.random.Generator) -> np.ndarray:
        return self.sample(1, 0, rng)[0, :, RAIN]

    @cached_property
    def _driest_first(self) -> np.ndarray:
        return np.argsort(_summer(self.seasons[..., RAIN]), kind="stable")

    @cached_property
    def _mirrored_days(self) -> np.ndarray:
        """The numbers of a season's days, reflected at both ends for the shifts that reach past them."""
        return np.pad(np.arange(self.seasons.shape[1]), SHIFT_DAYS, mode="reflect")

    def _joined(
        self, recorded: np.ndarray, count: int, first: int, persistence: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Join stretches of `recorded`, which holds some columns of `seasons`, from day `first` on."""
        _, days, columns = recorded.shape
        shape = count, days // STRETCH_DAYS + 2
        wetness, noise = rng.standard_normal(count), rng.standard_normal(shape)
        shifts = rng.integers(-SHIFT_DAYS, SHIFT_DAYS + 1, size=shape)
        offsets = rng.integers(STRETCH_DAYS, size=count)
        joined = np.empty((count, len(range(days)[first:]), columns))
        orders = np.ascontiguousarray(recorded), self._driest_first, self._mirrored_days
        _join_stretches(*orders, persistence, wetness, noise, shifts, offsets, joined)
        return joined


@compiled
def _join_stretches(
    recorded: np.ndarray,
    driest_first: np.ndarray,
    mirrored: np.ndarray,
    persistence: float,
    wetness: np.ndarray,
    noise: np.ndarray,
    shifts: np.ndarray,
    offsets: np.ndarray,
    joined: np.ndarray,
) -> None:
    """Fill `joined` with the last days of new seasons. `noise` and `shifts` have one column a stretch."""
    years, days, columns = recorded.shape
    first = days - joined.shape[1]
    for season in range(len(joined)):
        for stretch in range(noise.shape[1]):
            score = math.sqrt(persistence) * wetness[season]
            score += math.sqrt(1 - persistence) * noise[season, stretch]
            share = math.erfc(-score / math.sqrt(2)) / 2
            year, start = (
                driest_first[min(int(share * years), years - 1)],
                stretch * STRETCH_DAYS - offsets[season],
            )
            for day in range(max(start, first), min(start + STRETCH_DAYS, days)):
                source = np.uint64(mirrored[np.uint64(day + shifts[season, stretch] + SHIFT_DAYS)])
                for column in range(columns):
                    joined[season, np.uint64(day - first), column] = recorded[year, source, column]


def _summer(rain: np.ndarray) -> np.ndarray:
    """Sum `rain` (seasons, days) over the part of a season in which a crop uses most water."""
    days = rain.shape[1]
    return rain[:, days // 6 : days * 3 // 4].sum(axis=1)
