import itertools
from dataclasses import replace

import numpy as np
import pytest

from dhmara_baselines import MultiBid, make_policy, play_season
from dhmara_baselines.bidding.explanation import Explainer
from dhmara_gym import FarmEnv, InputError
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.sensitivity import worth_of_one_more_visit


def worth(values, doses, capacity, cost, slots):
    fleet = Fleet.of(np.array([capacity], float), np.array(cost, float), slots)
    doses = np.tile(np.array(doses, float)[:, None], (len(values), 1, 1))
    return worth_of_one_more_visit(np.array(values, float), doses, fleet)[fleet.kind_of].tolist()


def test_one_more_visit_by_hand():
    # A small machine (1 mm for €1) and a large one (2 mm for €2) have one slot each.
    # As it is: large to A and small to B, (20 − 2) + (7 − 1) = 24.
    # With another small visit C gets it: 3 − 1 = 2 more.
    # With another large visit B moves up and C takes the small one: (12 − 2) − 6 + 2 = 6 more.
    values = [[0, 10, 20], [0, 7, 12], [0, 3, 4]]
    assert worth(values, [0, 1, 2], capacity=[1, 2], cost=[1, 2], slots=1) == [2, 6]


def test_it_is_one_visit_and_not_one_machine():
    assert worth([[0, 9], [0, 8], [0, 7], [0, 6]], [0, 1], capacity=[1], cost=[1], slots=2) == [6]


def test_a_field_still_takes_only_one_visit_in_each_slot():
    assert worth([[0, 5, 10, 100]], [0, 1, 2, 3], capacity=[1], cost=[0], slots=2) == [0]


@pytest.mark.parametrize("patterns_listed", [True, False])
def test_one_more_visit_against_enumeration(patterns_listed, monkeypatch):
    if not patterns_listed:
        monkeypatch.setattr(
            "dhmara_gym.allocation.sensitivity.find_visit_patterns", lambda doses, fleet: None
        )
    doses, capacity, cost, rng = np.arange(5), [1, 2], [0.5, 1.5], np.random.default_rng(0)
    patterns = [pattern for pattern in itertools.product(range(3), repeat=2) if sum(pattern) <= 2]
    plans = np.array(list(itertools.product(patterns, repeat=4)))  # (plans, fields, machines)
    for _ in range(8):
        values = rng.uniform(0, 5, (4, 5)).cumsum(axis=1)
        carried = doses <= (plans @ capacity)[..., None]
        profit = (np.where(carried, values, -np.inf).max(axis=2) - plans @ cost).sum(axis=1)
        base, *more = (
            profit[(plans.sum(axis=1) <= most).all(axis=1)].max() for most in ([2, 2], [3, 2], [2, 3])
        )
        assert worth(values, doses, capacity, cost, 2) == pytest.approx(np.array(more) - base)


class Noisy(MultiBid):
    def __init__(self, farm):
        super().__init__(farm, solver="dp")
        self.made = []

    def bids(self, view):
        bids = super().bids(view)
        self.made.append(replace(bids, values=bids.values + self.rng.normal(0, 50, bids.values.shape)))
        return self.made[-1]


def test_random_bids_are_the_deciding_ones_and_the_season_is_unchanged():
    env = FarmEnv("farm")
    plain, policy = play_season(env, Noisy(env.farm), 0), Noisy(env.farm)
    explainer = Explainer(env, policy, day=100)
    explained = play_season(env, explainer, 0, watch=explainer.watch)
    assert (explained.profit, explained.visits) == (plain.profit, plain.visits)
    assert len(policy.made) == plain.days
    found, plan = explainer.explanation, policy.allocator.solve(policy.made[99].values)
    assert found.values is policy.made[99].values
    assert np.array_equal(found.won, plan.choice) and found.served.all()
    assert found.used.sum() == len(plan.schedule)


def test_a_policy_without_bids_is_refused():
    env = FarmEnv("farm")
    with pytest.raises(InputError, match="makes no bids"):
        Explainer(env, make_policy("random", env), day=1)
