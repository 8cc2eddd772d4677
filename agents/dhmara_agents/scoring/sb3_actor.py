"""A model of Stable-Baselines3 or sb3-contrib as an agent."""

import inspect
import re
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from dhmara_agents.scoring.actors import Actor
from dhmara_agents.scoring.interfaces import Spaces
from dhmara_agents.scoring.sb3_files import read_model, read_normaliser, zoo_wrapped
from dhmara_agents.scoring.sb3_inputs import (
    Scaling,
    Stacking,
    is_outside,
    parts,
    stacked_space,
    was_normalised,
    was_saved_with,
)
from dhmara_agents.scoring.sb3_training_env import vector_layers
from dhmara_agents.scoring.torch_actor import check_weights
from dhmara_baselines import Agent
from dhmara_baselines.toolkit import normalisation_beside
from dhmara_gym import InputError


class ModelActor(Actor):
    """A model's actions, on observations scaled and stacked as they were in training."""

    def __init__(self, agent: Agent) -> None:
        model, normalisation, path = agent.act, agent.normalisation, None
        self.name = "the model"
        if not hasattr(model, "predict"):
            path = Path(model)
            self.name, model = str(path), read_model(path)
            if agent.wrappers is None and zoo_wrapped(path):
                raise InputError(f"{path}: RL Zoo trained it with wrappers; list them in Agent(wrappers=)")
        elif not hasattr(model, "policy") and agent.wrappers is None and not normalisation:
            self.notes = (
                "a policy without its model does not tell how it was trained, so it gets raw observations; "
                "pass the model, or say what it needs in Agent(wrappers=, normalisation=)",
            )
        self.policy, self._deterministic = getattr(model, "policy", model), agent.deterministic
        check_weights(self.policy, self.name)
        self._parameters = list(inspect.signature(self.policy.predict).parameters)
        self.needs_masks = "action_masks" in self._parameters and getattr(model, "num_timesteps", 1) > 0
        self.has_memory = hasattr(self.policy, "lstm_actor")
        self._shapes = {key: part.shape for key, part in parts(self.policy.observation_space).items()}
        self.trained_with = self.policy.observation_space, self.policy.action_space
        own = vector_layers(model)
        stacks = [layer.stacked_obs for layer in own if isinstance(layer, VecFrameStack)]
        self.frames = agent.frames or int(np.prod([stack.n_stack for stack in stacks]))
        self._normalised = was_normalised(model, self.policy.observation_space, self.frames)
        if path and not normalisation and self._normalised is not False:
            normalisation = self._statistics_beside(path, model)
        self._has_statistics = bool(normalisation) or any(map(_is_used_normaliser, own))
        self._steps = self._input_steps(model, normalisation, agent.frames)
        self._last_seen = getattr(model, "_last_obs", None)
        self._state: Any = None

    def fits(self, offered: Spaces) -> bool:
        shapes = {key: stacked_space(part, self.frames).shape for key, part in parts(offered[0]).items()}
        return bool(self.policy.action_space == offered[1]) and self._shapes == shapes

    def check_inputs(self, offered: Spaces, wrapped: bool) -> None:
        stacked = {key: stacked_space(part, self.frames) for key, part in parts(offered[0]).items()}
        for key, part in parts(self.policy.observation_space).items():
            if isinstance(part, spaces.Box) and not np.array_equal(_bounds(part), _bounds(stacked[key])):
                raise InputError(
                    f"{self.name}: was trained behind a wrapper that changed the observations' bounds, which "
                    f"reach from {part.low.min():g} to {part.high.max():g} there; pass it in Agent(wrappers=)"
                )
        if self._check_scaling() or wrapped or self._last_seen is None:
            return
        if any(is_outside(seen, stacked[key]) for key, seen in parts(self._last_seen).items()):
            raise InputError(
                f"{self.name}: was trained behind a wrapper that scaled or normalised its observations, "
                "since its last one is out of their bounds; pass the wrapper in Agent(wrappers=)"
            )

    def begin(self, actions: spaces.Space[Any], rng: np.random.Generator) -> None:
        self._state = None
        for step in self._steps:
            step.begin()
        explorer = getattr(self.policy, "actor", self.policy)
        if not self._deterministic and getattr(explorer, "use_sde", False):
            explorer.reset_noise()

    def act(self, observation: Any, mask: np.ndarray | None) -> Any:
        inputs = parts(observation)
        for step in self._steps:
            inputs = {key: step(key, values) for key, values in inputs.items()}
        extras = {"state": self._state, "action_masks": mask}
        taken = {name: value for name, value in extras.items() if name in self._parameters}
        action, self._state = self.policy.predict(
            inputs.get(None, inputs), deterministic=self._deterministic, **taken
        )
        return np.asarray(action)

    def _statistics_beside(self, path: Path, model: Any) -> VecNormalize | None:
        """Find a saved model's `VecNormalize`. A file that is not named after it may be another model's."""
        if (file := normalisation_beside(path)) is None:
            return None
        normaliser = read_normaliser(file)
        if not normaliser.norm_obs and not was_saved_with(normaliser, model):
            return None
        named_after_it = file.parent == path.with_suffix("") or file.stem not in (
            "vecnormalize",
            "vec_normalize",
        )
        if not named_after_it and not was_saved_with(normaliser, model):
            others = sorted(other.name for other in path.parent.glob("*.zip") if other.name != path.name)
            checkpoint = re.fullmatch(r"best_model|.*_\d+_steps", path.stem)  # it shares its run's last file
            if others and not checkpoint:
                raise InputError(
                    f"{path}: the normalisation in {file} was not saved with it, and may be that of "
                    f"{others[0]}; name its own {path.stem}_vecnormalize.pkl, or use Agent(normalisation=)"
                )
            self.notes = (
                f"it is played with the normalisation in {file}, which was not saved at the same step; "
                "pass the right file in Agent(normalisation=) if that is another run's",
            )
        return normaliser

    def _input_steps(self, model: Any, normalisation: Any, frames: int | None) -> list[Scaling | Stacking]:
        """Those of the model's own environment, with the given ones in their place."""
        steps: list[Scaling | Stacking] = []
        for layer in vector_layers(model):
            if isinstance(layer, VecFrameStack) and frames is None:
                stacker = layer.stacked_obs
                each = getattr(stacker, "sub_stacked_observations", {None: stacker}).values()
                if any(part.channels_first and len(part.stacked_shape) > 1 for part in each):
                    raise InputError(f"{self.name}: its VecFrameStack must have channels_order='last'")
                steps.append(Stacking(stacker.n_stack))
            if isinstance(layer, VecNormalize) and layer.norm_obs and not normalisation:
                steps.append(Scaling(layer, self.name))
        if frames is not None:
            after_stacking = steps and isinstance(steps[0], Scaling) and steps[0].fits(self._shapes)
            steps.insert(0 if after_stacking else len(steps), Stacking(frames))
        if normalisation and (normaliser := read_normaliser(normalisation)).norm_obs:
            scaling = Scaling(normaliser, self.name)
            steps.insert(len(steps) if scaling.fits(self._shapes) else 0, scaling)
        return steps

    def _check_scaling(self) -> bool:
        """Return whether observations are scaled here, and raise unless that matches the training."""
        scalings = [step for step in self._steps if isinstance(step, Scaling)]
        single = {key: (*s[:-1], s[-1] // self.frames) for key, s in self._shapes.items() if s}
        if not all(scaling.fits(self._shapes) or scaling.fits(single) for scaling in scalings):
            raise InputError(
                f"{self.name}: its normalisation file belongs to another model, or Agent(frames=) is missing"
            )
        if self._normalised and not self._has_statistics:
            raise InputError(
                f"{self.name}: was trained on normalised observations; save its VecNormalize beside the "
                ".zip as NAME_vecnormalize.pkl, or pass it in Agent(normalisation=)"
            )
        if self._normalised is False and scalings:
            raise InputError(
                f"{self.name}: was trained on raw observations, so the normalisation that it was given "
                "belongs to another model"
            )
        return bool(scalings)


def _is_used_normaliser(layer: Any) -> bool:
    """Return whether this is a `VecNormalize` that has seen observations, as a new one has not."""
    if not isinstance(layer, VecNormalize):
        return False
    return not layer.norm_obs or all(moments.count >= 1 for moments in parts(layer.obs_rms).values())


def _bounds(space: spaces.Box) -> np.ndarray:
    """Return the bounds in sorted order, because `VecFrameStack` lists them in another than its frames."""
    return np.sort([space.low.ravel(), space.high.ravel()])
