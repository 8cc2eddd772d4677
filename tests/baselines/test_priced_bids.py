import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from dhmara_baselines import Rule, compare, make_policy
from dhmara_baselines.bidding.own_rules import OwnRules
from dhmara_baselines.bidding.projection import Projection
from dhmara_baselines.bidding.shadow_prices import clear_market
from dhmara_cli.main import main
from dhmara_gym import FarmEnv, InputError, load_scenario
from dhmara_gym.simulation.readings import MoistureFilter


def morning(scenario, day):
    env = FarmEnv(scenario)
    env.reset(seed=0)
    for _ in range(day):
        env.step(np.zeros(len(env.farm.area), int))
    return env


@pytest.mark.parametrize(("supply", "price"), [(5, 8), (15, 3), (40, 0)])
def test_the_price_is_that_of_the_marginal_field(supply, price):
    profit = np.array([[0.0, 80], [0, 30]])  # for 10 units each
    demand = np.array([[[0.0], [10]]] * 2)
    found = clear_market(profit, demand, np.ones(2), np.array([supply]), np.array([5.0]), noise=1)
    assert found == pytest.approx([price], abs=0.02)


def test_own_rules_give_what_each_rule_gives_in_python():
    env = morning("few-machines", 40)
    farm, view = env.farm, env.view()
    futures = view.forecast.sample(2, np.random.default_rng(1))
    rules = Rule(0.3, 4, 0.2, 0.7), Rule(1, 1.5)
    ahead = farm.clients, view.fields.state, view.fields.day, farm.doses, futures
    rows = np.array([[rules[j % 2].row] * 4 for j in range(20)])
    periods = np.arange(futures.shape[1]) // 20
    gain, water, _ = OwnRules(*ahead, None, rules=rows, periods=periods).run()
    for first, rule in enumerate(rules):
        plain = Projection(*ahead, lambda fields, rule=rule: rule(fields))
        assert gain[0, first::2] == pytest.approx(plain.run()[0].mean(axis=0)[first::2])
        assert water[0, first::2].sum(axis=2) == pytest.approx(plain.run()[1].mean(axis=0)[first::2, :, 0])
        early = replace(plain, futures=futures[:, :20]).run()[1]
        assert water[0, first::2, :, 0] == pytest.approx(early.mean(axis=0)[first::2, :, 0])


def test_what_is_scarce_gets_a_price():
    def prices(scenario):
        env = morning(scenario, 30)
        return make_policy("priced-bids", env).bids(env.view()).prices

    machines, budget = prices("few-machines"), prices("allocation")
    assert machines.budget == 0 < 1 < machines.machines.max()
    assert budget.machines.max() < 1 < budget.budget
    assert machines.first_days[:2].tolist() == [30, 42]


def test_bids_do_not_depend_on_how_they_are_spread():
    env, bids = morning("allocation", 50), []
    for threads, spreader in [(1, None), (3, None), (2, lambda parts: [part.run() for part in parts])]:
        policy = make_policy("priced-bids", env, threads=threads)
        policy.spreader = spreader
        bids.append(policy.bids(env.view()).values)
    assert bids[1] == pytest.approx(bids[0])
    assert bids[2] == pytest.approx(bids[0])


def test_only_with_prices_do_the_plans_fit_the_budget():
    env = morning("allocation", 30)
    priced, unpriced = (
        make_policy("priced-bids", env, prices=prices).bids(env.view()).later[:, 0].sum() / env.farm.budget[0]
        for prices in (True, False)
    )
    assert 0.7 < priced < 1.05
    assert unpriced > 1.2


@pytest.mark.parametrize("name", ["priced-bids", "generalist"])
def test_dear_water_loses_nothing_and_other_clients_are_refused(name):
    dear = load_scenario("farm", overrides={"resources": [{"price": 50}]})
    result = compare(dear, ["none", name], 2, split="train", workers=1)
    assert (result.values(name) >= 0.99 * result.values("none")).all()
    with pytest.raises(InputError, match="LINTUL2 fields alone"):
        make_policy(name, load_scenario("tiny"))


def test_the_filter_is_nearer_the_truth_than_a_reading():
    env = morning("uncertain-fields", 0)
    smoother, errors, levels = MoistureFilter(env.farm), [], np.zeros(20, int)
    for _ in range(100):
        view = env.view()
        estimate, snapshot = smoother.estimate(view), env.snapshot()
        real = snapshot.clients.ask(snapshot.states, lambda model: model.moisture)
        errors.append([estimate.moisture - real, view.fields.moisture - real])
        smoother.remember(estimate, levels, view.forecast.point()[0])
        env.step(levels)
    filtered, read = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert filtered < 0.6 * read


def test_explain_shows_the_prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [
        "run",
        "--scenario",
        "allocation",
        "--policy",
        "priced-bids",
        "-o",
        "samples=8",
        "--explain",
        "31",
    ]
    prices = json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)["explanation"]["prices"]
    assert prices["from_day"][:2] == [31, 43]
    assert f"{prices['budget']:.2f}" in CliRunner().invoke(main, words).stdout.split("shadow prices")[1]
