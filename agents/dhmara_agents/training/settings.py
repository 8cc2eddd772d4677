"""This module holds the settings of a training run, and each algorithm's defaults."""

from typing import Annotated, Any, Literal

from pydantic import Field

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.support.settings import Count, Fraction, NonNegative, Number, Positive, Settings, Whole

MAX_ROUNDS = 10_000
Station = Literal["wageningen", "champion", "iowa", "cordoba", "tunis"]
CropName = Literal["wheat", "potato", "maize", "early-maize", "sugar-beet"]


class TrainSettings(Settings):
    """These settings describe a run, which goes in rounds that end with validation and a checkpoint."""

    algorithm: str
    seed: Annotated[Whole, Field(ge=0, lt=2**31)] = 0
    steps: Count  # farm-days; field-days for "base", "learned-bids" and "generalist"
    rounds: Annotated[Count, Field(le=MAX_ROUNDS)] = 20
    validation_seasons: Count = 12
    farms: Count = 32  # played side by side; fields for "base"
    width: Annotated[Count, Field(le=1024)] = 32
    batch: Annotated[Whole, Field(ge=2)] = 256
    learning_rate: Positive = 3e-3
    final_learning_rate: Positive = 3e-4
    stock: bool = False  # SB3's MlpPolicy and its own defaults, with VecNormalize
    discount: Fraction = 0.9
    trace_decay: Fraction = 0.8  # PPO's λ
    days_per_update: Annotated[Whole, Field(ge=2)] = 64  # PPO
    epochs: Count = 2  # PPO; for SAC, gradient steps in a day
    log_std: Number = -1.0  # PPO's first exploration noise
    entropy: NonNegative = 0.0
    shadow_price: NonNegative | None = None  # "base"
    horizon: Count = 20  # "learned-bids": days on which a twin chooses for itself
    updates: Count = 300  # "learned-bids" and "generalist": gradient steps in a round
    random_farms: bool = False  # "generalist": start afresh on the generator's farms, and ignore the scenario
    without: Station | CropName | None = None  # is left out of those farms
    copying_seed: Annotated[Whole, Field(ge=0, lt=2**31)] = (
        0  # with those farms, `seed` is for own play alone
    )
    own_rounds: Annotated[Whole, Field(ge=0)] = 0  # "generalist": the last rounds, which have no teacher
    own_seasons: Count = 400  # in each of those rounds

    @property
    def steps_per_round(self) -> int:
        """Return the number of steps in a round, which is at least one."""
        return max(1, self.steps // self.rounds)

    def copies_in(self, index: int) -> bool:
        """Tell whether the generalist copies its teacher in a round, and does not learn from its own play."""
        return not self.own_rounds or index < self.rounds - self.own_rounds

    def seed_in(self, index: int) -> int:
        """Return the seed that a round follows. Runs on random farms can so share their first rounds."""
        return (
            self.copying_seed
            if self.random_farms and self.own_rounds and self.copies_in(index)
            else self.seed
        )

    def rate_in(self, index: int) -> float:
        """Return a round's learning rate. It falls geometrically, and stays final in an extended run."""
        fallen = min(1.0, index / max(1, self.rounds - self.own_rounds - 1))
        return self.learning_rate * (self.final_learning_rate / self.learning_rate) ** fallen

    def rounds_for(self, steps: int) -> int:
        """Return how many rounds of this length make a run of `steps`."""
        rounds = -(-steps * self.rounds // self.steps)  # rounded up
        if rounds > MAX_ROUNDS:
            raise InputError(
                f"{steps:,} steps would take this run to {rounds:,} rounds, past the limit of {MAX_ROUNDS:,}"
            )
        return rounds


# Chosen on the training and validation seasons of `paper` and `farm`.
DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 600_000, "batch": 4096, "discount": 0.97},
    "sac": {"steps": 120_000, "rounds": 10, "batch": 1024, "epochs": 2, "entropy": 0.01},
    "base": {
        "steps": 2_000_000,
        "rounds": 4,
        "validation_seasons": 4,
        "farms": 128,
        "batch": 2048,
        "discount": 0.97,
        "entropy": 0.003,
    },
    "learned-bids": {"steps": 20_000_000, "rounds": 20, "farms": 64, "final_learning_rate": 1e-4},
    "generalist": {
        "steps": 60_000,
        "rounds": 4,
        "updates": 500,
        "learning_rate": 3e-4,
        "final_learning_rate": 1e-4,
    },
}
RANDOM_FARMS = {
    "steps": 780_000,
    "rounds": 6,
    "own_rounds": 2,
    "updates": 6000,
    "width": 96,
    "learning_rate": 4e-3,
    "final_learning_rate": 2e-3,
    "validation_seasons": 20,
}
STOCK = {
    "ppo": {"steps": 81_920, "rounds": 10, "farms": 4},
    "sac": {"steps": 16_000, "rounds": 10, "farms": 4},
}


def settings_for(algorithm: str, **changes: Any) -> TrainSettings:
    """Return an algorithm's default settings, with these changes."""
    if algorithm not in DEFAULTS:
        raise unknown("algorithm", algorithm, DEFAULTS)
    if changes.get("stock") and algorithm not in STOCK:
        raise InputError(f"stock is for {' and '.join(STOCK)}, not {algorithm}")
    if changes.get("random_farms") and algorithm != "generalist":
        raise InputError(f"random_farms is for generalist, not {algorithm}")
    if changes.get("without") and not changes.get("random_farms"):
        raise InputError(
            "without leaves a station or a crop out of the random farms, so it needs random_farms=true"
        )
    defaults = STOCK[algorithm] if changes.get("stock") else DEFAULTS[algorithm]
    defaults = RANDOM_FARMS if changes.get("random_farms") else defaults
    if changes.get("random_farms") and "rounds" in changes:  # a third of any run is the network's own play
        defaults = defaults | {"own_rounds": changes["rounds"] // 3 if type(changes["rounds"]) is int else 0}
    settings = TrainSettings(algorithm=algorithm, **defaults | changes)
    if settings.own_rounds and algorithm != "generalist":
        raise InputError(f"own_rounds is for generalist, not {algorithm}")
    if settings.own_rounds >= settings.rounds:
        raise InputError(
            f"own_rounds must be below rounds, which is {settings.rounds}: the first has a teacher"
        )
    return settings
