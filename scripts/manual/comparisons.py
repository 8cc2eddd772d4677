"""Play the comparisons of policies that the manual reports. The long ones resume if they are interrupted."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from loky import ProcessPoolExecutor

from dhmara_baselines import Comparison, benchmark, compare, make_policy
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.bidding.priced import PricedBids
from dhmara_baselines.comparison.table_one import table_one as paper_table
from dhmara_baselines.policy import Reference
from dhmara_baselines.registry import option_names
from dhmara_gym import FarmEnv, Forecast, View, load_scenario, random_scenario
from dhmara_gym.scenario.load import VARIANTS
from dhmara_gym.simulation.base_policies import BASE_POLICIES
from dhmara_gym.weather.climate import Climate, RecordedRain, SeasonKey
from manual.tables import Result

RUNS = Path("runs")
SHIPPED = ["random", "driest-first", "threshold", "multibid", "ppo", "learned-bids"]
BEST = ["rollout", "priced-bids", "generalist"]
MIXED = ["driest-first", "multibid", *BEST]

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
    return benchmark([*SHIPPED, *BEST], journal=journal()).to_dict()


def crops() -> Result:
    """Score the shipped policies that can play mixed farms on the suite `crops`."""
    return benchmark([*MIXED, "threshold", "random"], suite="crops", journal=journal("crops")).to_dict()


def transfer() -> Result:
    """Score the shipped policies on the suite `transfer`."""
    return benchmark([*MIXED, "threshold"], suite="transfer", journal=journal("transfer")).to_dict()


def aquacrop() -> Result:
    """Rank the shipped policies in both crop models on the two mixed farms of `transfer`."""
    farms = {}
    for part in (part for part in protocol.season_sets(suite="transfer") if part.scenario in VARIANTS):
        scenario, log = load_scenario(VARIANTS[part.scenario][0]), journal("transfer")
        run: dict[str, Any] = {"seasons": part.seasons, "seed": part.seed, "solver": "auto", "journal": log}
        common = {name: name for name in ("none", *MIXED)}
        plain = compare(scenario, common | {"threshold": "threshold"}, reference="threshold", **run)
        rule = make_policy("threshold", scenario)
        settings = {key: getattr(rule, key) for key in option_names("threshold") or ()}
        rules = {"threshold": "threshold", "threshold, tuned on AquaCrop": "threshold"}
        options = {"threshold": settings}
        true = compare(part.scenario, common | rules, options=options, reference="threshold", **run)
        farms[scenario.farm.name] = _outline(plain) | {"beside": {"aquacrop": _outline(true)}}
    return farms


def foresight() -> Result:
    """Score `priced-bids` with the real weather on the LINTUL2 suites, as a reference."""
    results = {suite: benchmark({"reference": _WithRealWeather}, suite=suite) for suite in ("wheat", "crops")}
    return {suite: result.summary()["reference"] for suite, result in results.items()}


def ablation() -> Result:
    """Score the steps from the paper's bids to ours, one change at a time."""
    return benchmark(**_arguments(ABLATION), quick=True, journal=journal()).to_dict()


def generalists() -> Result:
    """Score every training run of the generalist. The part `train` makes them."""
    runs = {f"seed {seed}": str(RUNS / f"generalist-{seed}") for seed in range(3)}
    runs["without Córdoba"] = str(RUNS / "generalist-without-cordoba")
    return benchmark(runs, journal=journal()).to_dict()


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
    result = compare(scenario, **_arguments(variants), seasons=seasons, solver="dp", journal=journal())
    leads = {
        base: {name: result.difference(f"{base} {name}") for name in FORECASTS} for base in BASE_POLICIES
    }
    return {"over_multibid": leads}


def table_one(seasons: int = 400) -> Result:
    """Set the paper's Table 1 beside our distribution, as `dhmara paper` does."""
    return {"table": paper_table(seasons, 0)}


def journal(suite: str = "wheat") -> Path:
    """Return the file that keeps a suite's finished seasons, which several parts share."""
    RUNS.mkdir(exist_ok=True)
    return RUNS / f"{suite}.journal"


class _WithRealWeather(Reference):
    """This hindsight reference is `priced-bids`, with the season's real weather in place of its samples."""

    def reveal(self, env: FarmEnv) -> None:
        self._real = Climate((SeasonKey("", 0),), env.hindsight_weather()[0][None], RecordedRain())
        self._planner = PricedBids(self.farm, samples=1)

    def act(self, view: View) -> np.ndarray:
        return self._planner.act(replace(view, forecast=Forecast(self._real, view.day, np.empty(0))))


def _outline(result: Comparison) -> Result:
    """Keep of a comparison what its tables need."""
    return {
        "scenario": {"truth": result.scenario.get("truth", "lintul2")},
        "reference": result.reference,
        "policies": {label: {"summary": row} for label, row in result.summary().items()},
    }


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
    result = compare(scenario, policies, seasons, solver="dp", journal=journal())
    return {
        "scenario": {},
        "reference": "multibid",
        "policies": {label: {"summary": row, "resources": [[]]} for label, row in result.summary().items()},
        "over_threshold": {label: result.difference(label, "threshold") for label in policies},
    }
