"""`benchmark`: every policy on every task of the suite."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.benchmarking.protocol import Leg
from dhmara_baselines.benchmarking.references import check_first_season, reference_profits
from dhmara_baselines.benchmarking.scores import Benchmark, Profits
from dhmara_baselines.comparison.fingerprint import package_versions
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.comparison.results import Comparison
from dhmara_baselines.comparison.run import by_label, compare, options_by_label, warn_of_changes
from dhmara_baselines.comparison.same_farm import check_farm
from dhmara_baselines.policy import Policy
from dhmara_baselines.registry import make_policy
from dhmara_baselines.rules.tuning import shipped_scenario
from dhmara_gym import InputError, Scenario
from dhmara_gym.errors import unknown

log = logging.getLogger("dhmara_gym")


def benchmark(
    policies: Sequence[Any] | Mapping[str, Any],
    *,
    quick: bool = False,
    tasks: Sequence[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    solver: str | None = "auto",
    workers: int | None = None,
    journal: str | Path | Journal | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Benchmark:
    """Score policies on the suite. See docs/benchmark.md.

    Args:
        policies: As for `compare`. In place of one policy for all tasks, a label may have one for each, as a
            dictionary by task or as a name or path with "{task}" in it.
        quick: Play only the first generated seasons of each task.
        tasks: Some of the tasks; by default all.
        options, solver, workers, journal, progress: As for `compare`.
    """
    chosen = _checked_tasks(tasks)
    legs = protocol.legs(chosen, protocol.QUICK_SEASONS if quick else protocol.SEASONS)
    scenarios = {leg.scenario: shipped_scenario(leg.scenario) for leg in legs}
    named = by_label(policies)
    entrants = _entrants(named, legs, scenarios, options or {}, solver)
    log_file = journal if journal is None or isinstance(journal, Journal) else Journal(journal)
    total, done = sum(leg.seasons * len(entrants[leg.task]) for leg in legs), 0

    def tell(finished: int, _: int) -> None:
        if progress is not None:
            progress(done + finished, total)

    changed = set() if log_file is None else log_file.changed

    def play(leg: Leg, report: Callable[[int, int], None] | None) -> Comparison:
        playing, scenario = entrants[leg.task], scenarios[leg.scenario]
        check_first_season(leg, scenario)
        with without_notes():  # the policies' caveats have been given once already
            return compare(
                scenario,
                playing,
                leg.seasons,
                leg.seed,
                options={label: given for label, given in (options or {}).items() if label in playing},
                solver=solver,
                deal_years=leg.recorded,
                workers=workers,
                journal=log_file,
                progress=report,
            )

    results: dict[Leg, Comparison] = {}
    doubtful: list[Leg] = []  # resumed before a later scenario showed that a policy had changed
    for leg in (leg for leg in legs if entrants[leg.task]):
        known, earlier = set(changed), list(results)
        results[leg] = play(leg, tell)
        done += leg.seasons * len(entrants[leg.task])
        if log_file is not None and changed != known:
            warn_of_changes(log_file, known)
            doubtful = earlier
    results |= {leg: play(leg, None) for leg in doubtful}

    generated: Profits = {leg.task: {"anchors": {}, "policies": {}} for leg in legs}
    recorded: Profits = {leg.task: {"anchors": {}, "policies": {}} for leg in legs if leg.recorded}
    seconds: dict[str, list[float]] = {label: [] for label in named}
    for leg, result in results.items():
        table = (recorded if leg.recorded else generated)[leg.task]
        for anchor, profits in reference_profits(leg).items():
            table["anchors"].setdefault(anchor, []).extend(profits)
        for label in result.seasons:
            table["policies"].setdefault(label, []).extend(result.values(label).tolist())
            seconds[label] += result.values(label, "seconds_per_decision").tolist()
    speed = {label: sum(times) / len(times) for label, times in seconds.items()}
    return Benchmark(protocol.VERSION, quick, generated, recorded, speed, package_versions())


def for_task(policy: Any, task: str) -> Any:
    """The one of a label's policies that plays a task."""
    if isinstance(policy, Mapping):
        if task not in policy:
            raise InputError(f"there is none for task {task}")
        return policy[task]
    return str(policy).replace("{task}", task) if isinstance(policy, str | Path) else policy


def _checked_tasks(tasks: Sequence[str] | None) -> tuple[str, ...]:
    if isinstance(tasks, str) or (tasks is not None and not tasks):
        raise InputError(f"tasks must be a list of one or more of {', '.join(protocol.TASKS)}")
    for task in tasks or ():
        if task not in protocol.TASKS:
            raise unknown("task", task, protocol.TASKS)
    return tuple(tasks or protocol.TASKS)


def _entrants(
    named: dict[str, Any],
    legs: list[Leg],
    scenarios: dict[str, Scenario],
    options: Mapping[str, Mapping[str, Any]],
    solver: str | None,
) -> dict[str, dict[str, Any]]:
    """For each task, the policies that can be made for it. One that fits no task is an error."""
    if stray := [label for label in options if label not in named]:
        raise unknown("policy in the options:", stray[0], named)
    entrants: dict[str, dict[str, Any]] = {leg.task: {} for leg in legs}
    for label, given in named.items():
        refusals = {}
        for task in entrants:
            try:
                policy = for_task(given, task)
                own = options_by_label({label: policy}, {label: options.get(label, {})}, solver)[label]
                for name in dict.fromkeys(leg.scenario for leg in legs if leg.task == task):
                    if isinstance(policy, Policy) and policy.farm.name != name:
                        raise InputError(f"it was made for {policy.farm.name!r}; pass its class instead")
                    check_farm(make_policy(policy, scenarios[name], **own), scenarios[name].farm)
                entrants[task][label] = policy
            except InputError as error:
                refusals[task] = error
        if len(refusals) == len(entrants):
            raise InputError(f"policy {label}: {next(iter(refusals.values()))}")
        for task, refusal in refusals.items():
            log.warning("policy %s is not scored on %s, nor over the suite: %s", label, task, refusal)
    return entrants


@contextmanager
def without_notes() -> Iterator[None]:
    """Within the block, the package logs nothing."""
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before
