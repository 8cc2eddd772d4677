"""This module forecasts the weather from a noisy signal of the next days' rain, and from the climate.

A *lead* is the number of days between a forecast and the day that it is about.
"""

import zlib
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Protocol

import numpy as np

from dhmara_gym.support.arguments import check_count, check_shape
from dhmara_gym.support.jit import compiled
from dhmara_gym.support.limits import MAX_SAMPLES
from dhmara_gym.weather.climate import Climate
from dhmara_gym.weather.record import RAIN

LEADS = 5  # today and the four days after it
#: The chance that the signal for each lead time is about the real rain, and not another year's.
SKILL = np.array([0.8, 0.65, 0.5, 0.35, 0.2])
#: The standard deviation of the logarithm of the signal's error in amount.
SPREAD = np.array([0.3, 0.4, 0.5, 0.6, 0.7])


class Forecaster(Protocol):
    """A forecaster issues a signal about the next days' rain each morning, and interprets it."""

    leads: int

    def issue(self, rain: np.ndarray, climate: Climate, rng: np.random.Generator) -> np.ndarray:
        """Return each morning's signal (days + 1, leads) about the real `rain` (days,)."""

    def expected(self, signals: np.ndarray, day: int, climate: Climate) -> np.ndarray:
        """Return the expected rain for `signals` (mornings, leads), of which the first is from `day`."""

    def sample(
        self, signal: np.ndarray, rain: np.ndarray, day: int, climate: Climate, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the climate's samples of `rain` (count, leads), changed to follow `day`'s `signal`."""


class FiveDay:
    """This `Forecaster` signals the real rain or another year's, with a random error in the amount."""

    leads = LEADS

    def issue(self, rain: np.ndarray, climate: Climate, rng: np.random.Generator) -> np.ndarray:
        return issue_signals(rain, climate.sample_rain(rng), rng)

    def expected(self, signals: np.ndarray, day: int, climate: Climate) -> np.ndarray:
        """Take a mean of the signal and the usual rain, weighted by the skill."""
        used = slice(day, day + len(signals)), slice(signals.shape[1])
        skill, usual_part = _weights(climate)
        return np.asarray(skill[used] * signals + usual_part[used])

    def sample(
        self, signal: np.ndarray, rain: np.ndarray, day: int, climate: Climate, rng: np.random.Generator
    ) -> np.ndarray:
        trusted = rng.random(rain.shape) < SKILL[: len(signal)]
        return np.where(trusted, with_amount_error(np.broadcast_to(signal, rain.shape), rng), rain)


FIVE_DAY = FiveDay()


def with_amount_error(rain: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Multiply `rain` (..., leads) by a lognormal error of mean 1 that grows with lead time."""
    spread = SPREAD[: rain.shape[-1]]
    return rain * np.exp(spread * rng.standard_normal(rain.shape) - spread**2 / 2)


def by_lead(rain: np.ndarray) -> np.ndarray:
    """Return the rain from each day on, with shape (days + 1, LEADS) and zeros past the end."""
    return np.concatenate([rain, np.zeros(LEADS)]).take(_days_by_lead(len(rain)))


@cache
def _days_by_lead(days: int) -> np.ndarray:
    return np.arange(days + 1)[:, None] + np.arange(LEADS)


def issue_signals(real: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each morning's signal, with shape (days + 1, LEADS).

    It is the `real` rain (days,) or else the `other` year's, with an error in the amount.
    """
    check_shape("the other year's rain", other, real.shape)
    chances = rng.random((len(real) + 1, LEADS))
    errors = rng.standard_normal(chances.shape)
    _choose_rain(np.array([real, other], float), chances, errors)
    return np.asarray(chances * np.exp(errors))


@compiled
def _choose_rain(years: np.ndarray, chances: np.ndarray, errors: np.ndarray) -> None:
    """Overwrite the uniform `chances` with the rain of the first or second of `years` (2, days).

    The standard normal `errors` become the logarithms of the factors in `with_amount_error`.
    """
    for morning in range(len(errors)):
        for lead in range(LEADS):
            day, year = np.uint64(morning + lead), np.uint64(chances[morning, lead] >= SKILL[lead])
            chances[morning, lead] = years[year, day] if morning + lead < years.shape[1] else 0.0
            errors[morning, lead] = SPREAD[lead] * errors[morning, lead] - SPREAD[lead] * SPREAD[lead] / 2


@lru_cache(maxsize=256)
def _weights(climate: Climate) -> tuple[np.ndarray, np.ndarray]:
    """Return the signal's weight in each expected rain (days + 1, LEADS), and the climate's part of it."""
    usual = by_lead(climate.point[:, RAIN])
    return np.tile(SKILL, (len(usual), 1)), (1 - SKILL) * usual


def stream_of(rng: np.random.Generator) -> int:
    """Return a number that generators share if they come from one seed, however much each has drawn.

    Nothing that they will draw follows from it.
    """
    sequence = rng.bit_generator.state["state"].get("inc")  # which of PCG's sequences it walks along
    if sequence is None:
        sequence = getattr(rng.bit_generator.seed_seq, "entropy", 0)
    return zlib.crc32(str(sequence).encode())


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast describes the weather from today to the season's last day.

    It holds today's signal and the training climate, and nothing else of the real season.

    Its arrays have the columns of `WEATHER_COLUMNS`. A policy finds it in `View.forecast`.

    Example:
        >>> from dhmara_gym import FarmEnv
        >>> env = FarmEnv("tiny")
        >>> _ = env.reset(seed=0)
        >>> forecast = env.view().forecast
        >>> futures = forecast.sample(3, np.random.default_rng(0))
        >>> futures.shape == (3, *forecast.point().shape)
        True
    """

    _climate: Climate
    _day: int
    _signal: np.ndarray  # (leads,); empty without a short-range forecast
    _stream: int | None = None  # of the generator that drew the real season
    _forecaster: Forecaster = FIVE_DAY

    def point(self) -> np.ndarray:
        """Give a single best guess of the weather. On the paper's farm it is the recorded year.

        Returns:
            A new array of shape (days, 6), whose first row is today.
        """
        weather = self._climate.point[self._day :].copy()
        if leads := len(self._signal):
            weather[:leads, RAIN] = self._forecaster.expected(self._signal[None], self._day, self._climate)[0]
        return weather

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw possible futures.

        Args:
            count: The number of futures.
            rng: The caller's own random generator.

        Returns:
            An array of shape (count, days, 6), in which each future starts today.
        """
        check_count("the number of samples", count, 1, MAX_SAMPLES)
        if stream_of(rng) == self._stream:  # with the season's own seed it would draw the real weather again
            rng = np.random.default_rng(rng.integers(2**63, size=2))
        weather = self._climate.sample(count, self._day, rng)
        if leads := len(self._signal):
            rain = weather[:, :leads, RAIN]
            rain[:] = self._forecaster.sample(self._signal, rain, self._day, self._climate, rng)
        return weather
