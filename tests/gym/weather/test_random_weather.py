import datetime

import numpy as np
import pytest

from dhmara_gym import FarmEnv, RainGenerator, WeatherRecord, load_scenario, wageningen
from dhmara_gym.weather.record import RAIN
from manual import weather


def test_the_generator_reproduces_the_records_months():
    keys = "total_mm", "wet_share", "dry_spell_days"
    recorded, generated = (np.column_stack([found[key] for key in keys]) for found in weather.rain().values())
    assert generated[:, 0] == pytest.approx(recorded[:, 0], rel=0.08)
    assert generated[:, 1] == pytest.approx(recorded[:, 1], abs=0.03)
    assert generated[:, 2] == pytest.approx(recorded[:, 2], rel=0.25)
    assert generated[:, 2].mean() == pytest.approx(recorded[:, 2].mean(), rel=0.03)


@pytest.mark.parametrize("rain", [0.0, 4.0])
def test_the_generator_fits_a_record_without_variation(rain):
    record = WeatherRecord("flat", datetime.date(2000, 1, 1), np.full((40, 6), rain))
    assert RainGenerator.fit(record).sample(3, 1, 365, np.random.default_rng(0)) == pytest.approx(
        rain, abs=0.01
    )


def test_the_papers_bids_see_the_recorded_rain_and_samples_are_disturbed():
    env, recorded = FarmEnv(), wageningen().window(1991, 58, 175)
    env.reset(seed=0)
    forecast = env.view().forecast
    assert np.array_equal(forecast.point()[:175], recorded)
    on_dry_days = forecast.sample(400, np.random.default_rng(0))[:, :175, RAIN][:, recorded[:, RAIN] == 0]
    assert (on_dry_days > 0).mean() == pytest.approx(0.1587, abs=0.01)  # P(Normal(−5, 5) > 0)


@pytest.mark.parametrize("kind", ["replay", "markov"])
def test_forecast_error_grows_with_lead_time_and_samples_centre_on_the_point(kind):
    source, rng = (
        load_scenario("farm", overrides={"weather": {"kind": kind}}).source("test"),
        np.random.default_rng(0),
    )
    seasons = [source.draw(rng) for _ in range(200)]
    errors = [
        np.mean([np.abs(s.rain_forecasts[:200, lead] - s.weather[lead : 200 + lead, RAIN]) for s in seasons])
        for lead in range(5)
    ]
    assert errors[0] > 0.5
    assert errors == sorted(errors)
    forecast = seasons[0].forecast(100)
    mean = forecast.sample(4000, rng).mean(axis=0)
    assert mean[:8] == pytest.approx(forecast.point()[:8], abs=0.4)


@pytest.mark.parametrize("split", ["train", "test"])
def test_forecasts_use_only_other_training_years(split):
    scenario = load_scenario("farm")
    env, year = FarmEnv(scenario, split=split), scenario.source(split).real.years[0]
    env.reset(seed=0, options={"year": year})
    sampled = {future[10:].tobytes() for future in env.view().forecast.sample(24, np.random.default_rng(0))}
    allowed = set(scenario.source("train").real.years) - {year}
    assert sampled == {wageningen().window(other, 68, 232).tobytes() for other in allowed}
