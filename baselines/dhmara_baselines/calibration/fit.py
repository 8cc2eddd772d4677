"""This module fits one crop's parameters to its records, by least squares with a pull towards the start."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dhmara_baselines.calibration.records import FieldRecord
from dhmara_gym import Crop
from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import TONNES_PER_HECTARE, Lintul2Fields


class Prior(NamedTuple):
    """This says how far the fit may move a parameter. A move of one `spread` costs as much as one error."""

    spread: float
    lowest: float
    highest: float


#: Each of these multiplies the parameters that it names. The spread is that of the factor's logarithm.
FACTORS = {
    ("light_use_efficiency",): Prior(0.2, 0.4, 2.5),
    ("transpiration_constant",): Prior(0.5, 0.1, 10),
    ("radiation_extinction",): Prior(0.2, 0.4, 2.5),
    ("light_extinction",): Prior(0.3, 0.4, 2.5),
    ("juvenile_growth_rate",): Prior(0.2, 0.4, 2.5),
    ("root_growth_rate",): Prior(0.2, 0.4, 2.5),
    ("ageing_rate",): Prior(0.4, 0.1, 4),
    ("anthesis_sum", "share_sums"): Prior(0.1, 0.6, 1.5),
    ("maturity_sum",): Prior(0.1, 0.7, 1.4),
}
#: Each of these is added to a parameter. `stem_reserves` is the share of stem growth that ends in the yield.
SHIFTS = {
    "canopy_albedo": Prior(0.1, -0.25, 0.5),
    "soil_albedo": Prior(0.15, -0.15, 0.75),
    "stem_reserves": Prior(0.2, -0.01, 1),
}
YIELD_ERROR = 0.04  # the expected error of a yield, as a share of the mean yield
MOISTURE_ERROR = 0.1  # that of a reading, where the wilting point is 0 and field capacity is 1
INDEPENDENT_READINGS = 4  # a field's errors persist, so a season's readings count as at most this many
SHARED_ERROR = 0.8  # the share of a season's mean error in yield that is put down to the season itself
STEP = 0.15  # of the differences, in spreads; the crop ripens on whole days, so tiny steps would see nothing
MAX_EVALUATIONS = 20
DIGITS = 4


class Misfit(NamedTuple):
    """These are the modelled values less the recorded ones, with a row for each crop that was tried."""

    yields: np.ndarray  # (crops, recorded yields) in t/ha
    contents: np.ndarray  # (crops, readings) in m³/m³


class Replay:
    """This class grows recorded fields again with their weather and irrigation, under any crop parameters.

    The readings do not correct the soil water here, since a planner has no readings of the days to come.
    """

    def __init__(self, records: Sequence[FieldRecord], start_day: int) -> None:
        self._records, self._start_day = records, start_day
        self._weather = np.stack([record.weather for record in records], axis=1)
        self._irrigation = np.stack([record.irrigation for record in records], axis=1)
        self._harvest_day = np.array([record.harvest_day for record in records])
        self._contents = np.stack([record.water_content for record in records], axis=1)
        self._yields = np.array([record.yield_t_ha for record in records])
        self.is_read, self.is_weighed = ~np.isnan(self._contents), ~np.isnan(self._yields)

    def misfit(self, crops: Sequence[Crop]) -> Misfit:
        """Grow every field once for each of `crops`, which share their limit on the roots' depth."""
        count, rows = len(crops), np.tile(np.arange(len(self._records)), len(crops))
        sites = np.array([blocks.site_row(crops[0], r.soil, r.emergence_day, 0) for r in self._records])[rows]
        sites[:, blocks.VARIETY] = np.arange(count).repeat(len(self._records))
        model = Lintul2Fields(sites, np.array([blocks.variety_row(crop) for crop in crops]))
        states, grain, contents = model.initial_states(), np.zeros(len(rows)), []
        harvest_day = self._harvest_day[rows]
        for day in range(self._harvest_day.max()):
            morning = states.reshape(count, -1, blocks.STATES)
            content = morning[..., blocks.WATER] / morning[..., blocks.ROOT_DEPTH] / blocks.MM_PER_M
            contents.append((content - self._contents[day])[:, self.is_read[day]])
            water, weather = self._irrigation[day, rows, None], self._weather[day].take(rows, axis=0)
            states = model.step(states, water, weather, self._start_day + day)
            np.copyto(grain, states[:, blocks.GRAIN], where=day < harvest_day)
        yields = TONNES_PER_HECTARE * grain.reshape(count, -1) - self._yields
        return Misfit(yields[:, self.is_weighed], np.concatenate(contents, axis=1))


def fit_crop(crop: Crop, records: Sequence[FieldRecord], start_day: int) -> Crop:
    """Return the crop that best explains the yields and readings in `records`, starting from `crop`."""
    from scipy.optimize import least_squares  # slow to import

    replay = Replay(records, start_day)
    yield_weights, reading_weights = _weights(records, replay)

    def residuals(points: np.ndarray) -> np.ndarray:
        misfit = replay.misfit([adjusted(crop, point) for point in points])
        return np.hstack([misfit.yields @ yield_weights, misfit.contents * reading_weights, points])

    def jacobian(point: np.ndarray) -> np.ndarray:
        here, *moved = residuals(np.vstack([point, point + STEP * np.eye(len(point))]))
        return np.transpose(moved - here) / STEP

    found = least_squares(
        lambda point: residuals(point[None])[0],
        np.zeros(len(FACTORS) + len(SHIFTS)),
        jacobian,
        bounds(),
        ftol=2e-3,
        max_nfev=MAX_EVALUATIONS,
    )
    return adjusted(crop, found.x)


def bounds() -> np.ndarray:
    """Return the lowest and the highest point (2, parameters) that `adjusted` may be given."""
    limits = [np.log(prior[1:]) / prior.spread for prior in FACTORS.values()]
    return np.transpose(limits + [np.divide(prior[1:], prior.spread) for prior in SHIFTS.values()])


def adjusted(crop: Crop, point: np.ndarray) -> Crop:
    """Return a crop whose parameters have moved by `point`, in spreads of `FACTORS` and then of `SHIFTS`."""
    values: dict[str, Any] = {}
    for (names, prior), move in zip(FACTORS.items(), point, strict=False):
        values |= {name: np.multiply(getattr(crop, name), np.exp(move * prior.spread)) for name in names}
    shifts = {name: x * SHIFTS[name].spread for name, x in zip(SHIFTS, point[len(FACTORS) :], strict=True)}
    reserves = (np.clip(shifts.pop("stem_reserves"), 0, 1) * np.array(crop.stem_share)).round(DIGITS)
    values |= {name: np.clip(getattr(crop, name) + shift, 0, 1) for name, shift in shifts.items()}
    values["anthesis_sum"] = min(values["anthesis_sum"], 0.99 * values["maturity_sum"])
    values["juvenile_growth_rate"] = min(values["juvenile_growth_rate"], 0.1)
    values["ageing_rate"] = np.minimum(values["ageing_rate"], 1)
    values = {name: _rounded(value, DIGITS) for name, value in values.items()}
    values["stem_share"] = _rounded(np.maximum(crop.stem_share - reserves, 0), 12)
    values["grain_share"] = _rounded(np.minimum(crop.grain_share + reserves, 1), 12)
    return crop.model_copy(update=values)


def _rounded(value: Any, digits: int) -> Any:
    """Round a number, or each number of a table, to so many significant digits."""
    return tuple(_rounded(x, digits) for x in value) if np.ndim(value) else float(f"{value:.{digits}g}")


def _weights(records: Sequence[FieldRecord], replay: Replay) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix that weighs the errors in yield, and the weight of each reading.

    Irrigation is decided by the differences between a season's fields, so those count for more than an
    error that all of them share.
    """
    weighed = [record for record, kept in zip(records, replay.is_weighed, strict=True) if kept]
    seasons = np.array([record.season for record in weighed])
    together = seasons[:, None] == seasons
    count = together.sum(axis=1)
    scale = YIELD_ERROR * max(sum(record.yield_t_ha for record in weighed) / max(len(weighed), 1), 1.0)
    yields = (np.eye(len(weighed)) - SHARED_ERROR * together / count) / scale

    available = np.array([record.soil.field_capacity - record.soil.wilting_point for record in records])
    repeats = np.maximum(replay.is_read.sum(axis=0) / INDEPENDENT_READINGS, 1)
    by_field = 1 / (MOISTURE_ERROR * available * np.sqrt(repeats))
    return yields, by_field[replay.is_read.nonzero()[1]]
