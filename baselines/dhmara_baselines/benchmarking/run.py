"""This module defines `benchmark`, which plays every policy on every task of the suite."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.benchmarking.protocol import SeasonSet, check_first_season, reference_profits
from dhmara_baselines.benchmarking.scores import Benchmark, Profits
from dhmara_baselines.comparison.fingerprint import package_versions
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.comparison.results import Comparison
from dhmara_baselines.comparison.run import by_label, compare, options_by_label, warn_of_changes
from dhmara_baselines.comparison.season import check_farm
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
        policies: Whatever `compare` takes. In place of one policy for all tasks, a label may have one for
            each, as a dictionary by task or as a name or path with "{task}" in it.
        quick: Whether to play only the first generated seasons of each task.
        tasks: Some of the tasks; by default all.
        options: For each label, that policy's options.
        solver: The solver of every policy that takes one and has none in its options.
        workers: The number of processes; by default one for each core. Results do not depend on it.
        journal: A file that keeps finished seasons, so that the same call resumes after an interruption.
        progress: A function that is called with the number of finished seasons and their total.

    Returns:
        Every policy's profit in every season, from which the scores follow.
    """
    chosen = _checked_tasks(tasks)
    parts = protocol.season_sets(chosen, protocol.QUICK_SEASONS if quick else protocol.SEASONS)
    scenarios = {part.scenario: shipped_scenario(part.scenario) for part in parts}
    named = by_label(policies)
    eligible = _eligible(named, parts, scenarios, options or {}, solver)
    log_file = journal if journal is None or isinstance(journal, Journal) else Journal(journal)
    total, done = sum(part.seasons * len(eligible[part.task]) for part in parts), 0

    def tell(finished: int, _: int) -> None:
        if progress is not None:
            progress(done + finished, total)

    changed = set() if log_file is None else log_file.changed

    def play(part: SeasonSet, report: Callable[[int, int], None] | None) -> Comparison:
        playing, scenario = eligible[part.task], scenarios[part.scenario]
        check_first_season(part, scenario)
        with without_notes():  # the policies' caveats have been given once already
            return compare(
                scenario,
                playing,
                part.seasons,
                part.seed,
                options={label: given for label, given in (options or {}).items() if label in playing},
                solver=solver,
                deal_years=part.recorded,
                workers=workers,
                journal=log_file,
                progress=report,
            )

    results: dict[SeasonSet, Comparison] = {}
    to_repeat: list[SeasonSet] = []  # resumed before a later scenario showed that a policy had changed
    for part in (part for part in parts if eligible[part.task]):
        known, earlier = set(changed), list(results)
        results[part] = play(part, tell)
        done += part.seasons * len(eligible[part.task])
        if log_file is not None and changed != known:
            warn_of_changes(log_file, known)
            to_repeat = earlier
    results |= {part: play(part, None) for part in to_repeat}

    generated: Profits = {part.task: {"anchors": {}, "policies": {}} for part in parts}
    recorded: Profits = {part.task: {"anchors": {}, "policies": {}} for part in parts if part.recorded}
    seconds: dict[str, list[float]] = {label: [] for label in named}
    for part, result in results.items():
        table = (recorded if part.recorded else generated)[part.task]
        for anchor, profits in reference_profits(part).items():
            table["anchors"].setdefault(anchor, []).extend(profits)
        for label in result.seasons:
            table["policies"].setdefault(label, []).extend(result.values(label).tolist())
            seconds[label] += result.values(label, "seconds_per_decision").tolist()
    speed = {label: sum(times) / len(times) for label, times in seconds.items()}
    return Benchmark(protocol.VERSION, quick, generated, recorded, speed, package_versions())


def for_task(policy: Any, task: str) -> Any:
    """Return the policy that plays a task, where a label may have a different one for each task."""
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


def _eligible(
    named: dict[str, Any],
    parts: list[SeasonSet],
    scenarios: dict[str, Scenario],
    options: Mapping[str, Mapping[str, Any]],
    solver: str | None,
) -> dict[str, dict[str, Any]]:
    """Return the policies that can be made for each task. One that fits no task is an error."""
    if stray := [label for label in options if label not in named]:
        raise unknown("policy in the options:", stray[0], named)
    eligible: dict[str, dict[str, Any]] = {part.task: {} for part in parts}
    for label, given in named.items():
        refusals = {}
        for task in eligible:
            try:
                policy = for_task(given, task)
                own = options_by_label({label: policy}, {label: options.get(label, {})}, solver)[label]
                for name in dict.fromkeys(part.scenario for part in parts if part.task == task):
                    if isinstance(policy, Policy) and policy.farm.name != name:
                        raise InputError(f"it was made for {policy.farm.name!r}; pass its class instead")
                    check_farm(make_policy(policy, scenarios[name], **own), scenarios[name].farm)
                eligible[task][label] = policy
            except InputError as error:
                refusals[task] = error
        if len(refusals) == len(eligible):
            raise InputError(f"policy {label}: {next(iter(refusals.values()))}")
        for task, refusal in refusals.items():
            log.warning("policy %s is not scored on %s, nor over the suite: %s", label, task, refusal)
    return eligible


@contextmanager
def without_notes() -> Iterator[None]:
    """Within the block, the package logs nothing."""
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before
