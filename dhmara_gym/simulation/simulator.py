"""Simulates a batch of farms with equal spaces. Every environment is a thin layer over this."""

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

import numpy as np

from dhmara_gym.allocation.plan import Visit, lay_out
from dhmara_gym.clients.batch import COMMON_FEATURES, Clients, FieldBatch
from dhmara_gym.clients.simulated import FarmArrays, FeatureColumns
from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import Lintul2Fields, lintul2_of
from dhmara_gym.errors import InputError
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
from dhmara_gym.support.per_farm import FarmRows, FarmTuples, KernelTable
from dhmara_gym.weather.record import COLUMNS
from dhmara_gym.weather.source import Season


class Listener(Protocol):
    """Something that a simulator tells of each start and each day, such as a shaped reward."""

    def began(self, f: int) -> None:
        """Farm `f` has started a season, or returned to a snapshot."""

    def played(self) -> None:
        """A day has been played."""


class Extent(NamedTuple):
    """The most days, kinds of machine and products that any farm of a batch has."""

    days: int
    kinds: int
    products: int

    @classmethod
    def of(cls, farm: Farm) -> "Extent":
        """Return the extent of one farm."""
        return cls(farm.days, len(farm.fleet.cost), len(farm.product_price))


class Simulator:
    """Plays `count` copies of a farm, each in its own season.

    If it is given an `extent`, other LINTUL2 farms that lie within it can `move` into the batch.

    Its arrays change in place, so copy what you want to keep.

    Attributes:
        farm: The first farm, whose spaces all the others share.
        farms: The farm in each place.
        farms_differ: Whether other farms can move in.
        state: The state of all farms this morning.
        today: What the last step did.
        observations: This morning's observations (N, size), in the order of `farm.layout`.
        seasons: The real weather of each farm that has started.
        clients: Each farm's real fields.
        steppers: For each client model, the object that grows its clients.
        farm_days: The number of days that have been played so far, summed over the farms.
    """

    def __init__(self, farm: Farm, count: int, rain_columns: int, extent: Extent | None = None) -> None:
        limits.check_limit("fields over all farms", count * len(farm.area), limits.MAX_VECTOR_FIELDS)
        farm._check_shapes()
        self.farm, self.count, self.farms = farm, count, [farm] * count
        self.farms_differ, self.extent = extent is not None, extent or Extent.of(farm)
        days = self.extent.days
        self.state, self.today = FarmState.empty(farm, count), DayResult.empty(farm, count, self.extent.kinds)
        self.seasons: dict[int, Season] = {}
        self.clients = [farm.clients] * count
        self._listeners: list[Listener] = []
        self._by_farm: list[FarmRows] = []
        self._readings: uncertainty.Readings | None = None  # made for the first uncertain season
        self.weather = np.zeros((count, days, len(COLUMNS)))
        self.rain = np.zeros((count, days, rain_columns))
        self._weather_features = np.zeros(
            (count, days + 1, len(weather_features(farm.forecast_days))), np.float32
        )

        self._active_at_start = farm.fields(farm.initial_states, 0).active
        self.observations = np.zeros((count, farm.layout.size), np.float32)  # areas and padding stay
        self._area_rows = FarmRows(attrgetter("clients.area_feature"), self.farms)
        self._by_farm.append(self._area_rows)
        self._show_areas(slice(None))
        self.farm_days = 0
        self._has_results = False  # whether `today` holds anything
        self._bind_stages()

    def by_farm(self, make: Callable[[Farm], Any]) -> np.ndarray:
        """Return an array whose row f is always `make` of the farm in place f. `make` must pickle."""
        self._by_farm.append(FarmRows(make, self.farms))
        return self._by_farm[-1].rows

    def table_by_farm(self, make: Callable[[Farm], Any]) -> KernelTable:
        """Do what `by_farm` does, for tuples that kernels read."""
        tuples = FarmTuples(make, self.farms, self.farms_differ)
        if self.farms_differ:
            self._by_farm.append(tuples)
        return tuples.table

    def move(self, f: int, farm: Farm) -> None:
        """Put another farm in place `f`. A season must be started there before the next step."""
        if farm is self.farms[f]:
            return
        if farm not in self._area_rows:  # which knows every farm that has been here
            self.check_fits(farm)
        if "dispatcher" in vars(self):
            self.dispatcher.move(f, farm)
        self.farms[f], self.state.running[f], self.state.day[f] = farm, False, 0
        self.seasons.pop(f, None)
        for rows in self._by_farm:
            rows.move(f, farm)
        self.steppers[0].move(f, farm.clients.parts[0].model)
        self._show_areas(f)

    def check_fits(self, farm: Farm) -> None:
        """Refuse a farm that cannot `move` into this batch."""
        farm._check_shapes()
        for each in (self.farm, farm):
            lintul2_of(each.clients, "a list of farms")
        if not self.farms_differ or any(np.greater(Extent.of(farm), self.extent)):
            raise InputError(f"{farm.name!r} has more days, machines or products than there is room for")
        if farm.layout != self.farm.layout or not np.array_equal(farm.doses, self.farm.doses):
            raise InputError(
                f"{farm.name!r} and {self.farm.name!r} cannot share an environment, because they differ in "
                "their number of fields, their features or their doses"
            )

    def start(self, f: int, season: Season, fields: FieldBatch | None = None) -> None:
        """Begin a season on farm `f`. Its `fields` may have other parameters and states than the farm's."""
        state, farm = self.state, self.farms[f]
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
        state, farm = self.state, self.farms[f]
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
        return Dispatcher(self.farms, self.farms_differ, self.state, self.today)

    def fields(self, f: int) -> FieldBatch:
        """A copy of farm `f`'s fields as they really are."""
        date = self.farms[f].start_day + int(self.state.day[f])
        return FieldBatch(self.clients[f], self.state.states[f].T.copy(), date)

    def view_fields(self, f: int) -> FieldBatch:
        """A copy of farm `f`'s fields as a policy knows them."""
        today = int(self.state.day[f])
        if field_noise := self.seasons[f].field_noise:
            return uncertainty.as_read(self.farms[f], self.fields(f), field_noise.reading_errors[today])
        return self.farms[f].fields(self.state.states[f].T.copy(), today)

    def view_moisture(self, farms: np.ndarray) -> np.ndarray:
        """The moisture (k, m) in the `view_fields` of some farms."""
        if self._soils is None:
            return np.array([self.view_fields(f).moisture for f in farms.tolist()])
        water, depth = self.state.states[farms, blocks.WATER], self.state.states[farms, blocks.ROOT_DEPTH]
        if self._readings is not None:
            water = np.where(self._readings.uncertain[farms, None], self._readings.water[farms], water)
        wilting, capacity = self._soils[farms, 0], self._soils[farms, 1]
        return np.asarray((water / depth - wilting) / (capacity - wilting))

    def view(self, f: int) -> View:
        """What a policy may see of farm `f`."""
        today, budget = int(self.state.day[f]), self.state.budget[f].copy()
        return View(
            today, self.view_fields(f), budget, self.seasons[f].forecast(today), self.observations[f].copy()
        )

    def real_weather(self, f: int) -> tuple[np.ndarray, np.ndarray]:
        """Farm `f`'s weather (days, 6) and rain (days, m) for the whole season."""
        farm = self.farms[f]
        rain = np.broadcast_to(self.rain[f, : farm.days], (farm.days, len(farm.area)))
        return self.weather[f, : farm.days].copy(), rain.copy()

    def schedule(self, f: int) -> list[Visit]:
        """The visits of farm `f`'s last day, with amounts as volumes."""
        if not self.today.played[f]:
            return []
        farm = self.farms[f]
        visits = self.today.visits[f, :, : len(farm.fleet.cost)]
        return lay_out(visits, self.today.delivered[f] * farm.area[:, None], farm.fleet)

    def results(self, f: int) -> dict[str, Any]:
        """The entries that `info` gains on a season's last day."""
        clients, season = self.farms[f].clients, self.seasons[f]
        products = clients.products(self.state.states[f].T)
        return {
            "yield_t_ha": products[np.arange(len(products)), clients.main_product],
            "products": products,
            "year": season.year,
            "station": season.station,
            "profit": float(self.state.profit[f]),
            "used": self.state.used[f].copy(),
        }

    def _play(self) -> None:
        """Play the rest of the day, once its deliveries are known."""
        self._has_results = True
        self.farm_days += int(np.count_nonzero(self.today.played))
        self._charge_and_rain()
        for stepper in self.steppers:
            stepper.grow()
        self._settle()
        self._observe(0, self.count)
        for listener in self._listeners:
            listener.played()

    def _observe(self, first: int, last: int) -> None:
        self._observe_farms(first, last)
        if self._readings is None or not self._readings.uncertain[first:last].all():
            for stepper in self.steppers:
                stepper.observe(first, last)
        if self._readings is not None:
            self._observe_readings(first, last)

    def _begin(self, f: int, season: Season, clients: Clients) -> None:
        days, forecasts = self.farms[f].days, season.rain_forecasts
        check_shape("the season's forecasts", forecasts, (days + 1, self.farm.forecast_days))
        self.seasons[f], self.today.played[f] = season, False
        weather = self.weather[f, :days]
        weather[:], self.rain[f, :days] = season.weather, season.rain
        write_weather_features(weather, forecasts, self._weather_features[f, : days + 1])
        self.clients[f] = clients
        if season.field_noise:
            (self._readings or self._bind_readings()).begin(f, clients, season.field_noise.reading_errors)
        elif self._readings is not None:
            self._readings.uncertain[f] = False
        for stepper, part in zip(self.steppers, clients.parts, strict=True):
            stepper.begin(f, part.model)
        self._observe(f, f + 1)
        for listener in self._listeners:
            listener.began(f)

    def _show_areas(self, farms: int | slice) -> None:
        first, stride = (
            len(self.farm.layout.farm) + COMMON_FEATURES.index("area"),
            len(self.farm.layout.field),
        )
        self.observations[farms, first::stride] = self._area_rows.rows[farms]

    def _bind_stages(self) -> None:
        farm, state, today = self.farm, self.state, self.today
        now = state.day, today.played, state.states, state.active
        self._start_day, days = self.by_farm(attrgetter("start_day")), self.by_farm(attrgetter("days"))
        farms = FarmArrays(*now, today.delivered, today.rain, self.weather, self.rain, self._start_day, days)
        slots = self._slots = FeatureColumns(
            self.observations, len(farm.layout.farm) + len(COMMON_FEATURES), len(farm.layout.field)
        )
        prices, budget = self.table_by_farm(FarmPrices.of), self.by_farm(attrgetter("budget"))
        self._charge_and_rain = Bound(day.charge_and_rain, prices, self.rain, state, today)
        self.steppers = [part.model.stepper(farms, slots, part.rows) for part in farm.clients.parts]
        self._settle = Bound(day.settle, prices, days, state, today)
        self._observe_farms = Bound(
            observe_farms, state.day, state.active, self._weather_features, state.budget, budget, slots
        )
        only_lintul2 = [type(part.model) for part in farm.clients.parts] == [Lintul2Fields]
        self._soils = self.by_farm(_soils_of) if only_lintul2 else None
        if self.farms_differ:
            self.steppers[0].move(0, lintul2_of(farm.clients, "a list of farms"))

    def _bind_readings(self) -> uncertainty.Readings:
        readings = self._readings = uncertainty.Readings.empty(
            self.count, self.extent.days, len(self.farm.area)
        )
        scales = lintul2_of(self.farm.clients, "uncertainty").scales
        fields = (
            self.table_by_farm(uncertainty.mapped_sites),
            self.state.states,
            self.state.day,
            self._start_day,
        )
        self._observe_readings = Bound(
            uncertainty.observe_readings, readings, *fields, scales, self._slots, np.zeros(blocks.STATES)
        )
        return readings


def _soils_of(farm: Farm) -> np.ndarray:
    """Return the wilting points and field capacities (2, m) of a farm's scenario."""
    return uncertainty.mapped_sites(farm).T[[blocks.WILTING_POINT, blocks.FIELD_CAPACITY]]
