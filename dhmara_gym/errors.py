"""This module defines the errors that bad input raises. The command prints them without a traceback."""

import difflib
import importlib.util
from collections.abc import Iterable


class InputError(ValueError):
    """A file, argument or action cannot be used. The message names the cause."""


class InfeasibleError(InputError):
    """No choice of one bid per client can be served by the machines."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the install command."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`, suggesting the nearest one."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from: {', '.join(choices) or 'none'}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def require_extra(extra: str, *modules: str) -> None:
    """Raise `MissingExtraError` unless all of `modules` can be imported."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f'this needs {module}; in the dhmara-gym checkout, run: pip install ".[{extra}]"'
            )
