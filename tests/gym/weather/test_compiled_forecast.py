import numpy as np
import pytest

from dhmara_gym import InputError, load_scenario
from dhmara_gym.weather import seven_day
from dhmara_gym.weather.climate import Climate, RecordedRain, SeasonKey


@pytest.mark.parametrize(("years", "days", "wet"), [(1, 1, 1.0), (2, 5, 0.0), (3, 40, 1.0), (18, 60, 0.3)])
def test_the_expected_rain_is_the_plain_sum_over_the_nodes(years, days, wet):
    rng = np.random.default_rng(0)
    seasons = rng.gamma(1, 5, (years, days, 6)) * (rng.random((years, days, 1)) < wet)
    climate = Climate(tuple(SeasonKey("here", year) for year in range(years)), seasons, RecordedRain())
    signals, first = 3 * rng.standard_normal((days + 1, 7)), days // 3
    signals[0, :2] = -1e300, 1e300
    ahead = first + np.arange(days + 1)[:, None] + np.arange(7)
    scores = seven_day.CORRELATION * signals + seven_day.RESIDUAL_SD * seven_day.NODES[:, None, None]
    amounts = seven_day._amounts(scores, ahead.clip(max=days - 1), climate.rain_ranks)
    plain = np.tensordot(seven_day.CHANCES, amounts, axes=1) * (ahead < days)
    np.testing.assert_allclose(seven_day.SevenDay().expected(signals, first, climate), plain, atol=1e-12)


@pytest.mark.parametrize(
    ("signals", "day"), [(np.full((1, 7), np.nan), 0), (np.zeros((1, 8)), 0), (np.zeros((1, 7)), -1)]
)
def test_signals_that_the_kernel_cannot_take_are_refused(signals, day):
    with pytest.raises(InputError, match="seven-day"):
        seven_day.SevenDay().expected(signals, day, load_scenario("allocation").source("train").known)
