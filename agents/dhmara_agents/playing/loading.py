"""This module loads trained policies by name or file. It implements `dhmara_baselines.extension`."""

from pathlib import Path
from typing import Any

from dhmara_agents.playing.generalist import Generalist, GeneralistBase, GeneralistValue, as_base_policy
from dhmara_agents.playing.networks import LearnedBase, LearnedBids, OfferPolicy
from dhmara_agents.playing.stored import StoredNetwork
from dhmara_agents.scoring.interfaces import policy_for_agent
from dhmara_baselines import Agent, MultiBid, Policy
from dhmara_gym import Farm, InputError, Scenario
from dhmara_gym.clients.rules import BasePolicy
from dhmara_gym.errors import require_extra

PRETRAINED = Path(__file__).parents[1] / "pretrained"


def load_pretrained(name: str, farm: Farm, solver: str = "auto") -> Policy:
    """Return the shipped policy "ppo", "learned-bids" or "generalist"."""
    return from_stored(
        pretrained_generalist() if name == "generalist" else _pretrained(name, farm), farm, solver
    )


def pretrained_generalist() -> StoredNetwork:
    """Return the shipped generalist."""
    return StoredNetwork.load(PRETRAINED / "generalist.npz")


def load_terminal_value(source: str | Path, farm: Farm) -> GeneralistValue:
    """Return the terminal value of the shipped "generalist", or of one in a file or a run's folder."""
    stored = pretrained_generalist() if source == "generalist" else StoredNetwork.load(_file(source))
    if stored.kind != "generalist":
        raise InputError(
            f"{source}: holds no true value; a terminal value comes from dhmara train generalist"
        )
    return GeneralistValue(farm, stored)


def load_trained(
    scenario: Scenario, source: Any, solver: str = "auto", normalisation: str | None = None
) -> Policy:
    """Return the policy in a run's folder, an .npz file, or a Stable-Baselines3 model or its .zip."""
    if not hasattr(source, "predict") and (source := _file(source)).suffix.lower() != ".zip":
        return from_stored(_fitting(source, scenario.farm), scenario.farm, solver)
    return policy_for_agent(Agent(source, normalisation=normalisation), scenario, solver)


def load_own_agent(scenario: Scenario, agent: Agent, solver: str = "auto") -> Policy:
    """Return the policy that plays a user's agent."""
    return policy_for_agent(agent, scenario, solver)


def load_base_policy(source: Any, farm: Farm) -> BasePolicy | GeneralistBase:
    """Return the base policy "learned" or "generalist", or the one in a folder, file or model."""
    if source == "generalist":
        return as_base_policy(farm, pretrained_generalist())
    if source == "learned":
        return LearnedBase(farm, _pretrained("base", farm))
    if not hasattr(source, "predict") and (source := _file(source)).suffix.lower() != ".zip":
        stored = _fitting(source, farm)
        if stored.kind == "generalist":
            return as_base_policy(farm, stored)
        if stored.kind != "base":
            raise InputError(f"{source}: is a whole policy; a base policy comes from dhmara train base")
        return LearnedBase(farm, stored)
    require_extra("rl", "torch", "stable_baselines3")
    from dhmara_agents.scoring.sb3 import ModelBasePolicy

    return ModelBasePolicy(source, farm)


def from_stored(stored: StoredNetwork, farm: Farm, solver: str = "auto") -> Policy:
    """Return the policy that plays a stored network. A base policy plays inside `multibid`."""
    if stored.kind == "base":
        return MultiBid(farm, LearnedBase(farm, stored), solver)
    if stored.kind == "generalist":
        return Generalist(farm, stored, solver)
    return (OfferPolicy if stored.kind == "agent" else LearnedBids)(farm, stored, solver)


def _file(source: str | Path) -> Path:
    path = Path(source)
    if not path.is_dir():
        return path
    return path / ("policy.zip" if (path / "policy.zip").exists() else "policy.npz")


def _fitting(path: Path, farm: Farm) -> StoredNetwork:
    stored = StoredNetwork.load(path)
    if reason := stored.mismatch(farm):
        raise InputError(f"{path}: does not fit the scenario: {reason}")
    return stored


def _pretrained(algorithm: str, farm: Farm) -> StoredNetwork:
    """Return the shipped network that has this farm's doses and features."""
    reasons = []
    for path in sorted(PRETRAINED.glob(f"{algorithm}-*.npz")):
        stored = StoredNetwork.load(path)
        if (reason := stored.mismatch(farm)) is None:
            return stored
        reasons.append(f"{path.stem}: {reason}")
    raise InputError(
        f"no pretrained {algorithm} fits ({'; '.join(reasons)}). "
        f"Train one: dhmara train {algorithm} --scenario FILE"
    )
