"""This module lists the quantities in weather files, with their names, units and possible values."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Unit:
    """A unit has a name, a pattern for its normalised spellings, and a conversion to a record's unit."""

    name: str
    spellings: str
    factor: float = 1
    divisor: float = 1  # apart from the factor, so that 3180 kJ is exactly the float 3.18
    zero: float = 0

    def in_parts(self, parts: int) -> "Unit":
        """Return the unit that is a tenth or a hundredth of this one."""
        return Unit(f"{1 / parts:g} {self.name}", "", self.factor, self.divisor * parts, self.zero * parts)

    def convert(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Convert values from this unit to that of a `WeatherRecord`."""
        with np.errstate(over="ignore"):
            return (values - self.zero) * self.factor / self.divisor


@dataclass(frozen=True)
class Quantity:
    """A quantity has names, units of which the first is the default, and bounds in a record's unit."""

    names: tuple[str, ...]
    units: tuple[Unit, ...]
    lowest: float
    highest: float

    def unit(self, text: str) -> Unit | None:
        """Find the unit that `text` spells, with or without "per day", and perhaps in tenths."""
        if (scaled := _SCALED.fullmatch(text.strip().lower())) and (whole := self.unit(scaled[2])):
            return whole.in_parts(100 if scaled[1].endswith(("01", "100")) else 10)
        key = normalise(text).replace("per", "") if "percent" not in normalise(text) else "percent"
        return next((unit for unit in self.units if re.fullmatch(f"({unit.spellings}){_PER_DAY}", key)), None)


def normalise(text: str) -> str:
    """Keep only the letters and digits of `text`, in lower case."""
    return re.sub("[^a-z0-9]", "", text.lower().replace("%", "percent"))


def _names(text: str) -> tuple[str, ...]:
    """Split a text into the names that it lists."""
    return tuple(text.split())


def _temperature_names(short: str, long: str, others: str) -> tuple[str, ...]:
    """List the names of Tmin or Tmax, such as `temp_min` and `minimum_temperature`."""
    pairs = [(word, extreme) for word in TEMPERATURE_NAMES for extreme in (short, long)]
    return (*_names(others), *(f"{a}_{b}" for a, b in pairs), *(f"{b}_{a}" for a, b in pairs))


#: The names of the temperature in an hourly file. With "min" or "max" they name a day's extremes.
TEMPERATURE_NAMES = _names("t temp temperature air_temp air_temperature t2m temperature_2m")
_SCALED = re.compile(r"(?:in )?(0[.,]0?1|1/100?|tenths?(?: of)?(?: a)?) ?([a-z°].*)")
_PER_DAY = "((day|d)1?)?"
_PER_AREA = "(m2?|sqm)?"
_DEGREES = "(o|deg|degrees?)?"

MEGAJOULES = Unit("MJ/m2", f"mj{_PER_AREA}")
WATTS = Unit("W/m2", f"w{_PER_AREA}", 0.0864)
_ENERGY = (
    Unit("kJ/m2", f"kj{_PER_AREA}{_PER_DAY}(orhours)?", divisor=1000),
    MEGAJOULES,
    Unit("J/m2", f"j{_PER_AREA}", divisor=1e6),
    Unit("J/cm2", "jcm2?", divisor=100),
    Unit("kWh/m2", f"kwhr?{_PER_AREA}", 3.6),
    Unit("Wh/m2", f"whr?{_PER_AREA}", 0.0036),
    WATTS,
    Unit("Ly", "ly|langleys?|calcm2?", 0.04184),
)
_TEMPERATURE = (
    Unit("C", f"{_DEGREES}(c|celsius)"),
    Unit("F", f"{_DEGREES}(f|fahrenheit)", 5, 9, zero=32),
    Unit("K", f"{_DEGREES}(k|kelvin)", zero=273.15),
)
_PRESSURE = (Unit("kPa", "kpa"), Unit("hPa", "hpa|mbars?|mb", divisor=10), Unit("Pa", "pa", divisor=1000))
_SHARE = (Unit("%", "percent|pct"), Unit("fraction", "fraction|01", 100))
_SPEED = (
    Unit("m/s", "m(s|sec|ps)1?"),
    Unit("km/h", "km(h|hr|ph)1?|kph", divisor=3.6),
    Unit("km/day", "km(d|day)1?", divisor=86.4),
    Unit("mph", "mph", 0.44704),
    Unit("knots", "knots?|kn|kts?", 1852, 3600),
)
_DEPTH = (
    Unit("mm", "mm|millimet(re|er)s?|(kg|l)m2"),
    Unit("cm", "cm", 10),
    Unit("in", "in|inch|inches", 25.4),
    Unit("m", "m", 1000),
)
_DURATION = (
    Unit("hours", "h|hrs?|hours?"),
    Unit("minutes", "min|minutes", divisor=60),
    Unit("seconds", "s|sec|seconds", divisor=3600),
)

_RADIATION_NAMES = _names(
    "irrad radiation irradiation irradiance rad radn srad rs solar solar_rad solar_radiation"
    " global_radiation shortwave_radiation shortwave_radiation_sum allsky_sfc_sw_dwn"
)
_SUNSHINE_NAMES = _names("sunshine sun sunh ssd sunshine_duration sunshine_hours sun_hours")
_VAPOUR_NAMES = _names("vap vp vapr ea vapour_pressure vapor_pressure vapour vapor")
_DEW_NAMES = _names("tdew dew dewp dew_point dew_point_temperature t2mdew dew_point_2m dew_point_2m_mean")
_HUMIDITY_NAMES = _names(
    "rh rhum rh_mean humidity relative_humidity rh2m relative_humidity_2m relative_humidity_2m_mean"
)
_WIND_NAMES = _names("wind ws wind_speed wind_mean wind_speed_mean mean_wind_speed")
_RAIN_NAMES = _names(
    "rain rainfall precip precipitation prec prcp ppt pr rr rain_sum precipitation_sum prectot prectotcorr"
)

QUANTITIES = {
    "radiation": Quantity(_RADIATION_NAMES, _ENERGY, 0, 50),
    "tmin": Quantity(_temperature_names("min", "minimum", "tmin tn tasmin"), _TEMPERATURE, -70, 45),
    "tmax": Quantity(_temperature_names("max", "maximum", "tmax tx tasmax"), _TEMPERATURE, -70, 60),
    "vapour_pressure": Quantity(_VAPOUR_NAMES, _PRESSURE, 0, 6),
    "wind": Quantity(_WIND_NAMES, _SPEED, 0, 50),
    "rain": Quantity(_RAIN_NAMES, _DEPTH, 0, 700),
    "sunshine": Quantity(_SUNSHINE_NAMES, _DURATION, 0, 24),
    "dew_point": Quantity(_DEW_NAMES, _TEMPERATURE, -80, 36),
    "humidity": Quantity(_HUMIDITY_NAMES, _SHARE, 0, 105),
    "highest_humidity": Quantity(("highest_humidity",), _SHARE, 0, 105),
    "lowest_humidity": Quantity(("lowest_humidity",), _SHARE, 0, 105),
}
