"""Simulates a batch of farms that share a scenario. Every environment is a thin layer over this."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from dhmara_gym.allocation.plan import Visit, lay_out
from dhmara_gym.clients.batch import COMMON_FEATURES, Clients, FieldBatch
from dhmara_gym.clients.simulated import FarmArrays, FeatureColumns
from dhmara_gym.farm import Farm, weather_features
from dhmara_gym.simulation import day, uncertainty
from dhmara_gym.simulation.day import DayResult, FarmPrices
from dhmara_gym.simulation.dispatch import Dispatcher
from dhmara_gym.simulation.features import observe_farms, write_weather_features
from dhmara_gym.simulation.state import FarmState, Snapshot
from dhmara_gym.simulation.view import View
from dhmara_gym.support import limits
from dhmara_gym.support.arguments import check_shape
from dhmara_gym.support.jit import Bound
from dhmara_gym.weather.record import COLUMNS
from dhmara_gym.weather.source import Season


class Listener(Protocol):
    """Something that a simulator tells of each start and each day, such as a shaped reward."""

    def began(self, f: int) -> None:
        """Farm `f` has started a season, or returned to a snapshot."""

    def played(self) -> None:
        """A day has been played."""


class Simulator:
    """Plays `count` copies of a farm, each in its own season.

    Its arrays change in place, so copy what you want to keep.

    Attributes:
        state: The state of all farms this morning.
        today: What the last step did.
        observations: This morning's observations (N, size), in the order of `farm.layout`.
        seasons: The real weather of each farm that has started.
        clients: Each farm's real fields.
        steppers: For each client model, the object that grows its clients.
    """

    def __init__(self, farm: Farm, count: int, rain_columns: int) -> None:
        limits.check_limit("fields over all farms", count * len(farm.area), limits.MAX_VECTOR_FIELDS)
        farm._check_shapes()
        self.farm, self.count = farm, count
        self.state, self.today = FarmState.empty(farm, count), DayResult.empty(farm, count)
        self.seasons: dict[int, Season] = {}
        self.clients = [farm.clients] * count
        self._listeners: list[Listener] = []
        self._uncertain: set[int] = set()  # the farms whose observations are not the truth
        self.weather = np.zeros((count, farm.days, len(COLUMNS)))
        self.rain = np.zeros((count, farm.days, rain_columns))
        self._weather_features = np.zeros(
            (count, farm.days + 1, len(weather_features(farm.forecast_days))), np.float32
        )

        self._active_at_start = farm.fields(farm.initial_states, 0).active
        self.observations = np.zeros((count, farm.layout.size), np.float32)  # areas and padding stay
        farm.layout.split(self.observations)[1][..., COMMON_FEATURES.index("area")] = (
            farm.clients.area_feature
        )
        self._has_results = False  # whether `today` holds anything
        self._bind_stages()

    def start(self, f: int, season: Season, fields: FieldBatch | None = None) -> None:
        """Begin a season on farm `f`. Its `fields` may have other parameters and states than the farm's."""
        state, farm = self.state, self.farm
        if fields is None and season.field_noise:
            fields = uncertainty.true_fields(farm, season.field_noise.holding)
        state.day[f] = state.worth[f] = state.profit[f] = state.used[f] = state.visits[f] = 0
        state.field_cost[f] = state.field_water[f] = 0
        state.budget[f], state.running[f] = farm.budget, True
        if fields is None:
            state.states[f], state.active[f] = farm.initial_states.T, self._active_at_start
        else:
            state.states[f], state.active[f] = fields.state.T, fields.active
        self._begin(f, season, farm.clients if fields is None else fields.clients)

    def stop(self) -> None:
        """Abandon every season."""
        self.state.running[:] = False

    def snapshot(self, f: int) -> Snapshot:
        """Return a copy of farm `f` as it is this morning."""
        state = self.state
        now = int(state.day[f]), state.states[f].T.copy(), state.budget[f].copy()
        totals = float(state.profit[f]), state.used[f].copy(), int(state.visits[f])
        by_field = state.field_cost[f].copy(), state.field_water[f].copy()
        return Snapshot(*now, *totals, self.seasons[f], self.clients[f], *by_field)

    def restore(self, f: int, snapshot: Snapshot) -> None:
        """Put farm `f` where a snapshot was taken."""
        state, farm = self.state, self.farm
        fields = FieldBatch(
            snapshot.clients, np.asarray(snapshot.states, float), farm.start_day + snapshot.day
        )
        state.day[f], state.states[f], state.active[f] = snapshot.day, fields.state.T, fields.active
        state.running[f] = snapshot.day == 0 or (snapshot.day < farm.days and fields.active.any())
        state.worth[f] = farm.worth(fields).sum() if snapshot.day else 0.0  # the first day pays for all
        state.budget[f], state.profit[f] = snapshot.budget, snapshot.profit
        state.used[f], state.visits[f] = snapshot.used, snapshot.visits
        state.field_cost[f] = 0 if snapshot.field_cost is None else snapshot.field_cost
        state.field_water[f] = 0 if snapshot.field_water is None else snapshot.field_water
        self._begin(f, snapshot.season, snapshot.clients)

    def step(self, asked: np.ndarray, only: np.ndarray | None = None) -> None:
        """Play a day on the running farms, or on `only` some. They serve the levels `asked` (N, m) if they
        can.
        """
        self.today.played[:] = self.state.running if only is None else self.state.running & only
        self.dispatcher.deliver(np.ascontiguousarray(asked, np.int64))
        self._play()

    def pause(self) -> None:
        """Take a step in which no farm plays a day."""
        if self._has_results:
            for results in self.today:
                results[:] = 0
        self._has_results = False

    def step_given(self, delivered: np.ndarray, visits: np.ndarray | int) -> None:
        """Play a day with deliveries (N, m, r) and visits (N, m, kinds) that the caller has scheduled."""
        self.today.played[:] = self.state.running
        self.today.delivered[:], self.today.visits[:] = delivered, visits
        self._play()

    def follow(self, listener: Listener) -> None:
        """Tell `listener` of every start and every day from now on, and of the seasons under way."""
        self._listeners.append(listener)
        for f in self.seasons:
            listener.began(f)

    @cached_property
    def dispatcher(self) -> Dispatcher:
        """The object that turns requests and scores into deliveries."""
        return Dispatcher(self.farm, self.state, self.today)

    def fields(self, f: int) -> FieldBatch:
        """A copy of farm `f`'s fields as they really are."""
        date = self.farm.start_day + int(self.state.day[f])
        return FieldBatch(self.clients[f], self.state.states[f].T.copy(), date)

    def view_fields(self, f: int) -> FieldBatch:
        """A copy of farm `f`'s fields as a policy knows them."""
        today = int(self.state.day[f])
        if field_noise := self.seasons[f].field_noise:
            return uncertainty.as_read(self.farm, self.fields(f), field_noise.reading_errors[today])
        return self.farm.fields(self.state.states[f].T.copy(), today)

    def view(self, f: int) -> View:
        """What a policy may see of farm `f`."""
        today, budget = int(self.state.day[f]), self.state.budget[f].copy()
        return View(
            today, self.view_fields(f), budget, self.seasons[f].forecast(today), self.observations[f].copy()
        )

    def real_weather(self, f: int) -> tuple[np.ndarray, np.ndarray]:
        """Farm `f`'s weather (days, 6) and rain (days, m) for the whole season."""
        rain = np.broadcast_to(self.rain[f], (self.farm.days, len(self.farm.area)))
        return self.weather[f].copy(), rain.copy()

    def schedule(self, f: int) -> list[Visit]:
        """The visits of farm `f`'s last day, with amounts as volumes."""
        if not self.today.played[f]:
            return []
        return lay_out(
            self.today.visits[f], self.today.delivered[f] * self.farm.area[:, None], self.farm.fleet
        )

    def results(self, f: int) -> dict[str, Any]:
        """The entries that `info` gains on a season's last day."""
        products, season = self.farm.clients.products(self.state.states[f].T), self.seasons[f]
        return {
            "yield_t_ha": products[np.arange(len(products)), self.farm.clients.main_product],
            "products": products,
            "year": season.year,
            "station": season.station,
            "profit": float(self.state.profit[f]),
            "used": self.state.used[f].copy(),
        }

    def _play(self) -> None:
        """Play the rest of the day, once its deliveries are known."""
        self._has_results = True
        self._charge_and_rain()
        for stepper in self.steppers:
            stepper.grow()
        self._settle()
        self._observe(0, self.count)
        for listener in self._listeners:
            listener.played()

    def _observe(self, first: int, last: int) -> None:
        self._observe_farms(first, last)
        for stepper in self.steppers:
            stepper.observe(first, last)
        if self._uncertain:
            for f in self._uncertain.intersection(range(first, last)):
                self.farm.layout.split(self.observations[f])[1][:] = self.view_fields(f).features

    def _begin(self, f: int, season: Season, clients: Clients) -> None:
        check_shape(
            "the season's forecasts", season.rain_forecasts, (self.farm.days + 1, self.farm.forecast_days)
        )
        self.seasons[f], self.today.played[f] = season, False
        self.weather[f], self.rain[f] = season.weather, season.rain
        write_weather_features(self.weather[f], season.rain_forecasts, self._weather_features[f])
        self.clients[f] = clients
        self._uncertain.discard(f)
        if season.field_noise:
            self._uncertain.add(f)
        for stepper, part in zip(self.steppers, clients.parts, strict=True):
            stepper.begin(f, part.model)
        self._observe(f, f + 1)
        for listener in self._listeners:
            listener.began(f)

    def _bind_stages(self) -> None:
        farm, state, today = self.farm, self.state, self.today
        now = state.day, today.played, state.states, state.active
        farms = FarmArrays(*now, today.delivered, today.rain, self.weather, self.rain, farm.start_day)
        slots = FeatureColumns(
            self.observations, len(farm.layout.farm) + len(COMMON_FEATURES), len(farm.layout.field)
        )
        prices = FarmPrices.of(farm)
        self._charge_and_rain = Bound(day.charge_and_rain, prices, self.rain, state, today)
        self.steppers = [part.model.stepper(farms, slots, part.rows) for part in farm.clients.parts]
        self._settle = Bound(day.settle, prices, farm.days, state, today)
        self._observe_farms = Bound(
            observe_farms,
            state.day,
            state.active,
            self._weather_features,
            state.budget,
            farm.budget.copy(),
            slots,
        )
