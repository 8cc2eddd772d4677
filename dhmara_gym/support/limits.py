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
MAX_VECTOR_FIELDS = 5_000_000  # over all farms of a vector environment


def check_limit(what: str, count: int, limit: int) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}")
