"""This module finds the likeliest actions of Stable-Baselines3's usual networks in NumPy.

SB3's `predict` spends nearly all its time on checks and conversions, which a season repeats thousands of
times. Only classes whose every step is known are run here. Any other model goes through `predict`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from dhmara_agents.training.shared_policy import FieldRows, SharedFieldPolicy

Layer = Callable[[np.ndarray], np.ndarray]

USUAL_POLICIES = (ActorCriticPolicy, DQNPolicy, SharedFieldPolicy)
ACTIVATIONS: dict[type, Layer] = {nn.Tanh: np.tanh, nn.ReLU: partial(np.maximum, 0)}
# NumPy and torch round their sums differently, by about a millionth. Outputs this close count as a tie.
TIE = 1e-4


class GreedyNetwork:
    """This class runs the layers that lead from a policy's observation to a number for each dose level."""

    def __init__(self, modules: list[nn.Module], actions: Any) -> None:
        self._layers = [_in_numpy(module) for module in modules]
        self._shape = (*actions.shape, int(actions.nvec.max() if actions.shape else actions.n))

    @classmethod
    def of(cls, policy: Any) -> "GreedyNetwork | None":
        """Return the network of an SB3 policy, or None if the policy has any part that is not known."""
        modules, actions = _modules(policy), policy.action_space
        if not modules or any(type(module) not in (nn.Linear, *ACTIVATIONS) for module in modules):
            return None
        if any(map(_is_altered, policy.modules())):
            return None
        is_levels = isinstance(actions, spaces.Discrete) or (
            isinstance(actions, spaces.MultiDiscrete) and actions.nvec.ndim == 1 and np.ptp(actions.nvec) == 0
        )
        return cls(modules, actions) if is_levels else None

    def choose(self, batch: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the action for each of a batch of observations, and a mask of those that hold no tie."""
        if isinstance(batch, dict):
            fields = batch["fields"]
            batch = np.concatenate([fields, batch["farm"][:, None].repeat(fields.shape[1], axis=1)], axis=-1)
        for layer in self._layers:
            batch = layer(batch)
        outputs = batch.reshape(len(batch), *self._shape)
        ranked = np.sort(outputs)
        best, second = ranked[..., -1], ranked[..., -min(2, self._shape[-1])]
        clear = best - second > TIE * (1 + np.abs(best))
        return outputs.argmax(axis=-1), clear.all(axis=1) if clear.ndim > 1 else clear


def _modules(policy: Any) -> list[Any]:
    """Return the layers of a usual policy's actor in order, or none. A subclass may compute anything."""
    kind, extractor = type(policy), getattr(policy, "pi_features_extractor", None)
    if kind is SharedFieldPolicy and type(extractor) is FieldRows:
        return [*policy.mlp_extractor.actor, policy.action_net]
    if not isinstance(policy.observation_space, spaces.Box) or len(policy.observation_space.shape) != 1:
        return []
    if kind is ActorCriticPolicy and type(extractor) is FlattenExtractor:
        return [*policy.mlp_extractor.policy_net, policy.action_net]
    if kind is DQNPolicy and type(policy.q_net.features_extractor) is FlattenExtractor:
        return list(policy.q_net.q_net)
    return []


def _is_altered(module: nn.Module) -> bool:
    """Return whether a module has a hook, or a method that was replaced on this one object."""
    replaced = any(callable(getattr(type(module), name, None)) for name in vars(module))
    return replaced or bool(module._forward_hooks or module._forward_pre_hooks)


def _in_numpy(module: nn.Module) -> Layer:
    if not isinstance(module, nn.Linear):
        return ACTIVATIONS[type(module)]
    bias = 0.0 if module.bias is None else module.bias.numpy(force=True)
    return partial(_linear, module.weight.numpy(force=True).T, bias)


def _linear(weights: np.ndarray, bias: np.ndarray | float, inputs: np.ndarray) -> np.ndarray:
    return np.asarray(inputs @ weights + bias)
