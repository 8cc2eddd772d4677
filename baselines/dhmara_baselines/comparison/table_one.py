"""This module reproduces the paper's Table 1, which reports one random season, over many seasons."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dhmara_baselines.bidding.multibid import MultiBid
from dhmara_baselines.comparison.run import compare
from dhmara_gym import FarmEnv, check_schedule, load_scenario
from dhmara_gym.crop.single_field import EMERGENCE_DAY, grow_field

# Quantity: its description, and the paper's figure.
PAPER = {
    "field_capacity_water_mm": ("Field capacity: water (mm)", 11_909),
    "field_capacity_yield_t_ha": ("Field capacity: yield (t/ha)", 7.676),
    "no_irrigation_yield_t_ha": ("No irrigation: yield (t/ha)", 5.215),
    "no_irrigation_profit": ("No irrigation: profit (€)", 1.56e6),
    "multibid_water_mm": ("Multi-bid: water (mm)", 1_358),
    "multibid_yield_t_ha": ("Multi-bid: yield (t/ha)", 6.739),
    "multibid_profit": ("Multi-bid: profit (€)", 2.02e6),
    "profit_gain_percent": ("Profit over no irrigation (%)", 29),
}


def table_one(seasons: int, seed: int, progress: Callable[[int, int], None] | None = None) -> dict[str, Any]:
    """Return, for each quantity, the paper's figure and where it lies among our seasons."""
    scenario = load_scenario("paper")
    result = compare(scenario, ["none", "multibid"], seasons, seed, solver="dp", workers=1, progress=progress)
    env, farm, at_capacity = FarmEnv(scenario), scenario.farm, []
    for each in result.seeds:
        env.reset(seed=each)
        at_capacity.append(
            grow_field(env.hindsight_weather()[0], "field-capacity", farm.start_day, EMERGENCE_DAY)
        )
    samples = {
        "field_capacity_water_mm": np.array([field.irrigation_mm for field in at_capacity]) * len(farm.area),
        "field_capacity_yield_t_ha": np.round([field.yield_t_ha for field in at_capacity], 3),  # as printed
        "no_irrigation_yield_t_ha": result.values("none", "yield_t_ha"),
        "no_irrigation_profit": result.values("none"),
        "multibid_water_mm": result.values("multibid", "water_mm"),
        "multibid_yield_t_ha": result.values("multibid", "yield_t_ha"),
        "multibid_profit": result.values("multibid"),
        "profit_gain_percent": 100 * (result.values("multibid") / result.values("none") - 1),
    }
    table: dict[str, Any] = {
        key: {
            "description": description,
            "paper": figure,
            "mean": float(samples[key].mean()),
            "sd": float(samples[key].std(ddof=min(1, seasons - 1))),
            "range_95": np.quantile(samples[key], [0.025, 0.975]).tolist(),
            "paper_percentile": 50 * float(np.mean(samples[key] < figure) + np.mean(samples[key] <= figure)),
        }
        for key, (description, figure) in PAPER.items()
    }
    # The gain in mean profit, which dry seasons' large ratios do not dominate.
    table["profit_gain_percent"]["mean"] = result.difference("multibid", "none")["percent"]
    return table


def scip_season(seed: int) -> dict[str, Any]:
    """Play a season with SCIP, and check each day's optimum and schedule.

    The optimum is compared with that of solver `dp`, and the schedule with constraints (4) to (11).
    """
    env = FarmEnv("paper")
    farm, policy, dp = env.farm, MultiBid(env.farm, solver="scip"), env.farm.allocator("dp")
    env.reset(seed=seed)
    differences, feasible, profit, over = [], 0, 0.0, False
    while not over:
        values = policy.bids(env.view()).values
        plan = policy.allocator.solve(values)
        differences.append(abs(plan.objective - dp.solve(values).objective))
        feasible += not check_schedule(
            plan.choice, plan.assignments, plan.deliveries, farm.volumes, farm.capacity
        )
        _, reward, over, _, _ = env.step(plan.choice)
        profit += reward
    return {
        "solver": "scip",
        "checked_against": "dp",
        "seed": seed,
        "days": len(differences),
        "days_agreeing": sum(difference < 1e-4 for difference in differences),  # €, of about 2 million
        "days_feasible": feasible,
        "largest_difference": max(differences),
        "profit": profit,
    }
