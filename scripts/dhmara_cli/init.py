"""`dhmara init`."""

from pathlib import Path

import click

from dhmara_gym import InputError
from dhmara_gym.scenario.load import BUILT_IN, built_in_text
from dhmara_gym.support.files import is_stream, write_text


@click.command("init")
@click.argument("file", default="my_farm.toml", type=click.Path(path_type=Path))
@click.option("--like", type=click.Choice(BUILT_IN), help="Copy a built-in scenario in place of the starter.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(file: Path, like: str | None, force: bool) -> None:
    """Write a commented scenario file to start from (by default my_farm.toml)."""
    if file.exists() and not (force or is_stream(file)):
        raise InputError(f"{file}: already exists; choose another name, or replace it with --force")
    write_text(file, built_in_text(like or "starter"))
    click.echo(f"Wrote {file}", err=is_stream(file))
