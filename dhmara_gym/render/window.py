"""This module serves the `human` render mode, with a window of matplotlib's current backend."""

import logging
import time
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import pyplot

from dhmara_gym.render.picture import DPI, HEIGHT, WIDTH


class Window:
    """A window shows at most `fps` pictures a second. Without a display it warns, and never opens."""

    def __init__(self, title: str, fps: int) -> None:
        self._interval, self._due = 1 / fps, 0.0
        self._figure: Any = None
        with suppress(ImportError):  # the chosen backend may need a display or toolkit that is not there
            self._figure = pyplot.figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
        if self._figure is None or self._figure.canvas.required_interactive_framework is None:
            self.close()
            message = "render_mode 'human' cannot open a window here; use 'rgb_array' or 'ansi'"
            logging.getLogger("dhmara_gym").warning(message)
            return
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.full((HEIGHT, WIDTH, 3), 255, np.uint8))
        self._figure.canvas.manager.set_window_title(title)
        self._figure.canvas.mpl_connect("close_event", self._forget)
        self._figure.show()

    @property
    def is_open(self) -> bool:
        """Return False once the program or the user has closed the window."""
        return self._figure is not None

    def show(self, pixels: np.ndarray) -> None:
        """Show a picture, and answer the mouse and keys until the next is due."""
        self._image.set_data(pixels)
        self._figure.canvas.draw()
        self._figure.canvas.start_event_loop(max(self._due - time.monotonic(), 0.001))  # 0 means for ever
        self._due = time.monotonic() + self._interval

    def close(self) -> None:
        """Close the window."""
        if self._figure is not None:
            pyplot.close(self._figure)
            self._figure = None

    def _forget(self, event: Any) -> None:
        event.canvas.stop_event_loop()
        self._figure = None
