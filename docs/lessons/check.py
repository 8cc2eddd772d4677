"""The exercises' checks. Each prints "Right", or raises `Wrong` with the likely mistake.

Reading this file gives some answers away. A function is tried on more than the lesson's own case, so that one
which ignores an argument, or has the lesson's numbers written into it, is not accepted.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from course import MDP, tiny

import dhmara_gym
from dhmara_baselines import exact, make_policy

Function = Callable[..., Any]

ELSEWHERE = "on another farm than the lesson's, "

#: For each question: the answer, how far off it may be, and what other answers suggest.
NUMBERS: dict[str, tuple[float, float, dict[float, str]]] = {
    "sand": (0.7, 0.06, {0: "that is the default soil; pass `soil` to both runs"}),
    "paying years": (11, 0, {4: "those are the years in which it lost", 15: "the water has a price"}),
    "second cart": (107, 1, {1436: "that is the profit with two carts; take off that with one"}),
    "rollout of none": (1250, 1, {196: "that is the base policy's own profit"}),
    "three carts": (0, 0.01, {82: "that is the gap with one cart"}),
}


class Wrong(AssertionError):
    """An answer is not right yet."""


def number(question: str, answer: Any) -> None:
    """An answer that is one number."""
    right, tolerance, mistakes = NUMBERS[question]
    _judge(answer, right, {why: value for value, why in mistakes.items()}, "your answer", tolerance)
    print("Right.")


def dose_worth(function: Function) -> None:
    """Lesson 1, against the bids of `multibid`. The second crop has not emerged yet, so the day matters."""
    for dose, emergence_day, days_played in ((20.0, 60, 110), (35.0, 130, 65)):
        changes = {
            "weather": {"year": 1976, "rain_shift": 0, "rain_spread": 0},
            "doses": [0, dose],
            "machines": [{"capacity": dose}],
            "fields": [{"count": 1, "emergence_day": emergence_day}],
        }
        env = dhmara_gym.FarmEnv(dhmara_gym.load_scenario("paper", overrides=changes))
        env.reset(seed=0)
        for _ in range(days_played):
            env.step([0])
        view = env.view()
        dry, wet = 220 * make_policy("multibid", env, solver="dp").bids(view).gain[0, :, 0]
        mistakes = {
            "it is the whole harvest; take off the harvest without the dose": wet,
            "it is in tonnes; multiply by the price of grain": (wet - dry) / 220,
            "the water is paid for; count the grain alone": wet - dry - 2 * dose,
            "the dose has no effect; give it on the first day, and let the day count on": 0,
        }
        what = f"the worth of {dose:.0f} mm on day {view.fields.day}"
        _judge(function(view.fields, view.forecast.point(), dose), wet - dry, mistakes, what, 1e-3)
    print("Right.")


def backward_induction(function: Function) -> None:
    """Lesson 2, against `exact.solve`."""
    for where, mdp in _farms().items():
        right = [values.ravel() for values in exact.solve(mdp.problem).values]
        values = _by_day(function(mdp), mdp.days + 1)
        _judge(values[-1], right[-1], {}, "the value after the last day")
        for day in reversed(range(mdp.days)):
            mistakes = _wrong_values(mdp, day, right[day + 1])
            _judge(values[day], right[day], mistakes, f"{where}the value on day {day}")
    print("Right.")


def rollout(function: Function) -> None:
    """Lesson 3, with a base policy whose action depends on the state. Any best action is accepted."""
    rng = np.random.default_rng(0)
    for where, mdp in _farms().items():
        count = len(mdp.problem.actions)
        base = [rng.integers(count, size=mdp.states(day)) for day in range(mdp.days)]
        given = [actions.copy() for actions in base]
        policy, value = _by_day(function(mdp, given), mdp.days), np.zeros(mdp.states(mdp.days))
        if not all(map(np.array_equal, given, base)):
            raise Wrong("the base policy was changed; put the new actions in a list of their own")
        optimal, state_blind = exact.solve(mdp.problem).values, value
        for day in reversed(range(mdp.days)):
            scores, rows = _totals(mdp, day, value) @ mdp.chances, np.arange(mdp.states(day))
            blind_scores = _totals(mdp, day, state_blind) @ mdp.chances
            actions = np.asarray(policy[day])
            whole = actions.dtype.kind in "iu" and np.isin(actions, range(count)).all()
            if actions.shape != rows.shape or not whole:
                raise Wrong(f"{where}day {day} needs an integer from 0 to {count - 1} for each of its states")
            if not np.allclose(scores[rows, actions], scores.max(1)):
                others = {
                    "it is the base policy itself": np.eye(count)[base[day]],
                    "it looks ahead with the optimal policy; tomorrow's value is the base policy's": (
                        _totals(mdp, day, optimal[day + 1].ravel()) @ mdp.chances
                    ),
                    "it looks at today's profit alone": mdp.profit[day] @ mdp.chances,
                    "all states get one action of the base policy; each state has its own": blind_scores,
                }
                found = (
                    why for why, other in others.items() if np.allclose(other[rows, actions], other.max(1))
                )
                why = next(found, "some have a better one")
                raise Wrong(f"{where}the actions of day {day} are not right: {why}")
            value, state_blind = scores[rows, base[day]], blind_scores[:, base[day][0]]
    print("Right.")


def bids(function: Function) -> None:
    """Lesson 4, against the clients' values in `exact.lagrangian_bound`."""
    for where, mdp in _farms(carts=1).items():
        problem, rents = mdp.problem, np.random.default_rng(0).uniform(1, 30, mdp.days)
        bed = [tables[0] for tables in problem.tables]
        given = _by_day(function(bed, problem.chances, rents.copy()), mdp.days)
        priced, free = (exact.lagrangian_bound(problem, x[:, None]).client_values for x in (rents, 0 * rents))
        for day in reversed(range(mdp.days)):
            right, without_rent = (
                (bed[day].profit + values[day + 1][0][bed[day].following]) @ problem.chances
                for values in (priced, free)
            )
            mistakes = {
                "it pays for today's visit, which the allocator does": right - [0, 20 + rents[day]],
                "later visits pay no rent": without_rent,
                "the days after this one are missing": bed[day].profit @ problem.chances,
            }
            _judge(given[day], right, mistakes, f"{where}the bids of day {day}")
    print("Right.")


def price_update(function: Function) -> None:
    """Lesson 4, against the slope of the exact bound."""
    for (where, mdp), step in zip(_farms(carts=1).items(), (20.0, 7.0), strict=True):
        rents = np.random.default_rng(0).uniform(1, 30, mdp.days)
        bound, *nudged = (
            exact.lagrangian_bound(mdp.problem, prices[:, None]).value
            for prices in (rents, *(rents + 1e-5 * np.eye(mdp.days)))
        )
        excess = (bound - np.array(nudged)) / 1e-5
        mistakes = {
            "rents fall where the cart is overbooked; turn the sign round": np.maximum(
                rents - step * excess, 0
            ),
            "some rents are negative": rents + step * excess,
            "the cart's one visit a day is not taken off the demand": rents + step * (excess + 1),
        }
        right = np.maximum(rents + step * excess, 0)
        _judge(function(mdp.problem, rents.copy(), step), right, mistakes, f"{where}the new rents", 1e-3)
    print("Right.")


def fitted_value_iteration(function: Function) -> None:
    """Lesson 5. With a feature for each state it is exact, and with fewer it builds on its own fit."""
    mdp = _two_beds()
    optimal = [values.ravel() for values in exact.solve(mdp.problem).values]
    values = _by_day(function(mdp, lambda day: np.eye(mdp.states(day))), mdp.days + 1)
    _judge(values[-1], optimal[-1], {}, "the value after the last day")
    for day in reversed(range(mdp.days)):
        mistakes = _wrong_values(mdp, day, optimal[day + 1])
        _judge(values[day], optimal[day], mistakes, f"with a feature for each state, the value on day {day}")

    mdp = _other_farm(carts=2, days=4)
    optimal = [values.ravel() for values in exact.solve(mdp.problem).values]

    def water(day: int) -> np.ndarray:
        return np.column_stack([np.ones(mdp.states(day)), mdp.beds(day)[:, :, 0]])

    values = _by_day(function(mdp, water), mdp.days + 1)
    for day in reversed(range(mdp.days)):
        fit = water(day) @ np.linalg.pinv(water(day))
        targets = (_totals(mdp, day, values[day + 1]) @ mdp.chances).max(1)
        mistakes = {
            "the targets are returned, and not their fit": targets,
            "the targets use tomorrow's targets, and not their fit": fit @ optimal[day],
        }
        _judge(values[day], fit @ targets, mistakes, f"{ELSEWHERE}with four features, the value on day {day}")
    print("Right.")


def q_learning(function: Function) -> None:
    """Lesson 5. The steps that it plays are recorded, so its table can be checked exactly."""
    mdp, seasons = _RecordingMDP(**vars(_two_beds())), 400
    tables = _by_day(function(mdp, seasons, np.random.default_rng(0)), mdp.days)
    if [step[0] for step in mdp.steps] != [*range(mdp.days)] * seasons:
        raise Wrong("play `seasons` seasons, and call `mdp.step` once on each of their days")
    reached = 0
    for day, state, _, _, following in mdp.steps:
        if state != (reached if day else 0):
            raise Wrong("a season starts in state 0, and goes on from the state that `mdp.step` gave")
        reached = following
    right, explored = _replayed(mdp)
    others = {
        "tomorrow's value is missing from the target": _replayed(mdp, tomorrow=lambda q: 0),
        "these are the values of acting at random; the target takes tomorrow's best action": (
            _replayed(mdp, tomorrow=np.mean)
        ),
        "the step size does not shrink": _replayed(mdp, power=0),
        "the step size is 1/n, and should be n ** -0.7": _replayed(mdp, power=1),
    }
    for day in reversed(range(mdp.days)):
        mistakes = {why: other[day] for why, (other, _) in others.items()}
        _judge(tables[day], right[day], mistakes, f"Q on day {day} (check the step size and the target)")
    if not 0.08 < explored < 0.25:  # a random action is sometimes the best one too
        raise Wrong(f"{explored:.0%} of the actions were not the best by Q; explore on a fifth of the steps")
    print("Right.")


def fit_to_best(function: Function) -> None:
    """Lesson 5, on two sets of candidates of different sizes."""
    rng = np.random.default_rng(0)
    for count, columns, keep in ((10, 3, 3), (12, 4, 5)):
        candidates, profits = rng.normal(size=(count, columns)), rng.normal(size=count)
        ranked = candidates[np.argsort(-profits)]
        best, worst = ranked[:keep], ranked[-keep:]
        answer = function(candidates.copy(), profits.copy(), keep)
        if not hasattr(answer, "__len__") or len(answer) != 2:
            raise Wrong("return two arrays: the means, and the standard deviations")
        mistakes = {
            "these are the least profitable rows; `np.argsort` puts the largest last": worst.mean(axis=0),
            "all rows count; take only the best": candidates.mean(axis=0),
        }
        _judge(answer[0], best.mean(axis=0), mistakes, "the mean")
        mistakes = {
            "it is the variance; take its square root": best.var(axis=0),
            "it is that of all rows, so the search would never narrow": candidates.std(axis=0),
            "it divides by `keep - 1`; divide by `keep`, as `np.std` does": best.std(axis=0, ddof=1),
        }
        _judge(answer[1], best.std(axis=0), mistakes, "the standard deviation")
    print("Right.")


def shaped(function: Function) -> None:
    """Lesson 6."""
    mdp, rng = _two_beds(), np.random.default_rng(0)
    potential = [rng.normal(size=mdp.states(day)) * (day < mdp.days) for day in range(mdp.days + 1)]
    rewards = _by_day(function(mdp, potential), mdp.days)
    for day in range(mdp.days):
        totals, today = _totals(mdp, day, potential[day + 1]), potential[day][:, None, None]
        mistakes = {
            "today's potential is not taken off, so a good state is paid for again every day": totals,
            "the change in potential has the wrong sign": 2 * mdp.profit[day] - totals + today,
            "the day's profit is missing": totals - today - mdp.profit[day],
        }
        _judge(rewards[day], totals - today, mistakes, f"the reward of day {day}")
    print("Right.")


def shared_agent(function: Function) -> None:
    """Lesson 6, on noisy rewards and correlated features. A small ridge penalty is accepted."""
    rng = np.random.default_rng(0)
    features = np.column_stack([np.ones(8000), rng.normal(size=(8000, 4)) + rng.uniform(-1, 2, (8000, 1))])
    truth, levels = rng.normal(size=(5, 4)), rng.integers(4, size=8000)
    rewards = (features @ truth)[np.arange(8000), levels] + rng.normal(size=8000)
    taken = np.eye(4, dtype=bool)[levels]
    right = np.column_stack([np.linalg.lstsq(features[own], rewards[own])[0] for own in taken.T])
    mistakes = {
        "all levels have the same weights; fit each to its own steps": (
            np.linalg.lstsq(features, rewards[:, None])[0]
        ),
        "steps with other levels count as a reward of 0; leave them out": (
            np.linalg.lstsq(features, rewards[:, None] * taken)[0]
        ),
    }
    _judge(function(features, levels, rewards), right, mistakes, "the weights", 0.02)
    print("Right.")


@dataclass(frozen=True)
class _RecordingMDP(MDP):
    """An MDP that keeps the day, state, action, profit and next state of every step."""

    steps: list[tuple[int, int, int, float, int]] = field(default_factory=list)

    def step(self, day: int, state: int, action: int, rng: np.random.Generator) -> tuple[float, int]:
        profit, following = super().step(day, state, action, rng)
        self.steps.append((day, state, action, profit, following))
        return profit, following


def _replayed(
    mdp: _RecordingMDP, tomorrow: Function = max, power: float = 0.7
) -> tuple[list[np.ndarray], float]:
    """The tables that Q-learning makes of the recorded steps, and the share of steps that were not greedy."""
    q = [np.zeros((mdp.states(day), len(mdp.problem.actions))) for day in range(mdp.days + 1)]
    visits, explored = [np.zeros_like(table) for table in q], 0
    for day, state, action, profit, following in mdp.steps:
        explored += q[day][state, action] < max(q[day][state])
        visits[day][state, action] += 1
        error = profit + tomorrow(q[day + 1][following]) - q[day][state, action]
        q[day][state, action] += error / visits[day][state, action] ** power
    return q, explored / len(mdp.steps)


def _farms(carts: int = 2) -> dict[str, MDP]:
    """The lessons' farm and another, each under the words that begin a message about it."""
    return {"": tiny(), ELSEWHERE: _other_farm(carts)}


def _other_farm(carts: int, days: int = 10) -> MDP:
    return tiny(
        season={"end_day": 180 + days},
        weather={"rain_chances": [0.6, 0.4]},
        machines=[{"count": carts, "capacity": 10, "visit_cost": 20}],
    )


def _two_beds() -> MDP:
    return tiny(fields=[{"model": "dhmara_gym.examples:Bed", "count": 2}], season={"end_day": 184})


def _wrong_values(mdp: MDP, day: int, tomorrow: np.ndarray) -> dict[str, np.ndarray]:
    """What the usual mistakes in Bellman's equation give."""
    totals = _totals(mdp, day, tomorrow)
    return {
        "the action is chosen after the rain is known; average over the rain first": totals.max(1)
        @ mdp.chances,
        "wet and dry days count the same; weigh them by `chances`": totals.mean(2).max(1),
        "tomorrow's value is missing": (mdp.profit[day] @ mdp.chances).max(1),
        "it takes the worst action; these are profits, not costs": (totals @ mdp.chances).min(1),
    }


def _totals(mdp: MDP, day: int, tomorrow: np.ndarray) -> np.ndarray:
    return mdp.profit[day] + np.asarray(tomorrow)[mdp.following[day]]


def _by_day(answer: Any, days: int) -> Any:
    if not hasattr(answer, "__len__") or len(answer) != days:
        raise Wrong(f"return a list of {days} arrays, one for each day from day 0 on")
    return answer


def _judge(answer: Any, right: Any, mistakes: dict[str, Any], what: str, tolerance: float = 1e-6) -> None:
    try:
        answer = np.asarray(answer, float)
    except (TypeError, ValueError):
        raise Wrong(f"{what} must be made of numbers, and is {answer!r:.40}") from None
    if answer.shape != np.shape(right):
        raise Wrong(
            f"{what} has shape {answer.shape}, and should have {np.shape(right)}; are the days in order?"
        )
    if not np.allclose(answer, right, rtol=0, atol=tolerance):
        found = [why for why, other in mistakes.items() if np.allclose(answer, other, rtol=0, atol=tolerance)]
        raise Wrong(f"{what}: {found[0] if found else 'not right, and by no mistake that I know'}")
