"""This module runs a training in rounds, and keeps its checkpoints and best policy in a folder."""

import csv
import io
import json
import math
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_agents.playing.conditions import conditions_of, widen_crops
from dhmara_agents.playing.loading import from_stored
from dhmara_agents.training.settings import TrainSettings, settings_for
from dhmara_baselines import MultiBid, Policy, play_season
from dhmara_baselines.comparison.fingerprint import scenario_digest
from dhmara_gym import Farm, FarmEnv, InputError, Scenario, load_scenario
from dhmara_gym.errors import require_extra
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.support.files import atomic_path, locked, write_text

# Seeds below these are left to comparisons and to tuning. All play training years.
VALIDATION_SEED, TRAINING_SEED = 2**32, 2**33
FORMAT, VERSION = "dhmara-run", 1
COLUMNS = {"steps", "seconds", "profit", "multibid_profit"}


def train(
    algorithm: str,
    scenario: ScenarioLike,
    out: str | Path,
    *,
    command: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> list[dict[str, float]]:
    """Train a policy into a folder, or resume the run that is there.

    Each round ends with a validation against `multibid` and a checkpoint. The policy with the best
    validation profit is kept, and `make_policy(out, env)` plays it. Given more `steps` than it was started
    with, a run goes on in rounds of the same length, at its final learning rate.

    Args:
        algorithm: "ppo", "sac", "base", "learned-bids" or "generalist".
        scenario: A scenario's name, file or dictionary, or a `Scenario`.
        out: The run's folder, which is made if it does not exist.
        command: Text that is stored with the policy, to say how it was made.
        progress: A function that is called with the rounds finished and their total.
        **settings: Changes to `TrainSettings`, such as `steps` and `seed`.

    Returns:
        A row for each round, as in the folder's progress.csv.
    """
    chosen, loaded = settings_for(algorithm, **settings), load_scenario(scenario)
    require_extra("rl", "torch", "stable_baselines3", "tensorboard")
    import torch

    identity = chosen.model_dump() | {"scenario": scenario_digest(loaded)}
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the networks are small, and the result then does not depend on the cores
    try:
        torch.manual_seed(chosen.seed)
        with RunFolder.open_locked(out, identity) as folder:
            started = chosen.model_copy(update={"steps": folder.identity["steps"]})
            rounds = started.rounds_for(chosen.steps)
            _run(loaded, started, rounds, folder, command, progress or (lambda done, total: None))
    finally:
        torch.set_num_threads(threads)
    return folder.history


class RunFolder:
    """This class keeps the files of a new run, or continues an earlier run with the same `identity`.

    `run.json` is written last, so it always names a complete checkpoint. An earlier run may have been
    started with fewer steps. `identity` keeps that number, since it fixes the length of a round and the
    learning rates.
    """

    def __init__(self, path: str | Path, identity: dict[str, Any]) -> None:
        self.path, self.identity = Path(path), identity
        self.history: list[dict[str, float]] = []
        if (self.path / "run.json").exists():
            self.history = self._earlier()
        elif any(self.path.iterdir()):
            raise InputError(f"{path}: is not empty and holds no training run; choose another folder")
        else:
            self._write()

    @classmethod
    @contextmanager
    def open_locked(cls, path: str | Path, identity: dict[str, Any]) -> Iterator["RunFolder"]:
        """Open the folder, making it if need be, and lock other runs out of it meanwhile."""
        folder = Path(path)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{path}: is a file; a training run needs a folder")
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            yield cls(folder, identity)

    def checkpoint(self, rounds: int) -> Path:
        """Return the folder of the checkpoint after so many rounds."""
        return self.path / f"checkpoint-{rounds}"

    def commit(self, row: dict[str, float]) -> None:
        """Record a round whose checkpoint has been written, and drop the checkpoint before it."""
        self.history.append(row)
        table = io.StringIO()
        writer = csv.DictWriter(table, row)
        writer.writeheader()
        writer.writerows(self.history)
        write_text(self.path / "progress.csv", table.getvalue())
        self._write()
        shutil.rmtree(self.checkpoint(len(self.history) - 1), ignore_errors=True)

    def _write(self) -> None:
        content = {"format": FORMAT, "version": VERSION, "identity": self.identity, "history": self.history}
        if len(self.history) > self.identity["rounds"]:
            content["extended_to"] = len(self.history)
        write_text(self.path / "run.json", json.dumps(content, indent=1) + "\n")

    def _earlier(self) -> list[dict[str, float]]:
        file = self.path / "run.json"
        try:
            stored = json.loads(file.read_bytes())
            version, identity, history = stored["version"], dict(stored["identity"]), list(stored["history"])
            if version == VERSION and not (stored["format"] == FORMAT and _is_complete(stored)):
                raise ValueError
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise InputError(f"{file}: is damaged, or is not from a training run") from None
        if version != VERSION:
            raise InputError(f"{file}: has version {version!r}, and this release reads version {VERSION}")
        if identity.get("steps", math.inf) < self.identity["steps"]:
            self.identity = self.identity | {"steps": identity["steps"]}
        for key, value in identity.items():
            if value != self.identity.get(key):
                raise InputError(
                    f"{self.path}: holds a run with {key} = {value!r}, not {self.identity.get(key)!r}; "
                    "repeat its command to resume it, with more steps to extend it, or choose another folder"
                )
        return history


def _is_complete(stored: dict[str, Any]) -> bool:
    """Return whether run.json is complete. Without its scenario, a run would match any command."""
    identity, history = dict(stored["identity"]), stored["history"]
    rounds, steps = stored.get("extended_to", identity["rounds"]), identity.get("steps", 1)
    sizes_sound = len(history) <= rounds and type(steps) is int and steps > 0
    rows_sound = all(set(row) == COLUMNS and all(math.isfinite(row[key]) for key in row) for row in history)
    return rows_sound and sizes_sound and {"algorithm", "scenario"} <= identity.keys()


def _run(
    scenario: Scenario,
    settings: TrainSettings,
    rounds: int,
    folder: RunFolder,
    command: str | None,
    progress: Callable[[int, int], None],
) -> None:
    from stable_baselines3.common.logger import configure

    from dhmara_agents.training.distillation import Distillation
    from dhmara_agents.training.policy_iteration import PolicyIteration
    from dhmara_agents.training.sb3_learner import SB3Learner

    clock = time.perf_counter() - (folder.history[-1]["seconds"] if folder.history else 0)
    kind = {"learned-bids": PolicyIteration, "generalist": Distillation}.get(settings.algorithm, SB3Learner)
    # A network that saw the same dozen years again and again would recognise them, and so their future.
    unlimited = replace(scenario, sources={"train": scenario.source("train").generated()})
    learner: Any = kind(unlimited, settings)
    if folder.history:
        _resume(learner, folder.checkpoint(len(folder.history)))
    validate = _validation(scenario, settings)
    baseline = validate(lambda farm: MultiBid(farm, solver="auto"))
    logger = configure(str(folder.path / "tensorboard"), ["tensorboard"])
    try:
        for index in range(len(folder.history), rounds):
            progress(index, rounds)
            round_seed = TRAINING_SEED + int(
                np.random.default_rng([settings.seed_in(index), index]).integers(2**48)
            )
            learner.round(index, round_seed, logger)
            checkpoint = folder.checkpoint(index + 1)
            checkpoint.mkdir(exist_ok=True)
            learner.save(checkpoint)

            stored, steps = learner.export(), (index + 1) * settings.steps_per_round
            if stored and (defect := stored.defect()):
                raise InputError(f"training diverged in round {index + 1}: {defect}; lower learning_rate")
            profit = validate(partial(from_stored, stored) if stored else learner.stock_policy)
            # One season on each random farm cannot tell two good rounds apart, so there the last is kept.
            if settings.random_farms or all(profit > row["profit"] for row in folder.history):
                about: dict[str, Any] = {
                    "command": command,
                    "settings": settings.model_dump(),
                    "steps": steps,
                }
                about["conditions"] = conditions_of(scenario)
                if stored is not None:  # a learner that played other farms has listed its own crops
                    about["crops"] = stored.about.get("crops") or widen_crops({}, scenario)
                    replace(stored, about=stored.about | about).save(folder.path / "policy.npz")
                    if settings.random_farms:
                        shutil.copyfile(folder.path / "policy.npz", folder.path / f"round-{index + 1}.npz")
                else:
                    _copy_model(checkpoint, folder.path)
            logger.record("validation/profit", profit)
            logger.record("validation/over_multibid", profit - baseline)
            logger.dump(steps)
            seconds = round(time.perf_counter() - clock, 1)
            folder.commit({"steps": steps, "seconds": seconds, "profit": profit, "multibid_profit": baseline})
    finally:
        logger.close()


def _resume(learner: Any, checkpoint: Path) -> None:
    try:
        learner.load(checkpoint)
    except Exception as error:  # zip, pickle and torch each have their own errors for a damaged file
        raise InputError(
            f"{checkpoint}: is missing or damaged ({type(error).__name__}), so the run cannot resume; "
            "its best policy so far is kept, and a new run needs another folder"
        ) from error


def _validation(scenario: Scenario, settings: TrainSettings) -> Callable[[Callable[[Farm], Policy]], float]:
    """Return a function that validates a policy factory, on the scenario or on random farms."""
    from dhmara_agents.training.training_farms import draw_training_farm

    seasons = settings.validation_seasons
    if not settings.random_farms:
        return lambda make: validation_profit(scenario, make(scenario.farm), seasons)
    rng = np.random.default_rng(VALIDATION_SEED)
    envs = [FarmEnv(draw_training_farm(rng, settings.without)) for _ in range(seasons)]
    return lambda make: float(
        np.mean([play_season(env, make(env.farm), VALIDATION_SEED + i).profit for i, env in enumerate(envs)])
    )


def validation_profit(scenario: Scenario, policy: Policy, seasons: int) -> float:
    """Return the mean profit on the validation seeds, going through the training years in turn."""
    env, years = FarmEnv(scenario), scenario.source("train").real.years
    played = [
        play_season(env, policy, VALIDATION_SEED + i, year=years[i % len(years)]) for i in range(seasons)
    ]
    return float(np.mean([season.profit for season in played]))


def _copy_model(checkpoint: Path, folder: Path) -> None:
    for suffix in ("_vecnormalize.pkl", ".zip"):
        with atomic_path(folder / f"policy{suffix}") as scratch:
            shutil.copyfile(checkpoint / f"model{suffix}", scratch)
