"""This module has the `aquacrop` package grow a field, one day at a time.

The package is imported only when a field is sown, and always from its submodules: its top level is empty
when `-m` is among the program's arguments.
"""

import copy
import datetime
import importlib
import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from dhmara_gym.crop.parameters import Crop, Soil
from dhmara_gym.crop.true_field import FieldSetup, TrueField
from dhmara_gym.errors import InputError, require_extra
from dhmara_gym.weather.evapotranspiration import reference_evapotranspiration
from dhmara_gym.weather.record import RAIN, TMAX, TMIN


class Counterpart(NamedTuple):
    """This is the AquaCrop crop that stands for one of ours."""

    name: str
    days_to_emerge: int  # it is sown this long before our emergence day
    duration: float = 1.0  # multiplies the thermal time of its stages


COUNTERPARTS = {
    "wheat": Counterpart("WheatGDD", 14),
    "potato": Counterpart("PotatoLocalGDD", 8),
    "maize": Counterpart("MaizeChampionGDD", 10),
    "early-maize": Counterpart("MaizeChampionGDD", 10, 0.8),  # as our early maize is made from our maize
    "sugar-beet": Counterpart("SugarBeetGDD_UK", 4),
}
STAGES = ("MaxRooting", "Senescence", "Maturity", "HIstart", "Flowering", "YldForm")
CANOPY_RATES = ("CGC", "CDC")
FREE_PARAMETERS = ("max_root_depth", "last_watering", "must_ripen")  # of a crop; these may be changed

COMPARTMENTS, THICKNESS = 14, 0.1  # of the soil, in m; deeper roots get more compartments
SHALLOWEST_ROOTS, DEEPEST_ROOTS = 0.3, 3.0  # m
CONDUCTIVITY = 500  # mm/d in saturated soil
READILY_EVAPORABLE = 9  # mm
CO2_PPM = 369.41
LEAST_ET0 = 0.1  # mm; AquaCrop divides by it, and its own weather reader has the same floor

# AquaCrop's results do not depend on the date. Sowing on New Year's Day avoids leap days and a second year.
SOWING_DATE, YEAR = datetime.date(2001, 1, 1), 365
DAYS_TO_RIPEN = 363  # it refuses weather in which the crop would need a year

# Half of AquaCrop's time goes into rounding the same few NumPy numbers again and again, in one module.
_remembering_round = lru_cache(maxsize=4096, typed=True)(round)


class AquaCropField(TrueField):
    """AquaCrop grows this field. Until the crop is sown, the soil stays at field capacity."""

    def __init__(self, setup: FieldSetup, weather: np.ndarray) -> None:
        super().__init__(setup, weather)
        sown = max(setup.emergence_day - COUNTERPARTS[setup.crop.name].days_to_emerge, setup.start_day)
        self._sowing_day = sown - setup.start_day
        self._model = _sown_model(setup, weather[self._sowing_day :], sown)

    @classmethod
    def check(cls, setup: FieldSetup) -> None:
        require_extra("aquacrop", "aquacrop")
        crop, soil, named = setup.crop, setup.soil, Crop.named(setup.crop.name)
        for key, value in crop:
            if key not in FREE_PARAMETERS and value != getattr(named, key):
                raise InputError(
                    f"crop.{key} differs from that of {crop.name!r}, and AquaCrop has no such parameter, so "
                    "it would grow another crop than policies are told of; use the named crop as it is"
                )
        if soil.max_drainage != Soil().max_drainage:
            raise InputError("soil.max_drainage has no counterpart in AquaCrop's soil; leave it out")
        if not SHALLOWEST_ROOTS <= crop.root_limit(soil) <= DEEPEST_ROOTS:
            raise InputError(
                f"max_root_depth is {crop.root_limit(soil):g} m, but AquaCrop's roots need a limit from "
                f"{SHALLOWEST_ROOTS:g} to {DEEPEST_ROOTS:g} m"
            )
        if setup.latitude is None:
            raise InputError(
                "AquaCrop's evapotranspiration needs the latitude, and the weather does not give it; "
                "set latitude in [weather], or give --latitude or latitude="
            )

    def grow(self, day: int, irrigation: float) -> None:
        if day < self._sowing_day:
            return
        model, root_zone = self._model, _root_zone_module()
        model._param_struct.IrrMngt.depth = irrigation
        root_zone.round = _remembering_round
        try:
            model.run_model(1, initialize_model=False)
        finally:
            root_zone.round = round
        self.finished = model._clock_struct.model_is_finished

    def water_content(self, depth: float) -> float:
        contents = self._model._init_cond.th.tolist()
        reached = min(depth / THICKNESS, len(contents))  # in compartments
        whole = min(int(reached), len(contents) - 1)
        return float((sum(contents[:whole]) + (reached - whole) * contents[whole]) / reached)

    def harvest(self) -> float:
        return float(self._model._init_cond.DryYield)


def _sown_model(setup: FieldSetup, weather: np.ndarray, sown: int) -> Any:
    """Return an AquaCrop model on the morning of sowing. The `weather` runs from then to the season's end."""
    import pandas as pd
    from aquacrop.core import AquaCropModel
    from aquacrop.entities.fieldManagement import FieldMngt
    from aquacrop.entities.inititalWaterContent import InitialWaterContent
    from aquacrop.entities.irrigationManagement import IrrigationManagement

    assert setup.latitude is not None
    root_limit = setup.crop.root_limit(setup.soil)
    crop = _crop(COUNTERPARTS[setup.crop.name], root_limit)
    days, later_temperature = _growing_period(crop, weather)
    crop.harvest_date = f"{SOWING_DATE + datetime.timedelta(days):%m/%d}"

    weather, year = weather[:days], np.tile([later_temperature, later_temperature, 0, LEAST_ET0], (YEAR, 1))
    et0 = reference_evapotranspiration(weather, sown, setup.latitude, setup.elevation)
    year[:days] = np.column_stack([weather[:, [TMIN, TMAX, RAIN]], np.maximum(et0, LEAST_ET0)])
    frame = pd.DataFrame(year, columns=["MinTemp", "MaxTemp", "Precipitation", "ReferenceET"])
    frame["Date"] = pd.date_range(SOWING_DATE, periods=YEAR)

    compartments = max(COMPARTMENTS, round(root_limit / THICKNESS) + 2)
    model = AquaCropModel(
        f"{SOWING_DATE:%Y/%m/%d}",
        f"{SOWING_DATE:%Y}/12/31",
        frame,
        copy.deepcopy(_soil(setup.soil, compartments)),
        crop,
        InitialWaterContent(value=["FC"]),
        IrrigationManagement(5, MaxIrr=math.inf, MaxIrrSeason=math.inf),  # method 5 gives `depth` each day
        FieldMngt(sr_inhb=True),  # no runoff
        co2_concentration=copy.copy(_constant_co2()),
    )
    model._initialize()
    clock = model._clock_struct
    clock.time_span = clock.time_span.to_numpy()  # a date is looked up twice a day, which is slow in pandas
    return model


def _growing_period(crop: Any, weather: np.ndarray) -> tuple[int, float]:
    """Return the days until the latest harvest, and the temperature that AquaCrop is told of after them.

    AquaCrop dates the crop's stages before it starts, and refuses weather in which the crop does not ripen.
    So the weather goes on at the period's mean warmth, or warmer if ripening would otherwise take a year.
    The crop never grows through those days.
    """
    from aquacrop.solution.growing_degree_day import growing_degree_day

    temperatures = weather[: DAYS_TO_RIPEN - 1, [TMAX, TMIN]].tolist()
    sums = np.cumsum([growing_degree_day(crop.GDDmethod, crop.Tupp, crop.Tbase, *t) for t in temperatures])
    days_left = DAYS_TO_RIPEN - np.arange(1, len(sums) + 1)
    needed = (crop.Maturity + 1 - sums) / days_left  # °C·d on each later day
    days = int(np.count_nonzero(needed <= crop.Tupp - crop.Tbase))
    return days, float(crop.Tbase + max(sums[days - 1] / days, needed[days - 1]))


def _crop(counterpart: Counterpart, root_limit: float) -> Any:
    from aquacrop.entities.crop import Crop as PackageCrop

    # YldWC gives only the fresh yield, which we do not use, but some crops lack it and then divide by zero.
    crop = PackageCrop(counterpart.name, f"{SOWING_DATE:%m/%d}", Zmax=root_limit, YldWC=20)
    for stage in STAGES:
        setattr(crop, stage, getattr(crop, stage) * counterpart.duration)
    for rate in CANOPY_RATES:
        setattr(crop, rate, getattr(crop, rate) / counterpart.duration)
    return crop


@lru_cache(maxsize=64)
def _soil(soil: Soil, compartments: int) -> Any:
    from aquacrop.entities.soil import Soil as PackageSoil

    profile = PackageSoil("custom", dz=[THICKNESS] * compartments, rew=READILY_EVAPORABLE)
    contents = soil.wilting_point, soil.field_capacity, soil.saturated
    profile.add_layer(THICKNESS * compartments, *contents, CONDUCTIVITY, penetrability=100)
    return profile


@cache
def _constant_co2() -> Any:
    from aquacrop.entities.co2 import CO2

    return CO2(constant_conc=True, current_concentration=CO2_PPM)


@cache
def _root_zone_module() -> Any:
    return importlib.import_module("aquacrop.solution.root_zone_water")
