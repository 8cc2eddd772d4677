"""Play the comparisons of policies that the manual reports. The long ones resume if they are interrupted."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_baselines import Benchmark, benchmark, compare, make_policy
from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.benchmarking.scores import TaskProfits
from dhmara_baselines.bidding.priced import PricedBids
from dhmara_baselines.comparison.table_one import table_one as paper_table
from dhmara_baselines.policy import Reference
from dhmara_baselines.registry import option_names
from dhmara_gym import FarmEnv, Forecast, View, load_scenario, random_scenario
from dhmara_gym.errors import unknown
from dhmara_gym.scenario.load import VARIANTS
from dhmara_gym.simulation.base_policies import BASE_POLICIES
from dhmara_gym.weather.climate import Climate, RecordedRain, SeasonKey
from manual.tables import RESULTS, Result, stored

RUNS = Path("runs")
SHIPPED = ["random", "driest-first", "threshold", "multibid", "ppo", "learned-bids"]
BEST = ["rollout", "priced-bids", "generalist"]

Variants = dict[str, tuple[str, dict[str, Any]]]  # by label, a policy and its options

LEARNED_BASE: Variants = {"rollout, learned base": ("rollout", {"base_policy": "generalist"})}
CALIBRATED: Variants = {"priced-bids, calibrated": ("priced-bids", {"model": "calibrated"})}
MIXED: Variants = {name: (name, {}) for name in ("threshold", "multibid", *BEST)} | LEARNED_BASE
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
    "network-base": ("rollout", {"base_policy": "generalist"}),
}
FORECASTS: Variants = {
    "Point forecast": ("rollout", {"forecast": "point"}),
    "Sampled forecast": ("rollout", {}),
    "Real weather (hindsight)": ("hindsight", {"sweeps": 0}),
}


def leaderboard(only: tuple[str, ...] = ()) -> Result:
    """Score all shipped policies on the suite `wheat`. With --only, the others keep their stored profits."""
    return _scored("leaderboard", {name: (name, {}) for name in (*SHIPPED, *BEST)} | LEARNED_BASE, only)


def crops(only: tuple[str, ...] = ()) -> Result:
    """Score the policies that can play mixed farms on the suite `crops`. --only is as for `leaderboard`."""
    return _scored("crops", MIXED | {name: (name, {}) for name in ("driest-first", "random")}, only, "crops")


def transfer(only: tuple[str, ...] = ()) -> Result:
    """Score the shipped policies on the suite `transfer`. --only is as for `leaderboard`."""
    return _scored("transfer", MIXED | CALIBRATED, only, "transfer")


def aquacrop() -> Result:
    """Score the policies in both crop models on the two mixed farms, in their seasons of `transfer`.

    AquaCrop's profits are taken from the stored result of the part `transfer`. In each model, 100 is
    `threshold` as it was tuned in that model.
    """
    farms: Result = {}
    tasks = stored("transfer")["generated"]
    for part in (part for part in protocol.season_sets(suite="transfer") if part.scenario in VARIANTS):
        name, log = VARIANTS[part.scenario][0], journal("transfer")
        run: dict[str, Any] = {"seasons": part.seasons, "seed": part.seed, "solver": "auto", "journal": log}
        plain = compare(name, **_arguments(MIXED | {"none": ("none", {})}), **run)
        profits = {label: plain.values(label).tolist() for label in plain.seasons}
        anchors = {"none": profits.pop("none"), "threshold": profits["threshold"]}
        rule = make_policy("threshold", load_scenario(name))
        settings = {key: getattr(rule, key) for key in option_names("threshold") or ()}
        moved = compare(part.scenario, ["threshold"], options={"threshold": settings}, **run)
        true = tasks[part.task]
        true["policies"]["threshold, tuned on AquaCrop"] = true["policies"]["threshold"]
        true["policies"]["threshold"] = moved.values("threshold").tolist()
        farms[name] = {
            "lintul2": _scores({"anchors": anchors, "policies": profits}),
            "aquacrop": _scores(true),
        }
    return farms


def foresight() -> Result:
    """Score `priced-bids` with the real weather on the LINTUL2 suites, as a reference."""
    results = {suite: benchmark({"reference": _WithRealWeather}, suite=suite) for suite in ("wheat", "crops")}
    return {suite: result.summary()["reference"] for suite, result in results.items()}


def ablation(only: tuple[str, ...] = ()) -> Result:
    """Score the steps from the paper's bids to ours, one change at a time. --only is as for `leaderboard`."""
    return _scored("ablation", ABLATION, only, quick=True)


def prices(farms: int = 50, seasons: int = 20, only: tuple[str, ...] = ()) -> Result:
    """Find the best policies' mean profits on test farms whose water costs from €0.05 to €50.

    --only is as for `leaderboard`.
    """
    cases = enumerate(np.geomspace(0.05, 50, farms).tolist())
    rows = [_at_price(number, price, seasons, only or BEST) for number, price in cases]
    if only and stored("prices").get("seasons") == seasons:
        rows = [before | row for before, row in zip(stored("prices")["farms"], rows, strict=False)]
    return {"seasons": seasons, "farms": rows}


def paper(seasons: int = 200) -> Result:
    """Compare the policies on the scenario `paper`."""
    return _summary("paper", seasons)


def farm(seasons: int = 200) -> Result:
    """Compare the policies on the scenario `farm`."""
    return _summary("farm", seasons)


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


def _scored(
    part: str, variants: Variants, only: tuple[str, ...], suite: str = "wheat", quick: bool = False
) -> Result:
    """Play a part's policies, or `only` some of them, and take the others' profits from its stored result."""
    if stray := set(only) - set(variants):
        raise unknown("policy", stray.pop(), variants)
    played = {label: variants[label] for label in only or variants}
    result = benchmark(**_arguments(played), suite=suite, quick=quick, journal=journal(suite))
    if only and (RESULTS / f"{part}.json").exists():
        before = stored(part)
        for label in before["seconds_per_decision"].keys() & variants.keys() - set(only):
            result.seconds_per_decision[label] = before["seconds_per_decision"][label]
            for kind in ("generated", "recorded"):
                for task, profits in before[kind].items():
                    if label in profits["policies"]:
                        getattr(result, kind)[task]["policies"][label] = profits["policies"][label]
    return result.to_dict()


def _scores(task: TaskProfits) -> Result:
    """Return each policy's score and its interval, from the profits on one task."""
    summary = Benchmark(
        protocol.VERSION, False, {"task": task}, {}, dict.fromkeys(task["policies"], 0.0), {}
    ).summary()
    return {label: {"score": row["score"], "interval": row["interval"]} for label, row in summary.items()}


def _arguments(variants: Variants) -> dict[str, Any]:
    return {
        "policies": {label: policy for label, (policy, _) in variants.items()},
        "options": {label: options for label, (_, options) in variants.items()},
    }


def _at_price(number: int, price: float, seasons: int, policies: Sequence[str]) -> dict[str, float]:
    drawn = random_scenario(number, "test").settings.model_dump(exclude_defaults=True)
    scenario = load_scenario(drawn, overrides={"resources": [drawn["resources"][0] | {"price": price}]})
    result = compare(scenario, ["none", *policies], seasons, 100 * number, journal=journal("prices"))
    return {"price": price} | {label: row["profit"] for label, row in result.summary().items()}


def _summary(scenario: str, seasons: int) -> Result:
    policies = ["none", *SHIPPED, "rollout", "hindsight"]
    result = compare(scenario, policies, seasons, solver="dp", journal=journal())
    return {"policies": {label: {"summary": row} for label, row in result.summary().items()}}
