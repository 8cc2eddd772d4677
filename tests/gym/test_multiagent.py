"""The PettingZoo environment."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test

from dhmara_gym import FarmEnv, InputError, check_schedule, load_scenario
from dhmara_gym.multiagent import parallel_env


def sampled(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


def seeded(env, seed):
    for index, agent in enumerate(env.possible_agents):
        env.action_space(agent).seed(100 * seed + index)
    return env.reset(seed=seed)


def meadows(days, **overrides):
    """Two clients that never ripen."""
    fields = [{"model": "dhmara_gym.examples:Meadow", "count": 2}]
    season = {"start_day": 150, "end_day": 150 + days}
    return load_scenario("two-resources", overrides={"fields": fields, "season": season} | overrides)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["paper", "two-resources", "tiny"])
def test_pettingzoo_accepts_it(scenario):
    parallel_api_test(parallel_env(scenario=scenario), num_cycles=300)
    parallel_seed_test(lambda: parallel_env(scenario=scenario))


def test_a_seed_fixes_the_whole_season():
    def season(env, seed):
        steps = [seeded(env, seed)]
        while env.agents:
            steps.append(env.step(sampled(env)))
        return tuple(steps)

    env = parallel_env("farm")
    first, other, again = season(env, 1), season(env, 2), season(env, 1)
    assert data_equivalence(first, again, exact=True)
    assert data_equivalence(first, season(parallel_env("farm"), 1), exact=True)
    assert not data_equivalence(first, other)
    assert any(info["clashed"].any() for step in first[1:] for info in step[4].values())


@pytest.mark.parametrize("scenario", ["paper", "two-resources"])
def test_the_same_deliveries_give_the_same_seasons_as_farm_env(scenario):
    single, team = FarmEnv(scenario), parallel_env(scenario)
    farm, rng = single.farm, np.random.default_rng(0)
    for seed in (3, None):  # the second season continues the first one's generator
        np.testing.assert_array_equal(
            team.reset(seed=seed)[0]["machine_0"][: -len(team.agents)], single.reset(seed=seed)[0]
        )
        while team.agents:
            observation, reward, over, _, info = single.step(
                rng.integers(len(farm.doses), size=len(farm.area))
            )
            actions = {agent: np.zeros((farm.slots, 2), int) for agent in team.agents}
            for slot, machine, client, amount in single.schedule():
                level = (farm.volumes[client] == amount).all(axis=1).argmax()
                actions[f"machine_{machine}"][slot] = client, level
            _, rewards, ended, _, infos = team.step(actions)
            np.testing.assert_array_equal(infos["machine_0"]["delivered"], info["delivered"])
            np.testing.assert_allclose(team.state(), observation, atol=1e-6)
            assert sum(rewards.values()) == pytest.approx(reward, abs=1e-6)
            assert set(ended.values()) == {over}
        np.testing.assert_allclose(infos["machine_1"]["products"], info["products"])
        assert infos["machine_1"]["year"] == info["year"]


@pytest.mark.parametrize("seed", range(30))
def test_no_actions_exceed_the_machines_or_the_budget(seed):
    rng = np.random.default_rng(seed)
    machines, count, budget = rng.integers(1, 6), int(rng.integers(1, 5)), rng.uniform(0, 400, 2)
    capacity = rng.uniform(1, 50, (machines, 2)) * (rng.random((machines, 2)) < 0.8)
    scenario = meadows(
        15,
        slots=int(rng.integers(1, 4)),
        machines=[{"capacity": row, "visit_cost": rng.uniform(0, 9)} for row in capacity.tolist()],
        resources=[{"price": 1, "budget": amount} for amount in budget.tolist()],
        fields=[
            {
                "model": "dhmara_gym.examples:Cereal",
                "count": count,
                "area": rng.uniform(0.2, 3, count).tolist(),
            }
        ],
    )
    env, farm = parallel_env(scenario), scenario.farm
    seeded(env, seed)
    used, profit, visit_costs = np.zeros(2), 0.0, 0.0
    while env.agents:
        actions = sampled(env)
        if seed % 2:  # ask for the most
            for action in actions.values():
                action[1::2] = 3
        _, rewards, _, _, infos = env.step(actions)
        assignments, deliveries = np.zeros((farm.slots, machines, count)), np.zeros((farm.slots, 2, count))
        for slot, machine, client, amount in env.schedule():
            assignments[slot, machine, client] += 1
            deliveries[slot, :, client] += amount
            visit_costs += farm.visit_cost[machine]
        received = infos["machine_0"]["delivered"] * farm.area[:, None]
        assert not check_schedule(np.zeros(count), assignments, deliveries, received[:, None], capacity.T)
        np.testing.assert_allclose(
            sum(i["carried"].sum(axis=0) for i in infos.values()), received.sum(axis=0)
        )
        used, profit = used + received.sum(axis=0), profit + sum(rewards.values())
        assert (used <= budget + 1e-9).all()
    np.testing.assert_allclose(env.view().budget, budget - used, atol=1e-9)
    income = farm.area @ infos["machine_0"]["products"] @ farm.product_price
    assert profit == pytest.approx(income - used.sum() - visit_costs)


def test_the_last_of_the_budget_is_delivered_and_then_visits_stop():
    env = parallel_env(meadows(4, resources=[{"price": 1, "budget": 20}, {"price": 1}]))
    env.reset(seed=0)
    days = [env.step({"machine_0": [0, 1, 0, 0], "machine_1": [0] * 4})[4]["machine_0"] for _ in range(3)]
    assert [day["delivered"][0, 0] for day in days] == [15, 5, 0]
    assert env.schedule() == []


@pytest.mark.parametrize("rivals", [*itertools.combinations(range(4), 2), (0, 1, 2, 3)])
def test_rivals_win_a_field_equally_often(rivals):
    env = parallel_env(meadows(16, slots=1, machines=[{"count": 4, "capacity": [30, 0]}]))
    env.reset(seed=0)
    wins = np.zeros(4, int)
    while env.agents:
        infos = env.step({f"machine_{i}": [0, int(i in rivals)] for i in range(4)})[4]
        (visit,) = env.schedule()
        wins[visit.machine] += 1
        assert {i for i in range(4) if infos[f"machine_{i}"]["clashed"][0]} == set(rivals) - {visit.machine}
    assert wins[list(rivals)].tolist() == [16 // len(rivals)] * len(rivals)


def test_any_machine_may_be_first_on_the_first_day():
    env, winners = parallel_env("paper"), []
    for seed in range(150):
        env.reset(seed=seed)
        env.step({agent: [0, 1, 0, 0] for agent in env.agents})
        winners.append(env.schedule()[0].machine)
    assert np.bincount(winners, minlength=3).min() > 30


def test_a_machine_with_nothing_to_give_blocks_nobody():
    env = parallel_env("two-resources")
    env.reset(seed=0)
    for _ in range(2):
        infos = env.step({agent: [0, 1, 0, 2] for agent in env.agents})[4]
        assert infos["machine_0"]["delivered"][0].tolist() == [15, 30]
        assert not any(info["clashed"].any() for info in infos.values())


def test_ripe_fields_take_no_water():
    env = parallel_env(
        load_scenario("farm", overrides={"fields": [{"count": 2, "emergence_day": [60, 110]}]})
    )
    env.reset(seed=0)
    while env.view().fields.active[0]:
        env.step({agent: [0] * 4 for agent in env.agents})
    infos = env.step({"machine_0": [0, 1, 1, 1], "machine_1": [0, 1, 0, 1], "machine_2": [0] * 4})[4]
    assert infos["machine_0"]["delivered"].tolist() == [[0], [10]]
    assert [visit[:3] for visit in env.schedule()] == [(1, 0, 1)]


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 1], "dictionary by agent"),
        ({}, "no action for machine_0"),
        ({"machine_0": [0, 1], "machine0": [0, 1]}, "did you mean 'machine_0'"),
        ({"machine_0": [0, 1, 0]}, "must be 2 numbers"),
        ({"machine_0": [0, [1]]}, "must be 2 numbers"),
        ({"machine_0": ["0", "1"]}, "must be 2 numbers"),
        ({"machine_0": [3, 1]}, r"action\[0\] of machine_0 is 3, but must be a field from 0 to 2"),
        ({"machine_0": [-1, 1]}, "must be a field"),
        ({"machine_0": [0, 2]}, "must be a dose level from 0 to 1"),
        ({"machine_0": [0, 0.5]}, "is 0.5"),
        ({"machine_0": [np.nan, 0]}, "is nan"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(actions, message):
    env = parallel_env("tiny")
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(actions)
    assert env.view().day == 0


def test_it_needs_a_season():
    env = parallel_env("tiny")
    for call in (env.state, env.view, lambda: env.step({})):
        with pytest.raises(ResetNeeded):
            call()
    seeded(env, 0)
    while env.agents:
        env.step(sampled(env))
    with pytest.raises(ResetNeeded):
        env.step({})


def test_reset_picks_a_year_and_logs_other_options(caplog):
    env = parallel_env("two-resources")
    env.reset(seed=0, options={"year": 1976, "yaer": 1980})
    assert "ignoring the unknown reset option 'yaer'" in caplog.text
    while env.agents:
        infos = env.step(sampled(env))[4]
    assert infos["machine_0"]["year"] == 1976


@pytest.mark.parametrize("render_mode", ["ansi", "rgb_array"])
def test_it_renders_as_farm_env_does(render_mode):
    single, team = FarmEnv("tiny", render_mode=render_mode), parallel_env("tiny", render_mode=render_mode)
    single.reset(seed=0), team.reset(seed=0)
    single.step([0, 1, 0]), team.step({"machine_0": [1, 1]})
    np.testing.assert_array_equal(team.render(), single.render())
    single.close(), team.close()


def test_only_this_module_needs_pettingzoo():
    code = (
        "import sys; sys.modules['pettingzoo'] = None\n"
        "import dhmara_gym; print('imported')\n"
        "import dhmara_gym.multiagent"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "imported\n"
    assert 'pip install ".[multiagent]"' in result.stderr
