import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from dhmara_agents import train
from dhmara_agents.playing.generalist import Generalist, GeneralistBase
from dhmara_agents.playing.generalist_networks import network_named
from dhmara_agents.playing.loading import PRETRAINED, load_terminal_value, pretrained_generalist
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_agents.training import evolution
from dhmara_agents.training.training_farms import draw_training_farm
from dhmara_baselines import compare, make_policy, play_season
from dhmara_gym import FarmEnv, InputError, load_scenario

OLD_FILE = Path(__file__).parents[1] / "stored" / "v2" / "generalist.npz"


def test_it_beats_the_rule_where_water_is_short():
    result = compare("allocation", ["threshold", "generalist"], 6, split="train", workers=1)
    assert result.values("generalist").mean() > result.values("threshold").mean() + 2000


def test_its_value_is_the_profit_to_come():
    env = FarmEnv("ample-water")
    policy, value = make_policy("generalist", env), load_terminal_value("generalist", env.farm)
    env.reset(seed=0)
    foreseen = env.farm.area @ value.conditioned_on(env.view())(env.view().fields)
    earned = np.mean([play_season(env, policy, seed).profit for seed in range(30)])
    assert foreseen == pytest.approx(earned, rel=0.06)


def test_it_ends_a_rollout_and_is_a_base_policy(small_farm):
    policies = {"none": "none", "truncated": "rollout", "base": "multibid"}
    options = {
        "truncated": {"horizon": 5, "terminal_value": "generalist", "samples": 4},
        "base": {"base_policy": "generalist"},
    }
    result = compare(small_farm, policies, 1, options=options, solver="dp", deal_years=True, workers=1)
    assert min(result.values("truncated")[0], result.values("base")[0]) > 1.1 * result.values("none")[0]
    with pytest.raises(InputError, match="no true value"):
        make_policy(
            "rollout", FarmEnv("farm"), horizon=5, terminal_value=PRETRAINED / "learned-bids-farm.npz"
        )


def test_its_base_policy_improves_the_bids_without_leaving_the_kernel(monkeypatch):
    monkeypatch.delattr(GeneralistBase, "conditioned_on")  # the way that calls Python on each simulated day
    policies = {"plain": "rollout", "learned": "rollout"}
    options = {"plain": {"samples": 4}, "learned": {"samples": 4, "base_policy": "generalist"}}
    result = compare("nebraska-allocation", policies, 2, options=options, split="train", workers=1)
    assert result.values("learned").mean() > result.values("plain").mean() + 2000


def test_fixed_prices_replace_those_of_the_base_policy():
    env = FarmEnv("allocation")
    env.reset(seed=0)
    own, fixed = (
        make_policy("rollout", env, base_policy="generalist", samples=2, **prices).bids(env.view()).prices
        for prices in ({}, {"machine_price": 7.0, "budget_price": 0.25})
    )
    assert own.budget > 1
    assert fixed.budget == 0.25
    assert fixed.machines + env.farm.visit_price() == pytest.approx(7)


def test_a_file_of_the_last_release_is_still_a_base_policy_and_a_value(small_farm):
    env = FarmEnv(small_farm)
    env.reset(seed=0)
    for options in ({"base_policy": OLD_FILE}, {"horizon": 5, "terminal_value": OLD_FILE}):
        bids = make_policy("rollout", env, samples=1, **options).bids(env.view())
        assert bids.prices is None
        assert bids.values.min() > 0


def test_it_does_not_buy_water_that_is_far_too_dear():
    scenario = load_scenario("few-machines", overrides={"resources": [{"price": 200}]})
    assert play_season(FarmEnv(scenario), make_policy("generalist", scenario), 0).visits == 0


@pytest.mark.parametrize("name", ["allocation", "uncertain-arable"])
def test_copies_side_by_side_earn_what_they_do_alone(name):
    scenario, stored = load_scenario(name), pretrained_generalist()
    bid = network_named(stored.weights, "bid")
    corrections = np.array([bid["correction"]] * 2)
    corrections[1, :, -1] -= 0.5
    alone = []
    for correction in corrections:
        changed = replace(stored, weights=stored.weights | {"bid.correction": correction})
        alone.append(play_season(FarmEnv(scenario), Generalist(scenario.farm, changed), 3).profit)
    assert evolution.play_copies(scenario, bid, corrections, 3) == pytest.approx(alone, rel=2e-3)
    assert alone[0] != pytest.approx(alone[1], rel=4e-3)


def test_own_play_mends_a_network_that_bids_too_little():
    scenario, bid = load_scenario("few-machines"), network_named(pretrained_generalist().weights, "bid")
    all_doses = np.zeros((1, *bid["correction"].shape))
    all_doses[..., -1] = 1
    start, rng = bid["correction"] - 0.8 * all_doses[0], np.random.default_rng(0)
    learner = evolution.Evolution(start)
    for seed in range(3):
        learner.learn(scenario, bid, all_doses, seed, rng)
    assert (learner.correction[:, -1] > start[:, -1]).all()


def test_every_array_of_the_three_networks_is_checked(tmp_path):
    stored = pretrained_generalist()
    for key in stored.weights.keys() - {"bid.scale", "rule.scale"}:
        for weights in (
            {k: x for k, x in stored.weights.items() if k != key},
            stored.weights | {key: np.nan * stored.weights[key]},
        ):
            assert "the array " in replace(stored, weights=weights).defect()
    about = {key: value for key, value in stored.about.items() if key != "inputs"}
    for change in ({}, {"inputs": stored.about["inputs"][::-1]}):
        replace(stored, about=about | change).save(tmp_path / "policy.npz")
        with pytest.raises(InputError, match="is damaged"):
            StoredNetwork.load(tmp_path / "policy.npz")


def test_it_says_when_a_farm_is_unlike_its_training():
    policy = make_policy("generalist", load_scenario("farm"))
    assert policy.caveats(load_scenario("farm")) == policy.caveats(load_scenario("allocation")) == []
    (note,) = policy.caveats(load_scenario("paper"))
    assert "largest dose 5, outside 30 to 30" in note


def test_fine_tuning_starts_from_the_shipped_network(small_farm, tmp_path):
    train("generalist", small_farm, tmp_path, steps=100, rounds=1, updates=3, validation_seasons=1)
    shipped, tuned = (
        StoredNetwork.load(path) for path in (PRETRAINED / "generalist.npz", tmp_path / "policy.npz")
    )
    assert 0 < np.abs(tuned.weights["first.weight"] - shipped.weights["first.weight"]).max() < 0.01
    scenario = load_scenario(small_farm)
    assert make_policy(str(tmp_path), scenario).caveats(scenario) == []


def test_a_run_of_the_last_release_can_be_extended(small_farm, tmp_path, caplog):
    quick = {"rounds": 1, "updates": 1, "validation_seasons": 1}
    train("generalist", small_farm, tmp_path, steps=10, **quick)
    torch.save([{}, {}, [], {}], tmp_path / "checkpoint-1" / "state.pt")  # that release wrote a list
    assert len(train("generalist", small_farm, tmp_path, steps=20, **quick)) == 2
    assert "start from the shipped generalist" in caplog.text


def test_training_farms_can_leave_a_station_or_a_crop_out():
    rng = np.random.default_rng(0)
    farms = [draw_training_farm(rng, "cordoba") for _ in range(20)]
    assert {farm.settings.weather.station for farm in farms} == {"wageningen", "champion", "iowa", "tunis"}
    assert all(farm.farm.name.startswith("train-") for farm in farms)
    farms = [draw_training_farm(rng, "sugar-beet") for _ in range(40)]
    crops = {group.crop.name for farm in farms for group in farm.settings.fields}
    assert crops == {"wheat", "potato", "maize", "early-maize"}
    for farm in (scenario.farm for scenario in farms):  # the real fields are those that the settings list
        unripe = farm.fields(farm.initial_states, 0).last_watering == 1
        assert {name for name, x in zip(farm.field_crops, unripe, strict=False) if x} <= {"potato"}


def test_runs_from_scratch_share_their_teacher_and_differ_in_their_own_play(tmp_path):
    quick = {"steps": 200, "rounds": 2, "own_rounds": 1, "own_seasons": 1, "updates": 5, "width": 8}
    for seed in (0, 1):
        train(
            "generalist",
            "farm",
            tmp_path / str(seed),
            random_farms=True,
            seed=seed,
            validation_seasons=1,
            **quick,
        )
    first, second = (StoredNetwork.load(tmp_path / seed / "policy.npz").weights for seed in "01")
    assert [key for key in first if not np.array_equal(first[key], second[key])] == ["bid.correction"]
    assert not StoredNetwork.load(tmp_path / "0" / "round-1.npz").weights["bid.correction"].any()
    assert json.loads(np.load(tmp_path / "0" / "policy.npz")["header"].item())["version"] == 2


@pytest.mark.parametrize(
    ("algorithm", "settings", "cause"),
    [
        ("generalist", {"without": "cordoba"}, "needs random_farms"),
        ("generalist", {"random_farms": True, "without": "rice"}, "without"),
        ("generalist", {"own_rounds": 4}, "must be below rounds"),
        ("ppo", {"own_rounds": 1}, "is for generalist"),
    ],
)
def test_bad_settings_are_refused(algorithm, settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(algorithm, "farm", tmp_path, **settings)
