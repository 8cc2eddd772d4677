"""Print the rain generator's statistics beside those of the Wageningen record that it was fitted to."""

import calendar

import numpy as np

from dhmara_gym import RainGenerator, wageningen
from dhmara_gym.weather.rain_generator import WET_DAY, months
from dhmara_gym.weather.record import RAIN


def rain_statistics(rain: np.ndarray) -> np.ndarray:
    """(12, 3) for rain (years, 365): each month's total, its wet-day share, and the mean length of the
    dry spells that start in it."""
    month, wet = np.tile(months(1, 365), len(rain)), rain.ravel() >= WET_DAY
    edges = np.diff(np.concatenate([[True], wet, [True]]).astype(int))
    starts, lengths = np.flatnonzero(edges < 0), np.flatnonzero(edges > 0) - np.flatnonzero(edges < 0)
    return np.array(
        [
            [
                rain.ravel()[month == m].sum() / len(rain),
                wet[month == m].mean(),
                lengths[month[starts] == m].mean(),
            ]
            for m in range(12)
        ]
    )


def record_and_generated(years: int = 2000) -> tuple[np.ndarray, np.ndarray]:
    """Daily rain (years, 365) of the complete recorded years, and of generated ones."""
    record = wageningen()
    whole = [year for year in record.years if year != 1991]
    recorded = np.array([record.window(year, 1, 365)[:, RAIN] for year in whole])
    return recorded, RainGenerator.fit(record, whole).sample(years, 1, 365, np.random.default_rng(0))


if __name__ == "__main__":
    both = record_and_generated()
    for name, recorded, generated in zip(calendar.month_abbr[1:], *map(rain_statistics, both), strict=True):
        cells = [
            f"{x:.{digits}f}"
            for pair, digits in zip(zip(recorded, generated, strict=True), (0, 2, 1), strict=True)
            for x in pair
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    print(
        "SD of the April to August total (mm):",
        *(f"{rain[:, 90:243].sum(axis=1).std(ddof=1):.0f}" for rain in both),
    )
