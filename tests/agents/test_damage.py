"""Damaged policies and runs are refused with the cause."""

import json
import os

import numpy as np
import pytest
from stable_baselines3 import PPO

from dhmara_agents import train
from dhmara_agents.playing.loading import PRETRAINED
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_baselines import make_policy
from dhmara_gym import FarmEnv, InputError

QUICK = {"steps": 16, "rounds": 1, "farms": 2, "validation_seasons": 1, "updates": 1, "batch": 16}


@pytest.mark.parametrize("name", ["ppo", "learned-bids", "base"])
def test_every_array_of_a_policy_is_checked(name, tmp_path):
    whole, file = dict(np.load(PRETRAINED / f"{name}-farm.npz")), tmp_path / "policy.npz"
    for key in sorted(whole.keys() - {"header"} - ({"squashed"} if name == "base" else set())):
        rest = {other: array for other, array in whole.items() if other != key}
        for change in (
            {},
            {key: whole[key] * np.nan},
            {key: whole[key][None]},
            {key: whole[key].astype(str)},
        ):
            np.savez(file, **rest, **change)
            with pytest.raises(InputError, match=f"is damaged: the array {key} "):
                StoredNetwork.load(file)
    for edit in ({"kind": "other"}, {"about": {}}, {"about": {"farm": 3}}, {"format": "other"}):
        np.savez(file, **whole | {"header": json.dumps(json.loads(whole["header"].item()) | edit)})
        with pytest.raises(InputError, match="is damaged"):
            StoredNetwork.load(file)


def test_a_model_with_nan_is_refused(tmp_path):
    env = FarmEnv("tiny")
    model = PPO("MlpPolicy", env, seed=0)
    model.policy.action_net.bias.data[0] = np.nan
    model.save(tmp_path / "model.zip")
    for source in (model, tmp_path / "model.zip"):
        with pytest.raises(InputError, match=r"action_net\.bias are not finite"):
            make_policy(source, env)


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "base", "learned-bids"])
def test_a_truncated_checkpoint_is_refused(algorithm, tmp_path):
    history = train(algorithm, "tiny", tmp_path, **QUICK)
    for file in (tmp_path / "checkpoint-1").iterdir():
        whole = file.read_bytes()
        file.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(InputError, match="checkpoint-1: is missing or damaged"):
            train(algorithm, "tiny", tmp_path, **QUICK)
        file.write_bytes(whole)
    assert train(algorithm, "tiny", tmp_path, **QUICK) == history


def test_an_edited_run_is_refused(tmp_path):
    (row,) = train("learned-bids", "tiny", tmp_path, **QUICK)
    whole = json.loads((tmp_path / "run.json").read_text())
    histories = [[{}], [3], [row | {"profit": "much"}], [row, row]]
    for edit in [{"identity": {}}, {"format": "other"}, *({"history": rows} for rows in histories)]:
        (tmp_path / "run.json").write_text(json.dumps(whole | edit))
        with pytest.raises(InputError, match=r"run\.json: is damaged"):
            train("learned-bids", "tiny", tmp_path, **QUICK)


@pytest.mark.skipif(os.name != "posix", reason="needs locks")
def test_a_second_run_in_one_folder_is_refused(tmp_path):
    def start_another(done, total):
        train("learned-bids", "tiny", tmp_path, **QUICK)

    with pytest.raises(InputError, match="in use by another run"):
        train("learned-bids", "tiny", tmp_path, progress=start_another, **QUICK)
