"""The command `dhmara calibrate` fits a scenario's crops to a farm's records, and writes the result."""

from pathlib import Path
from typing import Any

import click

from dhmara_baselines import calibrate
from dhmara_baselines.benchmarking.run import without_notes
from dhmara_cli.arguments import FILE
from dhmara_cli.guard import check_outputs, input_files
from dhmara_cli.output import json_option, print_json, print_table, printable, progress_bar
from dhmara_gym import InputError, load_scenario
from dhmara_gym.support.files import is_stream

#: The title of each error, and its decimals.
ERRORS = {
    "yield_t_ha": ("Yield\n(t/ha)", 2),
    "between_fields_t_ha": ("Between fields\n(t/ha)", 2),
    "water_content": ("Water content\n(m³/m³)", 3),
}


@click.command("calibrate")
@click.argument("scenario")
@click.option(
    "--records",
    required=True,
    type=FILE,
    metavar="FILE.csv",
    help="The columns are field, date, irrigation_mm and yield_t_ha; water_content and emerged are optional.",
)
@click.option("--out", default="fitted.toml", type=FILE, metavar="FILE", help="The scenario to write.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@json_option
def command(scenario: str, records: Path, out: Path, force: bool, as_json: bool) -> None:
    """Fit the crops of SCENARIO, a built-in name or a TOML file, to your records of irrigation and yield."""
    with without_notes():  # `calibrate` gives them
        loaded = load_scenario(scenario)
    records, out = records.expanduser(), out.expanduser()
    check_outputs([out], [records, *input_files(scenario, loaded, None, [], {})])
    if is_stream(out) and as_json:
        raise InputError("with --json, --out must be a file")
    if out.exists() and not (force or is_stream(out)):
        raise InputError(f"{out}: already exists; choose another name, or replace it with --force")
    with progress_bar("Fitting crops") as progress:
        result = calibrate(scenario, records, progress=progress)
    result.write(out)
    if as_json:
        print_json({"version": 1, "out": str(out), "crops": result.errors})
    elif not is_stream(out):
        rows = [[crop, *_cells(errors)] for crop, errors in result.errors.items()]
        header = ["Crop", "Seasons", "Yields", "Readings", *(title for title, _ in ERRORS.values())]
        print_table(
            "Root mean square errors before and after the fit, on seasons left out of it", header, rows
        )
        click.echo(printable(f"Wrote {out}"))


def _cells(errors: dict[str, Any]) -> list[str]:
    cells = [f"{errors[key]:,}" for key in ("seasons", "yields", "readings")]
    for key, (_, digits) in ERRORS.items():
        cells.append(" to ".join(f"{x:.{digits}f}" for x in errors[key].values() if x is not None))
    return cells
