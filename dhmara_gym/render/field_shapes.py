"""This module draws the map of a farm that has one: its fields' true shapes, with north at the top."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from shapely.ops import polylabel

from dhmara_gym.clients.batch import FieldBatch
from dhmara_gym.render import style
from dhmara_gym.scenario.field_map import long_axis, polygons

# All lengths on the page are in typographic points.
MARK, TEXT, LINE = 15, 8, 11  # a full-grown crop's mark, a label's letters, and its height
MARGIN, SCALE_ROOM = 3, 16  # around the map, and under it for the scale bar
MOST_LABELS = 200
MARKS = "osD^vP"  # one for each crop; further crops share the last
CROP_COLOURS = style.ORANGE, style.PURPLE, style.YELLOW, style.GREEN, style.SKY, style.VERMILION
OTHER_CROPS = "other crops"


class FieldShapes:
    """This draws fields on `axes`, whose size must be final. They show either one day or the crops.

    Args:
        axes: Where to draw.
        outlines: Each field's rings in metres. A ring inside another is a hole.
        names: Each field's name.
        crops: Each field's crop, or nothing if the farm does not name its crops.

    Attributes:
        artists: All that must be drawn again after a change, from bottom to top.
    """

    def __init__(
        self, axes: Axes, outlines: Sequence[Sequence[Any]], names: Sequence[str], crops: Sequence[str]
    ) -> None:
        width, height = np.array(axes.bbox.size) * 72 / axes.figure.dpi
        axes.set(xlim=(0, width), ylim=(0, height), xticks=[], yticks=[], frame_on=False)
        shapes = _on_page(axes, outlines, width, height)
        self._axes, self._paths = axes, [_path(shape) for shape in shapes]
        self._crops = list(dict.fromkeys(crops or ["crop"]))
        if len(self._crops) > len(MARKS):
            self._crops[len(MARKS) - 1 :] = [OTHER_CROPS]
        numbers = {crop: number for number, crop in enumerate(self._crops)}
        self._kinds = [numbers.get(crop, len(MARKS) - 1) for crop in crops or ["crop"] * len(names)]

        # Twice the area over the edge is a strip's width, and a circle's radius.
        narrowness = 2 * shapely.area(shapes) / np.maximum(shapely.length(shapes), 1e-9)
        self._diameters = np.minimum(0.7 * narrowness, MARK)
        line = float(np.clip(np.median(narrowness) / 8, 0.8, 2.6))
        self._soil = PathCollection(
            self._paths, cmap=style.MOISTURE, clim=(0, 1), edgecolors=style.GREY, linewidths=line / 4
        )
        self._borders = PathCollection([], facecolors="none", edgecolors="black", linewidths=line)
        axes.add_collection(self._soil, autolim=False)
        axes.add_collection(self._borders, autolim=False)

        centres, labels = shapely.get_coordinates(shapely.point_on_surface(shapes)), []
        backing = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
        for row, shape in enumerate(shapes if len(shapes) <= MOST_LABELS else []):
            texts = style.short(names[row], 24), style.short(names[row], 12), f"#{row + 1}"
            if found := next(_label_places(shape, texts, self._diameters[row]), None):
                text, angle, (x, y), centres[row] = found
                labels.append(
                    axes.text(x, y, text, size=TEXT, rotation=angle, ha="center", va="center", bbox=backing)
                )
        self._marks = axes.scatter(centres[:, 0], centres[:, 1], s=0, linewidths=line / 3)
        marks = [MarkerStyle(mark) for mark in MARKS]
        paths = [mark.get_path().transformed(mark.get_transform()) for mark in marks]
        paths = [Path(path.vertices / np.ptp(path.vertices), path.codes) for path in paths]  # equally wide
        self._marks.set_paths([paths[kind] for kind in self._kinds])
        self.artists: list[Artist] = [self._soil, self._borders, self._marks, *labels]

    def show_day(self, fields: FieldBatch, visited: Sequence[int]) -> None:
        """Show the soil's moisture, each crop's development, and a border around the `visited` fields."""
        grown = np.nan_to_num(fields.development).clip(0, 1)
        stage = np.where(fields.active, grown > 0, 2)
        self._soil.set_array(np.nan_to_num(fields.moisture).clip(0, 1))
        self._marks.set(
            sizes=((0.4 + 0.6 * grown) * self._diameters) ** 2,
            facecolor=to_rgba_array(["white", style.GROWING, style.RIPE])[stage],
            edgecolor=to_rgba_array([style.GROWING, "white", style.INK])[stage],
        )
        self._borders.set_paths([self._paths[row] for row in sorted(set(visited))])

    def add_day_key(self, scale: Axes) -> None:
        """Draw the moisture's colour bar along the axes `scale`, and the key to the marks on its right."""
        style.add_moisture_scale(self._soil, scale)
        handles = [
            *(Line2D([], [], ls="", marker=m, ms=8, color=style.GROWING) for m in MARKS[: len(self._crops)]),
            Line2D([], [], ls="", marker="o", ms=6, mfc="white", mec=style.GROWING),
            Line2D([], [], ls="", marker="o", ms=9, mfc=style.RIPE, mec=style.INK),
            Line2D([], [], ls="", marker="s", ms=11, mfc="none", mec="black", mew=2),
        ]
        labels = [
            *(f" {style.short(crop, 12)}" for crop in self._crops),
            " not up yet",
            " finished",
            " visited today",
        ]
        layout: dict[str, Any] = {
            "columnspacing": 0.8,
            "handletextpad": 0,
            "labelspacing": 0.7,
            "fontsize": 9,
        }
        scale.legend(handles, labels, ncols=3, loc="upper left", bbox_to_anchor=(1.06, 1.8), **layout)

    def show_crops(self) -> None:
        """Colour each field by its crop, and put a legend on the map's right."""
        self._soil.set_facecolor([CROP_COLOURS[kind] for kind in self._kinds])
        handles = [Patch(color=colour) for colour in CROP_COLOURS[: len(self._crops)]]
        labels = [f" {style.short(crop, 18)}" for crop in self._crops]  # a leading "_" would hide one
        self._axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1))


def _on_page(axes: Axes, outlines: Sequence[Sequence[Any]], width: float, height: float) -> np.ndarray:
    """Return the fields as shapely geometries that fill the page at one scale, and draw a scale bar."""
    points = np.concatenate([ring for rings in outlines for ring in rings])
    low, span = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-3)
    room = np.array([width, height - SCALE_ROOM]) - 2 * MARGIN
    scale = (room / span).min()
    corner = (room - scale * span) / 2 + [MARGIN, MARGIN + SCALE_ROOM]
    shapes = []
    for rings in outlines:
        first, *others = ((np.asarray(ring) - low) * scale + corner for ring in rings)
        parts = polygons(shapely.make_valid(shapely.Polygon(first, others)))  # it sorts parts from holes
        shapes.append(shapely.MultiPolygon(parts) if parts else shapely.Point(first[0]).buffer(1))

    longest = width / 5 / scale
    metres = max(
        step for step in 10.0 ** math.floor(math.log10(longest)) * np.array([0.5, 1, 2, 5]) if step <= longest
    )
    x, y = min(corner[0], width / 2), corner[1] - SCALE_ROOM + 3
    axes.plot([x, x + metres * scale], [y, y], color=style.INK, linewidth=1.5, marker="|", clip_on=False)
    length = f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"
    axes.text(x + metres * scale + 5, y, f"{length}; north is up", size=TEXT, va="center")
    return np.array(shapes)


def _path(shape: Any) -> Path:
    """Return a shape as a path whose holes turn against its outer rings, so that they are left empty."""
    parts = polygons(shapely.normalize(shape))
    return Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in shapely.get_rings(parts)))


def _label_places(shape: Any, texts: Sequence[str], mark: float) -> Iterator[tuple[str, float, Any, Any]]:
    """Yield the ways in which a label and a mark fit inside a shape, with the best first.

    Each is the text, its angle, its centre and the mark's centre. The mark is above the text or before it.
    """
    largest = max(polygons(shape), key=lambda part: part.area)
    inmost = polylabel(largest.simplify(0.5), 2)
    centres = shapely.get_coordinates([largest.centroid, inmost, largest.point_on_surface()])
    slope, corners = long_axis(largest), np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    for text in dict.fromkeys(texts):
        length = text_to_path.get_text_width_height_descent(text, FontProperties(size=TEXT), False)[0] + 5
        above = (max(length, mark), mark + LINE + 2), (0, -mark / 2 - 1), (0, LINE / 2 + 1)
        before = (length + mark, max(mark, LINE)), (mark / 2, 0), (-length / 2, 0)
        for (angle, (box, *offsets)), centre in product(
            [(0, above), (slope, above), (slope, before)], centres
        ):
            cosine, sine = math.cos(math.radians(angle)), math.sin(math.radians(angle))
            points = centre + np.vstack([offsets, corners * box]) @ [[cosine, sine], [-sine, cosine]]
            if largest.contains(shapely.Polygon(points[2:])):
                yield text, angle, points[0], points[1]
