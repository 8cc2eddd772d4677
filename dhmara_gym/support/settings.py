"""This module is the base of validated, immutable settings, whose errors name the key at fault."""

from collections.abc import Mapping
from typing import Annotated, Any

import pydantic
from pydantic import ConfigDict, Field

from dhmara_gym.errors import InputError, unknown

Number = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e12)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e12)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]


def _whole(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError(f"must be a whole number, not {value!r}")
    return value


Whole = Annotated[int, pydantic.BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]


def described(default: Any, description: str, unit: str = "") -> Any:
    """Declare a setting with the description and the unit that the manual shows. `...` makes it required."""
    return Field(default, description=description, json_schema_extra={"unit": unit})


class Settings(pydantic.BaseModel):
    """This is a frozen record whose constructor raises `InputError` on unknown keys and bad values."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            raise InputError(_describe(error.errors()[0])) from None

    # Nested records then validate without this constructor, and an error keeps its whole path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. Settings that were added since it was written get their defaults."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise unknown("key", key, cls.model_fields)
        return values


def _describe(problem: Any) -> str:
    """Turn one of pydantic's errors into a short message that names the key and the cause."""
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = "this key is required"
    else:
        expected = problem["msg"].replace("Input should", "should").replace("valid tuple", "list")
        cause = f"{expected}, not {problem['input']!r:.60}"
    return f"{place.lstrip('.')}: {cause}" if place else cause
