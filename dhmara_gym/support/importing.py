"""This module imports users' code by its name."""

import importlib
import sys
from pathlib import Path
from typing import Any

from dhmara_gym.errors import InputError, unknown


def import_object(reference: str, folder: Path | None = None) -> Any:
    """Return the object named by "module:object".

    The module must be installed, or lie in `folder`, which by default is the working directory.
    """
    module_name, _, name = reference.partition(":")
    module_name = module_name.removesuffix(".py")
    if not all(word.isidentifier() for word in [*module_name.split("."), name]):
        raise InputError(f"{reference!r} must have the form module:object")
    place = str((folder or Path.cwd()).resolve())
    if place not in sys.path:
        sys.path.append(place)  # last, so that it hides no installed package
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(f"cannot import {reference!r}: {error}") from None
    if not hasattr(module, name):
        raise unknown(f"object in {module_name}:", name, [known for known in vars(module) if known[0] != "_"])
    return getattr(module, name)
