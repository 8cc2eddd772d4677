"""What `learned-bids` learns from: seasons played greedily, and what other doses would have led to.

A *twin* is a copy of a field that gets another dose on one day, and then lives through the same weather.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dhmara_agents.playing.inference import Weights
from dhmara_agents.playing.learned_bids import Lookahead, context
from dhmara_gym import Farm, FarmVectorEnv
from dhmara_gym.allocation.allocator import Allocator
from dhmara_gym.simulation.foresight import KnownWeather
from dhmara_gym.weather.record import RAIN

AT_ONCE = 600  # twins in one network call, which then stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Day:
    """One day of a batch of farms, as played."""

    states: np.ndarray  # (N, m, o)
    growing: np.ndarray  # (N, m)
    shared: np.ndarray  # (N, context)
    forecast: np.ndarray  # (N, 6) the morning's forecast of the day
    weather: np.ndarray  # (N, 6)
    rain: np.ndarray  # (N, m)
    delivered: np.ndarray  # (N, m, r)
    room: np.ndarray  # (N, m, r) what the field got, plus what idle machines could have added


class Examples(NamedTuple):
    """Field-days, each with every dose."""

    inputs: np.ndarray  # (k, s, inputs) the next morning, as the network sees it
    targets: np.ndarray  # (k, s) the profit per hectare from then on, plus a constant for each field-day
    servable: np.ndarray  # (k, s) whether the machines can carry the dose


class Experience:
    """One season of each farm in `envs`, played with bids from the network `weights`."""

    def __init__(
        self, farm: Farm, weights: Weights, envs: FarmVectorEnv, allocator: Allocator, seed: int
    ) -> None:
        self.farm, self.weights = farm, weights
        self._visit_cost = farm.cheapest_visits() / farm.area[:, None]  # (m, s) per hectare
        observation, _ = envs.reset(seed=seed)
        self._known = [KnownWeather(farm, *envs.hindsight_weather(f)) for f in range(envs.num_envs)]
        self.days = self._play(envs, allocator, observation)
        self._delivered = np.array([day.delivered for day in self.days])

    def _play(self, envs: FarmVectorEnv, allocator: Allocator, observation: np.ndarray) -> list[Day]:
        farm, fleet = self.farm, self.farm.fleet
        count, m = envs.num_envs, len(farm.area)
        everyone = Lookahead(farm, farm.clients.take(np.tile(np.arange(m), count)))
        weather = np.array([known.weather for known in self._known])
        days: list[Day] = []
        running = np.ones(count, bool)
        while running.any():
            t = len(days)
            views = [envs.view(f) for f in range(count)]
            states = np.array([view.fields.state for view in views])
            growing = np.array([view.fields.active for view in views]) & running[:, None]
            forecast = np.array([view.forecast.point()[0] for view in views])
            shared = context(observation, farm)

            all_states = states.reshape(count * m, -1)
            per_hectare = everyone.values(self.weights, all_states, farm.start_day + t, forecast, shared)
            bids = per_hectare.reshape(count, m, -1) * farm.area[:, None]
            plans = [allocator.search(farm_bids) for farm_bids in bids]
            observation, _, over, _, info = envs.step(np.array([plan.choice for plan in plans]))

            delivered = info["delivered"] * running[:, None, None]
            idle = np.array([(fleet.visits - plan.visits.sum(axis=0)) @ fleet.capacity for plan in plans])
            room = delivered * farm.area[:, None] + idle[:, None]
            days.append(Day(states, growing, shared, forecast, weather[:, t], info["rain"], delivered, room))
            running &= ~over
        return days

    def try_every_dose(self, t: int, farms: np.ndarray, fields: np.ndarray, horizon: int) -> Examples:
        """Make a twin for each dose on day t, of field `fields[i]` on farm `farms[i]` for every i."""
        farm, day, levels = self.farm, self.days[t], len(self.farm.doses)
        states = day.states[farms, fields]
        ahead = Lookahead(farm, farm.clients.take(fields))
        today, inputs, _ = ahead.step(states, farm.start_day + t, day.forecast[farms], day.shared[farms])
        profit = self._follow_twins(
            range(t, min(t + horizon, len(self.days))),
            farms.repeat(levels),
            fields.repeat(levels),
            states.repeat(levels, axis=0),
            level=np.tile(np.arange(levels), len(farms)),
        )
        return Examples(
            inputs=inputs.reshape(len(farms), levels, -1),
            targets=(profit - today).reshape(-1, levels),  # a bid adds today's profit itself
            servable=np.isfinite(self._visit_cost[fields]),
        )

    def _follow_twins(
        self, span: range, farms: np.ndarray, fields: np.ndarray, states: np.ndarray, level: np.ndarray
    ) -> np.ndarray:
        """Each twin's profit per hectare. It gets `level` on the first day of `span`, chooses greedily on the
        others, and from then on gets what its original got."""
        farm = self.farm
        twins = farm.clients.take(fields)
        profit = np.zeros(len(fields))
        for t in span:
            if t > span.start:  # the first day's visits are the allocator's to count
                level = self._greedy(t, farms, fields, states)
                profit -= self._visit_cost[fields, level]
            weather = self.days[t].weather[farms]
            weather[:, RAIN] = self.days[t].rain[farms, fields]
            states = twins.step(states, farm.doses[level], weather, farm.start_day + t)
            profit -= farm.doses[level] @ farm.resource_price
        for f in np.unique(farms):
            rows = farms == f
            later_doses = self._delivered[span.stop :, f, fields[rows]]
            income = self._known[f].harvest(fields[rows], states[rows], span.stop, later_doses)
            profit[rows] += income / twins.area[rows]
        return profit

    def _greedy(self, t: int, farms: np.ndarray, fields: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Each twin's best level on day t, within the machine time that was open to its original."""
        farm, day = self.farm, self.days[t]
        fits = (farm.volumes[fields] <= day.room[farms, fields, None] + 1e-9).all(axis=2)  # (twins, s)
        has_choice = day.growing[farms, fields] & fits[:, 1:].any(axis=1)
        choosers = np.flatnonzero(has_choice)  # the others skip the network
        level = np.zeros(len(fields), int)
        for first in range(0, len(choosers), AT_ONCE):
            rows = choosers[first : first + AT_ONCE]
            forecast, shared = day.forecast[farms[rows]], day.shared[farms[rows]]
            ahead = Lookahead(farm, farm.clients.take(fields[rows]))
            values = ahead.values(self.weights, states[rows], farm.start_day + t, forecast, shared)
            net = values - self._visit_cost[fields[rows]]
            level[rows] = np.where(fits[rows], net, -np.inf).argmax(axis=1)
        return level
