"""This package holds the policies for dhmara-gym's environments, and the tools that compare them."""

from dhmara_baselines.agent import Agent
from dhmara_baselines.benchmarking.run import benchmark
from dhmara_baselines.benchmarking.scores import Benchmark
from dhmara_baselines.bidding.multibid import Bids, MultiBid
from dhmara_baselines.calibration.run import Calibration, calibrate
from dhmara_baselines.comparison.check_agent import check_agent
from dhmara_baselines.comparison.results import Comparison
from dhmara_baselines.comparison.run import compare
from dhmara_baselines.comparison.season import SeasonResult, play_season
from dhmara_baselines.policy import Policy
from dhmara_baselines.registry import make_policy
from dhmara_gym.clients.rules import Rule

__all__ = [
    "Agent",
    "Benchmark",
    "Bids",
    "Calibration",
    "Comparison",
    "MultiBid",
    "Policy",
    "Rule",
    "SeasonResult",
    "benchmark",
    "calibrate",
    "check_agent",
    "compare",
    "make_policy",
    "play_season",
]
