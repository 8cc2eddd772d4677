"""This module writes pictures to files: a GIF of a season, and a figure of a weather record."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from dhmara_gym.render import style
from dhmara_gym.support.files import atomic_path
from dhmara_gym.weather.readers.estimates import above_atmosphere, day_of_year
from dhmara_gym.weather.record import WeatherRecord

LAST_PAUSE = 2000  # ms
LABELS = (
    "Radiation (MJ/m²)",
    "Tmin (°C)",
    "Tmax (°C)",
    "Vapour pressure (kPa)",
    "Wind at 2 m (m/s)",
    "Rain (mm)",
)


class Animation:
    """This collects pictures for a GIF. Reducing each to 256 colours takes a third of the memory."""

    def __init__(self, fps: int) -> None:
        self._pause = round(1000 / fps)
        self._pictures: list[Image.Image] = []

    def add(self, pixels: np.ndarray) -> None:
        """Append an `rgb_array` frame."""
        self._pictures.append(Image.fromarray(pixels).quantize(255, Image.Quantize.FASTOCTREE))

    def write(self, path: str | Path) -> None:
        """Write a GIF that loops, resting on the last picture."""
        first, *rest = self._pictures
        pauses = [self._pause] * len(rest) + [LAST_PAUSE]
        with atomic_path(path) as scratch:
            first.save(scratch, "GIF", save_all=True, append_images=rest, duration=pauses, loop=0)


def write_weather_figure(record: WeatherRecord, path: Path) -> None:
    """Draw a record, in the format of the path's suffix.

    Every day is plotted against the time of year, so that a wrong unit or date stands out.
    """
    style.check_figure_name(path)
    days = np.datetime64(record.first_day) + np.arange(len(record.values))
    dots = {
        "color": style.BLUE,
        "ms": 2 if len(days) > 400 else 5,
        "mew": 0,
        "alpha": 0.25 if len(days) > 2000 else 0.8,
    }
    with style.house_style(), atomic_path(path) as scratch:
        figure = Figure((11, 6.5), layout="constrained")
        figure.suptitle(f"{style.short(Path(record.name).name, 60)}, {days[0]} to {days[-1]}", weight="bold")
        panels = figure.subplots(2, 3, sharex=True).ravel()
        for axes, label, values in zip(panels, LABELS, record.values.T, strict=True):
            axes.plot(day_of_year(days), values, "o", rasterized=True, **dots)
            axes.set(title=label, xlim=(1, 366))
        if record.latitude is not None:
            year = np.datetime64("2001-01-01") + np.arange(365)
            top = above_atmosphere(year, record.latitude)[0]
            panels[0].plot(day_of_year(year), top, color=style.INK, lw=1, label="above the atmosphere")
            panels[0].set_ylim(0, 1.2 * max(top.max(), panels[0].get_ylim()[1]))
            panels[0].legend(loc="upper right")
        for axes in panels[3:]:
            axes.set_xlabel("Day of the year")
        figure.savefig(scratch, dpi=110)
