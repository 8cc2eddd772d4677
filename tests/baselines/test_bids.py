import copy
import multiprocessing
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.vec_env import SubprocVecEnv

from dhmara_baselines import MultiBid, Rule, make_policy, play_season
from dhmara_baselines.comparison.table_one import scip_season, table_one
from dhmara_gym import FarmEnv, InputError, load_scenario
from dhmara_gym.clients.rollouts import RolloutSpec, roll_out
from dhmara_gym.simulation.base_policies import BASE_POLICIES
from dhmara_gym.weather.record import RAIN


def on_day(scenario, day, **arguments):
    env = FarmEnv(scenario, **arguments)
    env.reset(seed=0)
    for _ in range(day):
        env.step(np.zeros(len(env.farm.area), int))
    return env


def test_table_one_lies_within_sampling_error_of_the_reference_implementation():
    table = table_one(400, seed=0)
    reference = {  # mean and SD over 400 other seasons
        "field_capacity_water_mm": (12_037, 337),
        "no_irrigation_yield_t_ha": (4.80, 0.99),
        "multibid_yield_t_ha": (6.30, 0.94),
        "multibid_water_mm": (1_309, 94),
        "multibid_profit": (1.89e6, 0.28e6),
    }
    for key, (mean, sd) in reference.items():
        assert abs(table[key]["mean"] - mean) < 2.6 * sd * np.sqrt(2 / 400), key
        if key != "multibid_water_mm":  # a few wet seasons make its SD, which 400 seasons cannot pin down
            assert table[key]["sd"] == pytest.approx(sd, rel=0.2), key
    for row in table.values():
        assert row["range_95"][0] <= row["paper"] <= row["range_95"][1], row


def test_scip_finds_dps_optimum_on_every_day():
    season = scip_season(seed=1)
    assert season["days"] == season["days_agreeing"] == season["days_feasible"] == 175


def test_the_bilinear_program_finds_the_same_optimum_on_the_papers_farm():
    env = on_day("paper", 90)
    plans = [make_policy("multibid", env, solver=solver).plan(env.view()) for solver in ("bilinear", "scip")]
    assert plans[0].objective == pytest.approx(plans[1].objective, abs=1e-3)


def test_a_bid_is_what_the_environment_gives_if_the_forecast_comes_true():
    certain = load_scenario("paper", overrides={"weather": {"rain_shift": 0, "rain_spread": 0}})
    env = on_day(certain, 120)
    view = env.view()
    bids, (_, _, over, _, info) = make_policy("multibid", env).bids(view), env.step([4, 2] + [0] * 28)
    while not over:
        _, _, over, _, info = env.step([0] * 30)
    gained = info["yield_t_ha"] - view.fields.products[:, 0]
    assert bids.gain[[0, 1, 2], [4, 2, 0], 0] == pytest.approx(gained[:3], abs=1e-10)
    assert not bids.later.any()
    assert bids.values == pytest.approx(10_000 * bids.gain[..., 0] - np.arange(6))


@pytest.mark.parametrize("policy", ["multibid", "rollout"])
@pytest.mark.parametrize("name", BASE_POLICIES)
def test_a_plain_function_bids_like_the_compiled_rule(small_farm, name, policy):
    env = on_day(small_farm, 70)
    rule, options = BASE_POLICIES[name](env.farm), {"samples": 3} if policy == "rollout" else {}
    compiled, plain = (
        make_policy(policy, env, base_policy=base, **options).bids(env.view())
        for base in (name, lambda fields: rule(fields))
    )
    assert plain.values == pytest.approx(compiled.values, abs=1e-6)
    assert plain.later == pytest.approx(compiled.later, abs=1e-6)
    assert compiled.later.any() == (name != "none")


def test_later_water_enters_the_objective(small_farm):
    env = on_day(small_farm, 70)
    bids = make_policy("multibid", env, base_policy="largest-growth").bids(env.view())
    assert bids.values == pytest.approx((220 * bids.gain - 2 * (bids.doses + bids.later))[..., 0])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda fields: 3, "shape"),
        (lambda fields: -fields.area, "negative"),
        (lambda fields: fields.area * np.nan, "NaN"),
        (lambda fields: "water", "array of doses"),
    ],
)
def test_a_faulty_base_policy_is_named(function, message):
    env = on_day("paper", 0)
    with pytest.raises(InputError, match=message):
        make_policy("multibid", env, base_policy=function).act(env.view())


@pytest.mark.parametrize("scenario", ["paper", "farm"])
@pytest.mark.parametrize("name", ["driest-first", "threshold", "multibid", "rollout", "ppo", "learned-bids"])
def test_future_rain_cannot_change_todays_action(name, scenario):
    env = on_day(scenario, 90)
    flooded, snapshot = copy.deepcopy(env), copy.deepcopy(env.snapshot())
    season = snapshot.season
    season.rain[90:], season.weather[90:, RAIN], season.signals[91:], season.rain_forecasts[91:] = (
        50,
        50,
        50,
        50,
    )
    flooded.restore(replace(env.snapshot(), season=season))
    # Everything that the policy and the view can reach is the same, so nothing of the future is in them.
    assert pickle.dumps(copy.deepcopy(env).view()) == pickle.dumps(flooded.view())
    actions = [make_policy(name, each).act(each.view()) for each in (env, flooded)]
    assert np.array_equal(*actions)
    assert flooded.step(actions[0])[4]["rain"][0] == 50


def test_a_policys_samples_are_not_the_seasons_own_draws():
    env = on_day("paper", 0)
    policy = make_policy("rollout", env)
    policy.reset(0)
    real = env.hindsight_weather()[0][:, RAIN]
    assert not any(
        np.array_equal(real, future[:, RAIN]) for future in env.view().forecast.sample(8, policy.rng)
    )


def large_farm_bids(threads=2):
    env = on_day("large-farm", 60)
    return MultiBid(env.farm, "fair-share", threads=threads).bids(env.view()).values


def test_bids_do_not_depend_on_the_threads():
    assert np.array_equal(large_farm_bids(1), large_farm_bids(3))


class BidsWhenStepped(gymnasium.Wrapper):
    def step(self, action):
        observation, _, *rest = self.env.step(action)
        return observation, float(large_farm_bids().sum()), *rest


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threaded_bids_work_in_forked_children():
    expected, make = large_farm_bids().sum(), lambda: BidsWhenStepped(FarmEnv())
    envs = gymnasium.vector.AsyncVectorEnv([make], context="fork")
    envs.reset()
    envs.step_async(np.zeros((1, 30), int))
    assert envs.step_wait(timeout=120)[1][0] == expected
    envs.close()
    envs = SubprocVecEnv([make], start_method="fork")
    envs.reset()
    assert envs.step(np.zeros((1, 30), int))[1][0] == pytest.approx(expected)
    envs.close()


def test_rollout_with_the_point_forecast_and_no_prices_is_multibid():
    env = on_day("farm", 80)
    plain = make_policy("rollout", env, base_policy="threshold", forecast="point", machine_price=0)
    expected = make_policy("multibid", env, base_policy="threshold").bids(env.view())
    assert plain.bids(env.view()).values == pytest.approx(expected.values)


def test_a_fields_bids_share_their_futures():
    env = on_day("paper", 80)
    gain = make_policy("rollout", env, base_policy="none", samples=2).bids(env.view()).gain[..., 0]
    assert (gain == gain[0]).all()
    assert 0 < np.diff(gain).min() <= np.diff(gain).max() < 0.1


def test_an_exact_terminal_value_makes_a_short_horizon_exact():
    env = on_day("farm", 80)
    view = env.view()

    def still_to_come(fields):
        rainfed = RolloutSpec(fields.day, view.forecast.point()[None, 10:], np.empty((0, len(fields), 1)))
        final, _ = roll_out(fields.clients, fields.state, rainfed)
        return 2.2 * (final[0] - fields.state)[:, 5]

    options = {"base_policy": "none", "forecast": "point"}
    short = make_policy("rollout", env, horizon=10, terminal_value=still_to_come, **options)
    assert short.bids(view).values == pytest.approx(make_policy("rollout", env, **options).bids(view).values)


def test_the_machine_price_rises_with_scarcity(small_farm):
    prices = []
    for capacity in (4, 400):
        env = on_day(small_farm | {"machines": [{"capacity": capacity}]}, 70)
        bids = make_policy("rollout", env).bids(env.view())
        plain = 220 * bids.gain - 2 * (bids.doses + bids.later)
        prices.append((plain[0, 0, 0] - bids.values[0, 0]) / bids.later[0, 0, 0])
    assert prices[0] > 0.5
    assert prices[1] == pytest.approx(0, abs=1e-9)


def test_a_price_on_the_budget_pays(small_farm):
    small_farm["resources"][0]["budget"] = 250
    env = FarmEnv(small_farm)
    priced, free = (
        [
            play_season(env, make_policy("rollout", env, samples=4, **options), 0, year=year)
            for year in (1976, 1982)
        ]
        for options in ({}, {"budget_price": 0})
    )
    assert max(season.water_mm for season in priced + free) <= 250
    assert sum(season.profit for season in priced) > sum(season.profit for season in free)


@pytest.mark.parametrize("budget", [None, 300])
def test_the_hindsight_search_improves_its_plan(small_farm, budget):
    small_farm["resources"][0]["budget"] = budget
    env = FarmEnv(small_farm)
    profits = [play_season(env, make_policy("hindsight", env, sweeps=n), 0, year=1982).profit for n in (0, 3)]
    assert profits[1] > profits[0]
    with pytest.raises(InputError, match="real weather"):
        make_policy("hindsight", env).act(env.view())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("multibd", {}, "did you mean 'multibid'"),
        ("multibid", {"solvr": "dp"}, "did you mean 'solver'"),
        ("multibid", {"base_policy": "fair"}, "unknown base policy"),
        ("rollout", {"samples": 0}, "samples must be a whole number"),
        ("rollout", {"horizon": 5}, "terminal_value"),
        ("rollout", {"machine_price": "high"}, "machine_price must be a number"),
        ("threshold", {"level": 9}, "level must be a whole number from 1 to 5"),
        ("no_such_module:policy", {}, "cannot import"),
        ("math:pi", {}, "must be a Policy"),
    ],
)
def test_a_bad_policy_or_option_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, FarmEnv(), **options)


def test_a_rule_checks_its_numbers():
    with pytest.raises(InputError, match="amount"):
        Rule(0.5, float("nan"))


@pytest.mark.parametrize("price", [12, 50])
def test_rollout_does_not_lose_money_on_dear_water(price):
    env = FarmEnv(load_scenario("farm", overrides={"resources": [{"price": price}]}))
    none, rollout = (
        np.mean([play_season(env, make_policy(name, env), seed).profit for seed in range(3)])
        for name in ("none", "rollout")
    )
    assert rollout >= 0.99 * none
