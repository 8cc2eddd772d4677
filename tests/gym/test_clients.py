"""Users' own client models, alone and beside LINTUL2 fields."""

import sys

import gymnasium
import numpy as np
import pytest

from dhmara_baselines import compare, make_policy
from dhmara_gym import ClientModel, FarmEnv, InputError, check_schedule, load_scenario
from dhmara_gym.examples import Cereal


class Tank(ClientModel):
    """Starts with stock, turns a tenth of its water into more, and stops when full. Wider than wheat."""

    def __init__(self, stock=2.0, full=np.inf):
        self.full = full
        self.initial_state = [0, stock] + [0] * 10
        self.product_map = [[0, 1] + [0] * 10]
        self.state_scale = [100] * 12

    def step(self, states, delivered, weather, day):
        states[:, 0] += delivered[:, 0] + weather[:, 5]
        states[:, 1] += 0.1 * states[:, 0]
        states[:, 0] *= 0.9
        return states

    def finished(self, states):
        return (states[:, 1] >= self.full).astype(int)


def farm_of(*fields, end_day=70):
    return {
        "version": 1,
        "slots": 2,
        "doses": [0, 5, 10],
        "season": {"start_day": 58, "end_day": end_day},
        "weather": {"kind": "disturbed", "year": 1990},
        "products": [{"price": 200}],
        "resources": [{"price": 2}],
        "machines": [{"count": 4, "capacity": 20, "visit_cost": 3}],
        "fields": list(fields),
    }


def season(env, act, seed=0):
    env.reset(seed=seed)
    steps = []
    while not (steps and steps[-1][2]):
        steps.append(env.step(act(len(steps))))
    return steps


def test_multibid_uses_both_resources_and_beats_none_and_random():
    results = compare("two-resources", ["none", "random", "multibid"], seasons=5, solver="dp", workers=1)
    assert (results.values("multibid") > results.values("none")).all()
    assert (results.values("multibid") > results.values("random")).all()

    env = FarmEnv("two-resources", split="test")
    policy = make_policy("multibid", env, solver="dp")
    steps = season(env, lambda day: policy.act(env.view()))
    assert (sum(info["delivered"] for *_, info in steps).sum(axis=0) > 0).tolist() == [True, True]
    assert (steps[-1][4]["products"] > 0).tolist() == [[True, True]] * 4 + [[False, True]] * 2


@pytest.mark.parametrize("solver", ["dp", "scip"])
def test_each_machine_carries_only_its_own_resource(solver):
    env = FarmEnv("two-resources")
    farm, policy, carried = env.farm, make_policy("multibid", env, solver=solver), np.zeros((2, 2))
    env.reset(seed=0)
    for _ in range(5):
        plan = policy.plan(env.view())
        assert not check_schedule(plan.choice, plan.assignments, plan.deliveries, farm.volumes, farm.capacity)
        assert not env.step(plan.choice)[4]["trimmed"]
        for visit in env.schedule():
            carried[visit.machine] += visit.amount
    assert (carried > 0).tolist() == [[True, False], [False, True]]


WHEAT = [{"count": 2, "area": [1, 2], "emergence_day": [60, 75]}, {"soil": {"max_root_depth": 0.6}}]
MIXED = [{"model": Tank()}, WHEAT[0], {"model": Tank(full=5.0), "count": 2}, WHEAT[1]]
WHEAT_ROWS = [1, 2, 5]


def test_wheat_grows_the_same_beside_other_clients():
    alone, mixed = FarmEnv(farm_of(*WHEAT, end_day=260)), FarmEnv(farm_of(*MIXED, end_day=260))
    levels = np.random.default_rng(0).integers(3, size=(202, 6))
    expected = season(alone, lambda day: levels[day, WHEAT_ROWS])
    found = season(mixed, lambda day: levels[day])

    assert len(expected) < len(found) == 202  # the wheat ripens, and the first tank runs on
    for (seen, *_, info), (mixed_seen, *_, mixed_info) in zip(expected, found, strict=False):
        np.testing.assert_array_equal(mixed_info["delivered"][WHEAT_ROWS], info["delivered"])
        features = mixed_seen[-6 * 14 :].reshape(6, 14)[WHEAT_ROWS, :10]
        np.testing.assert_allclose(features.ravel(), seen[-30:], atol=1e-6)
    np.testing.assert_array_equal(mixed.view().fields.state[WHEAT_ROWS, :9], alone.view().fields.state)
    assert expected[-1][4]["yield_t_ha"].min() > 1


@pytest.mark.parametrize("base_policy", ["none", "threshold"])
def test_wheat_bids_the_same_beside_other_clients(base_policy):
    bids = []
    for fields in (WHEAT, MIXED):
        env = FarmEnv(farm_of(*fields, end_day=260))
        env.reset(seed=0)
        for _ in range(80):
            env.step(np.zeros(len(env.farm.area)))
        bids.append(
            make_policy("multibid", env, base_policy=base_policy, solver="dp").bids(env.view()).values
        )
    np.testing.assert_allclose(bids[1][WHEAT_ROWS], bids[0], rtol=1e-9)


def test_wheat_keeps_the_kernel_and_rollouts_defaults_beside_other_clients(monkeypatch):
    bids = []
    for fields in (WHEAT, [*WHEAT, {"model": Tank(), "area": 1e-9}]):
        env = FarmEnv(farm_of(*fields, end_day=260) | {"machines": [{"capacity": 5, "visit_cost": 1}]})
        env.reset(seed=0)
        for _ in range(80):
            env.step(np.zeros(len(env.farm.area)))
        with monkeypatch.context() as patch:
            patch.setattr(
                "dhmara_gym.crop.fields.Lintul2Fields.step", lambda *_: pytest.fail("stepped from Python")
            )
            bids.append(make_policy("rollout", env, samples=2).bids(env.view()))
    assert bids[0].later.min() > 0
    np.testing.assert_allclose(bids[1].values[:3], bids[0].values, rtol=1e-6)
    assert not bids[1].later[3].any()


def test_a_divisible_client_counts_on_later_water_and_names_its_features():
    class Trough(Tank):
        divisible, feature_names = True, tuple("abcdefghijkl")

    env = FarmEnv(farm_of({"model": Trough()}))
    env.reset(seed=0)
    assert make_policy("rollout", env, samples=1).bids(env.view()).later.min() > 0
    assert env.farm.layout.field[:3] == ("active", "area", "a")


def test_rewards_add_up_to_the_profit_with_initial_products():
    env = FarmEnv(farm_of({"model": Tank(stock=7.0), "count": 2, "area": [1, 3]}))
    steps = season(env, lambda day: [day % 3, 1])
    infos, area = [step[4] for step in steps], env.farm.area
    costs = sum(2 * area @ info["delivered"][:, 0] + 3 * info["visits"] for info in infos)
    assert infos[-1]["products"].min() > 7
    assert sum(step[1] for step in steps) == pytest.approx(200 * area @ infos[-1]["products"][:, 0] - costs)


def test_finished_clients_take_nothing_and_the_last_ends_the_season():
    env = FarmEnv(farm_of({"model": Tank(full=2.5)}, {"model": Tank(full=12.0)}))
    steps = season(env, lambda day: [2, 2])
    assert 2 < len(steps) < 12
    assert [info["delivered"][0, 0] for *_, info in steps] == [10] + [0] * (len(steps) - 1)
    assert steps[-1][4]["products"][0, 0] == pytest.approx(2 + 0.1 * (10 + steps[0][4]["rain"][0]))
    assert all(step[0] in env.observation_space for step in steps)


@pytest.mark.parametrize("action_mode", ["doses", "bids"])
@pytest.mark.parametrize("scenario", ["two-resources", farm_of(*MIXED, end_day=80)], ids=["own", "mixed"])
def test_vector_and_single_environments_agree(scenario, action_mode):
    arguments = {"scenario": scenario, "action_mode": action_mode}
    envs = gymnasium.make_vec("dhmara/Farm-v0", num_envs=2, **arguments)
    singles = [FarmEnv(**arguments) for _ in range(2)]
    envs.action_space.seed(0)
    envs.reset(seed=4)
    for f, env in enumerate(singles):
        env.reset(seed=4 + f)
    for _ in range(singles[0].farm.days):
        actions = envs.action_space.sample()
        observations, rewards, ended, _, _ = envs.step(actions)
        for f, env in enumerate(singles):
            observation, reward, over, _, _ = env.step(actions[f])
            np.testing.assert_array_equal(observations[f], observation)
            assert (rewards[f], ended[f]) == (reward, over)
    assert ended.all()
    np.testing.assert_array_equal(envs.step(actions)[0][1], singles[1].reset()[0])


def test_bid_mode_accepts_the_best_scores_that_the_machines_can_serve():
    env = FarmEnv("two-resources", action_mode="bids")
    env.reset(seed=0)
    scores = np.zeros((6, 4))
    scores[0, 3], scores[1, 1], scores[2, 1], scores[4, 2] = 1.0, 0.8, 0.3, 0.5  # the reel has two visits
    assert env.step(scores)[4]["delivered"].tolist() == [[15, 30], [15, 0], [0, 0], [0, 0], [0, 30], [0, 0]]


def test_a_model_is_found_beside_its_scenario_file(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path.copy())
    (tmp_path / "own_beds.py").write_text("from dhmara_gym.examples import Bed\nclass Mine(Bed): ...\n")
    (tmp_path / "mine.toml").write_text(
        "version = 1\nslots = 1\ndoses = [0, 5]\nproducts = [{price = 1}]\nresources = [{price = 0}]\n"
        'machines = [{capacity = 5}]\nweather = {kind = "disturbed", year = 1990}\n'
        'fields = [{model = "own_beds:Mine", parameters = {crop = 12}}]\n'
    )
    farm = load_scenario(tmp_path / "mine.toml").farm
    assert farm.fields(farm.initial_states, 0).products.tolist() == [[12]]


def faulty(**faults):
    model = Tank()
    vars(model).update(faults)
    return model


def test_a_model_that_writes_to_its_input_changes_nothing():
    def moisture(states):
        states[:] = 0
        return states[:, 0]

    env = FarmEnv(farm_of({"model": faulty(moisture=moisture)}))
    env.reset(seed=0)
    fields = env.view().fields
    assert (fields.moisture.tolist(), fields.products.tolist()) == ([0], [[2]])


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"model": "no_such_module:Tank"}, "cannot import"),
        ({"model": "dhmara_gym.examples:Cereall"}, "did you mean 'Cereal'"),
        ({"model": "dhmara_gym:Farm"}, "not a subclass"),
        ({"model": "dhmara_gym:ClientModel"}, "cannot make ClientModel.*step"),
        ({"model": "dhmara_gym.examples:Bed", "parameters": {"depth": 1}}, "cannot make Bed.*depth"),
        ({"model": "dhmara_gym.examples:Bed", "parameters": {"holds": -1}}, "must be positive"),
        ({"model": 3}, "module:Class"),
        ({"model": Cereal()}, r"product_map of shape \(1, o\)"),
        ({"model": type("Bare", (ClientModel,), {"step": print})()}, "needs the attribute initial_state"),
        ({"model": faulty(initial_state=None)}, "initial_state must be an array of numbers"),
        ({"model": faulty(product_map=[[0, 1], [0]])}, "product_map must be an array of numbers"),
        ({"model": faulty(initial_state=[np.nan] * 12)}, "initial_state holds NaN"),
        ({"model": faulty(state_scale=[0] * 12)}, "positive state_scale"),
        ({"model": faulty(observe=lambda states, day: states[:, 0])}, r"observe must return shape \(k, f"),
        ({"model": faulty(finished=lambda states: False)}, r"finished must return shape \(2,\), not \(\)"),
        ({"model": faulty(moisture=lambda states: states)}, "moisture must return shape"),
        ({"model": faulty(deficit=lambda states: states[:, 0] * np.nan)}, "deficit returned NaN"),
    ],
)
def test_a_faulty_model_is_refused_on_loading(group, message):
    with pytest.raises(InputError, match=rf"fields\[2\].model: .*{message}"):
        load_scenario(farm_of({}, group))


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"step": lambda states, *_: None}, "step on day 58 must be an array of numbers, not None"),
        ({"step": lambda states, *_: states[0]}, r"step on day 58 must return shape \(1, 12\), not \(12,\)"),
        ({"step": lambda states, *_: states + np.inf}, "step on day 58 returned NaN or infinity"),
        ({"observe": lambda states, day: states * (np.nan if day > 58 else 1)}, "observe on day 59 returned"),
    ],
)
def test_a_faulty_answer_is_named_with_its_day(faults, message):
    env = FarmEnv(farm_of({"model": faulty(**faults)}))
    env.reset(seed=0)
    with pytest.raises(InputError, match=f"Tank.{message}"):
        env.step([0])
