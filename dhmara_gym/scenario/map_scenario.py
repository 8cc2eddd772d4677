"""This module writes a commented scenario for the parcels of a map: its crops, weather and machines."""

import json
import math
import re
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from dhmara_gym.crop.parameters import CROPS
from dhmara_gym.errors import InputError
from dhmara_gym.scenario.field_map import (
    HECTARE,
    Parcel,
    ParcelMap,
    first_few,
    parts_to_cut,
    plain_words,
    polygons,
    read_map,
    strips,
)
from dhmara_gym.scenario.load import YEAR_LISTS, built_in_text
from dhmara_gym.scenario.schema import CUBIC_METRES_PER_MM_HA, VERSION
from dhmara_gym.support import limits
from dhmara_gym.weather.stations import YEARS, station, usual_split

FLOW, HOURS = 80.0, 20.0  # m³/h and hours a day of a large hose reel
USUAL_DOSE, ROUND_DAYS = 20, 7  # the machines can give every field this many mm in this many days
OUTLINE_ERROR = 0.003  # the share of a field's area by which simplifying its outline may change it
STAND_IN = "wheat"  # for a crop that is unknown or not given
#: The product that each crop sells, and its price in € per tonne of dry matter.
PRODUCTS = {
    "potato": ("potato", 700),
    "sugar-beet": ("beet", 190),
    "maize": ("maize", 230),
    "early-maize": ("maize", 230),
    "wheat": ("wheat", 220),
}
#: English and Dutch words for the crops, and for others that only sound like them.
CROP_WORDS = {
    "early-maize": r"\bearly (maize|corn)\b",
    "potato": r"\bpotato|aardappel",
    "sugar-beet": r"\bsugar ?beet|suikerbiet|\bbieten suiker|\bbeets? sugar|^(beets?|biet(en)?)$",
    "maize": r"\b(maize|corn)\b|mais\b|\bmaisk",
    "wheat": r"\bwheat\b|tarwe\b",
}
OTHER_CROPS = r"\bsweet potato|\bzoete aardappel|aardappel\w* zoete|\bcorn salad"
#: Each station's rough longitude and latitude.
PLACES = {
    "wageningen": (5.7, 52.0),
    "champion": (-101.7, 40.4),
    "iowa": (-93.8, 42.0),
    "cordoba": (-64.2, -31.4),
    "tunis": (10.2, 36.8),
}
NEAR, SAME_CLIMATE = 300, 700  # km from a station
#: Our choice, for each station, of the day on which a crop emerges and the day by which it is harvested.
CALENDARS = {
    "wageningen": {"wheat": (95, 260), "potato": (135, 285), "maize": (130, 305), "beet": (115, 305)},
    "champion": {"wheat": (110, 260), "potato": (140, 280), "maize": (135, 295), "beet": (125, 295)},
    "iowa": {"wheat": (110, 260), "potato": (140, 280), "maize": (132, 295), "beet": (125, 295)},
    "cordoba": {"wheat": (150, 350), "potato": (280, 410), "maize": (290, 450), "beet": (270, 450)},
    "tunis": {"wheat": (45, 190), "potato": (65, 190), "maize": (90, 240), "beet": (55, 220)},
}
HEAD = """\
# A scenario for dhmara-gym, made from a map. It runs as it is:
#   dhmara compare --scenario THIS_FILE --report report.html
# A map gives only shapes, names and crops. Fill in the rest, in this order:
#   1. [weather]: your own record, if you have one.
#   2. [[machines]]: your machines, in place of the ones that were assumed.
#   3. [[fields]]: each crop that is marked CHECK, each emergence_day, and each soil. Every field now has
#      the default soil, a clay. For sand, add this line to a field (water contents are in m³/m³):
#      soil = { air_dry = 0.02, wilting_point = 0.06, field_capacity = 0.17, wet = 0.35, saturated = 0.41 }
#   4. [[products]] and [[resources]]: your prices, and any limit on water."""


def scenario_from_map(path: Path, flow: float = FLOW, hours: float = HOURS) -> tuple[str, list[str]]:
    """Make a scenario from a GeoJSON map.

    Args:
        path: The map's file.
        flow: The flow of one machine in m³/h.
        hours: How long it pumps in a day. A parcel that it cannot give 20 mm in a day is cut into strips.

    Returns:
        The scenario as TOML, and notes on what was left out, cut or assumed.
    """
    found = read_map(path)
    largest = flow * hours / CUBIC_METRES_PER_MM_HA / USUAL_DOSE
    count = sum(sum(count for _, count in parts_to_cut(parcel.shape, largest)) for parcel in found.parcels)
    if count > limits.MAX_MAP_FEATURES:
        biggest = max(found.parcels, key=lambda parcel: parcel.area)
        raise InputError(
            f"{path}: strips of {largest:g} ha would make {count:,} fields, and the limit is "
            f"{limits.MAX_MAP_FEATURES:,}; the largest parcel is {biggest.name!r}, of {biggest.area:,.0f} ha"
        )
    weather, notes = _station(found)
    crops = [_crop(parcel, weather) for parcel in found.parcels]
    notes += _parcel_notes(found.parcels, crops, largest)
    products = dict(PRODUCTS[crop or STAND_IN] for crop in crops)
    start = min(CALENDARS[weather][product][0] for product in products) - 2
    end = max(CALENDARS[weather][product][1] for product in products)
    machines = math.ceil(sum(parcel.area for parcel in found.parcels) / largest / ROUND_DAYS)
    tables = [
        HEAD,
        f"version = {VERSION}\n"
        "slots = 2                # visits a day, for each machine and for each field\n"
        "doses = [0, 10, 20, 30]  # mm; what a field can be given in a day",
        "[season]  # days of the year; they count on past 365 to cross New Year\n"
        f"start_day = {start}\nend_day = {end}",
        _weather_table(found, weather, start, end),
        *(
            f'[[products]]\nname = "{name}"\nprice = {price}  # € per tonne of dry matter'
            for name, price in products.items()
        ),
        '[[resources]]\nname = "water"\nprice = 2  # € per mm·ha (10 m³)\n'
        "# budget = 10000  # mm·ha for the whole season",
        f"[[machines]]  # assumed: enough to give every field {USUAL_DOSE} mm in {ROUND_DAYS} days\n"
        f'name = "reel"\ncount = {machines}\nflow = {flow:g}  # m³/h\nhours = {hours:g}  # of pumping a day\n'
        "visit_cost = 16  # € for moving it to a field",
        "# Areas are in hectares. Outlines are in metres east and north of the centre, and only drawn.",
    ]
    for parcel, crop in zip(found.parcels, crops, strict=True):
        tables += _field_tables(parcel, crop, weather, largest)
    return "\n\n".join(tables) + "\n", [*found.notes, *notes]


def outline_toml(shape: Any) -> str:
    """Return the `outline` key for a shape in metres, without points that hardly change it."""
    simple = shape.simplify(OUTLINE_ERROR * shape.area / shape.length)
    lines = []
    for ring in shapely.get_rings(polygons(simple)):
        points = ", ".join(f"[{east:z.1f},{north:z.1f}]" for east, north in ring.coords[:-1])
        wrapped = textwrap.wrap(f"[{points}],", 100, initial_indent="  ", subsequent_indent="   ")
        lines += [re.sub(r",(?=[-\d])", ", ", line) for line in wrapped]
    if len(lines) == 1:
        return f"outline = [{lines[0].strip(' ,')}]"
    return "\n".join(["outline = [", *lines, "]"])


def _distance(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the km between two pairs of longitude and latitude, on a sphere."""
    (east, north), (other_east, other_north) = np.radians([one, other])
    cosine = np.sin(north) * np.sin(other_north) + np.cos(north) * np.cos(other_north) * np.cos(
        east - other_east
    )
    return 6371 * math.acos(np.clip(cosine, -1, 1))


def _station(found: ParcelMap) -> tuple[str, list[str]]:
    """Choose a station nearby, or else the nearest in latitude on the same side of the equator."""
    here = found.longitude, found.latitude
    name = min(PLACES, key=lambda name: _distance(here, PLACES[name]))
    distance, notes = _distance(here, PLACES[name]), []
    if distance > SAME_CLIMATE:
        same_side = [name for name in PLACES if (PLACES[name][1] < 0) == (found.latitude < 0)]
        name = min(same_side, key=lambda name: abs(PLACES[name][1] - found.latitude))
    if distance > NEAR:
        notes.append(
            f"the map lies at latitude {found.latitude:.1f}, but its weather and dates are those of {name}, "
            f"at latitude {PLACES[name][1]:.1f} and {_distance(here, PLACES[name]):,.0f} km away; "
            "give your own record under [weather]"
        )
    if distance > SAME_CLIMATE and abs(found.longitude) <= 90:
        notes += [
            f"longitude and latitude may be swapped: the other way round, the map would lie near {other}. "
            "If so, the areas are wrong; export the map again with longitude first"
            for other, place in PLACES.items()
            if _distance(here[::-1], place) <= SAME_CLIMATE
        ][:1]
    return name, notes


def _weather_table(found: ParcelMap, name: str, start: int, end: int) -> str:
    lines = [
        f"[weather]  # the map lies at latitude {found.latitude:.3f}, longitude {found.longitude:.3f}",
        'kind = "replay"  # recorded years',
        'forecast = "seven-day"',
        f'station = "{name}"  # at latitude {PLACES[name][1]}; the stations are {", ".join(PLACES)}',
        '# file = "weather.csv"  # your own record in place of the station, relative to this file',
    ]
    split = usual_split(name) if name in YEARS else tomllib.loads(built_in_text("farm"))["weather"]
    if name not in YEARS or end > 366:  # a season that crosses New Year may outrun the record
        lines.append(
            "# These years are the station's. Remove both lines if you change the station or give a file."
        )
        for key in YEAR_LISTS:
            whole = [y for y in split[key] if end <= 366 or _is_recorded(name, y, start, end)]
            lines.append(f"{key} = {whole}")
    return "\n".join(lines)


def _is_recorded(name: str, year: int, start: int, end: int) -> bool:
    return not np.isnan(station(name).window(year, start, end - start)).any()


def _crop(parcel: Parcel, weather: str) -> str | None:
    """Return the named crop that a parcel's properties mean, if any. Only early maize suits Wageningen."""
    for words in map(plain_words, parcel.crops):
        if re.search(OTHER_CROPS, words):
            return None
        for crop, pattern in CROP_WORDS.items():
            if re.search(pattern, words):
                return "early-maize" if (crop, weather) == ("maize", "wageningen") else crop
    return None


def _is_winter_wheat(parcel: Parcel, crop: str | None) -> bool:
    return crop == "wheat" and any("winter" in text.lower() for text in parcel.crops)


def _parcel_notes(parcels: tuple[Parcel, ...], crops: list[str | None], largest: float) -> Iterator[str]:
    pairs = list(zip(parcels, crops, strict=True))
    advice = f"{STAND_IN} stands in, and is marked CHECK in the file"
    if unknown := [f"{p.crops[0]!r} on {p.name!r}" for p, crop in pairs if p.crops and not crop]:
        yield f"unknown crop {first_few(unknown)}; {advice}"
    if missing := [repr(parcel.name) for parcel in parcels if not parcel.crops]:
        yield f"the map gives no crop for {first_few(missing)}; {advice}"
    if winter := [repr(parcel.name) for parcel, crop in pairs if _is_winter_wheat(parcel, crop)]:
        yield f"the winter wheat on {first_few(winter)} is grown as spring wheat"
    if large := [f"{parcel.name!r} ({parcel.area:,.1f} ha)" for parcel in parcels if parcel.area > largest]:
        yield (
            f"cut {first_few(large)} into strips, since a machine gives {USUAL_DOSE} mm to at most "
            f"{largest:g} ha in a day"
        )


def _field_tables(parcel: Parcel, crop: str | None, weather: str, largest: float) -> Iterator[str]:
    """Yield a `[[fields]]` table for each strip of a parcel. Its texts are already single lines."""
    comment = f"the map says {parcel.crops[0]!r}" if parcel.crops else "the map gives no crop"
    if crop is None:
        comment = f"CHECK: {comment}; choose from {', '.join(CROPS)}, and set the product"
    elif _is_winter_wheat(parcel, crop):
        comment += ", and this is spring wheat"
    product = PRODUCTS[crop or STAND_IN][0]
    pieces = strips(parcel.shape, largest)
    for number, piece in enumerate(pieces, 1):
        name = parcel.name if len(pieces) == 1 else f"{parcel.name} {number}/{len(pieces)}"
        yield "\n".join(
            [
                "[[fields]]"
                + (f"  # a strip of a parcel of {parcel.area:.2f} ha" if len(pieces) > 1 else ""),
                f"name = {json.dumps(name, ensure_ascii=False)}",
                f'crop = "{crop or STAND_IN}"  # {comment}',
                f'product = "{product}"',
                f"area = {round(piece.area / HECTARE, 4)}",
                f"emergence_day = {CALENDARS[weather][product][0]}",
                outline_toml(piece),
            ]
        )
