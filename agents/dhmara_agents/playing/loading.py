"""Trained policies by name or file. `dhmara_baselines.make_policy` comes here for them."""

from pathlib import Path
from typing import Any

from dhmara_agents.playing.generalist import Generalist, GeneralistBase, GeneralistValue
from dhmara_agents.playing.learned_bids import LearnedBids
from dhmara_agents.playing.networks import Agent, LearnedBase
from dhmara_agents.playing.stored import Stored
from dhmara_agents.scoring.fitting import fitted
from dhmara_baselines import Agent as OwnAgent
from dhmara_baselines import MultiBid, Policy
from dhmara_gym import Farm, InputError, Scenario
from dhmara_gym.clients.rules import BasePolicy
from dhmara_gym.errors import require_extra

PRETRAINED = Path(__file__).parents[1] / "pretrained"


def load_agent(farm: Farm, solver: str = "auto") -> Policy:
    """Policy `ppo`."""
    return from_stored(_pretrained("ppo", farm), farm, solver)


def load_learned_bids(farm: Farm, solver: str = "auto") -> Policy:
    """Policy `learned-bids`."""
    return from_stored(_pretrained("learned-bids", farm), farm, solver)


def load_generalist(farm: Farm, solver: str = "auto") -> Policy:
    """Policy `generalist`."""
    return Generalist(farm, pretrained_generalist(), solver)


def pretrained_generalist() -> Stored:
    """The shipped network for any wheat farm."""
    return Stored.load(PRETRAINED / "generalist.npz")


def load_terminal_value(source: str | Path, farm: Farm) -> GeneralistValue:
    """The value of the shipped "generalist", or of one in a file or a run's folder."""
    stored = pretrained_generalist() if source == "generalist" else Stored.load(_file(source))
    if stored.kind != "generalist":
        raise InputError(
            f"{source}: holds no true value; a terminal value comes from dhmara train generalist"
        )
    return GeneralistValue(farm, stored)


def load_policy(farm: Farm, source: Any, solver: str = "auto") -> Policy:
    """A policy from a run's folder, a stored network (.npz), or the SB3 model that a run is training."""
    if hasattr(source, "predict"):
        from dhmara_agents.training.sb3_models import in_training

        return in_training(source, farm, solver)
    return from_stored(_fitting(_file(source), farm), farm, solver)


def load_trained(
    scenario: Scenario, source: Any, solver: str = "auto", normalisation: str | None = None
) -> Policy:
    """As `load_policy`, but also from any SB3 model or its .zip."""
    if not hasattr(source, "predict") and (source := _file(source)).suffix.lower() != ".zip":
        return load_policy(scenario.farm, source, solver)
    return fitted(OwnAgent(source, normalisation=normalisation), scenario, solver)


def load_own_agent(scenario: Scenario, agent: OwnAgent, solver: str = "auto") -> Policy:
    """The policy that plays a user's agent."""
    return fitted(agent, scenario, solver)


def load_base_policy(source: Any, farm: Farm) -> BasePolicy | GeneralistBase:
    """A base policy from the same kinds of source, or a pretrained one: "learned" or "generalist"."""
    if source == "generalist":
        return GeneralistBase(farm, pretrained_generalist())
    if source == "learned":
        return LearnedBase(farm, _pretrained("base", farm))
    if not hasattr(source, "predict") and (source := _file(source)).suffix.lower() != ".zip":
        stored = _fitting(source, farm)
        if stored.kind == "generalist":
            return GeneralistBase(farm, stored)
        if stored.kind != "base":
            raise InputError(f"{source}: is a whole policy; a base policy comes from dhmara train base")
        return LearnedBase(farm, stored)
    require_extra("rl", "torch", "stable_baselines3")
    from dhmara_agents.training.sb3_models import ModelBase

    return ModelBase(source, farm)


def from_stored(stored: Stored, farm: Farm, solver: str = "auto") -> Policy:
    """The policy that plays a stored network. A base policy plays inside `multibid`."""
    if stored.kind == "base":
        return MultiBid(farm, LearnedBase(farm, stored), solver)
    if stored.kind == "generalist":
        return Generalist(farm, stored, solver)
    return (Agent if stored.kind == "agent" else LearnedBids)(farm, stored, solver)


def _file(source: str | Path) -> Path:
    path = Path(source)
    if not path.is_dir():
        return path
    return path / ("policy.zip" if (path / "policy.zip").exists() else "policy.npz")


def _fitting(path: Path, farm: Farm) -> Stored:
    stored = Stored.load(path)
    if reason := stored.mismatch(farm):
        raise InputError(f"{path}: does not fit the scenario: {reason}")
    return stored


def _pretrained(algorithm: str, farm: Farm) -> Stored:
    """The shipped network with this farm's doses and features."""
    reasons = []
    for path in sorted(PRETRAINED.glob(f"{algorithm}-*.npz")):
        stored = Stored.load(path)
        if (reason := stored.mismatch(farm)) is None:
            return stored
        reasons.append(f"{path.stem}: {reason}")
    raise InputError(
        f"no pretrained {algorithm} fits ({'; '.join(reasons)}). "
        f"Train one: dhmara train {algorithm} --scenario FILE"
    )
