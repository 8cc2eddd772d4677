"""This module defines `benchmark`, which plays every policy on every task of a suite."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_baselines.benchmarking import protocol
from dhmara_baselines.benchmarking.protocol import SeasonSet, check_first_season, reference_profits
from dhmara_baselines.benchmarking.scores import Benchmark, Profits, TaskProfits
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
from dhmara_gym.support.arguments import check_count

MAX_RUNS = 100
FEW_RUNS = 3  # with fewer, the runs say little about the spread of a method

log = logging.getLogger("dhmara_gym")


def benchmark(
    policies: Sequence[Any] | Mapping[str, Any],
    *,
    suite: str = "wheat",
    validation: bool = False,
    runs: int | None = None,
    quick: bool = False,
    tasks: Sequence[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    solver: str | None = "auto",
    workers: int | None = None,
    journal: str | Path | Journal | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Benchmark:
    """Score policies on a suite of tasks. See docs/benchmark.md.

    Args:
        policies: Whatever `compare` takes. In place of one policy for all tasks, a label may have one for
            each, as a dictionary by task or as a name or path with "{task}" in it. A label may also have
            several training runs, as a list or as a name or path with "{run}" in it.
        suite: "wheat", "crops" or "transfer".
        validation: Whether to play training weather and training farms, as you should while you tune.
        runs: The number of training runs. "{run}" stands for 0, 1 and so on.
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
    parts = protocol.season_sets(_checked_tasks(tasks, suite), quick, suite, validation)
    scenarios = {part.scenario: shipped_scenario(part.scenario) for part in parts}
    entries = by_run(by_label(policies), runs)
    if stray := [label for label in options or {} if label not in entries]:
        raise unknown("policy in the options:", stray[0], entries)
    named = {run: policy for entry in entries.values() for run, policy in entry.items()}
    run_options = {run: given for label, given in (options or {}).items() for run in entries[label]}
    eligible = _eligible(entries, parts, scenarios, run_options, solver)
    for label, entry in entries.items():
        if label not in entry and len(entry) < FEW_RUNS:
            log.warning(
                "policy %s has fewer than %d runs, so its interval says little about another training",
                label,
                FEW_RUNS,
            )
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
                options={label: given for label, given in run_options.items() if label in playing},
                solver=solver,
                split=part.split,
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
    for table in [*generated.values(), *recorded.values()]:
        _join_runs(table, entries)
    speed = {label: float(np.mean([seconds[run] for run in entry])) for label, entry in entries.items()}
    versions = package_versions()
    return Benchmark(protocol.VERSION, quick, generated, recorded, speed, versions, suite, validation)


def by_run(named: dict[str, Any], runs: int | None) -> dict[str, dict[str, Any]]:
    """Return each label's training runs, under labels of their own. Any other policy keeps its label."""
    if runs is not None:
        check_count("runs", runs, 1, MAX_RUNS)
        if all(_filled(policy, "{run}", "0") is policy for policy in named.values()):
            raise InputError("runs needs a policy with {run} in its name or path, such as runs/{run}.zip")
    entries = {}
    for label, policy in named.items():
        if _filled(policy, "{run}", "0") is not policy:
            if runs is None:
                raise InputError(f"policy {label} has {{run}} in its name, so give the number of runs")
            policy = [_filled(policy, "{run}", str(run)) for run in range(runs)]
        if isinstance(policy, list | tuple):
            check_count(f"the runs of policy {label}", len(policy), 1, MAX_RUNS)
            entries[label] = {f"{label}, run {run}": each for run, each in enumerate(policy)}
        else:
            entries[label] = {label: policy}
    return entries


def _filled(policy: Any, placeholder: str, text: str) -> Any:
    """Fill a placeholder in a policy's name or path. A policy without it is returned as the same object."""
    if isinstance(policy, Mapping):
        filled = {task: _filled(each, placeholder, text) for task, each in policy.items()}
        return policy if all(filled[task] is policy[task] for task in policy) else filled
    if isinstance(policy, str | Path) and placeholder in str(policy):
        return str(policy).replace(placeholder, text)
    return policy


def _join_runs(table: TaskProfits, entries: dict[str, dict[str, Any]]) -> None:
    """Replace the profits of a policy's separate runs on a task by one entry."""
    for label, entry in entries.items():
        if label not in entry and entry.keys() <= table["policies"].keys():
            profits = [table["policies"].pop(run) for run in entry]
            table.setdefault("runs", {})[label] = profits
            table["policies"][label] = np.mean(profits, axis=0).tolist()


def for_task(policy: Any, task: str) -> Any:
    """Return the policy that plays a task, where a label may have a different one for each task."""
    if isinstance(policy, Mapping):
        if task not in policy:
            raise InputError(f"there is none for task {task}")
        return policy[task]
    return _filled(policy, "{task}", task)


def _checked_tasks(tasks: Sequence[str] | None, suite: str) -> tuple[str, ...]:
    known = protocol.suite_named(suite).tasks
    if isinstance(tasks, str) or (tasks is not None and not tasks):
        raise InputError(f"tasks must be a list of one or more of {', '.join(known)}")
    for task in tasks or ():
        if task not in known:
            raise unknown(f"task of the suite {suite}:", task, known)
    return tuple(tasks or known)


def _eligible(
    entries: dict[str, dict[str, Any]],
    parts: list[SeasonSet],
    scenarios: dict[str, Scenario],
    options: Mapping[str, Mapping[str, Any]],
    solver: str | None,
) -> dict[str, dict[str, Any]]:
    """Return the runs that play each task. A policy plays a task only if all its runs fit it."""
    eligible: dict[str, dict[str, Any]] = {part.task: {} for part in parts}
    for label, entry in entries.items():
        refusals = {}
        for task in eligible:
            farms = [scenarios[name] for name in dict.fromkeys(p.scenario for p in parts if p.task == task)]
            try:
                runs = {run: for_task(given, task) for run, given in entry.items()}
                own = options_by_label(runs, {run: options.get(run, {}) for run in runs}, solver)
                for run, policy in runs.items():
                    _check_fit(policy, own[run], farms)
                eligible[task] |= runs
            except InputError as error:
                refusals[task] = error
        if len(refusals) == len(eligible):
            raise InputError(f"policy {label}: {next(iter(refusals.values()))}")
        for task, refusal in refusals.items():
            log.warning("policy %s is not scored on %s, nor over the suite: %s", label, task, refusal)
    return eligible


def _check_fit(policy: Any, options: dict[str, Any], scenarios: list[Scenario]) -> None:
    for scenario in scenarios:
        if isinstance(policy, Policy) and policy.farm.name != scenario.farm.name:
            raise InputError(f"it was made for {policy.farm.name!r}; pass its class instead")
        check_farm(make_policy(policy, scenario, **options), scenario.farm)


@contextmanager
def without_notes() -> Iterator[None]:
    """Within the block, the package logs nothing."""
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before
