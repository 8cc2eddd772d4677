"""The observation modes are the forms in which an agent gets the simulator's features."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dhmara_gym.crop.features import WHEAT_SCALES
from dhmara_gym.errors import unknown
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.simulator import Simulator

# The values at which prices, capacity and budget give a feature of 0.5.
PRICE_SCALE = 0.01  # t of the first product for a unit of a resource
CAPACITY_SCALE = 3.0  # per hectare and day
BUDGET_SCALE = 100.0  # per hectare

DRY_BELOW = 0.3  # of the available water: about where watering starts to pay
DRYNESS_GAIN = 20.0
MAX_DRYNESS = 6.0


def dryness(moisture: np.ndarray) -> np.ndarray:
    """Rescale moisture so that it outweighs the other features and changes its sign at `DRY_BELOW`.

    Without it, a network first learns that water is mostly wasted, and stops trying it on dry fields too.
    """
    return np.clip(DRYNESS_GAIN * (DRY_BELOW - moisture), -MAX_DRYNESS, MAX_DRYNESS)


class EconomicFeatures:
    """These features tell prices, capacity and budget, so that one agent can serve different farms.

    Each is x / (x + its scale), which lies between 0 and 1. Each farm of a `simulator` has its own.
    """

    def __init__(self, farm: Farm, simulator: Simulator | None = None) -> None:
        self._differ = simulator is not None and simulator.farms_differ
        self._fixed = simulator.by_farm(_economy) if simulator and self._differ else _economy(farm)
        self._left = farm.layout.farm_columns([f"budget_{r}" for r in range(len(farm.budget))])
        self.size = len(farm.layout.farm) + 4 * len(farm.budget)

    def added_to(self, farm_features: np.ndarray, farms: int | slice = 0) -> np.ndarray:
        """Return the features (..., features) of the simulator's `farms`, followed by the economic ones."""
        out, count = np.empty((*farm_features.shape[:-1], self.size), np.float32), farm_features.shape[-1]
        fixed, budgets = self._fixed[farms] if self._differ else self._fixed, slice(-len(self._left), None)
        out[..., :count], out[..., count:] = farm_features, fixed
        out[..., budgets] = _squashed(farm_features[..., self._left] * fixed[..., budgets], BUDGET_SCALE)
        return out


def _economy(farm: Farm) -> np.ndarray:
    """Return the economic features that stay the same all season, and then the budget per hectare."""
    hectares, crop_price = farm.area.sum(), max(farm.mean_price, 1e-12)
    fixed = [
        _squashed(farm.resource_price / crop_price, PRICE_SCALE),
        _squashed(farm.visit_price() / crop_price, PRICE_SCALE),
        _squashed(farm.capacity.sum(axis=1) * farm.slots / hectares, CAPACITY_SCALE),
    ]
    return np.concatenate([*fixed, farm.budget / hectares])


class FlatObservations:
    """The observation is one vector, in the order of `farm.layout`."""

    def __init__(self, farm: Farm, simulator: Simulator | None = None) -> None:
        self.space: spaces.Space[Any] = _box(farm.layout.size)

    def shaped(self, features: np.ndarray, farms: int | slice = 0) -> Any:
        """Make a new observation from the `features` (..., size) of the simulator's `farms`."""
        return features.copy()


class StructuredObservations:
    """The observation holds the farm's features with its `EconomicFeatures`, and a row for each field.

    Where fields have a `moisture` feature, which is 0.5 at the wilting point, a row ends with its `dryness`.
    """

    def __init__(self, farm: Farm, simulator: Simulator | None = None) -> None:
        self._layout, self._economics = farm.layout, EconomicFeatures(farm, simulator)
        self._moisture = [column for column, name in enumerate(farm.layout.field) if name == "moisture"]
        self._span = 1 / getattr(farm.clients.parts[0].model, "scales", WHEAT_SCALES).moisture
        low = [0.0] * len(farm.layout.field) + [-MAX_DRYNESS] * len(self._moisture)
        high = [1.0] * len(farm.layout.field) + [MAX_DRYNESS] * len(self._moisture)
        lows, highs = (np.tile(np.array(row, np.float32), (len(farm.area), 1)) for row in (low, high))
        parts = {"farm": _box(self._economics.size), "fields": spaces.Box(lows, highs)}
        self.space: spaces.Space[Any] = spaces.Dict(dict(parts))

    def shaped(self, features: np.ndarray, farms: int | slice = 0) -> Any:
        """Make a new observation from the `features` (..., size) of the simulator's `farms`."""
        farm_features, fields = self._layout.split(features)
        moisture = self._span * fields[..., self._moisture] - self._span / 2
        rows = np.concatenate([fields, dryness(moisture)], axis=-1)
        return {"farm": self._economics.added_to(farm_features, farms), "fields": rows}


OBSERVATION_MODES: dict[str, type[FlatObservations | StructuredObservations]] = {
    "flat": FlatObservations,
    "structured": StructuredObservations,
}


def observation_mode_for(
    name: str, farm: Farm, simulator: Simulator | None = None
) -> FlatObservations | StructuredObservations:
    """Make the observation mode of that name, for one farm or for all those of a `simulator`."""
    if name not in OBSERVATION_MODES:
        raise unknown("observation_mode", name, OBSERVATION_MODES)
    return OBSERVATION_MODES[name](farm, simulator)


def _squashed(values: np.ndarray, scale: float) -> np.ndarray:
    return 1 - scale / (values + scale)  # 1 for an unlimited budget


def _box(*shape: int) -> spaces.Box:
    return spaces.Box(0, 1, shape, np.float32)
