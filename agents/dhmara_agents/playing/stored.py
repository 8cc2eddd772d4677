"""This module reads and writes trained networks, as NumPy arrays and a JSON header without pickle."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_agents.playing.generalist_inputs import INPUTS, WHEAT_INPUTS
from dhmara_agents.playing.generalist_networks import DOSES, PRICES
from dhmara_agents.playing.inference import TIME_AND_WEATHER
from dhmara_gym import Farm, InputError
from dhmara_gym.clients.batch import UNNAMED
from dhmara_gym.crop.features import CROP_FEATURES
from dhmara_gym.support.files import atomic_path

FORMAT = "dhmara-policy"
VERSIONS = (1, 2)  # only a generalist with three networks needs version 2
MAX_BYTES = 200 * 2**20


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    """This class holds a trained network and a description of its training.

    Attributes:
        kind: "agent" (scores for the allocator), "value" (for learned bids), "base" (a base policy) or
            "generalist".
        weights: Its arrays by name.
        about: `farm` (see `describe`), the `command` that trained it, and anything else worth keeping.
    """

    kind: str
    weights: dict[str, np.ndarray]
    about: dict[str, Any]

    def save(self, path: str | Path) -> None:
        """Write an .npz file, atomically."""
        version = 2 if "inputs" in self.about else 1
        header = json.dumps({"format": FORMAT, "version": version, "kind": self.kind, "about": self.about})
        arrays: dict[str, Any] = {"header": np.array(header), **self.weights}
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **arrays)

    @classmethod
    def load(cls, path: str | Path) -> "StoredNetwork":
        """Read what `save` wrote."""
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            if size <= MAX_BYTES:
                with np.load(path, allow_pickle=False) as file:
                    weights = dict(file)
                header = json.loads(weights.pop("header").item())
                if header["format"] != FORMAT:
                    raise KeyError("format")
                if header["version"] in VERSIONS:
                    stored = cls(header["kind"], weights, header["about"])
                    defect = stored.defect()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
        except Exception:  # zip, zlib, NumPy and JSON each have their own errors for a damaged file
            raise InputError(f"{path}: is damaged, or is not a policy that dhmara trained") from None
        if size > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES >> 20} MB")
        if header["version"] not in VERSIONS:
            raise InputError(
                f"{path}: has version {header['version']!r}, and this release reads versions 1 and 2"
            )
        if defect:
            raise InputError(f"{path}: is damaged: {defect}")
        return stored

    def defect(self) -> str | None:
        """Return why this network cannot be played on any farm, or None if it is sound."""
        try:
            shapes = self._shapes()
        except (AttributeError, KeyError, TypeError, ValueError):
            return "its header does not say what kind of network it is, and for which farm"
        for name, shape in shapes.items():
            if name not in self.weights:
                return f"the array {name} is missing"
            array = self.weights[name]
            if array.shape != shape:
                return f"the array {name} has shape {array.shape}, not {shape}"
            if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
                return f"the array {name} holds values that are not finite numbers"
        return None

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape that each array must have. The hidden layers may have any width."""
        farm = self.about["farm"]
        if not {"name", "prices"} <= set(farm):
            raise KeyError("farm")
        numbers = [*farm["prices"], *dict(self.about.get("conditions", {})).values()]
        if len(numbers) < 2 or not all(isinstance(number, int | float) for number in numbers):
            raise ValueError("conditions")
        if not isinstance(farm.get("feature_names", []), list):
            raise TypeError("feature_names")
        if self.kind == "generalist":
            np.array(list(dict(self.about["ranges"]).values()), float).reshape(len(self.about["ranges"]), 2)
        for traits in self.about.get("crops", {}).values():
            if not all(isinstance(x, int | float) for low, high in traits.values() for x in (low, high)):
                raise TypeError("crops")
        features, levels = int(farm["field_features"]), len(farm["doses"])
        resources = np.array(farm["doses"], float).reshape(levels, -1).shape[1]
        inputs, outputs, scalars = {
            "agent": (2 * features + len(TIME_AND_WEATHER) + resources, levels - 1, ["squashed"]),
            "value": (2 * (features - 1) + len(TIME_AND_WEATHER), 1, ["scale"]),
            "base": (features - 1, levels, []),
            "generalist": (len(INPUTS if "inputs" in self.about else WHEAT_INPUTS), 2, ["scale"]),
        }[self.kind]
        shapes = self._layers("", inputs, outputs) | dict.fromkeys(scalars, ())
        if self.kind == "generalist" and "inputs" in self.about:
            if self.about["inputs"] != list(INPUTS):
                raise ValueError("inputs")
            rules = max(1, np.size(self.weights.get("rule.candidates", ())) // 4)
            shapes |= {"rule.candidates": (rules, 4)} | self._layers("rule.", inputs, PRICES + rules)
            shapes |= self._layers("bid.", inputs, len(DOSES))
            shapes["bid.correction"] = (len(DOSES), np.size(self.weights.get("bid.second.bias", ())) + 1)
        elif self.kind == "generalist" and any(key.startswith(("bid.", "rule.")) for key in self.weights):
            raise KeyError("inputs")
        return shapes

    def _layers(self, prefix: str, inputs: int, outputs: int) -> dict[str, tuple[int, ...]]:
        """Return the shapes of one perceptron, whose arrays' names start with `prefix`."""
        first, second = (np.size(self.weights.get(f"{prefix}{x}.bias", ())) for x in ("first", "second"))
        shapes: dict[str, tuple[int, ...]] = {"centre": (inputs,), "gain": (inputs,)}
        layers = {"first": (first, inputs), "second": (second, first), "last": (outputs, second)}
        for layer, shape in layers.items():
            shapes |= {f"{layer}.bias": shape[:1], f"{layer}.weight": shape}
        return {prefix + name: shape for name, shape in shapes.items()}

    def mismatch(self, farm: Farm) -> str | None:
        """Return why this network does not fit a farm, or None. The number of fields never matters."""
        if self.kind == "generalist":  # it takes any doses and prices, and checks for LINTUL2 itself
            return None
        trained, here = self.about["farm"], describe(farm)
        named = set(CROP_FEATURES) <= set(map(str, trained.get("feature_names", ())))
        if named != (set(CROP_FEATURES) <= set(here["feature_names"])):
            return (
                f"it was trained on {trained['name']!r}, which {'names' if named else 'does not name'} its "
                f"crops, so the observations of {farm.name!r} have other features and scales"
            )
        keys = ["field_features", "doses", *(["prices"] if self.kind == "value" else [])]
        for key in keys:
            if trained[key] != here[key]:
                return (
                    f"it was trained on {trained['name']!r} with {key.replace('_', ' ')} {trained[key]}, "
                    f"but {farm.name!r} has {here[key]}"
                )
        for mine, theirs in zip(trained.get("feature_names", ()), here["feature_names"], strict=False):
            if mine != theirs and UNNAMED not in (mine, theirs):
                return f"it was trained with the feature {mine} where {farm.name!r} has {theirs}"
        return None


def describe(farm: Farm) -> dict[str, Any]:
    """Return the properties of a farm that a network depends on."""
    return {
        "name": farm.name,
        "field_features": len(farm.layout.field),
        "feature_names": list(farm.layout.field),
        "doses": (farm.doses[:, 0] if farm.doses.shape[1] == 1 else farm.doses).tolist(),
        "prices": [*farm.product_price.tolist(), *farm.resource_price.tolist()],
    }
