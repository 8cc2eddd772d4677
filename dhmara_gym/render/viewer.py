"""Turning frames into the output of a render mode."""

from typing import Any

from dhmara_gym.render.frame import Frame
from dhmara_gym.render.text import as_text


class Viewer:
    """Shows frames in one render mode."""

    def __init__(self, mode: str | None, fps: int) -> None:
        self.mode, self.fps = mode, fps

    def show(self, frame: Frame) -> Any:
        """Text for "ansi"."""
        return as_text(frame)

    def close(self) -> None:
        """Release the figure."""
