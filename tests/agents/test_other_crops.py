"""Trained networks on crops other than wheat."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dhmara_agents import train
from dhmara_agents.playing.loading import pretrained_generalist
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_agents.training.teacher import label_season
from dhmara_baselines import make_policy
from dhmara_gym import FarmEnv, InputError, load_scenario

PRODUCTS = [{"name": "grain", "price": 220}, {"name": "chips", "price": 700}]
WHEAT_ONLY = str(Path(__file__).parents[1] / "stored" / "v2" / "generalist.npz")
POTATO = {"crop": "potato", "product": "chips"}


def crop_notes(policy, scenario):
    return [note for note in policy.caveats(load_scenario(scenario)) if "has not seen" in note]


def test_a_generalist_names_the_crops_that_it_has_not_seen():
    scenario = load_scenario("dutch-arable")
    assert make_policy("generalist", scenario).caveats(scenario) == []
    for policy in (
        make_policy(WHEAT_ONLY, scenario),
        make_policy("multibid", scenario, base_policy=WHEAT_ONLY),
    ):
        (note,) = crop_notes(policy, scenario)
        assert "trained on wheat" in note
        assert "seen: potato, sugar-beet, early-maize." in note


@pytest.mark.parametrize(
    ("name", "options"), [("ppo", {}), ("learned-bids", {}), ("multibid", {"base_policy": "learned"})]
)
def test_networks_that_read_wheats_observations_refuse_named_crops(name, options):
    with pytest.raises(InputError, match="does not name its crops, so the observations of 'dutch-arable'"):
        make_policy(name, load_scenario("dutch-arable"), **options)


def test_the_generalist_counts_each_field_in_its_own_crop(small_farm):
    """The unsold first product must not matter, to the network or to its teacher."""
    scenarios = [
        load_scenario(small_farm | {"products": products, "fields": [POTATO]})
        for products in (PRODUCTS, PRODUCTS[1:])
    ]
    examples = [label_season(scenario, pretrained_generalist(), 0, by_rule=True) for scenario in scenarios]
    for first, second in zip(*examples, strict=True):
        assert first == pytest.approx(second)
    values = []
    for env in map(FarmEnv, scenarios):
        env.reset(seed=0)
        value = make_policy("rollout", env, horizon=5, terminal_value="generalist").terminal_value
        values.append(value.conditioned_on(env.view())(env.view().fields))
    assert np.array_equal(*values)


@pytest.mark.parametrize(
    ("algorithm", "settings"), [("generalist", {}), ("learned-bids", {"farms": 2, "horizon": 2})]
)
def test_a_new_file_records_its_crops(small_farm, tmp_path, algorithm, settings):
    farm = small_farm | {"products": PRODUCTS, "fields": [POTATO]}
    train(algorithm, farm, tmp_path, steps=100, rounds=1, updates=1, validation_seasons=1, **settings)
    policy = make_policy(str(tmp_path), load_scenario(farm))
    assert policy.caveats(load_scenario(farm)) == []
    crops = ["wheat", {"name": "potato", "maturity_sum": 1200}, {"name": "potato", "maturity_sum": 1600}]
    (note,) = crop_notes(policy, farm | {"fields": [{"crop": crop} for crop in crops]})
    assert "trained on potato" in note
    assert "seen: wheat, potato with maturity_sum 1200." in note


@pytest.mark.parametrize("crops", [None, ["wheat"], {"wheat": 1}, {"wheat": {"maturity_sum": ["a", "b"]}}])
def test_a_damaged_list_of_crops_is_refused(tmp_path, crops):
    stored = pretrained_generalist()
    replace(stored, about=stored.about | {"crops": crops}).save(tmp_path / "policy.npz")
    with pytest.raises(InputError, match="is damaged"):
        StoredNetwork.load(tmp_path / "policy.npz")
