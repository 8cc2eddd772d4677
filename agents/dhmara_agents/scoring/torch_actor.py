"""This module plays a torch module as an actor."""

from typing import Any

import cloudpickle
import numpy as np
import torch
from gymnasium import spaces

from dhmara_agents.scoring.actors import Actor
from dhmara_gym import InputError


def check_weights(module: Any, name: str) -> None:
    """Refuse a network whose training diverged."""
    for key, weights in getattr(module, "named_parameters", list)():
        if not weights.isfinite().all():
            raise InputError(f"{name}: its weights {key} are not finite numbers; did training diverge?")


class TorchActor(Actor):
    """This actor runs a copy of a module that maps observations to actions, logits or a distribution."""

    def __init__(self, module: torch.nn.Module, deterministic: bool) -> None:
        self.name, self._deterministic = type(module).__name__, deterministic
        check_weights(module, self.name)
        self._module = cloudpickle.loads(cloudpickle.dumps(module)).cpu().eval()
        self._dtype = next(self._module.parameters(), torch.zeros(1)).dtype

    def begin(self, actions: spaces.Space[Any], rng: np.random.Generator) -> None:
        self._actions = actions
        if hasattr(self._module, "reset"):
            self._module.reset()

    def act(self, observation: Any, mask: np.ndarray | None) -> Any:
        if isinstance(observation, dict):
            return self._decide({key: self._tensor(part)[None] for key, part in observation.items()}, mask)[0]
        return self._decide(self._tensor(observation)[None], mask)[0]

    def act_for_each(self, rows: np.ndarray) -> Any:
        return self._decide(self._tensor(rows), None)

    def _tensor(self, array: Any) -> torch.Tensor:
        return torch.tensor(array, dtype=self._dtype)

    def _decide(self, batch: Any, mask: np.ndarray | None) -> np.ndarray:
        try:
            with torch.no_grad():
                output = self._module(batch)
        except (RuntimeError, TypeError) as error:
            raise InputError(f"{self.name}: cannot take this observation: {error}") from None
        if isinstance(output, torch.distributions.Categorical):
            output = output.logits
        elif isinstance(output, torch.distributions.Distribution):
            output = output.mode if self._deterministic else output.sample()
        if not isinstance(output, torch.Tensor):
            raise InputError(
                f"{self.name}: must return actions, logits or a distribution, not a {type(output).__name__}; "
                "give Agent a function that calls it"
            )
        if isinstance(self._actions, spaces.Box) or not output.is_floating_point():
            return output.numpy()
        return self._choose(output.reshape(len(output), -1), mask)

    def _choose(self, logits: torch.Tensor, mask: np.ndarray | None) -> np.ndarray:
        actions: Any = self._actions
        sizes = np.ravel(actions.n if isinstance(actions, spaces.Discrete) else actions.nvec).tolist()
        if logits.shape[1] != sum(sizes) or logits.isnan().any():
            raise InputError(
                f"{self.name}: must return whole-number actions, or {sum(sizes)} logits without NaN, "
                f"but returned {logits.shape[1]} floats"
            )
        if mask is not None:
            logits = logits.masked_fill(~torch.tensor(mask, dtype=torch.bool).reshape(1, -1), -torch.inf)
        if not self._deterministic:  # the largest, after Gumbel noise, is a sample of the softmax
            logits = logits - torch.empty_like(logits).exponential_().log()
        choices = torch.stack([part.argmax(dim=1) for part in logits.split(sizes, dim=1)], dim=1)
        return choices.numpy().reshape(len(logits), *actions.shape)
