"""This module defines and parses the options that several commands share."""

import functools
import re
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from dhmara_gym import InputError
from dhmara_gym.allocation.allocator import SOLVERS
from dhmara_gym.errors import unknown

FILE = click.Path(path_type=Path)

scenario_option = click.option(
    "--scenario",
    default="paper",
    metavar="NAME|FILE",
    help="A built-in name such as farm or dutch-arable, an id such as dhmara/Farm-v0, or a TOML file.",
)
seed_option = click.option(
    "--seed", default=0, type=click.IntRange(0, 2**62), metavar="S", help="The first seed."
)
solver_option = click.option(
    "--solver", type=click.Choice(SOLVERS), help="For the policies that allocate bids."
)
split_option = click.option(
    "--split", default="test", type=click.Choice(["test", "train"]), help="Which years."
)
workers_option = click.option(
    "--workers", type=int, metavar="N", help="Processes; by default one for each core."
)
report_option = click.option(
    "--report", type=FILE, metavar="FILE", help="Write a self-contained HTML page with figures."
)
ray_option = click.option(
    "--ray",
    is_flag=False,
    flag_value="local",
    metavar="[ADDRESS]",
    help="Use Ray: start a local instance, or join the cluster at ADDRESS.",
)


def weather_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how to read a weather file. The command gets them together as `hints`."""

    @click.option("--latitude", type=float, metavar="DEGREES", help="Of the weather file; south is negative.")
    @click.option(
        "--column",
        multiple=True,
        metavar="NAME=MEANING",
        help="What a column holds, as in 'RR=rain (0.1 mm)'.",
    )
    @click.option(
        "--radiation-coefficient", type=float, metavar="K", help="For radiation from the temperature range."
    )
    @functools.wraps(command)
    def with_hints(
        latitude: float | None, column: tuple[str, ...], radiation_coefficient: float | None, **others: Any
    ) -> None:
        columns = {}
        for text in column:
            name, equals, meaning = text.rpartition("=")
            if not equals:
                raise InputError(f"--column {text!r} must have the form NAME=MEANING")
            columns[name.strip()] = meaning.strip()
        hints = {
            "latitude": latitude,
            "columns": columns or None,
            "radiation_coefficient": radiation_coefficient,
        }
        command(hints={key: value for key, value in hints.items() if value is not None}, **others)

    return with_hints


def weather_option(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--weather`, and the options that say how to read its file."""
    path = click.option(
        "--weather", metavar="PATH", help="Your own weather: a file, or a folder of yearly ones."
    )
    return path(weather_hints(command))


def weather_words(weather: str | None, hints: dict[str, Any]) -> list[str]:
    """Return the weather options as they would be typed on the command line."""
    words = ["--weather", weather] if weather else []
    for key, value in hints.items():
        if key == "columns":
            words += [f"--column={name}={meaning}" for name, meaning in value.items()]
        else:
            words.append(f"--{key.replace('_', '-')}={value}")
    return words


def key_values(settings: Iterable[str]) -> dict[str, Any]:
    """Parse KEY=VALUE texts into a dictionary. A value is a TOML number, boolean or list, or else text."""
    parsed = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(f"{setting!r} must have the form KEY=VALUE")
        try:
            parsed[key] = tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")[
                "value"
            ]
        except tomllib.TOMLDecodeError:
            parsed[key] = text
    return parsed


def policies_options(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make a decorator that adds `--policies` and `--option`. The command gets the latter as `settings`."""
    names = click.option(
        "--policies",
        default=default,
        metavar="A,B",
        help="Built-in names, module:object or trained policies. LABEL=NAME runs one under another label.",
    )
    settings = click.option(
        "--option",
        "-o",
        "settings",
        multiple=True,
        metavar="POLICY.KEY=VALUE",
        help="An option for one policy.",
    )
    return lambda command: names(settings(command))


def listed(words: str | None) -> list[str] | None:
    """Split an option's value at its commas."""
    return None if words is None else [word.strip() for word in words.split(",") if word.strip()]


def labelled(policies: str) -> dict[str, str]:
    """Parse `--policies`, and return each policy's name by its label."""
    named = {}
    for item in filter(None, map(str.strip, policies.split(","))):
        relabelled = re.fullmatch(r"([\w+-]+)=(.+)", item)
        label, name = relabelled.groups() if relabelled else (item, item)
        if label in named:
            raise InputError(f"--policies: {label} is listed twice; label one of them, as in other={name}")
        named[label] = name
    return named


def policy_options(settings: tuple[str, ...], named: dict[str, str]) -> dict[str, dict[str, Any]]:
    """Parse the values of `--option`, and return each policy's options by its label."""
    options: dict[str, dict[str, Any]] = {}
    for key, value in key_values(settings).items():
        label, _, option = key.rpartition(".")
        if not label:
            raise InputError(f"--option {key}: name the policy too, as in rollout.{key}")
        if label not in named:
            raise unknown("policy in --option:", label, named)
        options.setdefault(label, {})[option] = value
    return options
