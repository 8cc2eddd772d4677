"""This package solves small farms with discrete states, such as `tiny`, exactly. See docs/tiny.md."""

from dhmara_baselines.exact.bounds import LagrangianBound, lagrangian_bound, perfect_information_bound
from dhmara_baselines.exact.evaluation import ExactRollout, expected_profit
from dhmara_baselines.exact.induction import Optimal, solve
from dhmara_baselines.exact.problem import Problem, tabulate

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
