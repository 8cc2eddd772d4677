import datetime

import numpy as np
import pytest

from dhmara_gym import (
    WEATHER_COLUMNS,
    FarmEnv,
    InputError,
    WeatherRecord,
    load_scenario,
    simulate_field,
    wageningen,
)
from dhmara_gym.scenario.load import built_in_text


def test_the_papers_farm():
    farm = load_scenario("paper").farm
    assert (len(farm.area), farm.capacity.tolist(), farm.slots) == (30, [[1, 1, 2]], 2)
    assert (farm.doses.ravel().tolist(), farm.visit_cost.tolist()) == ([0, 1, 2, 3, 4, 5], [0, 0, 0])


@pytest.mark.parametrize(("name", "fields", "machines"), [("farm", 20, 3), ("large-farm", 1000, 10)])
def test_the_harder_farms_have_droughts_in_both_splits(name, fields, machines):
    scenario = load_scenario(name)
    assert (len(scenario.farm.area), len(scenario.farm.visit_cost)) == (fields, machines)
    train, test = (set(scenario.source(split).real.years) for split in ("train", "test"))
    assert not train & test
    for years in (train, test):
        assert sum(simulate_field(year).yield_t_ha < 5.5 for year in years) >= 3


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["slot"], 2, "unknown key 'slot'; did you mean 'slots'"),
        (["fields", 0, "soil", "wilting_piont"], 0.1, r"fields\[1\].soil: .* did you mean 'wilting_point'"),
        (["fields", 0, "soil", "wilting_point"], 0.3, r"wilting_point \(0.3\) must be below field_capacity"),
        (["fields", 1, "crop", "maturity_sum"], float("nan"), r"fields\[2\].crop.maturity_sum"),
        (["fields", 1, "crop", "root_share"], [0.5], "root_share must have as many values"),
        (["fields", 1, "area"], -1, r"fields\[2\].area"),
        (["fields", 1, "area"], [1, 2, 3], "area has 3 values, but count is 2"),
        (["fields", 1, "emergence_day"], 20, r"fields\[2\].emergence_day"),
        (["fields", 1, "count"], 10**9, "fields are more than the limit of 200,000"),
        (["fields", 1, "count"], True, r"fields\[2\].count: must be a whole number"),
        (["machines", 0, "count"], 10**6, "machines are more than the limit"),
        (["machines", 0, "capacity"], [1, 2], r"machines\[1\].capacity: needs 1 values"),
        (["resources", 0, "price"], "2", r"resources\[1\].price"),
        (["resources", 0, "budget"], -5, r"resources\[1\].budget"),
        (["slots"], 10**4, "slots: should be less than or equal to 96"),
        (["doses"], list(range(100)), "doses"),
        (["doses"], [5, 10], "the first must be 0"),
        (["doses"], [0, 10, 5], "increase"),
        (["season"], {"end_day": 20}, "end_day"),
        (["version"], 2, "reads version 1, not 2"),
        (["weather", "kind"], "replai", "weather.kind"),
        (["weather", "test_years"], [1976], "1976 more than once"),
        (["weather", "test_years"], [2030], "no weather for 2030"),
        (["weather", "train_years"], [1976], "needs two training years"),
    ],
)
def test_a_bad_setting_is_named(small_farm, path, value, message):
    table = small_farm
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    with pytest.raises(InputError, match=message):
        load_scenario(small_farm)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_ordinary_variations_of_a_file_read_alike(tmp_path, encoding, newline):
    (tmp_path / "farm.toml").write_bytes(built_in_text("farm").replace("\n", newline).encode(encoding))
    assert load_scenario(tmp_path / "farm.toml").settings == load_scenario("farm").settings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"slots = ", "not valid TOML"),
        (b"\n# \xe9", "line 2 is not UTF-8"),
        (b"", "version: this key is required"),
    ],
)
def test_a_broken_file_is_named(tmp_path, content, message):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.toml: .*{message}"):
        load_scenario(tmp_path / "bad.toml")


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(InputError, match="limit of 32 MB"):
        load_scenario(tmp_path / "big.toml")


def test_a_hundred_thousand_fields_and_two_hundred_years(small_farm):
    years = np.resize(wageningen().window(1976, 1, 1461), (73_100, 6))
    small_farm["fields"][0]["count"] = 100_000
    env = FarmEnv(
        small_farm | {"weather": {}}, weather=WeatherRecord("long", datetime.date(1800, 1, 1), years)
    )
    env.reset(seed=0)
    assert env.step(np.ones(100_002, int))[4]["visits"] == 4
    assert sum(len(source.real.years) for source in env.scenario.sources.values()) == 200


def record_with_gap(first, days):
    values = wageningen().window(1980, 1, 366 + 3 * 365)
    values[366 + first : 366 + first + days] = np.nan
    return WeatherRecord("mine", datetime.date(1980, 1, 1), values)


def test_a_users_record_is_split_and_only_gaps_in_the_season_matter():
    scenario = load_scenario("farm", weather=record_with_gap(320, 30))
    assert [source.real.years for source in scenario.sources.values()] == [(1980, 1982), (1981, 1983)]
    assert np.isfinite(
        load_scenario("paper", weather=record_with_gap(260, 30)).source("test").real.seasons
    ).all()
    sources = load_scenario("farm", weather=record_with_gap(150, 20)).sources
    assert [source.real.years for source in sources.values()] == [(1980, 1983), (1982,)]


def test_a_weather_file_is_found_beside_its_scenario(tmp_path):
    days = np.datetime64("1989-01-01") + np.arange(365)
    rows = [
        ",".join(map(str, [day, *row]))
        for day, row in zip(days, wageningen().window(1989, 1, 365), strict=True)
    ]
    header = ",".join(["date", "radiation (MJ/m2)", *WEATHER_COLUMNS[1:]])
    (tmp_path / "w.csv").write_text("\n".join([header, *rows]))
    changed = built_in_text("paper").replace("year = 1991", 'file = "w.csv"').replace("= -5", "= 0")
    (tmp_path / "s.toml").write_text(changed.replace("rain_spread = 5", "rain_spread = 0"), encoding="utf-8")
    env, over = FarmEnv(tmp_path / "s.toml"), False
    env.reset(seed=0)
    while not over:
        _, _, over, _, info = env.step(np.zeros(30))
    assert info["yield_t_ha"] == pytest.approx(simulate_field(1989).yield_t_ha)


def test_a_scenarios_season_can_cross_new_year(small_farm):
    winter = {"season": {"start_day": 290, "end_day": 640}, "fields": [{"emergence_day": 295}]}
    env, over = FarmEnv(small_farm | winter), False
    env.reset(options={"year": 1982})
    while not over:
        _, _, over, _, info = env.step([0])
    assert info["yield_t_ha"][0] == pytest.approx(
        simulate_field(1982, start_day=290, emergence_day=295).yield_t_ha
    )


SAND = {"air_dry": 0.02, "wilting_point": 0.06, "field_capacity": 0.17, "wet": 0.35, "saturated": 0.41}
TWO_RESOURCES = {
    "resources": [{"price": 2}, {"name": "lime", "price": 1}],
    "machines": [{"capacity": [60, 9]}],
}
BEDS = {"fields": [{"model": "dhmara_gym.examples:Bed"}]}


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({}, None),
        ({"products": [{"price": 220}, {"name": "straw", "price": 9}]}, "no field grows the product 'straw'"),
        (TWO_RESOURCES | {"doses": [[0, 0], [9, 1]]}, "'lime' has no effect on LINTUL2"),
        (TWO_RESOURCES | BEDS | {"doses": [[0, 0], [9, 0]]}, "no dose holds the resource 'lime'"),
        ({"fields": [{"crop": {"anthesis_sum": 500, "maturity_sum": 1000}}]}, "before any growth goes to"),
        ({"fields": [{"crop": {"light_use_efficiency": 0}}]}, "makes no use of light"),
        (
            {
                "weather": {"station": "tunis"},
                "season": {"start_day": 150, "end_day": 480},
                "fields": [{"emergence_day": 200, "soil": SAND}],
            },
            "a dry seedbed delays emergence",
        ),
    ],
)
def test_a_set_up_that_does_nothing_gets_a_note(changes, note, small_farm, caplog):
    load_scenario(small_farm | changes)
    assert [note in message for message in caplog.messages] == ([True] if note else [])


def test_an_id_without_a_fixed_farm_is_not_called_unknown():
    with pytest.raises(InputError, match="draws a new farm in every season"):
        load_scenario("dhmara/UnseenFarms-v0")
