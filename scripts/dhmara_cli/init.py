"""The command `dhmara init` writes a scenario file: the starter, a built-in one, or one made from a map."""

import math
import shlex
from pathlib import Path

import click

from dhmara_cli.guard import check_outputs
from dhmara_cli.output import printable
from dhmara_gym import InputError
from dhmara_gym.scenario.load import BUILT_IN, built_in_text
from dhmara_gym.support.files import is_stream, write_text


@click.command("init")
@click.argument("file", default="my_farm.toml", type=click.Path(path_type=Path))
@click.option("--like", type=click.Choice(BUILT_IN), help="Copy a built-in scenario in place of the starter.")
@click.option(
    "--map",
    "map_file",
    type=click.Path(path_type=Path),
    metavar="FIELDS.geojson",
    help="Make the fields from the parcels of a GeoJSON map in longitude and latitude.",
)
@click.option(
    "--flow",
    type=click.FloatRange(5, 10_000),
    metavar="M3/H",
    help="With --map: a machine's flow, by default 80. A parcel too large for it is cut into strips.",
)
@click.option(
    "--hours",
    type=click.FloatRange(1, 24),
    metavar="H",
    help="With --map: how long a machine pumps in a day, by default 20.",
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(file: Path, like: str | None, map_file: Path | None, force: bool, **pump: float | None) -> None:
    """Write a commented scenario file to start from (by default my_farm.toml)."""
    given = {name: value for name, value in pump.items() if value is not None}
    for name, value in given.items():
        if map_file is None or math.isnan(value):
            raise InputError(f"--{name} needs a number, and a map from --map")
    if like and map_file:
        raise InputError("--like and --map each give a whole scenario; choose one of them")
    if file.exists() and not (force or is_stream(file)):
        raise InputError(f"{file}: already exists; choose another name, or replace it with --force")
    if map_file is None:
        write_text(file, built_in_text(like or "starter"))
        click.echo(f"Wrote {file}", err=is_stream(file))
        return
    from dhmara_gym.scenario.map_scenario import scenario_from_map  # it brings in shapely

    check_outputs([file], [map_file])
    text, notes = scenario_from_map(map_file, **given)
    write_text(file, text)
    for note in notes:
        click.echo(printable(f"note: {note}"), err=True)
    done = f"Wrote {file}. Its comments say what to fill in."
    if not is_stream(file):
        done += (
            f" It runs as it is:\n  dhmara compare --scenario {shlex.quote(str(file))} --report report.html"
        )
    click.echo(printable(done), err=is_stream(file))
