"""What a user may say about a weather file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.support.arguments import check_number
from dhmara_gym.weather.readers.columns import DATE_PARTS, bare_name, read_label
from dhmara_gym.weather.readers.quantities import QUANTITIES, squeeze

_OTHER_MEANINGS = (*DATE_PARTS, "hour", "minute", "temperature", "ignore")


@dataclass(frozen=True)
class Hints:
    """The further arguments of `read_weather`."""

    latitude: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    radiation_coefficient: float | None = None

    def __post_init__(self) -> None:
        if self.latitude is not None:
            check_number("latitude", self.latitude, -90, 90)
        if self.radiation_coefficient is not None:
            check_number("radiation_coefficient", self.radiation_coefficient, 0.05, 0.3)
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map a column's name to its meaning, as in {'RR': 'rain (0.1 mm)'}")
        for name, meaning in self.columns.items():
            if not (isinstance(name, str) and isinstance(meaning, str)):
                raise InputError(f"columns must hold texts, not {name!r} and {meaning!r}")
            if not (read_label(meaning) or bare_name(meaning) in _OTHER_MEANINGS):
                raise unknown(f"meaning for column {name}:", meaning, [*QUANTITIES, *_OTHER_MEANINGS])

    def meaning(self, name: str) -> str | None:
        """What the user calls a column, which they may name with or without its unit."""
        for form in (squeeze(name), bare_name(name)):
            for key, meaning in self.columns.items():
                if squeeze(key) == form:
                    return meaning
        return None

    def check_used(self, source: str, header: list[str]) -> None:
        """Refuse a hint about a column that is not there."""
        for key in self.columns:
            if not any(squeeze(key) in (squeeze(name), bare_name(name)) for name in header):
                raise InputError(f"{source}: {unknown('column', key, filter(None, header))}")
