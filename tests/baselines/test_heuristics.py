import numpy as np
import pytest

from dhmara_baselines import make_policy, play_season
from dhmara_baselines.rules.trials import TUNING_SEED
from dhmara_gym import FarmEnv, load_scenario


@pytest.mark.parametrize("name", ["driest-first", "threshold"])
def test_rules_serve_the_driest_field_and_ask_only_for_what_can_be_served(name):
    env, days = FarmEnv("farm"), []
    play_season(
        env, make_policy(name, env), 0, year=1976, watch=lambda view, _, info: days.append((view, info))
    )
    assert not any(info["trimmed"] for _, info in days)
    busy = [(view.fields, info) for view, info in days[70:125] if info["visits"]]
    assert len(busy) > 20
    assert np.mean([info["delivered"][fields.moisture.argmin(), 0] > 0 for fields, info in busy]) > 0.8


def test_machines_are_scarce_in_a_dry_year_and_idle_in_a_wet_one():
    env, full_days = FarmEnv("farm"), {}
    for year in (1976, 1985):
        visits = []
        play_season(
            env,
            make_policy("threshold", env),
            0,
            year=year,
            watch=lambda *day, v=visits: v.append(day[2]["visits"]),
        )
        full_days[year] = sum(count >= 5 for count in visits)
    assert full_days[1976] > 30 > 5 > full_days[1985]


def test_the_threshold_is_tuned_on_the_training_years_alone(small_farm):
    scenario = load_scenario(small_farm)
    del scenario.sources["test"]
    env, fixed = FarmEnv(scenario), {"start": 0.0, "stop": 0.8, "rain_credit": 0.0}
    tuned, guess = (
        make_policy("threshold", env, **fixed, **more) for more in ({}, {"trigger": 0.8, "level": 1})
    )
    profits = [sum(play_season(env, p, TUNING_SEED + i).profit for i in range(4)) for p in (tuned, guess)]
    assert profits[0] > profits[1]
