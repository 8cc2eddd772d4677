"""Results by crop and by crop model, in tables, files and explanations."""

import csv
import json

import pytest
from click.testing import CliRunner

from dhmara_baselines import Comparison, compare
from dhmara_cli import output
from dhmara_cli.main import main

FARM = """
version = 1
name = "two crops"
doses = [0, 20]
slots = 1
season = { start_day = 120, end_day = 270 }
weather = { kind = "replay" }
products = [{ name = "chips", price = 700 }, { name = "fodder", price = 230 }]
resources = [{ price = 2 }]
machines = [{ capacity = 60, visit_cost = 16 }]
fields = [
    { crop = "potato", product = "chips", area = 3 },
    { crop = "early-maize", product = "fodder", area = 2 },
]
"""


@pytest.fixture
def farm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "farm.toml").write_text(FARM)
    return "farm.toml"


def dhmara(words):
    done = CliRunner().invoke(main, words.split())
    assert done.exit_code == 0, done.output
    return done


def test_the_crops_add_up_to_the_farm_and_reach_every_file(farm, tmp_path):
    words = "--policies none,driest-first --seasons 2 --workers 1 --out r.json --csv r.csv --report r.html"
    assert "Means by crop" in dhmara(f"compare --scenario {farm} {words}").stdout
    result = Comparison.read_json("r.json")
    for season in result.seasons["driest-first"]:
        potato, maize = season.crops["potato"], season.crops["early-maize"]
        assert potato["profit"] + maize["profit"] == pytest.approx(season.profit)
        assert potato["water_mm"] + maize["water_mm"] == pytest.approx(season.water_mm)
        visits = potato["water_mm"] / 60
        assert potato["profit"] == pytest.approx(3 * 700 * potato["yield_t_ha"] - visits * (2 * 60 + 16))
    last = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))[-1]
    assert float(last["profit_potato"]) == potato["profit"]
    assert "Means by crop" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "crops" not in compare("tiny", ["none"], 1, workers=1).summary()["none"]


def test_a_day_is_explained_by_crop(farm):
    words = f"run --scenario {farm} --year 1996 --explain 70 --solver dp"
    day = json.loads(dhmara(f"{words} --json").stdout)["explanation"]
    assert sum(crop["watered"] for crop in day["crops"].values()) == 1
    for field, crop, price in zip(day["fields"], day["crops"].values(), (700, 230), strict=True):
        assert crop["profit"] == pytest.approx(field["values"][field["won"]] - field["values"][0])
        assert crop["profit"] == pytest.approx(price * crop["yield_t"] - 2 * crop["water_mm"])


def test_two_crop_models_stand_side_by_side(farm, tmp_path):
    words = "--policies driest-first,none,hindsight -o hindsight.sweeps=0 --seasons 1 --workers 1"
    files = "--out r.json --csv r.csv --report r.html"
    shown = dhmara(f"compare --scenario {farm} --truth lintul2,aquacrop {words} {files}").stdout
    assert shown.splitlines()[-2].split()[-3:] == ["-"] * 3  # hindsight plays in LINTUL2 alone
    result = Comparison.read_json("r.json")
    beside, alone = result.beside["aquacrop"], compare(farm, ["none"], 1, truth="aquacrop", workers=1)
    assert beside.values("none") == alone.values("none") != result.values("none")
    season = beside.seasons["driest-first"][0]
    assert sum(crop["profit"] for crop in season.crops.values()) == pytest.approx(season.profit)
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [row["truth"] for row in rows] == ["lintul2"] * 3 + ["aquacrop"] * 2
    assert "side by side" in (tmp_path / "r.html").read_text(encoding="utf-8")
    refused = CliRunner().invoke(main, f"compare --scenario {farm} --truth aquacrop {words}".split())
    assert (refused.exit_code, "hindsight" in refused.stderr) == (2, True)


def test_progress_is_shown_without_a_terminal(monkeypatch):
    monkeypatch.setattr(output, "QUIET_SECONDS", 0)
    done = dhmara("compare --scenario tiny --policies none --seasons 2 --workers 1 --json")
    assert done.stderr.splitlines() == ["Playing seasons: 1 of 2", "Playing seasons: 2 of 2"]
    assert json.loads(done.stdout)["seeds"] == [0, 1]
