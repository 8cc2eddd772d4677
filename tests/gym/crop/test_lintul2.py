import numpy as np
import pytest

from dhmara_gym import STATE_NAMES, WEATHER_COLUMNS, Crop, InputError, Soil, simulate_field, wageningen
from dhmara_gym.clients.rollouts import RolloutSpec
from dhmara_gym.clients.rules import NOTHING
from dhmara_gym.crop import lintul2
from dhmara_gym.crop.fields import Lintul2Fields
from dhmara_gym.crop.single_field import grow_field

GRAIN = STATE_NAMES.index("grain")

# Output of Wageningen's original FST program: L, S, grain, stem, green + dead, root, W.
FST_1999 = {
    183: (1.7124, 1465.8, 564.46, 857.41, 239.79, 110.52, 312.06),
    200: (0.68577, 1784.0, 800.29, 857.41, 239.79, 110.52, 287.66),
    216: (0.28144, 2091.3, 859.57, 857.41, 239.79, 110.52, 264.78),
}


@pytest.mark.parametrize(("irrigation", "expected"), [("none", 8.5957), ("field-capacity", 9.3842)])
def test_yields_match_the_original_program(irrigation, expected):
    assert simulate_field(1999, irrigation, start_day=30, emergence_day=32).yield_t_ha == pytest.approx(
        expected, 1e-4
    )


@pytest.mark.parametrize("day", FST_1999)
def test_states_match_the_original_program(day):
    s = {
        name: values[day - 30]
        for name, values in simulate_field(1999, start_day=30, emergence_day=32).states.items()
    }
    ours = (
        s["leaf_area"],
        s["temperature_sum"],
        s["grain"],
        s["stem"],
        s["green"] + s["dead"],
        s["root"],
        s["water"],
    )
    assert ours == pytest.approx(FST_1999[day], rel=1e-4)


def test_1991_gives_the_papers_largest_yield():
    field = simulate_field(1991, "field-capacity")
    assert (round(field.yield_t_ha, 3), round(field.irrigation_mm, 2), field.days) == (7.676, 381.14, 175)
    assert round(simulate_field(1991).yield_t_ha, 4) == 7.4122


def random_soil(rng):
    contents = np.cumsum(rng.uniform([0.01, 0.03, 0.05, 0.02, 0.02], 0.15)).tolist()
    names = ["air_dry", "wilting_point", "field_capacity", "wet", "saturated"]
    limits = {"max_drainage": rng.choice([2.0, 50.0]).item(), "max_root_depth": rng.uniform(0.3, 1.5)}
    return Soil(**dict(zip(names, contents, strict=True)), **limits)


NUMBERS = [
    name for name, value in Crop() if isinstance(value, float) and name != "last_watering"
]  # of growth


def random_crop(rng):
    """Every number within 30% of wheat's, and tables of any length."""
    numbers = {name: getattr(Crop(), name) * rng.uniform(0.7, 1.3) for name in NUMBERS}
    numbers["base_temperature"] = rng.uniform(-2, 4)
    points, temperatures = rng.integers(1, 17, 2)
    root = rng.uniform(0, 0.35, points)
    leaf, stem, grain = (1 - root) * rng.dirichlet([2, 1, 1], points).T
    tables = {
        "share_sums": np.sort(rng.uniform(0, 1800, points)),
        "root_share": root,
        "leaf_share": leaf,
        "stem_share": stem,
        "grain_share": grain,
        "ageing_temperatures": np.sort(rng.uniform(0, 30, temperatures)),
        "ageing_rate": rng.uniform(0, 0.1, temperatures),
    }
    return Crop(**numbers, **{name: column.tolist() for name, column in tables.items()})


def random_weather(rng, days=240):
    weather = wageningen().window(int(rng.integers(1976, 1991)), 58, days)
    weather[:, :5] *= rng.uniform(0.7, 1.3, 5)
    weather[:, 5] = rng.exponential(rng.choice([1, 5, 40]), days) * (rng.random(days) < 0.3)
    return weather


def step_through(fields, weather, doses):
    states = fields.initial_states()
    for t, today in enumerate(weather):
        states = fields.step(states, doses[t, :, None], np.tile(today, (len(states), 1)), 58 + t)
    return states


def roll_out(fields, futures, doses, whole_states=False):
    course = RolloutSpec(58, futures, doses[..., None], whole_states=whole_states)
    return fields.fast_forward(fields.initial_states(), course, NOTHING)[0]


def plain_season(crop, soil, weather, doses, days_to_emergence):
    """The final state, and each day's rates."""
    state, history = lintul2.initial_state(crop, soil), []
    for t, (today, dose) in enumerate(zip(weather, doses, strict=True)):
        if lintul2.is_ripe(crop, state):
            break
        history.append(
            lintul2.rates(crop, soil, state, lintul2.Weather(*today), dose, t >= days_to_emergence)
        )
        state = lintul2.integrate(state, history[-1])
    return state, history


def test_the_plain_version_matches_the_original_program():
    assert (lintul2.State._fields, lintul2.Weather._fields) == (STATE_NAMES, tuple(WEATHER_COLUMNS))
    s, history = plain_season(Crop(), Soil(), wageningen().window(1999, 30, 240), np.zeros(240), 2)
    ours = s.leaf_area, s.temperature_sum, s.grain, s.stem, s.green + s.dead, s.root, s.water
    assert ours == pytest.approx(FST_1999[30 + len(history)], rel=1e-4)


@pytest.mark.parametrize("seed", range(80))
def test_the_kernel_equals_the_plain_version_and_the_balances_close(seed):
    rng = np.random.default_rng(seed)
    soil, emergence, weather = random_soil(rng), int(rng.integers(58, 110)), random_weather(rng)
    doses = rng.exponential(30, len(weather)) * (rng.random(len(weather)) < 0.1)
    crop = Crop() if seed < 40 else random_crop(rng)
    field = Lintul2Fields.of([(crop, soil, emergence)])
    start, final = field.initial_states()[0], step_through(field, weather, doses[:, None])[0]
    expected, history = plain_season(crop, soil, weather, doses, emergence - 58)
    total = lintul2.Rates(*np.sum(history, axis=0))
    assert final == pytest.approx(tuple(expected), rel=1e-6, abs=1e-6)
    assert final[-1] - start[-1] == pytest.approx(total.inflow - total.outflow, abs=1e-5)
    assert final[2:7].sum() - start[2:7].sum() == pytest.approx(total.growth, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_rollout_kernel_agrees_with_stepping_on_mixed_fields(seed):
    rng = np.random.default_rng(seed)
    flatter = Crop(
        share_sums=[0, 900], root_share=[0.4, 0], leaf_share=[0.6, 0], stem_share=[0, 0], grain_share=[0, 1]
    )
    crops = [Crop()] * 130 + [Crop(maturity_sum=1700, light_extinction=0.7), flatter] * 10
    fields = Lintul2Fields.of([(crop, random_soil(rng), int(rng.integers(58, 120))) for crop in crops])
    futures, doses = np.array([random_weather(rng), random_weather(rng)]), np.zeros((240, len(crops)))
    doses[:90] = rng.integers(0, 4, (90, len(crops)))
    final = roll_out(fields, futures, doses[:90], whole_states=True)
    lean = roll_out(fields, futures, doses[:90])
    for future, weather in enumerate(futures):
        stepped = step_through(fields, weather, doses)
        assert np.abs(final[future] - stepped).max() < 1e-8
        assert np.abs(lean[future, :, GRAIN] - stepped[:, GRAIN]).max() < 1e-8
    assert final[..., GRAIN].max() > 300


@pytest.mark.parametrize(
    "crop",
    [
        Crop(),
        Crop(anthesis_sum=300, juvenile_sum=600),
        Crop(
            share_sums=[0, 2000],
            root_share=[0.4, 0.1],
            leaf_share=[0.6, 0.1],
            stem_share=[0, 0],
            grain_share=[0, 0.8],
        ),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_kernels_shortcuts_for_fields_of_one_age_change_nothing(crop, seed):
    rng = np.random.default_rng(seed)
    fields = Lintul2Fields.of([(crop, random_soil(rng), 60) for _ in range(20)])
    weather, doses = random_weather(rng), rng.choice([0.0, 0.0, 2.0], (240, 20))
    (final,) = roll_out(fields, weather[None], doses)
    assert np.abs(final[:, GRAIN] - step_through(fields, weather, doses)[:, GRAIN]).max() < 1e-8
    assert final[:, GRAIN].max() > 1


@pytest.mark.parametrize("name", NUMBERS)
def test_every_crop_parameter_has_an_effect(name):
    weather = wageningen().window(1989, 58, 240)
    weather[:60, -1] += 3  # a lush spring, for self-shading, and then a drought
    weather[60:, -1] *= 0.3
    changed = Crop(**{name: getattr(Crop(), name) * (0.2 if name.startswith("juvenile") else 1.2) + 1e-3})
    base, other = (grow_field(weather, "none", 58, 60, crop).states for crop in (Crop(), changed))
    assert [base[state][-1] for state in STATE_NAMES] != [other[state][-1] for state in STATE_NAMES]


def test_dew_adds_water_and_does_not_empty_the_soil():
    water = grow_field(np.array([[0.1, -3, 0, 0.7, 1, 0.0]]), "none", 58, 60).states["water"]
    assert water[1] == pytest.approx(water[0])  # it drains away at field capacity


def test_a_season_can_cross_new_year():
    field = simulate_field(1980, start_day=290)
    assert 250 < field.days < 330
    assert field.yield_t_ha > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"year": 2050}, "no weather for 2050"),
        ({"year": 1991, "emergence_day": 130}, "1991-09-01"),
        ({"year": 1990, "emergence_day": 20}, "emergence day"),
        ({"year": 1990, "start_day": 0}, "start day"),
        ({"year": 1990, "irrigation": "field_capacity"}, "did you mean 'field-capacity'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate_field(**arguments)
