"""`dhmara train`."""

import shlex
import threading
from pathlib import Path
from typing import Any

import click

from dhmara_agents import train
from dhmara_agents.training.settings import DEFAULTS, settings_for
from dhmara_cli import arguments
from dhmara_cli.output import json_option, print_json, print_table, progress_bar
from dhmara_gym import InputError, load_scenario


@click.command("train")
@click.argument("algorithm", default="ppo", type=click.Choice(list(DEFAULTS)))
@arguments.scenario_option
@arguments.weather_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="By default runs/ALGORITHM-SCENARIO-SEED.",
)
@click.option("--steps", type=int, metavar="N", help="The length of the run; each algorithm has its default.")
@click.option("--seed", default=0, metavar="S", help="The same seed gives the same policy.")
@click.option("--stock", is_flag=True, help="Use Stable-Baselines3's MlpPolicy and defaults.")
@click.option("--option", "-o", "options", multiple=True, metavar="KEY=VALUE", help="Any other setting.")
@json_option
def command(
    algorithm: str,
    scenario: str,
    weather: str | None,
    hints: dict[str, Any],
    out: Path | None,
    steps: int | None,
    seed: int,
    stock: bool,
    options: tuple[str, ...],
    as_json: bool,
) -> None:
    """Train an agent (ppo, sac), a base policy (base) or a value (learned-bids, generalist).

    After an interruption, the same command resumes from the last checkpoint. With more --steps, it
    extends the run.
    """
    changes = arguments.key_values(options)
    if "algorithm" in changes:
        raise InputError("give the algorithm first, as in: dhmara train sac")
    changes = {"seed": seed, "stock": stock} | ({} if steps is None else {"steps": steps}) | changes
    settings_for(algorithm, **changes)
    out = out or Path("runs", f"{'stock-' * stock}{algorithm}-{Path(scenario).stem}-{changes['seed']}")
    words = ["dhmara", "train", algorithm, "--scenario", scenario, "--seed", str(seed), *["--stock"] * stock]
    words += arguments.weather_words(weather, hints)
    for flag, value in [("--steps", steps), *(("-o", option) for option in options)]:
        words += [] if value is None else [flag, str(value)]
    threading.excepthook = _unless_raised_again
    with progress_bar("Training") as progress:
        loaded = load_scenario(scenario, weather=weather, overrides={"weather": hints})
        history = train(algorithm, loaded, out, command=shlex.join(words), progress=progress, **changes)
    if as_json:
        print_json({"version": 1, "policy": str(out), "history": history})
        return
    rows = [
        [f"{row[key]:,.0f}" for key in ("steps", "seconds", "profit", "multibid_profit")] for row in history
    ]
    print_table(
        "Mean profit on the validation seasons", ["Steps", "Seconds", "Policy (€)", "multibid (€)"], rows
    )
    again = ["dhmara", "compare", "--scenario", scenario, *arguments.weather_words(weather, hints)]
    again += ["--policies", f"multibid,{out}"]
    click.echo(f"The best policy is in {out}. Test it with:\n  {shlex.join(again)}")


def _unless_raised_again(failure: threading.ExceptHookArgs) -> None:
    """When the disk is full, TensorBoard's thread both prints the error and hands it to the main thread."""
    from_tensorboard = type(failure.thread).__module__.startswith("tensorboard.")
    if not (from_tensorboard and isinstance(failure.exc_value, OSError)):
        threading.__excepthook__(failure)
