"""Train the networks that the manual reports, and measure what they earn."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal

import gymnasium
import numpy as np
import torch
from matplotlib import pyplot
from stable_baselines3 import DQN, PPO

import ppo_shared_fields
from dhmara_agents import SharedFieldPolicy, make_vec_env
from dhmara_agents.playing.loading import PRETRAINED
from dhmara_agents.training.run import validation_profit
from dhmara_baselines import benchmark, compare, make_policy
from dhmara_gym import load_scenario
from dhmara_gym.support.files import atomic_path
from manual.comparisons import RUNS, journal
from manual.tables import ROOT, Result

SCENARIOS, SEEDS = ("paper", "farm"), (0, 1, 2)
SHIPPED = [(name, scenario) for name in ("ppo", "learned-bids") for scenario in SCENARIOS] + [
    ("base", "farm")
]
ONE_SEED = [(name, scenario) for name in ("sac", "stock-ppo", "stock-sac") for scenario in SCENARIOS]
SUITES, WITHOUT_BEET = ("wheat", "crops"), "generalist-without-sugar-beet"
CURVES = {
    "ppo": "#0072B2",
    "learned-bids": "#009E73",
    "sac": "#E69F00",
    "stock-ppo": "#CC79A7",
    "stock-sac": "#D55E00",
}
BASELINES = {"rollout": "-", "multibid": "--", "driest-first": "-.", "none": ":"}
TEST_SEASONS, VALIDATION_SEASONS = 200, 12

# How the stock agents see `farm`, and the first seed of the seasons that they are measured on.
FIELD_BY_FIELD = {"id": "dhmara/FieldByField-v0"}
DAY_BY_DAY = {"id": "dhmara/Farm-v0", "observation_mode": "structured"}
FIRST_SEED = {"test": 0, "train": 2**32}
STOCK_STEPS = {"dqn": 100_000, "ppo": 150_000, "shared-ppo": 400_000, "plain-torch": 400_000}

Act = Callable[[Any], np.ndarray]


def train(only: str = "", jobs: int = 2, options: tuple[str, ...] = ()) -> None:
    """Train the runs whose names start with --only into runs/, --jobs at a time, or resume them there.

    The runs of seed 0 become the shipped networks, and so does the generalist with the best validation score.
    With --options KEY=VALUE, which changes the runs' settings, nothing is shipped.
    """
    generalist = ["generalist", "-o", "random_farms=true"]
    runs = {f"generalist-{seed}": [*generalist, "--seed", str(seed)] for seed in SEEDS}
    runs[WITHOUT_BEET] = [*generalist, "-o", "without=sugar-beet"]
    for name, scenario in SHIPPED + ONE_SEED:
        algorithm = [name.removeprefix("stock-"), *["--stock"] * name.startswith("stock-")]
        for seed in SEEDS if (name, scenario) in SHIPPED else SEEDS[:1]:
            runs[f"{name}-{scenario}-{seed}"] = [*algorithm, "--scenario", scenario, "--seed", str(seed)]
    shipped = {f"{name}-0": name for name in map("-".join, SHIPPED)}
    changes = [word for option in options for word in ("-o", option)]

    def train_one(run: str) -> None:
        command = [
            sys.executable,
            "-m",
            "dhmara_cli",
            "train",
            *runs[run],
            *changes,
            "--out",
            str(RUNS / run),
        ]
        subprocess.run(
            command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "DHMARA_THREADS": "1"}
        )
        if run in shipped and not options:
            _ship(run, shipped[run])

    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(train_one, [run for run in runs if run.startswith(only)]))
    if not options and all(f"generalist-{seed}".startswith(only) for seed in SEEDS):
        scores = validation_scores({f"generalist-{seed}": RUNS / f"generalist-{seed}" for seed in SEEDS})
        _ship(max(scores, key=scores.__getitem__), "generalist")


def validation_scores(policies: dict[str, Any]) -> dict[str, float]:
    """Return each policy's mean score over the validation seasons of both LINTUL2 suites."""
    summaries = [benchmark(policies, suite=suite, validation=True).summary() for suite in SUITES]
    return {label: float(np.mean([each[label]["score"] for each in summaries])) for label in policies}


def generalists() -> Result:
    """Score the generalist's runs on the test seasons of both LINTUL2 suites. The part `train` makes them."""
    runs = {f"seed {seed}": RUNS / f"generalist-{seed}" for seed in SEEDS}
    runs["before its own play"] = _copying_rounds()[-1]
    runs["without sugar beet"] = RUNS / WITHOUT_BEET
    policies = {label: str(run) for label, run in runs.items()}
    return {suite: benchmark(policies, suite=suite, journal=journal(suite)).to_dict() for suite in SUITES}


def rounds() -> Result:
    """Score `rollout` on the validation seasons, with its own base policy and with that of each round."""
    options = {f"round {number}": {"base_policy": str(x)} for number, x in enumerate(_copying_rounds(), 1)}
    policies = dict.fromkeys(["rollout", *options], "rollout")
    return {
        suite: benchmark(
            policies, suite=suite, validation=True, options=options, journal=journal(suite)
        ).to_dict()
        for suite in SUITES
    }


def _copying_rounds() -> list[Path]:
    """Return the generalist's file after each round with a teacher. The runs of all seeds share those."""
    run = RUNS / "generalist-0"
    if not (run / "run.json").exists():
        raise SystemExit(f"{RUNS}/ has no generalist. Run: python -m manual train --only generalist")
    settings = json.loads((run / "run.json").read_bytes())["identity"]
    return [run / f"round-{index + 1}.npz" for index in range(settings["rounds"] - settings["own_rounds"])]


def _ship(run: str, name: str) -> None:
    with atomic_path(PRETRAINED / f"{name}.npz") as scratch:
        shutil.copyfile(RUNS / run / "policy.npz", scratch)


def learning(
    seasons: int = TEST_SEASONS, picture: Path = ROOT / "docs" / "images" / "learning.png"
) -> Result:
    """Play the runs of the part `train` on the test seasons, and draw their learning curves."""
    rows = []
    for scenario in SCENARIOS:
        kinds = {name: found for name in [*CURVES, "base"] if (found := _runs(name, scenario))}
        if not kinds:
            raise SystemExit(f"{RUNS}/ has no runs of {scenario}. Run: python -m manual train")
        policies = ["multibid", *(str(run) for found in kinds.values() for run in found)]
        result = compare(scenario, policies, seasons, solver="dp", journal=RUNS / f"{scenario}.journal")
        for name, found in kinds.items():
            leads = {run.name[-1]: result.difference(str(run)) for run in found}
            minutes = max(_history(run)[-1]["seconds"] for run in found) / 60
            rows.append({"scenario": scenario, "run": name, "over_multibid": leads, "minutes": minutes})
    _draw_curves(picture)
    return {"runs": rows}


def stock_agents(
    learners: tuple[Literal["dqn", "ppo", "shared-ppo", "plain-torch"], ...] = ("dqn", "ppo", "shared-ppo"),
    seeds: tuple[int, ...] = SEEDS,
    steps: int = 0,
    seasons: int = TEST_SEASONS,
    split: Literal["test", "train"] = "test",
) -> Result:
    """Train stock learners on `farm`, and find each run's share of `threshold`'s gain over `multibid`.

    --steps replaces each learner's own number, and --split train is for tuning.
    """
    torch.set_num_threads(1)
    names, rows = ["multibid", "threshold"], {}
    baselines = compare("farm", names, seasons, FIRST_SEED[split], solver="dp", split=split, workers=1)
    multibid, threshold = (baselines.values(name).mean() for name in names)
    for name in learners:
        shares, minutes, length = {}, [], steps or STOCK_STEPS[name]
        for seed in seeds:
            start = time.process_time()
            act, interface = _trained(name, seed, length)
            minutes.append((time.process_time() - start) / 60)
            shares[str(seed)] = (mean_profit(act, interface, split, seasons) - multibid) / (
                threshold - multibid
            )
        rows[name] = {"steps": length, "shares": shares, "cpu_minutes": [min(minutes), max(minutes)]}
    return {"multibid_profit": multibid, "threshold_profit": threshold, "learners": rows}


def mean_profit(act: Act, interface: dict[str, Any], split: str, seasons: int) -> float:
    """Find an agent's mean profit in €, on the seasons of `farm` that `compare` plays."""
    envs = gymnasium.make_vec(**interface, num_envs=seasons, split=split, reward_mode="profit")
    observation, _ = envs.reset(seed=FIRST_SEED[split])
    profits: dict[int, float] = {}
    while len(profits) < seasons:
        observation, _, ended, _, info = envs.step(act(observation))
        for farm in np.flatnonzero(ended).tolist():
            profits.setdefault(farm, info["profit"][farm])
    return float(np.mean(list(profits.values())))


def _trained(learner: str, seed: int, steps: int) -> tuple[Act, dict[str, Any]]:
    """Train a stock learner. Return its greedy policy, and the environment that it plays."""
    if learner == "plain-torch":
        return ppo_shared_fields.train(ppo_shared_fields.Settings("farm", seed, steps)).act, DAY_BY_DAY
    model: DQN | PPO
    if learner == "dqn":
        model = DQN("MlpPolicy", gymnasium.make(FIELD_BY_FIELD["id"]), seed=seed)
    elif learner == "ppo":  # on one farm, each update would see a single season's weather
        model = PPO("MlpPolicy", make_vec_env(FIELD_BY_FIELD["id"], 4), seed=seed)
    else:
        envs = make_vec_env("farm", 32, observation_mode="structured", reward_mode="advantage")
        model = PPO(
            SharedFieldPolicy, envs, 2e-3, n_steps=32, batch_size=256, n_epochs=4, gamma=0.8, seed=seed
        )
    model.learn(steps)
    interface = DAY_BY_DAY if learner == "shared-ppo" else FIELD_BY_FIELD
    return lambda observation: model.predict(observation, deterministic=True)[0], interface


def _runs(name: str, scenario: str) -> list[Path]:
    return sorted(RUNS.glob(f"{name}-{scenario}-?"))


def _history(run: Path) -> list[dict[str, float]]:
    return list(json.loads((run / "run.json").read_bytes())["history"])


def _draw_curves(path: Path) -> None:
    """Draw validation profit against training time, beside the baselines on the same seasons."""
    figure, axes = pyplot.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    for axis, name in zip(axes, SCENARIOS, strict=True):
        scenario, profits = load_scenario(name), {}
        for label in BASELINES:
            policy = make_policy(label, scenario, **({"solver": "dp"} if label == "multibid" else {}))
            profits[label] = validation_profit(scenario, policy, VALIDATION_SEASONS)
        for label, style in BASELINES.items():
            level = 100 * (profits[label] / profits["multibid"] - 1)
            axis.axhline(level, color="0.3", ls=style, lw=1, label=label)
        for (label, colour), marker in zip(CURVES.items(), "os^vD", strict=True):
            for index, run in enumerate(_runs(label, name)):
                seconds, profit = np.transpose([(row["seconds"], row["profit"]) for row in _history(run)])
                gain = 100 * (profit / profits["multibid"] - 1)
                axis.plot(
                    seconds, gain, marker + "-", color=colour, ms=3, lw=1, label=None if index else label
                )
        axis.set(title=name, xlabel="training time on one core (s)")
        axis.set_ylabel("validation profit over multibid (%)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100)
