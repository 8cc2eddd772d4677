"""This module generates rain with a seasonal Markov chain of wet and dry days, and gamma amounts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dhmara_gym.errors import InputError
from dhmara_gym.support.jit import compiled
from dhmara_gym.weather.record import RAIN, WeatherRecord

_MONTH_OF_DAY = np.repeat(np.arange(12), [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
WET_DAY = 0.1  # mm


def months(start_day: int, days: int) -> np.ndarray:
    """Return the month, from 0, of each of `days` days from a day of the year. Leap days are ignored."""
    return _MONTH_OF_DAY[(start_day - 1 + np.arange(days)) % 365]


@dataclass(frozen=True, eq=False)
class RainGenerator:
    """A rain generator draws daily rain. Each attribute has one value for each calendar month.

    Attributes:
        wet_after_dry: The chance that a dry day is followed by a wet one.
        wet_after_wet: The chance that a wet day is followed by a wet one.
        shape: The shape of the gamma distribution of a wet day's rain above 0.1 mm.
        scale: The scale of that distribution, in mm.

    Example:
        >>> from dhmara_gym import wageningen
        >>> generator = RainGenerator.fit(wageningen(), years=[1980, 1981])
        >>> generator.sample(2, start_day=120, days=30, rng=np.random.default_rng(0)).shape
        (2, 30)
    """

    wet_after_dry: np.ndarray
    wet_after_wet: np.ndarray
    shape: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(
        cls, record: WeatherRecord, years: Sequence[int] | None = None, start_day: int = 1, days: int = 365
    ) -> "RainGenerator":
        """Fit a generator to a record's rain.

        The gamma is fitted by its moments, which keeps the monthly totals. A month with fewer than
        five days of a kind borrows the estimate from all months.

        Args:
            record: The recorded weather.
            years: The years to fit to, by default all of the record's.
            start_day: The first day of the year that is used, counted from 1.
            days: The number of days that are used in each year.

        Returns:
            The fitted generator.
        """
        rain = np.array([record.window(year, start_day, days)[:, RAIN] for year in years or record.years])
        if np.isnan(rain).all():
            raise InputError(f"{record.name}: has no rain to fit a generator to")
        month = np.broadcast_to(months(start_day, days), rain.shape)
        wet, dry = rain >= WET_DAY, rain < WET_DAY
        known = (wet | dry)[:, 1:]
        # Where no day was dry, or none wet, the chance after such a day is that after any day.
        after = [known & before[:, :-1] if (known & before[:, :-1]).any() else known for before in (dry, wet)]
        transitions = [
            [_sample(wet[:, 1:], which, month[:, 1:] == index).mean() for index in range(12)]
            for which in after
        ]
        amounts = [_sample(rain - WET_DAY, wet, month == index) for index in range(12)]
        mean = np.array([max(sample.mean(), 1e-6) for sample in amounts])
        variance = np.array([max(sample.var(), 1e-6) for sample in amounts])
        return cls(np.array(transitions[0]), np.array(transitions[1]), mean**2 / variance, variance / mean)

    def sample(self, count: int, start_day: int, days: int, rng: np.random.Generator) -> np.ndarray:
        """Draw daily rain, starting from the chain's long-run share of wet days.

        Args:
            count: The number of series.
            start_day: The day of the year on which each starts, counted from 1.
            days: The length of each series.
            rng: The random generator.

        Returns:
            The rain in mm, with shape (count, days).
        """
        month = months(start_day, days)
        wet = rng.random((count, days))
        _run_chain(wet, self.wet_after_dry[month], self.wet_after_wet[month], self._wet_share()[month[0]])
        return wet * (WET_DAY + rng.gamma(self.shape[month], self.scale[month], (count, days)))

    def mean(self, start_day: int, days: int) -> np.ndarray:
        """Give each day the long-run mean daily rain of its month.

        Args:
            start_day: The first day of the year, counted from 1.
            days: The number of days.

        Returns:
            The rain in mm, with shape (days,).
        """
        return (self._wet_share() * (WET_DAY + self.shape * self.scale))[months(start_day, days)]

    def _wet_share(self) -> np.ndarray:
        return self.wet_after_dry / np.maximum(1 - self.wet_after_wet + self.wet_after_dry, 1e-9)


def _sample(values: np.ndarray, eligible: np.ndarray, in_month: np.ndarray) -> np.ndarray:
    """Return the month's eligible values, or those of all months if it has fewer than five."""
    own = values[eligible & in_month]
    return own if len(own) >= 5 else values[eligible] if eligible.any() else np.zeros(1)


@compiled
def _run_chain(draws: np.ndarray, after_dry: np.ndarray, after_wet: np.ndarray, first: float) -> None:
    """Turn uniform draws into 1 for wet and 0 for dry."""
    for row in range(len(draws)):
        for t in range(draws.shape[1]):
            chance = first if t == 0 else after_wet[t] if draws[row, t - 1] else after_dry[t]
            draws[row, t] = draws[row, t] < chance
