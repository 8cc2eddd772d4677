"""This module writes a page for each registered environment and the gallery of tasks, with their pictures."""

import inspect
import re
from collections import Counter
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator
from PIL import Image

import dhmara_gym
from dhmara_baselines.benchmarking.protocol import FARM_NAMES, FARMS, SUITES, UNSEEN, UNSEEN_MIXED
from dhmara_gym import FarmEnv, Scenario
from dhmara_gym.envs.farm_pool import POOL_SIZE, RANDOM_FARMS
from dhmara_gym.envs.field_by_field import FieldByFieldEnv
from dhmara_gym.support.files import atomic_path
from manual.site.markup import fenced, page, table, toctree

#: What each scenario is for. One that is missing here still gets its page, with only its facts.
PURPOSES = {
    "paper": "This is the example of the paper, with identical fields and one year whose rain is disturbed.",
    "farm": "This wheat farm has three soils, and plays the recorded years of Wageningen.",
    "large-farm": "This wheat farm tests whether a method scales to a thousand fields.",
    "tiny": "This farm is small enough to be solved exactly, so any policy can be held against the optimum.",
    "ample-water": "Water and machines suffice here, so all that counts is whether a dose pays.",
    "allocation": "The season's water is far less than the crop could use, and must go where it earns most.",
    "few-machines": "The climate is dry, and the machines cannot keep up with the crop.",
    "southern-winter": "The crop starts in Argentina's dry winter, and ripens as the rains begin.",
    "uncertain-fields": "The moisture readings are noisy, and the real soils differ from the map.",
    "dutch-arable": "Crops of very different value compete for two hose reels in a dry summer.",
    "nebraska-allocation": "Three crops share an allocation of water that is less than they could use.",
    "uncertain-arable": "This is the Dutch arable farm with noisy readings, and soils unlike the map.",
    "aquacrop-arable": "This is the Dutch arable farm, with its fields grown by AquaCrop.",
    "aquacrop-nebraska": "This is the Nebraska farm, with its fields grown by AquaCrop.",
    "aquacrop-maize": "AquaCrop grows maize alone here, on a tight allocation of water.",
}
#: The tasks on random farms, and the environment that draws farms of their kind.
RANDOM_TASKS = {UNSEEN: "dhmara/UnseenFarms-v1", UNSEEN_MIXED: "dhmara/UnseenMixedFarms-v0"}
REWARDS = {
    "profit": "The reward is the day's profit in euros. That is the worth of the day's growth, less the cost "
    "of water and visits. A season's rewards add up to its profit.",
    "advantage": "The reward is what the dose adds to the season's profit, if a simple rule waters the farm "
    "afterwards. It is scaled so that one dose earns about 1 at most. Judge an agent by "
    '`info["profit"]` on the last step, and not by the sum of these rewards.',
}
DRY, TRIED_SEASONS = 0.5, 20  # a picture shows a day on which the mean moisture is below DRY


def specs() -> list[EnvSpec]:
    """Return Gymnasium's entry of each of the package's environments."""
    return [spec for spec in gymnasium.registry.values() if spec.namespace == "dhmara"]


def all_pages() -> dict[str, str]:
    """Return the environments' pages, the page that lists them, and the gallery."""
    pages, rows = {}, []
    for spec in specs():
        env, name = _made(spec), _page_name(spec)
        pages[f"ids/{name}"] = _environment(spec, env)
        rows.append([f"[`{spec.id}`]({name})", _purpose(spec)])
    pages["ids/index.md"] = page(
        "# Environment ids",
        "Importing `dhmara_gym` registers these ids with Gymnasium. [The guide to the "
        "environments](../environments.md) describes what they have in common.",
        table(["Id", "What it is for"], rows),
        toctree(map(_page_name, specs())),
    )
    return pages | {"gallery.md": _gallery()}


def _made(spec: EnvSpec) -> FarmEnv:
    env = gymnasium.make(spec).unwrapped
    assert isinstance(env, FarmEnv)
    return env


def _page_name(spec: EnvSpec) -> str:
    return f"{spec.name}-v{spec.version}.md"


def _scenario(spec: EnvSpec) -> str:
    """Return the name of an environment's scenario, or its id if it draws random farms."""
    return str(spec.kwargs.get("scenario", spec.id))


def _picture(scenario: str) -> str:
    return f"pictures/{scenario.removeprefix('dhmara/')}.png"


def _by_field(spec: EnvSpec) -> bool:
    return load_env_creator(str(spec.entry_point)) is FieldByFieldEnv


def _purpose(spec: EnvSpec) -> str:
    if _by_field(spec):
        return "A step decides the dose of one field. Stock learners do best here, and any scenario fits."
    if farms := RANDOM_FARMS.get(_scenario(spec)):
        kind = "with several crops" if farms.mixed else "with wheat"
        if farms.size > POOL_SIZE:
            return f"Every season is on a new random farm {kind}."
        return f"Every season is on one of {farms.size:,} random farms {kind}."
    return PURPOSES.get(_scenario(spec), "")


def _environment(spec: EnvSpec, env: FarmEnv) -> str:
    scenario, layout = _scenario(spec), env.farm.layout
    drawn = scenario in RANDOM_FARMS
    defaults = {name: value.default for name, value in inspect.signature(FarmEnv).parameters.items()}
    defaults |= {name: value.default for name, value in inspect.signature(type(env)).parameters.items()}
    defaults |= spec.kwargs
    meanings = argument_meanings()
    arguments = [[f"`{name}`", f"`{defaults[name]!r}`", meanings[name]] for name in _arguments(env)]
    levels = ", ".join(f"{dose:g}" for dose in env.farm.doses[:, 0])
    if _by_field(spec):
        action = "An action is the dose level of the field in turn, and the driest field comes first."
        observation = (
            "The observation describes the field in turn, what is left of the day's capacity, and the farm. "
            "[The guide to training](../training.md) lists its features."
        )
    else:
        action = f"An action has a dose level for each of the {layout.fields:,} fields, and plays one day."
        observation = page(
            f"The observation has the farm's {len(layout.farm)} features, and then {len(layout.field)} "
            "for each field in turn. [The guide](../environments.md) gives their meanings and scales.",
            table(
                ["Part", "Features"], [["Farm", _names(layout.farm)], ["Each field", _names(layout.field)]]
            ),
        )
    spaces = [
        ["Action space", f"`{_space(env.action_space)}`"],
        ["Observation space", f"`{_space(env.observation_space)}`"],
        ["Native vector form", "yes" if spec.vector_entry_point else "no"],
    ]
    return page(
        f"# {spec.name}-v{spec.version}",
        _purpose(spec),
        f"![The fields and the machines' visits on a dry day](../{_picture(scenario)})",
        fenced("python", f'import gymnasium\n\nenv = gymnasium.make("dhmara_gym:{spec.id}")'),
        table(["Property", "Value"], spaces),
        "## The farm",
        "Fields, soils, machines, prices and climate differ from farm to farm, and the picture shows one of "
        "them. The training split and the test split have different farms."
        if drawn
        else _facts(env.scenario),
        "## Action",
        f"{action} The levels, from 0 on, stand for {levels} mm of water. A request that the machines or the "
        "budget cannot serve is lowered.",
        "## Observation",
        observation,
        "## Reward",
        REWARDS[defaults["reward_mode"]],
        "## Episode",
        "An episode is one growing season. It terminates when all fields are finished, or on the season's "
        "last day, and it is never truncated.",
        "## Arguments",
        table(["Argument", "Default", "Meaning"], arguments),
    )


def _arguments(env: FarmEnv) -> list[str]:
    """List an environment's arguments. One with `**arguments` passes the rest on to `FarmEnv`."""
    own = inspect.signature(type(env)).parameters
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in own.values()):
        return list(own)
    return [name for name in inspect.signature(FarmEnv).parameters if name not in ("scenario", "weather")]


def argument_meanings() -> dict[str, str]:
    """Return the description of each argument in the docstring of `FarmEnv`."""
    section = inspect.cleandoc(FarmEnv.__doc__ or "").partition("Args:\n")[2].partition("\n\n")[0]
    return dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", section, re.M))


def _names(names: tuple[str, ...]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _space(space: Any) -> str:
    """Describe a space without listing the bounds of each entry."""
    if isinstance(space, gymnasium.spaces.MultiDiscrete):
        return f"MultiDiscrete([{space.nvec[0]}] * {len(space.nvec)})"
    if isinstance(space, gymnasium.spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape}, {space.dtype})"
    return str(space)


def _facts(scenario: Scenario) -> str:
    """Tabulate a scenario's fields, machines, water, weather and season."""
    farm, settings = scenario.farm, scenario.settings
    crops: Counter[str] = Counter()
    for group in settings.fields:
        crops[group.crop.name if group.model is None else "a model other than LINTUL2"] += group.count
    area, budget, weather = farm.area.sum(), farm.budget[0], settings.weather
    daily = farm.slots * sum(
        group.count * group.per_visit(farm.slots, len(farm.budget))[0] for group in settings.machines
    )
    limit = f"at most {budget / area:.0f} mm in a season" if np.isfinite(budget) else "without a budget"
    rows = [
        ["Scenario", f"`{farm.name}`"],
        ["Fields", f"{len(farm.area):,}, with {area:,.0f} ha in all"],
        ["Crops", ", ".join(f"{crop} on {count:,} fields" for crop, count in crops.items())],
        ["Machines", f"{len(farm.machine_names)}, enough to give the whole farm {daily / area:.1f} mm a day"],
        ["Water", f"€{farm.resource_price[0]:g} per mm·ha, {limit}"],
        ["Weather", f"`{weather.kind}` seasons of `{weather.station}`, with a {weather.forecast} forecast"],
        ["Season", f"from day {settings.season.start_day} to day {settings.season.end_day - 1} of the year"],
    ]
    return table(["Property", "Value"], rows)


def _gallery() -> str:
    parts = [
        "# Gallery of tasks",
        "These are the tasks of [the benchmark](benchmark.md). Each picture shows a dry day of a training "
        "season, while a simple rule waters the farm. Brown fields are dry and blue ones are moist. "
        "[The guide to the pictures](pictures.md) explains the rest.",
    ]
    by_scenario = {_scenario(spec): spec for spec in specs() if not _by_field(spec)}
    for name, suite in SUITES.items():
        low, high = suite.anchors
        parts += [
            f"## The suite `{name}`",
            f"Each task has {suite.seasons} test seasons. The policy `{low}` scores 0, and `{high}` 100.",
        ]
        for task in suite.tasks:
            scenario = RANDOM_TASKS.get(task, task)
            spec, purpose = by_scenario.get(scenario), PURPOSES.get(task, "")
            if task in FARM_NAMES:
                purpose = f"The task plays {FARMS} random farms that no agent may train on."
            if spec:
                purpose += f" Train for it on [`{spec.id}`](ids/{_page_name(spec)})."
            parts += [
                f"### {task}",
                purpose,
                f"[![The farm of {task} on a dry day]({_picture(scenario)})](ids/{_page_name(spec)})"
                if spec
                else f"![The farm of {task} on a dry day]({_picture(scenario)})",
                "" if task in FARM_NAMES else _facts(dhmara_gym.load_scenario(task)),
            ]
    return page(*parts)


def draw_all(folder: Path) -> None:
    """Draw the pictures of all these pages, except those that are newer than the package's code."""
    package = Path(dhmara_gym.__file__).parent
    code = [Path(__file__), *package.rglob("*.py"), *package.rglob("*.toml")]
    changed = max(path.stat().st_mtime for path in code)
    tasks = [RANDOM_TASKS.get(task, task) for suite in SUITES.values() for task in suite.tasks]
    for scenario in dict.fromkeys([*map(_scenario, specs()), *tasks]):
        path = folder / _picture(scenario)
        if not path.exists() or path.stat().st_mtime < changed:
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as scratch:
                Image.fromarray(on_a_dry_day(scenario).render()).save(scratch, "PNG", compress_level=3)


def on_a_dry_day(scenario: str) -> FarmEnv:
    """Play training seasons with a simple rule, until the machines work on a dry day of grown crops."""
    env = FarmEnv(scenario, render_mode="rgb_array")
    for seed in range(TRIED_SEASONS):
        env.reset(seed=seed)
        level, ended = len(env.farm.doses) // 2, False
        while not ended:
            fields = env.view().fields
            grown = fields.products.any(axis=1).mean() > 0.5 and fields.development.mean() > 0.35
            _, _, ended, _, info = env.step(level * (fields.moisture < 0.35) * (fields.development > 0.3))
            if grown and info["visits"] and not ended and fields.moisture.mean() < DRY:
                return env
    return env
