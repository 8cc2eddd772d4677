"""The networks' inputs, and their forward pass in NumPy, which needs no torch and is faster at this size."""

from functools import cache

import numpy as np

from dhmara_gym import Farm, FieldBatch
from dhmara_gym.clients.batch import COMMON_FEATURES
from dhmara_gym.farm import ObservationLayout, weather_features

Weights = dict[str, np.ndarray]
MAX_OFFER = 5.0
SKY = weather_features(5)  # what these networks know of the time and the weather, on any farm
AREA = COMMON_FEATURES.index("area")  # networks for single fields leave it out, so that they fit any farm


@cache
def known_columns(layout: ObservationLayout, with_budgets: bool) -> np.ndarray:
    """Where an observation has the farm's features that the networks take."""
    budgets = [name for name in layout.farm if with_budgets and name.startswith("budget")]
    return np.array(layout.farm_columns([*SKY, *budgets]))


def without_area(features: np.ndarray) -> np.ndarray:
    """Fields' features (..., features), less the area."""
    return np.concatenate([features[..., :AREA], features[..., AREA + 1 :]], axis=-1)


def mean_field(features: np.ndarray) -> np.ndarray:
    """The mean of (..., m, features) over the fields, without `np.mean`'s overhead."""
    return np.add.reduce(features, axis=-2) / features.shape[-2]


def own_features(fields: FieldBatch) -> np.ndarray:
    """A field's features without its area."""
    return without_area(fields.features)


def linear(weights: Weights, name: str, x: np.ndarray) -> np.ndarray:
    """The torch `Linear` layer of that name."""
    y = x @ weights[f"{name}.weight"].T
    y += weights[f"{name}.bias"]
    return y


def perceptron(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Two hidden layers on standardised inputs: the shape of every stored network."""
    hidden = np.tanh(linear(weights, "first", (x - weights["centre"]) * weights["gain"]))
    return linear(weights, "last", np.tanh(linear(weights, "second", hidden)))


def field_rows(observation: np.ndarray, farm: Farm) -> np.ndarray:
    """(..., m, inputs) an agent's input for each field: the field's own features, the farm's, and the
    mean over all fields. Its length does not depend on m, so one network fits any farm."""
    head, own = farm.layout.split(observation)
    head = head.take(known_columns(farm.layout, with_budgets=True), axis=-1)
    shared = np.concatenate([head, mean_field(own)], axis=-1)[..., None, :]
    return np.concatenate([own, shared.repeat(own.shape[-2], axis=-2)], axis=-1)


def offers_to_scores(offers: np.ndarray, farm: Farm) -> np.ndarray:
    """(..., m, s) scores for the allocator, from `offers` (..., m, s − 1) per unit of each dose.

    Going without scores 0. Scaling a farm's scores into [−1, 1] does not change its allocation.
    """
    size = (farm.volumes / np.maximum(farm.doses.max(axis=0), 1e-12)).sum(axis=2)
    scores = size * np.concatenate([np.zeros_like(offers[..., :1]), offers], axis=-1)
    return scores / np.maximum(np.abs(scores).max(axis=(-2, -1), keepdims=True), 1e-12)
