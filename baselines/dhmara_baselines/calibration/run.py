"""This module defines `calibrate`, which fits every crop of a scenario and measures the fit's error."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_baselines.calibration.fit import Misfit, Replay, fit_crop
from dhmara_baselines.calibration.records import FieldRecord, read_records
from dhmara_baselines.calibration.scenario_file import toml_text, with_crops
from dhmara_gym import Crop, InputError, Scenario, load_scenario
from dhmara_gym.crop.fields import lintul2_of
from dhmara_gym.scenario.load import ScenarioLike, registered_spec
from dhmara_gym.support.files import is_stream, write_text

FOLDS = 5  # the most groups of seasons that are left out in turn
SUSPECT_RATIO = 2  # yields that are this many times the model's are probably fresh weights
HEADING = "# The crops of this scenario were fitted to a farm's records by dhmara calibrate.\n"

log = logging.getLogger("dhmara_gym")


@dataclass(frozen=True, eq=False)
class Calibration:
    """This holds a scenario's fitted crops, and their errors on seasons that were left out of the fit.

    Attributes:
        crops: Each fitted crop by its name. Where crops share a name, their first field's is added.
        errors: For each of them, the numbers of `seasons`, `yields` and `readings`, and the root mean square
            errors `yield_t_ha`, `between_fields_t_ha` and `water_content`. Each error has a value `before`
            and `after` the fit, which is None if there was nothing to compare with, or no other season.
    """

    crops: dict[str, Crop]
    errors: dict[str, dict[str, Any]]
    _content: dict[str, Any] = field(repr=False)
    _weather_file: Path | None = field(repr=False)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the scenario with the fitted crops, in which LINTUL2 grows the fields.

        Args:
            path: The TOML file to write. Your own weather file is named in it relative to its folder.
        """
        target, content = Path(path).expanduser(), self._content
        if self._weather_file is not None:
            weather = self._weather_file
            if not is_stream(target) and weather.drive == target.absolute().drive:
                weather = Path(os.path.relpath(weather, target.parent.resolve()))
            content = content | {"weather": content["weather"] | {"file": weather.as_posix()}}
        write_text(target, HEADING + toml_text(content))


def calibrate(
    scenario: ScenarioLike,
    records: str | os.PathLike[str],
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Fit a scenario's crops to a farm's records. See docs/calibration.md.

    Args:
        scenario: The farm, with the weather of the recorded years. If that weather is in a file of your
            own, give the scenario's path, and not a loaded scenario.
        records: A CSV file with the columns `field`, `date`, `irrigation_mm` and `yield_t_ha`, and
            optionally `water_content` and `emerged`.
        progress: A function that is called with the number of fitted crops and their total.

    Returns:
        The fitted crops and their errors. Its method `write` stores the fitted scenario.

    Example:
        >>> rows = ["field,date,irrigation_mm,yield_t_ha", "clay 1,1980-08-20,,6.1", "clay 1,1981-08-20,,6.4"]
        >>> _ = Path("records.csv").write_text("\\n".join(rows))
        >>> calibrate("farm", "records.csv").errors["wheat"]["seasons"]
        2
    """
    loaded = load_scenario(scenario)
    lintul2_of(loaded.farm.clients, "calibrate")
    if not isinstance(records, str | os.PathLike):
        raise InputError(f"records must be the path of a CSV file, not {records!r:.60}")
    weather_file = _weather_file(scenario, loaded)
    return fit_records(loaded, read_records(Path(records).expanduser(), loaded), weather_file, progress)


def fit_records(
    scenario: Scenario,
    records: Sequence[FieldRecord],
    weather_file: Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Fit each crop to all of its records, and again to parts of them to measure the error."""
    labels, start_day = _labels(scenario), scenario.farm.start_day
    fitted, errors = {}, {}
    for done, (crop, label) in enumerate(labels.items(), 1):
        if own := [record for record in records if record.crop == crop]:
            fitted[crop], errors[label] = fit_crop(crop, own, start_day), _errors(label, own, start_day)
        else:
            log.warning("%s has no records, so it stays as it is", label)
        if progress is not None:
            progress(done, len(labels))
    crops = {labels[crop]: fit for crop, fit in fitted.items()}
    return Calibration(crops, errors, with_crops(scenario.settings, fitted), weather_file)


def _labels(scenario: Scenario) -> dict[Crop, str]:
    first_field: dict[Crop, str] = {}
    number = 0
    for group in scenario.settings.fields:
        first_field.setdefault(group.crop, scenario.farm.field_names[number])
        number += group.count
    names = [crop.name for crop in first_field]
    return {
        crop: crop.name if names.count(crop.name) == 1 else f"{crop.name} ({where})"
        for crop, where in first_field.items()
    }


def _errors(label: str, records: Sequence[FieldRecord], start_day: int) -> dict[str, Any]:
    """Predict each season with a fit that has not seen it, and compare that with the crop as it was."""
    crop, seasons = records[0].crop, sorted({record.season for record in records})
    folds, before, after = min(FOLDS, len(seasons)), [], []
    for left_out in (seasons[fold::folds] for fold in range(folds)):
        others = [record for record in records if record.season not in left_out]
        fit = fit_crop(crop, others, start_day) if others else None
        for season in left_out:
            replay = Replay([record for record in records if record.season == season], start_day)
            before.append(replay.misfit([crop]))
            after += [replay.misfit([fit])] if fit else []
    was, now = _root_mean_squares(before), _root_mean_squares(after)
    errors: dict[str, Any] = {
        "seasons": len(seasons),
        "yields": sum(misfit.yields.size for misfit in before),
        "readings": sum(misfit.contents.size for misfit in before),
    } | {key: {"before": was[key], "after": now[key]} for key in was}
    _warn(label, records, sum(misfit.yields.sum() for misfit in before), errors)
    return errors


def _root_mean_squares(seasons: list[Misfit]) -> dict[str, float | None]:
    """Sum up the errors of some seasons. An error without any values is None."""
    errors = {
        "yield_t_ha": [x.yields[0] for x in seasons],
        "between_fields_t_ha": [x.yields[0] - x.yields.mean() for x in seasons if x.yields.size > 1],
        "water_content": [x.contents[0] for x in seasons],
    }
    joined = {key: np.concatenate([[], *parts]) for key, parts in errors.items()}
    return {key: float(np.sqrt(np.mean(x**2))) if x.size else None for key, x in joined.items()}


def _warn(label: str, records: Sequence[FieldRecord], excess: float, errors: dict[str, Any]) -> None:
    """Log what makes a fit doubtful. The crop as it was gave `excess` t/ha more than all recorded yields."""
    recorded, yields = np.nansum([record.yield_t_ha for record in records]), errors["yield_t_ha"]
    if recorded > SUSPECT_RATIO * (recorded + excess):
        log.warning(
            "%s: the yields are over %d times the model's; are they dry matter?", label, SUSPECT_RATIO
        )
    if errors["seasons"] == 1:
        log.warning("%s has records of one season, so the fit's error cannot be measured", label)
    elif yields["after"] is not None and yields["after"] > yields["before"]:
        log.warning("%s: the fit predicts the yields of other seasons worse than the crop did before", label)


def _weather_file(source: ScenarioLike, loaded: Scenario) -> Path | None:
    """Return the place of the scenario's own weather, which the fitted scenario has to name."""
    name = loaded.settings.weather.file
    if name is None:
        return None
    if spec := registered_spec(source):
        source = spec.kwargs["scenario"]
    folder = Path(source).expanduser().parent if isinstance(source, str | os.PathLike) else Path()
    path = (folder / Path(name).expanduser()).resolve()
    if isinstance(source, Scenario) and not path.exists():
        raise InputError(
            f"the scenario's weather, {name}, is not a file in this folder, so the fitted scenario could not "
            "name it; give the path of a scenario file that names its weather file"
        )
    return path
