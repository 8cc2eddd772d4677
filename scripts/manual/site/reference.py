"""This module writes the reference pages from the code: the public names, the settings and the commands."""

import importlib
import inspect
import json
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from dhmara_cli.main import main
from dhmara_gym import Crop, Soil
from dhmara_gym.crop.parameters import CROPS, usual_days
from dhmara_gym.scenario.schema import ScenarioFile
from dhmara_gym.support.settings import Settings
from manual.site.markup import fenced, page, table, toctree

#: The public modules. Those without an `__all__` have their public names here.
MODULES: dict[str, tuple[str, ...]] = {
    "dhmara_gym": (),
    "dhmara_gym.wrappers": ("RelativeToRainfed", "VectorRelativeToRainfed"),
    "dhmara_gym.multiagent": (),
    "dhmara_gym.examples": (),
    "dhmara_baselines": (),
    "dhmara_baselines.exact": (),
    "dhmara_baselines.cluster": ("spread_bids",),
    "dhmara_agents": (),
}
INTERNAL_MEMBERS = ("attach", "env_is_wrapped")


def _public(module: str) -> dict[str, Any]:
    found = importlib.import_module(module)
    return {name: getattr(found, name) for name in sorted(MODULES[module] or found.__all__, key=str.lower)}


def public_names() -> dict[str, str]:
    """Return the full path of each public name and submodule, by that path without its package."""
    paths = [f"{module}.{name}" for module in MODULES for name in _public(module)]
    return {path.partition(".")[2]: path for path in [*MODULES, *paths] if "." in path}


def api_pages() -> dict[str, str]:
    """Return a page for each public module, and one that lists them."""
    pages, rows = {}, []
    for module in MODULES:
        entries = [_entry(name, found) for name, found in _public(module).items()]
        directives = fenced("{eval-rst}", "\n\n".join([f".. automodule:: {module}", *entries]))
        pages[f"python/{module}.md"] = page(f"# {module}", directives)
        rows.append(
            [f"[`{module}`]({module}.md)", ", ".join(_link(module, name) for name in _public(module))]
        )
    pages["python/index.md"] = page(
        "# Python reference",
        "These pages are made from the docstrings. [The list of public names](../api.md) is a shorter guide.",
        table(["Module", "Names"], rows),
        toctree(f"{module}.md" for module in MODULES),
    )
    return pages


def _link(module: str, name: str) -> str:
    return f"[`{name}`](#{module}.{name})"


def _entry(name: str, found: Any) -> str:
    """Return the directive that documents a class, a function or a constant."""
    if not callable(found):
        return f".. py:data:: {name}\n   :value: {found!r}"
    if not inspect.isclass(found):
        return f".. autofunction:: {name}"
    members = {
        member: None
        for parent in found.__mro__
        if parent.__module__.startswith("dhmara")
        for member, value in vars(parent).items()
        if not member.startswith("_") and member not in INTERNAL_MEMBERS
        if (inspect.isroutine(value) or isinstance(value, property | cached_property)) and value.__doc__
    }
    options = f"\n   :members: {', '.join(members)}" if members else ""
    if issubclass(found, Settings):
        return f".. autoclass:: {name}(**parameters){options}\n\n   :doc:`/parameters` has the whole list."
    if hasattr(found, "__sphinx_mock__"):  # the stand-in for a parent from an extra hides the arguments
        own = list(inspect.signature(found.__init__).parameters.values())[1:]
        name += str(inspect.Signature([each.replace(annotation=each.empty) for each in own]))
    return f".. autoclass:: {name}{options}"


def settings_pages() -> dict[str, str]:
    """Return the page of the scenario keys, and that of the crop and soil parameters."""
    sections = ["## The top level", _keys(ScenarioFile)]
    for heading, kind in _tables(ScenarioFile):
        sections += [f"## `{heading}`", _keys(kind)]
    crops = [Crop.named(name).model_dump(exclude={"name"}) for name in CROPS]
    differing = [key for key in crops[0] if len({crop[key] for crop in crops}) > 1]
    lists = [key for key in differing if isinstance(crops[0][key], tuple)]
    numbers = [[f"`{key}`", *(_value(crop[key]) for crop in crops)] for key in differing if key not in lists]
    curves = [
        part
        for name, crop in zip(CROPS, crops, strict=True)
        for part in (
            f"### {name}",
            fenced("toml", "\n".join(f"{key} = [{_value(crop[key])}]" for key in lists)),
        )
    ]
    days = zip(("Usual emergence", "Harvested by"), *map(usual_days, CROPS), strict=True)
    return {
        "scenario-keys.md": page(
            "# Scenario keys",
            "These are all the keys of [a scenario file](scenarios.md). A table in double brackets may be "
            "repeated. The keys of a field's `crop` and `soil` are [on their own page](parameters.md).",
            *sections,
        ),
        "parameters.md": page(
            "# Crop and soil parameters",
            "These are the arguments of `Soil` and `Crop`, and the keys of a field's `soil` and `crop` in a "
            "scenario file. [The crop model](crop.md) says where the values come from, and how far to "
            "trust them.",
            "## Soil",
            _keys(Soil),
            "## Crop",
            "The defaults are those of spring wheat.",
            _keys(Crop),
            "## The named crops",
            "The named crops differ in the parameters below. All others keep their defaults.",
            table(["Parameter", *CROPS], numbers),
            "Their usual days of the year at Wageningen are these.",
            table(["Day", *CROPS], [list(map(str, row)) for row in days]),
            "They also differ in these lists.",
            *curves,
        ),
    }


def _parts(annotation: Any) -> Iterator[Any]:
    """Yield a type and all the types inside it."""
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _tables(kind: type[Settings], prefix: str = "") -> Iterator[tuple[str, type[Settings]]]:
    """Yield the TOML heading and the class of each table in a scenario, except crops and soils."""
    for key, field in kind.model_fields.items():
        for part in _parts(field.annotation):
            if inspect.isclass(part) and issubclass(part, Settings) and part not in (Crop, Soil):
                repeated = get_origin(field.annotation) is tuple
                yield f"[[{prefix}{key}]]" if repeated else f"[{prefix}{key}]", part
                yield from _tables(part, f"{prefix}{key}.")


def _keys(kind: type[Settings]) -> str:
    rows = [
        [
            f"`{key}`",
            _meaning(field),
            _unit(field),
            "required" if field.is_required() else _value(field.default),
        ]
        for key, field in kind.model_fields.items()
    ]
    return table(["Key", "Meaning", "Unit", "Default"], rows)


def _meaning(field: FieldInfo) -> str:
    choices = [
        word for part in _parts(field.annotation) if get_origin(part) is Literal for word in get_args(part)
    ]
    return f"{field.description}" + (f" It is one of {', '.join(map(_value, choices))}." if choices else "")


def _unit(field: FieldInfo) -> str:
    return str(field.json_schema_extra.get("unit", "")) if isinstance(field.json_schema_extra, dict) else ""


def _value(value: Any) -> str:
    """Write a value as a scenario file would have it."""
    if isinstance(value, Crop):
        return _value(value.name)
    if value is None or value in ((), {}) or isinstance(value, Settings):
        return "not set"
    if isinstance(value, tuple):
        return ", ".join(map(_value, value))
    return f"`{json.dumps(value)}`" if isinstance(value, str | bool) else f"{value:g}"


def command_page() -> dict[str, str]:
    """Return the page with every command's help and flags."""
    parts = ["# Commands", "This page holds what `dhmara COMMAND --help` prints."]
    root = click.Context(main, info_name="dhmara", show_default=True)
    for name in main.list_commands(root):
        command = main.get_command(root, name)
        assert command is not None
        context = click.Context(command, root, name)
        records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
        rows = [[f"`{flag}`", _help(meaning)] for flag, meaning in records if meaning]
        parts += [
            f"## dhmara {name}",
            fenced("text", " ".join([context.command_path, *command.collect_usage_pieces(context)])),
            _help(inspect.cleandoc(command.help or "")),
            table(["Flag", "Meaning"], rows) if rows else "",
        ]
    return {"commands.md": page(*parts)}


def _help(text: str) -> str:
    """Turn click's plain text into Markdown, with any flags in it as code."""
    return re.sub(r"(?<![`\w])--[a-z][a-z-]*", r"`\g<0>`", text.replace("\b\n", "").replace("<", "&lt;"))
