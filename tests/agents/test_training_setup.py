"""A model is played as it was trained, or refused with the cause."""

import inspect

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from dhmara_agents import FieldEnv, FieldsAsAgents, make_vec_env
from dhmara_baselines import Agent, compare, make_policy
from dhmara_baselines.extension import AgentLoader, agent_loader
from dhmara_gym import FarmEnv, InputError, load_scenario

FIELDS = "dhmara/FieldByField-v0"
SMALL = {"policy_kwargs": {"net_arch": [4]}}


@pytest.fixture
def scenario(small_farm):
    return load_scenario(small_farm)


def by_field(scenario):
    return make_vec_env(FIELDS, 1, env_kwargs={"scenario": scenario}, seed=0)


def trained(envs, algorithm=A2C, steps=10, seed=0):
    network = "MultiInputPolicy" if isinstance(envs.observation_space, gym.spaces.Dict) else "MlpPolicy"
    options = {"buffer_size": 50} if algorithm is DQN else {}
    return algorithm(network, envs, seed=seed, **options, **SMALL).learn(steps)


def saved(model, path):
    model.save(path)
    return str(path)


def profit(agent, scenario):
    return compare(scenario, {"a": agent}, 1, workers=1).values("a")[0]


@pytest.mark.parametrize(
    ("make", "algorithm", "frames"),
    [
        (by_field, A2C, None),
        (by_field, DQN, None),
        (by_field, A2C, 2),
        (lambda scenario: make_vec_env(scenario, 1), A2C, None),
        (
            lambda scenario: make_vec_env(scenario, 1, action_mode="bids", observation_mode="structured"),
            A2C,
            2,
        ),
        (lambda scenario: FieldsAsAgents(scenario, 1), A2C, None),
    ],
)
def test_a_saved_model_tells_whether_it_was_normalised(make, algorithm, frames, scenario, tmp_path):
    def save(name, envs):
        model = trained(VecFrameStack(envs, frames) if frames else envs, algorithm)
        return Agent(saved(model, tmp_path / name), frames=frames)

    plain = save("plain.zip", make(scenario))
    rewards_only = save("rewards.zip", VecNormalize(make(scenario), norm_obs=False))
    normalised = save("normalised.zip", statistics := VecNormalize(make(scenario), clip_obs=1))
    with pytest.raises(InputError, match="trained on normalised observations"):
        make_policy(normalised, scenario)
    statistics.save(tmp_path / "vecnormalize.pkl")
    assert make_policy(normalised, scenario).caveats(scenario) == []
    for agent in (plain, rewards_only):
        assert make_policy(agent, scenario).caveats(scenario) == []
        with pytest.raises(InputError, match="trained on raw observations"):
            make_policy(Agent(agent.act, frames=frames, normalisation=statistics), scenario)


def test_each_model_of_a_folder_gets_its_own_statistics(scenario, tmp_path):
    runs = [VecNormalize(make_vec_env(scenario, 1)) for _ in range(2)]
    first, second = (trained(envs, seed=seed) for seed, envs in enumerate(runs))
    path = saved(first, tmp_path / "first.zip")
    runs[1].save(tmp_path / "vecnormalize.pkl")
    assert "vecnormalize.pkl" in make_policy(path, scenario).caveats(scenario)[0]
    assert profit(saved(second, tmp_path / "second.zip"), scenario) == profit(second, scenario)
    with pytest.raises(InputError, match=r"may be that of second\.zip"):
        make_policy(path, scenario)
    runs[0].save(tmp_path / "first_vecnormalize.pkl")
    assert profit(path, scenario) == profit(first, scenario)
    plain = trained(make_vec_env(scenario, 1))
    assert profit(saved(plain, tmp_path / "plain.zip"), scenario) == profit(plain, scenario)


def test_a_model_that_was_parted_from_its_normaliser(scenario, tmp_path):
    model = trained(VecNormalize(by_field(scenario)))
    path = saved(model, tmp_path / "model.zip")
    for envs in (None, by_field(scenario), VecNormalize(by_field(scenario))):
        with pytest.raises(InputError, match="trained on normalised observations"):
            make_policy(A2C.load(path, envs), scenario)
    assert "raw observations" in make_policy(model.policy, scenario).caveats(scenario)[0]


def test_a_wrapper_that_leaves_the_bounds_is_copied_or_missed(scenario, tmp_path):
    env = gym.wrappers.TransformObservation(FarmEnv(scenario), lambda seen: 3 * seen - 1, None)
    path = saved(model := trained(env), tmp_path / "model.zip")
    assert profit(model, scenario) == profit(Agent(path, wrappers=env), scenario)
    with pytest.raises(InputError, match="behind a wrapper"):
        make_policy(path, scenario)


class Monitor(gym.ActionWrapper):
    """It has the name of a wrapper that is left out, but it stops all watering."""

    def action(self, action):
        return np.zeros_like(action)


class NoWater(gym.RewardWrapper):
    def step(self, action):
        return self.env.step(np.zeros_like(action))


@pytest.mark.parametrize("wrapper", [Monitor, NoWater])
def test_a_wrapper_is_judged_by_its_class_and_not_its_name(wrapper, scenario):
    plain, behind = (A2C("MlpPolicy", env, seed=0) for env in (FarmEnv(scenario), wrapper(FarmEnv(scenario))))
    assert profit(behind, scenario) == profit("none", scenario) != profit(plain, scenario)


def test_what_cannot_be_copied_is_named(scenario):
    class OwnSteps(FarmEnv):
        def step(self, action):
            return super().step(np.zeros_like(action))

    class OwnScaling(VecNormalize):
        def normalize_obs(self, obs):
            return -obs

    for envs, cause in [
        (OwnSteps(scenario), "OwnSteps"),
        (OwnScaling(make_vec_env(scenario, 1)), "OwnScaling"),
        (DummyVecEnv([lambda: FarmEnv(scenario), lambda: NoWater(FarmEnv(scenario))]), "different wrappers"),
    ]:
        with pytest.raises(InputError, match=cause):
            make_policy(A2C("MlpPolicy", envs, **SMALL), scenario)
    base = A2C("MlpPolicy", OwnScaling(DummyVecEnv([lambda: FieldEnv(scenario)])), **SMALL)
    with pytest.raises(InputError, match="wrappers"):
        make_policy("multibid", scenario, base_policy=base)


class ClipRewardEnv(gym.ObservationWrapper):
    def observation(self, observation):
        return 1 - observation


@pytest.mark.parametrize("wrapper", [gym.wrappers.RecordEpisodeStatistics, ClipRewardEnv, Monitor])
def test_wrappers_in_subprocesses_are_seen(wrapper, scenario):
    envs = SubprocVecEnv([lambda: wrapper(gym.make("dhmara/Farm-v0", scenario=scenario))], "fork")
    try:
        model = A2C("MlpPolicy", envs, **SMALL)
        if wrapper is gym.wrappers.RecordEpisodeStatistics:
            assert make_policy(model, scenario).caveats(scenario) == []
        else:
            with pytest.raises(InputError, match=f"behind <?{wrapper.__name__}"):
                make_policy(model, scenario)
    finally:
        envs.close()


@pytest.mark.parametrize(
    ("make", "interface"),
    [(by_field, "field-by-field"), (lambda scenario: make_vec_env(scenario, 1, action_mode="bids"), "bids")],
)
def test_a_refusal_names_the_interface_and_the_forecast(make, interface, small_farm, scenario, tmp_path):
    path = saved(A2C("MlpPolicy", make(scenario), **SMALL), tmp_path / "model.zip")
    other = load_scenario(small_farm | {"weather": small_farm["weather"] | {"forecast": "seven-day"}})
    with pytest.raises(InputError, match=f"for {interface}. .* five-day forecast and the 7 days"):
        make_policy(path, other)


@pytest.mark.parametrize(
    "bare", [torch.nn.Linear(3, 3), lambda observation, mask: 0, lambda seen: seen[:5], lambda obs: obs.shape]
)
def test_a_bare_module_or_function_of_observations_is_pointed_to_agent(bare, scenario):
    with pytest.raises(InputError, match=r"Agent\(it"):
        profit(bare, scenario)


def test_a_registered_id_is_not_called_unknown():
    with pytest.raises(InputError, match="has no native vector environment"):
        make_vec_env("CartPole-v1", 2)


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("dhmara_gym:dhmara/UnseenFarms-v0", None),
        (["dutch-arable", "dhmara/UnseenMixedFarms-v0"], None),
        ("dhmara/FieldByField-v0", "dhmara/UnseenFarms-v1"),
    ],
)
def test_the_farms_of_a_vec_env_can_differ(name, scenario):
    envs = make_vec_env(name, 6, seed=0, env_kwargs={"scenario": scenario} if scenario else None)
    envs.reset()
    observations = envs.step(np.array([envs.action_space.sample() for _ in range(6)]))[0]
    assert envs.observation_space.contains(observations[0])
    assert len({farm.name for farm in envs.get_attr("farm")}) > 1


def test_the_loader_provides_what_the_baselines_call():
    def parameters(function):
        return [
            (p.name, p.default) for p in inspect.signature(function).parameters.values() if p.name != "self"
        ]

    wanted = {name: method for name, method in vars(AgentLoader).items() if name.startswith("load_")}
    assert wanted
    for name, method in wanted.items():
        assert parameters(getattr(agent_loader(), name)) == parameters(method)
