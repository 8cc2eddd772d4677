"""Checks every answer of a user's client model, so that an error names the method at fault."""

from typing import Any

import numpy as np

from dhmara_gym.clients.batch import UNNAMED
from dhmara_gym.clients.model import ClientModel
from dhmara_gym.clients.simulated import SimulatedModel
from dhmara_gym.errors import InputError


class CheckedModel(SimulatedModel):
    """Wraps a user's `model`. It passes copies of the states, and refuses answers that break the protocol."""

    def __init__(self, model: ClientModel, products: int, start_day: int) -> None:
        self.model, self._name = model, type(model).__name__
        self.initial_state = self._attribute("initial_state")
        self.product_map = self._attribute("product_map")
        shape = self.initial_state.shape
        if len(shape) != 1 or self.product_map.shape != (products, *shape):
            raise InputError(
                f"{self._name} needs an initial_state of shape (o,) and a product_map of shape "
                f"({products}, o), not {shape} and {self.product_map.shape}"
            )
        if type(model).observe is ClientModel.observe:
            scale = self._attribute("state_scale")
            if scale.shape != shape or (scale <= 0).any():
                raise InputError(f"{self._name} needs a positive state_scale of shape {shape}")

        trial = np.tile(self.initial_state, (2, 1))
        features = self._numbers("observe", model.observe(trial.copy(), start_day))
        if features.ndim != 2:
            raise InputError(f"{self._name}.observe must return shape (k, features), not {features.shape}")
        self._features = features.shape[1]
        self.divisible, self.feature_names = bool(model.divisible), tuple(map(str, model.feature_names))
        self.feature_names = self.feature_names or (UNNAMED,) * self._features
        if len(self.feature_names) != self._features:
            raise InputError(f"{self._name}.feature_names must have {self._features} names, as observe has")
        self.observe(trial, start_day)
        for method in (self.finished, self.moisture, self.development, self.deficit):
            method(trial)

    def step(self, states: np.ndarray, delivered: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        answer = self.model.step(states.copy(), delivered.copy(), weather.copy(), day)
        following = self._checked(f"step on day {day}", answer, states.shape)
        return np.where(self.finished(states)[:, None], states, following)

    def is_like(self, other: SimulatedModel) -> bool:
        if not isinstance(other, CheckedModel) or self._name != other._name:
            return False
        return np.array_equal(self.product_map, other.product_map)

    def observe(self, states: np.ndarray, day: int) -> np.ndarray:
        answer = self.model.observe(states.copy(), day)
        return self._checked(f"observe on day {day}", answer, (len(states), self._features)).clip(0, 1)

    def finished(self, states: np.ndarray) -> np.ndarray:
        return self._checked("finished", self.model.finished(states.copy()), (len(states),)) != 0

    def moisture(self, states: np.ndarray) -> np.ndarray:
        return self._checked("moisture", self.model.moisture(states.copy()), (len(states),))

    def development(self, states: np.ndarray) -> np.ndarray:
        return self._checked("development", self.model.development(states.copy()), (len(states),))

    def deficit(self, states: np.ndarray) -> np.ndarray:
        answer = self._checked("deficit", self.model.deficit(states.copy()), (len(states),), finite=False)
        if np.isnan(answer).any():
            raise InputError(f"{self._name}.deficit returned NaN")
        return np.maximum(answer, 0)

    def _attribute(self, name: str) -> np.ndarray:
        if not hasattr(self.model, name):
            raise InputError(f"{self._name} needs the attribute {name}")
        array = self._numbers(name, getattr(self.model, name))
        if not np.isfinite(array).all():
            raise InputError(f"{self._name}.{name} holds NaN or infinity")
        return array

    def _checked(self, what: str, answer: Any, shape: tuple[int, ...], finite: bool = True) -> np.ndarray:
        array = self._numbers(what, answer)
        if array.shape != shape:
            raise InputError(f"{self._name}.{what} must return shape {shape}, not {array.shape}")
        if finite and not np.isfinite(array).all():
            raise InputError(f"{self._name}.{what} returned NaN or infinity")
        return array

    def _numbers(self, what: str, given: Any) -> np.ndarray:
        try:
            array = np.asarray(given)
        except ValueError:  # rows of different lengths
            array = None
        if array is None or array.dtype.kind not in "biuf":
            raise InputError(f"{self._name}.{what} must be an array of numbers, not {given!r:.60}")
        return array.astype(float)
