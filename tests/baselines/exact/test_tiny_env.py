"""Tiny-v0 as an environment."""

import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env

TINY = "dhmara_gym:dhmara/Tiny-v0"


def test_gymnasium_accepts_it(recwarn):
    check_env(gymnasium.make(TINY).unwrapped)
    assert not [str(warning.message) for warning in recwarn]


def test_stable_baselines_accepts_it(recwarn):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    checker.check_env(gymnasium.make(TINY, render_mode="rgb_array"), skip_render_check=False)
    assert not [str(warning.message) for warning in recwarn]
