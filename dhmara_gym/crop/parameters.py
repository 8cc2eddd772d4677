"""LINTUL2's parameters. The defaults are spring wheat on the original program's soil."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from itertools import pairwise
from typing import Annotated, Any, Self

import pydantic
from pydantic import Field

from dhmara_gym.errors import unknown
from dhmara_gym.support.settings import Fraction, NonNegative, Number, Positive, Settings, described

CROPS = ("wheat", "potato", "maize", "early-maize", "sugar-beet")  # each has a file in data/
MAX_TABLE_POINTS = 16
WHEAT_LAST_WATERING = 0.8

Rate = Annotated[float, Field(strict=True, ge=0, le=0.1)]
Knots = Annotated[tuple[Number, ...], Field(min_length=1, max_length=MAX_TABLE_POINTS)]
Shares = tuple[Fraction, ...]


@cache
def _crop_file(name: str) -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "data" / f"{name}.toml").read_text(encoding="utf-8"))


def usual_days(name: str) -> tuple[int, int]:
    """Return the days of the year on which a named crop usually emerges, and by which it is harvested."""
    calendar = _crop_file(name)["calendar"]
    return calendar["emergence_day"], calendar["end_day"]


class Soil(Settings):
    """The soil of a field: how much water it holds, and how deep roots can grow in it.

    Each parameter is a keyword argument. `Soil.model_fields` has its description and unit.

    Example:
        >>> sand = Soil(air_dry=0.02, wilting_point=0.06, field_capacity=0.17)
        >>> round(1000 * (sand.field_capacity - sand.wilting_point))  # mm for the crop in a metre of soil
        110
    """

    air_dry: Fraction = described(0.08, "The water content at which evaporation stops.", "m³/m³")
    wilting_point: Fraction = described(0.23, "The water content at which roots take up nothing.", "m³/m³")
    field_capacity: Fraction = described(0.36, "The water content above which water drains away.", "m³/m³")
    wet: Fraction = described(0.48, "The water content above which roots lack air.", "m³/m³")
    saturated: Fraction = described(0.55, "The water content above which water runs off.", "m³/m³")
    max_drainage: NonNegative = described(50.0, "The most water that drains away in a day.", "mm/d")
    max_root_depth: Positive = described(1.2, "The depth to which the soil lets roots grow.", "m")

    @pydantic.model_validator(mode="after")
    def _ordered(self) -> Self:
        for drier, wetter in pairwise(["air_dry", "wilting_point", "field_capacity", "wet", "saturated"]):
            low, high = getattr(self, drier), getattr(self, wetter)
            if low >= high:
                raise ValueError(f"{drier} ({low}) must be below {wetter} ({high})")
        return self


class Crop(Settings):
    """The parameters of a crop. Without arguments it is spring wheat, and `Crop.named` gives the others.

    Each parameter is a keyword argument. `Crop.model_fields` has its description and unit. Tables are
    linear between their points and flat outside them.

    Example:
        >>> Crop(maturity_sum=1900).maturity_sum
        1900.0
    """

    name: str = described("wheat", "The named crop that gives the parameters which are not set.")
    base_temperature: Number = described(0.0, "The crop does not develop below this temperature.", "°C")
    anthesis_sum: Positive = described(
        1110.0, "The temperature sum at flowering, when roots stop and leaves start to age.", "°C·d"
    )
    maturity_sum: Positive = described(2080.0, "The temperature sum at which the crop is ripe.", "°C·d")
    initial_leaf_area: Positive = described(0.012, "The leaf area index at emergence.", "m²/m²")
    specific_leaf_area: Positive = described(0.022, "The area of a gram of new leaves.", "m²/g")
    juvenile_growth_rate: Rate = described(0.009, "The relative growth of a seedling's leaves.", "1/(°C·d)")
    juvenile_sum: NonNegative = described(330.0, "The temperature sum that ends the seedling stage.", "°C·d")
    juvenile_leaf_area: NonNegative = described(0.75, "The leaf area that ends the seedling stage.", "m²/m²")
    shading_leaf_area: Positive = described(4.0, "The leaf area above which leaves die of shade.", "m²/m²")
    shading_death_rate: Fraction = described(0.03, "The largest share of leaves that dies of shade.", "1/d")
    light_use_efficiency: NonNegative = described(3.0, "The dry matter made from intercepted light.", "g/MJ")
    active_radiation_share: Fraction = described(0.5, "The share of the sun's radiation that leaves can use.")
    light_extinction: Positive = described(0.6, "The extinction coefficient for light in the canopy.")
    radiation_extinction: Positive = described(
        0.5, "The extinction coefficient that splits evaporation between the soil and the canopy."
    )
    initial_root_depth: Positive = described(0.1, "The depth of the root zone at emergence.", "m")
    root_growth_rate: NonNegative = described(0.012, "The speed at which roots go down.", "m/d")
    max_root_depth: Positive | None = described(None, "The depth at which roots stop in any soil.", "m")
    root_stress_offset: Positive = described(
        0.5, "Roots get a larger share of growth once the stress factor plus this is below 1."
    )
    interception: NonNegative = described(0.25, "The rain that a unit of leaf area catches.", "mm")
    wet_canopy_saving: Fraction = described(0.5, "The transpiration saved by rain on the leaves.", "mm/mm")
    transpiration_constant: Positive = described(
        8.0, "The higher this is, the drier a soil it bears.", "mm/d"
    )
    critical_margin: Positive = described(0.01, "Stress starts at least this far above wilting.", "m³/m³")
    soil_albedo: Fraction = described(0.15, "The share of the sun's radiation that bare soil reflects.")
    canopy_albedo: Fraction = described(0.25, "The share of the sun's radiation that the canopy reflects.")

    share_sums: Knots = described(
        (0.0, 110.0, 275.0, 555.0, 780.0, 1055.0, 1160.0, 1305.0),
        "The temperature sums at which the four shares of growth are given.",
        "°C·d",
    )
    root_share: Shares = described((0.5, 0.5, 0.34, 0.12, 0.07, 0.03, 0.02, 0.0), "The share for roots.")
    leaf_share: Shares = described((0.33, 0.33, 0.46, 0.44, 0.14, 0.0, 0.0, 0.0), "The share for leaves.")
    stem_share: Shares = described((0.17, 0.17, 0.2, 0.44, 0.79, 0.97, 0.0, 0.0), "The share for stems.")
    grain_share: Shares = described(
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.98, 1.0), "The share for the harvested organ: grain, tuber or beet."
    )
    ageing_temperatures: Knots = described((10.0, 15.0, 30.0), "The points of `ageing_rate`.", "°C")
    ageing_rate: Shares = described((0.03, 0.04, 0.09), "The share of leaves that dies of age.", "1/d")

    last_watering: Fraction = described(
        WHEAT_LAST_WATERING, "The development after which water seldom pays. Only rules of thumb read it."
    )
    must_ripen: bool = described(
        True, "Whether a harvest before ripeness deserves a note. Beet is lifted unripe."
    )

    @classmethod
    def named(cls, name: str) -> "Crop":
        """Return one of the crops that ship with the package.

        Args:
            name: "wheat", "potato", "maize", "early-maize" or "sugar-beet".

        Returns:
            The crop. To change some of its parameters, write `Crop(name="potato", maturity_sum=1500)`.

        Example:
            >>> Crop.named("potato").max_root_depth
            0.5
        """
        return cls(name=name)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _start_from_name(cls, values: Any) -> Any:
        if isinstance(values, str):
            values = {"name": values}
        if not isinstance(values, Mapping) or "name" not in values:
            return values
        if values["name"] not in CROPS:
            raise unknown("crop", values["name"], CROPS)
        return _crop_file(values["name"])["parameters"] | dict(values)

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.anthesis_sum >= self.maturity_sum:
            raise ValueError(
                f"anthesis_sum ({self.anthesis_sum}) must be below maturity_sum ({self.maturity_sum})"
            )
        self._check_table("share_sums", "root_share", "leaf_share", "stem_share", "grain_share")
        self._check_table("ageing_temperatures", "ageing_rate")
        for point, *shares in zip(self.share_sums, *self.shares, strict=True):
            if abs(sum(shares) - 1) > 1e-9:
                raise ValueError(
                    f"root_share, leaf_share, stem_share and grain_share must add up to 1 at {point}"
                )
        if max(self.root_share) > self.root_stress_offset or max(self.root_share) == 1:
            raise ValueError("root_share must stay below 1 and not exceed root_stress_offset")
        return self

    @property
    def shares(self) -> tuple[tuple[float, ...], ...]:
        """The tables of the root, leaf, stem and grain shares."""
        return self.root_share, self.leaf_share, self.stem_share, self.grain_share

    def root_limit(self, soil: Soil) -> float:
        """Return the depth in m at which roots stop: the lesser of the crop's limit and the soil's."""
        return min(self.max_root_depth or soil.max_root_depth, soil.max_root_depth)

    def _check_table(self, knots: str, *columns: str) -> None:
        points = getattr(self, knots)
        if any(left >= right for left, right in pairwise(points)):
            raise ValueError(f"{knots} must increase")
        for column in columns:
            if len(getattr(self, column)) != len(points):
                raise ValueError(f"{column} must have as many values as {knots} ({len(points)})")
