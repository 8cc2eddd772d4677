"""Simulates one field through one recorded season, without machines or prices."""

import logging
from dataclasses import dataclass

import numpy as np

from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import TONNES_PER_HECTARE, Lintul2Fields
from dhmara_gym.crop.parameters import Crop, Soil, usual_days
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.support.limits import MAX_SEASON_DAYS
from dhmara_gym.weather.record import WeatherRecord, wageningen

REGIMES = ("none", "field-capacity")
START_DAY, EMERGENCE_DAY, END_DAY = 58, 60, 300

log = logging.getLogger("dhmara_gym")


@dataclass(frozen=True, eq=False)
class FieldSeason:
    """The outcome of `simulate_field`.

    Attributes:
        yield_t_ha: The harvested dry matter.
        irrigation_mm: All the water that was given.
        days: How many days were simulated.
        states: For each of `STATE_NAMES`, its value on every morning, and last its final value.
    """

    yield_t_ha: float
    irrigation_mm: float
    days: int
    states: dict[str, np.ndarray]


def simulate_field(
    year: int,
    irrigation: str = "none",
    *,
    weather: WeatherRecord | None = None,
    start_day: int = START_DAY,
    emergence_day: int | None = None,
    end_day: int | None = None,
    crop: Crop | None = None,
    soil: Soil | None = None,
) -> FieldSeason:
    """Grow one field under recorded weather.

    Days count from 1 January of `year` and run on past New Year.

    Args:
        year: The year in which the season starts.
        irrigation: "none" for a rainfed field, or "field-capacity" to refill the root zone every day.
        weather: The record to use. By default it is Wageningen's.
        start_day: The day on which the soil is at field capacity and the simulation starts.
        emergence_day: The day on which the crop comes up. By default it is the crop's usual day, such as
            day 60 for wheat, or two days after a later start.
        end_day: The season ends at ripeness or on this day. By default it is the crop's usual day, such as
            day 300 for wheat, or a year after a start past day 182.
        crop: The crop's parameters. By default it is spring wheat.
        soil: The soil's parameters. By default it is a clay.

    Returns:
        The yield in t/ha of dry matter, the irrigation in mm, and the states of every day.

    Example:
        >>> round(simulate_field(1991, "field-capacity").yield_t_ha, 2)
        7.68
    """
    if irrigation not in REGIMES:
        raise unknown("irrigation", irrigation, REGIMES)
    if not 1 <= start_day <= 366:
        raise InputError(f"the start day must be between 1 and 366, not {start_day}")
    crop = crop or Crop()
    usual_emergence, usual_end = usual_days(crop.name)
    if emergence_day is None:
        emergence_day = usual_emergence if start_day <= usual_emergence else start_day + 2
    if end_day is None:
        end_day = usual_end if start_day <= 182 else start_day + 365
    if not start_day < end_day <= start_day + MAX_SEASON_DAYS:
        raise InputError(
            f"the end day must be 1 to {MAX_SEASON_DAYS} days after the start day, not {end_day}"
        )
    if not start_day <= emergence_day < end_day:
        raise InputError(
            f"the emergence day must be from the start day ({start_day}) to before the end day ({end_day}), "
            f"not {emergence_day}; days count on past New Year"
        )
    record = weather or wageningen()
    window = record.window(year, start_day, end_day - start_day)
    known = int(np.append(np.isnan(window).any(axis=1), True).argmax())
    season = grow_field(window[:known], irrigation, start_day, emergence_day, crop, soil)
    if season.states["temperature_sum"][-1] <= crop.maturity_sum:
        if known < len(window):
            require_through_gap(record, year, start_day, window)
        if crop.must_ripen:
            log.warning(
                "the season ends on day %d before the crop is ripe, which cuts the yield short", end_day
            )
    return season


def grow_field(
    weather: np.ndarray,
    irrigation: str,
    start_day: int,
    emergence_day: int,
    crop: Crop | None = None,
    soil: Soil | None = None,
) -> FieldSeason:
    """Grow one field until it is ripe or `weather` (days, 6) runs out."""
    field = Lintul2Fields.of([(crop or Crop(), soil or Soil(), emergence_day)])
    history, applied = [field.initial_states()], 0.0
    for t, today in enumerate(weather):
        if field.finished(history[-1])[0]:
            break
        state = field.step(history[-1], np.zeros((1, 1)), today[None], start_day + t)
        if irrigation == "field-capacity":
            top_up = float(field.deficit(state)[0])
            state[0, blocks.WATER] += top_up
            applied += top_up
        history.append(state)
    states = np.concatenate(history)
    grain = float(states[-1, blocks.GRAIN] * TONNES_PER_HECTARE)
    return FieldSeason(grain, applied, len(states) - 1, dict(zip(blocks.STATE_NAMES, states.T, strict=True)))


def require_through_gap(record: WeatherRecord, year: int, start_day: int, window: np.ndarray) -> None:
    """Raise the record's error for the first gap in `window`, and not for later ones that may not matter."""
    missing = np.isnan(window).any(axis=1)
    first = int(missing.argmax())
    record.require(year, start_day, first + int(np.append(missing[first:], False).argmin()))
