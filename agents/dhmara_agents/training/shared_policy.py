"""This module defines a Stable-Baselines3 policy in which one small network judges every field.

Saved models name its classes by this module's path, so they must stay here.
"""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dhmara_gym import InputError

FIRST_REQUESTS = 1.0  # fields a day that an untrained policy waters


class FieldRows(BaseFeaturesExtractor):
    """This feature extractor makes a row for each field: its own features, followed by the farm's."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        farm, fields = ((observation_space[key].shape or ())[-1] for key in ("farm", "fields"))
        super().__init__(observation_space, fields + farm)

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        fields = observations["fields"]
        repeated = observations["farm"][:, None].expand(-1, fields.shape[1], -1)
        return torch.cat([fields, repeated], dim=-1)


class FieldNetworks(nn.Module):
    """These are the hidden layers. The actor gives a row for each field, and the critic their mean."""

    def __init__(self, inputs: int, actor: list[int], critic: list[int], activation: type[nn.Module]) -> None:
        super().__init__()
        self.actor = nn.Sequential(*create_mlp(inputs, 0, actor, activation))
        self.critic = nn.Sequential(*create_mlp(inputs, 0, critic, activation))
        self.latent_dim_pi = [inputs, *actor][-1]
        self.latent_dim_vf = [inputs, *critic][-1]

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(rows), self.forward_critic(rows)

    def forward_actor(self, rows: Tensor) -> Tensor:
        return self.actor(rows)

    def forward_critic(self, rows: Tensor) -> Tensor:
        return self.critic(rows).mean(dim=1)


class FieldDoses(CategoricalDistribution):
    """This distribution draws each field's dose independently, without SB3's loop over the fields."""

    def log_prob(self, actions: Tensor) -> Tensor:
        return super().log_prob(actions).sum(dim=-1)

    def entropy(self) -> Tensor:
        return super().entropy().sum(dim=-1)

    def mode(self) -> Tensor:
        return self.distribution.logits.argmax(dim=-1)


class SharedFieldPolicy(ActorCriticPolicy):
    """This policy for PPO and A2C shares its weights among the fields, so it fits any number of them.

    It starts by asking for little water. Random requests would always fill the machines, and then one
    field's action would hardly change the reward. Pass the class to the algorithm, which supplies the
    arguments.

    Args:
        observation_space: The space of an environment with `observation_mode="structured"`.
        action_space: The space of an environment with `action_mode="doses"`.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        **options: The further arguments of SB3's `ActorCriticPolicy`, such as `net_arch`.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from dhmara_agents import SharedFieldPolicy, make_vec_env
        >>> envs = make_vec_env("farm", 2, observation_mode="structured")
        >>> actions, _ = PPO(SharedFieldPolicy, envs).predict(envs.reset())
        >>> actions.shape
        (2, 20)
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        **options: Any,
    ) -> None:
        if not isinstance(observation_space, spaces.Dict) or set(observation_space) != {"farm", "fields"}:
            raise InputError("SharedFieldPolicy needs an environment with observation_mode='structured'")
        if not isinstance(action_space, spaces.MultiDiscrete):
            raise InputError("SharedFieldPolicy needs an environment with action_mode='doses'")
        self._fields, self._levels = len(action_space.nvec), int(action_space.nvec[0])
        options.setdefault("features_extractor_class", FieldRows)
        super().__init__(observation_space, action_space, lr_schedule, **options)

    def _build_mlp_extractor(self) -> None:
        layers = (
            self.net_arch if isinstance(self.net_arch, dict) else {"pi": self.net_arch, "vf": self.net_arch}
        )
        networks = FieldNetworks(
            self.features_dim, layers.get("pi", []), layers.get("vf", []), self.activation_fn
        )
        self.mlp_extractor = networks  # type: ignore[assignment]

    def _build(self, lr_schedule: Schedule) -> None:
        self.action_dist = FieldDoses(self._levels)
        super()._build(lr_schedule)
        odds_of_no_water = max(self._levels - 1, 1) * self._fields / FIRST_REQUESTS
        self.action_net.get_parameter("bias").data[0] = math.log(odds_of_no_water)
