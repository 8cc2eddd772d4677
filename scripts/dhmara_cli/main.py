"""The entry point gathers the commands, and turns bad input into a message and exit status 2."""

import errno
import importlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

from dhmara_cli.console import tolerate_any_console

# Each is `command` in the module of that name, imported only when it runs. The lines are for --help.
COMMANDS = {
    "paper": "Reproduce Table 1 of Cobbenhagen et al. (2018).",
    "simulate": "Grow one field under recorded weather.",
    "weather": "Show how a weather file is read, before a result depends on it.",
    "init": "Write a commented scenario file to start from.",
    "calibrate": "Fit a scenario's crops to your records of irrigation and yield.",
    "run": "Play one season, and write its work schedule and a figure.",
    "compare": "Play policies on the same seasons and compare their profits.",
    "benchmark": "Score policies on the suite of tasks, from none (0) to hindsight (100).",
    "train": "Train an agent, a base policy or a value function.",
}
# Other errors that name no file are faults in code, and keep their tracebacks.
WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE, errno.EIO)


class _Terminated(KeyboardInterrupt):
    """SIGTERM raises this, so that it unwinds a command as Ctrl-C does."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def _exit_with(message: str, status: int) -> NoReturn:
    """Print a message on stderr and exit with `status`, even if the streams cannot be written."""
    with suppress(OSError):
        click.echo(f"dhmara: {message}", err=True)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    raise click.exceptions.Exit(status)


@contextmanager
def _errors_as_messages() -> Iterator[None]:
    """Turn an interruption, or a failure of the computer, into one line and an exit status."""
    try:
        yield
    except _Terminated:
        _exit_with("terminated", 143)
    except KeyboardInterrupt:
        _exit_with("interrupted", 130)
    except BrokenExecutor:
        _exit_with("the worker processes keep dying; try --workers 1, which also needs less memory", 2)
    except OSError as error:
        if error.filename is None and error.errno not in WRITE_ERRORS:
            raise
        _exit_with(f"{error.filename or 'cannot write'}: {error.strerror}", 2)


class _LazyGroup(click.Group):
    """This group imports a command only when it runs, and reports errors as short messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        return importlib.import_module(f"dhmara_cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def main(self, *args: Any, **kwargs: Any) -> Any:
        tolerate_any_console()
        if threading.current_thread() is not threading.main_thread():  # only that one can handle signals
            return super().main(*args, **kwargs)
        before = signal.signal(signal.SIGTERM, _terminate)
        try:
            return super().main(*args, **kwargs)
        finally:
            signal.signal(signal.SIGTERM, before)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _errors_as_messages():  # --help and --version print from here
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _errors_as_messages():
            from dhmara_gym.errors import InputError, MissingExtraError

            try:
                return super().invoke(ctx)
            except (InputError, MissingExtraError) as error:
                _exit_with(str(error), 2)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="dhmara-gym")
def main() -> None:
    """Share a few irrigation machines among many fields: simulate, compare policies and train agents."""
    logging.basicConfig(format="note: %(message)s", stream=sys.stderr)
