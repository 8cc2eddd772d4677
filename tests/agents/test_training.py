import csv
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

from dhmara_agents import train
from dhmara_agents.playing.inference import field_rows, perceptron
from dhmara_agents.playing.loading import PRETRAINED
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_agents.training.settings import settings_for
from dhmara_baselines import compare, make_policy, play_season
from dhmara_gym import FarmEnv, InputError, load_scenario

QUICK = {
    "ppo": {"steps": 768, "farms": 4, "batch": 320},
    "sac": {"steps": 240, "farms": 4, "batch": 32},
    "base": {"steps": 1536, "farms": 8, "batch": 128},
    "learned-bids": {"steps": 30_000, "farms": 2, "updates": 10},
    "generalist": {"steps": 300, "updates": 10},
}


def weights(folder):
    return StoredNetwork.load(folder / "policy.npz").weights


def same(first, second):
    return first.keys() == second.keys() and all(np.array_equal(first[key], second[key]) for key in first)


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("ppo", {"steps": 120_000, "batch": 1024}),
        ("learned-bids", {"steps": 2_000_000, "farms": 24, "updates": 200}),
    ],
)
def test_a_short_run_learns(algorithm, settings, small_farm, tmp_path):
    small_farm["weather"]["train_years"] = [1976, 1982, 1986]
    train(algorithm, small_farm, tmp_path, rounds=4, validation_seasons=3, **settings)
    result = compare(
        small_farm, {"none": "none", "busy": "driest-first", "trained": str(tmp_path)}, 4, workers=1
    )
    profit = {label: row["profit"] for label, row in result.summary().items()}
    assert profit["trained"] > 1.1 * max(profit["none"], profit["busy"])


@pytest.mark.parametrize("algorithm", QUICK)
def test_an_interrupted_run_resumes_to_the_same_policy(algorithm, small_farm, tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    settings = QUICK[algorithm] | {"rounds": 3, "validation_seasons": 1}
    whole = train(algorithm, small_farm, tmp_path / "whole", **settings)
    with pytest.raises(KeyboardInterrupt):
        train(algorithm, small_farm, tmp_path / "broken", progress=interrupt, **settings)
    rounds = []
    resumed = train(
        algorithm, small_farm, tmp_path / "broken", progress=lambda done, _: rounds.append(done), **settings
    )
    assert rounds == [2]
    assert [row["profit"] for row in resumed] == [row["profit"] for row in whole]
    assert same(weights(tmp_path / "whole"), weights(tmp_path / "broken"))
    assert same(*(last_weights(tmp_path / name / "checkpoint-3") for name in ("whole", "broken")))

    assert len(list(csv.DictReader((tmp_path / "broken" / "progress.csv").read_text().splitlines()))) == 3
    assert list((tmp_path / "broken" / "tensorboard").glob("events.*"))
    with pytest.raises(InputError, match="holds a run with seed = 0, not 1"):
        train(algorithm, small_farm, tmp_path / "whole", seed=1, **settings)


@pytest.mark.parametrize("algorithm", ["ppo", "learned-bids"])
def test_more_steps_extend_a_finished_run(algorithm, small_farm, tmp_path):
    def run(name, times, **changes):
        settings = QUICK[algorithm] | {"steps": int(times * steps), "rounds": 2, "validation_seasons": 1}
        return train(algorithm, small_farm, tmp_path / name, **settings | changes)

    steps = QUICK[algorithm]["steps"]
    first = run("once", 1)
    shutil.copytree(tmp_path / "once", tmp_path / "twice")
    longer = run("once", 2)
    assert longer[:2] == first
    assert [row["steps"] for row in longer] == [steps // 2 * rounds for rounds in (1, 2, 3, 4)]
    assert run("once", 2) == run("once", 1) == longer
    assert [len(run("twice", times)) for times in (1.1, 2)] == [3, 4]
    assert same(*(last_weights(tmp_path / name / "checkpoint-4") for name in ("once", "twice")))
    for times, changes, message in [(0.5, {}, "steps = "), (3, {"seed": 1}, "seed = "), (1e4, {}, "limit")]:
        with pytest.raises(InputError, match=message):
            run("once", times, **changes)


def test_an_extended_run_keeps_the_final_rate():
    settings = settings_for("ppo", rounds=3, learning_rate=0.04, final_learning_rate=0.01)
    assert [settings.rate_in(index) for index in range(5)] == pytest.approx([0.04, 0.02, 0.01, 0.01, 0.01])


@pytest.mark.parametrize("algorithm", ["ppo", "learned-bids"])
def test_a_released_run_can_be_extended(algorithm, tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "v1"
    folder = shutil.copytree(stored / f"run-{algorithm}", tmp_path / "run")
    before = json.loads((folder / "run.json").read_text())
    settings = before["identity"] | {"steps": 2 * before["identity"]["steps"]}
    history = train(out=folder, **settings | {"scenario": stored / "own_model.toml"})
    assert history[0] == before["history"][0]
    assert history[-1]["steps"] == settings["steps"]


def last_weights(checkpoint):
    import torch

    if (checkpoint / "state.pt").exists():
        state = torch.load(checkpoint / "state.pt")
        return state["networks"] if isinstance(state, dict) else state[0]
    with zipfile.ZipFile(checkpoint / "model.zip") as archive, archive.open("policy.pth") as file:
        return torch.load(file)


def test_the_stored_network_acts_like_the_model_it_came_from(small_farm, tmp_path):
    import pickle

    train("ppo", small_farm, tmp_path, rounds=1, validation_seasons=1, **QUICK["ppo"])
    env = FarmEnv(small_farm)
    rows = field_rows(env.reset(seed=0)[0], env.farm)
    normaliser = pickle.loads((tmp_path / "checkpoint-1" / "model_vecnormalize.pkl").read_bytes())
    expected, _ = PPO.load(tmp_path / "checkpoint-1" / "model.zip").predict(
        normaliser.normalize_obs(rows), deterministic=True
    )
    assert perceptron(weights(tmp_path), rows) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_a_stock_run_can_be_played(algorithm, small_farm, tmp_path):
    history = train(
        algorithm, small_farm, tmp_path, stock=True, steps=120, rounds=1, farms=1, validation_seasons=1
    )
    env = FarmEnv(small_farm)
    assert play_season(env, make_policy(tmp_path, env), 2**32, year=1976).profit == history[0]["profit"]


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        train("ppo", "paper", tmp_path)


def test_an_agent_trained_on_30_fields_runs_on_1000():
    scenario = load_scenario(
        "paper", overrides={"fields": [{"count": 1000}], "machines": [{"count": 99, "capacity": 2}]}
    )
    result = compare(scenario, ["none", "ppo"], 1, workers=1)
    assert result.values("ppo")[0] > 1.1 * result.values("none")[0]


@pytest.mark.parametrize("scenario", ["paper", "farm"])
def test_the_pretrained_policies_beat_the_simple_ones(scenario):
    result = compare(
        scenario, ["driest-first", "multibid", "ppo", "learned-bids"], 12, solver="dp", workers=1
    )
    profit = {label: row["profit"] for label, row in result.summary().items()}
    assert min(profit["ppo"], profit["learned-bids"]) > max(profit["driest-first"], profit["multibid"])


def test_the_pretrained_files_are_small_and_say_how_they_were_made():
    files = list(PRETRAINED.glob("*.npz"))
    assert len(files) == 6
    assert sum(file.stat().st_size for file in files) < 2**20
    assert all(StoredNetwork.load(file).about["command"].startswith("dhmara train ") for file in files)


def test_a_stored_policy_explains_what_is_wrong_with_it(tmp_path):
    source, env = PRETRAINED / "ppo-paper.npz", FarmEnv("farm")
    with pytest.raises(InputError, match=r"trained on 'paper' with doses .* but 'farm' has"):
        make_policy(source, env)
    with pytest.raises(InputError, match="is a whole policy"):
        make_policy("multibid", env, base_policy=PRETRAINED / "ppo-farm.npz")
    (tmp_path / "cut.npz").write_bytes(source.read_bytes()[:500])
    np.savez(tmp_path / "pickled.npz", header=np.array([{}], object))
    np.savez(tmp_path / "newer.npz", header=json.dumps({"format": "dhmara-policy", "version": 3}))
    for name, message in [("cut", "damaged"), ("pickled", "damaged"), ("newer", "has version 3")]:
        with pytest.raises(InputError, match=message):
            make_policy(tmp_path / f"{name}.npz", env)
