"""This module records a network's training conditions, and tells when a scenario departs from them."""

import math
from typing import Any

import numpy as np

from dhmara_agents.playing.generalist_inputs import cost_in_crop, crop_features
from dhmara_gym import Crop, Scenario, load_scenario
from dhmara_gym.crop.features import PLANNING_FEATURES
from dhmara_gym.scenario.load import BUILT_IN
from dhmara_gym.weather.record import RADIATION, RAIN, TMAX, TMIN

Conditions = dict[str, float]
Ranges = dict[str, list[float]]
CropRanges = dict[str, Ranges]  # by the name of each crop

TOLERANCE = 0.2  # a smaller relative difference is not worth a note
#: The parameters that tell a changed crop from another of the same name.
CROP_TRAITS = ("maturity_sum", "light_use_efficiency", "transpiration_constant")


def conditions_of(scenario: Scenario) -> Conditions:
    """Return, by name, a few numbers that decide how much it pays to irrigate."""
    farm, weather = scenario.farm, scenario.source("train").known.point.mean(axis=0)
    hectares = farm.area.sum()
    found = {
        "price of the crop": farm.mean_price,
        "price of water": farm.resource_price[0],
        "machines' cost per unit": farm.visit_price()[0],
        "machines' daily capacity per ha": farm.capacity[0].sum() * farm.slots / hectares,
        "budget per ha": farm.budget[0] / hectares,
        "daily rain": weather[RAIN],
        "daily radiation": weather[RADIATION],
        "mean temperature": (weather[TMIN] + weather[TMAX]) / 2,
    }
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def caveats(about: dict[str, Any], scenario: Scenario) -> list[str]:
    """Return notes if the scenario differs clearly from the one in a stored network's `about`."""
    here = conditions_of(scenario)
    trained = about.get("conditions") or _inferred(about, here)
    phrases = []
    for name in trained | here:
        before, now = trained.get(name, math.inf), here.get(name, math.inf)
        if not math.isclose(before, now, rel_tol=TOLERANCE):
            phrases.append(f"{name} {_amount(now)}, not {_amount(before)}")
    if not phrases:
        return _unlike_crops(about, scenario)
    return [
        *_unlike_crops(about, scenario),
        f"its network was trained on {about['farm']['name']!r} and may do badly here, with "
        f"{'; '.join(phrases)}. dhmara train makes one for this scenario",
    ]


def widen_ranges(ranges: Ranges, scenario: Scenario) -> Ranges:
    """Return the lowest and highest value of each condition, extended to cover one more scenario."""
    return _widened(ranges, _general_conditions(scenario))


def widen_crops(crops: CropRanges, scenario: Scenario) -> CropRanges:
    """Return the crops of a training and the ranges of their traits, extended by one more scenario's."""
    crops = dict(crops)
    for crop in _crops(scenario):
        crops[crop.name] = _widened(crops.get(crop.name, {}), {x: getattr(crop, x) for x in CROP_TRAITS})
    return crops


def _widened(ranges: Ranges, found: Conditions) -> Ranges:
    both = {name: [value, *ranges.get(name, [])] for name, value in found.items()}
    return ranges | {name: [min(values), max(values)] for name, values in both.items()}


def outside_training(about: dict[str, Any], scenario: Scenario) -> list[str]:
    """Return notes if the scenario lies clearly outside the ranges in a generalist's `about`."""
    phrases = []
    for name, now in _general_conditions(scenario).items():
        low, high = about["ranges"].get(name, (math.inf, math.inf))
        if _is_outside(now, low, high):
            phrases.append(f"{name} {_amount(now)}, outside {_amount(low)} to {_amount(high)}")
    if not phrases:
        return _unlike_crops(about, scenario)
    return [
        *_unlike_crops(about, scenario),
        f"this farm is unlike those that its network was trained on, with {'; '.join(phrases)}. "
        "dhmara train generalist fine-tunes it for this scenario",
    ]


def _unlike_crops(about: dict[str, Any], scenario: Scenario) -> list[str]:
    """Return a note that names the scenario's crops which are unlike all those of a network's training."""
    trained: CropRanges = about.get("crops", {"wheat": {}})  # release 0.2.0 had no other crop
    unlike = []
    for crop in _crops(scenario):
        if crop.name not in trained:
            unlike.append(crop.name)
        for trait, (low, high) in trained.get(crop.name, {}).items():
            if trait in CROP_TRAITS and _is_outside(getattr(crop, trait), low, high):
                unlike.append(f"{crop.name} with {trait} {getattr(crop, trait):g}")
    if not unlike:
        return []
    return [
        f"its network was trained on {', '.join(trained) or 'no crop'}, and may do badly on crops that it "
        f"has not seen: {', '.join(dict.fromkeys(unlike))}. dhmara train can train one on this scenario"
    ]


def _crops(scenario: Scenario) -> list[Crop]:
    return [group.crop for group in scenario.settings.fields if group.model is None]


def _is_outside(value: float, low: float, high: float) -> bool:
    return not math.isclose(value, min(max(value, low), high), rel_tol=TOLERANCE)


def _general_conditions(scenario: Scenario) -> Conditions:
    """Return the conditions that matter to the generalist.

    Prices are left out because it counts money in tonnes of the crop. The budget is left out because it
    meets every size of budget as one runs out.
    """
    farm, found = scenario.farm, conditions_of(scenario)
    for name in ("price of the crop", "price of water", "machines' cost per unit", "budget per ha"):
        found.pop(name, None)
    start = crop_features(farm.fields(farm.initial_states, 0), scenario.source("train").known.point)
    means = dict(zip(PLANNING_FEATURES, np.average(start, axis=0, weights=farm.area).tolist(), strict=True))
    return found | {
        "kg of crop that a mm·ha costs": 1000 * cost_in_crop(farm, farm.mean_price),
        "largest dose": float(farm.doses[:, 0].max()),
        "soil's water per metre": means["holding_per_metre"],
        "rooting depth": means["max_root_depth"],
        "days of growth": means["days_thirsty"] - means["days_to_emergence"],
    }


def _inferred(about: dict[str, Any], here: Conditions) -> Conditions:
    """Infer the conditions of an older file from its built-in scenario, or else from its prices."""
    farm, command = about["farm"], about.get("command") or ""
    if farm["name"] in BUILT_IN and f"--scenario {farm['name']} " in command and "--weather" not in command:
        return conditions_of(load_scenario(farm["name"]))
    resources = np.size(farm["doses"][0])
    return here | {"price of the crop": farm["prices"][0], "price of water": farm["prices"][-resources]}


def _amount(value: float) -> str:
    return f"{value:.3g}" if math.isfinite(value) else "unlimited"
