import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from dhmara_gym import FarmEnv, FarmVectorEnv, InputError, load_scenario, random_scenario

IDS = ["AmpleWater", "Allocation", "FewMachines", "SouthernWinter", "UncertainFields", "UnseenFarms"]


@pytest.mark.parametrize("name", IDS)
def test_tasks_are_sound_environments_with_the_same_spaces(name):
    env = gymnasium.make(f"dhmara/{name}-v0").unwrapped
    check_env(env, skip_render_check=True)
    first = FarmEnv("ample-water")
    assert (env.observation_space, env.action_space) == (first.observation_space, first.action_space)


def test_uncertain_fields_show_readings_and_not_the_truth():
    env, many = FarmEnv("uncertain-fields"), FarmVectorEnv(2, "uncertain-fields")
    env.reset(seed=4), many.reset(seed=3)
    errors = []
    for _ in range(60):
        observation = env.step(np.zeros(20, int))[0]
        np.testing.assert_array_equal(many.step(np.zeros((2, 20), int))[0][1], observation)
        seen, real = env.view().fields, env.snapshot()
        assert seen.clients is env.farm.clients
        np.testing.assert_array_equal(env.farm.layout.split(observation)[1], seen.features)
        errors.append(seen.moisture - real.clients.ask(real.states, lambda model: model.moisture))
    assert np.std(errors) == pytest.approx(0.15, rel=0.1)
    assert not np.allclose(real.clients.parts[0].model.sites, env.farm.clients.parts[0].model.sites)

    np.testing.assert_array_equal(env.restore(real, future="fresh", seed=1)[0], observation)


def test_uncertainty_needs_wheat():
    with pytest.raises(InputError, match="uncertainty"):
        load_scenario("tiny", overrides={"uncertainty": {"soil": 0.1}})


def test_random_farms_repeat_and_keep_the_splits_apart():
    assert random_scenario(3).settings == random_scenario(3).settings
    assert random_scenario(3).settings.fields != random_scenario(3, "test").settings.fields
    env = gymnasium.make("dhmara/UnseenFarms-v0").unwrapped
    names = []
    for seed in (0, None, 0):
        env.reset(seed=seed)
        names.append(env.farm.name)
    assert names[0] == names[2] != names[1]
    assert all(name.startswith("train-farm-") for name in names)


@pytest.mark.parametrize("mode", ["flat", "structured"])
def test_random_mixed_farms_have_the_spaces_of_the_built_in_ones(mode):
    built_in = FarmEnv("dutch-arable", observation_mode=mode)
    for number in range(4):
        scenario = random_scenario(number, mixed=True)
        env = FarmEnv(scenario, observation_mode=mode)
        assert env.observation_space == built_in.observation_space
        assert env.action_space == built_in.action_space
        assert len(set(scenario.farm.field_crops)) >= 2
        assert scenario.settings == random_scenario(number, mixed=True).settings
        assert scenario.settings.fields != random_scenario(number, "test", mixed=True).settings.fields
