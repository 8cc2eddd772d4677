"""Train stock learners from nothing on a whole suite, and score their runs on the benchmark."""

import json
import time
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from matplotlib import pyplot
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

from dhmara_agents import SharedFieldPolicy, make_vec_env
from dhmara_baselines import benchmark
from dhmara_baselines.benchmarking import protocol
from dhmara_gym.support.files import atomic_path, write_text
from manual.comparisons import RUNS, journal
from manual.tables import ROOT, Result, stored

FOLDER = RUNS / "from-scratch"
POOLS = {protocol.UNSEEN: "dhmara/UnseenFarms-v1", protocol.UNSEEN_MIXED: "dhmara/UnseenMixedFarms-v0"}
BUDGET = 2_000_000  # farm-days that the track allows for a suite
STEPS = {"dqn": 1_500_000, "ppo": 150_000}  # a step of DQN is one field's turn, and one of PPO a farm-day
#: These settings and the discounts were chosen on the validation seasons.
SETTINGS: dict[str, dict[str, Any]] = {
    "dqn": {
        "batch_size": 512,
        "train_freq": 1,
        "target_update_interval": 10_000,
        "gradient_steps": 2,
        "exploration_final_eps": 0.005,
        "policy_kwargs": {"net_arch": [128, 128]},
    },
    "ppo": {"gamma": 0.8, "batch_size": 256, "n_steps": 8, "n_epochs": 3},
}
DQN_DISCOUNTS = {"wheat": 0.5, "crops": 0.8}
CHECKPOINTS = (0.1, 0.35)  # the shares of a run after which it is scored, besides its end
COLOURS = {"dqn": "#0072B2", "ppo": "#D55E00"}
LINES = {"priced-bids": "-", "rollout": "--", "threshold": ":"}

Learner = Literal["dqn", "ppo"]
SuiteName = Literal["wheat", "crops"]


def from_scratch(
    suites: tuple[SuiteName, ...] = ("wheat", "crops"),
    learners: tuple[Learner, ...] = ("dqn", "ppo"),
    seeds: tuple[int, ...] = (0, 1, 2, 3, 4),
    steps: int = 0,
) -> Result:
    """Train each learner once for each seed into runs/from-scratch, and score the runs as one entry.

    A run that is already there is not trained again. --steps replaces each learner's own number.
    """
    torch.set_num_threads(1)
    result: Result = {}
    for suite in suites:
        runs: Result = {
            name: [trained(suite, name, seed, steps or STEPS[name]) for seed in seeds] for name in learners
        }
        scores = benchmark({**runs, "threshold": "threshold"}, suite=suite, journal=journal(suite))
        lines = benchmark(list(LINES), suite=suite, validation=True, journal=journal(suite)).summary()
        result[suite] = {
            "benchmark": scores.to_dict(),
            "training": {
                name: [json.loads(path.with_suffix(".json").read_bytes()) for path in paths]
                for name, paths in runs.items()
            },
            "validation": {name: row["score"] for name, row in lines.items()},
        }
    return result


class Validation(BaseCallback):
    """This callback saves the model and scores it on the validation seasons, during and after training."""

    def __init__(self, suite: str, path: Path, steps: int) -> None:
        super().__init__()
        self.suite, self.path, self.due = suite, path, [share * steps for share in CHECKPOINTS]
        self.curve: list[dict[str, float]] = []
        self.seconds = 0.0

    def _on_step(self) -> bool:
        if self.due and self.num_timesteps >= self.due[0]:
            del self.due[0]
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        start, generators = time.process_time(), (np.random.get_state(), torch.get_rng_state())  # noqa: NPY002
        with atomic_path(self.path) as scratch, open(scratch, "wb") as file:
            self.model.save(file)
        result = benchmark({"run": self.path}, suite=self.suite, validation=True, workers=1)
        farm_days = self.training_env.get_attr("farm_days")[0]
        self.curve.append({"farm_days": farm_days, "score": result.summary()["run"]["score"]})
        print(self.path.stem, self.curve[-1], flush=True)
        np.random.set_state(generators[0])  # noqa: NPY002, since loading a model seeds these again
        torch.set_rng_state(generators[1])
        self.seconds += time.process_time() - start


def trained(suite: str, learner: str, seed: int, steps: int) -> Path:
    """Return the file of a run, and train it first if need be. Its learning curve is stored beside it."""
    path = FOLDER / f"{suite}-{learner}-{steps}-{seed}.zip"
    if path.with_suffix(".json").exists():
        return path
    FOLDER.mkdir(parents=True, exist_ok=True)
    validation, start = Validation(suite, path, steps), time.process_time()
    new_model(suite, learner, seed).learn(steps, validation)
    curve, seconds = validation.curve, time.process_time() - start - validation.seconds
    if curve[-1]["farm_days"] > BUDGET:
        raise SystemExit(f"{path}: used more than the track's {BUDGET:,} farm-days")
    about = {"seed": seed, "reward": "advantage", "cpu_seconds": seconds, "curve": curve}
    write_text(path.with_suffix(".json"), json.dumps(about))
    return path


def new_model(suite: str, learner: str, seed: int) -> DQN | PPO:
    """Make an untrained learner, whose every season is on one of the suite's tasks, with training weather."""
    scenarios = [POOLS.get(task, task) for task in protocol.SUITES[suite].tasks]
    if learner == "ppo":
        envs = make_vec_env(scenarios, 128, observation_mode="structured", reward_mode="advantage")
        return PPO(SharedFieldPolicy, envs, lambda left: 3e-3 * left, seed=seed, **SETTINGS[learner])
    envs = make_vec_env("dhmara/FieldByField-v0", 256, env_kwargs={"scenario": scenarios})
    settings: dict[str, Any] = SETTINGS[learner] | {"gamma": DQN_DISCOUNTS[suite]}
    return DQN("MlpPolicy", envs, lambda left: 1.5e-3 * left, seed=seed, **settings)


def learning_curves(out: Path = ROOT / "docs" / "images" / "from-scratch.png") -> None:
    """Draw the stored validation scores of the part `from-scratch` against the farm-days of training."""
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained", sharey=True)
    for axis, suite in zip(axes, ("wheat", "crops"), strict=True):
        result = stored("from-scratch")[suite]
        for name, style in LINES.items():
            axis.axhline(result["validation"][name], color="0.3", ls=style, lw=1, label=name)
        for name, runs in result["training"].items():
            for number, run in enumerate(runs):
                days, scores = np.transpose([(row["farm_days"], row["score"]) for row in run["curve"]])
                label = None if number else f"{name.upper()}, each run"
                axis.plot(days / 1000, scores, "o-", color=COLOURS[name], ms=3, lw=1, label=label)
        axis.set(title=f"suite {suite}", xlabel="thousands of farm-days of training", xlim=(0, None))
    axes[0].set_ylabel("validation score")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
    with atomic_path(out) as scratch:
        figure.savefig(scratch, dpi=100)
