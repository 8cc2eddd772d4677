"""What a release wrote opens whole in every later one. Add a folder for a new version; never edit one."""

import json
from pathlib import Path

import pytest

from dhmara_baselines import Comparison, make_policy, play_season
from dhmara_gym import FarmEnv

V1 = Path(__file__).parent / "v1"


@pytest.mark.parametrize(
    ("policy", "profit"),
    [
        ("none", 3906),
        ("driest-first", 9294),
        (V1 / "agent.npz", 13_959),
        (V1 / "value.npz", 18_344),
        (V1 / "base.npz", 13_652),
    ],
)
def test_a_stored_scenario_and_policy_earn_what_they_did(policy, profit):
    env = FarmEnv(V1 / "scenario.toml")
    assert play_season(env, make_policy(policy, env), 0, year=1976).profit == pytest.approx(profit, rel=5e-3)


def test_a_stored_comparison_opens_whole(tmp_path):
    stored, result = (
        json.loads((V1 / "comparison.json").read_bytes()),
        Comparison.read_json(V1 / "comparison.json"),
    )
    assert (result.seeds, result.years, result.scenario) == (
        stored["seeds"],
        stored["years"],
        stored["scenario"],
    )
    for label, entry in stored["policies"].items():
        for measure in ("profit", "yield_t_ha", "water_mm", "visits", "days", "seconds_per_decision"):
            assert result.values(label, measure).tolist() == entry[measure]
        assert result.to_dict()["policies"][label]["traces"] == entry["traces"]
    result.write_report(tmp_path / "report.html")
    assert "multibid" in (tmp_path / "report.html").read_text(encoding="utf-8")
