"""Exact methods for small farms with discrete states, such as `tiny`. See docs/tiny.md."""

from dhmara_baselines.exact.evaluation import expected_profit
from dhmara_baselines.exact.induction import Optimal, solve
from dhmara_baselines.exact.lagrangian import LagrangianBound, lagrangian_bound
from dhmara_baselines.exact.perfect_information import perfect_information_bound
from dhmara_baselines.exact.problem import Problem, tabulate
from dhmara_baselines.exact.rollout import ExactRollout

__all__ = [
    "ExactRollout",
    "LagrangianBound",
    "Optimal",
    "Problem",
    "expected_profit",
    "lagrangian_bound",
    "perfect_information_bound",
    "solve",
    "tabulate",
]
