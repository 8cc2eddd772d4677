"""This module plays a model of Stable-Baselines3 or sb3-contrib as it was trained.

It reproduces `VecNormalize` and `VecFrameStack`, plays the model as an actor or a base policy, finds the
wrappers of a live model's environment, and reads saved models, in that order. Saved models hold pickles,
which run code, so open only those that you trust.
"""

import inspect
import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from dhmara_agents.playing.inference import own_features
from dhmara_agents.scoring.actors import Actor
from dhmara_agents.scoring.sb3_greedy import USUAL_POLICIES, GreedyNetwork
from dhmara_agents.scoring.torch_actor import check_weights
from dhmara_agents.scoring.wrappers import (
    PASSIVE_WRAPPERS,
    Spaces,
    Wrapper,
    described,
    env_and_wrappers,
    is_passive,
    is_plain,
    layers,
    overrides,
)
from dhmara_agents.training.field_env import doses_of, field_spaces
from dhmara_agents.training.vec_env import FieldsAsAgents, SB3VecEnv
from dhmara_baselines import Agent
from dhmara_baselines.rules.lookup import normalisation_beside
from dhmara_gym import Farm, FarmEnv, FieldBatch, InputError, Scenario

PLAIN_ENVS = ("FarmEnv", "FieldByFieldEnv", "UnseenFarmsEnv", "FieldEnv")


def parts(whole: Any) -> dict[str | None, Any]:
    """Return an observation, its space or its statistics by key. A plain array has the key None."""
    return dict(whole.items()) if isinstance(whole, dict | spaces.Dict) else {None: whole}


class ObservationScaler:
    """This class scales observations with a frozen copy of a `VecNormalize`'s statistics."""

    def __init__(self, normaliser: Any, name: str) -> None:
        self._limit = normaliser.clip_obs
        self._moments = {
            key: (running.mean.copy(), np.sqrt(running.var + normaliser.epsilon))
            for key, running in parts(normaliser.obs_rms).items()
        }
        if not all(np.isfinite(moments).all() for moments in self._moments.values()):
            raise InputError(f"{name}: its normalisation holds values that are not finite numbers")

    def fits(self, shapes: dict[str | None, tuple[int, ...]]) -> bool:
        """Return whether the statistics are of observations with these shapes."""
        return all(shapes.get(key) == mean.shape for key, (mean, _) in self._moments.items())

    def begin(self) -> None:
        """Do nothing, since scaling keeps no memory of a season."""

    def __call__(self, key: str | None, values: np.ndarray) -> np.ndarray:
        if key not in self._moments:
            return values
        mean, spread = self._moments[key]
        return np.asarray(((values - mean) / spread).clip(-self._limit, self._limit), np.float32)


class FrameStacker:
    """This class joins the last `frames` observations as `VecFrameStack` does, starting from zeros."""

    def __init__(self, frames: int) -> None:
        self.frames = frames
        self._stacks: dict[str | None, list[np.ndarray]] = {}

    def begin(self) -> None:
        """Forget the last season."""
        self._stacks = {}

    def __call__(self, key: str | None, values: np.ndarray) -> np.ndarray:
        earlier = self._stacks.get(key) or [np.zeros_like(values)] * self.frames
        self._stacks[key] = [*earlier[1:], values]
        return np.concatenate(self._stacks[key], axis=-1)


def stacked_space(space: Any, frames: int) -> Any:
    """Return the space of `frames` observations that are joined along their last axis."""
    if frames == 1 or not isinstance(space, spaces.Box):
        return space
    return spaces.Box(np.tile(space.low, frames), np.tile(space.high, frames))


def is_outside(seen: np.ndarray, space: Any) -> bool:
    """Return whether any entry of a batch of observations is out of bounds. Zeros fill a new frame stack."""
    if not isinstance(space, spaces.Box):
        return False
    return bool((((seen < space.low - 1e-5) | (seen > space.high + 1e-5)) & (seen != 0)).any())


def was_normalised(model: Any, space: Any, frames: int) -> bool | None:
    """Return whether a `VecNormalize` scaled the model's observations, or None if the model does not tell.

    A model keeps the last observation that it saw. Behind a `VecNormalize` it also keeps a raw one, though
    an on-policy algorithm's is from an earlier step. An off-policy algorithm keeps a raw one in any case.
    """
    seen, raw = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    off_policy = hasattr(model, "replay_buffer_class")
    if raw is None:
        return False if getattr(model, "num_timesteps", 0) else None
    if seen is None:  # loading a model into an environment clears it
        return None if off_policy else True
    verdicts: list[bool | None] = []
    for key, box in parts(space).items():
        if isinstance(box, spaces.Box):
            # VecFrameStack repeats each bound, although it joins whole frames.
            low, high = box.low[..., ::frames], box.high[..., ::frames]
            last, original = (parts(both)[key][..., -low.shape[-1] :] for both in (seen, raw))
            verdicts.append(_is_scaled(last, original, spaces.Box(low, high, dtype=box.dtype), off_policy))
    return True if any(verdicts) else None if None in verdicts else False


def _is_scaled(seen: np.ndarray, raw: np.ndarray, space: spaces.Box, off_policy: bool) -> bool | None:
    if is_outside(seen, space) and not is_outside(raw, space):
        return True
    # Unscaled observations agree on the farm's constants, or else show an active field as exactly 1.
    constants = (seen[0] == raw[0]) & ~np.isin(raw[0], (-1, 0, 1))
    if constants.any() or (space.low.min() >= 0 and (seen == 1).any()):
        return False
    return None if off_policy and not space.is_bounded() else True


def was_saved_with(normaliser: Any, model: Any) -> bool:
    """Return whether the last observation that a `VecNormalize` passed on is the last that the model saw."""
    seen, raw = getattr(model, "_last_obs", None), getattr(normaliser, "old_obs", None)
    if seen is None or raw is None or parts(seen).keys() != parts(raw).keys():
        return False
    for key, passed in parts(normaliser.normalize_obs(raw)).items():
        last = parts(seen)[key][..., -passed.shape[-1] :]
        if last.shape != passed.shape or not np.allclose(last, passed, atol=1e-5):
            return False
    return True


class ModelActor(Actor):
    """This actor gives a model its observations scaled and stacked as they were in training."""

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
        self._greedy: GreedyNetwork | None = None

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
        self._greedy = GreedyNetwork.of(self.policy) if self._deterministic else None
        self.looks_ahead = self._greedy is not None and self.frames == 1

    def act(self, observation: Any, mask: np.ndarray | None) -> Any:
        inputs = self._inputs(observation)
        if self._greedy is not None:
            batch = {key: np.asarray(values, np.float32)[None] for key, values in inputs.items()}
            actions, clear = self._greedy.choose(batch.get(None, batch))
            if clear[0]:
                return actions[0, ...]
        return self._predict(inputs, mask)

    def act_for_each(self, rows: np.ndarray) -> Any:
        inputs = self._inputs(rows)
        if self._greedy is None:
            return self._predict(inputs, None)
        actions, clear = self._greedy.choose(np.asarray(inputs[None], np.float32))
        if not clear.all():
            actions[~clear] = [self._predict({None: row}, None) for row in inputs[None][~clear]]
        return actions

    def _inputs(self, observation: Any) -> dict[str | None, Any]:
        inputs = parts(observation)
        for step in self._steps:
            inputs = {key: step(key, values) for key, values in inputs.items()}
        return inputs

    def _predict(self, inputs: dict[str | None, Any], mask: np.ndarray | None) -> np.ndarray:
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

    def _input_steps(
        self, model: Any, normalisation: Any, frames: int | None
    ) -> list[ObservationScaler | FrameStacker]:
        """Return the scaling and stacking of the model's environment, or those given instead."""
        steps: list[ObservationScaler | FrameStacker] = []
        for layer in vector_layers(model):
            if isinstance(layer, VecFrameStack) and frames is None:
                stacker = layer.stacked_obs
                each = getattr(stacker, "sub_stacked_observations", {None: stacker}).values()
                if any(part.channels_first and len(part.stacked_shape) > 1 for part in each):
                    raise InputError(f"{self.name}: its VecFrameStack must have channels_order='last'")
                steps.append(FrameStacker(stacker.n_stack))
            if isinstance(layer, VecNormalize) and layer.norm_obs and not normalisation:
                steps.append(ObservationScaler(layer, self.name))
        if frames is not None:
            after_stacking = steps and isinstance(steps[0], ObservationScaler) and steps[0].fits(self._shapes)
            steps.insert(0 if after_stacking else len(steps), FrameStacker(frames))
        if normalisation and (normaliser := read_normaliser(normalisation)).norm_obs:
            scaling = ObservationScaler(normaliser, self.name)
            steps.insert(len(steps) if scaling.fits(self._shapes) else 0, scaling)
        return steps

    def _check_scaling(self) -> bool:
        """Return whether observations are scaled here, and raise unless that matches the training."""
        scalings = [step for step in self._steps if isinstance(step, ObservationScaler)]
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


class ModelBasePolicy:
    """This base policy plays a model that was trained on `FieldEnv`, or its .zip."""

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
        return bool(training_env_and_wrappers(model)[1])
    except InputError:  # it has a wrapper that cannot even be copied
        return True


def vector_layers(model: Any) -> list[Any]:
    """Return the model's `VecEnv` and its wrappers from the inside out, if it has one."""
    env, found = getattr(model, "env", None), []
    while env is not None:
        found.append(env)
        env = env.venv if isinstance(env, VecEnvWrapper) and not isinstance(env, FieldsAsAgents) else None
    return found[::-1]


def training_env_and_wrappers(model: Any) -> tuple[Any, list[Wrapper]]:
    """Return the model's unwrapped farm environment or None, and copies of its Gymnasium wrappers."""
    if not (found := vector_layers(model)):
        return None, []
    innermost, *outer = found
    _refuse([layer for layer in outer if not (is_passive(layer) or _is_reproduced(layer))])
    if isinstance(innermost, FieldsAsAgents) and is_plain(innermost):
        return innermost, []
    if _is_unchanged(innermost, SubprocVecEnv):
        _check_subprocesses(innermost)
        return None, []
    if _is_unchanged(innermost, DummyVecEnv):
        return _copied_from_all(innermost.envs)
    if not _is_unchanged(innermost, SB3VecEnv):
        _refuse([innermost])
    *wrappers, farms = layers(innermost.envs)
    _refuse([wrapper for wrapper in wrappers if not is_passive(wrapper)])
    if hasattr(farms, "envs"):  # Gymnasium's SyncVectorEnv
        return _copied_from_all(farms.envs)
    if not is_plain(farms):
        _refuse([farms])
    return farms if hasattr(farms, "action_mode") else None, []


def _is_unchanged(env: Any, base: type) -> bool:
    methods = "reset", "step", "step_async", "step_wait", "normalize_obs", "_normalize_obs"
    return isinstance(env, base) and not overrides(env, base, *methods)


def _is_reproduced(wrapper: Any) -> bool:
    return _is_unchanged(wrapper, VecNormalize) or _is_unchanged(wrapper, VecFrameStack)


def _copied_from_all(envs: list[Any]) -> tuple[Any, list[Wrapper]]:
    kept = [[layer for layer in list(layers(env))[:-1] if not is_passive(layer)] for env in envs]
    if len({tuple(type(wrapper).__name__ for wrapper in wrappers) for wrappers in kept}) > 1:
        raise InputError(
            "the model's environments have different wrappers; pass one of them as Agent(model, wrappers=env)"
        )
    inside = envs[0].unwrapped
    if isinstance(inside, FarmEnv):
        return env_and_wrappers(envs[0])
    _refuse(kept[0] if is_plain(inside) else [inside])
    return None, []


class _ActiveWrapperTest:
    """`isinstance(wrapper, _ActiveWrapperTest())` holds if the wrapper may change observations or actions.

    A `SubprocVecEnv` cannot send its wrappers back, but `env_is_wrapped` applies this test to each of them.
    """

    def __instancecheck__(self, wrapper: Any) -> bool:
        return not is_passive(wrapper)


def _check_subprocesses(envs: Any) -> None:
    if envs.closed:
        raise InputError("the model's SubprocVecEnv is closed; name its wrappers in Agent(wrappers=[...])")
    for text, active in zip(
        envs.env_method("__str__"), envs.env_is_wrapped(_ActiveWrapperTest()), strict=True
    ):
        # Gymnasium writes <Outer<Inner<FarmEnv instance>>>, or <Outer<Inner<FarmEnv<an-id>>>>.
        *wrappers, inside = re.findall(r"<(\w+)(?=<| instance>)", text) or [text]
        if active:
            _refuse([name for name in wrappers if name not in PASSIVE_WRAPPERS] or [text])
        if inside not in PLAIN_ENVS:
            _refuse([inside])


def _refuse(uncopied: list[Any]) -> None:
    """Refuse the model if the list holds any wrapper or environment, or the name of one."""
    if uncopied:
        name = uncopied[0] if isinstance(uncopied[0], str) else type(uncopied[0]).__name__
        raise InputError(
            f"the model was trained behind {name}, which cannot be copied from there; pass "
            "Agent(model, wrappers=[...]) with wrappers that do the same to a single environment"
        )


def read_model(path: Path) -> Any:
    """Read a saved model's policy and its last observations.

    The file names the policy's class, so the algorithm need not be known.
    """
    with _reading(path), path.open("rb") as file:
        data: Any
        data, weights, _ = load_from_zip_file(file, device="cpu")
        kind = data["policy_class"]
        accepted = inspect.signature(kind).parameters
        usual = {"lr_schedule": ConstantSchedule(0.0), "use_sde": data.get("use_sde", False)}
        arguments = {key: value for key, value in usual.items() if key in accepted} | data["policy_kwargs"]
        arguments.pop("device", None)
        if kind in USUAL_POLICIES:
            arguments["optimizer_class"] = _no_optimizer
        policy = kind(data["observation_space"], data["action_space"], **arguments)
        policy.load_state_dict(weights["policy"])
    history = ("_last_obs", "_last_original_obs", "num_timesteps", "replay_buffer_class")
    return SimpleNamespace(policy=policy, **{key: data[key] for key in history if key in data})


def _no_optimizer(*parameters: Any, **settings: Any) -> None:
    """Stand in for an optimizer, which scoring never uses. torch takes seconds to make its first one."""


def read_normaliser(source: Any) -> VecNormalize:
    """Return `source` if it is a `VecNormalize`, or else the one in the file `source`."""
    normaliser = source
    if isinstance(source, str | Path):
        with _reading(Path(source)):
            normaliser = pickle.loads(Path(source).read_bytes())
    if not isinstance(normaliser, VecNormalize):
        raise InputError(f"{source}: does not hold a VecNormalize")
    return normaliser


def zoo_wrapped(path: Path) -> bool:
    """Return whether RL Zoo's settings beside a model name wrappers, which its file does not hold."""
    settings = [file.with_name("config.yml") for file in path.parent.glob("*/args.yml")]
    return any(b"env_wrapper" in file.read_bytes() for file in settings if file.is_file())


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{path}: cannot be loaded as a Stable-Baselines3 model: {error}") from None
