"""This module defines what a crop model must provide to grow a farm's fields in place of LINTUL2."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dhmara_gym.crop.parameters import Crop, Soil

MAX_TRUE_FIELDS = 10_000  # over all farms of an environment; each may have a model of its own in memory


@dataclass(frozen=True)
class FieldSetup:
    """A set-up holds all that is fixed about one field before the season's weather is known.

    Attributes:
        crop: The crop, whose `name` says which one it is.
        soil: The soil. On uncertain fields it is the season's real one.
        emergence_day: The day of the year on which the crop should come up.
        start_day: The day of the year on which the season starts.
        latitude: The station's, in degrees north, or None if the weather record does not say.
        elevation: The station's, in metres above sea level.
    """

    crop: Crop
    soil: Soil
    emergence_day: int
    start_day: int
    latitude: float | None
    elevation: float


class TrueField(ABC):
    """A true field is what really grows one field through one season, while policies see LINTUL2's estimate.

    Name a subclass in a scenario with `truth = "module:Class"`. It must give the same results for the same
    weather and water, and it must survive `copy.deepcopy` and `pickle`. See docs/aquacrop.md.

    Args:
        setup: The field's `crop`, `soil`, `emergence_day`, `start_day`, `latitude` and `elevation`.
        weather: The whole season's weather (days, 6), with this field's own rain.

    Attributes:
        finished: Set this to True once the crop is ripe or dead. The field is then no longer grown or read.

    Example:
        >>> from dhmara_gym.crop.aquacrop_field import AquaCropField
        >>> issubclass(AquaCropField, TrueField)
        True
    """

    finished = False

    def __init__(self, setup: FieldSetup, weather: np.ndarray) -> None:
        self.setup, self.weather = setup, weather

    @classmethod  # noqa: B027
    def check(cls, setup: FieldSetup) -> None:
        """Raise an `InputError` that says why, if the model cannot grow this field. Loading calls this."""

    @abstractmethod
    def grow(self, day: int, irrigation: float) -> None:
        """Grow through one `day` of the season, of which the first is 0, with `irrigation` mm of water."""

    @abstractmethod
    def water_content(self, depth: float) -> float:
        """Return the soil's mean water content in m³/m³, from the surface down to `depth` metres."""

    @abstractmethod
    def harvest(self) -> float:
        """Return the yield in t/ha of dry matter. This is asked once, at the end of the season."""


@dataclass(frozen=True)
class Truth:
    """This holds the model that really grows a farm's fields, and the set-up of each field."""

    model: type[TrueField]
    setups: tuple[FieldSetup, ...]
