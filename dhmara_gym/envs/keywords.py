"""The types and defaults of the environments' keyword arguments. `FarmEnv` describes what they mean."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypedDict, TypeVar, cast, get_args

from gymnasium.vector import AutoresetMode

Constructor = TypeVar("Constructor", bound=Callable[..., None])


class CommonKeywords(TypedDict, total=False):
    """Every environment takes these keywords."""

    weather: Any
    split: str
    rain_per_field: bool | None
    render_mode: str | None


class RewardKeywords(CommonKeywords, total=False):
    """The Gymnasium environments also let the user choose the reward."""

    reward_mode: str
    base_policy: Any
    budget_price: float | None


class DayKeywords(RewardKeywords, total=False):
    """Where a step is a whole day, the user also chooses the form of actions and observations."""

    action_mode: str
    observation_mode: str


class VectorKeywords(TypedDict, total=False):
    """A vector environment takes these in addition. `FarmVectorEnv` describes them."""

    autoreset_mode: AutoresetMode | str
    max_episode_steps: int | None


class DayVectorKeywords(DayKeywords, VectorKeywords):
    """These are all the keywords of `FarmVectorEnv`."""


class FieldVectorKeywords(RewardKeywords, VectorKeywords):
    """These are all the keywords of `FieldByFieldVectorEnv`."""


# Every other keyword is None by default.
DEFAULTS = {
    "split": "train",
    "action_mode": "doses",
    "observation_mode": "flat",
    "reward_mode": "profit",
    "autoreset_mode": AutoresetMode.NEXT_STEP,
}


def expand_keywords(**own_defaults: Any) -> Callable[[Constructor], Constructor]:
    """Make a constructor that ends in `**keywords: Unpack[...]` behave as if it listed each keyword.

    The constructor then receives every keyword, with its default if the caller gave none. An unknown keyword
    raises TypeError, and `help` and `inspect.signature` show them all.

    Args:
        own_defaults: The defaults in which this constructor differs from `DEFAULTS`.
    """

    def decorate(constructor: Constructor) -> Constructor:
        signature, defaults = inspect.signature(constructor), DEFAULTS | own_defaults
        *positional, keywords = signature.parameters.values()
        listed = [
            inspect.Parameter(name, keywords.KEYWORD_ONLY, default=defaults.get(name), annotation=kind)
            for name, kind in get_args(keywords.annotation)[0].__annotations__.items()
        ]
        signature = signature.replace(parameters=positional + listed)

        @functools.wraps(constructor)
        def with_defaults(*args: Any, **kwargs: Any) -> None:
            call = signature.bind(*args, **kwargs)
            call.apply_defaults()
            constructor(*call.args, **call.kwargs)

        with_defaults.__signature__ = signature  # type: ignore[attr-defined]
        return cast(Constructor, with_defaults)

    return decorate
