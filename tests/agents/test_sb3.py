import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from dhmara_agents import FieldEnv, make_vec_env
from dhmara_baselines import compare, make_policy
from dhmara_gym import FarmEnv, InputError


def test_the_adapter_behaves_like_sb3s_own_vec_env():
    ours, theirs = make_vec_env("farm", 2), DummyVecEnv([lambda: FarmEnv("farm")] * 2)
    for envs in (ours, theirs):
        envs.seed(3)
        envs.set_options({"year": 1976})
    assert np.array_equal(ours.reset(), theirs.reset())
    rng, ends = np.random.default_rng(0), 0
    for _ in range(450):
        action = rng.integers(4, size=(2, 20))
        (*mine, infos), (*expected, expected_infos) = ours.step(action), theirs.step(action)
        assert all(np.array_equal(a, b) for a, b in zip(mine, expected, strict=True))
        for info, wanted in zip(infos, expected_infos, strict=True):
            assert all(np.array_equal(info[key], wanted[key]) for key in wanted)
        ends += mine[2].sum()
    assert ends == 4


@pytest.mark.parametrize("continuous", [False, True])
def test_the_single_field_passes_both_checkers(continuous):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(FieldEnv(continuous=continuous), skip_render_check=True)
        sb3_check_env(FieldEnv(continuous=continuous))


def test_the_shadow_price_is_charged_on_every_dose():
    returns = []
    for price in (0, 3):
        env = FieldEnv("farm", shadow_price=price)
        env.reset(seed=0)
        returns.append(sum(env.step(2 * (day % 20 == 0))[1] for day in range(100)))
    assert returns[0] - returns[1] == pytest.approx(3 * 5 * 20)


@pytest.mark.parametrize("algorithm", [PPO, DQN, SAC])
def test_any_model_of_the_single_field_is_a_base_policy(algorithm, small_farm, tmp_path):
    model = algorithm(
        "MlpPolicy",
        FieldEnv(small_farm, continuous=algorithm is SAC),
        seed=0,
        policy_kwargs={"net_arch": [8]},
    )
    model.save(tmp_path / "base.zip")
    env = FarmEnv(small_farm)
    env.reset(seed=0)
    from_memory, from_file = (
        make_policy("multibid", env, base_policy=base).bids(env.view())
        for base in (model, str(tmp_path / "base.zip"))
    )
    assert np.array_equal(from_memory.values, from_file.values)
    with pytest.raises(InputError, match=r"trained with observations \(9,\)"):
        make_policy(model, env)


@pytest.mark.parametrize("mode", ["doses", "bids"])
def test_a_users_checkpoint_is_played_with_its_normalisation(mode, small_farm, tmp_path):
    envs = VecNormalize(make_vec_env(small_farm, 1, action_mode=mode, split="test"))
    model = PPO("MlpPolicy", envs, n_steps=128, n_epochs=1, seed=0).learn(256)
    model.save(path := str(tmp_path / "model_256_steps.zip"))
    with pytest.raises(InputError, match="normalised observations"):
        make_policy(path, FarmEnv(small_farm))
    envs.save(tmp_path / "model_vecnormalize_256_steps.pkl")

    envs.training = envs.norm_reward = False
    envs.seed(0)
    observation, over = envs.reset(), [False]
    while not over[0]:
        observation, _, over, infos = envs.step(model.predict(observation, deterministic=True)[0])
    assert compare(small_farm, [path], 1, workers=1).values(path)[0] == pytest.approx(
        infos[0]["episode"]["r"]
    )
    with pytest.raises(InputError, match="but 'paper', with 30 fields and 6 dose levels, has"):
        make_policy(path, FarmEnv())


def test_a_checkpoint_that_normalised_only_rewards_needs_no_statistics(small_farm, tmp_path):
    envs = VecNormalize(make_vec_env(small_farm, 1), norm_obs=False)
    PPO("MlpPolicy", envs, n_steps=64, n_epochs=1).learn(64).save(tmp_path / "model.zip")
    assert compare(small_farm, [str(tmp_path / "model.zip")], 1, workers=1).seeds == [0]
