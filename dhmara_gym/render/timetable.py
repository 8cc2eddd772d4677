"""The timetable in a picture: today's visits, by machine and slot."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from dhmara_gym.farm import Farm
from dhmara_gym.render import style
from dhmara_gym.render.field_map import MOST_NAMES
from dhmara_gym.render.frame import Frame
from dhmara_gym.render.units import dose_unit

MOST_LABELS = 16  # on an axis
LETTER, LINE = 6.5, 12  # pixels


class Timetable:
    """A busy slot is filled. Where there is room, it names the field and the dose."""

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
