"""This module describes and hashes a comparison's inputs, to tell whether a stored season still applies."""

import hashlib
import inspect
import json
import pickle
import platform
import sys
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from dhmara_baselines.agent import Agent
from dhmara_baselines.rules.lookup import is_model_file, normalisation_beside
from dhmara_gym import Scenario
from dhmara_gym.support.importing import import_object

PACKAGES = ("dhmara-gym", "gymnasium", "numpy", "numba", "pyscipopt")
# Stored runs hash the example models' text as it was in release 0.1.0, so that text stands for them however
# their files are tidied. Remove a module from this archive when its dynamics change.
EXAMPLE_IDENTITIES = Path(__file__).with_name("example_identities.zip")
RUN_FILES = ("policy*.*", "progress.csv", "run.json")


def package_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that can affect a result."""
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in PACKAGES}


def as_json_data(value: Any) -> Any:
    """Return `value` as JSON data, with a name in place of anything that JSON cannot hold."""
    return json.loads(json.dumps(value, default=_name), parse_constant=str)


def scenario_digest(scenario: Scenario) -> str:
    """Hash a scenario's settings, its weather and the code of its own client models."""
    settings = scenario.settings
    digest = hashlib.sha256(
        json.dumps(as_json_data(settings.model_dump(exclude_defaults=True)), sort_keys=True).encode()
    )
    for source in scenario.sources.values():
        digest.update(repr(source.real.years).encode() + source.real.seasons.tobytes())
    for group in settings.fields:
        digest.update(_content(group.model))
    digest.update(
        metadata.version("aquacrop").encode() if settings.truth == "aquacrop" else _content(settings.truth)
    )
    return digest.hexdigest()[:24]


def fingerprint(scenario: Scenario, split: str, name: Any, options: dict[str, Any]) -> str:
    """Hash the scenario, the policy, and the user's files and code that the policy names."""
    described = as_json_data([scenario_digest(scenario), split, name, options, package_versions()])
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for thing in [name, *options.values()]:
        digest.update(_content(thing))
    return digest.hexdigest()[:24]


def is_built_in(name: Any, options: dict[str, Any]) -> bool:
    """Return whether a policy and its options are only names and numbers, with no code or file of a user."""
    return all(map(_is_literal, [name, *options.values()]))


def _is_literal(thing: Any) -> bool:
    if isinstance(thing, str):
        return ":" not in thing and not is_model_file(thing)
    return thing is None or isinstance(thing, int | float)


def _name(value: Any) -> Any:
    if isinstance(value, Agent):
        return f"Agent({value})"
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Path) or hasattr(value, "__dataclass_fields__"):
        return str(value)
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"{named.__module__}:{named.__qualname__}"


def _content(thing: Any) -> bytes:
    if isinstance(thing, Agent):
        return _agent_content(thing)
    if is_model_file(thing):
        files = [Path(thing)]
        if files[0].is_dir():  # other files there, such as this comparison's own, do not count
            files = sorted(file for pattern in RUN_FILES for file in files[0].glob(pattern))
        elif statistics := normalisation_beside(files[0]):
            files.append(statistics)
        return b"".join(file.read_bytes() for file in files if file.is_file())
    if _is_literal(thing):
        return b""
    try:
        found = import_object(thing) if isinstance(thing, str) else thing
        if isinstance(found, Agent) or (isinstance(thing, str) and _is_model(found)):
            return _content(found)
        source = _source(found if hasattr(found, "__qualname__") else type(found))
    except (OSError, TypeError, ValueError):  # defined in a notebook, or text that only looks like a name
        source = b""
    return source if isinstance(thing, str) else source + _state(thing)


def _state(thing: Any) -> bytes:
    """Return a torch model's weights, or any other object's pickle if it has one.

    A live model's own pickle would hold its training environment, whose log files cannot be pickled.
    """
    network = getattr(thing, "policy", thing)
    torch = sys.modules.get("torch")
    if torch and isinstance(network, torch.nn.Module):
        tensors = [*network.parameters(), *network.buffers()]
        return b"".join(tensor.detach().cpu().double().numpy().tobytes() for tensor in tensors)
    try:
        return bytes(cloudpickle.dumps(thing))
    except (TypeError, ValueError, RuntimeError, pickle.PicklingError):
        return b""  # resuming replays some seasons, which shows a change all the same


def _is_model(found: Any) -> bool:
    return hasattr(found, "predict") and not isinstance(found, type)


def _agent_content(agent: Agent) -> bytes:
    wrappers = agent.wrappers if isinstance(agent.wrappers, list | tuple) else [agent.wrappers]
    statistics = Path(agent.normalisation) if isinstance(agent.normalisation, str) else agent.normalisation
    settings = agent.env, agent.observation_mode, agent.frames, agent.deterministic, agent.wrappers is None
    return repr(settings).encode() + b"".join(map(_content, [agent.act, statistics, *wrappers]))


def _source(definition: Any) -> bytes:
    with zipfile.ZipFile(EXAMPLE_IDENTITIES) as examples:
        if definition.__module__ in examples.namelist():
            return examples.read(definition.__module__)
    return Path(inspect.getfile(definition)).read_bytes()
