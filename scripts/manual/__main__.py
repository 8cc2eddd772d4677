"""Make one part of the manual, or one of the package's data files. `PART --help` lists a part's flags.

A measurement with its default settings is stored in docs/results, and the pages' tables are written again.
The flag --only, which plays some of its policies again, changes nothing in that. With other settings, or
with --out, a measurement prints its tables and leaves the manual as it is.
"""

import argparse
import importlib
import inspect
import json
import sys
from pathlib import Path
from typing import Any, get_args

from dhmara_baselines.benchmarking.run import without_notes
from dhmara_gym import InputError
from dhmara_gym.support.files import check_writable, write_text
from manual import tables

#: The parts of each module. A part is the function of that name, and its flags are the function's arguments.
PARTS = {
    "comparisons": "leaderboard crops transfer aquacrop foresight ablation prices paper farm "
    "base-policies table-one",
    "training": "train learning generalists rounds",
    "calibration": "calibrate",
    "from_scratch": "from-scratch learning-curves",
    "speed": "speed side-by-side",
    "weather": "rain stations",
    "references": "reference-profits thresholds",
    "lessons": "lessons",
    "pictures": "animation",
    "tables": "tables",
}
MODULES = {part: module for module, parts in PARTS.items() for part in parts.split()}


def main(words: list[str]) -> None:
    """Run the part that the first word names, with the flags that follow."""
    listing = "\n".join(f"  {', '.join(parts.split())}" for parts in PARTS.values())
    parser = argparse.ArgumentParser(
        "python -m manual", None, __doc__, f"parts:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=MODULES, metavar="PART")
    part = parser.parse_args(words[:1]).part
    function = getattr(importlib.import_module(f"manual.{MODULES[part]}"), part.replace("-", "_"))
    settings = vars(parser_for(part, function).parse_args(words[1:]))
    out = settings.pop("result_file", None)

    if out:
        check_writable(out)
    with without_notes():  # every pretrained network would comment on every farm
        result = function(**settings)
    if result is None:
        return
    text = json.dumps({"version": 1, "command": " ".join(["python -m manual", *words])} | result) + "\n"
    if out:
        write_text(out, text)
    if out or set(settings) - {"only"}:
        print(tables.of_result(part, result))
    else:
        write_text(tables.RESULTS / f"{part}.json", text)
        tables.tables()


def parser_for(part: str, function: Any) -> argparse.ArgumentParser:
    """Make a parser whose flags are the function's arguments. Flags that are not given are left out."""
    parser = argparse.ArgumentParser(f"python -m manual {part}", description=function.__doc__)
    signature = inspect.signature(function)
    for name, parameter in signature.parameters.items():
        default, kind = parameter.default, parameter.annotation
        if default is parameter.empty:
            parser.add_argument(name, type=kind)
            continue
        several = isinstance(default, tuple)
        kind, values = (get_args(kind)[0], default) if several else (kind, (default,))
        choices = get_args(kind) or (
            values if several and kind is str else None
        )  # a Literal, or all by default
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=str if choices else kind,
            choices=choices or None,
            nargs="+" if several else None,
            default=argparse.SUPPRESS,
            help=f"default: {' '.join(map(str, values))}" if default else None,
        )
    if signature.return_annotation is not None:
        parser.add_argument("--out", dest="result_file", type=Path, help="store the result in this file")
    return parser


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except InputError as error:
        print(f"manual: {error}", file=sys.stderr)
        sys.exit(2)
