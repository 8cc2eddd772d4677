"""The arguments and reset options that all environments share."""

from collections.abc import Mapping
from typing import Any

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.scenario.load import Scenario, ScenarioLike, load_scenario

RENDER_MODES = ["ansi", "rgb_array", "human"]


def scenario_for(
    scenario: ScenarioLike, weather: Any, rain_per_field: bool | None, render_mode: str | None
) -> Scenario:
    """Check an environment's arguments and load its scenario."""
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise unknown("render_mode", render_mode, RENDER_MODES)
    overrides = None if rain_per_field is None else {"weather": {"rain_per_field": rain_per_field}}
    return load_scenario(scenario, weather=weather, overrides=overrides)


def chosen_year(options: Mapping[str, Any] | None) -> int | None:
    """The one reset option."""
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f"reset options must be a dictionary, not {options!r}")
    for key in options:
        if key != "year":
            raise unknown("reset option", key, ["year"])
    return options.get("year")
