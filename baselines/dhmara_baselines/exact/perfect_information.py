"""An upper bound from hindsight: the best plan for each season, made with all its rain known."""

from functools import reduce

import numpy as np

from dhmara_baselines.exact.induction import check_size
from dhmara_baselines.exact.problem import Problem, refuse_above

MAX_SEASONS = 20_000


def perfect_information_bound(problem: Problem) -> float:
    """The mean, over every sequence of rain, of the most that could be made of it. No policy earns more."""
    days, rains = problem.farm.days, len(problem.rain)
    refuse_above(MAX_SEASONS, rains**days, "sequences of rain")
    endings = [rains ** max(days - 1 - day, 0) for day in range(days + 1)]
    check_size(problem, [count * ends for count, ends in zip(problem.state_counts, endings, strict=True)])

    # Seasons that end alike share their values, so the recursion branches as it goes back in time.
    bound, waiting = problem.initial_worth, [(days, 1.0, np.zeros(problem.shape(days)))]
    while waiting:
        day, chance, values = waiting.pop()
        if day == 0:
            bound += chance * values.item()
            continue
        for rain, rain_chance in enumerate(problem.chances):
            options = (problem.back_up(day - 1, action, rain, values) for action in problem.actions)
            waiting.append((day - 1, chance * rain_chance, reduce(np.maximum, options)))
    return float(bound)
