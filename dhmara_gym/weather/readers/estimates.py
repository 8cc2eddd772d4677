"""This module estimates what a station did not measure. Equation numbers are from FAO paper 56."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.layout import FileMetadata
from dhmara_gym.weather.record import COLUMNS, describe_spans

FloatArray = NDArray[np.float64]

DEFAULT_WIND = 2.0
DEFAULT_RANGE_COEFFICIENT = 0.16  # inland; the paper gives 0.19 for coasts
_DEFAULT_ANGSTROM = 0.25, 0.5


def saturation_pressure(temperature: FloatArray) -> FloatArray:
    """Return the saturation vapour pressure in kPa at a temperature in °C (equation 11)."""
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def wind_at_two_metres(speed: FloatArray, height: float) -> FloatArray:
    """Convert wind to a height of 2 m by the logarithmic profile over short grass (equation 47)."""
    return speed * 4.87 / math.log(67.8 * height - 5.42)


def day_of_year(days: NDArray) -> NDArray[np.int64]:
    """Return each date's day of the year, counting from 1."""
    return np.asarray((days - days.astype("datetime64[Y]")).astype(np.int64) + 1)


def above_atmosphere(days: NDArray, latitude: float) -> tuple[FloatArray, FloatArray]:
    """Return the radiation above the atmosphere in MJ/m² and the hours of daylight, as in WOFOST."""
    day = day_of_year(days)
    declination = -np.arcsin(math.sin(math.radians(23.45)) * np.cos(2 * np.pi * (day + 10) / 365))
    solar_constant = 1370 * (1 + 0.033 * np.cos(2 * np.pi * day / 365))  # W/m²
    offset = math.sin(math.radians(latitude)) * np.sin(declination)
    amplitude = math.cos(math.radians(latitude)) * np.cos(declination)
    sunset = np.arccos(np.clip(-offset / amplitude, -1, 1))  # hour angle
    radiation = solar_constant * 0.0864 / np.pi * (sunset * offset + amplitude * np.sin(sunset))
    return radiation, np.maximum(24 * sunset / np.pi, 1e-9)


def needed_latitude(name: str, latitude: float | None, why: str) -> float:
    """Return the latitude, or raise an error that says why it is needed and how to give it."""
    if latitude is None:
        raise InputError(
            f"{name}: {why} the latitude; give --latitude or latitude=, or add a line such as"
            " 'Latitude = 51.97' above the column names, or a column called latitude"
        )
    if abs(latitude) > 90:
        raise InputError(f"{name}: the latitude {latitude:g} is not between -90 and 90 degrees")
    return latitude


class WeatherEstimator:
    """The estimator completes a record's six columns from what was measured, and notes each estimate.

    A related measurement, such as sunshine, is used on any day. Estimates from the temperatures and the
    default wind replace only a whole column here; `gaps.py` deals with shorter gaps.
    """

    def __init__(self, name: str, days: NDArray, measured: dict[str, FloatArray]) -> None:
        self._name, self._days = name, days
        self._measured = defaultdict(lambda: np.full(len(days), np.nan), measured)
        self._columns = {key: self._measured[key].copy() for key in COLUMNS}
        self.notes: list[str] = []

    def complete(
        self, metadata: FileMetadata, latitude: float | None, coefficient: float | None
    ) -> FloatArray:
        """Return the weather with shape (days, 6), in the order of `COLUMNS`."""
        has_sunshine, gaps = not np.isnan(self._measured["sunshine"]).all(), self._gaps("radiation")
        if has_sunshine and gaps.any() and (latitude is not None or gaps.all()):
            self._from_sunshine(metadata, needed_latitude(self._name, latitude, "sunshine hours need"))
        if self._gaps("radiation").all() or (coefficient is not None and self._gaps("radiation").any()):
            why = "has no radiation column (IRRAD) or sunshine, and an estimate from the temperatures needs"
            if not (self._gaps("tmin") | self._gaps("tmax")).all():
                self._from_temperature_range(needed_latitude(self._name, latitude, why), coefficient)
        self._vapour_pressure()
        if self._gaps("wind").all():
            observed = ~np.isnan(list(self._columns.values())).all(axis=0)
            note = f"no wind given; assumed {DEFAULT_WIND:g} m/s"
            self._fill("wind", np.where(observed, DEFAULT_WIND, np.nan), note)
        return np.column_stack(list(self._columns.values()))

    def _from_sunshine(self, metadata: FileMetadata, latitude: float) -> None:
        """Estimate radiation from hours of sunshine by Ångström's formula."""
        a, b = (
            metadata.angstrom(letter, default)
            for letter, default in zip("ab", _DEFAULT_ANGSTROM, strict=True)
        )
        if a + b > 1:
            raise InputError(f"{self._name}: the Ångström coefficients {a:g} and {b:g} add up to more than 1")
        top, day_length = above_atmosphere(self._days, latitude)
        site = f"latitude {latitude:g}, Ångström A {a:g} and B {b:g}"
        radiation = top * (a + b * self._measured["sunshine"] / day_length)
        self._fill("radiation", radiation, f"estimated radiation from sunshine hours ({site})")

    def _from_temperature_range(self, latitude: float, coefficient: float | None) -> None:
        """Estimate radiation by equation 50, but not above that of a clear sky (equation 37)."""
        k = DEFAULT_RANGE_COEFFICIENT if coefficient is None else coefficient
        share = np.minimum(k * np.sqrt(self._columns["tmax"] - self._columns["tmin"]), 0.75)
        note = f"estimated radiation from the temperature range (latitude {latitude:g}, coefficient {k:g})"
        self._fill("radiation", share * above_atmosphere(self._days, latitude)[0], note)
        self.notes.append(
            "radiation from temperatures can be biased: with 0.16 it is 18% too high at Wageningen, which "
            "doubles the gain from irrigation; set --radiation-coefficient from a station nearby"
        )

    def _vapour_pressure(self) -> None:
        """Estimate vapour pressure from the best measure of humidity that each day has."""
        measured, key = self._measured, "vapour_pressure"
        at_tmin, at_tmax = (saturation_pressure(self._columns[extreme]) for extreme in ("tmin", "tmax"))
        mean, highest, lowest = (
            np.minimum(measured[name] / 100, 1)
            for name in ("humidity", "highest_humidity", "lowest_humidity")
        )
        note = "estimated vapour pressure from"
        self._fill(key, saturation_pressure(measured["dew_point"]), f"{note} the dew point")  # equation 14
        self._fill(key, (highest * at_tmin + lowest * at_tmax) / 2, f"{note} humidity's extremes")  # 17
        self._fill(key, mean * (at_tmin + at_tmax) / 2, f"{note} relative humidity")  # 19
        if self._gaps(key).all():
            self._fill(key, at_tmin, f"{note} Tmin")  # 48

    def _gaps(self, key: str) -> NDArray[np.bool_]:
        """Mark the days on which a column has no value yet."""
        return np.isnan(self._columns[key])

    def _fill(self, key: str, estimate: FloatArray, note: str) -> None:
        """Fill a column's gaps with an estimate, and note on which days."""
        used = self._gaps(key) & ~np.isnan(estimate)
        if used.any():
            dates = describe_spans(np.unique(self._days[used]))
            self.notes.append(note if self._gaps(key).all() else f"{note} on {dates}")
            self._columns[key][used] = estimate[used]
