import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from dhmara_gym import FarmEnv, FarmVectorEnv, InputError
from dhmara_gym.wrappers import RelativeToRainfed, VectorRelativeToRainfed


def assert_same_info(ours, theirs):
    for key, expected in theirs.items():
        if key == "final_info":
            assert_same_info(ours[key], expected)
        elif key == "final_obs":
            assert data_equivalence(list(ours[key]), list(expected), exact=True)
        else:
            assert np.array_equal(ours[key], expected), key


@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("mode", ["doses", "bids"])
@pytest.mark.parametrize("name", ["Paper", "Farm", "Tiny"])
def test_vector_and_single_play_the_same_seasons_across_resets(name, mode, autoreset):
    native = gymnasium.make_vec(f"dhmara_gym:dhmara/{name}-v0", 3, action_mode=mode, autoreset_mode=autoreset)
    singles = SyncVectorEnv(
        [lambda: FarmEnv(native.scenario, action_mode=mode)] * 3, autoreset_mode=autoreset
    )
    assert isinstance(native, FarmVectorEnv)
    assert np.array_equal(native.reset(seed=7)[0], singles.reset(seed=7)[0])
    native.action_space.seed(0)
    seasons = 0
    while seasons < 7:
        action = native.action_space.sample()
        *ours, info = native.step(action)
        *theirs, expected = singles.step(action)
        assert all(np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))
        assert_same_info(info, expected)
        seasons += ours[2].sum()


@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_twin_equals_single_twins(autoreset):
    native = VectorRelativeToRainfed(FarmVectorEnv(2, "farm", autoreset_mode=autoreset))
    singles = SyncVectorEnv([lambda: RelativeToRainfed(FarmEnv("farm"))] * 2, autoreset_mode=autoreset)
    native.reset(seed=1)
    singles.reset(seed=1)
    native.action_space.seed(0)
    for _ in range(500):
        action = native.action_space.sample()
        assert native.step(action)[1] == pytest.approx(singles.step(action)[1], abs=1e-6)


def test_without_autoreset_only_the_masked_farms_restart():
    envs = FarmVectorEnv(4, "farm", autoreset_mode="Disabled")
    envs.reset(seed=0)
    over = np.zeros(4, bool)
    while not over.any():
        _, _, over, _, _ = envs.step(np.zeros((4, 20), int))
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((4, 20), int))
    observations, _ = envs.reset(options={"reset_mask": over})
    assert np.array_equal(observations[:, 0] == 0, over)
    assert not over.all()


def test_misuse_is_named():
    with pytest.raises(InputError, match="num_envs"):
        FarmVectorEnv(0)
    with pytest.raises(InputError, match="limit"):
        FarmVectorEnv(10**6)
    envs = FarmVectorEnv(2)
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 30)))
    envs.reset()
    with pytest.raises(InputError, match=r"shape \(2, 30\)"):
        envs.step(np.zeros(30))
    with pytest.raises(InputError, match="list of 2"):
        envs.reset(seed=[1])


def test_reset_seeds_the_generator_that_wrappers_use():
    envs = FarmVectorEnv(2, "tiny")
    for seed in (3, [3, 9]):
        envs.reset(seed=seed)
        assert (envs.np_random_seed, envs.np_random.random()) == (3, np.random.default_rng(3).random())
