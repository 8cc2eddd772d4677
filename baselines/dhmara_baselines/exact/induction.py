"""Backward induction over the states of the whole farm."""

import numpy as np

from dhmara_baselines.exact.problem import Action, Problem, refuse_above, tabulate
from dhmara_baselines.policy import Policy
from dhmara_gym import Scenario, View

MAX_STATES = 20_000_000  # over all days
MAX_BACKUPS = 1_000_000_000  # triples of a state, an action and a rain


class Optimal(Policy):
    """The best policy that there is. Make it with `solve`.

    Attributes:
        expected_profit: The optimum of J₀.
        values: `values[day][place]`: the expected profit still to come, with one axis for each client.
        choices: `choices[day][place]`: a best action, as an index into `problem.actions`.
    """

    def __init__(self, problem: Problem, values: list[np.ndarray], choices: list[np.ndarray]) -> None:
        super().__init__(problem.farm)
        self.problem, self.values, self.choices = problem, values, choices
        self.expected_profit = problem.initial_worth + values[0].item()

    def act(self, view: View) -> np.ndarray:
        place = self.problem.locate(view)
        return np.array(self.problem.actions[self.choices[view.day][place]].levels)


def solve(problem: Problem) -> Optimal:
    """Bellman's recursion, from the last day to the first. Of equally good actions it keeps the first."""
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
    """The policy `optimal`. It needs the scenario for the chances of rain."""
    return solve(tabulate(scenario))


def check_size(problem: Problem, visits: list[int]) -> None:
    """Refuse a recursion that has too many states to keep, or that `visits` too many on its days."""
    refuse_above(MAX_STATES, sum(problem.state_counts), "states over the season")
    backups = sum(visits[:-1]) * len(problem.actions) * len(problem.rain)
    refuse_above(MAX_BACKUPS, backups, "combinations of a state, an action and the rain")


def _expected(problem: Problem, day: int, action: Action, tomorrow: np.ndarray) -> np.ndarray:
    total = np.zeros(problem.shape(day))
    for rain, chance in enumerate(problem.chances):
        total += chance * problem.back_up(day, action, rain, tomorrow)
    return total
