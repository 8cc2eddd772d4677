"""Stable-Baselines3 models that are played without a scenario: base policies, and a run's own model."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dhmara_agents.playing.inference import own_features
from dhmara_agents.scoring.interfaces import Interface, described
from dhmara_agents.scoring.players import Bidding, Dosing
from dhmara_agents.scoring.sb3_actor import ModelActor
from dhmara_agents.scoring.sb3_training_env import own_wrappers
from dhmara_agents.training.field_env import doses_of, field_spaces
from dhmara_baselines import Agent, Policy
from dhmara_gym import Farm, FieldBatch, InputError, Scenario


def in_training(model: Any, farm: Farm, solver: str) -> Policy:
    """The policy of a model that is learning this farm's day step, on flat observations."""
    actor, actions = ModelActor(Agent(model)), model.action_space
    if isinstance(actions, spaces.Box):
        return Bidding(farm, actor, Interface("bids"), actions, solver)
    return Dosing(farm, actor, Interface("doses"), actions)


class ModelBase:
    """A base policy from a model that was trained on `FieldEnv`, or from its .zip."""

    def __init__(self, model: Any, farm: Farm) -> None:
        self.actor, self.farm = ModelActor(Agent(model)), farm
        self.continuous = isinstance(self.actor.policy.action_space, spaces.Box)
        wanted = field_spaces(farm, self.continuous)
        name = self.actor.name
        if not self.actor.fits(wanted):
            raise InputError(
                f"{name}: was trained with {described(self.actor.trained_with)}, but a base policy for "
                f"{farm.name!r} is trained on FieldEnv, with {described(wanted)}"
            )
        if self.actor.has_memory or self.actor.frames > 1 or self.actor.needs_masks or _is_wrapped(model):
            raise InputError(
                f"{name}: a base policy sees only a field's present state, so it can have no memory, "
                "masks or Gymnasium wrappers"
            )
        self.actor.check_inputs(wanted, wrapped=False)

    def caveats(self, scenario: Scenario) -> list[str]:
        """Return what had to be assumed about the model's training."""
        return list(self.actor.notes)

    def __call__(self, fields: FieldBatch) -> np.ndarray:
        return doses_of(self.actor.act_for_each(own_features(fields)), self.farm, self.continuous)


def _is_wrapped(model: Any) -> bool:
    try:
        return bool(own_wrappers(model)[1])
    except InputError:  # it has a wrapper that cannot even be copied
        return True
