"""This module gives all figures the same look, whatever the user's own matplotlib settings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from dhmara_gym.errors import InputError

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, YELLOW = "#cc79a7", "#56b4e9", "#f0e442"
INK, GREY, PALE = "#1c2430", "#66707c", "#eceff2"
GROWING, RIPE = "#0b5d3b", YELLOW  # a crop's colours on a map

MOISTURE = LinearSegmentedColormap.from_list(
    "moisture", ["#7a4412", "#d9ac63", "#f1ead8", "#8fc0e0", "#2569ad"]
)
MOISTURE_LABEL = "Soil moisture (0 = wilting point, 1 = field capacity)"
THOUSANDS = "{x:,.10g}"

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a name may hold dollar signs
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 11,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "dhmara",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the shared look inside a `with` block. Letters that the font lacks silently become boxes."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not support")
        yield


def add_moisture_scale(soil: Any, scale: Axes) -> None:
    """Draw the colour bar of `soil`, a collection that is coloured by moisture, along the axes `scale`."""
    scale.figure.colorbar(soil, scale, orientation="horizontal").set_label(MOISTURE_LABEL, size=9)


def short(name: str, length: int) -> str:
    """Shorten a name to one line of `length` characters or fewer. Its end, often a number, stays."""
    line = "".join(character if character.isprintable() else " " for character in name)
    tail = length // 3
    return line if len(line) <= length else f"{line[: length - tail - 1]}…{line[len(line) - tail :]}"


def check_figure_name(path: str | Path) -> None:
    """Refuse a file name whose suffix is not that of a supported format."""
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in one of {', '.join(FIGURE_SUFFIXES)}")
