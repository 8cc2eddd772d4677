"""The exact methods, held against the environment and against each other."""

import itertools

import numpy as np
import pytest

from dhmara_baselines import exact, make_policy, play_season
from dhmara_baselines.policy import Reference
from dhmara_gym import WEATHER_COLUMNS, FarmEnv, InputError, load_scenario

BED = "dhmara_gym.examples:Bed"
RAIN = WEATHER_COLUMNS.index("rain")


def tiny(days=10, **overrides):
    return load_scenario("tiny", overrides={"season": {"end_day": 180 + days}} | overrides)


def uneven(days, beds=2):
    """Two kinds of machine, two slots, three doses, uneven areas and three amounts of rain."""
    return tiny(
        days,
        slots=2,
        doses=[0, 5, 10],
        machines=[{"capacity": 5, "visit_cost": 4}, {"capacity": 10, "visit_cost": 30}],
        fields=[{"model": BED, "count": beds, "area": [2, 3], "parameters": {"holds": 5}}],
        weather={"rain_amounts": [0, 5, 10, 50], "rain_chances": [0.6, 0.3, 0.1, 0]},
    )


@pytest.fixture(scope="module")
def problem():
    return exact.tabulate("tiny")


@pytest.fixture(scope="module")
def optimal(problem):
    return exact.solve(problem)


class Replay:
    """The real environment under a chosen sequence of rain, with none of the solver's tables."""

    def __init__(self, scenario):
        self.env, weather = FarmEnv(scenario), scenario.settings.weather
        self.days = scenario.farm.days
        self.chances = {a: c for a, c in zip(weather.rain_amounts, weather.rain_chances, strict=True) if c}
        self.requests = list(itertools.product(*map(range, self.env.action_space.nvec)))
        self.seeds = {}
        for seed in itertools.count():
            self.env.reset(seed=seed)
            self.seeds.setdefault(tuple(self.env.hindsight_weather()[0][:, RAIN]), seed)
            if len(self.seeds) == len(self.chances) ** self.days:
                break

    def mean(self, profit_of_seed):
        return sum(
            np.prod([self.chances[mm] for mm in rain]) * profit_of_seed(s) for rain, s in self.seeds.items()
        )

    def profit(self, seed, plan):
        self.env.reset(seed=seed)
        total = 0.0
        for request in plan:
            _, reward, over, _, _ = self.env.step(request)
            total += reward
            if over:
                break
        return total

    def enumerate(self):
        """The best that can be done without and with hindsight, over every plan in every season."""
        plans = list(itertools.product(self.requests, repeat=self.days))
        profits = {seed: {plan: self.profit(seed, plan) for plan in plans} for seed in self.seeds.values()}

        def best(plan, rain):
            if len(plan) == self.days:
                return profits[self.seeds[rain]][plan]
            return max(
                sum(chance * best((*plan, request), (*rain, mm)) for mm, chance in self.chances.items())
                for request in self.requests
            )

        return best((), ()), self.mean(lambda seed: max(profits[seed].values()))


@pytest.mark.parametrize("scenario", [tiny(3), uneven(2)], ids=["tiny", "uneven"])
def test_induction_and_hindsight_equal_brute_force(scenario):
    problem = exact.tabulate(scenario)
    optimum, hindsight = Replay(scenario).enumerate()
    assert exact.solve(problem).expected_profit == pytest.approx(optimum)
    assert exact.perfect_information_bound(problem) == pytest.approx(hindsight)
    assert optimum < hindsight


def test_the_optimum_is_the_simulated_mean_of_its_policy(optimal):
    env = FarmEnv("tiny")
    policy = make_policy("optimal", env)
    profits = np.array([play_season(env, policy, seed).profit for seed in range(300)])
    assert profits.mean() == pytest.approx(optimal.expected_profit, abs=3 * profits.std() / 300**0.5)


def ask_for_everything(view):
    return np.ones(len(view.fields), int)


def by_last_weeks_rain(view):
    return np.eye(len(view.fields), dtype=int)[int(view.observation[2] > 0)]


@pytest.mark.parametrize("scenario", [tiny(5), uneven(3)], ids=["tiny", "uneven"])
@pytest.mark.parametrize(
    "name", ["optimal", "driest-first", "multibid", ask_for_everything, by_last_weeks_rain]
)
def test_expected_profit_equals_playing_every_season(scenario, name):
    replay = Replay(scenario)
    policy = make_policy(name, scenario, **({"solver": "dp"} if name == "multibid" else {}))
    played = replay.mean(lambda seed: play_season(replay.env, policy, seed).profit)
    assert exact.expected_profit(exact.tabulate(scenario), policy) == pytest.approx(played)


@pytest.mark.parametrize("name", ["none", "driest-first", "multibid", ask_for_everything])
def test_rollout_lies_between_its_base_policy_and_the_optimum(problem, optimal, name):
    base = make_policy(name, problem.scenario, **({"solver": "dp"} if name == "multibid" else {}))
    improved = exact.expected_profit(problem, exact.ExactRollout(problem, base))
    assert exact.expected_profit(problem, base) < improved <= optimal.expected_profit + 1e-9


def test_repeated_rollout_reaches_the_optimum():
    problem = exact.tabulate(tiny(4))
    policy = make_policy("none", problem.scenario)
    for _ in range(4):
        policy = exact.ExactRollout(problem, policy)
    assert exact.expected_profit(problem, policy) == pytest.approx(exact.solve(problem).expected_profit)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("threshold", {}),
        ("multibid", {"base_policy": "largest-growth", "solver": "dp"}),
        ("multibid", {"base_policy": "fair-share", "solver": "dp"}),
        ("rollout", {"forecast": "point"}),
    ],
)
def test_a_deterministic_policy_does_not_beat_the_optimum(problem, optimal, name, options):
    policy = make_policy(name, problem.scenario, **options)
    assert exact.expected_profit(problem, policy) <= optimal.expected_profit + 1e-9


@pytest.mark.parametrize("name", ["random", "rollout"])
def test_a_sampling_policy_does_not_beat_the_optimum(optimal, name):
    env = FarmEnv("tiny")
    policy = make_policy(name, env)
    gains = [play_season(env, policy, s).profit - play_season(env, optimal, s).profit for s in range(60)]
    assert np.mean(gains) <= 2 * np.std(gains) / 60**0.5


@pytest.mark.parametrize("scenario", [tiny(), uneven(6, beds=3)], ids=["tiny", "uneven"])
def test_the_optimum_is_below_both_bounds(scenario):
    problem = exact.tabulate(scenario)
    optimum = exact.solve(problem).expected_profit
    assert optimum < exact.perfect_information_bound(problem)
    least, rng = exact.lagrangian_bound(problem), np.random.default_rng(0)
    assert optimum <= least.value < exact.lagrangian_bound(problem, 0).value
    for spread in np.geomspace(0.1, 50, 20):
        prices = np.maximum(least.prices + rng.normal(0, spread, least.prices.shape), 0)
        assert least.value <= exact.lagrangian_bound(problem, prices).value + 1e-6


def test_with_a_machine_for_each_client_the_lagrangian_bound_is_tight():
    problem = exact.tabulate(tiny(machines=[{"count": 3, "capacity": 10, "visit_cost": 20}]))
    assert len(problem.actions) == 8
    assert exact.lagrangian_bound(problem).value == pytest.approx(exact.solve(problem).expected_profit)


def test_bounds_and_evaluation_reach_farms_that_induction_cannot():
    problem = exact.tabulate(tiny(6, fields=[{"model": BED, "count": 30}]))
    with pytest.raises(
        InputError, match=r"about 10\^\d+ states over the season, and the limit is 20,000,000"
    ):
        exact.solve(problem)
    earned = exact.expected_profit(problem, make_policy("driest-first", problem.scenario))
    assert 0 < earned <= exact.lagrangian_bound(problem).value


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("paper", {}, 'small, discrete farm.*kind "disturbed"'),
        ("tiny", {"weather": {"rain_per_field": True}}, "rain per field"),
        ("tiny", {"resources": [{"price": 1, "budget": 50}]}, "budget"),
        ("tiny", {"fields": [{"model": BED, "count": 201}]}, "201 clients"),
        ("tiny", {"fields": [{"model": BED, "count": 6}]}, "states over the season"),
        (
            "two-resources",
            {
                "weather": {
                    "kind": "independent",
                    "year": 1990,
                    "rain_amounts": [0, 7],
                    "rain_chances": [0.5, 0.5],
                }
            },
            "states of cereal 1 on day",
        ),
    ],
)
def test_optimal_refuses_a_farm_that_is_not_small_and_discrete(name, overrides, message):
    with pytest.raises(InputError, match=message):
        make_policy("optimal", load_scenario(name, overrides=overrides))


def test_misuse_is_refused(problem, optimal):
    class Seer(Reference):
        act = reveal = print

    other = FarmEnv(tiny(fields=[{"model": BED, "count": 3, "parameters": {"holds": 2}}]))
    other.reset(seed=0)
    observer = make_policy(by_last_weeks_rain, problem.scenario)
    refusals = {
        "draws random numbers": lambda: exact.expected_profit(problem, make_policy("random", other)),
        "need a Policy": lambda: exact.expected_profit(problem, "none"),
        "another farm": lambda: exact.expected_profit(problem, make_policy("none", tiny(4))),
        "hindsight": lambda: exact.expected_profit(problem, Seer(problem.farm)),
        "reads view.observation": lambda: exact.expected_profit(
            problem, exact.ExactRollout(problem, observer)
        ),
        "sand cannot be in state": lambda: optimal.act(other.view()),
        "not negative": lambda: exact.lagrangian_bound(problem, -1),
        r"\(days, kinds\) = \(10, 1\)": lambda: exact.lagrangian_bound(problem, [1, 2]),
        "sequences of rain": lambda: exact.perfect_information_bound(exact.tabulate(tiny(15))),
    }
    for message, call in refusals.items():
        with pytest.raises(InputError, match=message):
            call()


def test_a_policy_with_global_draws_or_of_another_farm_has_no_exact_value():
    problem = exact.tabulate("tiny")
    drawing = make_policy(lambda view: np.random.randint(2, size=3), problem.scenario)  # noqa: NPY002
    with pytest.raises(InputError, match="draws random numbers"):
        exact.expected_profit(problem, drawing)
    dearer = load_scenario("tiny", overrides={"resources": [{"price": 9}]})
    with pytest.raises(InputError, match="differs in resource_price"):
        exact.expected_profit(problem, make_policy("multibid", dearer))
