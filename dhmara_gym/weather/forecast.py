"""What is known of the weather to come: a noisy signal for the next days' rain, then the climate."""

import math
import zlib
from dataclasses import dataclass
from functools import cache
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
    """A short-range forecast of rain: a signal each morning, and what follows from it."""

    leads: int

    def issue(self, rain: np.ndarray, climate: Climate, rng: np.random.Generator) -> np.ndarray:
        """(days + 1, leads) each morning's signal about the real `rain` (days,)."""

    def expected(self, signals: np.ndarray, day: int, climate: Climate) -> np.ndarray:
        """The best guess of the rain, for the `signals` (mornings, leads) from that of `day` on."""

    def sample(
        self, signal: np.ndarray, rain: np.ndarray, day: int, climate: Climate, rng: np.random.Generator
    ) -> np.ndarray:
        """The climate's samples of `rain` (count, leads), changed to follow the `signal` of `day`."""


class FiveDay:
    """A `Forecaster` whose signal is the real rain or another year's, blurred."""

    leads = LEADS

    def issue(self, rain: np.ndarray, climate: Climate, rng: np.random.Generator) -> np.ndarray:
        return issue_signals(rain, climate.sample_rain(rng), rng)

    def expected(self, signals: np.ndarray, day: int, climate: Climate) -> np.ndarray:
        mornings, leads = signals.shape
        return expected_rain(signals, by_lead(climate.point[:, RAIN])[day : day + mornings, :leads])

    def sample(
        self, signal: np.ndarray, rain: np.ndarray, day: int, climate: Climate, rng: np.random.Generator
    ) -> np.ndarray:
        trusted = rng.random(rain.shape) < SKILL[: len(signal)]
        return np.where(trusted, blur(np.broadcast_to(signal, rain.shape), rng), rain)


FIVE_DAY = FiveDay()


def blur(rain: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`rain` (..., leads) times an error of mean 1 that grows with lead time."""
    spread = SPREAD[: rain.shape[-1]]
    return rain * np.exp(spread * rng.standard_normal(rain.shape) - spread**2 / 2)


def by_lead(rain: np.ndarray) -> np.ndarray:
    """(days + 1, LEADS) the rain from each day on, with zeros past the end."""
    return np.concatenate([rain, np.zeros(LEADS)]).take(_days_by_lead(len(rain)))


@cache
def _days_by_lead(days: int) -> np.ndarray:
    return np.arange(days + 1)[:, None] + np.arange(LEADS)


def issue_signals(real: np.ndarray, decoy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(days + 1, LEADS) each morning's signal: the `real` rain (days,) or else the `decoy`'s, blurred."""
    check_shape("the other year's rain", decoy, real.shape)
    chances = rng.random((len(real) + 1, LEADS))
    signals = rng.standard_normal(chances.shape)
    _mix_and_blur(real.copy(), decoy.copy(), chances, signals)
    return signals


@compiled
def _mix_and_blur(real: np.ndarray, decoy: np.ndarray, chances: np.ndarray, errors: np.ndarray) -> None:
    """`blur`, in place of its standard normal `errors`. Half of all days are dry, and need none."""
    for morning in range(len(errors)):
        for lead in range(LEADS):
            day, spread, rain = morning + lead, SPREAD[lead], 0.0
            if day < len(real):
                rain = real[day] if chances[morning, lead] < SKILL[lead] else decoy[day]
            if rain > 0:
                rain *= math.exp(spread * errors[morning, lead] - spread**2 / 2)
            errors[morning, lead] = rain


def expected_rain(signal: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The best guess of the rain (..., leads), between the signal and the climate's."""
    skill = SKILL[: signal.shape[-1]]
    return skill * signal + (1 - skill) * usual


def stream_of(rng: np.random.Generator) -> int:
    """A number that generators share if they come from one seed, however much each has drawn.

    Nothing that they will draw follows from it.
    """
    sequence = rng.bit_generator.state["state"].get("inc")  # which of PCG's sequences it walks along
    if sequence is None:
        sequence = getattr(rng.bit_generator.seed_seq, "entropy", 0)
    return zlib.crc32(str(sequence).encode())


@dataclass(frozen=True, eq=False)
class Forecast:
    """The weather from today to the season's last day, with the columns of `WEATHER_COLUMNS`.

    It holds today's signal and the training climate, and nothing else of the real season.
    """

    _climate: Climate
    _day: int
    _signal: np.ndarray  # (leads,); empty without a short-range forecast
    _stream: int | None = None  # of the generator that drew the real season
    _forecaster: Forecaster = FIVE_DAY

    def point(self) -> np.ndarray:
        """(days, 6) a single best guess. On the paper's farm it is the recorded year."""
        weather = self._climate.point[self._day :].copy()
        if leads := len(self._signal):
            weather[:leads, RAIN] = self._forecaster.expected(self._signal[None], self._day, self._climate)[0]
        return weather

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, days, 6) possible futures, drawn with the caller's own generator."""
        check_count("the number of samples", count, 1, MAX_SAMPLES)
        if stream_of(rng) == self._stream:  # with the season's own seed it would draw the real weather again
            rng = np.random.default_rng(rng.integers(2**63, size=2))
        weather = self._climate.sample(count, self._day, rng)
        if leads := len(self._signal):
            rain = weather[:, :leads, RAIN]
            rain[:] = self._forecaster.sample(self._signal, rain, self._day, self._climate, rng)
        return weather
