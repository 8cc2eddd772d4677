"""This module draws the map in a comparison's report, from the scenario that the comparison stores."""

from matplotlib.figure import Figure

from dhmara_baselines.reports.figures import WIDTH
from dhmara_baselines.reports.tables import ResultDict
from dhmara_gym.scenario.schema import Fields

HEIGHT = 6.2  # inches


def has_map(result: ResultDict) -> bool:
    """Return whether the compared farm has an outline for every field."""
    groups = result["scenario"].get("fields")
    return bool(groups) and all(isinstance(group, dict) and group.get("outline") for group in groups)


def crop_map(result: ResultDict) -> Figure:
    """Draw the fields in their true shapes, coloured by crop. A user's own model counts as a crop."""
    from dhmara_gym.render.field_shapes import FieldShapes  # it brings in shapely

    stored = result["scenario"]["fields"]
    groups = [
        Fields(**{key: own[key] for key in ("name", "crop", "outline") if key in own}) for own in stored
    ]
    crops = [str(own.get("model") or group.crop.name) for own, group in zip(stored, groups, strict=True)]
    figure = Figure((WIDTH, HEIGHT))
    axes = figure.add_axes((0.01, 0.01, 0.8, 0.98))
    FieldShapes(
        axes, [group.outline for group in groups], [group.name for group in groups], crops
    ).show_crops()
    return figure
