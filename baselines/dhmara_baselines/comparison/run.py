"""`compare`: the same seasons for every policy."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from dhmara_baselines.agent import Agent
from dhmara_baselines.bidding.projection import cores
from dhmara_baselines.comparison.fingerprint import fingerprint, package_versions, plain
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.comparison.results import Comparison
from dhmara_baselines.comparison.workers import Job, Task, play_locally
from dhmara_baselines.registry import make_policy, option_names
from dhmara_gym import InputError, load_scenario
from dhmara_gym.allocation.allocator import SOLVERS
from dhmara_gym.errors import unknown
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.support.arguments import check_count

MAX_SEASONS = 100_000
TRACED_SEASONS = 3


def compare(
    scenario: ScenarioLike,
    policies: Sequence[Any] | Mapping[str, Any],
    seasons: int = 200,
    seed: int = 0,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    solver: str | None = None,
    split: str = "test",
    deal_years: bool = False,
    reference: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    journal: str | Path | Journal | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Play every policy on the seasons of seeds `seed`, `seed + 1`, and so on.

    Args:
        scenario: A name, file, dictionary or `Scenario`.
        policies: Whatever `make_policy` takes, as a list or as a dictionary by label.
        options: For each label, that policy's options.
        solver: For every policy that takes one and has none in its options.
        split: "test", or "train" for tuning.
        deal_years: Play the recorded years in turn, where each seed would draw one.
        reference: The label to take differences to; by default `multibid`, or else the first.
        workers: Processes; by default one for each core. Results do not depend on it.
        ray: "local" or a Ray cluster's address, to play the seasons there.
        journal: A file that keeps finished seasons, so that the same call resumes after an interruption.
        progress: Called with the seasons finished and the total.
    """
    check_count("seasons", seasons, 1, MAX_SEASONS)
    check_count("seed", seed, 0, 2**62)
    workers = cores() if workers is None else workers
    check_count("workers", workers, 1, 1024)
    loaded = load_scenario(scenario)
    years = loaded.source(split).real.years
    named = by_label(policies)
    chosen = options_by_label(named, options or {}, solver)
    reference = reference or ("multibid" if "multibid" in named else next(iter(named)))
    if reference not in named:
        raise unknown("reference policy", reference, named)

    log = journal if journal is None or isinstance(journal, Journal) else Journal(journal)
    job = Job.of(
        loaded, split, {label: make_policy(named[label], loaded, **chosen[label]) for label in named}
    )
    seeds = list(range(seed, seed + seasons))
    tasks = [
        Task(label, seed + index, index < TRACED_SEASONS, years[index % len(years)] if deal_years else None)
        for index in range(seasons)
        for label in named
    ]
    done = {}
    if log is not None:
        prints = {label: fingerprint(loaded, split, named[label], chosen[label]) for label in named}
        keys = {task: _key(prints[task.label], task) for task in tasks}
        log.begin(keys.values())
        done = {task: log.seasons[key] for task, key in keys.items() if key in log.seasons}

    waiting = [task for task in tasks if task not in done]
    results: Any
    if ray is None:
        results = play_locally(job, waiting, workers)
    else:
        from dhmara_baselines.cluster import play_on_cluster

        results = play_on_cluster(job, waiting, ray)
    with closing(results):  # ends the workers, also when the loop's body fails
        for task, season in results:
            done[task] = season
            if log is not None:
                log.add(keys[task], season)
            if progress is not None:
                progress(len(done), len(tasks))

    return Comparison(
        scenario=plain(loaded.settings.model_dump(exclude_defaults=True))
        | {"name": loaded.farm.name, "weather": plain(loaded.settings.weather.model_dump())},
        split=split,
        seeds=seeds,
        policies={label: plain({"name": named[label], "options": chosen[label]}) for label in named},
        seasons={label: [done[task] for task in tasks if task.label == label] for label in named},
        reference=reference,
        packages=package_versions(),
    )


def _key(policy_print: str, task: Task) -> str:
    return f"{policy_print}-{task.seed}-{task.trace:d}" + (f"-{task.year}" if task.year else "")


def by_label(policies: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """The policies, each under a label of its own."""
    if isinstance(policies, str) or not policies:
        raise InputError("policies must be a list of one or more policies, such as ['none', 'multibid']")
    if isinstance(policies, Mapping):
        return dict(policies)
    labels = [
        str(p) if isinstance(p, str | Path | Agent) else getattr(p, "__name__", type(p).__name__)
        for p in policies
    ]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"policy {twice[0]} is listed twice; give each its own label")
    return dict(zip(labels, policies, strict=True))


def options_by_label(
    named: dict[str, Any], options: Mapping[str, Mapping[str, Any]], solver: str | None
) -> dict[str, dict[str, Any]]:
    """Each policy's options, with `solver` for those that take one."""
    for label in options:
        if label not in named:
            raise unknown("policy in the options:", label, named)
    if solver is not None and solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    chosen = {label: dict(options.get(label, {})) for label in named}
    for label, name in named.items():
        if solver is not None and "solver" in (option_names(name) or []):
            chosen[label].setdefault("solver", solver)
    return chosen
