import numpy as np
import pytest

from dhmara_agents import train
from dhmara_agents.playing.loading import PRETRAINED, load_terminal_value
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_agents.training.distillation import draw_training_farm
from dhmara_baselines import compare, make_policy, play_season
from dhmara_gym import FarmEnv, InputError, load_scenario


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


def test_training_from_scratch_can_leave_a_station_out(tmp_path):
    rng = np.random.default_rng(0)
    farms = [draw_training_farm(rng, "cordoba") for _ in range(20)]
    assert {farm.settings.weather.station for farm in farms} == {"wageningen", "champion", "iowa", "tunis"}
    assert all(farm.farm.name.startswith("train-") for farm in farms)
    quick = {"steps": 200, "rounds": 2, "updates": 5, "width": 8, "validation_seasons": 1}
    assert len(train("generalist", "farm", tmp_path, random_farms=True, without="cordoba", **quick)) == 2
    with pytest.raises(InputError, match="needs random_farms"):
        train("generalist", "farm", tmp_path / "other", without="cordoba")
