"""Train the networks that the manual reports, and measure what they earn."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_agents.playing.loading import PRETRAINED
from dhmara_baselines import benchmark, compare
from dhmara_gym.support.files import atomic_path
from manual.comparisons import RUNS, journal
from manual.tables import Result

SCENARIOS, SEEDS = ("paper", "farm"), (0, 1, 2)
SHIPPED = [(name, scenario) for name in ("ppo", "learned-bids") for scenario in SCENARIOS] + [
    ("base", "farm")
]
ONE_SEED = [(name, scenario) for name in ("sac", "stock-ppo", "stock-sac") for scenario in SCENARIOS]
SUITES, WITHOUT_BEET = ("wheat", "crops"), "generalist-without-sugar-beet"
LEARNERS = ("ppo", "learned-bids", "sac", "stock-ppo", "stock-sac", "base")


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
        command = [sys.executable, "-m", "dhmara_cli", "train", *runs[run], *changes, f"--out={RUNS / run}"]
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


def learning(seasons: int = 200) -> Result:
    """Play the runs of the part `train` on the test seasons."""
    rows = []
    for scenario in SCENARIOS:
        kinds = {name: found for name in LEARNERS if (found := _runs(name, scenario))}
        if not kinds:
            raise SystemExit(f"{RUNS}/ has no runs of {scenario}. Run: python -m manual train")
        policies = ["multibid", *(str(run) for found in kinds.values() for run in found)]
        result = compare(scenario, policies, seasons, solver="dp", journal=RUNS / f"{scenario}.journal")
        for name, found in kinds.items():
            leads = {run.name[-1]: result.difference(str(run)) for run in found}
            minutes = max(_history(run)[-1]["seconds"] for run in found) / 60
            rows.append({"scenario": scenario, "run": name, "over_multibid": leads, "minutes": minutes})
    return {"runs": rows}


def _runs(name: str, scenario: str) -> list[Path]:
    return sorted(RUNS.glob(f"{name}-{scenario}-?"))


def _history(run: Path) -> list[dict[str, float]]:
    return list(json.loads((run / "run.json").read_bytes())["history"])
