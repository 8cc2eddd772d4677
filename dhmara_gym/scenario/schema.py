"""Version 1 of the scenario format."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, Field

from dhmara_gym.crop.parameters import Crop, Soil
from dhmara_gym.crop.single_field import EMERGENCE_DAY, END_DAY, START_DAY
from dhmara_gym.support import limits
from dhmara_gym.support.settings import Count, Fraction, NonNegative, Number, Positive, Settings, Whole

VERSION = 1
HINTS = ("latitude", "columns", "radiation_coefficient")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Amounts = Annotated[tuple[NonNegative, ...], BeforeValidator(_listed)]  # one for each resource
Year = Annotated[Whole, Field(ge=1, le=9998)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Product(Settings):
    name: Name = "grain"
    price: NonNegative


class Resource(Settings):
    name: Name = "water"
    price: NonNegative
    budget: NonNegative | None = None


class Machines(Settings):
    name: Name = "machine"
    count: Count = 1
    capacity: Amounts
    visit_cost: NonNegative = 0.0


class Fields(Settings):
    """A group of fields. A list of areas or emergence days repeats over the group."""

    name: Name = "field"
    count: Count = 1
    area: Annotated[tuple[Positive, ...], BeforeValidator(_listed), Field(min_length=1)] = (1.0,)
    emergence_day: Annotated[tuple[Count, ...], BeforeValidator(_listed), Field(min_length=1)] = (
        EMERGENCE_DAY,
    )
    soil: Soil = Soil()
    crop: Crop = Crop()
    model: Any = None  # "module:Class", or from Python a ClientModel
    parameters: dict[str, Any] = Field(default_factory=dict)

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("area", "emergence_day"):
            if len(getattr(self, key)) > self.count:
                raise ValueError(f"{key} has {len(getattr(self, key))} values, but count is {self.count}")
        wheat_keys = sorted({"soil", "crop", "emergence_day"} & self.model_fields_set)
        if self.model is not None and wheat_keys:
            raise ValueError(f"{wheat_keys[0]} is for LINTUL2; pass it to your own model under parameters")
        if self.parameters and not isinstance(self.model, str):
            raise ValueError('parameters needs model = "module:Class"; LINTUL2 takes soil and crop')
        return self


class Calendar(Settings):
    start_day: Annotated[Whole, Field(ge=1, le=366)] = START_DAY
    end_day: Count = END_DAY

    @pydantic.model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < self.end_day - self.start_day <= limits.MAX_SEASON_DAYS:
            raise ValueError(
                f"end_day ({self.end_day}) must be 1 to {limits.MAX_SEASON_DAYS} days after start_day "
                f"({self.start_day}); days count on past New Year"
            )
        return self


class WeatherSettings(Settings):
    kind: Literal["replay", "generated", "markov", "disturbed", "independent"] = "replay"
    station: Literal["wageningen", "champion", "iowa", "cordoba", "tunis"] = "wageningen"
    forecast: Literal["five-day", "seven-day"] = "five-day"
    file: str | None = None  # in place of the station
    latitude: Number | None = None  # this and the next two say what the file does not
    columns: dict[str, str] = Field(default_factory=dict)
    radiation_coefficient: Number | None = None
    train_years: tuple[Year, ...] = ()
    test_years: tuple[Year, ...] = ()
    year: Year | None = None
    rain_shift: Number = -5.0
    rain_spread: NonNegative = 5.0
    rain_per_field: bool = False
    rain_amounts: tuple[NonNegative, ...] = ()
    rain_chances: tuple[Fraction, ...] = ()

    @property
    def hints(self) -> dict[str, Any]:
        """The arguments for `read_weather` that are set."""
        return self.model_dump(include=set(HINTS), exclude_defaults=True)

    @property
    def has_splits(self) -> bool:
        """Whether seasons come from training and test years, and not from one year."""
        return self.kind in ("replay", "generated", "markov")

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        years = self.train_years + self.test_years
        if twice := sorted({year for year in years if years.count(year) > 1}):
            raise ValueError(f"train_years and test_years name {twice[0]} more than once")
        if self.forecast == "seven-day" and not self.has_splits:
            raise ValueError('forecast = "seven-day" needs kind = "replay", "generated" or "markov"')
        if self.rain_per_field and self.has_splits:
            raise ValueError('rain_per_field needs kind = "disturbed" or "independent"')
        if self.kind == "independent" and (
            len(self.rain_amounts) != len(self.rain_chances) or abs(sum(self.rain_chances) - 1) > 1e-9
        ):
            raise ValueError("rain_chances needs one value for each of rain_amounts, adding up to 1")
        return self


class UncertaintySettings(Settings):
    soil: Fraction = 0.0  # the SD of the logarithm of a field's available water, around the map's
    reading: Fraction = 0.0  # the SD of a moisture reading, where 0 is wilting point and 1 field capacity


class ScenarioFile(Settings):
    version: Whole
    name: Name = "scenario"
    slots: Annotated[Count, Field(le=limits.MAX_SLOTS)]
    doses: Annotated[tuple[Amounts, ...], Field(min_length=2, max_length=limits.MAX_BIDS)]
    season: Calendar = Calendar()
    weather: WeatherSettings = WeatherSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=limits.MAX_RESOURCES)]
    resources: Annotated[tuple[Resource, ...], Field(min_length=1, max_length=limits.MAX_RESOURCES)]
    machines: Annotated[tuple[Machines, ...], Field(min_length=1, max_length=limits.MAX_MACHINES)]
    fields: Annotated[tuple[Fields, ...], Field(min_length=1)]

    @pydantic.model_validator(mode="before")
    @classmethod
    def _readable(cls, values: Any) -> Any:
        if values.get("version", VERSION) != VERSION:
            raise ValueError(f"version: this release reads version {VERSION}, not {values['version']!r}")
        if isinstance(values.get("fields"), list):
            limits.check_limit("fields", len(values["fields"]), limits.MAX_FIELDS)
        return values

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        limits.check_limit("fields", sum(group.count for group in self.fields), limits.MAX_FIELDS)
        limits.check_limit("machines", sum(group.count for group in self.machines), limits.MAX_MACHINES)
        amounts = {f"doses[{place}]": dose for place, dose in enumerate(self.doses, 1)}
        amounts |= {f"machines[{place}].capacity": m.capacity for place, m in enumerate(self.machines, 1)}
        for key, amount in amounts.items():
            if len(amount) != len(self.resources):
                raise ValueError(f"{key}: needs {len(self.resources)} values, one for each resource")
        if any(self.doses[0]):
            raise ValueError("doses: the first must be 0, so that a field can go without")
        if len(set(self.doses)) < len(self.doses) or (
            len(self.resources) == 1 and self.doses != tuple(sorted(self.doses))
        ):
            raise ValueError("doses: must differ from each other and, with one resource, increase")
        if self.uncertainty != UncertaintySettings() and any(
            group.model is not None for group in self.fields
        ):
            raise ValueError("uncertainty: is for LINTUL2's soils, and some fields have another model")
        first, last = self.season.start_day, self.season.end_day - 1
        for place, group in enumerate(self.fields, 1):
            if (
                group.model is None
                and not first <= min(group.emergence_day) <= max(group.emergence_day) <= last
            ):
                raise ValueError(
                    f"fields[{place}].emergence_day: must lie in the season, from day {first} to {last}; "
                    "days count on past New Year"
                )
        return self
