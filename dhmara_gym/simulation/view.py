"""The view is what a policy is shown each morning."""

from dataclasses import dataclass

import numpy as np

from dhmara_gym.clients.batch import FieldBatch
from dhmara_gym.weather.forecast import Forecast


@dataclass(frozen=True, eq=False)
class View:
    """A copy of today's state and the forecast. Nothing in it leads to the season's real future.

    Attributes:
        day: Days since the season's start.
        fields: The m fields' states.
        budget: (r,) the volume of each resource that is left.
        forecast: The weather to come, as a best guess or as samples.
        observation: What the environment's `step` or `reset` returned.

    Example:
        >>> from dhmara_gym import FarmEnv
        >>> env = FarmEnv("farm")
        >>> _ = env.reset(seed=0)
        >>> view = env.view()
        >>> view.day, len(view.fields), view.forecast.point().shape
        (0, 20, (242, 6))
    """

    day: int
    fields: FieldBatch
    budget: np.ndarray
    forecast: Forecast
    observation: np.ndarray
