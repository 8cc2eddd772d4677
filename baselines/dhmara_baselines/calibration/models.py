"""This module gives a planner its fitted crops, from a scenario or from the fits that ship."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from dhmara_baselines.calibration.records import plantings
from dhmara_gym import Crop, Farm, InputError, Scenario, load_scenario
from dhmara_gym.clients.batch import Clients
from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import Lintul2Fields, lintul2_of

SHIPPED = "calibrated"
FITS_FILE, FITS_VERSION = Path(__file__).with_name("fits.json"), 1


def planning_farm(farm: Farm, model: Scenario | str | os.PathLike[str]) -> Farm:
    """Return the farm with the crops of `model`. Its soils, roots' limits, machines and prices stay."""
    own = lintul2_of(farm.clients, "priced-bids")
    if not isinstance(model, Scenario | str | os.PathLike):
        raise InputError(f"model must be a scenario's file or {SHIPPED!r}, not {model!r:.60}")
    crops = _shipped_crops(farm) if model == SHIPPED else _crops_of(load_scenario(model), farm)
    varieties, sites = list(dict.fromkeys(crops)), own.sites.copy()
    sites[:, blocks.VARIETY] = [varieties.index(crop) for crop in crops]
    sites[:, blocks.MATURITY] = [crop.maturity_sum for crop in crops]
    sites[:, blocks.LAST_WATERING] = [crop.last_watering for crop in crops]
    fields = Lintul2Fields(sites, np.array([blocks.variety_row(crop) for crop in varieties]), own.prices)
    parts = [replace(farm.clients.parts[0], model=fields)]
    clients = Clients(parts, farm.area, farm.clients.product_count, farm.clients.feature_names)
    return replace(farm, clients=clients, initial_states=fields.initial_states())


def _crops_of(model: Scenario, farm: Farm) -> list[Crop]:
    lintul2_of(model.farm.clients, "model")
    if (model.farm.field_names, model.farm.field_crops) != (farm.field_names, farm.field_crops):
        raise InputError(
            f"model {model.farm.name!r} must have the fields of {farm.name!r}, with the same names and "
            "crops in the same order"
        )
    return [planting.crop for planting in plantings(model.settings)]


def _shipped_crops(farm: Farm) -> list[Crop]:
    stored = json.loads(FITS_FILE.read_text(encoding="utf-8"))
    if stored["version"] != FITS_VERSION:
        raise InputError(f"{FITS_FILE.name}: has version {stored['version']}, not {FITS_VERSION}; reinstall")
    fits = stored["scenarios"].get(farm.name, {})
    if not farm.field_crops or not set(farm.field_crops) <= set(fits):
        raise InputError(
            f"model={SHIPPED!r} has fits only for the crops of {', '.join(stored['scenarios'])}; for "
            f"{farm.name!r}, give the file that dhmara calibrate writes"
        )
    return [Crop(name=name, **fits[name]) for name in farm.field_crops]
