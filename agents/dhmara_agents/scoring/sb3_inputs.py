"""What Stable-Baselines3's vector wrappers do to observations, for one season at a time."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dhmara_gym import InputError


def parts(whole: Any) -> dict[str | None, Any]:
    """An observation, its space or its statistics by key. A plain array has the key None."""
    return dict(whole.items()) if isinstance(whole, dict | spaces.Dict) else {None: whole}


class Scaling:
    """A `VecNormalize`'s statistics as they are now."""

    def __init__(self, normaliser: Any, name: str) -> None:
        self._limit = normaliser.clip_obs
        self._moments = {
            key: (running.mean.copy(), np.sqrt(running.var + normaliser.epsilon))
            for key, running in parts(normaliser.obs_rms).items()
        }
        if not all(np.isfinite(moments).all() for moments in self._moments.values()):
            raise InputError(f"{name}: its normalisation holds values that are not finite numbers")

    def fits(self, shapes: dict[str | None, tuple[int, ...]]) -> bool:
        """Whether the statistics are of observations with these shapes."""
        return all(shapes.get(key) == mean.shape for key, (mean, _) in self._moments.items())

    def begin(self) -> None:
        """It keeps nothing of a season."""

    def __call__(self, key: str | None, values: np.ndarray) -> np.ndarray:
        if key not in self._moments:
            return values
        mean, spread = self._moments[key]
        return np.asarray(((values - mean) / spread).clip(-self._limit, self._limit), np.float32)


class Stacking:
    """`VecFrameStack`: the last `frames` observations along the last axis, with zeros before the first."""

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
