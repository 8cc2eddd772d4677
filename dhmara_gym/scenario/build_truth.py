"""Builds the `Truth` of a scenario whose fields are really grown by another model than LINTUL2."""

import inspect
from pathlib import Path

from dhmara_gym.crop.aquacrop_field import AquaCropField
from dhmara_gym.crop.true_field import MAX_TRUE_FIELDS, FieldSetup, TrueField, Truth
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.scenario.schema import LINTUL2, ScenarioFile
from dhmara_gym.support import limits
from dhmara_gym.support.importing import import_object
from dhmara_gym.weather.record import WeatherRecord
from dhmara_gym.weather.stations import is_shipped

MODELS = {"aquacrop": AquaCropField}
WAGENINGEN_LATITUDE = 51.97  # its record does not hold it
#: In metres. Wageningen's is the station's, and the others are assumed from the place names.
ELEVATIONS = {"Wageningen": 7.0, "Champion": 1070.0, "Iowa": 300.0, "Córdoba": 450.0, "Tunis": 5.0}


def build_truth(
    file: ScenarioFile, record: WeatherRecord, folder: Path | None
) -> tuple[Truth | None, list[str]]:
    """Return a scenario's truth, or None for LINTUL2, and notes on what was assumed.

    A user's own model is also looked for in `folder`.
    """
    if file.truth == LINTUL2:
        return None, []
    model = _model(file.truth, folder)
    count = sum(group.count for group in file.fields)
    limits.check_limit(f"fields with truth = {file.truth!r}", count, MAX_TRUE_FIELDS)
    latitude, elevation, notes = record.latitude, file.weather.elevation, []
    if is_shipped(record):
        latitude = WAGENINGEN_LATITUDE if latitude is None else latitude
        elevation = ELEVATIONS[record.name] if elevation is None else elevation
    elif elevation is None:
        elevation = 0.0
        notes.append(f"{record.name}: taken to be at sea level; set elevation in [weather] if it is not")

    setups: list[FieldSetup] = []
    for place, group in enumerate(file.fields, 1):
        own = [
            FieldSetup(group.crop, group.soil, day, file.season.start_day, latitude, elevation)
            for day in group.emergence_day
        ]
        try:
            if group.model is not None:
                raise InputError("it has your own client model, and only a crop can be grown by another")
            for setup in own:
                model.check(setup)
        except InputError as error:
            raise InputError(f"truth = {file.truth!r} cannot grow fields[{place}]: {error}") from None
        setups += [own[number % len(own)] for number in range(group.count)]
    return Truth(model, tuple(setups)), notes


def _model(name: str, folder: Path | None) -> type[TrueField]:
    if name in MODELS:
        return MODELS[name]
    if ":" not in name:
        raise unknown("truth", name, [LINTUL2, *MODELS, "module:Class"])
    try:
        model = import_object(name, folder)
    except InputError as error:
        raise InputError(f"truth: {error}") from None
    if not (inspect.isclass(model) and issubclass(model, TrueField)):
        raise InputError(f"truth: {name!r} is not a subclass of dhmara_gym.TrueField")
    if inspect.isabstract(model):
        raise InputError(f"truth: {name!r} lacks {', '.join(sorted(model.__abstractmethods__))}")
    return model
