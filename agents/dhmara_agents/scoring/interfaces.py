"""This module finds the interface through which an agent can play a scenario, or the reason why none fits."""

import importlib.util
import sys
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
from gymnasium import spaces

from dhmara_agents.playing.inference import field_agent_spaces
from dhmara_agents.scoring.actors import Actor, FunctionActor
from dhmara_agents.scoring.policies import BidActorPolicy, DoseActorPolicy, OwnEnvActorPolicy, restricted
from dhmara_agents.scoring.wrappers import (
    Spaces,
    Wrapper,
    described,
    env_and_wrappers,
    masks_of,
    spaces_of,
    wrapped,
)
from dhmara_baselines import Agent, Policy
from dhmara_gym import Farm, FarmEnv, InputError, Scenario
from dhmara_gym.envs.field_by_field import FieldByFieldEnv
from dhmara_gym.errors import require_extra

FORECASTS = {5: "five-day", 7: "seven-day"}


class Interface(NamedTuple):
    """An interface is a kind of environment with an observation mode, as `Agent` names them."""

    env: str
    observation_mode: str = "flat"

    @classmethod
    def of(cls, env: Any) -> "Interface":
        """Return the interface of an unwrapped environment, single or vector."""
        if not hasattr(env, "action_mode"):
            return cls("fields-as-agents")
        if env.action_mode == "field":
            return cls("field-by-field")
        structured = isinstance(env.observation_space, spaces.Dict)
        return cls(env.action_mode, "structured" if structured else "flat")

    def make(self, scenario: Scenario, split: str) -> Any:
        """Make the environment. Its reward is the plain profit, since a shaped one reveals the future."""
        if self.env == "field-by-field":
            return FieldByFieldEnv(scenario, split=split, reward_mode="profit")
        if self.env == "pettingzoo":
            from dhmara_gym.multiagent import parallel_env

            return parallel_env(scenario, split=split)
        return FarmEnv(scenario, split=split, action_mode=self.env, observation_mode=self.observation_mode)


INTERFACES = [
    Interface("doses"),
    Interface("bids"),
    Interface("doses", "structured"),
    Interface("bids", "structured"),
    Interface("field-by-field"),
    Interface("fields-as-agents"),
    Interface("pettingzoo"),
]


def policy_for_agent(agent: Agent, scenario: Scenario, solver: str = "auto") -> Policy:
    """Return the policy that plays `agent` through the first interface that fits it."""
    actor, farm = _actor(agent), scenario.farm
    training_env, wrappers = _wrappers(agent)
    known = None if training_env is None else Interface.of(training_env)
    refusals = []
    for interface in _candidates(agent, known):
        try:
            actions = _checked_actions(actor, interface, wrappers, scenario)
        except InputError as error:
            refusals.append(error)
            continue
        if wrappers or interface.env in ("field-by-field", "pettingzoo"):
            return OwnEnvActorPolicy(farm, actor, interface.make, wrappers)
        if interface.env == "doses":
            return DoseActorPolicy(farm, actor, actions, interface.observation_mode)
        by_field = interface.env == "fields-as-agents"
        return BidActorPolicy(farm, actor, actions, interface.observation_mode, solver, by_field)
    raise min(refusals, key=lambda error: getattr(error, "distance", ()))


class _OtherShapeError(InputError):
    """The agent is not made for this interface. Of several such refusals, the least `distance` says most."""

    def __init__(self, message: str, distance: tuple[float, ...] = (2,)) -> None:
        super().__init__(message)
        self.distance = distance


def _is_model(agent: Agent) -> bool:
    return isinstance(agent.act, str | Path) or hasattr(agent.act, "predict")


def _actor(agent: Agent) -> Actor:
    if _is_model(agent):
        require_extra("rl", "torch", "stable_baselines3")
        from dhmara_agents.scoring.sb3 import ModelActor

        return ModelActor(agent)
    torch = sys.modules.get("torch")
    if torch and isinstance(agent.act, torch.nn.Module):
        from dhmara_agents.scoring.torch_actor import TorchActor

        return TorchActor(agent.act, agent.deterministic)
    return FunctionActor(agent.act)


def _wrappers(agent: Agent) -> tuple[Any, list[Wrapper]]:
    if isinstance(agent.wrappers, gymnasium.Env):
        return env_and_wrappers(agent.wrappers)
    if agent.wrappers is None and _is_model(agent):
        from dhmara_agents.scoring.sb3 import training_env_and_wrappers

        return training_env_and_wrappers(agent.act)
    return None, list(agent.wrappers or [])


def _candidates(agent: Agent, known: Interface | None) -> list[Interface]:
    allowed = [
        interface
        for interface in ([known] if known else INTERFACES)
        if agent.env in (None, interface.env) and agent.observation_mode in (None, interface.observation_mode)
    ]
    if not allowed:
        raise InputError(f"the agent's env or observation_mode is not that of its own environment, {known}")
    if agent.env is None and importlib.util.find_spec("pettingzoo") is None:
        allowed = [interface for interface in allowed if interface.env != "pettingzoo"]
    return allowed if _is_model(agent) else allowed[:1]  # only a model's spaces tell them apart


def _checked_actions(actor: Actor, interface: Interface, wrappers: list[Wrapper], scenario: Scenario) -> Any:
    """Return the actor's action space in this interface, or raise `InputError` if it does not fit."""
    farm, masks = scenario.farm, None
    if interface.env == "fields-as-agents":
        if wrappers:
            raise _OtherShapeError("fields-as-agents has no single environment to put wrappers around")
        offered: Spaces = field_agent_spaces(farm)
    else:
        proxy = restricted(interface.make(scenario, next(iter(scenario.sources))))
        try:
            env = wrapped(proxy, wrappers)
        except InputError:
            raise
        except (AssertionError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise _OtherShapeError(f"the agent's wrappers cannot wrap {interface.env}: {error}") from error
        offered, masks = spaces_of(env), masks_of(env)
    if not actor.fits(offered):
        raise _other_shape(actor, interface, offered, farm)
    actor.check_inputs(offered, wrapped=bool(wrappers))
    if actor.needs_masks and masks is None:
        raise InputError(
            f"{actor.name}: needs action masks, but {interface.env} has none; "
            "pass the wrapper that makes them in Agent(wrappers=)"
        )
    return offered[1]


def _other_shape(actor: Actor, interface: Interface, offered: Spaces, farm: Farm) -> _OtherShapeError:
    """Say how a model's spaces differ from those of an interface, and what is likely to be the cause."""
    seen, actions = actor.trained_with
    surplus = spaces.flatdim(seen) / actor.frames - spaces.flatdim(offered[0])
    days = sum(name.startswith("rain_forecast") for name in farm.layout.farm)
    if surplus and days + surplus in FORECASTS and interface.env != "fields-as-agents":
        advice = (
            f"That is the difference between a {FORECASTS[int(days + surplus)]} forecast and the {days} days "
            f"that are forecast here; train it with scenario={farm.name!r}, or on one with the same forecast"
        )
    else:
        advice = (
            "Train it on a scenario with the same spaces, or pass wrappers and stacked frames that are not "
            "in its file in Agent(wrappers=, frames=)"
        )
    return _OtherShapeError(
        f"{actor.name}: was trained with {described(actor.trained_with)}, but {farm.name!r}, with "
        f"{len(farm.area)} fields and {len(farm.doses)} dose levels, has {described(offered)} for "
        f"{interface.env}. {advice}",
        distance=(
            type(actions) is not type(offered[1]),
            len(actions.shape or ()) != len(offered[1].shape or ()),
            type(seen) is not type(offered[0]),
            actions != offered[1],
            interface.env == "pettingzoo",
            abs(surplus),
        ),
    )
