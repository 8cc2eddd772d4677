"""The environment with `truth = "aquacrop"` gives what the real package gives alone."""

import copy
import datetime
import importlib.util
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from aquacrop.core import AquaCropModel
from aquacrop.entities.co2 import CO2
from aquacrop.entities.crop import Crop as PackageCrop
from aquacrop.entities.fieldManagement import FieldMngt
from aquacrop.entities.inititalWaterContent import InitialWaterContent
from aquacrop.entities.irrigationManagement import IrrigationManagement
from aquacrop.entities.soil import Soil as PackageSoil

from dhmara_gym import Crop, FarmEnv, Soil, load_scenario, wageningen
from dhmara_gym.crop.aquacrop_field import AquaCropField
from dhmara_gym.crop.blocks import ROOT_DEPTH, WATER
from dhmara_gym.crop.true_field import FieldSetup
from dhmara_gym.errors import InputError, MissingExtraError
from dhmara_gym.weather.evapotranspiration import reference_evapotranspiration
from dhmara_gym.weather.record import RAIN, TMAX, TMIN

pytestmark = pytest.mark.filterwarnings("ignore:reindexing with a fill_value")  # in its schedule reader

SAND = {"air_dry": 0.02, "wilting_point": 0.06, "field_capacity": 0.17, "wet": 0.35, "saturated": 0.41}
PLACES = {"wageningen": (51.97, 7), "champion": (40.4, 1070), "cordoba": (-31.4, 450), "tunis": (36.8, 5)}
EARLY = {"MaxRooting": 1136, "Senescence": 1136, "Maturity": 1336, "HIstart": 680, "Flowering": 152}
EARLY |= {"YldForm": 620, "CGC": 0.015625, "CDC": 0.0125}


def scenario(crop="potato", days=(125, 135, 285), station="wageningen", year=1976, field=None, weather=None):
    start, emergence, end = days
    group = {"crop": crop, "emergence_day": emergence, "soil": SAND | {"max_root_depth": 0.7}}
    content = {
        "version": 1,
        "truth": "aquacrop",
        "slots": 1,
        "doses": [0, 30],
        "season": {"start_day": start, "end_day": end},
        "weather": {"station": station, "train_years": [year, 1994], "test_years": [1995]},
        "products": [{"price": 200}],
        "resources": [{"price": 2}],
        "machines": [{"capacity": 30, "visit_cost": 5}],
        "fields": [group | (field or {})],
    }
    return load_scenario(content, weather=weather)


def play(env):
    """Water every ninth day, and return the doses, the twin's mornings, the return and the last info."""
    doses, states, total, over = [], [], 0.0, False
    while not over:
        _, reward, over, _, info = env.step([int(env.view().day % 9 == 8)])
        doses.append(info["delivered"][0, 0])
        states.append(env.view().fields.state[0])
        total += reward
    return np.array(doses), np.array(states), total, info


def run_alone(name, parameters, place, first_date, weather, sown, doses):
    """Run AquaCrop in one call, on real dates, with the irrigation as a schedule."""
    dates = pd.date_range(first_date, periods=len(weather))
    et0 = reference_evapotranspiration(weather, dates[0].day_of_year, *place).clip(0.1)
    columns = {"MinTemp": weather[:, TMIN], "MaxTemp": weather[:, TMAX], "Precipitation": weather[:, RAIN]}
    soil = PackageSoil("custom", dz=[0.1] * 14, rew=9)
    soil.add_layer(1.4, 0.06, 0.17, 0.41, 500, 100)
    schedule = pd.DataFrame({"Date": dates[: len(doses)], "Depth": doses})
    model = AquaCropModel(
        f"{dates[sown]:%Y/%m/%d}",
        f"{dates[-1]:%Y/%m/%d}",
        pd.DataFrame(columns | {"ReferenceET": et0, "Date": dates}),
        soil,
        PackageCrop(name, f"{dates[sown]:%m/%d}", f"{dates[-1]:%m/%d}", YldWC=50, **parameters),
        InitialWaterContent(value=["FC"]),
        IrrigationManagement(3, Schedule=schedule, MaxIrr=200),
        FieldMngt(sr_inhb=True),
        co2_concentration=CO2(constant_conc=True, current_concentration=369.41),
    )
    model.run_model(till_termination=True)
    return model


@pytest.mark.parametrize(
    "crop, name, parameters, lead, station, year, days",
    [
        ("wheat", "WheatGDD", {"Zmax": 0.7}, 14, "tunis", 1980, (20, 40, 200)),  # over a leap day
        ("potato", "PotatoLocalGDD", {"Zmax": 0.5}, 8, "wageningen", 1976, (120, 135, 285)),
        ("maize", "MaizeChampionGDD", {"Zmax": 0.7}, 10, "cordoba", 1993, (275, 290, 450)),  # past New Year
        ("early-maize", "MaizeChampionGDD", {"Zmax": 0.7} | EARLY, 10, "champion", 1988, (120, 135, 295)),
        ("sugar-beet", "SugarBeetGDD_UK", {"Zmax": 0.7}, 4, "champion", 1988, (115, 125, 310)),
    ],
)
def test_the_yield_is_that_of_aquacrop_alone(crop, name, parameters, lead, station, year, days):
    env = FarmEnv(scenario(crop, days, station, year))
    env.reset(seed=0, options={"year": year})
    doses, states, total, info = play(env)
    first_date = datetime.date(year, 1, 1) + datetime.timedelta(days[0] - 1)
    sown = days[1] - lead - days[0]
    alone = run_alone(name, parameters, PLACES[station], first_date, env.hindsight_weather()[0], sown, doses)

    expected = alone.get_simulation_results()["Dry yield (tonne/ha)"].item()
    assert expected > 3 and doses.sum() >= 300
    assert info["yield_t_ha"][0] == info["products"][0, 0] == env.snapshot().true_yields[0]
    assert info["yield_t_ha"][0] == pytest.approx(expected, rel=1e-12)
    assert total == pytest.approx(info["profit"])
    assert total == pytest.approx(200 * expected - 2 * doses.sum() - 5 * np.count_nonzero(doses))

    twin, layers = states[sown + 50], alone.get_water_storage().to_numpy()[50, 3:]
    held = np.interp(twin[ROOT_DEPTH], np.arange(15) / 10, np.r_[0, 100 * layers.cumsum()])
    assert twin[WATER] == pytest.approx(held)


def test_a_crop_that_does_not_ripen_is_harvested_on_the_last_day():
    env = FarmEnv(scenario("sugar-beet", (111, 115, 230)))
    env.reset(seed=0, options={"year": 1976})
    doses, _, _, info = play(env)
    weather = env.hindsight_weather()[0]
    warmth = (weather[:, TMIN].clip(max=25) + weather[:, TMAX].clip(3, 25)).clip(6) / 2
    assert (warmth - 3).sum() < 2203
    later = np.tile(weather[-1], (120, 1))
    later[:, [TMIN, TMAX]] = warmth.mean()
    place, weather = PLACES["wageningen"], np.vstack([weather, later])
    alone = run_alone("SugarBeetGDD_UK", {"Zmax": 0.7}, place, "2001-04-21", weather, 0, doses)
    assert 1 < info["yield_t_ha"][0] == pytest.approx(alone.get_crop_growth()["DryYield"][118], rel=1e-12)


def field_in(weather, crop="potato", emergence_day=135, **soil):
    return AquaCropField(FieldSetup(Crop.named(crop), Soil(**soil), emergence_day, 125, 52, 7), weather)


@pytest.mark.parametrize("days, temperature", [(1, 15), (730, -5)])
def test_the_shortest_and_the_coldest_seasons_run(days, temperature):
    weather = np.tile([10, temperature, temperature, 0.3, 2, 1.0], (days, 1))
    field = field_in(weather, "wheat", 125, max_root_depth=2.3)
    for day in range(days):
        if not field.finished:
            field.grow(day, 0.0)
    assert field.finished and field.harvest() == 0


def test_readings_do_not_depend_on_the_weather_to_come():
    weather = wageningen().window(1976, 125, 160)
    colder = weather.copy()
    colder[70:, [TMIN, TMAX]] -= 8
    fields = field_in(weather, **SAND), field_in(colder, **SAND)
    for day in range(71):
        assert fields[0].water_content(0.5) == fields[1].water_content(0.5)
        for field in fields:
            field.grow(day, 0.0)
    assert fields[0].water_content(0.5) != fields[1].water_content(0.5)


def test_snapshots_pickles_and_copies_go_on_alike():
    env = FarmEnv(scenario(days=(127, 135, 185)))
    env.reset(seed=0)
    for day in range(40):
        env.step([int(day % 9 == 8)])
    restored = FarmEnv(env.scenario)
    restored.restore(pickle.loads(pickle.dumps(env.snapshot())))
    ends = [play(each) for each in (restored, pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env)]
    assert ends[0][3]["yield_t_ha"] > 0
    for _, states, _, info in ends[1:]:
        assert np.array_equal(states, ends[0][1]) and info["profit"] == pytest.approx(ends[0][3]["profit"])


@pytest.mark.parametrize(
    "field, cause",
    [
        ({"crop": {"name": "potato", "maturity_sum": 1500}}, "crop.maturity_sum differs"),
        ({"soil": {"max_drainage": 5}}, "soil.max_drainage has no counterpart"),
        ({"soil": {"max_root_depth": 0.2}}, "max_root_depth is 0.2 m"),
    ],
)
def test_what_has_no_counterpart_is_refused(field, cause):
    with pytest.raises(InputError, match=rf"truth = 'aquacrop' cannot grow fields\[1\]: {cause}"):
        scenario(field=field)


def test_own_weather_needs_its_latitude_and_may_have_an_elevation(caplog):
    record = replace(wageningen(), name="mine")
    with pytest.raises(InputError, match="needs the latitude"):
        scenario(weather=record)
    record = replace(record, latitude=50.0)
    assert scenario(weather=record).truth.setups[0].elevation == 0
    assert "mine: taken to be at sea level" in caplog.text
    high = load_scenario(
        "farm", weather=record, overrides={"truth": "aquacrop", "weather": {"elevation": 900}}
    )
    assert (high.truth.setups[0].latitude, high.truth.setups[0].elevation) == (50, 900)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(MissingExtraError, match=r'pip install ".\[aquacrop\]"'):
        scenario()


def test_it_is_imported_late_and_works_with_dash_m_among_the_arguments():
    code = """
import sys, dhmara_gym as d
from dhmara_gym.crop import aquacrop_field as a
assert "-m" in sys.argv and "aquacrop" not in sys.modules
setup = a.FieldSetup(d.Crop(), d.Soil(), 60, 60, 52, 7)
a.AquaCropField(setup, d.wageningen().window(1976, 60, 9)).grow(0, 0.0)
"""
    done = subprocess.run([sys.executable, "-c", code, "-m"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_et0_is_that_of_fao_56_example_18():
    brussels = np.array([[22.07, 12.3, 21.5, 1.409, 2.078, 0]])  # on 6 July
    assert reference_evapotranspiration(brussels, 187, 50.8, 100)[0] == pytest.approx(3.88, abs=0.01)
