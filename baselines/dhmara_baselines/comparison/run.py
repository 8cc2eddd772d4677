"""This module defines `compare`, which plays every policy on the same seasons."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dhmara_baselines.agent import Agent
from dhmara_baselines.bidding.projection import cores
from dhmara_baselines.comparison.agent_policy import seeded_globals
from dhmara_baselines.comparison.fingerprint import as_json_data, fingerprint, is_built_in, package_versions
from dhmara_baselines.comparison.journal import Journal
from dhmara_baselines.comparison.results import Comparison
from dhmara_baselines.comparison.season import SeasonResult
from dhmara_baselines.comparison.workers import SeasonRunner, SeasonSpec, play_locally
from dhmara_baselines.policy import Policy, Reference
from dhmara_baselines.registry import make_policy, option_names
from dhmara_gym import InputError, Scenario, load_scenario
from dhmara_gym.allocation.allocator import SOLVERS
from dhmara_gym.errors import unknown
from dhmara_gym.scenario.load import ScenarioLike, with_truth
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
    truth: str | Sequence[str] | None = None,
    workers: int | None = None,
    ray: str | None = None,
    journal: str | Path | Journal | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Play every policy on the same seasons.

    Args:
        scenario: A name, file, dictionary or `Scenario`.
        policies: Whatever `make_policy` takes, as a list or as a dictionary by label.
        seasons: The number of seasons.
        seed: The first season's seed. The others have `seed + 1`, `seed + 2` and so on.
        options: For each label, that policy's options.
        solver: The solver of every policy that takes one and has none in its options.
        split: "test", or "train" for tuning.
        deal_years: Whether to play the recorded years in turn. Otherwise each seed draws a year.
        reference: The label to take differences to; by default `multibid`, or else the first.
        truth: The crop model that grows the fields, in place of the scenario's own. With several, such as
            `["lintul2", "aquacrop"]`, the result is that of the first, and the others are in its `beside`.
        workers: The number of processes; by default one for each core. Results do not depend on it.
        ray: "local" or a Ray cluster's address, to play the seasons there.
        journal: A file that keeps finished seasons, so that the same call resumes after an interruption.
        progress: A function that is called with the number of finished seasons and their total.

    Returns:
        Every policy's result in every season.

    Example:
        >>> result = compare("tiny", ["none", "multibid"], seasons=3, solver="dp", workers=1)
        >>> result.seeds, result.reference
        ([0, 1, 2], 'multibid')
    """
    check_count("seasons", seasons, 1, MAX_SEASONS)
    check_count("seed", seed, 0, 2**62)
    workers = cores() if workers is None else workers
    check_count("workers", workers, 1, 1024)
    named = by_label(policies)
    chosen = options_by_label(named, options or {}, solver)
    reference = reference or ("multibid" if "multibid" in named else next(iter(named)))
    if reference not in named:
        raise unknown("reference policy", reference, named)
    log = journal if journal is None or isinstance(journal, Journal) else Journal(journal)
    scenarios = _by_truth(load_scenario(scenario), truth)
    runners = [_runner(loaded, split, named, chosen, len(scenarios) > 1) for loaded in scenarios]
    if any(reference not in runner.policies for runner in runners):
        raise InputError(f"policy {reference} cannot play in every crop model; choose another reference")
    total, finished = seasons * sum(len(runner.policies) for runner in runners), 0

    def tell(before: int, done: int) -> None:
        if progress is not None:
            progress(before + done, total)

    results = []
    for runner in runners:
        loaded, years = runner.scenario, runner.scenario.source(split).real.years
        specs = [
            SeasonSpec(label, seed + k, k < TRACED_SEASONS, years[k % len(years)] if deal_years else None)
            for k in range(seasons)
            for label in runner.policies
        ]
        given = {label: {"name": named[label], "options": chosen[label]} for label in runner.policies}
        done = _play(runner, specs, given, workers, ray, log, partial(tell, finished))
        finished += len(specs)
        results.append(
            Comparison(
                scenario=as_json_data(loaded.settings.model_dump(exclude_defaults=True))
                | {"name": loaded.farm.name, "weather": as_json_data(loaded.settings.weather.model_dump())},
                split=split,
                seeds=list(range(seed, seed + seasons)),
                policies={label: as_json_data(policy) for label, policy in given.items()},
                seasons={label: [done[spec] for spec in specs if spec.label == label] for label in given},
                reference=reference,
                packages=package_versions(),
            )
        )
    further = [loaded.settings.truth for loaded in scenarios[1:]]
    return replace(results[0], beside=dict(zip(further, results[1:], strict=True)))


def _by_truth(scenario: Scenario, truth: str | Sequence[str] | None) -> list[Scenario]:
    """Return the scenario once for each crop model that is to grow its fields."""
    if truth is None:
        return [scenario]
    models = [truth] if isinstance(truth, str) else list(truth)
    if not models or len(set(models)) < len(models):
        raise InputError("truth must name one or more different crop models, such as lintul2 and aquacrop")
    return [with_truth(scenario, model) for model in models]


def _runner(
    scenario: Scenario, split: str, named: dict[str, Any], options: dict[str, dict[str, Any]], lenient: bool
) -> SeasonRunner:
    """Make the policies. If `lenient`, those that only LINTUL2 can serve are left out of other models."""
    made = {label: _make(named[label], scenario, options[label]) for label in named}
    if lenient and scenario.truth is not None:
        made = {label: policy for label, policy in made.items() if not isinstance(policy, Reference)}
    return SeasonRunner.of(scenario, split, made)


def _play(
    runner: SeasonRunner,
    specs: list[SeasonSpec],
    policies: dict[str, dict[str, Any]],
    workers: int,
    ray: str | None,
    log: Journal | None,
    progress: Callable[[int], None],
) -> dict[SeasonSpec, SeasonResult]:
    """Play the seasons that the journal does not hold yet. `policies` has each one's name and options."""

    def play(some: list[SeasonSpec]) -> closing[Any]:  # closing ends the workers, also after an error
        if ray is None:
            return closing(play_locally(runner, some, workers))
        from dhmara_baselines.cluster import play_on_cluster

        return closing(play_on_cluster(runner, some, ray))

    done = {}
    if log is not None:
        own = [label for label, policy in policies.items() if not is_built_in(**policy)]  # users' policies
        digests: dict[str, str] = {}
        for label, policy in policies.items():
            digest = fingerprint(runner.scenario, runner.split, **policy)
            # Two agents can differ in what no fingerprint covers, so they never share their seasons.
            digests[label] = f"{digest}-{label}" if label in own and digest in digests.values() else digest
        keys = {spec: _key(digests[spec.label], spec) for spec in specs}
        log.begin(keys.values())
        known = set(log.changed)
        _discard_if_changed(log, {spec: key for spec, key in keys.items() if spec.label in own}, play)
        warn_of_changes(log, known)
        done = {spec: log.seasons[key] for spec, key in keys.items() if key in log.seasons}

    with play([spec for spec in specs if spec not in done]) as results:
        for spec, season in results:
            done[spec] = season
            if log is not None:
                log.add(keys[spec], season)
            progress(len(done))
    return done


def _make(name: Any, scenario: Scenario, options: dict[str, Any]) -> Policy:
    """Make a policy with seeded global generators, in case its constructor draws from them."""
    option_names(name)  # imports the policy's module, and with it any torch that is to be seeded
    with seeded_globals(0):
        return make_policy(name, scenario, **options)


def _discard_if_changed(
    journal: Journal, keys: dict[SeasonSpec, str], play: Callable[[list[SeasonSpec]], closing[Any]]
) -> None:
    """Replay a few stored seasons of each policy, and discard all of its seasons if one goes differently.

    A user's agent may read files that no fingerprint covers, so only its behaviour shows that it changed.
    """
    stored = {spec: journal.seasons[key] for spec, key in keys.items() if key in journal.seasons}
    samples: list[SeasonSpec] = []
    for label in {spec.label for spec in stored} - journal.changed:
        own = [spec for spec in stored if spec.label == label]
        busiest = max(own, key=lambda spec: stored[spec].visits)
        poorest = min(own, key=lambda spec: stored[spec].profit)
        samples += {own[0], own[-1], busiest, poorest}  # in a wet season, any two agents may do nothing
    if samples:
        with play(samples) as results:
            journal.changed |= {spec.label for spec, season in results if _differ(season, stored[spec])}
    journal.discard(keys[spec] for spec in stored if spec.label in journal.changed)


def warn_of_changes(journal: Journal, known: set[str]) -> None:
    """Tell the user about each policy that was found to have changed, apart from those already `known`."""
    for label in sorted(journal.changed - known):
        logging.getLogger("dhmara_gym").warning(
            "%s: policy %s no longer plays as it did, so all its seasons are played again",
            journal.path,
            label,
        )


def _differ(one: SeasonResult, other: SeasonResult) -> bool:
    measures = ("profit", "yield_t_ha", "water_mm", "visits")
    return not all(math.isclose(getattr(one, name), getattr(other, name)) for name in measures)


def _key(policy_digest: str, spec: SeasonSpec) -> str:
    return f"{policy_digest}-{spec.seed}-{spec.trace:d}" + (f"-{spec.year}" if spec.year else "")


def by_label(policies: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """Return the policies as a dictionary, each under a label of its own."""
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
    """Return each policy's options, with `solver` added for those that take one."""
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
