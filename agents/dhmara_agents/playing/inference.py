"""This module builds the networks' inputs and runs their forward pass.

It uses NumPy, which is faster than torch for networks of this size.
"""

from functools import cache

import numpy as np
from gymnasium import spaces

from dhmara_gym import Farm, FieldBatch
from dhmara_gym.clients.batch import COMMON_FEATURES
from dhmara_gym.farm import ObservationLayout, weather_features

Weights = dict[str, np.ndarray]
MAX_OFFER = 5.0
TIME_AND_WEATHER = weather_features(5)  # what these networks know of the time and the weather, on any farm
AREA = COMMON_FEATURES.index("area")  # networks for single fields leave it out, so that they fit any farm


@cache
def known_columns(layout: ObservationLayout, with_budgets: bool) -> np.ndarray:
    """Return the columns of an observation that hold the farm features which the networks take."""
    budgets = [name for name in layout.farm if with_budgets and name.startswith("budget")]
    return np.array(layout.farm_columns([*TIME_AND_WEATHER, *budgets]))


def without_area(features: np.ndarray) -> np.ndarray:
    """Return fields' features, which lie along the last axis, without the area."""
    return np.concatenate([features[..., :AREA], features[..., AREA + 1 :]], axis=-1)


def mean_field(features: np.ndarray) -> np.ndarray:
    """Return the mean of (..., fields, features) over the fields, without `np.mean`'s overhead."""
    return np.add.reduce(features, axis=-2) / features.shape[-2]


def own_features(fields: FieldBatch) -> np.ndarray:
    """Return each field's features without its area."""
    return without_area(fields.features)


def linear(weights: Weights, name: str, x: np.ndarray) -> np.ndarray:
    """Apply the torch `Linear` layer of that name."""
    y = x @ weights[f"{name}.weight"].T
    y += weights[f"{name}.bias"]
    return y


def last_hidden(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Apply all of a stored network but its last layer."""
    hidden = np.tanh(linear(weights, "first", (x - weights["centre"]) * weights["gain"]))
    return np.asarray(np.tanh(linear(weights, "second", hidden)))


def perceptron(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Apply a stored network, which has two hidden layers on standardised inputs."""
    return linear(weights, "last", last_hidden(weights, x))


def field_rows(observation: np.ndarray, farm: Farm) -> np.ndarray:
    """Return an agent's input for each field, in shape (..., fields, inputs).

    A row holds the field's own features, the farm's, and the mean over all fields. Its length does not
    depend on the number of fields, so one network fits any farm.
    """
    head, own = farm.layout.split(observation)
    head = head.take(known_columns(farm.layout, with_budgets=True), axis=-1)
    shared = np.concatenate([head, mean_field(own)], axis=-1)[..., None, :]
    return np.concatenate([own, shared.repeat(own.shape[-2], axis=-2)], axis=-1)


def field_agent_spaces(farm: Farm) -> tuple[spaces.Box, spaces.Box]:
    """Return the spaces of one field's input row and of its offers."""
    inputs = field_rows(np.zeros(farm.layout.size), farm).shape[1]
    offers = spaces.Box(-MAX_OFFER, MAX_OFFER, (len(farm.doses) - 1,), np.float32)
    return spaces.Box(0, 1, (inputs,), np.float32), offers


def offers_to_scores(offers: np.ndarray, farm: Farm) -> np.ndarray:
    """Turn offers per unit of each dose into the allocator's scores, in shape (..., fields, levels).

    Going without water scores 0. Scaling a farm's scores into [−1, 1] does not change its allocation.
    """
    size = (farm.volumes / np.maximum(farm.doses.max(axis=0), 1e-12)).sum(axis=2)
    scores = size * np.concatenate([np.zeros_like(offers[..., :1]), offers], axis=-1)
    return scores / np.maximum(np.abs(scores).max(axis=(-2, -1), keepdims=True), 1e-12)
