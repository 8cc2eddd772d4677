"""Scoring runs SB3's usual networks in NumPy, and a day's queue at once. Neither may change a season."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from dhmara_agents import SharedFieldPolicy, make_vec_env
from dhmara_agents.scoring.sb3_greedy import GreedyNetwork
from dhmara_baselines import Agent, make_policy, play_season
from dhmara_gym import FarmEnv
from dhmara_gym.envs.field_by_field import FieldByFieldEnv


def shaken(model):
    """With weights large enough for the actions to depend on the input."""
    torch.manual_seed(0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.5)
    return model


def by_field(scenario):
    return make_vec_env("dhmara/FieldByField-v0", 1, env_kwargs={"scenario": scenario})


def season(agent, scenario, **options):
    env = FarmEnv(scenario)
    return replace(play_season(env, make_policy(agent, env), 0, **options), seconds_per_decision=0)


@pytest.fixture
def predictions(monkeypatch):
    calls, predict = [], BasePolicy.predict
    monkeypatch.setattr(BasePolicy, "predict", lambda *a, **k: (calls.append(1), predict(*a, **k))[1])
    return calls


MODELS = {
    "dqn": lambda farm: DQN("MlpPolicy", by_field(farm), buffer_size=1),
    "normalised": lambda farm: PPO("MlpPolicy", VecNormalize(by_field(farm)), n_steps=64, seed=0).learn(64),
    "stacked": lambda farm: PPO("MlpPolicy", VecFrameStack(by_field(farm), 2)),
    "whole day": lambda farm: PPO("MlpPolicy", make_vec_env(farm, 1)),
    "shared": lambda farm: PPO(SharedFieldPolicy, make_vec_env(farm, 1, observation_mode="structured")),
}


@pytest.mark.parametrize("kind", MODELS)
def test_the_fast_path_plays_the_season_of_the_plain_one(kind, small_farm, predictions, monkeypatch):
    model = shaken(MODELS[kind](small_farm))
    fast, untraced = season(model, small_farm, trace=True), season(model, small_farm)
    assert len(predictions) < fast.days / 5
    monkeypatch.setattr(GreedyNetwork, "of", lambda policy: None)
    assert season(model, small_farm, trace=True) == fast
    assert len(predictions) >= fast.days
    assert untraced == replace(fast, trace=None)
    assert fast.visits > 0


@pytest.mark.parametrize("scenario", ["allocation", "few-machines", "uncertain-arable"])
def test_a_day_at_once_shows_the_observations_of_single_steps(scenario):
    def levels(rows):  # any change to an observation's bits changes its level
        return (rows.view(np.uint32).sum(axis=-1) % 23).astype(int) % 13 % 10 // 7 * (1 + (rows[..., 1] > 0))

    stepped, at_once = (FieldByFieldEnv(scenario, reward_mode="profit") for _ in range(2))
    observation, over = stepped.reset(seed=0)[0], False
    at_once.reset(seed=0)
    while not over:
        observation, _, over, _, _ = stepped.step(levels(observation))
    for _ in range(stepped.snapshot().day):
        at_once._step_mode.play_day(levels)
    assert np.array_equal(at_once.snapshot().field_water, stepped.snapshot().field_water)
    assert at_once.snapshot().profit == stepped.snapshot().profit
    assert stepped.snapshot().visits > 0


def test_a_tie_is_left_to_the_model(small_farm, predictions):
    model = PPO("MlpPolicy", by_field(small_farm))
    torch.nn.init.zeros_(model.policy.action_net.weight)
    model.policy.action_net.bias.data[1] = 1e-12  # SB3's softmax rounds this lead away
    assert season(model, small_farm).visits == 0
    assert predictions


def test_sampled_actions_are_left_to_the_model(small_farm, predictions):
    played = season(Agent(PPO("MlpPolicy", make_vec_env(small_farm, 1)), deterministic=False), small_farm)
    assert len(predictions) == played.days


def test_networks_with_unknown_parts_are_left_to_the_model(small_farm):
    class Own(ActorCriticPolicy):
        pass

    envs = by_field(small_farm)
    usual, hooked, patched = (PPO("MlpPolicy", envs).policy for _ in range(3))
    hooked.action_net.register_forward_hook(lambda module, inputs, output: -output)
    patched._predict = lambda observation, deterministic: torch.ones(1)
    other_activation = PPO("MlpPolicy", envs, policy_kwargs={"activation_fn": torch.nn.ELU}).policy
    assert GreedyNetwork.of(usual) is not None
    for policy in (hooked, patched, other_activation, PPO(Own, envs).policy):
        assert GreedyNetwork.of(policy) is None


@pytest.mark.parametrize("kind", ["dqn", "shared"])
def test_a_model_of_many_farms_is_scored_live_and_from_its_file(kind, tmp_path):
    farms = ["ample-water", "few-machines"]
    model = shaken(MODELS[kind](farms).learn(0))
    model.save(tmp_path / "model.zip")
    live = season(model, "allocation")
    assert season(tmp_path / "model.zip", "allocation") == live
    assert live.visits > 0
