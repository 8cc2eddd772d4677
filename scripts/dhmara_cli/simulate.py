"""The command `dhmara simulate` grows one field of one crop."""

from typing import Any

import click

from dhmara_cli.arguments import weather_option
from dhmara_cli.output import json_option, print_json, print_table
from dhmara_gym import Crop, simulate_field, wageningen
from dhmara_gym.crop.parameters import CROPS
from dhmara_gym.crop.single_field import REGIMES, START_DAY
from dhmara_gym.scenario.load import as_record


@click.command("simulate")
@weather_option
@click.option("--year", required=True, type=int, metavar="Y", help="The year in which the season starts.")
@click.option("--crop", default="wheat", type=click.Choice(CROPS))
@click.option("--irrigation", default="none", type=click.Choice(REGIMES))
@click.option("--start-day", default=START_DAY, metavar="D", help="Day of the year.")
@click.option(
    "--emergence-day",
    type=int,
    metavar="D",
    help="By default the crop's usual day (60 for wheat), or two days after a later start.",
)
@click.option(
    "--end-day",
    type=int,
    metavar="D",
    help="By default the crop's usual day (300 for wheat), or a year after a start past day 182.",
)
@json_option
def command(
    weather: str | None,
    hints: dict[str, Any],
    year: int,
    crop: str,
    irrigation: str,
    start_day: int,
    emergence_day: int | None,
    end_day: int | None,
    as_json: bool,
) -> None:
    """Grow one field under recorded weather. Days count on past New Year."""
    record = as_record(wageningen() if weather is None else weather, **hints)
    field = simulate_field(
        year,
        irrigation,
        weather=record,
        start_day=start_day,
        emergence_day=emergence_day,
        end_day=end_day,
        crop=Crop.named(crop),
    )
    if as_json:
        print_json({"yield_t_ha": field.yield_t_ha, "irrigation_mm": field.irrigation_mm, "days": field.days})
    else:
        row = [irrigation, f"{field.yield_t_ha:.3f}", f"{field.irrigation_mm:.1f}", str(field.days)]
        title = "Spring wheat" if crop == "wheat" else crop.replace("-", " ").capitalize()
        print_table(
            f"{title}, {record.name} {year}", ["Irrigation", "Yield (t/ha)", "Water (mm)", "Days"], [row]
        )
