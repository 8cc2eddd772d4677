"""The keys of a scenario file, with their meanings, units and checks. This is version 1 of the format."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, Field

from dhmara_gym.crop.parameters import CROPS, Crop, Soil, usual_days
from dhmara_gym.crop.single_field import EMERGENCE_DAY, END_DAY, START_DAY
from dhmara_gym.errors import unknown
from dhmara_gym.support import limits
from dhmara_gym.support.settings import (
    Count,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Settings,
    Whole,
    described,
)

VERSION = 1
LINTUL2 = "lintul2"
CUBIC_METRES_PER_MM_HA = 10
HINTS = ("latitude", "columns", "radiation_coefficient")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Amounts = Annotated[tuple[NonNegative, ...], BeforeValidator(_listed)]  # one for each resource
Areas = Annotated[tuple[Positive, ...], BeforeValidator(_listed), Field(min_length=1)]
Days = Annotated[tuple[Count, ...], BeforeValidator(_listed), Field(min_length=1)]
Hours = Annotated[Positive, Field(le=24)]
Ring = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3)]
Year = Annotated[Whole, Field(ge=1, le=9998)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Product(Settings):
    """Something that the fields grow and the farm sells: one of a scenario's `[[products]]`."""

    name: Name = described("grain", "The product's name.")
    price: NonNegative = described(..., "What a tonne of dry matter sells for.", "€/t")


class Resource(Settings):
    """Something that the machines deliver: one of a scenario's `[[resources]]`."""

    name: Name = described("water", "The resource's name.")
    price: NonNegative = described(..., "What a unit of the resource costs.", "€/(mm·ha)")
    budget: NonNegative | None = described(None, "The most that may be used in a season.", "mm·ha")


class Machines(Settings):
    """A group of identical machines: one of a scenario's `[[machines]]`."""

    name: Name = described("machine", "The name of the group's machines.")
    count: Count = described(1, "The number of machines in the group.")
    capacity: Amounts | None = described(None, "The most of each resource that one visit delivers.", "mm·ha")
    flow: Positive | None = described(None, "The pump's flow of water, in place of `capacity`.", "m³/h")
    hours: Hours | None = described(None, "How long it pumps in a day, over all its visits.", "h")
    visit_cost: NonNegative = described(0.0, "What one visit costs.", "€")

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.capacity is None) == (self.flow is None) or (self.flow is None) != (self.hours is None):
            raise ValueError("needs either capacity, or both flow and hours")
        return self

    def per_visit(self, slots: int, resources: int) -> tuple[float, ...]:
        """Return the capacity. A day's pumping is shared evenly by the `slots`, and carries only water."""
        if self.flow is None or self.hours is None:
            return self.capacity or ()
        return (self.flow * self.hours / CUBIC_METRES_PER_MM_HA / slots, *[0.0] * (resources - 1))


class Fields(Settings):
    """A group of fields with the same soil and crop: one of a scenario's `[[fields]]`."""

    name: Name = described("field", "The name of the group's fields.")
    count: Count = described(1, "The number of fields in the group.")
    area: Areas = described((1.0,), "A field's area, or a list that repeats over the group.", "ha")
    emergence_day: Days = described(
        (EMERGENCE_DAY,),
        "The day on which the crop comes up, or a list that repeats. A named crop has its own default.",
        "day of the year",
    )
    soil: Soil = described(Soil(), "A table of the soil's parameters.")
    crop: Crop = described(Crop(), "A crop's name, or a table of parameters, which may start from a `name`.")
    product: Name | None = described(None, "The name of the product that it sells. By default the first.")
    outline: tuple[Ring, ...] = described((), "The field on the map, as rings of [east, north] points.", "m")
    model: Any = described(None, 'Your own model in place of LINTUL2: "module:Class", or a `ClientModel`.')
    parameters: dict[str, Any] = described({}, "The arguments of your own model's class.")

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("area", "emergence_day"):
            if len(getattr(self, key)) > self.count:
                raise ValueError(f"{key} has {len(getattr(self, key))} values, but count is {self.count}")
        crop_keys = sorted({"soil", "crop", "emergence_day"} & self.model_fields_set)
        if self.model is not None and self.product is not None:
            raise ValueError("product is for LINTUL2; your own model's product_map says what it sells")
        if self.outline and self.count > 1:
            raise ValueError(f"an outline is of one field, but count is {self.count}")
        if self.model is not None and crop_keys:
            raise ValueError(f"{crop_keys[0]} is for LINTUL2; pass it to your own model under parameters")
        if self.parameters and not isinstance(self.model, str):
            raise ValueError('parameters needs model = "module:Class"; LINTUL2 takes soil and crop')
        return self


class Calendar(Settings):
    """The days of the year on which a season starts and ends: a scenario's `[season]`."""

    start_day: Annotated[Whole, Field(ge=1, le=366)] = described(START_DAY, "The season's first day.")
    end_day: Count = described(END_DAY, "The day after the season's last. Days count on past New Year.")

    @pydantic.model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < self.end_day - self.start_day <= limits.MAX_SEASON_DAYS:
            raise ValueError(
                f"end_day ({self.end_day}) must be 1 to {limits.MAX_SEASON_DAYS} days after start_day "
                f"({self.start_day}); days count on past New Year"
            )
        return self


class WeatherSettings(Settings):
    """Where the seasons and the forecasts come from: a scenario's `[weather]`."""

    kind: Literal["replay", "generated", "markov", "disturbed", "independent"] = described(
        "replay", "How seasons are made from the record."
    )
    station: Literal["wageningen", "champion", "iowa", "cordoba", "tunis"] = described(
        "wageningen", "The built-in record to use."
    )
    forecast: Literal["five-day", "seven-day"] = described("five-day", "The kind of rain forecast.")
    file: str | None = described(None, "Your own record in place of the station, relative to this file.")
    latitude: Number | None = described(None, "The latitude, if the weather file lacks it.", "degrees north")
    elevation: Annotated[Number, Field(ge=-500, le=6000)] | None = described(
        None, "The station's height above sea level. Only another `truth` than LINTUL2 uses it.", "m"
    )
    columns: dict[str, str] = described(
        {}, "What the weather file's columns hold, if their names do not say."
    )
    radiation_coefficient: Number | None = described(
        None, "The coefficient with which missing radiation is estimated from the temperature range."
    )
    train_years: tuple[Year, ...] = described((), "The years for training. By default every other year.")
    test_years: tuple[Year, ...] = described((), "The years for testing. By default the remaining ones.")
    year: Year | None = described(None, "The one year of the kinds `disturbed` and `independent`.")
    rain_shift: Number = described(-5.0, "The mean of the noise that `disturbed` adds to the rain.", "mm")
    rain_spread: NonNegative = described(5.0, "The standard deviation of that noise.", "mm")
    rain_per_field: bool = described(False, "Whether each field gets its own random rain.")
    rain_amounts: tuple[NonNegative, ...] = described((), "The amounts of `independent` rain.", "mm")
    rain_chances: tuple[Fraction, ...] = described((), "The probability of each of those amounts.")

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
    """How far the real fields differ from what a policy is told: a scenario's `[uncertainty]`."""

    soil: Fraction = described(0.0, "The standard deviation of the logarithm of a soil's available water.")
    reading: Fraction = described(0.0, "The standard deviation of the error in a moisture reading.")


class ScenarioFile(Settings):
    """The checked content of a whole scenario file, with the defaults filled in."""

    version: Whole = described(..., "The version of the file format, which is 1.")
    name: Name = described("scenario", "The farm's name. By default it is the file's name.")
    slots: Annotated[Count, Field(le=limits.MAX_SLOTS)] = described(
        ..., "The visits that a machine can make, and that a field can get, in a day."
    )
    doses: Annotated[tuple[Amounts, ...], Field(min_length=2, max_length=limits.MAX_BIDS)] = described(
        ..., "The amounts that a field can be given in a day. The first is 0.", "mm"
    )
    truth: Name = described(LINTUL2, 'What really grows the fields: "lintul2", "aquacrop" or "module:Class".')
    season: Calendar = described(Calendar(), "The season's first and last days.")
    weather: WeatherSettings = described(WeatherSettings(), "Where the weather comes from.")
    uncertainty: UncertaintySettings = described(UncertaintySettings(), "What policies cannot know exactly.")
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=limits.MAX_RESOURCES)] = (
        described(..., "What the farm sells.")
    )
    resources: Annotated[tuple[Resource, ...], Field(min_length=1, max_length=limits.MAX_RESOURCES)] = (
        described(..., "What the machines deliver. LINTUL2 takes the first as water.")
    )
    machines: Annotated[tuple[Machines, ...], Field(min_length=1, max_length=limits.MAX_MACHINES)] = (
        described(..., "The groups of machines.")
    )
    fields: Annotated[tuple[Fields, ...], Field(min_length=1)] = described(..., "The groups of fields.")

    @pydantic.model_validator(mode="before")
    @classmethod
    def _readable(cls, values: Any) -> Any:
        if values.get("version", VERSION) != VERSION:
            raise ValueError(f"version: this release reads version {VERSION}, not {values['version']!r}")
        if isinstance(values.get("fields"), list):
            limits.check_limit("fields", len(values["fields"]), limits.MAX_FIELDS)
        if isinstance(values.get("fields"), list | tuple):
            values = {**values, "fields": [_with_crop_defaults(group, values) for group in values["fields"]]}
        return values

    @property
    def names_crops(self) -> bool:
        """Whether any field names its crop or its product. The observation then describes the crops."""
        return any(group.product is not None or group.crop.name != "wheat" for group in self.fields)

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        limits.check_limit("fields", sum(group.count for group in self.fields), limits.MAX_FIELDS)
        limits.check_limit("machines", sum(group.count for group in self.machines), limits.MAX_MACHINES)
        amounts = {f"doses[{place}]": dose for place, dose in enumerate(self.doses, 1)}
        for place, machines in enumerate(self.machines, 1):
            amounts[f"machines[{place}].capacity"] = machines.per_visit(self.slots, len(self.resources))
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
        products = [product.name for product in self.products]
        for place, group in enumerate(self.fields, 1):
            if group.product is not None and group.product not in products:
                raise ValueError(f"fields[{place}].product: {unknown('product', group.product, products)}")
            if products.count(group.product or "") > 1:
                raise ValueError(f"fields[{place}].product: several products have the name {group.product!r}")
            if bool(group.outline) != bool(self.fields[0].outline):
                raise ValueError(
                    f"fields[{place}].outline: a map needs an outline for every field, or for none"
                )
            if (
                group.model is None
                and not first <= min(group.emergence_day) <= max(group.emergence_day) <= last
            ):
                raise ValueError(
                    f"fields[{place}].emergence_day: must lie in the season, from day {first} to {last}; "
                    "days count on past New Year"
                )
        return self


def _with_crop_defaults(group: Any, scenario: Mapping[str, Any]) -> Any:
    """Give a group of fields that names its crop the first product and that crop's usual emergence day."""
    crop = group.get("crop") if isinstance(group, Mapping) else None
    if isinstance(crop, Crop):
        crop = crop.model_dump(exclude_unset=True)
    name = crop.get("name") if isinstance(crop, Mapping) else crop
    if name not in CROPS or group.get("model") is not None:
        return group
    defaults: dict[str, Any] = {"emergence_day": usual_days(name)[0]}
    with suppress(LookupError, TypeError, AttributeError):  # faulty products get their own error
        defaults["product"] = scenario["products"][0].get("name", Product.model_fields["name"].default)
    return defaults | dict(group)
