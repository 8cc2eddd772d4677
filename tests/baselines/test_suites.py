"""The benchmark's suites, its validation seasons, and results over several training runs."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import mannwhitneyu, t

from dhmara_baselines import Benchmark, benchmark, compare
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.reports.tables import leaderboard
from dhmara_baselines.rules.tuning import shipped_scenario
from dhmara_cli.main import main
from dhmara_gym import FarmEnv, InputError


def with_runs(best, **gains):
    """A result from the reference's gains (tasks, seasons) and each policy's (runs, tasks, seasons)."""
    tasks = {
        f"task {k}": {
            "anchors": {"none": [0.0] * len(top), "hindsight": top.tolist()},
            "policies": {label: runs[:, k].mean(axis=0).tolist() for label, runs in gains.items()},
            "runs": {label: runs[:, k].tolist() for label, runs in gains.items()},
        }
        for k, top in enumerate(best)
    }
    return Benchmark(1, False, tasks, {}, dict.fromkeys(gains, 0.0), {})


def simulated(rng, mean, best, spread=0.08, runs=5):
    """Runs differ from each other, on each task, and in each season. Their true score is 100 × `mean`."""
    share = (
        mean + spread * rng.standard_normal((runs, 1, 1)) + 0.03 * rng.standard_normal((runs, len(best), 1))
    )
    return best * (share + 0.1 * rng.standard_normal(best.shape))


def test_figures_over_runs_equal_an_independent_calculation(tmp_path):
    rng = np.random.default_rng(0)
    best = rng.lognormal(size=(3, 12))
    gains = {"a": simulated(rng, 0.7, best), "b": simulated(rng, 0.65, best, runs=4)}
    with_runs(best, **gains).write_json(tmp_path / "runs.json")
    result = Benchmark.read_json(tmp_path / "runs.json")
    a, b = (100 * gains[label].sum(axis=2) / best.sum(axis=1) for label in "ab")
    assert result.run_scores()["a"] == pytest.approx(a)
    assert result.summary()["b"]["runs"] == pytest.approx(b.mean(axis=1))
    lead = result.difference("a", "b")
    assert lead["mean"] == pytest.approx(a.mean() - b.mean())
    assert lead["improvement"] == pytest.approx(mannwhitneyu(a, b).statistic.mean() / 20)  # as in rliable
    assert lead["chance"] == pytest.approx(np.mean([x > y for x in gains["a"] for y in gains["b"]]))


def test_without_seasonal_noise_the_interval_is_students():
    scores = np.array([61.0, 70, 66, 58, 73])
    row = with_runs(np.ones((2, 4)), a=np.tile(scores[:, None, None] / 100, (1, 2, 4))).summary()["a"]
    expected = t.interval(0.95, 4, scores.mean(), scores.std(ddof=1) / 5**0.5)
    assert row["interval"] == pytest.approx(expected, abs=1)  # a plain bootstrap is 3 points off


@pytest.mark.parametrize("spread", [0.0, 0.08])
def test_the_interval_of_five_runs_covers_the_true_score(spread):
    rng, hits = np.random.default_rng(0), 0
    for _ in range(200):
        best = rng.lognormal(sigma=0.6, size=(2, 20))
        low, high = with_runs(best, a=simulated(rng, 0.7, best, spread)).summary()["a"]["interval"]
        hits += low <= 70 <= high
    assert 0.88 <= hits / 200 < 1


def test_runs_make_one_entry_and_a_subset_is_not_the_suites_score(tmp_path, monkeypatch, caplog):
    monkeypatch.syspath_prepend(tmp_path)
    code = "def run{0}(view):\n    return 2 * (view.fields.moisture < 0.{0}5)\n"
    (tmp_path / "my_runs.py").write_text(code.format(0) + code.format(1))
    words = "benchmark --suite crops --validation --tasks dutch-arable --workers 1 --json --runs 2"
    done = CliRunner().invoke(main, [*words.split(), "--policies", "mine=my_runs:run{run},none"])
    result = json.loads(done.stdout)
    mine, none = result["policies"].values()
    assert len(set(mine["runs"])) == 2 and mine["score"] == pytest.approx(np.mean(mine["runs"]))
    assert "runs" not in none and none["score"] == pytest.approx(0, abs=1e-3)
    assert "mine has fewer than 3 runs" in caplog.text
    assert (result["whole_suite"], result["validation"]) == (False, True)
    assert leaderboard(result).header[1].startswith("Mean of these tasks")


@pytest.mark.parametrize(
    ("policies", "arguments", "message"),
    [
        (["none"], {"runs": 3}, "needs a policy with {run}"),
        (["runs/{run}.zip"], {}, "give the number of runs"),
        (["runs/{run}.zip"], {"runs": 0}, "runs must be"),
        ({"mine": []}, {}, "the runs of policy mine"),
        (["none"], {"suite": "crop"}, "did you mean 'crops'"),
        (["none"], {"suite": "crops", "tasks": ["allocation"]}, "unknown task of the suite crops"),
    ],
)
def test_faulty_suites_and_runs_are_refused(policies, arguments, message):
    with pytest.raises(InputError, match=message):
        benchmark(policies, **arguments)


def test_every_set_has_its_own_seeds_and_stored_references():
    parts = [
        p for s in protocol.SUITES for v in (False, True) for p in protocol.season_sets(None, False, s, v)
    ]
    seeds = [seed for part in parts for seed in range(part.seed, part.seed + part.seasons)]
    assert len(set(seeds)) == len(seeds)
    for part in parts:
        assert [len(profits) for profits in protocol.reference_profits(part).values()] == [part.seasons] * 2
        assert not (part.split == "train" and part.scenario.startswith("test-"))


def test_one_agents_spaces_fit_the_crops_and_transfer_suites():
    names = [part.scenario for suite in ("crops", "transfer") for part in protocol.season_sets(suite=suite)]
    first, *others = (FarmEnv(shipped_scenario(name)) for name in names)
    for env in others:
        assert (env.observation_space, env.action_space) == (first.observation_space, first.action_space)


@pytest.mark.parametrize(
    ("suite", "validation", "place"), [("wheat", True, -1), ("crops", False, -1), ("transfer", False, -1)]
)
def test_stored_references_of_each_suite_are_what_is_computed(suite, validation, place):
    part = protocol.season_sets(suite=suite, validation=validation)[place]
    upper = protocol.SUITES[suite].anchors[1]
    result = compare(shipped_scenario(part.scenario), [upper], 1, part.seed, split=part.split, workers=1)
    assert result.values(upper)[0] == pytest.approx(protocol.reference_profits(part)[upper][0], rel=1e-3)
