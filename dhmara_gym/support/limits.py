"""This module sets size limits. They lie above real use, and larger input is refused before work starts."""

from dhmara_gym.errors import InputError

MAX_FIELDS = 200_000
MAX_MACHINES = 1_000
MAX_SLOTS = 96
MAX_BIDS = 64
MAX_RESOURCES = 16
MAX_SAMPLES = 10_000  # futures drawn from a forecast at once
MAX_SEASON_DAYS = 730
MAX_SCENARIO_BYTES = 32 * 2**20
MAX_MAP_BYTES = 16 * 2**20
MAX_MAP_FEATURES = 5_000  # also the most fields that a map may give, once its parcels are cut into strips
MAX_MAP_POINTS = 500_000
MAX_FEATURE_POINTS = 20_000
MAX_MAP_KM = 200  # from west to east, and from south to north
MAX_MAP_NESTING = 8  # geometry collections within each other
MAX_VECTOR_FIELDS = 5_000_000  # over all farms of a vector environment


def check_limit(what: str, count: int, limit: int) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}")
