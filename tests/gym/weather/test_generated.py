import numpy as np
import pytest
from scipy.stats import spearmanr

import dhmara_gym
from dhmara_gym import FarmEnv, InputError, load_scenario
from dhmara_gym.clients.rollouts import RolloutSpec, roll_out
from dhmara_gym.scenario.random_farm import SEASONS
from dhmara_gym.weather.record import RAIN
from dhmara_gym.weather.seven_day import CORRELATION

EMERGENCE = {"wageningen": 90, "champion": 100, "iowa": 105, "cordoba": 170, "tunis": 15}


def one_field(station):
    start, end = SEASONS[station]
    changes = {
        "weather": {"station": station},
        "season": {"start_day": start, "end_day": end},
        "fields": [{"emergence_day": EMERGENCE[station]}],
    }
    return load_scenario("ample-water", overrides=changes)


def rainfed_yield(farm, seasons):
    course = RolloutSpec(farm.start_day, seasons, np.empty((0, 1, 1)))
    return farm.clients.products(roll_out(farm.clients, farm.initial_states, course)[0])[:, 0, 0]


@pytest.mark.parametrize("station", EMERGENCE)
def test_generated_seasons_vary_as_the_record_does(station):
    scenario = one_field(station)
    climates = [source.real for source in scenario.sources.values()]
    recorded = np.concatenate([climate.seasons for climate in climates])
    generated = np.concatenate([climate.sample(1500, 0, np.random.default_rng(1)) for climate in climates])
    rains = [seasons[:, 30:150, RAIN].sum(axis=1) for seasons in (generated, recorded)]
    yields = [rainfed_yield(scenario.farm, seasons) for seasons in (generated, recorded)]
    for made, real in (rains, yields):
        assert made.std() == pytest.approx(real.std(ddof=1), rel=0.15)
    assert rains[0].mean() == pytest.approx(rains[1].mean(), rel=0.05)
    assert generated.mean(axis=(0, 1)) == pytest.approx(recorded.mean(axis=(0, 1)), rel=0.05)
    known_shortfall = 0.08 if station == "cordoba" else 0.05  # see docs/weather.md
    assert yields[0].mean() == pytest.approx(yields[1].mean(), rel=known_shortfall)


@pytest.mark.parametrize("split", ["train", "test"])
def test_each_split_copies_whole_days_of_its_own_years(split):
    scenario = load_scenario("farm", overrides={"weather": {"kind": "generated"}})
    env = FarmEnv(scenario, split=split)
    own = {day.tobytes() for season in scenario.source(split).real.seasons for day in season}
    seasons = set()
    for seed in range(20):
        env.reset(seed=seed)
        weather = env.hindsight_weather()[0]
        assert {day.tobytes() for day in weather} <= own
        seasons.add(weather.tobytes())
    assert len(seasons) == 20
    assert scenario.source(split).known.years == scenario.source("train").real.years


def test_a_year_that_is_asked_for_is_played_as_recorded():
    env = FarmEnv("allocation", split="test")
    env.reset(seed=0, options={"year": 2002})
    recorded = dhmara_gym.station("champion").window(2002, env.farm.start_day, env.farm.days)
    np.testing.assert_array_equal(env.hindsight_weather()[0], recorded)


def test_stations_go_by_name():
    assert dhmara_gym.station("wageningen") is dhmara_gym.wageningen()
    assert dhmara_gym.station("iowa").years == tuple(range(1990, 2021))
    assert any("temperature range" in note for note in dhmara_gym.station("tunis").notes)
    assert load_scenario("farm", weather="iowa").source("test").real.keys[0].station == "Iowa"
    with pytest.raises(InputError, match="champion"):
        dhmara_gym.station("champoin")


def test_the_seven_day_forecast_has_its_skill_and_no_bias():
    source = load_scenario("ample-water").source("train")
    seasons = [source.draw(np.random.default_rng(seed)) for seed in range(150)]
    rain = np.array([season.weather[:, RAIN] for season in seasons])
    signals = np.array([season.signals for season in seasons])
    outlooks = np.array([season.rain_forecasts for season in seasons])
    skills = []
    for lead in range(7):
        real = rain[:, lead : lead + 200].ravel()
        assert outlooks[:, :200, lead].mean() == pytest.approx(real.mean(), rel=0.06)
        skills.append(spearmanr(signals[:, :200, lead].ravel(), real)[0])
    assert skills == pytest.approx(0.9 * CORRELATION, abs=0.03)  # ranks lose a tenth to the ties of dry days

    forecasts = [season.forecast(day) for day, season in enumerate(seasons)]
    rng = np.random.default_rng(1000)
    sampled = [forecast.sample(100, rng)[:, :7, RAIN].mean() for forecast in forecasts]
    guessed = [forecast.point()[:7, RAIN].mean() for forecast in forecasts]
    assert np.mean(sampled) == pytest.approx(np.mean(guessed), rel=0.05)
    assert np.corrcoef(sampled, guessed)[0, 1] > 0.9
    np.testing.assert_allclose(forecasts[50].point()[:7, RAIN], seasons[50].rain_forecasts[50])
    assert seasons[0].forecast(len(rain[0]) - 2).point().shape == (2, 6)
