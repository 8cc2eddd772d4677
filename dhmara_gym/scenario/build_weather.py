"""From a scenario's weather table and a record to the training and test seasons."""

import numpy as np

from dhmara_gym.clients.rollouts import RolloutSpec, roll_out
from dhmara_gym.crop.single_field import require_through_gap
from dhmara_gym.errors import InputError
from dhmara_gym.farm import Farm
from dhmara_gym.scenario.build_farm import FORECASTERS
from dhmara_gym.scenario.schema import WeatherSettings
from dhmara_gym.weather import climate
from dhmara_gym.weather.climate import Climate, SeasonKey
from dhmara_gym.weather.rain_generator import RainGenerator
from dhmara_gym.weather.record import WeatherRecord, describe_spans
from dhmara_gym.weather.source import WeatherSource
from dhmara_gym.weather.stations import is_shipped

_REASONS_LISTED = 3


def build_weather(
    spec: WeatherSettings, record: WeatherRecord, farm: Farm
) -> tuple[dict[str, WeatherSource], list[str]]:
    """The source of each split, and notes on any years that were chosen or left out."""
    seasons = _Seasons(record, farm)
    notes: list[str] = []
    if not spec.has_splits:
        year = spec.year
        if year is None:
            year = seasons.usable(notes)[0]
            notes.append(f"using the weather of {year}")
        rain: climate.RainModel = climate.DisturbedRain(spec.rain_shift, spec.rain_spread)
        if spec.kind == "independent":
            rain = climate.IndependentRain(spec.rain_amounts, spec.rain_chances)
        only = seasons.climate((year,), rain)
        source = WeatherSource(only, only, False, len(farm.area) if spec.rain_per_field else 1)
        return {"train": source, "test": source}, notes

    train, test = spec.train_years, spec.test_years
    if not (train and test):
        rest = tuple(year for year in seasons.usable(notes) if year not in train + test)
        train, test = (train or rest, test or rest) if train or test else (rest[::2], rest[1::2])
        notes.append(f"training years: {_listed(train)}; test years: {_listed(test)}")
    elif not is_shipped(record) and (unused := sorted(set(record.years) - {*train, *test})):
        notes.append(f"{record.name}: not in train_years or test_years: {describe_spans(np.array(unused))}")
    if len(train) < 2 or not test:
        raise InputError(
            f'weather: kind = "{spec.kind}" needs two training years and a test year, but {record.name} '
            f'gives {len(train)} and {len(test)}; for a single year, use kind = "disturbed"'
        )
    climates = {}
    for split, years in (("train", train), ("test", test)):
        rain = climate.RecordedRain()
        if spec.kind == "markov":
            rain = climate.MarkovRain(
                RainGenerator.fit(record, years, farm.start_day, farm.days), farm.start_day
            )
        climates[split] = seasons.climate(tuple(sorted(years)), rain)
    sources = {}
    for split, real in climates.items():
        source = WeatherSource(real, climates["train"], True, 1, FORECASTERS[spec.forecast])
        sources[split] = source.generated() if spec.kind == "generated" else source
    return sources, notes


def _listed(years: tuple[int, ...]) -> str:
    return ", ".join(map(str, years)) or "none"


class _Seasons:
    """Cuts a record into a farm's seasons."""

    def __init__(self, record: WeatherRecord, farm: Farm) -> None:
        self.record, self.farm = record, farm

    def climate(self, years: tuple[int, ...], rain: climate.RainModel) -> Climate:
        keys = tuple(SeasonKey(self.record.name, year) for year in years)
        try:
            return Climate(keys, np.array([self._season(year) for year in years]), rain)
        except InputError as error:
            advice = "name other years in [weather], or name none to have them chosen from the record"
            raise InputError(f"{error}; {advice}") from None

    def usable(self, notes: list[str]) -> tuple[int, ...]:
        """Return the years that have a whole season, and add one note that lists the others."""
        years, problems = [], {}
        for year in self.record.years:
            try:
                self._season(year)
                years.append(year)
            except InputError as error:
                problems[year] = str(error).removeprefix(f"{self.record.name}: ")
        reasons = "; ".join(list(problems.values())[:_REASONS_LISTED])
        if len(problems) > _REASONS_LISTED:
            reasons += "; `dhmara weather` shows the other gaps"
        if not years:
            raise InputError(f"{self.record.name}: {reasons or 'has no weather'}")
        if problems:
            notes.append(f"{self.record.name}: left out {_listed(tuple(problems))}, because {reasons}")
        return tuple(years)

    def _window(self, year: int) -> np.ndarray:
        return self.record.window(year, self.farm.start_day, self.farm.days)

    def _season(self, year: int) -> np.ndarray:
        """A season's weather. Days after the last field ripens may be missing from the record.

        Rollouts of later crops can still reach such days, so they repeat the days before them.
        """
        weather = self._window(year)
        missing = np.isnan(weather).any(axis=1)
        if missing.any():
            known = int(missing.argmax())
            if known == 0 or not self._ripe_within(weather[:known]):
                require_through_gap(self.record, year, self.farm.start_day, weather)
            mirrored = np.pad(weather[:known], ((0, len(weather) - known), (0, 0)), mode="symmetric")
            weather[missing] = mirrored[missing]
        return weather

    def _ripe_within(self, weather: np.ndarray) -> bool:
        farm = self.farm
        if not all(part.model.never_delayed for part in farm.clients.parts):
            return False
        rainfed = RolloutSpec(farm.start_day, weather[None], np.empty((0, len(farm.area), len(farm.budget))))
        final = roll_out(farm.clients, farm.initial_states, rainfed)[0][0]
        return not farm.fields(final, len(weather)).active.any()
