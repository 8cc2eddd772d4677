import numpy as np
import pytest
import torch

import ppo_shared_fields
from dhmara_baselines import compare
from manual import training


def no_water(observation):
    shape = observation["fields"].shape[:2] if isinstance(observation, dict) else len(observation)
    return np.zeros(shape, int)


@pytest.mark.parametrize("interface", [training.FIELD_BY_FIELD, training.DAY_BY_DAY])
def test_learners_play_the_baselines_seasons(interface):
    expected = compare("farm", ["none"], 2, 2**32, split="train", workers=1).values("none").mean()
    assert training.mean_profit(no_water, interface, "train", 2) == pytest.approx(expected)


def test_the_plain_torch_file_trains_and_is_scored_by_the_books():
    settings = ppo_shared_fields.Settings(steps=32, farms=2, days=8, test_seasons=2)
    agent = ppo_shared_fields.train(settings)
    assert agent.actor[-1].bias[1:].all()  # they start at 0
    rainfed = compare("farm", ["none"], 2, workers=1).values("none").mean()
    assert ppo_shared_fields.mean_test_profit(agent, settings) == pytest.approx(rainfed)


class TwoDaySeasons:
    day = 0

    def step(self, action):
        self.day += 1
        observation = {"farm": np.ones((1, 1), np.float32), "fields": np.ones((1, 2, 1), np.float32)}
        return observation, np.array([self.day]), np.array([self.day % 2 == 0]), None, {}


def test_returns_are_discounted_and_end_with_the_season():
    settings = ppo_shared_fields.Settings(farms=1, days=4, gamma=0.5, gae_lambda=1)
    agent = ppo_shared_fields.Agent(fields=2, features=2, levels=3)
    experience, _ = ppo_shared_fields.collect(agent, TwoDaySeasons(), torch.ones(1, 2, 2), settings)
    assert experience[-1].tolist() == pytest.approx([2, 2, 5, 4], abs=1e-5)


def test_the_loss_favours_the_dose_that_paid():
    torch.manual_seed(0)
    agent = ppo_shared_fields.Agent(fields=1, features=2, levels=3)
    rows, actions, paid = torch.ones(2, 1, 2), torch.tensor([[1], [2]]), torch.tensor([1.0, -1.0])
    log_probs = agent.doses(rows).log_prob(actions).sum(dim=-1).detach()
    batch = [rows, actions, log_probs, paid, paid]
    ppo_shared_fields.ppo_loss(agent, batch, ppo_shared_fields.Settings()).backward()
    slopes = agent.actor[-1].bias.grad
    assert slopes[1] < 0 < slopes[2]
