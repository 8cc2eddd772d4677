"""This module turns a scenario into a finite Markov decision process, with transition tables per client."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dhmara_gym import Farm, InfeasibleError, InputError, Scenario, View, load_scenario
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.weather.record import RAIN

MAX_CLIENTS = 200
MAX_CLIENT_STATES = 2_000  # of one client on one day
MAX_ACTIONS = 2_000

StateIndex = tuple[int, ...]  # a state of the farm: each client's row in its table


class TransitionTable(NamedTuple):
    """This table holds one client's states and transitions on one day.

    `following` and `profit` have the axes (state, dose level, rain).
    """

    states: np.ndarray  # (states, o) all that it can be in this morning
    following: np.ndarray  # its row in tomorrow's table
    profit: np.ndarray  # π·Δproducts − ρ·u, for its whole area


Table = TransitionTable  # its name in problems that earlier releases pickled


class Action(NamedTuple):
    """An action is a set of dose levels that the machines can serve in a day, with its least cost."""

    levels: tuple[int, ...]
    cost: float


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem is a finite Markov decision process, kept client by client. `tabulate` makes it.

    Attributes:
        scenario: The scenario that was tabulated.
        rain: The amounts that can fall on a day, in mm.
        chances: The probability of each amount.
        tables: `tables[day][client]`, for the days 0 to T. The last day has states and no transitions.
    """

    scenario: Scenario
    rain: np.ndarray
    chances: np.ndarray
    tables: list[list[TransitionTable]]

    @property
    def farm(self) -> Farm:
        """This is the scenario's farm."""
        return self.scenario.farm

    @property
    def initial_worth(self) -> float:
        """This is π·x₀, the worth of the first morning's products, which counts as profit."""
        farm = self.farm
        return float(farm.worth(farm.fields(farm.initial_states, 0)).sum())

    @property
    def state_counts(self) -> list[int]:
        """This list counts the combinations of the clients' states on each of the days 0 to T."""
        return [math.prod(self.shape(day)) for day in range(len(self.tables))]

    @cached_property
    def actions(self) -> list[Action]:
        """This list has every action that the machines can serve, starting with doing nothing."""
        allocator, (clients, levels, _) = self.farm.allocator(), self.farm.volumes.shape
        actions = [Action((0,) * clients, 0.0)]
        for j in range(clients):  # what can be served stays so without client j, so each action is found
            for others, _ in actions.copy():
                for level in range(1, levels):
                    asked = (*others[:j], level, *others[j + 1 :])
                    try:
                        visits = allocator.search(np.where(np.eye(levels)[list(asked)], 0.0, -np.inf)).visits
                    except InfeasibleError:
                        continue
                    actions.append(Action(asked, self.farm.fleet.cost_of(visits)))
                    refuse_above(MAX_ACTIONS, len(actions), "or more actions a day")
        return actions

    def shape(self, day: int) -> tuple[int, ...]:
        """Count each client's states on a day.

        Args:
            day: The day of the season, from 0.

        Returns:
            One count for each client, which is the shape of that day's array of values.
        """
        return tuple(len(table.states) for table in self.tables[day])

    def locate(self, view: View) -> StateIndex:
        """Find the farm's state in the tables.

        Args:
            view: A morning of the tabulated farm.

        Returns:
            Each client's row in that day's table.
        """
        states, place = view.fields.state, []
        if view.day >= len(self.tables) or states.shape != self.farm.initial_states.shape:
            raise InputError("the view is not of the farm that was tabulated")
        for name, table, state in zip(self.farm.field_names, self.tables[view.day], states, strict=True):
            distance = np.abs(table.states - state).max(axis=1)
            if distance.min() > 1e-9 * (1 + np.abs(state).max()):
                raise InputError(f"{name} cannot be in state {state} on day {view.day} of the tabulated farm")
            place.append(int(distance.argmin()))
        return tuple(place)

    def move(self, day: int, place: StateIndex, action: Action, rain: int) -> tuple[float, StateIndex]:
        """Make one transition.

        Args:
            day: The day of the season, from 0.
            place: Each client's row in that day's table.
            action: One of `actions`.
            rain: The index in `rain` of the amount that falls.

        Returns:
            The day's profit, and each client's row in tomorrow's table.
        """
        cells = list(zip(self.tables[day], place, action.levels, strict=True))
        profit = sum(table.profit[row, level, rain] for table, row, level in cells)
        following = tuple(int(table.following[row, level, rain]) for table, row, level in cells)
        return float(profit) - action.cost, following

    def back_up(self, day: int, action: Action, rain: int, tomorrow: np.ndarray) -> np.ndarray:
        """Make the Bellman backup of one action and one amount of rain, for all states at once.

        Args:
            day: The day of the season, from 0.
            action: One of `actions`.
            rain: The index in `rain` of the amount that falls.
            tomorrow: The values of tomorrow's states, with one axis for each client.

        Returns:
            For each of today's states, the day's profit plus the value of the state that follows.
        """
        cells = list(zip(self.tables[day], action.levels, strict=True))
        following = np.ix_(*(table.following[:, level, rain] for table, level in cells))
        profits = np.ix_(*(table.profit[:, level, rain] for table, level in cells))
        return tomorrow[following] + sum(profits, -action.cost)


def tabulate(scenario: ScenarioLike = "tiny") -> Problem:
    """Call each client's own model on every state, dose and rain that it can meet.

    Args:
        scenario: A name, file, dictionary or `Scenario`.

    Returns:
        The scenario as a finite Markov decision process.

    Raises:
        InputError: Rain is not independent and shared, there is a budget, or a client has too many states.

    Example:
        >>> problem = tabulate("tiny")
        >>> problem.shape(0)  # each of the three clients starts in one known state
        (1, 1, 1)
    """
    loaded = load_scenario(scenario)
    farm, weather = loaded.farm, loaded.settings.weather
    if weather.kind != "independent" or weather.rain_per_field:
        raise InputError(
            f'exact methods need a small, discrete farm such as tiny, with weather of kind "independent" '
            f"that all clients share; {farm.name} has "
            + ("rain per field" if weather.kind == "independent" else f'kind "{weather.kind}"')
        )
    if np.isfinite(farm.budget).any():
        raise InputError(f"exact methods do not keep track of a budget, and {farm.name} has one")
    refuse_above(MAX_CLIENTS, len(farm.area), "clients")
    chances = np.array(weather.rain_chances)
    rain = np.array(weather.rain_amounts)[chances > 0]
    daily_weather = loaded.source("train").real.seasons[0][:, None].repeat(len(rain), axis=1)
    daily_weather[..., RAIN] = rain
    by_client = [_tabulate_client(farm, j, daily_weather) for j in range(len(farm.area))]
    return Problem(loaded, rain, chances[chances > 0], [list(day) for day in zip(*by_client, strict=True)])


def refuse_above(limit: int, count: int, what: str) -> None:
    """Refuse a problem that would take too much time or memory."""
    if count > limit:
        size = f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"
        raise InputError(f"too large for exact methods: {size} {what}, and the limit is {limit:,}")


def _tabulate_client(farm: Farm, j: int, daily_weather: np.ndarray) -> list[TransitionTable]:
    """Return client `j`'s table for each day. The weather has the shape (days, rains, 6)."""
    states, tables = farm.initial_states[[j]], []
    for day, weather in enumerate(daily_weather):
        shape = len(states), len(farm.doses), len(weather)
        row, level, rain = np.indices(shape).reshape(3, -1)
        copies, before, doses = farm.clients.take(np.full(len(row), j)), states[row], farm.doses[level]
        after = copies.step(before, doses, weather[rain], farm.start_day + day)
        growth = copies.products(after) - copies.products(before)
        profit = farm.area[j] * (growth @ farm.product_price - doses @ farm.resource_price)
        reached, following = np.unique(after, axis=0, return_inverse=True)
        refuse_above(MAX_CLIENT_STATES, len(reached), f"states of {farm.field_names[j]} on day {day + 1}")
        tables.append(TransitionTable(states, following.reshape(shape), profit.reshape(shape)))
        states = reached
    no_moves = np.empty((len(states), 0, 0))
    return [*tables, TransitionTable(states, no_moves.astype(int), no_moves)]
