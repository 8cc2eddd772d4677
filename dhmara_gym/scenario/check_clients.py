"""Tests a user's own client models through whole seasons. Loading a scenario checks only their shapes."""

import pickle

import numpy as np

from dhmara_gym.clients.checked import CheckedModel
from dhmara_gym.errors import InputError
from dhmara_gym.scenario.load import Scenario, ScenarioLike, load_scenario

COPIES = 6  # each with its own weather and doses


def check_clients(scenario: ScenarioLike) -> list[str]:
    """Put each of a scenario's own models through training seasons, with doses between the levels too.

    Args:
        scenario: A scenario in which some fields have a `model`, in any form that `load_scenario` takes.

    Returns:
        Notes on what is allowed but seldom meant. An empty list is good.

    Raises:
        InputError: A model breaks the protocol. The message names it, the day and the rule.

    Example:
        >>> check_clients("two-resources")[0]  # random doses give far more nitrogen than a policy would
        'Cereal.observe leaves [0, 1], and is cut off; is state_scale too low?'
    """
    loaded = load_scenario(scenario)
    models = [part.model for part in loaded.farm.clients.parts if isinstance(part.model, CheckedModel)]
    if not models:
        raise InputError(f"{loaded.farm.name} has no fields with a model of your own")
    return [
        f"{type(model.model).__name__}.observe leaves [0, 1], and is cut off; is state_scale too low?"
        for model in models
        if _overflows_in_a_checked_season(model, loaded)
    ]


def _overflows_in_a_checked_season(checked: CheckedModel, scenario: Scenario) -> bool:
    _check_picklable(checked)
    farm, rng = scenario.farm, np.random.default_rng(0)
    weather = scenario.source("train").real.sample(COPIES, 0, rng)
    states, overflows = np.tile(checked.initial_state, (COPIES, 1)), False
    for t in range(farm.days):
        day, doses = farm.start_day + t, rng.random((COPIES, len(farm.budget))) * farm.doses.max(axis=0)
        doses[0] = 0
        overflows |= not np.allclose(checked.observe(states, day), checked.model.observe(states.copy(), day))
        states = _checked_day(checked, states, doses, weather[:, t], day)
    return overflows


def _check_picklable(checked: CheckedModel) -> None:
    import cloudpickle  # importing the package need not wait for it

    try:
        pickle.loads(cloudpickle.dumps(checked.model))
    except Exception as error:  # what pickle raises depends on the object
        name = type(checked.model).__name__
        raise InputError(f"{name} cannot be pickled, which comparisons need: {error}") from None


def _checked_day(
    checked: CheckedModel, states: np.ndarray, doses: np.ndarray, weather: np.ndarray, day: int
) -> np.ndarray:
    def require(holds: bool | np.bool_, fault: str) -> None:
        if not holds:
            raise InputError(f"{type(checked.model).__name__}, day {day}: {fault}")

    following = checked.step(states, doses, weather, day)
    again = checked.step(states, doses, weather, day)
    require(
        np.array_equal(following, again), "step gave two answers; keep no state, and draw no random numbers"
    )
    alone = [checked.step(states[[k]], doses[[k]], weather[[k]], day)[0] for k in range(len(states))]
    require(np.allclose(following, alone), "a row's step depends on the other rows; treat each alone")
    for method in (checked.moisture, checked.development):
        method(states)
    deficit = checked.deficit(states)
    require(not checked.divisible or np.isfinite(deficit).all(), "a divisible model needs a finite deficit")
    return following
