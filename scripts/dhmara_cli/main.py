"""The entry point: it gathers the commands and turns bad input into a message and exit status 2."""

import importlib
import logging
import sys
from typing import Any

import click

# Each is `command` in the module of that name, imported only when it runs.
COMMANDS = ("paper", "simulate", "init", "run", "compare", "train")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        return importlib.import_module(f"dhmara_cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        from dhmara_gym.errors import InputError, MissingExtraError

        try:
            return super().invoke(ctx)
        except (InputError, MissingExtraError) as error:
            click.echo(f"dhmara: {error}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("dhmara: interrupted", err=True)
            ctx.exit(130)
        except OSError as error:
            if error.filename is None:
                raise
            click.echo(f"dhmara: {error.filename}: {error.strerror}", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="dhmara-gym")
def main() -> None:
    """Share a few irrigation machines among many fields: simulate, compare policies and train agents."""
    logging.basicConfig(format="note: %(message)s", stream=sys.stderr)
