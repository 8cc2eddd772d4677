"""`dhmara weather`."""

from pathlib import Path
from typing import Any

import click

from dhmara_cli import arguments
from dhmara_cli.guard import check_outputs, weather_files
from dhmara_cli.output import json_option, print_json, print_table, printable
from dhmara_gym import read_weather
from dhmara_gym.weather.summary import summarise


@click.command("weather")
@click.argument("file")
@arguments.weather_hints
@click.option(
    "--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw the record: PNG, SVG or PDF."
)
@json_option
def command(file: str, hints: dict[str, Any], plot: Path | None, as_json: bool) -> None:
    """Show how a weather file is read, before a result depends on it."""
    record = read_weather(file, **hints)
    summary = summarise(record)
    if plot:
        from dhmara_gym.render.export import write_weather_figure  # it brings in matplotlib

        check_outputs([plot], weather_files(Path(file).expanduser()))
        write_weather_figure(record, plot)
    if as_json:
        print_json({"version": 1} | summary)
        return
    latitude = "not known" if record.latitude is None else f"{record.latitude:g}"
    period = f"{summary['first_day']} to {summary['last_day']}"
    title = f"{record.name}: {record.layout}, {period}, latitude {latitude}"
    print_table(
        title, ["Column", "Read as", "Unit"], [list(column.values()) for column in summary["columns"]]
    )
    header = ["Year", "Whole\ndays", "Rain\n(mm)", "Radiation\n(MJ/m²)", "Mean\n(°C)"]
    rows = [
        [
            str(year["year"]),
            str(year["days"]),
            _shown(year["rain_mm"], 0),
            _shown(year["radiation_mj_m2"], 0),
            _shown(year["temperature"], 1),
        ]
        for year in summary["years"]
    ]
    print_table("Totals are over the days that have a value", header, rows)
    click.echo(printable(f"Gaps: {'; '.join(summary['gaps']) or 'none'}"))
    for note in record.notes:
        click.echo(printable(f"Note: {note}"))


def _shown(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:,.{digits}f}"
