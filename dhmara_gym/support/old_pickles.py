"""Keeps the snapshots and scenarios that earlier releases pickled loading.

A pickle names each class by its module and its name. This table says where the renamed ones are now.
"""

import importlib
import sys
from types import ModuleType

MOVED = {
    "crop.wheat:Wheat": "crop.fields:Lintul2Fields",
    "scenario.schema:Uncertain": "scenario.schema:UncertaintySettings",
    "scenario.schema:Weather": "scenario.schema:WeatherSettings",
    "simulation.features:Layout": "farm:ObservationLayout",
    "weather.surprises:Surprises": "weather.source:FieldNoise",
    "weather.surprises:Uncertainty": "weather.source:Uncertainty",
}


def register_old_names() -> None:
    """Make each old name lead to today's class. Call it once all of this package's modules are imported."""
    for old, new in MOVED.items():
        (old_module, old_name), (module, name) = (f"dhmara_gym.{path}".split(":") for path in (old, new))
        holder = sys.modules.setdefault(old_module, ModuleType(old_module))
        setattr(holder, old_name, getattr(importlib.import_module(module), name))
