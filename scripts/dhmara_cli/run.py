"""The command `dhmara run` plays one season with one policy, and writes its schedule and a figure."""

import datetime
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from dhmara_baselines import Policy, SeasonResult, make_policy, play_season
from dhmara_baselines.bidding.explanation import Explainer
from dhmara_baselines.registry import option_names
from dhmara_baselines.reports import explanation_table
from dhmara_baselines.reports.explanation_table import Explanation
from dhmara_baselines.reports.season_record import SeasonRecord
from dhmara_baselines.reports.tables import crop_table
from dhmara_cli import arguments
from dhmara_cli.guard import check_outputs, input_files
from dhmara_cli.output import json_option, print_json, print_table, printable, progress_bar
from dhmara_gym import Farm, FarmEnv, InputError, View, load_scenario
from dhmara_gym.render.frame import date_of, money, product_unit, volume_unit

FILE = click.Path(path_type=Path)


@click.command("run")
@arguments.scenario_option
@arguments.weather_option
@click.option(
    "--policy",
    "name",
    default="multibid",
    metavar="NAME",
    help="A built-in name, module:object or a trained policy.",
)
@click.option(
    "--option", "-o", "settings", multiple=True, metavar="KEY=VALUE", help="An option for the policy."
)
@arguments.seed_option
@click.option("--year", type=int, metavar="Y", help="One of the split's years; by default the seed draws it.")
@arguments.solver_option
@arguments.split_option
@arguments.ray_option
@click.option(
    "--schedule",
    default="schedule.csv",
    type=FILE,
    metavar="FILE",
    help="The visits as CSV. Amounts are volumes: mm of water times hectares, not mm.",
)
@click.option(
    "--figure", default="season.png", type=FILE, metavar="FILE", help="The season as PNG, SVG or PDF."
)
@click.option("--gif", type=FILE, metavar="FILE", help="Also write an animation, a frame a day.")
@click.option(
    "--explain",
    metavar="DAY",
    help="Show the bids of a day: its number in the season, from 1, or YYYY-MM-DD.",
)
@json_option
def command(
    scenario: str,
    weather: str | None,
    hints: dict[str, Any],
    name: str,
    settings: tuple[str, ...],
    seed: int,
    year: int | None,
    solver: str | None,
    split: str,
    ray: str | None,
    schedule: Path,
    figure: Path,
    gif: Path | None,
    explain: str | None,
    as_json: bool,
) -> None:
    """Play one season, and write its work schedule and a figure."""
    # These bring in matplotlib and Pillow, which `dhmara --help` should not wait for.
    from dhmara_baselines.reports.season_figure import write_figure
    from dhmara_gym.render.export import Animation
    from dhmara_gym.render.style import check_figure_name

    files = {"schedule": schedule, "figure": figure} | ({"gif": gif} if gif else {})
    options = arguments.key_values(settings)
    check_figure_name(figure)
    with progress_bar("Playing the season") as progress:
        env = FarmEnv(
            load_scenario(scenario, weather=weather, overrides={"weather": hints}),
            split=split,
            render_mode="rgb_array",
        )
        check_outputs(files.values(), input_files(scenario, env.scenario, weather, [name], options))
        env.reset(seed=seed, options={"year": year})  # refuses a wrong year before a policy tunes itself
        day = None if explain is None else _day_to_explain(explain, env, seed, year)
        policy = _make_policy(name, env, options, solver)
        explainer = None if day is None else Explainer(env, policy, day)
        record, animation = SeasonRecord(env), Animation(env.metadata["render_fps"])

        def watch(view: View, reward: float, info: dict[str, Any]) -> None:
            record.watch(view, reward, info)
            if explainer:
                explainer.watch(view, reward, info)
            if gif:
                animation.add(env.render())
            progress(view.day + 1, env.farm.days)

        with _bids_on_ray(policy, ray):
            season = play_season(env, explainer or policy, seed, year=year, watch=watch)

    farm = env.farm
    title = f"{farm.name}: {name} in {season.year or 'a generated season'}, seed {seed}"
    record.write_schedule(schedule)
    write_figure(record, title, figure)
    if gif:
        animation.write(gif)
    data = {"scenario": farm.name, "policy": name, "split": split, "seed": seed} | asdict(season)
    del data["trace"]
    data |= {"amount_unit": volume_unit(farm), "files": {kind: str(path) for kind, path in files.items()}}
    if not as_json:
        _print_season(title, farm, season, files)
    if explainer:
        if explainer.explanation is None:
            raise InputError(
                f"--explain {explain}: the season ended on day {season.days}; its files are written"
            )
        date = date_of(farm, season.year, explainer.day)
        if as_json:
            when = {"day": explainer.day, "date": str(date)}
            data["explanation"] = when | explanation_table.as_dict(farm, explainer.explanation)
        else:
            _print_explanation(f"day {explainer.day}, {date}", farm, explainer.explanation)
    if as_json:
        print_json(data)


def _day_to_explain(text: str, env: FarmEnv, seed: int, year: int | None) -> int:
    """Return the number of the day that `--explain` names.

    A quick season without irrigation tells the year, and how long the crop takes to ripen.
    """
    try:
        given = datetime.date.fromisoformat(text) if "-" in text[1:] else int(text)
    except ValueError:
        raise InputError(f"--explain {text}: must be a day of the season, or a date as YYYY-MM-DD") from None
    farm, rainfed = env.farm, play_season(env, make_policy("none", env), seed, year=year)
    days = rainfed.days if all(part.model.never_delayed for part in farm.clients.parts) else farm.days
    first, last = (date_of(farm, rainfed.year, day) for day in (1, days))
    day = given if isinstance(given, int) else (given - first).days + 1
    if not 1 <= day <= days:
        raise InputError(f"--explain {text}: this season has days 1 to {days}, from {first} to {last}")
    return day


def _make_policy(name: str, env: FarmEnv, options: dict[str, Any], solver: str | None) -> Policy:
    if solver is not None and "solver" in (option_names(name) or []):
        options = {"solver": solver} | options
    return make_policy(name, env, **options)


def _bids_on_ray(policy: Policy, address: str | None) -> AbstractContextManager[Any]:
    """Return a context in which Ray computes the policy's bids, or an empty one without `--ray`."""
    if address is None:
        return nullcontext()
    from dhmara_baselines.cluster import spread_bids

    return spread_bids(policy, address)


def _print_season(title: str, farm: Farm, season: SeasonResult, files: dict[str, Path]) -> None:
    unit = volume_unit(farm)
    cells = {"Days": str(season.days), "Profit": money(season.profit)}
    if not season.crops:
        cells[f"{farm.product_names[0]} ({product_unit(farm)})"] = f"{season.yield_t_ha:.2f}"
    for resource, name in enumerate(farm.resource_names):
        cells[f"{name} ({volume_unit(farm, resource)})"] = f"{season.resources[resource]:,.0f}"
    cells["Visits"] = f"{season.visits:,}"
    print_table(title, list(cells), [list(cells.values())])
    if season.crops:
        header, rows = crop_table({"": season.crops})
        print_table("The season by crop", header[:1] + header[2:], [row[:1] + row[2:] for row in rows])
    written = ", ".join(map(str, files.values()))
    click.echo(
        printable(f"Wrote {written}. The schedule's amounts are in {unit}: the dose times the field's area.")
    )


def _print_explanation(when: str, farm: Farm, explanation: Explanation) -> None:
    print_table(
        f"\nThe bids of {when}, before the cost of visits; * marks those that won",
        *explanation_table.bids_table(farm, explanation),
    )
    if farm.field_crops:
        print_table("What each crop won that day", *explanation_table.crops_table(farm, explanation))
    print_table(
        "What one more visit would have added to that day's best allocation, net of its cost",
        *explanation_table.machines_table(farm, explanation),
    )
    if explanation.prices is not None:
        print_table(
            f"The shadow prices, in € per {volume_unit(farm)}, on top of water and visits",
            *explanation_table.prices_table(explanation.prices),
        )
