"""This module puts fitted crops into a scenario's keys, and writes those as TOML."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from dhmara_gym import Crop
from dhmara_gym.scenario.schema import ScenarioFile

ONE_OR_MANY = ("area", "emergence_day", "capacity")  # keys that take a number in place of a list of one


def changed_parameters(crop: Crop) -> dict[str, Any]:
    """Return the parameters in which a crop differs from the named crop."""
    named = Crop.named(crop.name)
    return {key: value for key, value in crop if value != getattr(named, key)}


def with_crops(settings: ScenarioFile, fitted: Mapping[Crop, Crop]) -> dict[str, Any]:
    """Return a scenario's keys with each crop replaced by its fit, and with LINTUL2 growing the fields."""
    content = settings.model_dump(exclude_unset=True, exclude_none=True, exclude={"truth"})
    for table, group in zip(content["fields"], settings.fields, strict=True):
        # Naming wheat where the scenario does not would change the observations.
        name = {"name": group.crop.name} if "name" in group.crop.model_fields_set else {}
        table["crop"] = name | changed_parameters(fitted.get(group.crop, group.crop))
    return content


def toml_text(content: Mapping[str, Any]) -> str:
    """Write a scenario's keys as TOML."""
    return "\n".join(_lines(content, "")) + "\n"


def _lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    """Yield a table's own keys, and then the tables within it."""
    inner: list[tuple[str, str, Mapping[str, Any]]] = []
    for key, value in table.items():
        name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)
        if isinstance(value, Mapping):
            inner.append((f"[{prefix}{name}]", name, value))
        elif isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            inner += [(f"[[{prefix}{name}]]", name, each) for each in value]
        elif key == "doses":
            yield f"{name} = {_value([_unlisted(dose) for dose in value])}"
        else:
            yield f"{name} = {_value(_unlisted(value) if key in ONE_OR_MANY else value)}"
    for heading, name, each in inner:
        yield heading if prefix else f"\n{heading}"
        yield from _lines(each, f"{prefix}{name}.")


def _unlisted(value: Any) -> Any:
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value


def _value(value: Any) -> str:
    """JSON spells numbers, texts and lists as TOML does, except that it leaves DEL unescaped."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
