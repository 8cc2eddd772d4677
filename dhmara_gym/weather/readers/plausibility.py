"""This module checks whether values can be real weather, to find wrong units and failed sensors."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.weather.readers.estimates import FloatArray, above_atmosphere, saturation_pressure
from dhmara_gym.weather.readers.quantities import QUANTITIES
from dhmara_gym.weather.record import describe_spans

#: By the least number of days in a file, the radiation in MJ/m² that one day in twenty exceeds anywhere.
_BRIGHT_DAY = {300: 9.0, 120: 3.5, 0: 0.5}
#: Means that are possible, but more often a sign of km/h, of tenths of a millimetre, or of cm or inches.
HIGHEST_USUAL_MEAN = {"wind": 8.5, "rain": 16.0}
_LOWEST_USUAL_WET_DAY = 0.8
_WETTEST_SEASON = 100.0  # mm a day; not believed even in a stated unit
_DAYS_FOR_A_MEAN = 120
_WET_DAYS_FOR_A_MEAN = 40

CLEAR_SKY = 0.85  # the most of the radiation above the atmosphere that reaches the ground, on a mountain
BRIGHTEST_ANYWHERE = 37.0  # MJ/m²
DARK = 3.0  # MJ/m² above the atmosphere; below this a station may well record none
DRIEST_AIR = 0.15  # of saturation at Tmin
MANY_DAYS, STUCK_DAYS, DAYS_FOR_A_LEVEL = 5, 10, 20
CALM = 0.2  # m/s; hardly any station has less for weeks
USUAL_TEMPERATURE_RANGE = 1.5, 25.0  # °C between Tmin and Tmax, on the median day
COLDEST_SUMMER, HOTTEST_USUAL_TMAX = 8.0, 48.0  # °C
WETTEST_USUAL_YEAR, HEAVIEST_USUAL_WET_DAY, LIGHTEST_USUAL_WET_DAY = 4000.0, 30.0, 1.2  # mm


def impossible(key: str, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the values of a quantity that no weather gives."""
    return (values < QUANTITIES[key].lowest) | (values > QUANTITIES[key].highest)


def implausible(key: str, values: NDArray[np.float64], unit_is_stated: bool) -> bool:
    """Tell whether a column as a whole does not fit its quantity, which points to a wrong unit."""
    values = values[~np.isnan(values)]
    wrong = impossible(key, values)
    # One impossible value, however often it occurs, is a marker for missing data.
    commonest = np.unique(values[wrong], return_counts=True)[1].max(initial=0)
    if wrong.sum() - commonest > min(max(3, 0.02 * len(values)), len(values) / 2):
        return True
    values = values[~wrong]
    if not len(values):
        return False
    if key == "radiation":
        bright = next(bright for days, bright in _BRIGHT_DAY.items() if len(values) >= days)
        return bool(np.percentile(values, 95) < bright)
    if key.endswith("humidity"):
        return bool(0 < values.max() <= 1.05)
    if key == "sunshine":  # a share of the day's length, or hours that were taken for minutes
        return len(values) >= _DAYS_FOR_A_MEAN and bool(0 < values.max() <= 1.05)
    if key == "rain" and len(values) >= _DAYS_FOR_A_MEAN and values.mean() > _WETTEST_SEASON:
        return True
    return not unit_is_stated and _unusual(key, values)


def _unusual(key: str, values: NDArray[np.float64]) -> bool:
    """Tell whether the mean wind or rain is possible, but more likely a sign of another unit."""
    wet_days = values[values > 0]
    if key == "rain" and len(wet_days) >= _WET_DAYS_FOR_A_MEAN and wet_days.mean() < _LOWEST_USUAL_WET_DAY:
        return True
    return len(values) >= _DAYS_FOR_A_MEAN and bool(values.mean() > HIGHEST_USUAL_MEAN.get(key, np.inf))


def failed_sensor(
    key: str, measured: dict[str, FloatArray], days: NDArray, latitude: float | None
) -> NDArray[np.bool_]:
    """Mark the zeros of a quantity that cannot be zero, except in deep cold or the polar night."""
    zero = measured[key] == 0
    if key == "vapour_pressure" or key.endswith("humidity"):
        return zero & ~(measured["tmin"] < -20)
    if key == "dew_point":
        return _in_long_runs(zero, days)
    if key != "radiation":
        return np.zeros(len(days), bool)
    return zero & (measured["tmax"] > 5 if latitude is None else above_atmosphere(days, latitude)[0] > DARK)


def is_calm(wind: FloatArray) -> bool:
    """Tell whether the wind, on the days that have any, is too weak for real weather."""
    blowing = wind[wind > 0]
    return len(blowing) > 0 and bool(np.median(blowing) < CALM)


def calm_spells(wind: FloatArray, days: NDArray) -> NDArray[np.bool_]:
    """Mark the weeks without wind, which come from a failed sensor or a change of unit within the file."""
    known = ~np.isnan(wind)
    marked = np.zeros(len(wind), bool)
    marked[known] = _in_long_runs(wind[known] < CALM, days[known])
    return marked


def _in_long_runs(marked: NDArray[np.bool_], days: NDArray) -> NDArray[np.bool_]:
    """Keep only the marks that last for `DAYS_FOR_A_LEVEL` days running."""
    _, first_rows, day_of_row = np.unique(days, return_index=True, return_inverse=True)
    run = np.cumsum(~marked[first_rows])
    return marked & (np.bincount(run, marked[first_rows])[run] >= DAYS_FOR_A_LEVEL)[day_of_row]


def plausibility_notes(
    measured: dict[str, FloatArray], days: NDArray, latitude: float | None
) -> Iterator[str]:
    """Yield a note for each thing that real weather hardly ever does. The values are kept."""
    if "radiation" in measured:
        limit = (
            BRIGHTEST_ANYWHERE if latitude is None else CLEAR_SKY * above_atmosphere(days, latitude)[0] + 1
        )
        where = "anywhere" if latitude is None else f"at latitude {latitude:g}"
        advice = "check the latitude, the dates and the unit, and whether it is a mean over daylight only"
        yield from _note_if_many(
            days, measured["radiation"] > limit, f"radiation is above a clear sky's {where}", advice
        )
    if "sunshine" in measured and latitude is not None:
        too_long = measured["sunshine"] > above_atmosphere(days, latitude)[1] + 1
        advice = "check the latitude, the dates and the unit"
        yield from _note_if_many(
            days, too_long, f"sunshine lasts longer than the day at latitude {latitude:g}", advice
        )
    yield from _humidity_notes(measured, days)
    yield from _temperature_notes(measured["tmin"], measured["tmax"])
    if "wind" in measured:
        yield from _wind_notes(measured["wind"], days)
    order = np.unique(days, return_index=True)[1]
    for key, values in measured.items():
        if (stuck := _stuck(values[order], may_be_zero=key in ("rain", "sunshine"))).any():
            yield f"{key} does not change on {describe_spans(days[order][stuck])}; was the sensor stuck?"
    yield from _rain_notes(measured["rain"])


def _note_if_many(days: NDArray, marked: NDArray[np.bool_], what: str, advice: str) -> Iterator[str]:
    """Yield a note if many days are marked, since any long record has a few odd days."""
    if marked.sum() >= min(MANY_DAYS, len(days) / 4):
        dates = describe_spans(np.unique(days[marked]))
        yield f"{what} on {marked.sum():,} of {len(days):,} days ({dates}); {advice}"


def too_dry(vapour_pressure: FloatArray, tmin: FloatArray) -> bool:
    """Tell whether the air is drier than a desert's on most days."""
    share = vapour_pressure / saturation_pressure(tmin)
    return bool((share < DRIEST_AIR).sum() > (share >= DRIEST_AIR).sum())


def _stuck(values: FloatArray, may_be_zero: bool) -> NDArray[np.bool_]:
    """Mark the days in long runs of one value. A column that never changes is a deliberate constant."""
    run = np.cumsum(np.append(True, values[1:] != values[:-1]))
    length = np.bincount(run)[run]
    long = length >= np.where(may_be_zero & (values == 0), 365, STUCK_DAYS)
    return long & ((length < len(values)) | (values == 0))


def _humidity_notes(measured: dict[str, FloatArray], days: NDArray) -> Iterator[str]:
    """Check each measure of humidity by the vapour pressure that it gives."""
    at_tmax = saturation_pressure(measured["tmax"])
    for key in ("vapour_pressure", "dew_point", "humidity", "highest_humidity"):
        if key not in measured:
            continue
        pressure, name = measured[key], key.replace("_", " ")
        if key == "dew_point":
            pressure = saturation_pressure(pressure)
        elif key != "vapour_pressure":
            pressure = pressure / 100 * (saturation_pressure(measured["tmin"]) + at_tmax) / 2
        supersaturated = pressure > 1.1 * at_tmax + 0.05
        yield from _note_if_many(
            days, supersaturated, f"{name} is above saturation at Tmax", "check the units of both"
        )
        if too_dry(pressure, measured["tmin"]):
            yield f"{name} is lower than a desert's on most days; check its unit"


def _temperature_notes(tmin: FloatArray, tmax: FloatArray) -> Iterator[str]:
    """Yield a note on temperatures whose level or daily range suggests another unit."""
    known = ~np.isnan(tmin + tmax)
    if known.sum() < DAYS_FOR_A_LEVEL:
        return
    spread, warm = np.median((tmax - tmin)[known]), np.percentile(tmax[known], 95)
    if not USUAL_TEMPERATURE_RANGE[0] <= spread <= USUAL_TEMPERATURE_RANGE[1]:
        yield f"Tmax is usually {spread:.1f} °C above Tmin, which is rare; check both columns and their units"
    elif warm > HOTTEST_USUAL_TMAX or (known.sum() >= 300 and warm < COLDEST_SUMMER):
        yield f"Tmax is {warm:.0f} °C on the warmest days, which few farms have; check its unit"


def _wind_notes(wind: FloatArray, days: NDArray) -> Iterator[str]:
    """Yield a note on wind that is too weak or too strong in its stated unit."""
    known = wind[~np.isnan(wind)]
    if (calm := calm_spells(wind, days)).any():
        yield f"wind is under {CALM:g} m/s on {describe_spans(np.unique(days[calm]))}; check its unit"
    elif len(known) >= MANY_DAYS and is_calm(known):
        yield f"wind is under {CALM:g} m/s on most days; check its unit"
    elif len(known) >= DAYS_FOR_A_LEVEL and known.mean() > HIGHEST_USUAL_MEAN["wind"]:
        yield f"wind averages {known.mean():.1f} m/s, which few places have; check its unit"


def _rain_notes(rain: FloatArray) -> Iterator[str]:
    """Yield a note on rain that is unusually heavy or light."""
    rain = rain[~np.isnan(rain)]
    wet = rain[rain > 0]
    if len(wet) < 20:
        return
    amounts = f"rain is {wet.mean():.3g} mm on a wet day and {365 * rain.mean():,.0f} mm a year"
    if wet.mean() > HEAVIEST_USUAL_WET_DAY or (len(rain) >= 120 and 365 * rain.mean() > WETTEST_USUAL_YEAR):
        yield f"{amounts}, which few places get; if it is in tenths, its unit is '0.1 mm'"
    elif wet.mean() < LIGHTEST_USUAL_WET_DAY:
        yield f"{amounts}, which is very light; check that it is not in cm or inches"
