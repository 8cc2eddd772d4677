"""Simulates farms whose fields are really grown by another crop model than LINTUL2.

Each field has a LINTUL2 twin, which gets the same weather and water. The simulator's state is the twins', so
they are all that observations and views show. Only two things pass from a true field to its twin: the soil's
water content on every morning, and the yield once the season is over.
"""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import TONNES_PER_HECTARE, lintul2_of
from dhmara_gym.crop.true_field import MAX_TRUE_FIELDS, FieldSetup, TrueField, Truth
from dhmara_gym.errors import InputError
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.support import limits
from dhmara_gym.support.arguments import check_array
from dhmara_gym.weather.record import RAIN


@dataclass(frozen=True, eq=False, kw_only=True)
class TruthSnapshot(Snapshot):
    """This snapshot is of a farm with true fields, which are grown again from their irrigation on a restore.

    Attributes:
        truth: The model and the fields' set-ups.
        irrigation: (day, m) the mm that each field has had on each day so far.
        ended: Whether the season is over. The `states` then hold the true harvest.
    """

    truth: Truth = field(repr=False)
    irrigation: np.ndarray = field(repr=False)
    ended: bool

    @property
    def true_yields(self) -> np.ndarray | None:
        """The true fields' yields (m,) in t/ha, or None before the season's end."""
        return self.clients.yields(self.states) if self.ended else None

    def check(self, farm: Farm, rain_columns: int) -> None:
        super().check(farm, rain_columns)
        check_array("the snapshot's irrigation", self.irrigation, (self.day, len(farm.area)))
        if (np.asarray(self.irrigation) < 0).any():
            raise InputError("the snapshot's irrigation must not be negative")


class SharedField(NamedTuple):
    """One true field stands for all the `rows` of a farm that have had the same set-up, weather and water."""

    model: TrueField
    rows: list[int]


class TruthSimulator(Simulator):
    """This simulator grows the true fields beside their twins, and pays for the true harvest.

    It is its own first listener, so that shaped rewards and queues already see the morning's readings.
    """

    def __init__(self, farm: Farm, count: int, rain_columns: int, truth: Truth) -> None:
        limits.check_limit("true fields over all farms", count * len(farm.area), MAX_TRUE_FIELDS)
        super().__init__(farm, count, rain_columns)
        self.truth = truth
        self._irrigation = np.zeros((count, farm.days, len(farm.area)))
        self._true_fields: dict[int, list[SharedField]] = {}  # made on a farm's first step after a reset
        self.follow(self)

    def snapshot(self, f: int) -> TruthSnapshot:
        plain = super().snapshot(f)
        irrigation, ended = self._irrigation[f, : plain.day].copy(), self._has_ended(f)
        return TruthSnapshot(**vars(plain), truth=self.truth, irrigation=irrigation, ended=ended)

    def restore(self, f: int, snapshot: Snapshot) -> None:
        assert isinstance(snapshot, TruthSnapshot)
        self._irrigation[f, : snapshot.day] = snapshot.irrigation
        super().restore(f, snapshot)

    def began(self, f: int) -> None:
        """Forget the true fields of farm `f`'s last season."""
        self._true_fields.pop(f, None)

    def played(self) -> None:
        """Grow the true fields through the day that the twins have just played, and correct the twins."""
        for f in np.flatnonzero(self.today.played).tolist():
            day = int(self.state.day[f]) - 1
            self._irrigation[f, day] = self.today.delivered[f, :, 0]
            first = day
            if f not in self._true_fields:
                first, self._true_fields[f] = 0, self._new_fields(f)
            self._grow(f, range(first, day + 1))
            self._read_moisture(f)
            if self.today.ended[f]:
                self._irrigation[f, day + 1 :] = 0  # a crop that outlives all twins finishes on rain alone
                self._grow(f, range(day + 1, self.farm.days))
                self._sell_harvest(f)
        self._observe(0, self.count)

    def _has_ended(self, f: int) -> bool:
        return bool(self.state.day[f] == self.farm.days or not self.state.active[f].any())

    def _sites(self, f: int) -> np.ndarray:
        return lintul2_of(self.clients[f], "truth").sites

    def _new_fields(self, f: int) -> list[SharedField]:
        """Set up farm `f`'s true fields on the season's first morning, one for all that are alike."""
        season = self.seasons[f]
        alike: dict[tuple[FieldSetup, int], list[int]] = {}
        for row, setup in enumerate(self.truth.setups):
            if season.field_noise:
                capacity = float(self._sites(f)[row, blocks.FIELD_CAPACITY]) / blocks.MM_PER_M
                setup = replace(setup, soil=setup.soil.model_copy(update={"field_capacity": capacity}))
            alike.setdefault((setup, row % season.rain.shape[1]), []).append(row)
        fields = []
        for (setup, rain_column), rows in alike.items():
            weather = season.weather.copy()
            weather[:, RAIN] = season.rain[:, rain_column]
            fields.append(SharedField(self.truth.model(setup, weather), rows))
        return fields

    def _grow(self, f: int, days: range) -> None:
        for day in days:
            irrigation = self._irrigation[f, day].tolist()
            self._true_fields[f] = [
                grown for shared in self._true_fields[f] for grown in _grown(shared, day, irrigation)
            ]

    def _read_moisture(self, f: int) -> None:
        """Give each growing twin its true field's water content over the twin's own rooting depth."""
        states, sites, active = self.state.states[f], self._sites(f), self.state.active[f].tolist()
        depths, water = states[blocks.ROOT_DEPTH].tolist(), states[blocks.WATER]
        bounds = sites[:, [blocks.AIR_DRY, blocks.SATURATED]].tolist()
        for model, rows in self._true_fields[f]:
            for row in rows:
                if active[row] and not model.finished:
                    content = self._checked("water_content", model.water_content(depths[row]), row, most=1)
                    driest, wettest = bounds[row]
                    water[row] = min(max(blocks.MM_PER_M * content, driest), wettest) * depths[row]

    def _sell_harvest(self, f: int) -> None:
        """Put the true yields in place of the twins', and add the difference in worth to the day's profit."""
        state = self.state
        for model, rows in self._true_fields.pop(f):
            harvest = self._checked("harvest", model.harvest(), rows[0], most=1e6)
            state.states[f, blocks.GRAIN, rows] = harvest / TONNES_PER_HECTARE
        difference = self.farm.worth(self.fields(f)).sum() - state.worth[f]
        for total in (state.worth, state.profit, self.today.profit):
            total[f] += difference

    def _checked(self, method: str, answer: float, row: int, most: float) -> float:
        try:
            number = float(answer)
        except (TypeError, ValueError):
            number = math.nan
        if not 0 <= number <= most:
            raise InputError(
                f"{self.truth.model.__name__}.{method} must return a number from 0 to {most:,.0f}, but gave "
                f"{answer!r:.60} for {self.farm.field_names[row]!r}"
            )
        return number


def _grown(shared: SharedField, day: int, irrigation: list[float]) -> list[SharedField]:
    """Grow a shared field by a day. Rows that get different doses go on with a copy for each dose."""
    if shared.model.finished:
        return [shared]
    by_dose: dict[float, list[int]] = {}
    for row in shared.rows:
        by_dose.setdefault(irrigation[row], []).append(row)
    models = [shared.model, *(copy.deepcopy(shared.model) for _ in range(len(by_dose) - 1))]
    for model, dose in zip(models, by_dose, strict=True):
        model.grow(day, dose)
    return list(map(SharedField, models, by_dose.values()))


def check_same_truth(snapshot: Snapshot, simulator: Simulator, fresh_future: bool) -> None:
    """Refuse a snapshot whose fields were grown otherwise than the simulator's, or cannot be drawn anew."""
    taken = snapshot.truth if isinstance(snapshot, TruthSnapshot) else None
    here = simulator.truth if isinstance(simulator, TruthSimulator) else None
    if taken != here:
        theirs, ours = ("LINTUL2" if truth is None else truth.model.__name__ for truth in (taken, here))
        cause = f"{theirs} grew its fields, and {ours} grows these"
        raise InputError(
            f"the snapshot has another truth: {cause if theirs != ours else 'its fields or station differ'}"
        )
    if here and fresh_future and snapshot.season.field_noise:
        raise InputError(
            'future="fresh" cannot be used on uncertain fields with another truth, since soils that are '
            "drawn anew would not have given the readings so far"
        )
