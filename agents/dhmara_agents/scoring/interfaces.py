"""The ways in which an agent can meet a farm."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from dhmara_agents.playing.inference import MAX_OFFER, field_rows
from dhmara_gym import FarmEnv, Scenario
from dhmara_gym.envs.field_by_field import FieldByFieldEnv

Spaces = tuple[spaces.Space[Any], spaces.Space[Any]]  # of observations and of actions


class Interface(NamedTuple):
    """`Agent`'s `env` and `observation_mode`."""

    env: str
    observation_mode: str = "flat"

    @classmethod
    def of(cls, env: Any) -> "Interface":
        """That of an unwrapped environment, single or vector."""
        if env.action_mode == "field":
            return cls("field-by-field")
        structured = isinstance(env.observation_space, spaces.Dict)
        return cls(env.action_mode, "structured" if structured else "flat")

    def make(self, scenario: Scenario, split: str) -> Any:
        """Its environment. The reward is the plain profit, because a shaped one tells of the future."""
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


def spaces_of(env: Any) -> Spaces:
    """A Gymnasium environment's, or those of each agent of a PettingZoo one."""
    if hasattr(env, "possible_agents"):
        first = env.possible_agents[0]
        return env.observation_space(first), env.action_space(first)
    return env.observation_space, env.action_space


def field_agent_spaces(scenario: Scenario) -> Spaces:
    """Those of each field of `FieldsAsAgents`."""
    farm = scenario.farm
    inputs = field_rows(np.zeros(farm.layout.size), farm).shape[1]
    offers = spaces.Box(-MAX_OFFER, MAX_OFFER, (len(farm.doses) - 1,), np.float32)
    return spaces.Box(0, 1, (inputs,), np.float32), offers


def described(both: Spaces) -> str:
    """Spaces in a few words."""
    observations, actions = both
    shape: Any = observations.shape
    if isinstance(observations, spaces.Dict):
        shape = {key: part.shape for key, part in observations.items()}
    if isinstance(actions, spaces.MultiDiscrete) and np.ptp(actions.nvec) == 0:
        return f"observations {shape} and actions MultiDiscrete([{actions.nvec.max()}] * {actions.nvec.size})"
    return f"observations {shape} and actions {actions}"
