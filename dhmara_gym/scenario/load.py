"""Loads a scenario by its name, from a file, or from a dictionary."""

import logging
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from dhmara_gym.crop.true_field import Truth
from dhmara_gym.errors import InputError, unknown
from dhmara_gym.farm import Farm
from dhmara_gym.scenario.build_farm import build_farm
from dhmara_gym.scenario.build_truth import build_truth
from dhmara_gym.scenario.build_weather import build_weather
from dhmara_gym.scenario.notes import setup_notes
from dhmara_gym.scenario.schema import HINTS, ScenarioFile, WeatherSettings
from dhmara_gym.support import limits
from dhmara_gym.weather.readers import read_weather
from dhmara_gym.weather.record import WeatherRecord, wageningen
from dhmara_gym.weather.source import Uncertainty, WeatherSource
from dhmara_gym.weather.stations import STATIONS, YEARS, station, usual_split

TASKS = ("ample-water", "allocation", "few-machines", "southern-winter", "uncertain-fields")
MIXED_FARMS = ("dutch-arable", "nebraska-allocation")
#: These built-in scenarios are another one with a line added, which stands after the name.
VARIANTS = {
    "uncertain-arable": ("dutch-arable", "uncertainty = { soil = 0.5, reading = 0.45 }"),
    "aquacrop-arable": ("dutch-arable", 'truth = "aquacrop"'),
    "aquacrop-nebraska": ("nebraska-allocation", 'truth = "aquacrop"'),
}
AQUACROP_TASKS = ("aquacrop-arable", "aquacrop-nebraska", "aquacrop-maize")
BUILT_IN: tuple[str, ...] = ("paper", "farm", "large-farm", "tiny", "two-resources", *TASKS, *MIXED_FARMS)
BUILT_IN += ("uncertain-arable", *AQUACROP_TASKS)
SPLITS = ("train", "test")
YEAR_LISTS = ("train_years", "test_years")

log = logging.getLogger("dhmara_gym")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A farm and its weather.

    Attributes:
        farm: What policies may know.
        sources: The seasons of the "train" and "test" splits.
        settings: The scenario file's content, with the defaults filled in.
        truth: The model that really grows the fields, with their set-ups. It is None if LINTUL2 does.
        record: The measured weather that the seasons come from.

    Example:
        >>> load_scenario("farm").source("test").real.years[:3]
        (1977, 1978, 1979)
    """

    farm: Farm
    sources: dict[str, WeatherSource]
    settings: ScenarioFile
    truth: Truth | None = None
    record: WeatherRecord | None = field(default=None, repr=False)

    def source(self, split: str) -> WeatherSource:
        """Return the source of the seasons of the "train" or the "test" split."""
        if split not in SPLITS:
            raise unknown("split", split, SPLITS)
        return self.sources[split]


ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load_scenario(
    source: ScenarioLike, *, weather: Any = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load and check a scenario.

    Args:
        source: A built-in name, an environment's id, a TOML file's path, or a dictionary with its keys.
        weather: A record to use in place of the scenario's: a station's name, a path, a DataFrame or a
            `WeatherRecord`. Unless the scenario's years suit it, years are chosen from it.
        overrides: Keys to change, such as `{"weather": {"kind": "markov"}}`. Lists are replaced whole.

    Returns:
        The scenario, which any environment or comparison takes.

    Example:
        >>> scenario = load_scenario("farm", overrides={"resources": [{"price": 2, "budget": 3000}]})
        >>> scenario.farm.budget.tolist()
        [3000.0]
    """
    if isinstance(source, Scenario):
        if weather is not None or overrides:
            raise InputError("a loaded Scenario cannot be changed; pass the changes to load_scenario")
        return source
    if spec := registered_spec(source):
        weather = spec.kwargs.get("weather") if weather is None else weather
        return load_scenario(spec.kwargs["scenario"], weather=weather, overrides=overrides)
    label, folder = "scenario", None
    if isinstance(source, Mapping):
        content = dict(source)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario must be a name, a path or a dictionary, not {source!r}")
    elif source in BUILT_IN:
        label, content = f"scenario {source}", tomllib.loads(built_in_text(str(source)))
    else:
        path = Path(source).expanduser()
        label, folder, content = str(source), path.parent, {"name": path.stem} | _read(path)
    if weather is not None:
        content = _without_old_hints(content)
    try:
        scenario = build_scenario(ScenarioFile(**_merged(content, overrides or {})), folder, weather)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    changed = (
        any(value != {} for key, value in (overrides or {}).items() if key != "truth") or weather is not None
    )
    if changed or source not in BUILT_IN:  # ours are meant as they are
        for note in setup_notes(scenario.settings, scenario.farm, scenario.sources):
            log.warning("%s", note)
    return scenario


def with_truth(scenario: Scenario, truth: str) -> Scenario:
    """Return a loaded scenario with another model growing its fields. Its seasons stay the same."""
    if truth == scenario.settings.truth:
        return scenario
    settings = scenario.settings.model_copy(update={"truth": str(truth)})
    built, notes = build_truth(settings, scenario.record, None)
    for note in notes:
        log.warning("%s", note)
    return replace(scenario, settings=settings, truth=built)


def registered_spec(source: object) -> EnvSpec | None:
    """Gymnasium's entry, if `source` is the id of an environment with a scenario and names no file."""
    if not isinstance(source, str) or source in BUILT_IN or os.path.isfile(source):
        return None
    name = source.removeprefix("dhmara_gym:")
    specs = {key: spec for key, spec in gymnasium.registry.items() if spec.kwargs.get("scenario", key) != key}
    if name.startswith("dhmara/Unseen") and name in gymnasium.registry:
        raise InputError(
            f"{name} draws a new farm in every season, and this needs one farm; give it "
            "dhmara_gym.random_scenario(number), or score on all with: dhmara benchmark --tasks unseen-farms"
        )
    if name not in specs and name.startswith("dhmara/") and not Path(name).suffix:
        raise unknown("environment", name, specs)
    return specs.get(name)


def built_in_text(name: str) -> str:
    """The TOML of a scenario that ships with the package."""
    if name in VARIANTS:
        original, line = VARIANTS[name]
        return built_in_text(original).replace(f'name = "{original}"', f'name = "{name}"\n{line}', 1)
    return (resources.files(__package__) / "builtin" / f"{name}.toml").read_text(encoding="utf-8")


def as_record(weather: Any, **hints: Any) -> WeatherRecord:
    """A user's weather as a record, logging what was estimated or filled in it."""
    if isinstance(weather, str) and weather in STATIONS and not os.path.exists(weather):
        weather = station(weather)
    if isinstance(weather, WeatherRecord):
        if hints:
            raise InputError(f"{next(iter(hints))} is for reading a weather file, and none is to be read")
        return weather
    record = read_weather(weather, **hints)
    for note in record.notes:
        log.warning("%s: %s", record.name, note)
    return record


def _without_old_hints(content: dict[str, Any]) -> dict[str, Any]:
    """Drop what a scenario says about its own weather file, since that does not hold for another."""
    table = content.get("weather")
    if not isinstance(table, Mapping) or "file" not in table:
        return content
    kept = {key: value for key, value in table.items() if key not in (*HINTS, "elevation")}
    return content | {"weather": kept}


def _keeps_its_years(spec: WeatherSettings, record: WeatherRecord) -> bool:
    """Whether a scenario's years suit another record. Wageningen's split suits only one of the same span."""
    years = spec.train_years + spec.test_years if spec.has_splits else (spec.year,)
    if not set(years) <= set(record.years):
        return False
    return not _has_wageningens_split(spec) or set(record.years) <= set(wageningen().years)


def _has_wageningens_split(spec: WeatherSettings) -> bool:
    wageningens = tomllib.loads(built_in_text("farm"))["weather"]
    return spec.has_splits and all(wageningens[key] == list(getattr(spec, key)) for key in YEAR_LISTS)


def build_scenario(file: ScenarioFile, folder: Path | None = None, weather: Any = None) -> Scenario:
    """The scenario of validated settings. Files that they name are looked for in `folder`."""
    farm, spec = build_farm(file, folder), file.weather
    if weather is not None:
        record = as_record(weather, **spec.hints)
        if not _keeps_its_years(spec, record):
            spec = WeatherSettings(**spec.model_dump(exclude={"year", *YEAR_LISTS}))
        spec = spec.model_copy(update={"file": record.name})
    elif spec.file is not None:
        record = as_record((folder or Path()) / Path(spec.file).expanduser(), **spec.hints)
        if _has_wageningens_split(spec) and not {*spec.train_years, *spec.test_years} <= set(record.years):
            log.warning(
                "train_years and test_years are Wageningen's and do not suit %s; ignored them", record.name
            )
            spec = WeatherSettings(**spec.model_dump(exclude=set(YEAR_LISTS)))
    else:
        record = as_record(station(spec.station), **spec.hints)
        has_own_years = (spec.train_years or spec.test_years) and not _has_wageningens_split(spec)
        if spec.station in YEARS and spec.has_splits and not has_own_years:
            spec = spec.model_copy(update=usual_split(spec.station))
    sources, notes = build_weather(spec, record, farm)
    if file.uncertainty.soil or file.uncertainty.reading:
        uncertainty = Uncertainty(file.uncertainty.soil, file.uncertainty.reading, len(farm.area))
        sources = {split: replace(source, uncertainty=uncertainty) for split, source in sources.items()}
    truth, assumptions = build_truth(file, record, folder)
    for note in notes + assumptions:
        log.warning("%s", note)
    return Scenario(farm, sources, file.model_copy(update={"weather": spec}), truth, record)


def _read(path: Path) -> dict[str, Any]:
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("scenario", str(path), BUILT_IN)
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.MAX_SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limits.MAX_SCENARIO_BYTES:
        raise InputError(f"{path}: is larger than the limit of {limits.MAX_SCENARIO_BYTES >> 20} MB")
    try:
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None


def _merged(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(content)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged
