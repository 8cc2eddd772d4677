"""Builds a `Farm` from the checked settings of a scenario."""

import inspect
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dhmara_gym.clients.batch import COMMON_FEATURES, Clients, Part
from dhmara_gym.clients.checked import CheckedModel
from dhmara_gym.clients.model import ClientModel
from dhmara_gym.crop import blocks
from dhmara_gym.crop.fields import Lintul2Fields
from dhmara_gym.errors import InputError
from dhmara_gym.farm import Farm
from dhmara_gym.scenario.schema import Fields, Machines, ScenarioFile
from dhmara_gym.support.importing import import_object
from dhmara_gym.support.read_only import read_only
from dhmara_gym.weather.forecast import FIVE_DAY, Forecaster
from dhmara_gym.weather.seven_day import SevenDay

FORECASTERS: dict[str, Forecaster] = {"five-day": FIVE_DAY, "seven-day": SevenDay()}


def build_farm(file: ScenarioFile, folder: Path | None) -> Farm:
    """Build a scenario's farm. Users' own models are also looked for in `folder`."""
    clients, initial_states = _clients(file, folder)
    counts = [group.count for group in file.machines]
    capacities = [group.per_visit(file.slots, len(file.resources)) for group in file.machines]
    return Farm(
        name=file.name,
        clients=clients,
        initial_states=initial_states,
        doses=np.array(file.doses, dtype=float),
        capacity=np.repeat(capacities, counts, axis=0).T.astype(float),
        visit_cost=np.repeat([float(group.visit_cost) for group in file.machines], counts),
        slots=file.slots,
        product_price=np.array([product.price for product in file.products], dtype=float),
        resource_price=np.array([resource.price for resource in file.resources], dtype=float),
        budget=np.array([np.inf if item.budget is None else item.budget for item in file.resources], float),
        start_day=file.season.start_day,
        days=file.season.end_day - file.season.start_day,
        field_names=_names(file.fields),
        machine_names=_names(file.machines),
        resource_names=tuple(resource.name for resource in file.resources),
        product_names=tuple(product.name for product in file.products),
        forecast_days=FORECASTERS[file.weather.forecast].leads,
        reading_error=file.uncertainty.reading,
        field_crops=_field_crops(file) if file.names_crops else (),
        outlines=tuple(
            tuple(read_only(np.array(ring)) for ring in group.outline)
            for group in file.fields
            if group.outline
        ),
    )


def _field_crops(file: ScenarioFile) -> tuple[str, ...]:
    """Name each field's crop. If a crop is sold as several products, the product is added to its name."""
    first = file.products[0].name
    sold = [(g.crop.name if g.model is None else g.name, g.product or first) for g in file.fields]
    products = Counter(crop for crop, _ in set(sold))
    labels = [crop if products[crop] == 1 else f"{crop} ({product})" for crop, product in sold]
    return tuple(label for label, group in zip(labels, file.fields, strict=True) for _ in range(group.count))


def _names(groups: Sequence[Fields | Machines]) -> tuple[str, ...]:
    """Name each member of the groups, with a number where a name is shared."""
    totals: dict[str, int] = {}
    numbered = []
    for group in groups:
        before = totals.get(group.name, 0)
        totals[group.name] = before + group.count
        numbered += [(group.name, before + number) for number in range(1, group.count + 1)]
    return tuple(name if totals[name] == 1 else f"{name} {number}" for name, number in numbered)


def _clients(file: ScenarioFile, folder: Path | None) -> tuple[Clients, np.ndarray]:
    """Return the farm's clients and their initial states. All LINTUL2 fields form the first part."""
    group_of = np.repeat(np.arange(len(file.fields)), [group.count for group in file.fields])
    parts, starts = [], []
    crop_groups = [group for group in file.fields if group.model is None]
    if crop_groups:
        rows = np.flatnonzero(np.array([group.model is None for group in file.fields])[group_of])
        crops = _lintul2_fields(crop_groups, file)
        parts.append(Part(crops, rows, blocks.STATES))
        starts.append(crops.initial_states())
    for index, group in enumerate(file.fields):
        if group.model is not None:
            try:
                model = CheckedModel(_own_model(group, folder), len(file.products), file.season.start_day)
            except InputError as error:
                raise InputError(f"fields[{index + 1}].model: {error}") from None
            parts.append(Part(model, np.flatnonzero(group_of == index), len(model.initial_state)))
            starts.append(np.tile(model.initial_state, (group.count, 1)))

    states = np.zeros((len(group_of), max(part.width for part in parts)))
    names: dict[int, str] = {}  # a column that several models fill has the first one's name
    for part, start in zip(parts, starts, strict=True):
        states[part.rows, : part.width] = start
        names = dict(enumerate(part.model.feature_names)) | names
    area = np.concatenate(
        [np.resize(np.array(group.area, dtype=float), group.count) for group in file.fields]
    )
    return Clients(
        parts, area, len(file.products), (*COMMON_FEATURES, *(names[i] for i in sorted(names)))
    ), states


def _lintul2_fields(groups: Sequence[Fields], file: ScenarioFile) -> Lintul2Fields:
    prices = np.array([product.price for product in file.products], float) if file.names_crops else None
    crops = Lintul2Fields.of([(group.crop, group.soil, 0) for group in groups], prices)
    names = [product.name for product in file.products]
    crops.sites[:, blocks.PRODUCT] = [names.index(group.product or names[0]) for group in groups]
    crops = crops.take(np.repeat(np.arange(len(groups)), [group.count for group in groups]))
    days = [np.resize(group.emergence_day, group.count) for group in groups]
    crops.sites[:, blocks.EMERGENCE_DAY] = np.concatenate(days)
    return crops


def _own_model(group: Fields, folder: Path | None) -> ClientModel:
    model = group.model
    if isinstance(model, str):
        kind = import_object(model, folder)
        if not (inspect.isclass(kind) and issubclass(kind, ClientModel)):
            raise InputError(f"{model!r} is not a subclass of dhmara_gym.ClientModel")
        try:
            model = kind(**group.parameters)
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot make {kind.__name__}: {error}") from None
    if not isinstance(model, ClientModel):
        raise InputError(f'must be "module:Class" or a dhmara_gym.ClientModel, not {model!r}')
    return model
