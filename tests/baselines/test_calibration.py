"""Crops are fitted to records, and `priced-bids` plans on them."""

import datetime
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from dhmara_baselines import calibrate, make_policy, play_season
from dhmara_baselines.bidding.priced import PricedBids
from dhmara_baselines.calibration import fit
from dhmara_baselines.calibration.models import FITS_FILE, planning_farm
from dhmara_baselines.calibration.records import read_records
from dhmara_baselines.calibration.scenario_file import toml_text, with_crops
from dhmara_baselines.registry import option_names
from dhmara_cli.main import main
from dhmara_gym import WEATHER_COLUMNS, Crop, FarmEnv, InputError, load_scenario
from dhmara_gym.crop import blocks
from dhmara_gym.scenario.build_farm import build_farm
from dhmara_gym.scenario.load import AQUACROP_TASKS, built_in_text
from dhmara_gym.scenario.schema import ScenarioFile
from manual.calibration import trial

HEADER = "field,date,irrigation_mm,water_content,yield_t_ha,emerged"
SAND = {"air_dry": 0.02, "wilting_point": 0.06, "field_capacity": 0.17}
REAL_POTATO = {"name": "potato", "light_use_efficiency": 1.8, "transpiration_constant": 5.0}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def farm_keys(potato="potato", **changes):
    fields = [
        {"name": "sand", "count": 3, "area": 2, "crop": potato, "soil": SAND},
        {"name": "Home", "area": 2, "crop": "sugar-beet"},
    ]
    season = {"start_day": 110, "end_day": 285}
    return tomllib.loads(built_in_text("farm")) | {"season": season, "fields": fields} | changes


def written(*rows, header=HEADER):
    Path("records.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return Path("records.csv")


def recorded(keys, years):
    """The rows of a farm whose first two fields get 20 mm every 7 and 14 days, with weekly readings."""
    env, rows = FarmEnv(keys, split="train"), []
    for year in years:
        env.reset(seed=0, options={"year": year})
        over = False
        while not over:
            view = env.view()
            date = datetime.date(year, 1, 1) + datetime.timedelta(view.fields.day - 1)
            levels = np.array([view.day % 7 == 3, view.day % 14 == 5, 0, 0]) * 2
            *_, over, _, info = env.step(levels)
            for field, (state, dose) in enumerate(
                zip(view.fields.state[:3], info["delivered"], strict=False)
            ):
                content = state[blocks.WATER] / state[blocks.ROOT_DEPTH] / 1000 if view.day % 7 == 0 else ""
                rows.append(f"sand {field + 1},{date},{dose[0] or ''},{content},,")
        yields = env.farm.clients.yields(env.snapshot().states)
        rows += [f"sand {field + 1},{year}-10-20,,,{yields[field]}," for field in range(3)]
    return rows


def test_a_replay_grows_what_the_environment_grew():
    scenario = load_scenario(farm_keys())
    from_file = read_records(written(*recorded(farm_keys(), [1976])), scenario)
    from_trial = list(trial(FarmEnv(scenario, split="train"), seed=0))[:3]
    for records in (from_file, from_trial):
        misfit = fit.Replay(records, 110).misfit([Crop.named("potato"), Crop(**REAL_POTATO)])
        assert sum(record.irrigation.sum() for record in records) > 50
        assert abs(misfit.yields[0]).max() < 1e-6 and abs(misfit.contents[0]).max() < 1e-6
        assert abs(misfit.yields[1]).min() > 0.1


def test_the_command_finds_another_crop_and_writes_a_scenario_that_runs(caplog):
    Path("farm.toml").write_text(toml_text(farm_keys()), encoding="utf-8")
    written(*recorded(farm_keys(REAL_POTATO), [1976, 1980, 1982]))
    done = CliRunner().invoke(main, "calibrate farm.toml --records records.csv --json")
    errors = json.loads(done.stdout)["crops"]["potato"]
    assert (errors["seasons"], errors["yields"]) == (3, 9)
    assert errors["yield_t_ha"]["after"] < 0.4 * errors["yield_t_ha"]["before"]
    for key in ("between_fields_t_ha", "water_content"):
        assert errors[key]["after"] < errors[key]["before"]
    assert "sugar-beet has no records" in caplog.text

    potato, beet = (group.crop for group in load_scenario("fitted.toml").settings.fields)
    assert potato.light_use_efficiency < 2.1 and potato.transpiration_constant > 3
    assert beet == Crop.named("sugar-beet")
    env = FarmEnv("farm.toml")
    assert play_season(env, make_policy("priced-bids", env, model="fitted.toml", samples=2), 0).visits > 0
    for out, cause in (("fitted.toml", "already exists"), ("farm.toml --force", "same file as an input")):
        done = CliRunner().invoke(main, f"calibrate farm.toml --records records.csv --out {out}")
        assert done.exit_code == 2 and cause in done.stderr


def test_the_error_after_the_fit_is_on_seasons_that_it_has_not_seen(caplog):
    apart = calibrate(farm_keys(), written("Home,1980-10-01,,,10,", "Home,1981-10-01,,,20,"))
    assert apart.errors["sugar-beet"]["yield_t_ha"]["after"] > 7  # one fit to both would miss by about 5
    assert "worse than the crop did before" in caplog.text
    alone = calibrate(farm_keys(), written("Home,1980-10-01,,,39,")).errors["sugar-beet"]
    assert alone["yield_t_ha"]["after"] is None is alone["water_content"]["before"]
    assert "records of one season" in caplog.text and "dry matter" in caplog.text


@pytest.mark.parametrize("name", ["wheat", "potato", "maize", "early-maize", "sugar-beet"])
def test_every_crop_within_the_bounds_is_valid(name):
    lowest, highest = fit.bounds()
    for corner in np.random.default_rng(0).random((20, len(lowest))) < 0.5:
        crop = fit.adjusted(Crop.named(name), np.where(corner, lowest, highest))
        assert Crop(**crop.model_dump()) == crop


@pytest.mark.parametrize("name", ["paper", "farm", "uncertain-arable", "aquacrop-maize"])
def test_a_written_scenario_has_the_same_settings_without_its_truth(name):
    keys = tomllib.loads(built_in_text(name)) | {"name": 'a "farm" \\ é \x7f 🌾'}
    again = ScenarioFile(**tomllib.loads(toml_text(with_crops(ScenarioFile(**keys), {}))))
    assert again == ScenarioFile(**keys | {"truth": "lintul2"})


def test_the_fitted_scenario_finds_its_weather_from_another_folder():
    for folder in ("farm", "fits"):
        Path(folder).mkdir()
    days = load_scenario("farm").record.window(1980, 1, 1096)
    rows = [",".join(map(str, [np.datetime64("1980-01-01") + i, *day])) for i, day in enumerate(days)]
    Path("farm/w.csv").write_text("\n".join([",".join(["date", *WEATHER_COLUMNS]), *rows]))
    Path("farm/farm.toml").write_text(toml_text(farm_keys(weather={"file": "w.csv"})))
    calibrate("farm/farm.toml", written("Home,1980-10-01,,,15,")).write("fits/fitted.toml")
    assert load_scenario("fits/fitted.toml").settings.weather.file == "../farm/w.csv"
    with pytest.raises(InputError, match="give the path of a scenario file"):
        calibrate(load_scenario("farm/farm.toml"), "records.csv")


def test_records_are_read_as_a_spreadsheet_saves_them(caplog):
    header = (
        "My farm\n\nField;Date (dd/mm/yyyy);Yield (t/ha);Irrigation (mm);Water content (m³/m³);Emerged;Who"
    )
    rows = "home;01/05/1980;;;;Potato;me", "HOME ;02/06/1980;;12,5;0,3", ";;;", "Home;01/09/1980;11,5"
    skipped = "Home;01/02/1980;;10", "sand 1;02/06/1980;;10"
    (record,) = read_records(written(*rows, *skipped, header=header), load_scenario(farm_keys()))
    assert (record.crop.name, record.emergence_day, record.yield_t_ha) == ("potato", 122, 11.5)
    assert (record.irrigation[154 - 110], record.water_content[154 - 110]) == (12.5, 0.3)
    assert record.harvest_day == 245 - 110 + 1
    for note in ("ignored the columns 'Who'", "outside the scenario's season", "no yield and no reading"):
        assert note in caplog.text


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("sand 9,1980-06-01,10,,,", "line 3, column field: unknown field 'sand 9'"),
        ("Home,June,10,,,", "line 3, column date: 'June' is not a date"),
        ("Home,1981-02-29,10,,,", "line 3, column date: that year has no such day"),
        ("Home,1980-06-01,-5,,,", "line 3, column irrigation_mm: .* not '-5'"),
        ("Home,1980-06-01,lots,,,", "line 3, column irrigation_mm: .* not 'lots'"),
        ("Home,1980-06-01,,25,,", "line 3, column water_content: .* such as 0.25"),
        ("Home,1981-10-01,,,80,", "line 3, column yield_t_ha: .* dry matter"),
        ("Home,1980-10-02,,,14,", "line 3: line 2 already gives"),
        ("Home,1981-01-01,,,14,", "line 3, column date: 1981-01-01 is outside"),
        ("Home,1981-04-22,,,14,", "line 3: the harvest must come after"),
        ("Home,2024-10-01,,,14,", "line 3: .* no weather for 2024"),
        ("Home,1980-05-01,,,,onion", "line 3: unknown crop of this scenario: 'onion'"),
        ("Home,1980-06-01,10,5,,,,1", "line 3: has 8 cells"),
    ],
)
def test_a_bad_record_is_refused_with_its_place(row, cause):
    with pytest.raises(InputError, match=f"records.csv, {cause}"):
        calibrate(farm_keys(), written("Home,1980-10-01,,,15,", row))


def test_a_file_without_what_a_fit_needs_is_refused():
    for rows, header, cause in (
        (["Home,1980-10-01,15"], "field,date,yield_t_ha", "no column irrigation_mm"),
        ([], HEADER, "has no rows"),
        (["Home,1980-06-01,10,0.3,,"], HEADER, "has no yield"),
    ):
        with pytest.raises(InputError, match=cause):
            calibrate(farm_keys(), written(*rows, header=header))
    with pytest.raises(InputError, match=r"missing\.csv: cannot be read"):
        calibrate(farm_keys(), "missing.csv")


def test_the_planner_grows_the_fitted_crop_and_takes_its_water_from_the_readings():
    env, late = FarmEnv(farm_keys()), {"name": "potato", "base_temperature": 4.0}
    policy = make_policy("priced-bids", env, model=load_scenario(farm_keys(late)), samples=2)
    real, seen = FarmEnv(farm_keys(late)), []
    plan = policy.planner.plan
    policy.planner.plan = lambda view: seen.append(view.fields) or plan(view)
    env.reset(seed=0), real.reset(seed=0), policy.reset(0)
    for _ in range(80):
        shown, expected = env.view().fields, real.view().fields
        levels = policy.act(env.view())
        env.step(levels), real.step(levels)
    assert seen[-1].development == pytest.approx(expected.development, abs=1e-5)
    assert seen[-1].development[0] < shown.development[0] - 0.03
    assert seen[-1].moisture == pytest.approx(shown.moisture)
    assert policy.last_bids is policy.planner.last_bids is not None


def test_a_field_that_the_farm_has_closed_gets_no_water():
    env = FarmEnv(farm_keys({"name": "potato", "maturity_sum": 1000.0}))
    policy = make_policy("priced-bids", env, model=load_scenario(farm_keys()), samples=2)
    closed = []

    def watch(view, *_):
        closed.extend(policy.last_bids.gain[~view.fields.active].ravel())

    assert play_season(env, policy, 0, year=1976, watch=watch).visits > 0
    assert closed and not any(closed)


def test_the_option_leaves_the_plain_policy_as_it_is():
    scenario = load_scenario(farm_keys())
    assert type(make_policy("priced-bids", scenario)) is PricedBids
    assert option_names("priced-bids") == [*option_names(PricedBids), "model"]
    for model, cause in (("calibrated", "has fits only for"), ("farm", "must have the fields"), (3, "file")):
        with pytest.raises(InputError, match=cause):
            make_policy("priced-bids", scenario, model=model)


@pytest.mark.parametrize("task", AQUACROP_TASKS)
def test_every_crop_of_the_transfer_tasks_has_a_shipped_fit(task):
    farm = build_farm(ScenarioFile(**tomllib.loads(built_in_text(task))), None)
    fields, fits = (
        planning_farm(farm, "calibrated").clients.parts[0].model,
        json.loads(FITS_FILE.read_bytes()),
    )
    used = blocks.numbers_by_field(fields.sites, fields.varieties).transpiration_constant
    assert used.tolist() == [
        fits["scenarios"][task][crop]["transpiration_constant"] for crop in farm.field_crops
    ]
