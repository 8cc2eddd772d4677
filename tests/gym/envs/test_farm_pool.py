import copy
import gc
import pickle

import gymnasium
import numpy as np
import pytest

from dhmara_gym import FarmEnv, FarmVectorEnv, InputError, load_scenario, random_scenario
from dhmara_gym.envs.field_by_field import FieldByFieldEnv, FieldByFieldVectorEnv

WHEAT = ["uncertain-fields", "allocation", "dhmara/UnseenFarms-v1"]
MIXED = ["nebraska-allocation", "dhmara/UnseenMixedFarms-v0"]
MANY_MACHINES = [{"capacity": 20 + size} for size in range(16)]
ADVANTAGE = {"reward_mode": "advantage", "observation_mode": "structured"}


def on_next_farm(kind, entries, rng, options):
    """An environment of only the farm that a pool draws next, at the start of the same season."""
    entry = entries[rng.integers(len(entries))]
    if entry.startswith("dhmara/"):
        entry = random_scenario(int(rng.integers(1000)), mixed="Mixed" in entry)
    env = kind(entry, **options)
    env.np_random = rng
    return env, env.reset()[0]


def flat(observation, f=...):
    parts = observation.values() if isinstance(observation, dict) else [observation]
    return np.concatenate([part[f].ravel() for part in parts])


@pytest.mark.parametrize(
    ("kind", "entries", "options", "steps"),
    [
        (FarmEnv, WHEAT, ADVANTAGE, 330),
        (FarmEnv, MIXED, ADVANTAGE, 330),
        (FarmEnv, MIXED, {"action_mode": "bids", "reward_mode": "rainfed"}, 220),
        (FieldByFieldEnv, WHEAT, {}, 700),
    ],
)
def test_each_farm_of_a_pool_plays_as_it_does_alone(kind, entries, options, steps):
    vector = FarmVectorEnv if kind is FarmEnv else FieldByFieldVectorEnv
    envs, rng = vector(4, entries, autoreset_mode="SameStep", **options), np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    envs.action_space.seed(0)
    alone = [on_next_farm(kind, entries, np.random.default_rng(f), options) for f in range(4)]
    names = set()
    for _ in range(steps):
        actions = envs.action_space.sample()
        if actions.ndim == 2 and "action_mode" not in options:
            actions *= rng.random(actions.shape) < rng.choice([0.05, 0.2, 1])
        for f, (env, observation) in enumerate(alone):
            assert envs.farms[f].name == env.farm.name
            assert envs.reward_unit[f] == env.reward_unit
            np.testing.assert_allclose(flat(observations, f), flat(observation), atol=1e-5)
            names.add(env.farm.name)
        observations, rewards, ended, _, info = envs.step(actions)
        for f, (env, _) in enumerate(alone):
            observation, reward, over, _, own_info = env.step(actions[f])
            assert (rewards[f], ended[f]) == (pytest.approx(reward, abs=1e-6), over)
            if over:
                products = info["final_info"]["products"][f, :, : len(env.farm.product_price)]
                np.testing.assert_allclose(products, own_info["products"])
                assert info["final_info"]["profit"][f] == pytest.approx(own_info["profit"])
            elif env.schedule():
                assert repr(envs.schedule(f)) == repr(env.schedule())
            alone[f] = on_next_farm(kind, entries, env.np_random, options) if over else (env, observation)
    assert len(names) > 3


@pytest.mark.parametrize("name", ["UnseenFarms-v0", "UnseenFarms-v1", "UnseenMixedFarms-v0"])
def test_the_single_and_the_native_form_draw_the_same_farms_of_their_split(name):
    env = gymnasium.make(f"dhmara/{name}", split="test", render_mode="ansi").unwrapped
    envs = FarmVectorEnv(3, f"dhmara/{name}", split="test", render_mode="ansi")
    for seed, own_seed in ((0, 2), (None, None)):
        np.testing.assert_array_equal(envs.reset(seed=seed)[0][2], env.reset(seed=own_seed)[0])
        assert env.farm.name == envs.farms[2].name != envs.farms[0].name
        assert env.farm.name.startswith("test-") and env.farm.name in envs.render()[2]
        assert envs.hindsight_weather(2)[0].shape == (env.farm.days, 6)
    with pytest.raises(InputError, match="draws a new farm"):
        load_scenario(f"dhmara/{name}")


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_plays_on_when_the_original_is_gone(duplicate):
    def play(envs):
        return [envs.step(np.full((3, 20), day % 4))[1] for day in range(12)]

    envs = FarmVectorEnv(3, ["uncertain-fields", "dhmara/UnseenFarms-v0"], max_episode_steps=7, **ADVANTAGE)
    envs.reset(seed=0), play(envs)
    twin = duplicate(envs)
    expected = play(envs)
    del envs
    gc.collect()
    _overwrite_freed_memory = [np.full(size, 7) for size in range(1, 200) for _ in range(20)]
    np.testing.assert_array_equal(play(twin), expected)


def test_a_snapshot_is_restored_only_on_its_own_farm():
    envs = FarmVectorEnv(2, "dhmara/UnseenFarms-v1")
    first, _ = envs.reset(seed=0)
    snapshots = [envs.snapshot(0), envs.snapshot(1)]
    envs.step(np.ones((2, 20), int))
    np.testing.assert_array_equal(envs.restore(snapshots, future="fresh")[0], first)
    with pytest.raises(InputError, match="snapshot"):
        envs.restore(snapshots[0])


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([], "empty list"),
        (["allocation", "dutch-arable"], "their features"),
        (["farm", "dhmara/UnseenFarms-v1"], "their features"),
        (["farm", "tiny"], "LINTUL2"),
        ([load_scenario("farm", overrides={"machines": MANY_MACHINES})], "solver 'dp'"),
        (["farm", ["farm"]], "must be a name"),
    ],
)
def test_farms_that_cannot_share_an_environment_are_refused_at_once(entries, cause):
    with pytest.raises(InputError, match=cause):
        FarmVectorEnv(2, entries)
