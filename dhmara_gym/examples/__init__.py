"""These example client models use plain NumPy and made-up numbers.

The scenarios `two-resources` and `tiny` are built on them.
"""

from dhmara_gym.examples.bed import Bed
from dhmara_gym.examples.two_resources import Cereal, Meadow

__all__ = ["Bed", "Cereal", "Meadow"]
