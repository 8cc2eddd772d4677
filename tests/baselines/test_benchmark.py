import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

from dhmara_baselines import Agent, Benchmark, benchmark, compare, make_policy, play_season
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.benchmarking.protocol import ANCHORS, reference_profits
from dhmara_baselines.comparison import workers
from dhmara_baselines.comparison.results import interval
from dhmara_baselines.rules.heuristics import Threshold
from dhmara_baselines.rules.tuning import shipped_scenario
from dhmara_cli.main import main
from dhmara_gym import FarmEnv, InputError, load_scenario


def invented(**policies):
    table = {"task": {"anchors": {"none": [10, 20], "hindsight": [30, 80]}, "policies": policies}}
    return Benchmark(1, False, table, table, dict.fromkeys(policies, 0.0), {})


def test_scores_run_from_none_to_hindsight():
    result = invented(low=[10, 20], high=[30, 80], between=[30, 40])
    assert [row["score"] for row in result.summary().values()] == [0, 100, 50]
    assert result.scores()["high"].tolist() == [[50], [150]]
    assert result.difference("high", "between")["chance"] == 0.75
    assert result.difference("high", "low")["interval"] == [100, 100]
    assert result.agreement() == {"mean_gap": 0, "same_order": 1}


def test_results_are_written_and_read_back(tmp_path):
    result = invented(**{"<b>mine</b>": [20, 50]})
    result.write_json(tmp_path / "result.json")
    assert Benchmark.read_json(tmp_path / "result.json").to_dict() == result.to_dict()
    result.write_report(tmp_path / "report.html")
    assert "<b>mine" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    (tmp_path / "cut.json").write_text((tmp_path / "result.json").read_text().replace("[20, 50]", "[20]"))
    with pytest.raises(InputError, match="not a whole benchmark"):
        Benchmark.read_json(tmp_path / "cut.json")


@pytest.mark.parametrize("name", ["allocation", "uncertain-fields, recorded", "test-farm-3"])
def test_stored_references_are_what_is_computed(name):
    part = next(part for part in protocol.season_sets() if part.name == name)
    result = compare(
        shipped_scenario(part.scenario), ANCHORS, 1, part.seed, deal_years=part.recorded, workers=1
    )
    for anchor, stored in reference_profits(part).items():
        assert len(stored) == part.seasons
        assert result.values(anchor)[0] == pytest.approx(stored[0], rel=1e-3)


def test_the_command_scores_and_resumes(tmp_path, monkeypatch):
    words = ["benchmark", "--policies", "none,threshold", "--tasks", "allocation", "--quick", "--json"]
    words += ["--workers", "1", "--out", str(tmp_path / "out.json")]
    played, play = [], workers.SeasonRunner.play

    def interrupted_once(job, task):
        played.append(task)
        if len(played) == 50:
            raise KeyboardInterrupt
        return play(job, task)

    monkeypatch.setattr(workers.SeasonRunner, "play", interrupted_once)
    assert CliRunner().invoke(main, words).exit_code == 130
    policies = json.loads(CliRunner().invoke(main, words).stdout)["policies"]
    assert len(played) == 2 * (20 + 18) + 1
    assert [path.name for path in tmp_path.iterdir()] == ["out.json"]
    assert policies["none"]["score"] == pytest.approx(0, abs=1e-3)
    low, high = policies["threshold"]["interval"]
    assert 30 < low < policies["threshold"]["tasks"]["allocation"] < high < 90


def test_a_policy_that_lacks_a_task_gets_no_suite_score(caplog):
    idle = Agent(lambda observation: np.zeros(20, int))
    result = benchmark(
        {"mine": {"unseen-farms": idle}}, tasks=["allocation", "unseen-farms"], quick=True, workers=1
    )
    row = result.summary()["mine"]
    assert row["score"] is None
    assert row["tasks"] == {"unseen-farms": pytest.approx(0, abs=1e-3)}
    assert "not scored on allocation" in caplog.text
    with pytest.raises(InputError, match="made for 'farm'"):
        benchmark([make_policy("none", load_scenario("farm"))], tasks=["allocation"])


def test_dealing_plays_every_year_in_turn():
    years = load_scenario("farm").source("test").real.years
    assert compare("farm", ["none"], 13, deal_years=True, workers=1).years == [*years, *years[:2]]


def coverage(draw_years, dealt):
    """How often the interval from 20 seasons of 11 years holds the true mean, which is 0."""
    rng, hits = np.random.default_rng(0), 0
    for _ in range(2000):
        year = np.arange(20) % 11 if dealt else rng.integers(11, size=20)
        low, high = interval(draw_years(rng)[year], year)
        hits += low <= 0 <= high
    return hits / 2000


def test_the_coverage_that_the_manual_states():
    def even(rng):
        return rng.standard_normal(11)

    def skewed(rng):  # most of the lead comes from rare droughts
        return rng.lognormal(size=11) - np.exp(0.5)

    found = [coverage(years, dealt) for years in (even, skewed) for dealt in (False, True)]
    assert found == pytest.approx([0.93, 0.95, 0.81, 0.84], abs=0.015)


def test_the_rule_can_water_a_seedbed_and_pace_a_budget():
    farm = FarmEnv("farm", split="test")
    plain, seedbed = (
        play_season(farm, make_policy("threshold", farm, seedbed=on), 0, year=1996) for on in (False, True)
    )
    assert seedbed.profit > plain.profit + 1000

    env = FarmEnv("allocation")
    eager, paced = (
        play_season(env, Threshold(env.farm, 0.8, 2, pacing=pacing), 0, trace=True) for pacing in (0, 1)
    )
    assert paced.trace["water_mm"][60] < 0.6 * eager.trace["water_mm"][60]


def test_a_change_that_shows_on_one_scenario_replays_them_all(tmp_path, monkeypatch, caplog):
    parts = [part._replace(seasons=2) for part in protocol.season_sets(("allocation",))]
    monkeypatch.setattr(protocol, "season_sets", lambda *_: parts)
    run = {"tasks": ["allocation"], "workers": 1, "journal": tmp_path / "journal"}
    policies = {"mine": lambda view: np.zeros(20, int)}
    first = benchmark(policies, **run)
    *lines, last = run["journal"].read_text().splitlines()
    run["journal"].write_text("\n".join([*lines, re.sub(r'"visits": 0', '"visits": 1', last)]))
    played, play = [], workers.SeasonRunner.play
    monkeypatch.setattr(
        workers.SeasonRunner, "play", lambda job, task: played.append(task.seed) or play(job, task)
    )
    assert benchmark(policies, **run).recorded == first.recorded
    assert played[-2:] == [parts[0].seed, parts[0].seed + 1]
    assert caplog.text.count("no longer plays as it did") == 1
