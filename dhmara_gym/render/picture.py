"""This module draws the picture of the `rgb_array` render mode, on its own canvas and without pyplot.

The picture has four panels: the rain, the profit, a map of the fields and today's timetable.
"""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dhmara_gym.farm import Farm
from dhmara_gym.render import style
from dhmara_gym.render.frame import Frame, Pooling, dose_unit, money

WIDTH, HEIGHT, DPI = 1280, 720, 100
RAIN_STEP = 20  # mm by which the rain's axis grows
MOST_TILES, MOST_NAMES = 2000, 48  # the map groups fields above the first, and numbers them above the second
POINTS = 0.72  # typographic points in a pixel
MOST_LABELS = 16  # on an axis of the timetable
LETTER, LINE = 6.5, 12  # a letter's width and a line's height, in pixels


class Picture:
    """This draws frames of one farm. Axes and legends are drawn once, and each day over a copy."""

    def __init__(self, farm: Farm) -> None:
        with style.house_style():
            self._figure = Figure((WIDTH / DPI, HEIGHT / DPI), DPI)
            self._canvas: Any = FigureCanvasAgg(self._figure)
            self._figure.text(0.045, 0.94, style.short(farm.name, 28), size=18, weight="bold")
            self._date = self._figure.text(0.975, 0.94, "", size=15, ha="right")
            self._rain = _Rain(self._axes(880, 462, 368, 80), farm.days)
            fields = _TrueMap if farm.outlines else _Tiles
            self._panels: list[_Tiles | _TrueMap | _Timetable | _Rain | _Profit] = [
                fields(self._axes(56, 88, 700, 550), self._axes(64, 654, 340, 14), farm),
                _Timetable(self._axes(880, 88, 368, 290), farm),
                self._rain,
                _Profit(self._axes(880, 626, 368, 76)),
            ]
        self._moving = [self._date, *(artist for panel in self._panels for artist in panel.artists)]
        for artist in self._moving:
            artist.set_animated(True)
        self._backgrounds: dict[float, Any] = {}  # by the top of the rain's axis

    def draw(self, frame: Frame) -> np.ndarray:
        """Return the frame as a new (HEIGHT, WIDTH, 3) array of uint8."""
        with style.house_style():
            when = f"day {frame.day}" if frame.day else "before day 1"
            self._date.set_text(f"{frame.date.day} {frame.date:%B} {frame.year or '(generated)'}, {when}")
            for panel in self._panels:
                panel.update(frame)
            if self._rain.top not in self._backgrounds:
                self._canvas.draw()
                self._backgrounds[self._rain.top] = self._canvas.copy_from_bbox(self._figure.bbox)
            self._canvas.restore_region(self._backgrounds[self._rain.top])
            for artist in self._moving:
                self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba()).take([0, 1, 2], axis=2)

    def _axes(self, left: int, top: int, width: int, height: int) -> Axes:
        return self._figure.add_axes(
            (left / WIDTH, 1 - (top + height) / HEIGHT, width / WIDTH, height / HEIGHT)
        )


class _Rain:
    """This panel shows each day's rain so far."""

    def __init__(self, axes: Axes, days: int) -> None:
        self._axes, self.top = axes, 0.0
        self._bars = axes.stairs([0], [0, 1], fill=True, color=style.BLUE)
        self._today = axes.axvline(0, color=style.GREY, linewidth=1, linestyle=":")
        self._note = axes.text(1, 1.1, "", transform=axes.transAxes, ha="right", size=10)
        self.artists: list[Artist] = [self._bars, self._today, self._note]
        axes.set(title="Rain", xlabel="Day of the season", ylabel="mm a day", xlim=(0, days + 1))
        axes.locator_params("x", integer=True)

    def update(self, frame: Frame) -> None:
        rain = frame.rain if frame.day else np.zeros(1)
        self.top = RAIN_STEP * (rain.max() // RAIN_STEP + 1)
        self._axes.set_ylim(0, self.top)
        self._bars.set_data(rain, np.arange(len(rain) + 1) + 0.5)
        self._today.set_xdata([frame.day + 0.5] * 2)
        self._note.set_text(f"{rain[-1]:.1f} mm today, {rain.sum():,.0f} mm so far")


class _Profit:
    """This panel shows the products' worth, the costs, and the profit that is their difference."""

    def __init__(self, axes: Axes) -> None:
        self._bars = axes.barh([0, 1, 2], 0, 0.7, color=[style.GREEN, style.ORANGE, style.INK])
        self._sums = [
            axes.text(1, row, "", transform=axes.get_yaxis_transform(), ha="right", va="center", size=11)
            for row in range(3)
        ]
        self._sums[2].set_fontweight("bold")
        self.artists: list[Artist] = [*self._bars, *self._sums]
        axes.set_yticks(range(3), ["Products", "Costs", "Profit"])
        axes.set(title="Running profit", xlim=(0, 1.6), ylim=(2.5, -0.5), xticks=[], frame_on=False)
        axes.tick_params(length=0)

    def update(self, frame: Frame) -> None:
        sums = np.array([frame.worth, frame.worth - frame.profit, frame.profit])
        for bar, label, value in zip(self._bars, self._sums, sums, strict=True):
            bar.set_width(abs(value) / max(np.abs(sums).max(), 0.01))
            label.set_text(money(value))
        self._bars[2].set_facecolor(style.INK if frame.profit >= 0 else style.VERMILION)


class _Tiles:
    """This panel shows a tile for each field of a farm without a map, in the scenario's order.

    A tile's colour is the soil's moisture, its disc is the crop, and a black border marks a visit.
    """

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
        style.add_moisture_scale(self._soil, scale)
        _add_key(scale)

    def update(self, frame: Frame) -> None:
        """Show a day."""
        fields, pooling = frame.fields, self._pooling
        growing = pooling.any(fields.active)[:, None]
        grown = pooling.mean(np.nan_to_num(fields.development).clip(0, 1))
        self._soil.set_array(pooling.mean(np.nan_to_num(fields.moisture).clip(0, 1)))
        self._crops.set(
            sizes=(grown * self._diameter) ** 2,
            facecolor=np.where(growing, to_rgba(style.GROWING), to_rgba(style.RIPE)),
            edgecolor=np.where(growing, to_rgba("white"), to_rgba(style.INK)),
        )
        visited = np.unique([visit.client // pooling.size for visit in frame.visits]).astype(int)
        self._borders.set_verts(list(self._outlines[visited]))


class _TrueMap:
    """This panel shows the fields of a farm with a map in their true shapes."""

    def __init__(self, axes: Axes, scale: Axes, farm: Farm) -> None:
        from dhmara_gym.render.field_shapes import FieldShapes  # it brings in shapely

        self._shapes = FieldShapes(axes, farm.outlines, farm.field_names, farm.field_crops)
        self.artists = self._shapes.artists
        axes.set_title("Fields (a crop's mark grows as it develops)")
        self._shapes.add_day_key(scale)

    def update(self, frame: Frame) -> None:
        """Show a day."""
        self._shapes.show_day(frame.fields, [visit.client for visit in frame.visits])


def _add_key(scale: Axes) -> None:
    marks = {
        "Young crop": Line2D([], [], ls="", marker="o", ms=5, color=style.GROWING),
        "Nearly ripe": Line2D([], [], ls="", marker="o", ms=11, color=style.GROWING),
        "Finished": Line2D([], [], ls="", marker="o", ms=11, mfc=style.RIPE, mec=style.INK),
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


class _Timetable:
    """This panel shows today's visits, by machine and slot.

    A busy slot is filled. Where there is room, it names the field and the dose.
    """

    def __init__(self, axes: Axes, farm: Farm) -> None:
        machines, slots = self._shape = len(farm.machine_names), farm.slots
        width, height = axes.bbox.width / slots, axes.bbox.height / machines
        self._letters, self._with_dose = int(width / LETTER), height >= 2 * LINE
        self._named = self._letters >= 12 and len(farm.area) <= MOST_NAMES
        roomy = self._letters > len(str(len(farm.area))) and height >= LINE
        self._cells = axes.pcolormesh(
            np.arange(slots + 1) + 0.5,
            np.arange(machines + 1) - 0.5,
            np.zeros(self._shape),
            cmap=ListedColormap([style.PALE, style.BLUE]),
            clim=(0, 1),
            edgecolors="white" if min(width, height) > 5 else "none",
            linewidth=1,
        )
        size = 9 if self._named and height > 3 * LINE else 7
        self._labels = {
            (machine, slot): axes.text(
                slot + 1, machine, "", ha="center", va="center", color="white", size=size
            )
            for machine, slot in (np.ndindex(self._shape) if roomy else [])
        }
        self.artists: list[Artist] = [self._cells, *self._labels.values()]

        rows = range(0, machines, math.ceil(machines / MOST_LABELS))
        axes.set_yticks(rows, [style.short(farm.machine_names[row], 14) for row in rows])
        axes.set_xticks(range(1, slots + 1, math.ceil(slots / MOST_LABELS)))
        axes.set(xlabel="Slot", ylim=(machines - 0.5, -0.5), frame_on=False, title="Today's visits")
        axes.tick_params(length=0)
        if roomy and self._with_dose:
            units = [
                f"{style.short(name, 12)} in {dose_unit(farm, k)}"
                for k, name in enumerate(farm.resource_names)
            ]
            axes.set_title(style.short(" + ".join(units), 42), loc="right", size=8, weight="normal")

    def update(self, frame: Frame) -> None:
        """Show a day."""
        busy, farm = np.zeros(self._shape), frame.farm
        for label in self._labels.values():
            label.set_text("")
        for slot, machine, client, amount in frame.visits:
            busy[machine, slot] = 1
            if self._labels:
                field = farm.field_names[client] if self._named else f"#{client + 1}"
                dose = " + ".join(f"{part:.3g}" for part in amount / farm.area[client])
                if self._named and len(amount) == 1:
                    dose += f" {dose_unit(farm)}"
                lines = [field, dose] if self._with_dose else [field]
                self._labels[machine, slot].set_text("\n".join(style.short(s, self._letters) for s in lines))
        self._cells.set_array(busy)
