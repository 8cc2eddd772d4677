"""Client models in plain NumPy, for the scenarios `two-resources` and `tiny`. Their numbers are made up."""

from dhmara_gym.examples.bed import Bed
from dhmara_gym.examples.two_resources import Cereal, Meadow

__all__ = ["Bed", "Cereal", "Meadow"]
