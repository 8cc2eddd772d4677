"""Release 0.2.0's seasons and files, which `release_v2.py` and that release itself wrote.

Its names and flags are tested beside those of release 0.1.0, in `test_release.py`.
"""

import json
import lzma
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from dhmara_agents.playing.stored import StoredNetwork
from dhmara_baselines import Benchmark, compare

V2 = Path(__file__).parent / "v2"
LEADERBOARD = Path(__file__).parents[2] / "docs" / "results" / "leaderboard.json"
RELEASE = runpy.run_path(str(V2.parent / "release_v2.py"))
ENVIRONMENTS, POLICIES = RELEASE["environment_cases"](), RELEASE["policy_cases"]()
PICKLES = pickle.loads(lzma.decompress((V2 / "pickles.xz").read_bytes()))
PROFIT_TOLERANCE = 4e-4  # another processor's rounding can tip a close decision


def assert_as_stored(now, name, rtol=1e-6, atol=1e-4):
    with np.load(V2 / "seasons.npz") as seasons:
        np.testing.assert_allclose(now, seasons[name], rtol=rtol, atol=atol)


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_an_environment_plays_the_released_season(name):
    assert_as_stored(ENVIRONMENTS[name](), name)


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_earns_what_it_did(name, monkeypatch):
    released = StoredNetwork.load(V2 / "shipped-generalist.npz")  # a later release may ship a better one
    monkeypatch.setattr("dhmara_agents.playing.loading.pretrained_generalist", lambda: released)
    assert_as_stored(POLICIES[name](), name, PROFIT_TOLERANCE)


@pytest.mark.parametrize("name", RELEASE["SNAPSHOTS"])
def test_a_pickled_snapshot_plays_on_as_it_did(name):
    for future in RELEASE["futures"](name):
        played = RELEASE["restored_season"](name, pickle.loads(PICKLES[name]), future)
        assert_as_stored(played, f"{name}, {future}")


def test_a_pickled_snapshot_of_uncertain_fields_takes_a_fresh_future():
    snapshot, env = pickle.loads(PICKLES["uncertain fields"]), RELEASE["snapshot_env"]("uncertain fields")
    observation, _ = env.restore(snapshot, future="fresh", seed=1)
    assert env.view().day == snapshot.day
    assert np.isfinite(RELEASE["play"](env, observation)).all()


def test_a_pickled_scenario_plays_as_it_did():
    assert_as_stored(RELEASE["scenario_season"](pickle.loads(PICKLES["Scenario"])), "Scenario")


@pytest.mark.parametrize("name", ["generalist.npz", "shared.zip"])
def test_a_trained_policy_earns_what_it_did(name):
    assert_as_stored(RELEASE["policy_season"]("farm", V2 / name), name, PROFIT_TOLERANCE)


def test_a_saved_shared_field_policy_gives_the_outputs_that_it_did():
    assert_as_stored(RELEASE["model_outputs"](V2 / "shared.zip"), "model outputs", 1e-4)


def assert_contains(now, stored):
    """Every stored value is still there. A later release may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_contains(now[key], value)
    else:
        assert now == pytest.approx(stored)


def test_a_stored_benchmark_opens_whole(tmp_path):
    stored, result = (
        json.loads((V2 / "benchmark.json").read_bytes()),
        Benchmark.read_json(V2 / "benchmark.json"),
    )
    del stored["version"]  # it may be written again in a later version of the format
    assert_contains(result.to_dict(), stored)
    result.write_report(tmp_path / "report.html")
    assert "driest-first" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("task", RELEASE["JOURNAL_TASKS"])
def test_a_stored_journal_gives_its_seasons_back(task, tmp_path, monkeypatch):
    versions = json.loads((V2 / "benchmark.json").read_bytes())["packages"]
    monkeypatch.setattr("importlib.metadata.version", versions.get)  # other versions never share seasons
    monkeypatch.setattr("platform.python_version", lambda: versions["python"])
    journal = shutil.copy(V2 / "journal.jsonl", tmp_path)
    result = compare(task, RELEASE["JOURNAL_POLICIES"], 2, workers=1, journal=journal)
    entries = [json.loads(line) for line in (V2 / "journal.jsonl").read_text().splitlines()[1:] if line]
    for measure in ("profit", "seconds_per_decision"):  # a season played again would take another time
        for policy in RELEASE["JOURNAL_POLICIES"]:
            assert set(result.values(policy, measure)) <= {entry["season"][measure] for entry in entries}


def test_a_season_of_the_leaderboard_gives_its_stored_profits():
    stored = Benchmark.read_json(LEADERBOARD).generated["allocation"]
    profits = stored["policies"] | {"none": stored["anchors"]["none"]}
    first_seed = 1000  # of this task, in protocol 1
    policies = {label: label.partition(",")[0] for label in profits}
    options = {"rollout, learned base": {"base_policy": "generalist"}}
    result = compare("allocation", policies, 1, first_seed, options=options, solver="auto", workers=1)
    now = {policy: result.values(policy)[0] for policy in profits}
    assert now == pytest.approx(
        {policy: values[0] for policy, values in profits.items()}, rel=PROFIT_TOLERANCE
    )
