import csv
import json
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner
from PIL import Image

from dhmara_baselines import MultiBid, make_policy, play_season
from dhmara_cli.main import main
from dhmara_gym import FarmEnv

TANK = """
import numpy as np
from dhmara_gym import ClientModel

class Tank(ClientModel):
    initial_state, product_map, state_scale = np.zeros(3), np.eye(3)[:2], np.full(3, 10.0)

    def step(self, states, delivered, weather, day):
        return states + np.column_stack([delivered, np.ones(len(states))])

    def finished(self, states):
        return states[:, 2] >= 3
"""

# A dose earns (5 − 1) · 1 + (2 − 1) · 2 = €6 a hectare. The one visit a day costs €1.
TANKS = r"""
version = 1
name = "[red]$\\no{$\u001b[2J"
slots = 1
doses = [[0, 0], [1, 2]]
season = { start_day = 32, end_day = 37 }
weather = { kind = "disturbed", year = 1991 }
products = [{ name = "a", price = 5 }, { name = "b", price = 2 }]
resources = [{ name = "water", price = 1, budget = 6 }, { name = "feed", price = 1 }]
machines = [{ name = "=cart()", capacity = [3, 6], visit_cost = 1 }]
fields = [{ name = "@$\\no{$", count = 2, area = [2, 3], model = "run_test_tank:Tank" }]
"""


@pytest.fixture(autouse=True)
def own_model(in_an_empty_folder):
    Path("run_test_tank.py").write_text(TANK)
    Path("tanks.toml").write_text(TANKS)


def run(arguments, status=0):
    done = CliRunner().invoke(main, f"run {arguments}", catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def schedule():
    with open("schedule.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_schedule_adds_up_to_the_season():
    data = json.loads(run("--scenario farm --policy driest-first --seed 2 --year 1996 --json").stdout)
    env, rows = FarmEnv("farm", split="test"), schedule()
    season = play_season(env, make_policy("driest-first", env), 2, year=1996)
    assert (data["profit"], data["year"], data["amount_unit"]) == (season.profit, 1996, "mm·ha")
    assert list(rows[0]) == ["date", "slot", "machine", "field", "amount"]
    assert len(rows) == season.visits == len({(row["date"], row["slot"], row["machine"]) for row in rows})
    assert sum(float(row["amount"]) for row in rows) == pytest.approx(season.water_mm)
    with Image.open("season.png") as figure:
        assert figure.format == "PNG"


def test_a_users_own_model_with_odd_names():
    done = run("--scenario tanks.toml --gif season.gif --figure season.svg --explain 1")
    visit = {"slot": "1", "machine": "'=cart()", "field": "'@$\\no{$ 2", "amount": "3", "amount_feed": "6"}
    assert schedule() == [{"date": "1991-02-01"} | visit, {"date": "1991-02-02"} | visit]
    assert "[red]$\\no{$ [2J: multibid" in done.stdout and "in mm·ha" in done.stdout
    assert "*+18.00" in done.stdout and "+11.00" in done.stdout
    assert ">@$\\no{$ 2<" in Path("season.svg").read_text(encoding="utf-8")
    with Image.open("season.gif") as gif:
        assert gif.n_frames == 3


def test_explaining_a_date_as_json():
    found = json.loads(run("--scenario tanks.toml --explain 1991-02-03 --json").stdout)["explanation"]
    assert (found["day"], found["date"]) == (3, "1991-02-03")
    assert [field["values"] for field in found["fields"]] == [[0, 12], [0, 18]]
    assert [(field["won"], field["served"]) for field in found["fields"]] == [
        (0, True),
        (1, False),
    ]  # no budget
    assert found["machines"][0]["one_more_visit"] == 11


def test_a_season_that_ends_before_the_day_keeps_its_files():
    assert "ended on day 3" in run("--scenario tanks.toml --explain 5", status=2).stderr
    assert len(schedule()) == 2


def test_a_season_without_visits_has_an_empty_schedule():
    run("--scenario tanks.toml --policy none --solver dp")
    assert Path("schedule.csv").read_text().split() == ["date,slot,machine,field,amount,amount_feed"]


def test_ray_gets_the_bidding_policy_and_its_bids(monkeypatch):
    calls = []

    @contextmanager
    def spread_bids(policy, address):
        policy.spreader = lambda parts: calls.append("bids") or [part.run() for part in parts]
        calls.append((type(policy), address))
        yield
        calls.append("left")

    monkeypatch.setattr("dhmara_baselines.cluster.spread_bids", spread_bids)
    run("--scenario tanks.toml --explain 1 --ray")
    assert calls == [(MultiBid, "local"), "bids", "bids", "bids", "left"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--policy random --explain 5", "makes no bids"),
        ("--explain 0", "has days 1 to"),
        ("--explain 230", "has days 1 to"),  # within the calendar, but the wheat is ripe by then
        ("--explain 1990-06-01", "from 1991-02-27"),
        ("--explain soon", "YYYY-MM-DD"),
        ("--gif missing/a.gif", "does not exist"),
        ("--figure season.doc", ".png, .svg, .pdf"),
        ("--gif season.png", "another output"),
        ("--scenario tanks.toml --schedule tanks.toml", "an input"),
        ("--scenario farm --year 1976", "not among this split's years"),
        ("-o solvr=dp", "did you mean 'solver'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, cause):
    done = run(arguments, status=2)
    assert cause in done.stderr and not done.stdout
    assert not Path("schedule.csv").exists()


def test_a_generated_season_has_dates():
    words = ["run", "--scenario", "few-machines", "--solver", "dp", "--explain", "2001-06-01"]
    done = CliRunner().invoke(main, words)
    assert done.exit_code == 0, done.output
    assert "a generated season" in done.output
    assert "day 65, 2001-06-01" in done.output
