"""This module draws a season: its real weather, its forecasts, and its errors in soils and readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.weather import forecast
from dhmara_gym.weather.climate import Climate, SeasonKey
from dhmara_gym.weather.forecast import Forecast, Forecaster
from dhmara_gym.weather.generated import GeneratedClimate
from dhmara_gym.weather.record import RAIN, describe_spans

NO_YEAR = 0  # the year of a generated season


class FieldNoise(NamedTuple):
    """This holds how one season's soils differ from the soil map, and its moisture readings' errors."""

    holding: np.ndarray  # (m,) the water that each soil holds, as a multiple of the soil map's value
    reading_errors: np.ndarray  # (days + 1, m) each morning's error in moisture


@dataclass(frozen=True)
class Uncertainty:
    """This says how uncertain a farm's soils and moisture readings are.

    Attributes:
        soil: The standard deviation of the logarithm of `FieldNoise.holding`.
        reading: The standard deviation of `FieldNoise.reading_errors`.
        fields: The number of fields.
    """

    soil: float
    reading: float
    fields: int

    def draw(self, days: int, rng: np.random.Generator) -> FieldNoise:
        """Draw one season's noise. The soil map is right on average, and so are the readings."""
        holding = rng.lognormal(-(self.soil**2) / 2, self.soil, self.fields)
        return FieldNoise(holding, rng.normal(0, self.reading, (days + 1, self.fields)))


@dataclass(frozen=True, eq=False)
class Season:
    """This holds one season's real weather. Only the simulator and hindsight references read it."""

    station: str
    year: int
    weather: np.ndarray  # (days, 6); with rain per field, its rain is their mean
    rain: np.ndarray  # (days, m), or (days, 1) when all fields share it
    signals: np.ndarray  # (days + 1, leads) issued each morning
    climate: Climate  # what the forecasts know
    stream: int  # of the generator that drew it
    forecaster: Forecaster = forecast.FIVE_DAY
    field_noise: FieldNoise | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "surprises" in state:  # the name of `field_noise` in the pickles of release 0.2.0
            vars(self)["field_noise"] = vars(self).pop("surprises")

    def forecast(self, day: int) -> Forecast:
        """Return the forecast on the morning of a day of the season."""
        signal = self.signals[day, : len(self.weather) - day].copy()
        return Forecast(self.climate, day, signal, self.stream, self.forecaster)

    @cached_property
    def rain_forecasts(self) -> np.ndarray:
        """Return each morning's point forecast of rain, with shape (days + 1, leads)."""
        if not self.signals.size:
            return forecast.by_lead(self.climate.point[:, RAIN])
        return self.forecaster.expected(self.signals, 0, self.climate)


@dataclass(frozen=True, eq=False)
class WeatherSource:
    """A weather source draws the seasons of one split, such as the training or the test years.

    Attributes:
        real: Where the seasons come from.
        known: The training climate, which forecasts use.
        short_range: Whether seasons are distinct years with a short-range forecast. A season's own
            year is then left out of its forecasts' climate.
        rain_columns: m when each field has its own rain, else 1.
    """

    real: Climate
    known: Climate
    short_range: bool
    rain_columns: int
    forecaster: Forecaster = forecast.FIVE_DAY
    uncertainty: Uncertainty | None = None

    @property
    def is_generated(self) -> bool:
        """Return whether seasons are newly generated, unless a recorded year is asked for."""
        return isinstance(self.real, GeneratedClimate)

    def generated(self) -> "WeatherSource":
        """Return this source with unlimited seasons, as weather kind `generated` has them."""
        if self.is_generated or not self.short_range:
            return self
        return replace(self, real=GeneratedClimate.of(self.real), known=GeneratedClimate.of(self.known))

    def draw(self, rng: np.random.Generator, year: int | None = None, station: str | None = None) -> Season:
        """Draw a season. All its randomness is drawn here, so actions cannot change it."""
        stream = forecast.stream_of(rng)
        choices = self._matching(year, station)
        index = choices[int(rng.integers(len(choices)))]
        key = self.real.keys[index]
        if year is None and isinstance(self.real, GeneratedClimate):
            key, weather = SeasonKey(key.station, NO_YEAR), self.real.generate(1, 0, rng)[0]
        else:
            weather = self.real.seasons[index].copy()
        rain = self.real.rain.sample(weather[None, :, RAIN].repeat(self.rain_columns, axis=0), 0, rng)
        weather[:, RAIN] = rain.mean(axis=0) if self.rain_columns > 1 else rain[0]
        climate = self._known_without(key) if self.short_range else self.known
        signals = self._signals(weather, climate, rng)
        field_noise = self.uncertainty.draw(len(weather), rng) if self.uncertainty else None
        return Season(*key, weather, rain.T, signals, climate, stream, self.forecaster, field_noise)

    def redraw(self, season: Season, day: int, rng: np.random.Generator) -> Season:
        """Keep a season up to the morning of `day`, and draw the rest anew from its forecast.

        Hidden soils and reading errors are drawn anew.
        """
        if season.field_noise and not self.uncertainty:
            raise InputError("a fresh future of uncertain fields needs a scenario with their [uncertainty]")
        weather, rain = season.weather.copy(), season.rain.copy()
        if day == len(weather):
            return season
        rng = np.random.default_rng(rng.integers(2**63, size=3))  # one that no policy's seed leads to
        weather[day:] = season.forecast(day).sample(1, rng)[0]
        rain[day:] = weather[day:, [RAIN]]
        if self.rain_columns > 1:
            rain[day:] = season.forecast(day).sample(self.rain_columns, rng)[..., RAIN].T
            weather[day:, RAIN] = rain[day:].mean(axis=1)
        signals = self._signals(weather, season.climate, rng)
        signals[: day + 1] = season.signals[: day + 1]
        if season.field_noise and self.uncertainty:
            season = replace(season, field_noise=self.uncertainty.draw(len(weather), rng))
        return replace(season, weather=weather, rain=rain, signals=signals, stream=forecast.stream_of(rng))

    def _signals(self, weather: np.ndarray, climate: Climate, rng: np.random.Generator) -> np.ndarray:
        if not self.short_range:
            return np.empty((len(weather) + 1, 0))
        return self.forecaster.issue(weather[:, RAIN], climate, rng)

    def _matching(self, year: int | None, station: str | None) -> Sequence[int]:
        keys = self.real.keys
        choices: Sequence[int] = range(len(keys))
        if station is not None:
            choices = [index for index in choices if keys[index].station == station]
            if not choices:
                raise unknown("station", station, dict.fromkeys(key.station for key in keys))
        if year is not None:
            years = np.unique([keys[index].year for index in choices])
            choices = [index for index in choices if keys[index].year == year]
            if not choices:
                raise InputError(f"year {year!r} is not among this split's years: {describe_spans(years)}")
        return choices

    def _known_without(self, key: SeasonKey) -> Climate:
        if key not in self._climates:
            self._climates[key] = self.known.without(key) if key in self.known.keys else self.known
        return self._climates[key]

    @cached_property
    def _climates(self) -> dict[SeasonKey, Climate]:
        return {}
