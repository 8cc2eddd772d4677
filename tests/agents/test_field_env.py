import numpy as np
import pytest

from dhmara_agents.playing.inference import without_area
from dhmara_agents.training.field_env import FieldVectorEnv
from dhmara_gym import FarmEnv


@pytest.mark.parametrize("scenario", ["dutch-arable", "uncertain-fields"])
def test_a_single_field_grows_and_looks_as_it_does_on_its_farm(scenario):
    for seed in range(5):
        field, farm = FieldVectorEnv(1, scenario), FarmEnv(scenario)
        field.reset(seed=seed)
        farm.np_random = np.random.default_rng(seed)
        row = farm.np_random.integers(20, size=1)[0]
        farm.reset()
        for _ in range(70):
            alone, together = field.step([0])[0][0], farm.step(np.zeros(20, int))[0]
        np.testing.assert_allclose(alone, without_area(farm.farm.layout.split(together)[1])[row], atol=1e-6)
