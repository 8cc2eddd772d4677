"""Turning frames into the output of a render mode. matplotlib is imported for the first picture."""

from typing import TYPE_CHECKING, Any

from dhmara_gym.render.frame import Frame
from dhmara_gym.render.text import as_text

if TYPE_CHECKING:
    from dhmara_gym.render.picture import Picture
    from dhmara_gym.render.window import Window


class Viewer:
    """Shows frames of one farm in one render mode. A copy or a pickle leaves figure and window behind."""

    def __init__(self, mode: str | None, fps: int) -> None:
        self.mode, self.fps = mode, fps
        self._picture: Picture | None = None
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self.mode, self.fps)

    def show(self, frame: Frame) -> Any:
        """Text for "ansi", an array for "rgb_array", and None for "human"."""
        if self.mode == "ansi":
            return as_text(frame)
        if self.mode == "rgb_array":
            return self._draw(frame)
        if self._window is None:
            from dhmara_gym.render.window import Window

            self._window = Window("dhmara-gym", self.fps)
        if self._window.is_open:
            self._window.show(self._draw(frame))
        return None

    def close(self) -> None:
        """Release the figure and close the window."""
        if self._window is not None:
            self._window.close()
        self._picture = self._window = None

    def _draw(self, frame: Frame) -> Any:
        if self._picture is None:
            from dhmara_gym.render.picture import Picture

            self._picture = Picture(frame.farm)
        return self._picture.draw(frame)
