import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from dhmara_baselines import make_policy
from dhmara_gym import FarmEnv, FarmVectorEnv, InputError, load_scenario
from dhmara_gym.wrappers import RelativeToRainfed

SCENARIOS = {
    "budget": ("farm", {"resources": [{"price": 2, "budget": 3000}]}),
    "rain per field": ("paper", {"weather": {"rain_per_field": True}}),
    "two resources": ("two-resources", None),
}


def on_day(name, day, **options):
    base, overrides = SCENARIOS.get(name, (name, None))
    env = FarmEnv(load_scenario(base, overrides=overrides), **options)
    env.reset(seed=4)
    for _ in range(day):
        observation = env.step(np.ones(len(env.farm.area), int))[0]
    return env, observation


def finish(env):
    rewards, over = [], False
    while not over:
        _, reward, over, _, info = env.step(np.arange(env.action_space.shape[0]) % 2)
        rewards.append(reward)
    return rewards, info


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_snapshot_replays_its_season_in_any_environment(name):
    env, observation = on_day(name, 15)
    snapshot = env.snapshot()
    rewards, info = finish(env)
    assert info["profit"] == pytest.approx(snapshot.profit + sum(rewards))
    for other in (env, FarmEnv(env.scenario, split="test")):
        assert np.array_equal(other.restore(pickle.loads(pickle.dumps(snapshot)))[0], observation)
        assert other.schedule() == []
        again, last = finish(other)
        assert again == pytest.approx(rewards, abs=1e-7)
        assert (last["year"], last["station"]) == (info["year"], "Wageningen")
        assert np.array_equal(last["used"], info["used"])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_fresh_future_keeps_all_that_is_known(name):
    env, observation = on_day(name, 15)
    snapshot, forecast, (_, rain) = env.snapshot(), env.view().forecast.point(), env.hindsight_weather()
    futures = []
    for seed in (4, 4, 5):
        assert np.array_equal(env.restore(snapshot, "fresh", seed)[0], observation)
        assert np.array_equal(env.view().forecast.point(), forecast)
        futures.append(env.hindsight_weather()[1])
        assert np.array_equal(futures[-1][:15], rain[:15])
    assert np.array_equal(futures[0], futures[1])
    assert not np.array_equal(futures[0], futures[2])
    assert not np.array_equal(futures[0], rain)
    assert (futures[0][15:, 0] != futures[0][15:, 1]).any() == (name == "rain per field")


def test_a_fresh_future_is_not_what_a_policy_samples():
    env, _ = on_day("paper", 15)
    env.restore(env.snapshot(), "fresh", seed=4)
    sample = env.view().forecast.sample(1, np.random.default_rng(4))[0]
    assert not np.array_equal(sample, env.hindsight_weather()[0][15:])


def test_a_vector_environment_restores_all_farms_or_some():
    env, observation = on_day("budget", 60)
    envs, snapshot = FarmVectorEnv(3, env.scenario), env.snapshot()
    first = envs.reset(seed=0)[0]
    observations, _ = envs.restore([None, snapshot, None])
    assert np.array_equal(observations, [first[0], observation, first[2]])
    assert envs.step(np.ones((3, 20), int))[1][1] == pytest.approx(env.step(np.ones(20, int))[1])
    assert np.array_equal(envs.snapshot(1).states, env.snapshot().states)
    assert np.array_equal(envs.restore(snapshot, "fresh", seed=1)[0], [observation] * 3)
    assert len({envs.hindsight_weather(f)[1].sum() for f in range(3)}) == 3


def test_a_changed_snapshot_starts_a_wrapped_environment():
    env, _ = on_day("budget", 60)
    start = replace(env.snapshot(), budget=np.array([100.0]))
    wrapped = RelativeToRainfed(gymnasium.make("dhmara/Farm-v0", scenario=env.scenario))
    wrapped.reset(options={"snapshot": start})
    rewards, info = finish(wrapped)
    assert 0 < info["used"][0] - start.used[0] <= 100
    env.restore(replace(start, budget=np.zeros(1)))
    assert sum(rewards) == pytest.approx(info["profit"] - finish(env)[1]["profit"])


def test_a_finished_season_stays_finished():
    env, _ = on_day("tiny", 1)
    finish(env)
    env.restore(env.snapshot(), "fresh")
    with pytest.raises(ResetNeeded, match="is over"):
        env.step([0, 0, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda s: {"snapshot": on_day("paper", 1)[0].snapshot()}, "must have shape"),
        (lambda s: {"snapshot": replace(s, states=s.states * np.nan)}, "NaN"),
        (lambda s: {"snapshot": replace(s, day=999)}, "day must be"),
        (lambda s: {"snapshot": replace(s, budget=s.budget + 1e6)}, "budget must be"),
        (lambda s: {"snapshot": s, "future": "fersh"}, "did you mean 'fresh'"),
        (lambda s: {"snapshot": s, "year": 1976}, "its own year"),
        (lambda s: {"future": "fresh"}, "snapshot must be"),
        (lambda s: {"station": "Wagening"}, "did you mean 'Wageningen'"),
    ],
)
def test_a_bad_start_is_refused_and_changes_nothing(options, message):
    env, observation = on_day("budget", 3)
    with pytest.raises(InputError, match=message):
        env.reset(options=options(env.snapshot()))
    assert np.array_equal(env.view().observation, observation)


@pytest.mark.parametrize("day", [0, 70])
def test_a_fresh_future_hides_the_true_soils_and_keeps_the_reading(day):
    env, _ = on_day("uncertain-fields", 70)
    observation = env.reset(seed=4)[0] if day == 0 else env.view().observation
    snapshot, errors = env.snapshot(), env.snapshot().season.field_noise.reading_errors.copy()
    water = [snapshot.states[:, -1]]
    for seed in range(30):
        assert env.restore(snapshot, "fresh", seed)[0] == pytest.approx(observation, abs=1e-6)
        water.append(env.snapshot().states[:, -1])
    assert np.std(water[1:], axis=0).min() > 0.3
    assert not np.isclose(water[1], water[0]).any()
    assert np.array_equal(snapshot.season.field_noise.reading_errors, errors)
    with pytest.raises(InputError, match="uncertainty"):
        FarmEnv("ample-water").restore(snapshot, "fresh")


def with_season(snapshot, **changes):
    return replace(snapshot, season=replace(snapshot.season, **changes))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: on_day("ample-water", 2)[0].snapshot(), "forecast of 7 days, but 'farm' has one of 5"),
        (lambda s: with_season(s, signals=np.zeros((3, 5))), "forecasts must have shape"),
        (lambda s: with_season(s, weather=s.season.weather[:, :4]), "weather must have shape"),
        (lambda s: with_season(s, weather=s.season.weather * np.nan), "weather must not hold NaN"),
        (lambda s: replace(s, used=["much"]), "array of numbers"),
    ],
)
def test_no_array_of_a_wrong_shape_reaches_a_kernel(change, message):
    env, _ = on_day("farm", 2)
    with pytest.raises(InputError, match=message):
        env.restore(change(env.snapshot()))


def test_arrays_of_another_farm_are_refused():
    env, _ = on_day("farm", 2)
    farm, view = env.farm, on_day("paper", 2)[0].view()
    calls = [
        lambda: farm.fields(view.fields.state, 2).features,
        lambda: farm.clients.step(farm.initial_states, np.zeros((3, 1)), np.zeros((20, 6)), 60),
        lambda: farm.clients.step(farm.initial_states, np.zeros((20, 1)), np.zeros((20, 2)), 60),
        lambda: farm.allocator().search(np.zeros((30, 4))),
        lambda: make_policy("driest-first", env).act(view),
        lambda: FarmEnv(replace(env.scenario, farm=replace(farm, budget=np.zeros(3)))),
    ]
    for call in calls:
        with pytest.raises(InputError, match=r"must have shape|another number of fields"):
            call()


def test_an_absurd_age_leaves_the_other_fields_alone():
    env, _ = on_day("farm", 40)
    snapshot, nothing = env.snapshot(), np.zeros(20, int)
    usual = env.step(nothing)[0]
    states = snapshot.states.copy()
    states[-1, 0] = 1e200  # beyond the end of every table
    env.restore(replace(snapshot, states=states))
    assert np.array_equal(env.step(nothing)[0][:-10], usual[:-10])
