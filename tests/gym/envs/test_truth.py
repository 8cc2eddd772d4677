"""A tiny second crop model grows the fields through `TrueField`, in every kind of environment."""

import copy
import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest

from dhmara_gym import FarmEnv, load_scenario
from dhmara_gym.crop.blocks import FIELD_CAPACITY, ROOT_DEPTH, WATER
from dhmara_gym.envs.field_by_field import FieldByFieldEnv
from dhmara_gym.envs.vector_env import FarmVectorEnv
from dhmara_gym.errors import InputError
from dhmara_gym.multiagent import FarmParallelEnv
from dhmara_gym.weather.record import RAIN
from dhmara_gym.wrappers import RelativeToRainfed

MODELS = '''
from dhmara_gym.crop.true_field import TrueField

class Gauge(TrueField):
    """It yields a tonne for every 100 mm, and its soil dries a little every day."""
    made = 0

    def __init__(self, setup, weather):
        super().__init__(setup, weather)
        self.water, self.content = 0.0, setup.soil.field_capacity
        Gauge.made += 1

    def grow(self, day, irrigation):
        self.water += irrigation + self.weather[day, 5]
        self.content += (irrigation - 1) / 5000

    def water_content(self, depth):
        return self.content

    def harvest(self):
        return self.water / 100

class Quick(Gauge):
    def grow(self, day, irrigation):
        super().grow(day, irrigation)
        self.finished = day == 9

class Broken(Gauge):
    def water_content(self, depth):
        return float("nan")
'''
FARM = """
version = 1
truth = "gauges:Gauge"
slots = 1
doses = [0, 10]
season = { start_day = 100, end_day = 300 }
products = [{ price = 200 }]
resources = [{ price = 2 }]
machines = [{ capacity = 30, visit_cost = 5 }]
fields = [{ count = 2, area = [1, 3], emergence_day = 102 }]
"""
UNCERTAIN = {"soil": 0.2, "reading": 0.1}


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("truth")
    (folder / "gauges.py").write_text(MODELS)
    (folder / "farm.toml").write_text(FARM)
    return lambda **overrides: load_scenario(folder / "farm.toml", overrides=overrides)


def play(env, days=1000, every=20):
    """Water the first field now and then, and return the rewards' sum and the last info."""
    total = 0.0
    for _ in range(days):
        _, reward, over, _, info = env.step([int(env.unwrapped.view().day % every == 5), 0])
        total += reward
        if over:
            break
    return total, info


def started(scenario, seed=0, **keywords):
    env = FarmEnv(scenario, **keywords)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize(
    "weather", [{}, {"kind": "generated"}, {"kind": "disturbed", "rain_per_field": True}], ids=str
)
def test_the_true_harvest_is_paid_even_if_it_comes_after_the_twins(farm, weather):
    env = started(farm(weather=weather))
    assert env.snapshot().true_yields is None
    total, info = play(env)
    end = env.snapshot()
    expected = (env.hindsight_weather()[1].sum(axis=0) + np.array([end.used[0], 0])) / 100
    assert end.day < env.farm.days
    assert info["yield_t_ha"] == pytest.approx(expected) == end.true_yields
    assert total == pytest.approx(200 * expected @ [1, 3] - 2 * end.used[0] - 5 * end.visits) == end.profit


def test_spaces_and_seasons_are_those_of_the_plain_farm(farm):
    true, plain = started(farm(), 3), started(farm(truth="lintul2"), 3)
    assert (true.observation_space, true.action_space) == (plain.observation_space, plain.action_space)
    assert np.array_equal(true.view().observation, plain.view().observation)
    assert np.array_equal(true.hindsight_weather()[0], plain.hindsight_weather()[0])


def test_the_twin_is_read_each_morning_and_alike_fields_are_set_up_once(farm):
    env = started(farm())
    before = sys.modules["gauges"].Gauge.made
    play(env, 12)
    view = env.view()
    assert view.fields.state[:, WATER] / view.fields.state[:, ROOT_DEPTH] == pytest.approx([359.6, 357.6])
    assert env.farm.layout.split(view.observation)[1] == pytest.approx(view.fields.features, abs=1e-6)
    assert sys.modules["gauges"].Gauge.made == before + 1


def test_a_twin_that_outlives_its_field_runs_free(farm):
    env = started(farm(truth="gauges:Quick"))
    play(env, 60)
    state = env.view().fields.state
    assert state[1, WATER] / state[1, ROOT_DEPTH] != pytest.approx(358, abs=1)
    rain = env.hindsight_weather()[0][:10, RAIN].sum()
    assert play(env)[1]["yield_t_ha"] == pytest.approx([(rain + 10) / 100, rain / 100])


def test_uncertain_fields_have_their_hidden_soils_and_noisy_readings(farm):
    env = started(farm(uncertainty=UNCERTAIN))
    play(env, 4)
    now = env.snapshot()
    capacity = now.clients.parts[0].model.sites[:, FIELD_CAPACITY]
    moisture = 1 - 0.8 / (capacity - 230)
    assert capacity[0] != capacity[1]
    assert env.view().fields.moisture == pytest.approx(moisture + now.season.field_noise.reading_errors[4])
    with pytest.raises(InputError, match="cannot be used on uncertain fields"):
        env.restore(now, future="fresh")
    profit = play(env)[1]["profit"]
    env.restore(now)
    assert play(env)[1]["profit"] == pytest.approx(profit)


@pytest.mark.parametrize("mode", ["rainfed", "advantage", "wrapper"])
def test_shaped_rewards_add_up_to_the_true_profit_less_a_constant(farm, mode):
    scenario = farm(resources=[{"price": 2, "budget": 100}])
    env = RelativeToRainfed(FarmEnv(scenario)) if mode == "wrapper" else FarmEnv(scenario, reward_mode=mode)
    profits, constants = [], []
    for every in (10, 50):
        env.reset(seed=0)
        total, info = play(env, every=every)
        profits.append(info["profit"])
        constants.append(info["profit"] - total * env.unwrapped.reward_unit)
    assert abs(profits[0] - profits[1]) > 10 and constants[0] == pytest.approx(constants[1])


def test_seeds_snapshots_pickles_and_copies_repeat_a_season(farm):
    env = started(farm())
    play(env, 30)
    morning, others = env.snapshot(), [pickle.loads(pickle.dumps(env)), copy.deepcopy(env), started(farm())]
    profit = play(env)[1]["profit"]
    env.restore(env.snapshot())
    assert env.snapshot().true_yields is not None
    env.restore(morning)
    assert [play(each)[1]["profit"] for each in (env, *others)] == pytest.approx([profit] * 4)
    env.restore(morning, future="fresh", seed=1)
    info, rain = play(env)[1], env.hindsight_weather()[1]
    assert info["profit"] != pytest.approx(profit)
    assert info["yield_t_ha"] == pytest.approx((rain.sum(axis=0) + np.array([info["used"][0], 0])) / 100)


def test_a_snapshot_of_another_truth_is_refused(farm):
    true, plain = started(farm()), started(farm(truth="lintul2"))
    for env, other in [(true, plain), (plain, true), (true, started(farm(truth="gauges:Quick")))]:
        with pytest.raises(InputError, match="the snapshot has another truth"):
            env.restore(other.snapshot())
    with pytest.raises(InputError, match="the snapshot's irrigation"):
        true.restore(replace(true.snapshot(), day=3))


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_the_vector_environment_plays_the_single_ones_seasons(farm, mode):
    envs, profits = FarmVectorEnv(2, farm(), autoreset_mode=mode), [[], []]
    envs.reset(seed=0)
    while min(map(len, profits)) < 2:
        _, _, over, _, info = envs.step([[int(envs.view(f).day % 20 == 5), 0] for f in range(2)])
        for f in np.flatnonzero(over):
            profits[f].append(info.get("final_info", info)["profit"][f])
    for f in range(2):
        env = started(farm(), f)
        first = play(env)[1]["profit"]
        env.reset()
        assert profits[f][:2] == pytest.approx([first, play(env)[1]["profit"]])


def test_field_by_field_and_machines_earn_the_same_true_profit(farm):
    profit = play(started(farm()))[1]["profit"]
    env, total, over = FieldByFieldEnv(farm(), reward_mode="profit"), 0.0, False
    info = env.reset(seed=0)[1]
    while not over:
        _, reward, over, _, info = env.step(int(info["field"] == 0 and env.view().day % 20 == 5))
        total += reward
    machines, shared = FarmParallelEnv(farm()), 0.0
    machines.reset(seed=0)
    while machines.agents:
        shared += machines.step({"machine_0": [0, int(machines.view().day % 20 == 5)]})[1]["machine_0"]
    assert [total, info["profit"], shared] == pytest.approx([profit] * 3)


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"truth": "aquacorp"}, "unknown truth 'aquacorp'; did you mean 'aquacrop'"),
        ({"truth": "json:loads"}, "not a subclass of dhmara_gym.TrueField"),
        ({"truth": "gauges:TrueField"}, "lacks grow, harvest, water_content"),
        ({"fields": [{"model": "dhmara_gym.examples:Bed"}]}, r"fields\[1\]: it has your own client model"),
        ({"fields": [{"count": 10_001, "emergence_day": 102}]}, "10,000"),
    ],
)
def test_a_truth_that_cannot_be_used_is_refused_on_loading(farm, keys, cause):
    with pytest.raises(InputError, match=cause):
        farm(**keys)


def test_a_wrong_answer_names_the_model_and_the_field(farm):
    with pytest.raises(InputError, match=r"Broken\.water_content must return a number .* nan for 'field 1'"):
        play(started(farm(truth="gauges:Broken")))
