import copy
import os
import pickle
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from dhmara_gym import FarmEnv, InfeasibleError, InputError, allocate, check_schedule
from dhmara_gym.allocation import dp
from dhmara_gym.wrappers import RelativeToRainfed

IDS = [name for name in gymnasium.registry if name.startswith("dhmara/")]


def play(env, choose, seed=0):
    steps, over = [env.reset(seed=seed)], False
    while not over:
        steps.append(env.step(choose()))
        over = steps[-1][2]
    return steps[1:]


def sparse(env, seed=0, share=0.2):
    rng, (fields, levels, _) = np.random.default_rng(seed), env.farm.volumes.shape
    return lambda: rng.integers(levels, size=fields) * (rng.random(fields) < share)


@pytest.mark.parametrize("mode", ["doses", "bids"])
@pytest.mark.parametrize("name", [name for name in IDS if "ByField" not in name])
def test_both_checkers_pass_without_warnings(name, mode):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*UnseenFarms-v0 is out of date")  # Gymnasium sees that -v1 exists
        check_env(gymnasium.make(f"dhmara_gym:{name}", action_mode=mode).unwrapped)
        sb3_check_env(gymnasium.make(name, action_mode=mode))


@pytest.mark.parametrize("scenario", ["paper", "farm"])
def test_rewards_add_up_to_the_profit(scenario):
    env, rewards, cost = FarmEnv(scenario), 0.0, 0.0
    farm, choose, over = env.farm, sparse(env), False
    env.reset(seed=1)
    while not over:
        observation, reward, over, truncated, info = env.step(choose())
        assert observation in env.observation_space
        assert truncated is False
        rewards += reward
        cost += farm.resource_price[0] * farm.area @ info["delivered"][:, 0]
        cost += sum(farm.visit_cost[visit.machine] for visit in env.schedule())
    price = {"paper": 100 * 100, "farm": 220}[scenario]
    assert rewards == pytest.approx(price * farm.area @ info["yield_t_ha"] - cost, rel=1e-12)


@pytest.mark.parametrize("per_field", [False, True])
def test_the_weather_depends_on_the_seed_alone(per_field):
    env = FarmEnv(rain_per_field=per_field)
    rains = [
        np.array([step[4]["rain"] for step in play(env, choose, seed)])
        for choose, seed in [(sparse(env), 3), (lambda: np.zeros(30, int), 3), (sparse(env), 4)]
    ]
    assert np.array_equal(rains[0], rains[1])
    assert not np.array_equal(rains[0], rains[2])
    assert (rains[0].std(axis=1).max() > 1e-9) == per_field


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_season_plays_on_alike_and_apart(clone):
    env = gymnasium.make("dhmara/Farm-v0")
    choose = sparse(env.unwrapped)
    env.reset(seed=2)
    for _ in range(80):
        env.step(choose())
    twin, actions = clone(env), [choose() for _ in range(40)]
    first, second = ([each.step(action)[:2] for action in actions] for each in (env, twin))
    assert all(np.array_equal(a[0], b[0]) and a[1] == b[1] for a, b in zip(first, second, strict=True))
    assert np.array_equal(env.reset()[0], twin.reset()[0])


@pytest.fixture(params=["dp", "scip"])
def solver(request, monkeypatch):
    if request.param == "scip":
        monkeypatch.setattr(dp, "MAX_TRANSITIONS", 0)


def test_a_servable_request_is_met_exactly_by_the_cheapest_visits(small_farm, solver):
    env, outcomes = FarmEnv(small_farm), set()
    farm, choose = env.farm, sparse(env, share=0.7)
    env.reset(seed=0)
    for _ in range(100):
        asked = choose()
        *_, info = env.step(asked)
        try:
            volumes = farm.volumes[np.arange(5), asked][:, None]
            best = allocate(np.zeros((5, 1)), volumes, farm.capacity, farm.visit_cost, 2)
            assert np.array_equal(info["delivered"], farm.doses[asked])
            assert sum(farm.visit_cost[visit.machine] for visit in env.schedule()) == -best.objective
            assert not info["trimmed"]
        except InfeasibleError:
            assert info["trimmed"]
            assert (info["delivered"] <= farm.doses[asked]).all()
        outcomes.add(info["trimmed"])
    assert outcomes == {True, False}


@pytest.mark.parametrize("mode", ["doses", "bids"])
@pytest.mark.parametrize("seed", range(6))
def test_no_action_exceeds_the_machines_or_the_budget(small_farm, seed, mode):
    rng = np.random.default_rng(seed)
    small_farm["slots"] = int(rng.integers(1, 4))
    small_farm["machines"] = [
        {"capacity": rng.uniform(8, 40), "count": int(rng.integers(1, 3))} for _ in range(2)
    ]
    budget = small_farm["resources"][0]["budget"] = rng.uniform(0, 1500)
    env, used, over = FarmEnv(small_farm, action_mode=mode), 0.0, False
    farm = env.farm
    env.reset(seed=seed)
    env.action_space.seed(seed)
    while not over:
        _, _, over, _, info = env.step(env.action_space.sample())
        assignments, deliveries = (
            np.zeros((farm.slots, len(farm.visit_cost), 5)),
            np.zeros((farm.slots, 1, 5)),
        )
        for slot, machine, field, amount in env.schedule():
            assignments[slot, machine, field], deliveries[slot, :, field] = 1, amount
        volumes = (info["delivered"] * farm.area[:, None])[:, None]
        assert check_schedule(np.zeros(5), assignments, deliveries, volumes, farm.capacity) == []
        used += volumes.sum()
    assert budget - 20 < used <= budget + 1e-6


@pytest.mark.parametrize("level", [1, 5])
def test_trimming_favours_no_field(level):
    water = np.cumsum(
        [step[4]["delivered"][:, 0] for step in play(FarmEnv(), lambda: np.full(30, level))], axis=0
    )
    assert np.ptp(water[149]) == 0  # after five full turns of the queue
    assert np.ptp(water[-1]) <= 4


def test_bid_mode_takes_the_greatest_total_score(small_farm, solver):
    env = FarmEnv(small_farm, action_mode="bids")
    farm = env.farm
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(30):
        scores = env.action_space.sample()
        *_, info = env.step(scores)
        best = allocate(scores.reshape(5, 3), farm.volumes, farm.capacity, [0, 0], 2)
        assert np.array_equal(info["delivered"], farm.doses[best.choice])
        assert not info["trimmed"]


def test_fields_ripen_on_different_days_and_then_take_no_water():
    env = FarmEnv("farm")
    ripe, over = [], False
    env.reset(seed=0)
    while not over:
        ripe.append(~env.view().fields.active)
        *_, over, _, info = env.step(np.ones(20, int))
        assert not info["delivered"][ripe[-1]].any()
    assert len({day.sum() for day in ripe}) > 5


@pytest.mark.parametrize(
    ("mode", "action", "message"),
    [
        ("doses", np.zeros(29), r"shape \(30,\)"),
        ("doses", None, r"shape \(30,\)"),
        ("doses", [[0], [1, 2]], r"shape \(30,\)"),
        ("doses", ["1"] * 30, "must hold numbers"),
        ("doses", [0] * 29 + [np.nan], r"action\[29\] is NaN"),
        ("doses", [0.5] * 30, "whole number"),
        ("doses", [6] * 30, "from 0 to 5"),
        ("doses", [-1] * 30, "from 0 to 5"),
        ("doses", [1e30] * 30, "from 0 to 5"),
        ("bids", np.zeros(30), r"shape \(180,\)"),
        ("bids", np.full(180, np.nan), "NaN"),
        ("bids", np.full(180, 1.5), "from -1 to 1"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(mode, action, message):
    env = FarmEnv(action_mode=mode)
    before, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert np.array_equal(env.view().observation, before)


def test_misuse_is_named():
    with pytest.raises(TypeError, match="splitt"):
        gymnasium.make("dhmara/Paper-v0", splitt="test")
    for arguments in [
        {"split": "tests"},
        {"action_mode": "bid"},
        {"render_mode": "rgb"},
        {"scenario": "papre"},
    ]:
        with pytest.raises(InputError, match="unknown"):
            FarmEnv(**arguments)
    env = FarmEnv()
    with pytest.raises(ResetNeeded, match="no season has started"):
        env.step(np.zeros(30))
    with pytest.raises(InputError, match="did you mean 'year'"):
        env.reset(options={"yaer": 1991})
    with pytest.raises(InputError, match="1991"):
        env.reset(options={"year": 1976})
    play(env, sparse(env))
    with pytest.raises(ResetNeeded, match="season is over"):
        env.step(np.zeros(30))


@pytest.mark.parametrize("arguments", [{"scenario": "farm"}, {"rain_per_field": True}, {"scenario": "tiny"}])
def test_relative_rewards_add_up_to_the_gain_over_a_rainfed_twin(arguments):
    env = FarmEnv(**arguments)
    choosers = [(RelativeToRainfed(env), sparse(env)), (env, sparse(env)), (env, sparse(env, share=0))]
    relative, irrigated, rainfed = (sum(step[1] for step in play(each, choose)) for each, choose in choosers)
    assert relative == pytest.approx(irrigated - rainfed, abs=1e-6)


def test_compiling_is_announced_once_and_on_stderr(tmp_path):
    code = "import dhmara_gym as d, gc; d.FarmEnv('tiny').reset(); assert gc.isenabled()"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], env=variables, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    )
    assert (first.stdout, first.stderr.count("compiling"), second.stderr) == ("", 1, "")
