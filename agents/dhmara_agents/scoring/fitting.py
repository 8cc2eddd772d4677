"""From an `Agent` to a policy for one scenario, or to the reason why there is none."""

import importlib.util
import sys
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium import spaces

from dhmara_agents.scoring.actors import Actor, FunctionActor
from dhmara_agents.scoring.interfaces import (
    INTERFACES,
    Interface,
    Spaces,
    described,
    field_agent_spaces,
    spaces_of,
)
from dhmara_agents.scoring.players import Bidding, Dosing, InOwnEnv, masks_of
from dhmara_agents.scoring.seat import seat_at
from dhmara_agents.scoring.wrapping import Wrapper, copied_from, wrapped
from dhmara_baselines import Agent, Policy
from dhmara_gym import Farm, InputError, Scenario
from dhmara_gym.errors import require_extra

FORECASTS = {5: "five-day", 7: "seven-day"}


def fitted(agent: Agent, scenario: Scenario, solver: str = "auto") -> Policy:
    """The policy that plays `agent` through the first interface that fits it."""
    actor, farm = _actor(agent), scenario.farm
    known, wrappers = _wrappers(agent)
    refusals = []
    for interface in _candidates(agent, known):
        try:
            actions = _checked_actions(actor, interface, wrappers, scenario)
        except InputError as error:
            refusals.append(error)
            continue
        if wrappers or interface.env in ("field-by-field", "pettingzoo"):
            return InOwnEnv(farm, actor, interface, wrappers)
        if interface.env == "doses":
            return Dosing(farm, actor, interface, actions)
        return Bidding(farm, actor, interface, actions, solver)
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
        from dhmara_agents.scoring.sb3_actor import ModelActor

        return ModelActor(agent)
    torch = sys.modules.get("torch")
    if torch and isinstance(agent.act, torch.nn.Module):
        from dhmara_agents.scoring.torch_actor import TorchActor

        return TorchActor(agent.act, agent.deterministic)
    return FunctionActor(agent.act)


def _wrappers(agent: Agent) -> tuple[Interface | None, list[Wrapper]]:
    if isinstance(agent.wrappers, gymnasium.Env):
        return copied_from(agent.wrappers)
    if agent.wrappers is None and _is_model(agent):
        from dhmara_agents.scoring.sb3_training_env import own_wrappers

        return own_wrappers(agent.act)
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
    """The space of the actor's actions, if it can play through this interface."""
    farm, masks = scenario.farm, None
    if interface.env == "fields-as-agents":
        if wrappers:
            raise _OtherShapeError("fields-as-agents has no single environment to put wrappers around")
        offered = field_agent_spaces(scenario)
    else:
        seat = seat_at(interface.make(scenario, next(iter(scenario.sources))))
        try:
            env = wrapped(seat, wrappers)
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
