"""Play the comparisons of policies that the manual reports. The long ones resume if they are interrupted."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from loky import ProcessPoolExecutor

from dhmara_baselines import benchmark, compare
from dhmara_baselines.comparison.table_one import table_one as paper_table
from dhmara_gym import load_scenario, random_scenario
from dhmara_gym.simulation.base_policies import BASE_POLICIES
from manual.tables import Result

RUNS = Path("runs")
SHIPPED = ["random", "driest-first", "threshold", "multibid", "ppo", "learned-bids"]
BEST = ["rollout", "priced-bids", "generalist"]

Variants = dict[str, tuple[str, dict[str, Any]]]  # by label, a policy and its options

ABLATION: Variants = {
    "multibid": ("multibid", {}),
    "base": ("multibid", {"base_policy": "peak-share"}),
    "point": ("rollout", {"forecast": "point"}),
    "rollout": ("rollout", {}),
    "samples": ("rollout", {"samples": 64}),
    "unpriced": ("priced-bids", {"prices": False}),
    "priced-bids": ("priced-bids", {}),
    "generalist": ("generalist", {}),
    "truncated": ("rollout", {"horizon": 10, "terminal_value": "generalist"}),
    "network-base": ("multibid", {"base_policy": "generalist"}),
}
FORECASTS: Variants = {
    "Point forecast": ("rollout", {"forecast": "point"}),
    "Sampled forecast": ("rollout", {}),
    "Real weather (hindsight)": ("hindsight", {"sweeps": 0}),
}


def leaderboard() -> Result:
    """Score all shipped policies on the benchmark."""
    return benchmark([*SHIPPED, *BEST], journal=_journal()).to_dict()


def ablation() -> Result:
    """Score the steps from the paper's bids to ours, one change at a time."""
    return benchmark(**_arguments(ABLATION), quick=True, journal=_journal()).to_dict()


def generalists() -> Result:
    """Score every training run of the generalist. The part `train` makes them."""
    runs = {f"seed {seed}": str(RUNS / f"generalist-{seed}") for seed in range(3)}
    runs["without Córdoba"] = str(RUNS / "generalist-without-cordoba")
    return benchmark(runs, journal=_journal()).to_dict()


def prices(farms: int = 50, seasons: int = 5) -> Result:
    """Find the best policies' mean profits on test farms whose water costs from €0.05 to €50."""
    cases = range(farms), np.geomspace(0.05, 50, farms), [seasons] * farms
    with ProcessPoolExecutor(env={"DHMARA_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as pool:
        return {"farms": list(pool.map(_at_price, *cases))}


def paper(seasons: int = 200) -> Result:
    """Compare the policies on the scenario `paper`."""
    return _summary("paper", ["hindsight"], seasons)


def farm(seasons: int = 200) -> Result:
    """Compare the policies on the scenario `farm`."""
    return _summary("farm", ["generalist", "hindsight"], seasons)


def large_farm(seasons: int = 30) -> Result:
    """Compare the policies on the scenario `large-farm`."""
    return _summary("large-farm", ["generalist"], seasons)


def base_policies(scenario: str = "farm", seasons: int = 200) -> Result:
    """Find the profit over `multibid` of each base policy with each kind of forecast."""
    variants: Variants = {"multibid": ("multibid", {})}
    for base in BASE_POLICIES:
        for forecast, (policy, options) in FORECASTS.items():
            variants[f"{base} {forecast}"] = policy, options | {"base_policy": base}
    result = compare(scenario, **_arguments(variants), seasons=seasons, solver="dp", journal=_journal())
    leads = {
        base: {name: result.difference(f"{base} {name}") for name in FORECASTS} for base in BASE_POLICIES
    }
    return {"over_multibid": leads}


def table_one(seasons: int = 400) -> Result:
    """Set the paper's Table 1 beside our distribution, as `dhmara paper` does."""
    return {"table": paper_table(seasons, 0)}


def _journal() -> Path:
    RUNS.mkdir(exist_ok=True)
    return RUNS / "benchmark.journal"


def _arguments(variants: Variants) -> dict[str, Any]:
    return {
        "policies": {label: policy for label, (policy, _) in variants.items()},
        "options": {label: options for label, (_, options) in variants.items()},
    }


def _at_price(number: int, price: float, seasons: int) -> dict[str, float]:
    logging.getLogger("dhmara_gym").disabled = True
    drawn = random_scenario(number, "test").settings.model_dump(exclude_defaults=True)
    scenario = load_scenario(drawn, overrides={"resources": [drawn["resources"][0] | {"price": price}]})
    result = compare(scenario, ["none", *BEST], seasons, 100 * number, workers=1)
    return {"price": price} | {label: row["profit"] for label, row in result.summary().items()}


def _summary(scenario: str, further_policies: list[str], seasons: int) -> Result:
    policies = ["none", *SHIPPED, "rollout", *further_policies]
    result = compare(scenario, policies, seasons, solver="dp", journal=_journal())
    return {
        "scenario": {},
        "reference": "multibid",
        "policies": {label: {"summary": row, "resources": [[]]} for label, row in result.summary().items()},
        "over_threshold": {label: result.difference(label, "threshold") for label in policies},
    }
