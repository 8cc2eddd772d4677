"""This module makes a policy from its name, its file, or a user's own class, function or agent."""

import inspect
import logging
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dhmara_baselines.agent import Agent
from dhmara_baselines.bidding.multibid import MultiBid
from dhmara_baselines.extension import agent_loader
from dhmara_baselines.policy import Policy
from dhmara_baselines.rules.heuristics import DriestFirst, NoIrrigation, Random
from dhmara_baselines.rules.lookup import is_trained
from dhmara_gym import Farm, InputError, Scenario, View
from dhmara_gym.errors import unknown
from dhmara_gym.support.importing import import_object


def _pretrained(name: str, farm: Farm, solver: str = "auto") -> Policy:
    return agent_loader().load_pretrained(name, farm, solver)


# A factory takes the farm, or the scenario if it needs the training seasons or the chances of rain.
POLICIES: dict[str, Callable[..., Policy] | str] = {
    "none": NoIrrigation,
    "random": Random,
    "driest-first": DriestFirst,
    "threshold": "dhmara_baselines.rules.tuning:tuned_threshold",
    "multibid": MultiBid,
    "rollout": "dhmara_baselines.bidding.rollout:Rollout",
    "priced-bids": "dhmara_baselines.bidding.calibrated:priced_bids",
    "hindsight": "dhmara_baselines.hindsight.reference:Hindsight",
    "optimal": "dhmara_baselines.exact.induction:optimal_policy",
    **{name: partial(_pretrained, name) for name in ("learned-bids", "generalist", "ppo")},
}


def make_policy(name: Any, env: Any, /, **options: Any) -> Policy:
    """Make a policy for an environment's farm.

    Args:
        name: A built-in name, the path of a trained policy, or your own, as such or as "module:object".
            Your own is an `Agent`, a Stable-Baselines3 model, a `Policy` subclass, an instance of one, or a
            function from a `View` to dose levels.
        env: An environment, a vector environment or a `Scenario`.
        **options: The policy's own arguments, such as `solver`.

    Returns:
        A `Policy` for that farm. Any reason why it may do badly there is logged as a warning.

    Example:
        >>> from dhmara_baselines import make_policy
        >>> from dhmara_gym import FarmEnv
        >>> env = FarmEnv("farm")
        >>> _ = env.reset(seed=0)
        >>> make_policy("driest-first", env).act(env.view()).shape
        (20,)
    """
    scenario = getattr(getattr(env, "unwrapped", env), "scenario", env)
    if not isinstance(scenario, Scenario):
        raise InputError(f"make_policy needs a dhmara environment or a Scenario, not {env!r:.60}")
    if getattr(getattr(env, "unwrapped", None), "action_mode", "doses") != "doses":
        raise InputError("policies choose dose levels; make the environment with action_mode='doses'")
    policy = _made(name, scenario, options)
    for caveat in policy.caveats(scenario):
        logging.getLogger("dhmara_gym").warning("%s: %s", _label(name), caveat)
    return policy


def _made(name: Any, scenario: Scenario, options: dict[str, Any]) -> Policy:
    name = _resolved(name)
    factory, known = _factory(name), option_names(name)
    for option in options:
        if known is not None and option not in known:
            raise unknown(f"option of {_label(name)}:", option, known)
    if _is_loaded(name):
        return factory(scenario, name, **options)
    if isinstance(factory, Policy):
        return factory
    if not _is_factory(name, factory):
        return _FromFunction(scenario.farm, factory, options)
    first = scenario if name in ("threshold", "optimal") else scenario.farm
    try:
        inspect.signature(factory).bind(first, **options)
    except TypeError as error:
        raise InputError(f"cannot make {_label(name)} from a farm and these options: {error}") from None
    policy = factory(first, **options)
    if not isinstance(policy, Policy):
        raise InputError(f"{_label(name)} must be a subclass of dhmara_baselines.Policy")
    return policy


def option_names(name: Any) -> list[str] | None:
    """Return the names of the options that a policy takes, or None if it takes any."""
    name = _resolved(name)
    factory = _factory(name)
    if isinstance(factory, Policy):
        return []
    parameters = list(inspect.signature(factory).parameters.values())[2 if _is_loaded(name) else 1 :]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [parameter.name for parameter in parameters]


def _is_loaded(name: Any) -> bool:
    return isinstance(name, Agent) or is_trained(name)


def _resolved(name: Any) -> Any:
    """Return the agent or model that a "module:object" names. Any other name stays as it is."""
    if isinstance(name, str) and ":" in name and not is_trained(name):
        found = import_object(name)
        return found if _is_loaded(found) and not _is_policy(found) else name
    return name


def _is_policy(found: Any) -> bool:
    return isinstance(found, Policy) or inspect.isclass(found)


def _factory(name: Any) -> Any:
    found: Any
    if isinstance(name, str) and name in POLICIES:
        found = POLICIES[name]
    elif isinstance(name, Agent):
        found = agent_loader().load_own_agent
    elif is_trained(name):
        found = agent_loader().load_trained
    elif isinstance(name, str) and ":" not in name:
        raise unknown("policy", name, POLICIES)
    else:
        found = name
    found = import_object(found) if isinstance(found, str) else found
    if not (callable(found) or isinstance(found, Policy)):
        raise InputError(
            f"{_label(name)} must be a Policy, a subclass of it, a function of a View or an Agent"
        )
    return found


def _is_factory(name: Any, factory: Any) -> bool:
    return inspect.isclass(factory) or (isinstance(name, str) and name in POLICIES)


def _label(name: Any) -> str:
    return f"policy {getattr(name, '__name__', name)!s}"


class _FromFunction(Policy):
    """This policy calls a function of a `View`, and points to `Agent` if that wants an observation."""

    def __init__(self, farm: Farm, function: Callable[..., np.ndarray], options: dict[str, Any]) -> None:
        super().__init__(farm)
        self.function, self.options = function, options
        signature = inspect.signature(getattr(function, "forward", function), follow_wrapped=False)
        try:
            signature.bind(None, **options)
        except TypeError as error:
            raise self._refusal(error) from None
        self._wants_array = next(iter(signature.parameters)) in ("observation", "obs", "input", "x")

    def act(self, view: View) -> np.ndarray:
        try:
            return self.function(view, **self.options)
        except (AssertionError, AttributeError, IndexError, RuntimeError, TypeError, ValueError) as error:
            if self._wants_array or re.search(r"\bView\b", str(error)):
                raise self._refusal(error) from error
            raise

    def _refusal(self, error: Exception) -> InputError:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return InputError(
            f"policy {name} cannot be called with a View ({error}); a torch module, or a function of the "
            "observation and mask, must be passed as dhmara_baselines.Agent(it, env=...)"
        )
