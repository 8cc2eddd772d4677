"""This module forecasts seven days of rain with the skill of a weather service.

A day's rain is turned into a normal score by its rank in the climate. The signal is that score plus noise.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from dhmara_gym.weather.climate import Climate

#: The correlation between signal and score, by lead.
#: These match the SEEPS skill of ECMWF's IFS; see docs/weather.md.
CORRELATION = np.array([0.71, 0.68, 0.65, 0.59, 0.52, 0.43, 0.34])
RESIDUAL_SD = np.sqrt(1 - CORRELATION**2)  # the SD of the score, given the signal
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(16)


class SevenDay:
    """This `Forecaster` signals the normal score of each day's rain, with noise that grows with lead."""

    leads = len(CORRELATION)

    def issue(self, rain: np.ndarray, climate: Climate, rng: np.random.Generator) -> np.ndarray:
        """Make each signal the next morning's for that day plus noise, so old forecasts add nothing."""
        days = len(rain)
        signal = np.append(_scores(rain, climate.rain_ranks, rng), np.zeros(self.leads))
        signals, nearer = np.empty((days + 1, self.leads)), 1.0
        for lead, correlation in enumerate(CORRELATION):
            kept, nearer = correlation / nearer, correlation
            signal = kept * signal + np.sqrt(1 - kept**2) * rng.standard_normal(len(signal))
            signals[:, lead] = signal[lead : lead + days + 1]
        return signals

    def expected(self, signals: np.ndarray, day: int, climate: Climate) -> np.ndarray:
        mornings, leads = signals.shape
        days = day + np.arange(mornings)[:, None] + np.arange(leads)
        last = len(climate.rain_ranks) - 1
        scores = CORRELATION[:leads] * signals + RESIDUAL_SD[:leads] * NODES[:, None, None]
        amounts = _amounts(scores, days.clip(max=last), climate.rain_ranks)
        return np.tensordot(WEIGHTS / WEIGHTS.sum(), amounts, axes=1) * (days <= last)

    def sample(
        self, signal: np.ndarray, rain: np.ndarray, day: int, climate: Climate, rng: np.random.Generator
    ) -> np.ndarray:
        """Use the climate's own sample as the noise, which keeps its wet and dry spells."""
        days = day + np.arange(len(signal))
        noise = _scores(rain, climate.rain_ranks[days], rng)
        scores = CORRELATION[: len(signal)] * signal + RESIDUAL_SD[: len(signal)] * noise
        return _amounts(scores, days, climate.rain_ranks)


def _scores(rain: np.ndarray, ranks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the normal scores of `rain` (..., days). Ties, such as dry days, are broken at random."""
    below = (ranks < rain[..., None]).sum(axis=-1)
    equal = (ranks == rain[..., None]).sum(axis=-1)
    share = (below + rng.random(rain.shape) * equal) / ranks.shape[1]
    return np.asarray(ndtri(share.clip(1e-4, 1 - 1e-4)))


def _amounts(scores: np.ndarray, days: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Turn normal scores back into mm of rain."""
    count = ranks.shape[1]
    return ranks[days, np.minimum(ndtr(scores) * count, count - 1).astype(int)]
