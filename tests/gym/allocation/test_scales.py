"""Whatever the units and the spread of the numbers, a plan is as good as its gap says."""

import numpy as np
import pytest

from dhmara_gym import InputError, allocate, check_schedule
from dhmara_gym.allocation import dp, patterns

SOLVERS = ["scip", "scip by counts", "scip without dp", "bilinear"]


def problem(rng, change, factor):
    values, doses = np.sort(rng.random((4, 3)), axis=1), np.tile([[0.0], [1], [3]], (4, 1, 1))
    capacity, cost = np.array([[1.0, 2]]), np.array([0.05, 0.08])
    changed = {
        "money": [values, cost],
        "costs": [cost],
        "one cost": [cost[:1]],
        "one bid": [values[0, 2:]],
        "water": [doses, capacity],
        "one capacity": [capacity[:, 1]],
        "one dose": [doses[0, 1]],
    }
    for part in changed.get(change, []):
        part *= factor
    if change == "bonus for one":
        values[0, 1:] += factor
    if change == "bonus for all":
        values[:, 1:] += factor
    if change == "no zero bid":
        doses[0, 0] = 1
        values[0] += factor
    return values, doses, capacity, cost, 2


CASES = [
    *((change, factor) for change in ("money", "water") for factor in (1e-30, 1e-9, 1e9, 1e30)),
    *((change, factor) for change in ("costs", "one cost", "one bid") for factor in (1e-12, 1e12, 1e25)),
    *((change, factor) for change in ("one capacity", "one dose") for factor in (1e-12, 1e25)),
    *(
        (change, factor)
        for change in ("bonus for one", "bonus for all", "no zero bid")
        for factor in (1e7, 1e12)
    ),
    ("one bid", -1e12),
]


@pytest.mark.filterwarnings("ignore:SCIP could not prove")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("change", "factor"), CASES)
def test_the_gap_covers_the_distance_to_the_optimum(solver, change, factor, monkeypatch):
    rng = np.random.default_rng(0)
    problems = [problem(rng, change, factor) for _ in range(2)]
    optima = [allocate(*each, solver="dp").objective for each in problems]
    if solver == "scip by counts":
        monkeypatch.setattr(patterns, "MAX_PATTERNS", -1)
    if solver == "scip without dp":
        monkeypatch.setattr(dp, "MAX_TRANSITIONS", -1)
    for each, optimum in zip(problems, optima, strict=True):
        try:
            plan = allocate(*each, solver=solver.split()[0])
        except InputError as error:
            assert (solver, factor) == ("bilinear", 1e-12)
            assert "within SCIP's tolerance" in str(error)
            continue
        assert optimum - plan.objective <= plan.gap * max(abs(plan.objective), 1e-9) + 4e-15 * abs(optimum)
        assert check_schedule(plan.choice, plan.assignments, plan.deliveries, each[1], each[2]) == []
        if solver in ("scip", "bilinear") or change in ("money", "water"):
            assert plan.gap == 0


def test_numbers_that_could_overflow_are_refused():
    with pytest.raises(InputError, match=r"values must be at most 1e\+100"):
        allocate([[-1e308, 1e308]], [[[0], [1]]], [[1]], [0], 1)
