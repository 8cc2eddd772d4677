"""One step of policy improvement, without sampling."""

import numpy as np

from dhmara_baselines.exact.evaluation import Morning, PolicyValues
from dhmara_baselines.exact.problem import Problem
from dhmara_baselines.policy import Policy
from dhmara_gym import View


class ExactRollout(Policy):
    """Take the action that is best if `base` runs the whole farm from tomorrow on.

    Its expected profit is at least that of `base`. Rollout of a rollout is policy iteration.
    """

    def __init__(self, problem: Problem, base: Policy) -> None:
        super().__init__(problem.farm)
        self.problem, self._base = problem, PolicyValues(problem, base)

    def action_values(self, view: View) -> np.ndarray:
        """For each of `problem.actions`: the expected profit of taking it and then following the base."""
        today, base = Morning(view.day, self.problem.locate(view)), self._base
        totals = [
            [profit + base.value(tomorrow) for profit, tomorrow in base.outcomes(today, action)]
            for action in self.problem.actions
        ]
        return np.array(totals) @ self.problem.chances

    def act(self, view: View) -> np.ndarray:
        return np.array(self.problem.actions[self.action_values(view).argmax()].levels)
