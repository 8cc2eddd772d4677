"""Release 0.1.0's seasons, names, flags and files, which `release.py` and that release itself wrote."""

import csv
import functools
import importlib
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from dhmara_agents import train
from dhmara_baselines import compare, make_policy, play_season
from dhmara_gym import FarmEnv

V1 = Path(__file__).parent / "v1"
RELEASE = runpy.run_path(str(V1.parent / "release.py"))
ENVIRONMENTS, POLICIES = RELEASE["environment_cases"](), RELEASE["policy_cases"]()
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=["v1", "v2"])
def interface(request):
    """The public names and flags of each release."""
    return json.loads((V1.parent / request.param / "interface.json").read_bytes())


def stored_season(name):
    with np.load(V1 / "seasons.npz") as seasons:
        return seasons[name]


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_an_environment_plays_the_released_seasons(name):
    np.testing.assert_allclose(ENVIRONMENTS[name](), stored_season(name), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_earns_what_it_did(name):
    # Another processor's rounding can tip a close decision.
    # Under the real weather many bids tie, and the release's own code differs by 0.2% between processors.
    tolerance = 4e-3 if name == "hindsight on farm" else 4e-4
    np.testing.assert_allclose(POLICIES[name](), stored_season(name), rtol=tolerance)


def test_every_released_name_still_exists(interface):
    for path in interface["names"]:
        module = max((m for m in RELEASE["MODULES"] if path.startswith(f"{m}.")), key=len)
        name, *member = path.removeprefix(f"{module}.").split(".")
        thing = getattr(importlib.import_module(module), name)
        assert not member or member[0] in RELEASE["members"](thing), path


def test_every_released_call_still_binds(interface):
    for path, released in interface["names"].items():
        if not released or any(name.startswith("_") for name, _, _ in released):
            continue  # not callable, or a record that only the library makes
        module = max((m for m in RELEASE["MODULES"] if path.startswith(f"{m}.")), key=len)
        parts = path.removeprefix(f"{module}.").split(".")
        now = RELEASE["parameters"](functools.reduce(getattr, parts, importlib.import_module(module)))
        by_position = [p for p in released if p[1] in POSITIONAL]
        assert now[: len(by_position)] == by_position, path
        assert [p for p in released if p not in now] == [], path
        assert [p for p in now if p not in released and p[2] is None and "VAR" not in p[1]] == [], path


def test_every_released_flag_still_exists(interface):
    now = RELEASE["flags"]()
    for flag, released in interface["flags"].items():
        assert now[flag]["default"] == released["default"], flag
        assert set(released["choices"]) <= set(now[flag]["choices"]), flag


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_scenario_with_a_model_gives_the_stored_csv(tmp_path):
    compare(V1 / "own_model.toml", ["none", "random", "multibid"], 3, workers=1).write_csv(tmp_path / "r.csv")
    for now, stored in zip(rows(tmp_path / "r.csv"), rows(V1 / "comparison.csv"), strict=True):
        assert list(now)[: len(stored)] == list(stored)
        for column in ("scenario", "split", "policy", "seed", "year", "visits", "days"):
            assert now[column] == stored[column]
        for column in ("profit", "yield_t_ha", "water_mm"):
            assert float(now[column]) == pytest.approx(float(stored[column]))


@pytest.mark.parametrize("scenario", [V1 / "own_model.toml", "two-resources"])
def test_a_stored_journal_spares_every_season(scenario, tmp_path, monkeypatch):
    versions = dict(pair.split("=") for pair in rows(V1 / "comparison.csv")[0]["packages"].split())
    monkeypatch.setattr("importlib.metadata.version", versions.get)  # other versions never share seasons
    monkeypatch.setattr("platform.python_version", lambda: versions["python"])
    journal, played = shutil.copy(V1 / "journal.jsonl", tmp_path), []
    result = compare(
        scenario,
        ["none", "random", "multibid"],
        3,
        journal=journal,
        progress=lambda *done: played.append(done),
    )
    assert played == []
    stored = [json.loads(line) for line in (V1 / "journal.jsonl").read_text().splitlines()[1:] if line]
    assert set(result.values("multibid")) <= {entry["season"]["profit"] for entry in stored}


@pytest.mark.parametrize("algorithm", ["ppo", "learned-bids"])
def test_a_stored_run_plays_and_resumes(algorithm, tmp_path):
    folder = shutil.copytree(V1 / f"run-{algorithm}", tmp_path / "run")
    stored = json.loads((folder / "run.json").read_bytes())
    env = FarmEnv(V1 / "own_model.toml")
    policy = make_policy(folder, env)
    validation = [play_season(env, policy, 2**32 + i, year=y).profit for i, y in enumerate((1976, 1980))]
    assert np.mean(validation) == pytest.approx(stored["history"][0]["profit"])

    settings = {
        key: value for key, value in stored["identity"].items() if key not in ("scenario", "algorithm")
    }
    history = train(algorithm, V1 / "own_model.toml", folder, **settings)
    assert (len(history), history[0]) == (2, stored["history"][0])
