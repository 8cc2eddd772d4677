import numpy as np
import pytest
import torch

import ppo_shared_fields
from dhmara_baselines import benchmark, compare


def test_the_plain_torch_file_trains_and_is_scored_by_the_books():
    settings = ppo_shared_fields.PPOSettings("farm", steps=32, farms=2, days=8, test_seasons=2)
    agent = ppo_shared_fields.train(settings)
    assert agent.actor[-1].bias[1:].all()  # they start at 0
    rainfed = compare("farm", ["none"], 2, workers=1).values("none").mean()
    assert ppo_shared_fields.mean_test_profit(agent, settings) == pytest.approx(rainfed)


def test_the_saved_file_plays_as_the_trained_agent_does(tmp_path):
    settings = ppo_shared_fields.PPOSettings(
        steps=16, farms=2, days=8, test_seasons=1, out=f"{tmp_path}/a.zip"
    )
    agent = ppo_shared_fields.train(settings)
    for weights in agent.parameters():  # so that it waters, and its doses depend on what it sees
        torch.nn.init.normal_(weights, std=0.5)
    ppo_shared_fields.save(agent, settings)
    (tmp_path / "vecnormalize.pkl").write_text("another run's, which must not be read")
    (season,) = compare(settings.scenario, {"mine": settings.out}, 1, workers=1).seasons["mine"]
    assert season.profit == pytest.approx(ppo_shared_fields.mean_test_profit(agent, settings))
    assert season.visits > 0


def test_the_benchmark_takes_the_scripts_file(tmp_path):
    out = str(tmp_path / "mine.zip")
    ppo_shared_fields.main(["--steps=16", "--farms=2", "--days=8", "--test-seasons=1", f"--out={out}"])
    result = benchmark({"mine": out}, tasks=["southern-winter"], quick=True, workers=1)
    assert len(result.generated["southern-winter"]["policies"]["mine"]) == 20


@pytest.mark.parametrize("flag", ["--out=mine.pt", "--out=no/such/folder.zip", "--scenario=nowhere"])
def test_the_script_refuses_bad_flags_before_it_trains(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        ppo_shared_fields.main([flag])
    assert flag.partition("=")[2] in capsys.readouterr().err


class TwoDaySeasons:
    day = 0

    def step(self, action):
        self.day += 1
        observation = {"farm": np.ones((1, 1), np.float32), "fields": np.ones((1, 2, 1), np.float32)}
        return observation, np.array([self.day]), np.array([self.day % 2 == 0]), None, {}


def test_returns_are_discounted_and_end_with_the_season():
    settings = ppo_shared_fields.PPOSettings(farms=1, days=4, gamma=0.5, gae_lambda=1)
    agent = ppo_shared_fields.FieldActorCritic(fields=2, features=2, levels=3)
    experience, _ = ppo_shared_fields.collect(agent, TwoDaySeasons(), torch.ones(1, 2, 2), settings)
    assert experience[-1].tolist() == pytest.approx([2, 2, 5, 4], abs=1e-5)


def test_the_loss_favours_the_dose_that_paid():
    torch.manual_seed(0)
    agent = ppo_shared_fields.FieldActorCritic(fields=1, features=2, levels=3)
    rows, actions, paid = torch.ones(2, 1, 2), torch.tensor([[1], [2]]), torch.tensor([1.0, -1.0])
    log_probs = agent.doses(rows).log_prob(actions).sum(dim=-1).detach()
    batch = [rows, actions, log_probs, paid, paid]
    ppo_shared_fields.ppo_loss(agent, batch, ppo_shared_fields.PPOSettings()).backward()
    slopes = agent.actor[-1].bias.grad
    assert slopes[1] < 0 < slopes[2]
