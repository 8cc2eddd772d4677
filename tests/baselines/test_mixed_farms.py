"""The policies on farms with several crops."""

import numpy as np
import pytest

from dhmara_baselines import make_policy, play_season
from dhmara_baselines.rules.heuristics import Threshold
from dhmara_baselines.rules.trials import one_by_one, side_by_side
from dhmara_baselines.rules.tuning import search_threshold
from dhmara_gym import FarmEnv, InputError, load_scenario
from dhmara_gym.scenario.load import MIXED_FARMS


@pytest.fixture
def mixed(small_farm):
    sand = small_farm["fields"][0]["soil"]
    return small_farm | {
        "products": [{"name": "grain", "price": 220}, {"name": "chips", "price": 700}],
        "fields": [
            {"crop": "wheat", "count": 2, "area": 1.5, "soil": sand},
            {"crop": "potato", "product": "chips", "count": 2, "area": 1.5, "soil": sand},
            {"crop": "early-maize", "area": 1.5, "emergence_day": 90, "soil": sand},
        ],
    }


def dry_morning(scenario):
    env = FarmEnv(scenario)
    env.reset(seed=0, options={"year": 1976})
    for _ in range(110):
        env.step(np.zeros(5, int))
    return env


def test_the_threshold_has_settings_for_each_crop_and_an_order(mixed):
    env = dry_morning(mixed | {"machines": [{"capacity": 30}]})  # two visits

    def levels(trigger=1.0, level=1, **settings):
        return Threshold(env.farm, trigger, level, **settings).act(env.view()).tolist()

    assert levels(priority=["wheat"]) == [1, 1, 0, 0, 0]
    assert levels(priority=["early-maize", "potato"]) == [0, 0, 1, 0, 1]
    assert levels(level={"wheat": 1, "potato": 2, "early-maize": 1}, priority=["potato"]) == [0, 0, 2, 2, 0]
    assert levels({"wheat": 0.0, "potato": 0.0, "early-maize": 1.0}) == [0, 0, 0, 0, 1]
    policy = Threshold(env.farm, 1.0, 1)
    policy.stop = {"wheat": 0.1, "potato": 0.1, "early-maize": 1.0}
    assert policy.act(env.view()).tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ("dutch-arable", {"trigger": {"potato": 0.5}}, "has none for 'sugar-beet'"),
        ("dutch-arable", {"trigger": {"potato": 2}}, "trigger of potato must be a number from 0 to 1"),
        ("dutch-arable", {"priority": ["potatoe"]}, "did you mean 'potato'"),
        ("dutch-arable", {"priority": [3]}, "unknown crop in priority"),
        ("dutch-arable", {"priority": "potato"}, "must be a list of crops"),
        ("farm", {"level": {"wheat": 1}}, "does not name its crops"),
    ],
)
def test_faulty_settings_by_crop_are_refused(scenario, settings, message):
    with pytest.raises(InputError, match=message):
        make_policy("threshold", load_scenario(scenario), **settings)


@pytest.mark.parametrize("uncertainty", [{}, {"soil": 0.3, "reading": 0.1}])
def test_seasons_side_by_side_give_the_profits_of_single_ones(mixed, uncertainty):
    scenario = load_scenario(mixed | {"uncertainty": uncertainty, "resources": [{"price": 2, "budget": 600}]})
    policies = [
        Threshold(scenario.farm, 0.5, 2),
        Threshold(scenario.farm, 0.7, 1, rain_credit=1, seedbed=True, pacing=1, priority=["potato"]),
    ]
    assert side_by_side(scenario, 2)(policies) == pytest.approx(one_by_one(scenario, 2)(policies), rel=1e-12)


def test_the_search_finds_each_crops_trigger_and_place_with_any_trials(mixed):
    triggers, order, tried = {"wheat": 0.1, "potato": 0.8, "early-maize": 0.5}, [0, 0, 2, 2, 1], []

    def trials(policies):
        tried.extend(
            repr((p.trigger, p.level, p.start, p.rain_credit, p.seedbed, p.priority)) for p in policies
        )
        return [
            -sum(abs(p.trigger[crop] - x) for crop, x in triggers.items())
            - np.abs(p.arrays().priority - order).sum()
            for p in policies
        ]

    found = search_threshold(load_scenario(mixed).farm, trials, {"stop": 0.9})
    assert (found["trigger"], found["stop"]) == (triggers, 0.9)
    assert found["priority"] == ["wheat", "early-maize", "potato"]
    assert len(set(tried)) == len(tried)


def test_the_search_waters_a_crop_that_pays_only_at_another_level(mixed):
    def trials(policies):
        return [p.trigger["potato"] * (1 if p.level["potato"] == 2 else -1) for p in policies]

    found = search_threshold(load_scenario(mixed).farm, trials)
    assert (found["trigger"]["potato"], found["level"]["potato"]) == (1.0, 2)


@pytest.mark.parametrize("name", MIXED_FARMS)
def test_the_mixed_farms_come_tuned(name, caplog):
    scenario = load_scenario(name)
    assert set(make_policy("threshold", scenario).trigger) == set(scenario.farm.field_crops)
    assert not caplog.messages


@pytest.mark.parametrize("name", ["multibid", "rollout", "priced-bids", "generalist"])
def test_bids_do_not_depend_on_the_order_of_the_products(mixed, name):
    mixed["fields"] = [{"product": "grain"} | group for group in mixed["fields"]]
    envs = [dry_morning(mixed | {"products": mixed["products"][::step]}) for step in (1, -1)]
    first, second = (make_policy(name, env).bids(env.view()).values for env in envs)
    assert first == pytest.approx(second, rel=1e-4)


def test_rollout_chooses_a_higher_trigger_for_maize_and_potato():
    env = FarmEnv("nebraska-allocation", split="train")
    env.reset(seed=0)
    policy = make_policy("rollout", env, samples=4)
    policy.act(env.view())
    assert policy.base_policy.trigger > 0.4


def test_hindsight_earns_most_on_a_mixed_farm(mixed):
    fields = [group | {"emergence_day": 140} for group in mixed["fields"]]
    short = {"fields": fields, "season": {"start_day": 140, "end_day": 215}}
    env = FarmEnv(mixed | short | {"resources": [{"price": 2, "budget": 500}]})
    options = {"hindsight": {}, "priced-bids": {"samples": 8}, "rollout": {"samples": 4}, "generalist": {}}
    profits = [play_season(env, make_policy(p, env, **o), 0, year=1976).profit for p, o in options.items()]
    assert profits[0] > max(profits[1:])
