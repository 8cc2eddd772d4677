import itertools
import pickle

import numpy as np
import pytest

from dhmara_gym import InfeasibleError, InputError, allocate, check_schedule
from dhmara_gym.allocation import patterns

SOLVERS = ["dp", "scip", "bilinear"]


def random_problem(rng):
    m, n, r, s, q = (int(rng.integers(1, top + 1)) for top in (4, 3, 2, 3, 2))
    capacity = rng.choice([0, 0.5, 1, 1, 1.5, 2.25], size=(r, n))
    doses = rng.choice([0, 0.3, 0.5, 1, 1.25, 2, 3], size=(m, s + 1, r))
    doses[rng.random(m) < 0.9, rng.integers(s + 1)] = 0
    visit_cost = rng.choice([0, 0.4, 1.5], size=n) * rng.integers(2)
    return rng.normal(size=(m, s + 1)) * 3 + doses.sum(axis=2), doses, capacity, visit_cost, q


def brute_force(values, doses, capacity, visit_cost, slots):
    """Try every timetable, slot by slot. It does not rely on slots being interchangeable."""
    m, n = len(values), len(visit_cost)
    matchings = []
    for targets in itertools.product(range(-1, m), repeat=n):
        table = np.array(targets)[:, None] == np.arange(m)
        if table.sum(axis=0).max() <= 1:
            matchings.append(table.astype(int))
    counts = np.array([sum(day) for day in itertools.combinations_with_replacement(matchings, slots)])
    carried = np.einsum("rn,tnm->tmr", capacity, counts)
    servable = (doses <= carried[:, :, None] + 1e-9).all(axis=3)
    return (
        np.where(servable, values, -np.inf).max(axis=2).sum(axis=1) - counts.sum(axis=2) @ visit_cost
    ).max()


def assert_sound(plan, values, doses, capacity, visit_cost, slots):
    assert plan.assignments.shape == (slots, len(visit_cost), len(values))
    assert check_schedule(plan.choice, plan.assignments, plan.deliveries, doses, capacity) == []
    earned = (
        values[np.arange(len(values)), plan.choice].sum() - plan.assignments.sum(axis=(0, 2)) @ visit_cost
    )
    assert plan.objective == pytest.approx(earned)


@pytest.mark.parametrize("solver", [*SOLVERS, "scip without patterns"])
def test_solvers_agree_with_brute_force(solver, monkeypatch):
    if solver not in SOLVERS:
        monkeypatch.setattr(patterns, "MAX_PATTERNS", -1)
    rng, infeasible = np.random.default_rng(0), 0
    for _ in range(300):
        problem = random_problem(rng)
        best = brute_force(*problem)
        if best == -np.inf:
            infeasible += 1
            with pytest.raises(InfeasibleError, match="zero bid"):
                allocate(*problem, solver=solver.split()[0])
        else:
            plan = allocate(*problem, solver=solver.split()[0])
            assert (plan.objective, plan.gap) == (pytest.approx(best, abs=1e-6), 0)
            assert_sound(plan, *problem)
    assert 5 < infeasible < 100


def test_pruning_keeps_the_optimum_among_many_clients(monkeypatch):
    rng = np.random.default_rng(1)
    problems = []
    for _ in range(15):
        doses = np.arange(4)[None, :, None] * rng.choice([0.5, 1, 1.5], size=(40, 1, 1))
        problems.append(
            (rng.normal(size=(40, 4)), doses, np.array([[1, 1, 2.5]]), np.array([0.1, 0.1, 0.3]), 3)
        )
    pruned = [allocate(*problem, solver="dp") for problem in problems]
    monkeypatch.setattr(patterns, "MAX_PATTERNS", -1)
    for plan, problem in zip(pruned, problems, strict=True):
        assert plan.objective == pytest.approx(allocate(*problem).objective)
        assert_sound(plan, *problem)


def big_fleet(clients=60, machines=14, slots=4):
    rng = np.random.default_rng(2)
    doses = np.arange(5)[None, :, None] * rng.uniform(1, 3, size=(clients, 1, 1))
    values = doses[..., 0] * rng.uniform(0.9, 1.1, size=(clients, 5))
    return values, doses, rng.uniform(1, 3, size=(1, machines)), rng.uniform(0, 0.3, machines), slots


def test_dp_refuses_a_large_fleet_and_points_to_scip():
    with pytest.raises(InputError, match="use solver 'scip'"):
        allocate(*big_fleet(), solver="dp")
    problem = big_fleet(clients=20, slots=1)
    assert_sound(allocate(*problem, solver="auto"), *problem)


@pytest.mark.parametrize("solver", ["scip", "bilinear"])
@pytest.mark.parametrize("seconds", [0, 0.3])
def test_a_time_limit_gives_a_feasible_plan_and_its_gap(solver, seconds):
    problem = big_fleet()
    with pytest.warns(RuntimeWarning, match="time limit"):
        plan = allocate(*problem, solver=solver, time_limit=seconds)
    assert 0 < plan.gap < np.inf
    assert_sound(plan, *problem)


def test_a_full_day_is_laid_out_without_clashes():
    rng = np.random.default_rng(3)
    for _ in range(20):
        doses = np.tile(np.arange(13.0)[None, :, None], (5, 1, 1))
        problem = doses[..., 0] + rng.random((5, 13)), doses, np.array([[1, 1, 2, 2.0]]), np.zeros(4), 6
        assert_sound(allocate(*problem, solver="dp"), *problem)


@pytest.mark.parametrize("solver", SOLVERS)
def test_rounding_does_not_make_a_dose_unservable(solver):
    plan = allocate([[0, 1]], [[[0], [0.1 + 0.2]]], [[0.3]], [0], 1, solver=solver)
    assert pickle.loads(pickle.dumps(plan)).choice.tolist() == [1]


@pytest.mark.parametrize("solver", ["dp", "scip"])
def test_a_farm_without_machines_gets_its_zero_bids(solver):
    plan = allocate([[0, 1]], [[[0], [1]]], np.zeros((1, 0)), [], 2, solver=solver)
    assert (plan.choice.tolist(), plan.schedule) == ([0], [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": [[0, np.nan]]}, "values must be finite"),
        ({"values": [[0, 1, 2]]}, "values has shape"),
        ({"doses": [[0, 1]]}, r"doses must have shape \(m, s, r\)"),
        ({"doses": [[[0], [-1]]]}, "doses must not be negative"),
        ({"capacity": [[1, 2]]}, "capacity has shape"),
        ({"visit_cost": ["free"]}, "visit_cost must be an array of numbers"),
        ({"slots": 1.5}, "slots must be a whole number"),
        ({"slots": 10**9}, "from 1 to 96"),
        ({"solver": "scipp"}, "did you mean 'scip'"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"values": [[0, 1]], "doses": [[[0], [1]]], "capacity": [[1]], "visit_cost": [0], "slots": 1}
    with pytest.raises(InputError, match=message):
        allocate(**good | change)


@pytest.mark.parametrize(
    ("choice", "assignments", "deliveries", "broken"),
    [
        ([1, 0], [[1, 0], [0, 0]], [1, 0], []),
        ([1, 3], [[1, 0], [0, 0]], [1, 0], ["(4)"]),
        ([1, 0], [[1, 1], [0, 0]], [1, 0], ["(5a)"]),
        ([0, 0], [[1, 0], [1, 0]], [0, 0], ["(5b)"]),
        ([2, 0], [[1, 0], [0, 0]], [2, 0], ["(7)"]),
        ([1, 1], [[1, 0], [0, 0]], [1, 1], ["(8)"]),
        ([2, 0], [[0, 0], [1, 0]], [1, 0], ["(11)"]),
    ],
)
def test_the_checker_names_each_broken_constraint(choice, assignments, deliveries, broken):
    doses = np.tile([[0], [1], [2]], (2, 1, 1))
    found = check_schedule(choice, [assignments], [[deliveries]], doses, [[1, 2]])
    assert [text.split()[0] for text in found] == broken
