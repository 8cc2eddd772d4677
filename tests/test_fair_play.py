"""A policy cannot reach the future or change the farm, and a senseless set-up is named."""

import copy
import dataclasses
import pickle
import random

import gymnasium
import numpy as np
import pytest

from dhmara_baselines import Agent, Policy, compare, make_policy, play_season
from dhmara_gym import FarmEnv, FarmVectorEnv, InputError, load_scenario, simulate_field, wageningen
from dhmara_gym.support import jit

RAIN = 5


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {
            "weather": {
                "rain_per_field": False,
                "kind": "independent",
                "rain_amounts": [0, 9],
                "rain_chances": [0.5, 0.5],
            }
        },
    ],
)
@pytest.mark.parametrize("seeded", [np.random.default_rng, lambda s: np.random.default_rng([s, 0])])
def test_the_seasons_own_seed_draws_no_real_future(overrides, seeded):
    scenario = load_scenario("paper", overrides=overrides)
    env, envs = FarmEnv(scenario), FarmVectorEnv(2, scenario)
    env.reset(seed=7)
    envs.reset(seed=6)
    first = env.view(), env.hindsight_weather()
    env.reset()  # the next season of the same generator
    seasons = first, (env.view(), env.hindsight_weather()), (envs.view(1), envs.hindsight_weather(1))
    for view, (real, _) in seasons:
        futures = view.forecast.sample(16, seeded(7))
        assert (futures[..., RAIN] != real[:, RAIN]).sum(axis=1).min() > 20
        assert np.array_equal(futures, view.forecast.sample(16, seeded(7)))


@pytest.mark.parametrize("copied", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_farm_is_read_only(copied):
    farm = load_scenario("farm").farm
    farm = copied((farm, farm.volumes, farm.fleet))[0]
    arrays = [value for record in (farm, farm.fleet) for value in vars(record).values()]
    arrays = [farm.area, *(value for value in arrays if isinstance(value, np.ndarray))]
    assert len(arrays) == 13
    assert not any(array.flags.writeable for array in arrays)


def test_scribbling_on_a_view_changes_nobody_s_season(small_farm):
    def scribbles(view):
        fields = view.fields
        for array in (fields.area, fields.moisture, fields.state, view.budget, view.observation):
            array *= 0.5
        return np.zeros(len(fields), int)

    result = compare(small_farm, {"mine": scribbles, "none": "none"}, 2, workers=1)
    alone = compare(small_farm, ["none"], 2, workers=1)
    for label in ("mine", "none"):
        assert result.values(label).tolist() == alone.values("none").tolist()
        assert result.seasons[label][0].trace == alone.seasons["none"][0].trace


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("farm", {"fields": [{"name": "Long Acre", "area": 12.1}, {"area": 12}]}, "reach 'Long Acre':"),
        ("two-resources", {"slots": 1, "doses": [[0, 0], [15, 30]]}, "'cereal 1', "),
        (
            "farm",
            {"resources": [{"price": 2, "budget": 55}]},
            "smallest dose for 'sand 4', 'sandy loam 2', 'clay 3';",
        ),
        ("farm", {"season": {"end_day": 190}}, "in up to 23 of 23 years"),
    ],
)
def test_a_senseless_scenario_gets_one_note(name, overrides, words, caplog):
    FarmEnv(load_scenario(name, overrides=overrides))
    assert len(caplog.messages) == 1
    assert words in caplog.messages[0]


def test_the_built_in_scenarios_and_their_own_networks_get_none(caplog):
    for name in ("large-farm", "tiny", "two-resources"):
        load_scenario(name)
    for name in ("paper", "farm"):
        for policy in ("ppo", "learned-bids"):
            make_policy(policy, load_scenario(name))
    simulate_field(1990)
    assert caplog.messages == []
    simulate_field(1990, end_day=150)
    assert "before the crop is ripe" in caplog.text


@pytest.mark.parametrize(("policy", "options"), [("ppo", {}), ("multibid", {"base_policy": "learned"})])
def test_a_network_says_what_differs_from_its_training(policy, options, caplog):
    dry = dataclasses.replace(wageningen(), values=wageningen().values * [1, 1, 1, 1, 1, 0.25])
    changes = {
        "price of water 50, not 2.": {"overrides": {"resources": [{"price": 50}]}},
        "budget per ha 20, not unlimited": {"overrides": {"resources": [{"price": 2, "budget": 1500}]}},
        "capacity per ha 1.6, not 3.2": {"overrides": {"slots": 1}},
        "daily rain 0.": {"weather": dry},
    }
    for words, change in changes.items():
        scenario = load_scenario("farm", **change)
        caplog.clear()
        make_policy(policy, scenario, **options)
        assert len(caplog.messages) == 1
        assert words in caplog.messages[0]


@pytest.mark.parametrize("constant", ["SLACK =", "AREA_SCALE =", "LEADS =", "COLUMNS ="])
def test_a_constant_in_another_file_retires_cached_kernels(constant, monkeypatch):
    kernels, read = "dhmara_gym.simulation.dispatch", jit._source
    before = jit._sources_digest.__wrapped__(kernels)
    monkeypatch.setattr(jit, "_source", lambda name: read(name) and read(name).replace(constant, "X ="))
    assert jit._sources_digest.__wrapped__(kernels) != before


def test_a_policys_seed_draws_other_soils_and_leaves_its_rng_as_released():
    class Listener(Policy):
        def reset(self, seed=0):
            super().reset(seed)
            seeds.append(seed)

        def act(self, view):
            return np.zeros(20, int)

    seeds, env = [], FarmEnv("uncertain-fields", split="test")
    policy, twin = Listener(env.farm), FarmEnv(env.scenario, split="train")
    play_season(env, policy, 4000)
    env.reset(seed=4000)
    for seed, same in [(4000, True), (seeds[0], False)]:
        twin.reset(seed=seed)
        assert np.array_equal(twin.snapshot().states, env.snapshot().states) == same
    released = np.random.default_rng([4000, 1]).random()
    assert policy.rng.random() == released
    policy.reset(pickle.loads(pickle.dumps(seeds[0])))
    assert policy.rng.random() == released


def test_policies_that_use_global_generators_repeat_and_leave_them_as_they_were(small_farm):
    class Drawing(Policy):
        def __init__(self, farm):
            super().__init__(farm)
            self.chance = random.uniform(0.1, 0.3)

        def act(self, view):
            return np.array([random.random() < self.chance for _ in range(5)], int)

    policies = {"class": Drawing, "function": lambda view: np.random.randint(2, size=5)}  # noqa: NPY002
    before = random.getstate()
    first = compare(small_farm, policies, 2, workers=1)
    assert random.getstate() == before
    random.random()
    second = compare(small_farm, policies, 2, workers=1)
    for label in policies:
        assert first.values(label).tolist() == second.values(label).tolist()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"resources": [{"price": 9}]}, "resource_price"),
        ({"slots": 1}, "slots"),
        ({"fields": [{"count": 5, "crop": {"maturity_sum": 1700}}]}, "fields"),
        ({"fields": [{"count": 5, "soil": {"wilting_point": 0.2}}]}, "fields"),
    ],
)
def test_a_policy_of_another_farm_is_refused(small_farm, change, words):
    base = small_farm | {"fields": [{"count": 5}]}
    policy = make_policy("driest-first", load_scenario(base))
    assert play_season(FarmEnv(base | {"name": "a copy"}), policy, 0).visits
    with pytest.raises(InputError, match=f"differs in {words}"):
        play_season(FarmEnv(base | change), policy, 0)
    with pytest.raises(InputError, match=f"policy mine: .* differs in {words}"):
        compare(base | change, {"mine": policy}, 1, workers=1)


def test_a_users_client_model_with_other_parameters_is_another_farm():
    def beds(holds):
        fields = [{"model": "dhmara_gym.examples:Bed", "parameters": {"holds": holds}}]
        return FarmEnv(load_scenario("tiny", overrides={"fields": fields}))

    policy = make_policy("multibid", beds(4), solver="dp")
    assert play_season(beds(4), policy, 0).days
    with pytest.raises(InputError, match="differs in fields"):
        play_season(beds(5), policy, 0)


def test_unseen_farms_are_played_as_drawn_or_refused():
    env = gymnasium.make("dhmara/UnseenFarms-v0", split="test")
    by_field = Agent(lambda observation: 0, env="field-by-field")
    planner, *idle = (make_policy(name, env) for name in ("driest-first", "none", by_field))
    with pytest.raises(InputError, match="before make_policy"):
        play_season(env, planner, 1)
    assert play_season(env, make_policy("driest-first", env), 1).days
    assert play_season(env, idle[0], 1).profit == pytest.approx(play_season(env, idle[1], 1).profit)
