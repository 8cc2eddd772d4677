"""This module checks that no output of a command would overwrite one of its inputs, or another output."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dhmara_baselines.rules.lookup import is_model_file
from dhmara_gym import InputError, Scenario
from dhmara_gym.scenario.load import BUILT_IN, registered_spec
from dhmara_gym.support.files import check_writable, is_stream
from dhmara_gym.weather.readers.cabo_dssat import station_files

# Modules import each other, and a model finds its normalisation, so these can be inputs without being named.
CODE_AND_MODELS = (".py", ".npz", ".zip", ".pkl")
RUN_FILES = ("run.json", "progress.csv", "policy.*", "checkpoint-*/*")


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, or that would destroy a file under any of its names."""
    taken = {_file_identity(path): f"an input, {path}" for path in inputs if os.path.isfile(path)}
    for path in outputs:
        check_writable(path)
        if is_stream(path):
            continue
        identity = _file_identity(path)
        if identity in taken:
            raise InputError(f"{path}: is the same file as {taken[identity]}; choose another name")
        if path.exists() and path.resolve().suffix.lower() in CODE_AND_MODELS:
            raise InputError(f"{path}: may be an input, as code or a trained policy; choose another name")
        taken[identity] = f"another output, {path}"


def input_files(
    scenario: str, loaded: Scenario, weather: str | None, policies: Iterable[str], options: Any
) -> Iterator[Path]:
    """Yield the files that a command's arguments name, directly or through the scenario."""
    if spec := registered_spec(scenario):
        scenario = str(spec.kwargs["scenario"])
    scenario_file = Path(os.path.expanduser(scenario))
    if scenario not in BUILT_IN:
        yield scenario_file
    if weather is not None:
        yield from weather_files(Path(os.path.expanduser(weather)))
    elif loaded.settings.weather.file is not None:
        yield from weather_files(scenario_file.parent / os.path.expanduser(loaded.settings.weather.file))
    yield from policy_files(policies, options)
    yield from _named_files(loaded.settings.model_dump(exclude_defaults=True)["fields"])


def policy_files(policies: Iterable[str], options: Any) -> Iterator[Path]:
    """Yield the files that policies and their options name."""
    return _named_files([[name for name in policies if is_model_file(name)], options])


def weather_files(path: Path) -> list[Path]:
    """Return the files that a weather path stands for: one file, or a station's yearly files."""
    return station_files(path) if path.is_dir() or not path.exists() else [path]


def _named_files(value: Any) -> Iterator[Path]:
    """Yield every text within `value` as a path, and the files of any training run that one names."""
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _named_files(part)
    elif isinstance(value, str):
        path = Path(os.path.expanduser(value))
        yield path
        if os.path.isfile(path / "run.json"):
            yield from (file for pattern in RUN_FILES for file in path.glob(pattern))


def _file_identity(path: Path) -> object:
    """Return a key that is the same for all names of a file, links included."""
    if not path.exists():
        return path.resolve()
    status = path.stat()
    return status.st_dev, status.st_ino
