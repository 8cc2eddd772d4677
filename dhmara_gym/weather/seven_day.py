"""This module forecasts seven days of rain with the skill of a weather service.

A day's rain is turned into a normal score by its rank in the climate. The signal is that score plus noise.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from dhmara_gym.errors import InputError
from dhmara_gym.support.arguments import check_shape
from dhmara_gym.support.jit import compiled, inlined
from dhmara_gym.weather.climate import Climate

#: The correlation between signal and score, by lead.
#: These match the SEEPS skill of ECMWF's IFS; see docs/weather.md.
CORRELATION = np.array([0.71, 0.68, 0.65, 0.59, 0.52, 0.43, 0.34])
RESIDUAL_SD = np.sqrt(1 - CORRELATION**2)  # the SD of the score, given the signal
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
CHANCES = WEIGHTS / WEIGHTS.sum()  # of the nodes, over which the expected rain is summed
KEPT = CORRELATION / np.append(1.0, CORRELATION[:-1])  # each lead's correlation with the lead before it
ADDED = np.sqrt(1 - KEPT**2)


class SevenDay:
    """This `Forecaster` signals the normal score of each day's rain, with noise that grows with lead."""

    leads = len(CORRELATION)

    def issue(self, rain: np.ndarray, climate: Climate, rng: np.random.Generator) -> np.ndarray:
        """Make each signal the next morning's for that day plus noise, so old forecasts add nothing."""
        scores = _scores(rain, climate.rain_ranks, rng)
        noise = rng.standard_normal((self.leads, len(rain) + self.leads))
        signals = np.empty((len(rain) + 1, self.leads))
        _add_noise(scores, noise, signals)
        return signals

    def expected(self, signals: np.ndarray, day: int, climate: Climate) -> np.ndarray:
        if day < 0 or signals.shape[1] > self.leads or not np.isfinite(signals).all():
            raise InputError(f"a seven-day forecast needs up to {self.leads} finite signals for each morning")
        ranks, rain = climate.rain_ranks, np.zeros(signals.shape)
        _write_expected(np.ascontiguousarray(signals, float), day, ranks, *_rank_table(ranks.shape[1]), rain)
        return rain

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
    check_shape("the rain", rain, (*rain.shape[:-1], len(ranks)))
    share = rng.random(rain.shape)
    _write_shares(np.array(rain, float, order="C", ndmin=2), ranks, share.reshape(-1, len(ranks)))
    return np.asarray(ndtri(share))


def _amounts(scores: np.ndarray, days: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Turn normal scores back into mm of rain."""
    count = ranks.shape[1]
    return ranks[days, np.minimum(ndtr(scores) * count, count - 1).astype(int)]


@inlined
def _count_below(ranked: np.ndarray, rain: float, or_equal: bool) -> int:
    """Count the rising values in `ranked` that are below `rain`, by a binary search without branches."""
    low, size = 0, len(ranked) + 1
    while size > 1:
        half = size >> 1
        value = ranked[np.uint64(low + half - 1)]
        low += half * ((value < rain) | (or_equal & (value == rain)))
        size -= half
    return low


@compiled
def _write_shares(rain: np.ndarray, ranks: np.ndarray, draws: np.ndarray) -> None:
    """Overwrite uniform `draws` with the share of the climate's days that are drier than `rain`."""
    for row in range(len(rain)):
        for day in range(len(ranks)):
            below = _count_below(ranks[day], rain[row, day], False)
            equal = _count_below(ranks[day], rain[row, day], True) - below
            share = (below + draws[row, day] * equal) / ranks.shape[1]
            draws[row, day] = min(max(share, 1e-4), 1 - 1e-4)


@compiled
def _add_noise(scores: np.ndarray, noise: np.ndarray, signals: np.ndarray) -> None:
    """Fill `signals` (days + 1, leads), going from each day's score to ever earlier forecasts of it."""
    for day in range(noise.shape[1]):
        signal = scores[day] if day < len(scores) else 0.0
        for lead in range(len(noise)):
            signal = KEPT[lead] * signal + ADDED[lead] * noise[lead, day]
            if 0 <= day - lead < len(signals):
                signals[day - lead, lead] = signal


@cache
def _rank_table(count: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Tabulate the rank among `count` that a score stands for, which is far faster than calling `ndtr`.

    The scores are cut into cells so narrow that the rank rises at most once in each.

    Returns:
        The rank at each cell's start, the score at which each rank ends, the first cell's start, and the
        number of cells in one unit of score.
    """
    ends = ndtri(np.arange(1, count + 1) / count)
    lowest, density = float(ndtri(0.25 / count)), count / 2
    starts = lowest + (np.arange(int(-2 * lowest * density) + 2) - 0.01) / density  # early, against rounding
    return np.searchsorted(ends, starts).astype(np.uint32), ends, lowest, density


@compiled
def _write_expected(
    signals: np.ndarray,
    first_day: int,
    ranks: np.ndarray,
    cell_ranks: np.ndarray,
    ends: np.ndarray,
    lowest: float,
    density: float,
    rain: np.ndarray,
) -> None:
    """Fill `rain` with the mean of `_amounts` over the scores that each of the `signals` leaves possible."""
    last_cell = len(cell_ranks) - 1.0
    mornings, leads = signals.shape
    for day in range(first_day, min(first_day + mornings + leads - 1, len(ranks))):
        amounts = ranks[day]
        dry = _count_below(amounts, 0.0, True)
        wet_from = ends[dry - 1] if dry else -np.inf
        for lead in range(max(0, day - first_day - mornings + 1), min(leads, day - first_day + 1)):
            morning, total = day - first_day - lead, 0.0
            for node in range(len(NODES) - 1, -1, -1):
                score = CORRELATION[lead] * signals[morning, lead] + RESIDUAL_SD[lead] * NODES[node]
                if score < wet_from:
                    break
                rank = cell_ranks[np.uint32(min(max((score - lowest) * density, 0.0), last_cell))]
                total += CHANCES[node] * amounts[np.uint64(rank + (score >= ends[rank]))]
            rain[morning, lead] = total
