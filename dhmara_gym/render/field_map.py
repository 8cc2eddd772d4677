"""The map in a picture: a tile for each field, in the scenario's order."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from dhmara_gym.farm import Farm
from dhmara_gym.render import style
from dhmara_gym.render.frame import Frame
from dhmara_gym.render.pooling import Pooling

MOST_TILES, MOST_NAMES = 2000, 48
GROWING, RIPE = "#0b5d3b", style.YELLOW
POINTS = 0.72  # in a pixel


class FieldMap:
    """A tile's colour is the soil's moisture, its disc the crop, and a black border a visit."""

    def __init__(self, axes: Axes, scale: Axes, farm: Farm) -> None:
        self._pooling = Pooling(farm.area, MOST_TILES)
        count, named = self._pooling.count, len(farm.area) <= MOST_NAMES
        width, height = axes.bbox.size
        columns = max(range(1, count + 1), key=lambda c: min(width / c, height / math.ceil(count / c)))
        rows = math.ceil(count / columns)
        cell = np.array([width / columns, height / rows])
        tile = cell * 0.9 - [0, 16 * named]
        corners = np.column_stack(np.divmod(np.arange(count), columns)[::-1]) * cell + 0.05 * cell
        self._outlines = corners[:, None] + tile * [[0, 0], [1, 0], [1, 1], [0, 1]]
        self._diameter = 0.8 * tile.min() * POINTS

        line = float(np.clip(tile.min() / 10, 1.3, 3))
        self._soil = PolyCollection(list(self._outlines), cmap=style.MOISTURE, clim=(0, 1), linewidths=0)
        self._borders = PolyCollection(
            [], facecolors="none", edgecolors="black", linewidths=line, clip_on=False
        )
        axes.add_collection(self._soil)
        axes.add_collection(self._borders)
        self._crops = axes.scatter(*(corners + tile / 2).T, linewidths=line / 2.5)
        self.artists: list[Artist] = [self._soil, self._crops, self._borders]

        axes.set(xlim=(0, width), ylim=(height, 0), xticks=[], yticks=[], frame_on=False)
        size = self._pooling.size
        axes.set_title("Fields" if size == 1 else f"Fields (a tile is the mean of {size:,})")
        if named:
            for name, (x, y) in zip(farm.field_names, corners + tile * [0.5, 1], strict=True):
                axes.text(x, y + 4, style.short(name, int(cell[0] / 7)), ha="center", va="top", size=8.5)
        else:
            marked = range(0, rows, math.ceil(rows / 14))
            numbers = [f"#{row * columns * size + 1}" for row in marked]
            axes.set_yticks([(row + 0.5) * cell[1] for row in marked], numbers, size=8)
            axes.tick_params(length=0)
        axes.figure.colorbar(self._soil, scale, orientation="horizontal").set_label(
            style.MOISTURE_LABEL, size=9
        )
        _add_key(scale)

    def update(self, frame: Frame) -> None:
        """Show a day."""
        fields, pooling = frame.fields, self._pooling
        growing = pooling.any(fields.active)[:, None]
        grown = pooling.mean(np.nan_to_num(fields.development).clip(0, 1))
        self._soil.set_array(pooling.mean(np.nan_to_num(fields.moisture).clip(0, 1)))
        self._crops.set(
            sizes=(grown * self._diameter) ** 2,
            facecolor=np.where(growing, to_rgba(GROWING), to_rgba(RIPE)),
            edgecolor=np.where(growing, to_rgba("white"), to_rgba(style.INK)),
        )
        visited = np.unique([visit.client // pooling.size for visit in frame.visits]).astype(int)
        self._borders.set_verts(list(self._outlines[visited]))


def _add_key(scale: Axes) -> None:
    marks = {
        "Young crop": Line2D([], [], ls="", marker="o", ms=5, color=GROWING),
        "Nearly ripe": Line2D([], [], ls="", marker="o", ms=11, color=GROWING),
        "Finished": Line2D([], [], ls="", marker="o", ms=11, mfc=RIPE, mec=style.INK),
        "Visited today": Line2D([], [], ls="", marker="s", ms=11, mfc="none", mec="black", mew=2),
    }
    scale.legend(
        marks.values(),
        marks,
        ncols=2,
        loc="upper left",
        bbox_to_anchor=(1.1, 1.8),
        fontsize=9,
        labelspacing=1,
    )
