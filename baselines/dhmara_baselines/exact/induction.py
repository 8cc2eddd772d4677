"""This module finds the optimal policy by backward induction over the states of the whole farm."""

import numpy as np

from dhmara_baselines.exact.problem import Action, Problem, refuse_above, tabulate
from dhmara_baselines.policy import Policy
from dhmara_gym import Scenario, View

MAX_STATES = 20_000_000  # over all days
MAX_BACKUPS = 1_000_000_000  # triples of a state, an action and a rain


class Optimal(Policy):
    """This policy has the highest expected profit that any policy can have. `solve` makes it.

    Attributes:
        problem: The problem that was solved.
        expected_profit: The optimal expected profit of a season.
        values: `values[day][place]` is the expected profit still to come, with one axis for each client.
        choices: `choices[day][place]` is a best action, as an index into `problem.actions`.
    """

    def __init__(self, problem: Problem, values: list[np.ndarray], choices: list[np.ndarray]) -> None:
        super().__init__(problem.farm)
        self.problem, self.values, self.choices = problem, values, choices
        self.expected_profit = problem.initial_worth + values[0].item()

    def act(self, view: View) -> np.ndarray:
        place = self.problem.locate(view)
        return np.array(self.problem.actions[self.choices[view.day][place]].levels)


def solve(problem: Problem) -> Optimal:
    """Solve Bellman's equation from the last day to the first.

    Args:
        problem: What `tabulate` returned.

    Returns:
        The optimal policy. Of equally good actions, it takes the first.

    Example:
        >>> optimal = solve(tabulate("tiny"))
        >>> round(optimal.expected_profit, 2)
        1328.92
    """
    check_size(problem, problem.state_counts)
    days = problem.farm.days
    values, choices = [np.zeros(problem.shape(days))], []
    for day in reversed(range(days)):
        best, choice = np.full(problem.shape(day), -np.inf), np.zeros(problem.shape(day), np.int16)
        for index, action in enumerate(problem.actions):
            value = _expected(problem, day, action, tomorrow=values[-1])
            choice[value > best] = index
            best = np.maximum(best, value)
        values.append(best)
        choices.append(choice)
    return Optimal(problem, values[::-1], choices[::-1])


def optimal_policy(scenario: Scenario) -> Optimal:
    """Make the policy `optimal`, which needs the scenario for the chances of rain."""
    return solve(tabulate(scenario))


def check_size(problem: Problem, visits: list[int]) -> None:
    """Refuse a recursion with too many states or backups. It `visits` so many states on each day."""
    refuse_above(MAX_STATES, sum(problem.state_counts), "states over the season")
    backups = sum(visits[:-1]) * len(problem.actions) * len(problem.rain)
    refuse_above(MAX_BACKUPS, backups, "combinations of a state, an action and the rain")


def _expected(problem: Problem, day: int, action: Action, tomorrow: np.ndarray) -> np.ndarray:
    total = np.zeros(problem.shape(day))
    for rain, chance in enumerate(problem.chances):
        total += chance * problem.back_up(day, action, rain, tomorrow)
    return total
