"""This module draws one season: the fields' moisture and visits, the deliveries, the rain and the profit.

A farm that has a map also gets that, as it was on the season's busiest day.
"""

import math
from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dhmara_baselines.reports.season_record import SeasonRecord
from dhmara_gym.render import style
from dhmara_gym.render.frame import volume_unit
from dhmara_gym.support.files import atomic_path

MAX_NAMES = 40
MAX_RESOURCES = 3
WIDTH, MAP_HEIGHT = 11, 7.2  # inches


def write_figure(record: SeasonRecord, title: str, path: str | Path) -> None:
    """Draw a finished season, in the format of the path's suffix."""
    style.check_figure_name(path)
    resources = min(len(record.farm.resource_names), MAX_RESOURCES)
    edges = dates.date2num(record.dates[0]) + np.arange(len(record.visits) + 1)
    with style.house_style(), atomic_path(path) as scratch:
        figure = Figure((WIDTH, 8.2 + 1.3 * resources), layout="constrained")
        figure.suptitle(style.short(title, 90), size=14, weight="bold")
        heights = [4.4, *[1] * resources, 1, 1.2]
        fields, *deliveries, rain, profit = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _draw_fields(fields, record, edges)
        for resource, axes in enumerate(deliveries):
            _draw_deliveries(axes, record, edges, resource)
        rain.stairs(record.rain, edges, fill=True, color=style.SKY)
        rain.set(title="Rain", ylabel="mm a day", ylim=(0, None))
        profit.plot(edges, np.cumsum([0, *record.rewards]), color=style.INK)
        profit.axhline(0, color=style.GREY, linewidth=0.6)
        profit.set(title="Running profit", ylabel="€", xlabel="Date", xlim=edges[[0, -1]])
        for axes in (*deliveries, rain, profit):
            axes.yaxis.set_major_formatter(style.THOUSANDS)
            axes.grid(axis="y")
        profit.xaxis.set_major_locator(dates.AutoDateLocator() if len(edges) > 10 else dates.DayLocator())
        profit.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))
        figure.align_ylabels()
        if record.farm.outlines:
            _add_map(figure, record)
        figure.savefig(scratch, dpi=110)


def _add_map(figure: Figure, record: SeasonRecord) -> None:
    """Make the figure taller, and draw the map of the busiest day under its other panels."""
    from dhmara_gym.render.field_shapes import FieldShapes  # it brings in shapely

    assert record.busiest is not None
    farm, (day, fields) = record.farm, record.busiest
    figure.set_figheight(figure.get_figheight() + MAP_HEIGHT)
    share = MAP_HEIGHT / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
    axes = figure.add_axes((0.08, 0.13 * share, 0.84, 0.8 * share))
    shapes = FieldShapes(axes, farm.outlines, farm.field_names, farm.field_crops)
    shapes.show_day(fields, [visit.client for visit in record.visits[day]])
    shapes.add_day_key(figure.add_axes((0.2, 0.085 * share, 0.31, 0.02 * share)))
    date, which = record.dates[day], "the busiest day" if record.visits[day] else "a day without visits"
    axes.set_title(f"The fields on the morning of {which}, {date.day} {date:%B}")


def _draw_fields(axes: Axes, record: SeasonRecord, edges: np.ndarray) -> None:
    names, pooling = record.farm.field_names, record.pooling
    image = axes.imshow(
        np.transpose(record.moisture),
        style.MOISTURE,
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(edges[0], edges[-1], pooling.count * pooling.size + 0.5, 0.5),
    )
    axes.figure.colorbar(image, ax=axes, pad=0.015, aspect=30).set_label(style.MOISTURE_LABEL, size=9)
    if len(names) <= MAX_NAMES:
        axes.set_yticks(range(1, len(names) + 1), [style.short(name, 20) for name in names], size=8)
    else:
        axes.set_ylabel("Field number")
    visited = sorted({(day, visit.client) for day, visits in enumerate(record.visits) for visit in visits})
    days, clients = np.array(visited).reshape(-1, 2).T
    size = float(np.clip(20 / math.sqrt(len(names)), 0.9, 3.5))
    axes.plot(edges[0] + days + 0.5, clients + 1, "o", color="black", ms=size, mew=0, rasterized=True)
    axes.set(title="Soil moisture in the morning; a dot is a visit, and white a finished field")
    axes.set_ylim(len(names) + 0.5, 0.5)


def _draw_deliveries(axes: Axes, record: SeasonRecord, edges: np.ndarray, resource: int) -> None:
    volumes = [sum(visit.amount[resource] for visit in visits) for visits in record.visits]
    axes.stairs(volumes, edges, fill=True, color=style.BLUE)
    axes.set_title(f"Delivered: {style.short(record.farm.resource_names[resource], 40)}")
    axes.set(ylabel=f"{volume_unit(record.farm, resource)} a day", ylim=(0, None if any(volumes) else 1))
