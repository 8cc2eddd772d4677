"""This module makes the README's animated map."""

from pathlib import Path

import numpy as np
from PIL import Image

from dhmara_baselines import make_policy, play_season
from dhmara_gym import FarmEnv
from dhmara_gym.render.export import LAST_PAUSE
from dhmara_gym.support.files import atomic_path

TARGET = Path(__file__).parents[2] / "docs" / "images" / "dutch-arable.gif"
EVERY, PAUSE, COLOURS = 4, 300, 96  # days and ms between frames, and the size of their one palette


def animation() -> None:
    """Draw the Dutch farm under `priced-bids` in the drought of 1976, as a small GIF."""
    env = FarmEnv("dutch-arable", split="train", render_mode="rgb_array")
    frames: list[np.ndarray] = []
    play_season(
        env,
        make_policy("priced-bids", env),
        seed=0,
        year=1976,
        watch=lambda view, *_: frames.append(env.render()) if view.day % EVERY == EVERY - 1 else None,
    )
    sample = Image.fromarray(np.vstack(frames[::6]))
    palette = sample.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (Image.fromarray(f).quantize(palette=palette, dither=Image.Dither.NONE) for f in frames)
    with atomic_path(TARGET) as scratch:
        pauses = [PAUSE] * len(rest) + [LAST_PAUSE]
        first.save(scratch, save_all=True, append_images=rest, duration=pauses, loop=0, optimize=True)
