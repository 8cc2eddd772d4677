"""`train`: rounds of learning, each followed by validation against `multibid` and a checkpoint."""

import shutil
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_agents.playing.conditions import conditions_of
from dhmara_agents.playing.loading import from_stored, load_policy
from dhmara_agents.training.run_folder import RunFolder
from dhmara_agents.training.settings import TrainSettings, settings_for
from dhmara_agents.training.teacher import drawn_farm
from dhmara_baselines import MultiBid, Policy, play_season
from dhmara_baselines.toolkit import scenario_digest
from dhmara_gym import Farm, FarmEnv, InputError, Scenario, load_scenario
from dhmara_gym.errors import require_extra
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.support.files import atomic_path

# Seeds below these are left to comparisons and to tuning. All play training years.
VALIDATION_SEED, TRAINING_SEED = 2**32, 2**33


def train(
    algorithm: str,
    scenario: ScenarioLike,
    out: str | Path,
    *,
    command: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> list[dict[str, float]]:
    """Train "ppo", "sac", "base", "learned-bids" or "generalist" into the folder `out`, or resume there.

    The policy with the best validation profit is kept, and `make_policy(out, env)` plays it. With more
    `steps` than it was started with, a run goes on in rounds of the same length, at its final learning rate.

    Args:
        command: Stored with the policy, to say how it was made.
        progress: Called with the rounds finished and the total.
        settings: Changes to `TrainSettings`, such as `steps` and `seed`.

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
        with RunFolder.held(out, identity) as folder:
            started = chosen.model_copy(update={"steps": folder.identity["steps"]})
            rounds = started.rounds_for(chosen.steps)
            _run(loaded, started, rounds, folder, command, progress or (lambda done, total: None))
    finally:
        torch.set_num_threads(threads)
    return folder.history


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
            round_seed = TRAINING_SEED + int(np.random.default_rng([settings.seed, index]).integers(2**48))
            learner.round(index, round_seed, logger)
            checkpoint = folder.checkpoint(index + 1)
            checkpoint.mkdir(exist_ok=True)
            learner.save(checkpoint)

            stored, steps = learner.export(), (index + 1) * settings.steps_per_round
            if stored and (defect := stored.defect()):
                raise InputError(f"training diverged in round {index + 1}: {defect}; lower learning_rate")
            profit = validate(
                partial(from_stored, stored) if stored else partial(load_policy, source=learner.model)
            )
            if all(profit > row["profit"] for row in folder.history):
                about: dict[str, Any] = {
                    "command": command,
                    "settings": settings.model_dump(),
                    "steps": steps,
                }
                about["conditions"] = conditions_of(scenario)
                if stored is not None:
                    replace(stored, about=stored.about | about).save(folder.path / "policy.npz")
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
    """The mean validation profit of a kind of policy: on the scenario, or on random farms."""
    seasons = settings.validation_seasons
    if not settings.random_farms:
        return lambda make: validation_profit(scenario, make(scenario.farm), seasons)
    rng = np.random.default_rng(VALIDATION_SEED)
    envs = [FarmEnv(drawn_farm(rng, settings.without)) for _ in range(seasons)]
    return lambda make: float(
        np.mean([play_season(env, make(env.farm), VALIDATION_SEED + i).profit for i, env in enumerate(envs)])
    )


def validation_profit(scenario: Scenario, policy: Policy, seasons: int) -> float:
    """The mean profit on the validation seeds, going through the training years in turn."""
    env, years = FarmEnv(scenario), scenario.source("train").real.years
    played = [
        play_season(env, policy, VALIDATION_SEED + i, year=years[i % len(years)]) for i in range(seasons)
    ]
    return float(np.mean([season.profit for season in played]))


def _copy_model(checkpoint: Path, folder: Path) -> None:
    for suffix in ("_vecnormalize.pkl", ".zip"):
        with atomic_path(folder / f"policy{suffix}") as scratch:
            shutil.copyfile(checkpoint / f"model{suffix}", scratch)
