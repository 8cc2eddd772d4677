"""Days that SCIP cannot finish: the heuristic, its bound, and stopping."""

import signal
import sys
import threading

import numpy as np
import pytest

from dhmara_gym import InfeasibleError, allocate, check_schedule
from dhmara_gym.allocation import bounded, heuristic, scip
from dhmara_gym.allocation.allocator import Allocator
from dhmara_gym.allocation.sensitivity import worth_of_one_more_visit


def crowded(seed=0, fields=200, machines=30):
    rng = np.random.default_rng(seed)
    doses = rng.uniform(1.5, 23, (fields, 1, 1)) * np.array([0, 10, 15, 20, 25, 30])[:, None]
    capacity = rng.uniform(25, 320, (1, machines))
    values = doses[..., 0] ** 0.9 * rng.uniform(1, 3, (fields, 1))
    return values, doses, capacity, capacity[0] * rng.uniform(0.22, 0.38, machines), 3


@pytest.fixture
def no_scip(monkeypatch):
    monkeypatch.setattr(scip, "Model", lambda: pytest.fail("SCIP was given a model that it cannot finish"))


def test_the_heuristic_and_its_bound_enclose_the_optimum():
    rng, optimal, infeasible = np.random.default_rng(0), 0, 0
    for _ in range(300):
        m, n, r, q = (int(rng.integers(1, top + 1)) for top in (8, 3, 2, 4))
        doses = rng.choice([0, 0.3, 0.5, 1, 1.25, 2, 3], size=(m, 3, r))
        doses[rng.random(m) < 0.85, 0] = 0
        values = rng.normal(size=(m, 3)) * 3 + doses.sum(axis=2)
        exact = Allocator(doses, rng.choice([0, 0.5, 1, 2.25], (r, n)), rng.choice([0, 0.4, 1.5], n), q, "dp")
        try:
            optimum = exact.solve(values).objective
        except InfeasibleError:
            optimum = -np.inf
        try:
            found = heuristic.solve(values, 1.0, exact.doses, exact.fleet).solution
        except InfeasibleError:
            assert optimum == -np.inf
            infeasible += 1
            continue
        assert found.fits(doses, exact.fleet)
        assert found.complete == (optimum > -np.inf)
        if found.complete:
            objective = found.objective(values, exact.fleet.cost)
            assert objective - 1e-9 <= optimum <= objective + found.shortfall + 1e-9
            optimal += optimum - objective < 1e-9
    assert infeasible > 5
    assert optimal > 0.9 * (300 - infeasible)


def test_a_search_that_is_cut_short_gives_back_its_visits_and_a_lower_bound():
    _, *problem, _ = crowded(machines=40)
    fleet = Allocator(*problem, 12).fleet
    supply, visits = heuristic.new_supply(fleet), np.zeros(40, np.int64)
    heuristic.set_prices(supply, fleet.capacity[:, 0] + 1e-3)
    price, least = heuristic.cheapest_cover(supply, np.array([2000.0]), np.inf, visits)
    assert 1999.99 < least < price == pytest.approx(visits @ supply.price)
    assert fleet.can_serve(visits[None], np.array([[2000.0]]))
    assert (supply.left == fleet.visits).all()


def test_a_crowded_farm_gets_a_close_plan_that_is_served_whole_and_one_note(no_scip, caplog):
    values, *problem = crowded()
    policy, environment = Allocator(*problem), Allocator(*problem, "auto")
    for seed in range(5):
        today = values * np.random.default_rng(seed).uniform(0.5, 1.5, (200, 1))
        plan = policy.solve(today)
        assert 0 < plan.gap < 0.05
        assert check_schedule(plan.choice, plan.assignments, plan.deliveries, *problem[:2]) == []
        served = environment.serve(plan.choice)
        assert (served.choice == plan.choice).all()
        assert served.objective(today, policy.fleet.cost) == plan.objective
    assert (policy.solve(today).choice == plan.choice).all()
    assert ["Plan.gap" in message for message in caplog.messages] == [True]


def test_a_request_that_plainly_does_not_fit_is_left_to_be_trimmed(no_scip):
    _, *problem = crowded()
    assert Allocator(*problem).serve(np.where(np.arange(200) < 80, 5, 0)) is None


def test_an_undecided_request_loses_only_what_did_not_fit(monkeypatch):
    monkeypatch.setattr(bounded, "BY_PATTERNS", (0, 0))
    monkeypatch.setattr(
        heuristic, "_find_multipliers", lambda plan, _: (np.zeros(2), np.inf, plan.must)
    )  # no proof
    allocator = Allocator(np.tile([[0], [1], [2]], (3, 1, 1)), [[3, 3, 1]], [1, 1, 1], 1)
    assert sorted(allocator.serve(np.array([2, 2, 2])).choice) == [1, 2, 2]


def test_scip_stops_at_its_node_limit(monkeypatch):
    values, *problem = crowded(fields=40, machines=8)
    monkeypatch.setattr(bounded, "BY_PATTERNS", (np.inf, 1))
    nodes, run = [], scip.run_interruptibly

    def counted(model, quick):
        run(model, quick)
        nodes.append(model.getNTotalNodes())

    monkeypatch.setattr(scip, "run_interruptibly", counted)
    plan, best = Allocator(*problem).solve(values), allocate(values, *problem)
    assert nodes[0] == 1 < nodes[1]
    assert plan.objective - 1e-6 <= best.objective <= plan.objective * (1 + plan.gap) + 1e-6


def test_one_more_visit_is_estimated_on_a_crowded_farm(no_scip, caplog):
    values, *problem = crowded()
    allocator = Allocator(*problem)
    worth = worth_of_one_more_visit(values, allocator.doses, allocator.fleet)
    assert np.corrcoef(worth, allocator.fleet.capacity[:, 0])[0, 1] > 0.9
    assert "estimate" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_scip_and_prints_nothing(monkeypatch, capfd):
    models, run = [], scip.run_interruptibly
    ctrl_c = threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))

    def interrupted(model, quick):
        models.append(model)
        ctrl_c.start()
        run(model, quick)

    monkeypatch.setattr(scip, "run_interruptibly", interrupted)
    monkeypatch.setattr(scip, "STOP_POLLS", 3000)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            allocate(*crowded(fields=60), time_limit=30)
    finally:
        ctrl_c.cancel()
        signal.signal(signal.SIGINT, before)
    assert models[0].getStatus() == "userinterrupt"
    assert capfd.readouterr() == ("", "")
