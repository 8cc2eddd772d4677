import csv

import numpy as np
import pytest
from scipy import stats

from dhmara_baselines import Agent, Comparison, compare
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.comparison.results import interval, worst_decile
from dhmara_gym import FarmEnv, InputError

POLICIES = ["none", "random", "multibid"]


def profits(result):
    return {label: result.values(label).tolist() for label in result.seasons}


def test_independent_seasons_get_students_interval():
    values = np.random.default_rng(0).normal(size=12)
    assert interval(values) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert interval(values[:1]) is None
    assert worst_decile(np.arange(20.0)) == 0.5


def test_repeating_a_year_does_not_narrow_the_interval():
    values = np.random.default_rng(0).normal(size=8)
    assert interval(values.repeat(25), np.arange(8).repeat(25)) == pytest.approx(interval(values))


def test_results_do_not_depend_on_the_workers_or_the_other_policies(small_farm):
    alone, together = (compare(small_farm, POLICIES, 4, 5, solver="dp", workers=count) for count in (1, 2))
    assert profits(alone) == profits(together)
    assert set(alone.years) <= {1989, 1996}
    assert profits(compare(small_farm, ["random"], 2, 7, workers=1))["random"] == profits(alone)["random"][2:]


def test_the_summary(small_farm):
    options = {"hindsight": {"sweeps": 0}}
    result = compare(
        small_farm, ["none", "multibid", "hindsight"], 6, solver="dp", options=options, workers=1
    )
    summary, gains = result.summary(), result.values("none") - result.values("multibid")
    assert summary["none"]["difference"]["interval"] == list(interval(gains, result.years))
    assert summary["none"]["difference"]["percent"] == pytest.approx(
        100 * gains.mean() / summary["multibid"]["profit"]
    )
    assert [summary[label]["gap_closed"] for label in ("multibid", "hindsight")] == [0, 1]
    assert summary["none"]["water_mm"] == summary["none"]["visits"] == 0


def test_files_hold_everything_and_names_stay_text(small_farm, tmp_path):
    result = compare(small_farm | {"name": "=cmd()"}, {"+one": "none", "two": "random"}, 4, workers=1)
    result.write_json(tmp_path / "r.json")
    assert Comparison.read_json(tmp_path / "r.json").to_dict() == result.to_dict()
    result.write_csv(tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["scenario"], rows[0]["policy"], rows[0]["version"]) == (
        8,
        "'=cmd()",
        "'+one",
        "1",
    )
    assert float(rows[-1]["profit"]) == result.values("two")[-1]
    assert "numba=" in rows[0]["packages"]
    text = (tmp_path / "r.json").read_text()
    for broken, message in [
        (text[:99], "not a whole"),
        (text.replace('"version": 1', '"version": 9', 1), "version 9"),
    ]:
        (tmp_path / "r.json").write_text(broken)
        with pytest.raises(InputError, match=message):
            Comparison.read_json(tmp_path / "r.json")


def test_an_interrupted_run_resumes_without_losing_a_season(small_farm, tmp_path):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    run = {"solver": "dp", "workers": 1, "journal": tmp_path / "journal"}
    with pytest.raises(KeyboardInterrupt):
        compare(small_farm, POLICIES, 3, progress=interrupt, **run)
    with run["journal"].open("a") as file:
        file.write('\n{"key": "cut sho')
    played = []
    resumed = compare(small_farm, POLICIES, 3, progress=lambda done, total: played.append(done), **run)
    assert played == [6, 7, 8, 9]
    assert profits(resumed) == profits(compare(small_farm, POLICIES, 3, solver="dp", workers=1))
    dearer = compare(small_farm | {"products": [{"price": 440}]}, ["none"], 3, **run)
    assert dearer.values("none") == pytest.approx(2 * resumed.values("none"))


def test_a_bad_action_names_the_policy_and_the_season():
    with pytest.raises(InputError, match=r"policy mine, seed \d: the action must have shape"):
        compare("paper", {"mine": lambda view: [0]}, 2, workers=2)


def test_every_resource_and_the_station_are_kept(tmp_path):
    result = compare("two-resources", ["random"], 2, workers=1, journal=tmp_path / "journal")
    water, nitrogen = result.seasons["random"][1].resources
    assert (water, water % 15, nitrogen % 30) == (result.values("random", "water_mm")[1], 0, 0)
    assert 0 < water != nitrogen
    result.write_json(tmp_path / "r.json")
    resumed = compare("two-resources", ["random"], 2, workers=1, journal=tmp_path / "journal")
    assert Comparison.read_json(tmp_path / "r.json").seasons == resumed.seasons == result.seasons
    result.write_csv(tmp_path / "r.csv")
    last = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))[-1]
    assert (last["station"], float(last["used_nitrogen"])) == ("Wageningen", nitrogen)


def test_seasons_of_old_weights_are_never_reused(small_farm, tmp_path, caplog):
    def agent(view):
        return np.full(5, int(weights.read_text()) * (view.day % 10 == 0))

    def interrupt(done, total):
        raise KeyboardInterrupt

    def run(**more):
        return compare(small_farm, [agent, "none"], 6, workers=1, journal=tmp_path / "journal", **more)

    weights = tmp_path / "weights"
    weights.write_text("0")
    old = profits(run())
    assert profits(run(progress=interrupt)) == old and not caplog.messages
    weights.write_text("1")
    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    assert "policy agent no longer plays as it did" in caplog.text
    assert len(Journal(tmp_path / "journal").seasons) == 6 + 1
    assert profits(run()) == profits(compare(small_farm, [agent, "none"], 6, workers=1)) != old


def test_a_live_model_that_logs_to_a_file_resumes(small_farm, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    played = []
    with sb3.common.monitor.Monitor(FarmEnv(small_farm), str(tmp_path / "log")) as env:
        model = sb3.A2C("MlpPolicy", env, seed=0, device="cpu")
        policies = {"model": model, "agent": Agent(model, wrappers=env)}
        run = {"workers": 1, "journal": tmp_path / "journal", "progress": lambda *done: played.append(done)}
        first, second = (profits(compare(small_farm, policies, 1, **run)) for _ in range(2))
    assert first == second
    assert len(played) == 2


def test_an_environment_of_many_farms_is_refused_with_the_reason():
    with pytest.raises(InputError, match="random_scenario"):
        compare("dhmara/UnseenFarms-v0", ["none"], 1, workers=1)
