"""This module checks, before a long run, that a user's agent or policy can be scored correctly."""

import pickle
from typing import Any

from dhmara_baselines.comparison.season import play_season
from dhmara_baselines.comparison.workers import SeasonRunner
from dhmara_baselines.registry import make_policy
from dhmara_gym import FarmEnv, InputError, load_scenario
from dhmara_gym.scenario.load import ScenarioLike

SEEDS = (2**32, 2**32 + 1, 2**32 + 2)  # those of validation, on training weather


def check_agent(agent: Any, scenario: ScenarioLike = "farm", **options: Any) -> list[str]:
    """Play three training seasons twice, to check that an agent fits a scenario and repeats itself.

    Args:
        agent: Anything that `compare` takes as a policy.
        scenario: A scenario's name, file or dictionary, or a `Scenario`.
        **options: The policy's own arguments, as for `make_policy`.

    Returns:
        Notes on behaviour that is allowed but seldom meant. An empty list is good.

    Raises:
        InputError: The agent does not fit the scenario, cannot be pickled, or does not repeat a season.

    Example:
        >>> from dhmara_baselines import check_agent
        >>> check_agent("none", "tiny")
        ['it never had a field served; does it get its observations as it did in training?']
    """
    loaded = load_scenario(scenario)
    env = FarmEnv(loaded)
    packed = SeasonRunner.of(loaded, "train", {"agent": make_policy(agent, loaded, **options)}).policies[
        "agent"
    ]
    fresh = [play_season(env, pickle.loads(packed), seed) for seed in SEEDS]
    reused = pickle.loads(packed)
    for index, (seed, before) in enumerate(zip(SEEDS, fresh, strict=True)):
        again = play_season(env, reused, seed)
        if (again.profit, again.resources) != (before.profit, before.resources):
            cause = "draw random numbers from the rng that it is given"
            cause = f"clear its memory in reset(), and {cause}" if index else cause
            raise InputError(
                f"the agent earned {before.profit:,.2f} and then {again.profit:,.2f} in one season; {cause}"
            )

    notes = []
    if not any(season.visits for season in fresh):
        notes.append("it never had a field served; does it get its observations as it did in training?")
    rainfed = [play_season(env, make_policy("none", loaded), seed) for seed in SEEDS]
    if all(mine.profit < other.profit for mine, other in zip(fresh, rainfed, strict=True)):
        notes.append("it earned less than no irrigation in all three seasons")
    return notes
