"""The named crops, and farms that mix them."""

import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest

from dhmara_baselines import Rule
from dhmara_gym import Crop, FarmEnv, FarmVectorEnv, InputError, Soil, load_scenario, simulate_field, station
from dhmara_gym.clients.rollouts import RolloutSpec, roll_out
from dhmara_gym.crop import lintul2
from dhmara_gym.crop.parameters import CROPS
from dhmara_gym.multiagent import parallel_env
from dhmara_gym.scenario.load import MIXED_FARMS
from dhmara_gym.weather.stations import usual_split

PRODUCTS = [{"name": "grain", "price": 220}, {"name": "chips", "price": 700}, {"name": "sugar", "price": 190}]
FIELDS = [
    {"crop": "potato", "product": "chips", "area": 2},
    {"crop": "sugar-beet", "product": "sugar", "count": 2},
    {"area": 3, "emergence_day": 70},
    {"crop": {"name": "potato", "maturity_sum": 1500}, "product": "chips", "count": 9},
    {"crop": "early-maize"},
    {"crop": "potato", "product": "chips", "emergence_day": 150},
]


@pytest.fixture
def mixed(small_farm):
    return small_farm | {"products": PRODUCTS, "fields": FIELDS}


def play(env, level=0):
    observations, total, over = [env.reset(seed=1)[0]], 0.0, False
    while not over:
        observation, reward, over, _, info = env.step(np.full(env.action_space.shape, level))
        observations.append(observation)
        total += reward
    return total, info, np.array(observations)


def test_a_crop_starts_from_its_name():
    assert Crop.named("wheat") == Crop()
    early = Crop(name="potato", maturity_sum=1500)
    assert (early.maturity_sum, early.base_temperature) == (1500, 2)
    assert Crop.named("early-maize").share_sums == pytest.approx(
        0.8 * np.array(Crop.named("maize").share_sums)
    )
    with pytest.raises(InputError, match="unknown crop 'potatoe'; did you mean 'potato'"):
        Crop.named("potatoe")


@pytest.mark.parametrize(
    ("name", "place", "emergence", "end", "harvest", "days"),
    [
        ("potato", "wageningen", 135, 285, 12.5, 126),
        ("potato", "champion", 140, 280, 13.4, 89),
        ("potato", "tunis", 65, 190, 13.9, 106),
        ("early-maize", "wageningen", 130, 305, 8.9, 165),
        ("maize", "champion", 135, 295, 13.0, 129),
        ("maize", "iowa", 132, 295, 12.7, 130),
        ("maize", "cordoba", 290, 450, 14.8, 112),
        ("sugar-beet", "wageningen", 115, 305, 16.3, 186),
        ("sugar-beet", "champion", 125, 295, 20.4, 128),
    ],
)
def test_irrigated_yields_are_those_of_the_calibration(name, place, emergence, end, harvest, days):
    years = load_scenario("farm").source("test").real.years
    if place != "wageningen":
        years = [year for year in usual_split(place)["test_years"] if year < 2021]
    calendar = {"start_day": emergence, "emergence_day": emergence, "end_day": end}
    seasons = [
        simulate_field(year, "field-capacity", weather=station(place), crop=Crop.named(name), **calendar)
        for year in years
    ]
    assert np.mean([season.yield_t_ha for season in seasons]) == pytest.approx(harvest, rel=0.03)
    assert np.mean([season.days for season in seasons]) == pytest.approx(days, rel=0.03)


@pytest.mark.parametrize("name", CROPS[1:])
@pytest.mark.parametrize("depth", [0.4, 2.0])
def test_roots_stop_at_the_lesser_limit_in_both_models(name, depth):
    crop, soil = Crop(name=name, root_growth_rate=0.03), Soil(max_root_depth=depth)
    season = simulate_field(1989, crop=crop, soil=soil, start_day=130, emergence_day=130)
    state = lintul2.initial_state(crop, soil)
    for weather in station("wageningen").window(1989, 130, season.days):
        state = lintul2.integrate(state, lintul2.rates(crop, soil, state, lintul2.Weather(*weather), 0, True))
    assert [values[-1] for values in season.states.values()] == pytest.approx(list(state), rel=1e-6)
    assert state.root_depth == pytest.approx(min(depth, crop.max_root_depth), abs=0.0301)


def test_a_mixed_farms_rainfed_income_is_that_of_its_fields_alone(mixed):
    total, info, _ = play(FarmEnv(mixed))
    alone = [play(FarmEnv(mixed | {"fields": [group]})) for group in FIELDS]
    assert total == pytest.approx(sum(income for income, _, _ in alone), rel=1e-12)
    assert info["yield_t_ha"] == pytest.approx(np.concatenate([own["yield_t_ha"] for _, own, _ in alone]))
    potato = simulate_field(info["year"], crop=Crop.named("potato"), end_day=300).yield_t_ha
    assert alone[0][0] == pytest.approx(2 * 700 * potato)
    assert info["products"][0] == pytest.approx([0, potato, 0])


def test_the_vector_environment_plays_the_single_ones_seasons(mixed):
    envs, singles = FarmVectorEnv(40, mixed), [FarmEnv(mixed) for _ in range(2)]
    envs.reset(seed=0)
    for env, seed in zip(singles, (0, 39), strict=True):
        env.reset(seed=seed)
    for actions in np.random.default_rng(0).integers(3, size=(150, 40, 15)):
        observations, rewards, *_ = envs.step(actions)
        for env, f in zip(singles, (0, 39), strict=True):
            observation, reward, *_ = env.step(actions[f])
            assert np.array_equal(observation, observations[f])
            assert reward == rewards[f]
    assert np.array_equal(envs.farm.layout.split(observations[0])[1], singles[0].view().fields.features)


def test_a_rule_waters_each_crop_until_its_own_stage(mixed):
    env, rule = FarmEnv(mixed), Rule(trigger=1, amount=4, stop=None)
    env.reset(seed=0)
    farm, futures = env.farm, env.hindsight_weather()[0][None]

    def water(base_policy):
        spec = RolloutSpec(farm.start_day, futures, np.zeros((0, 15, 1)), base_policy)
        return roll_out(farm.clients, farm.initial_states, spec)[1].ravel()

    own = water(rule)
    assert own == pytest.approx(water(lambda fields: rule(fields)))  # in Python, day by day
    assert own[3] == water(replace(rule, stop=0.8))[3]  # the wheat
    assert own[0] == water(replace(rule, stop=1))[0] > water(replace(rule, stop=0.8))[0]


def test_only_a_farm_that_names_crops_describes_them(small_farm):
    def features(group):
        farm = load_scenario(small_farm | {"fields": [group]}).farm
        return dict(zip(farm.layout.field, farm.fields(farm.initial_states, 0).features[0], strict=True))

    assert "price" not in features({"crop": {"maturity_sum": 1900}})
    wheat, maize = features({"crop": "wheat"}), features({"crop": "early-maize"})
    assert list(wheat) == list(maize) == list(features({"product": "grain"}))
    assert wheat["price"] == pytest.approx(220 / 520)
    assert (wheat["drought_sensitivity"], maize["drought_sensitivity"]) == pytest.approx((5 / 13, 5 / 6.8))
    settings = load_scenario(small_farm).settings.model_dump()
    assert load_scenario(settings).farm.layout == load_scenario(small_farm).farm.layout


@pytest.mark.parametrize("name", MIXED_FARMS)
@pytest.mark.parametrize("level", [0, 3])
def test_no_feature_of_a_field_clips(name, level):
    """Without any water, and with the largest dose for every field that is below field capacity."""
    envs = FarmVectorEnv(24, name)
    seen, layout = [envs.reset(seed=0)[0]], envs.farm.layout
    for _ in range(envs.farm.days):
        moisture = layout.split(seen[-1])[1][..., layout.field.index("moisture")]
        seen.append(envs.step(level * (moisture < 0.625))[0])
    columns = np.moveaxis(envs.farm.layout.split(np.array(seen))[1], -1, 0)
    features = dict(zip(envs.farm.layout.field, columns, strict=True))
    reach_one = {"active", "development", "last_watering"}  # by their definitions
    for feature in features.keys() - reach_one:
        assert features[feature].max() < 1, feature
    assert min(features["moisture"].min(), features["available_water"].min()) > 0


@pytest.mark.parametrize("uncertainty", [{}, {"soil": 0.3, "reading": 0.1}])
def test_shaped_rewards_add_up_to_the_gain_on_a_mixed_farm(mixed, uncertainty):
    scenario = load_scenario(mixed | {"uncertainty": uncertainty})
    (rainfed, _, _), (profit, _, seen) = play(FarmEnv(scenario)), play(FarmEnv(scenario), 1)
    assert play(FarmEnv(scenario, reward_mode="rainfed"), 1)[0] == pytest.approx(profit - rainfed)
    env = FarmEnv(scenario, reward_mode="advantage")
    assert (play(env, 1)[0] - play(env)[0]) * env.reward_unit == pytest.approx(profit - rainfed)
    by_field = gymnasium.make("dhmara/FieldByField-v0", scenario=scenario, reward_mode="profit")
    total, info, _ = play(by_field, 1)
    assert total == pytest.approx(info["profit"])
    assert np.array_equal(parallel_env(scenario).reset(seed=1)[0]["machine_0"][:-2], seen[0])


def test_the_structured_dryness_is_that_of_the_true_moisture(mixed):
    env = FarmEnv(mixed, observation_mode="structured")
    env.reset(seed=0)
    for _ in range(120):
        rows = env.step(np.zeros(15, int))[0]["fields"]
    assert rows[:, -1] == pytest.approx((20 * (0.3 - env.view().fields.moisture)).clip(-6, 6), abs=1e-4)


def test_a_snapshot_keeps_each_fields_water_and_cost(mixed):
    env = FarmEnv(mixed)
    _, info, _ = play(env, 1)
    end = pickle.loads(pickle.dumps(env.snapshot()))
    assert end.field_water.sum() == pytest.approx(info["used"][0])
    income = env.farm.area * env.farm.field_price * info["yield_t_ha"]
    assert (income - end.field_cost).sum() == pytest.approx(info["profit"])
    env.reset(seed=0)
    assert not env.snapshot().field_cost.any()
    env.restore(end)
    assert np.array_equal(env.snapshot().field_cost, end.field_cost)


def test_a_machine_can_be_given_by_its_flow(small_farm):
    farm = load_scenario(small_farm | {"machines": [{"flow": 50, "hours": 20}]}).farm
    assert farm.capacity.tolist() == [[50]]  # 1,000 m³ a day is 100 mm·ha, in two visits


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fields": [{"crop": "rice"}]}, r"fields\[1\].crop: unknown crop 'rice'"),
        ({"fields": [{"product": "chip"}]}, r"fields\[1\].product: unknown product 'chip'; did you mean"),
        ({"fields": [{"crop": {"name": "maize", "maturity": 3}}]}, "unknown key 'maturity'"),
        ({"fields": [{"model": "dhmara_gym.examples:Bed", "product": "chips"}]}, "product is for LINTUL2"),
        ({"machines": [{"flow": 50}]}, "either capacity, or both flow and hours"),
        ({"machines": [{"flow": 50, "hours": 20, "capacity": 9}]}, "either capacity"),
        ({"machines": [{"flow": 50, "hours": 25}]}, r"machines\[1\].hours"),
    ],
)
def test_faulty_crops_products_and_machines_are_refused(mixed, changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(mixed | changes)


def test_beet_that_is_lifted_unripe_gets_no_note(caplog):
    days = {name: simulate_field(1987, crop=Crop.named(name)).days for name in ("sugar-beet", "maize")}
    assert days == {"sugar-beet": 305 - 58, "maize": 295 - 58}
    assert ["before the crop is ripe" in message for message in caplog.messages] == [True]
