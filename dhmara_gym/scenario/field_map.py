"""This module reads a farm's parcels from GeoJSON, measures them in metres, and cuts large ones into strips.

It imports shapely, so `import dhmara_gym` does not import it.
"""

import json
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.optimize import brentq
from shapely import affinity

from dhmara_gym.errors import InputError
from dhmara_gym.support import limits

EQUATOR_RADIUS, ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014  # of the WGS 84 ellipsoid, in metres
HECTARE = 10_000  # m²
LEAST_AREA, LEAST_WIDTH = 0.1, 5  # ha and m; anything less is a sliver
MOST_LETTERS, MOST_LISTED = 100, 5
EXPORT = "export the map as GeoJSON in EPSG:4326 (longitude and latitude)"

# Properties are matched in this order, by their letters alone and whatever their case.
NAME_KEYS = "name", "naam", "fieldname", "perceelnaam", "perceelsnaam", "field", "perceel", "label"
CROP_KEYS = (
    *("crop", "cropnameen", "cropname", "croptype"),  # plain files and fiboa
    *("gewas", "gewasnaam", "gwsgewas"),  # the Dutch register BRP
    *("echcatn", "echcatname", "hcatname", "ectransn", "ectranslatedname"),  # EuroCrops
)
CATEGORY_KEYS = "category", "categorie", "gewascategorie", "catgewascategorie"
NOT_A_FIELD = re.compile(
    r"(landschapselement|natuurterrein|sloot|sloten|greppel|houtwal|houtsingel|bos(?! ui| peen)|poel|erf|"
    r"landscape (element|feature)|ditch|ditche|hedge|hedgerow|pond|forest|woodland|tree wood forest|"
    r"road|farmyard|building)(s|en)?\b"
)
OTHER_GEOMETRIES = "Point", "MultiPoint", "LineString", "MultiLineString"
GEOMETRIES = "Polygon", "MultiPolygon", "GeometryCollection", *OTHER_GEOMETRIES
# Shapefiles allow rings that touch without crossing, and those enclose a definite area.
HARMLESS = "Ring Self-intersection", "Interior is disconnected"
RING_FAULTS = {
    "Self-intersection": "a ring crosses itself or another",
    "Hole lies outside shell": "a hole lies outside its polygon",
    "Holes are nested": "a hole lies inside another",
    "Too few points in geometry component": "a ring has fewer than three different corners",
}


@dataclass(frozen=True)
class Parcel:
    """A parcel is one feature of a map that is a field.

    Attributes:
        name: Its name as one line of printable text.
        crops: What its properties call the crop, with the most direct property first.
        shape: A shapely geometry, in metres east and north of the map's centre.
    """

    name: str
    crops: tuple[str, ...]
    shape: Any

    @property
    def area(self) -> float:
        """The area in hectares."""
        return float(self.shape.area) / HECTARE


@dataclass(frozen=True)
class ParcelMap:
    """A map's parcels, the longitude and latitude of its centre, and notes on how it was read."""

    parcels: tuple[Parcel, ...]
    longitude: float
    latitude: float
    notes: tuple[str, ...]


def read_map(path: Path) -> ParcelMap:
    """Read the parcels of a GeoJSON file. A bad map raises an `InputError` that names feature and cause."""
    notes: list[str] = []
    try:
        return _parcel_map(_features(_read_json(path, notes)), notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def strips(shape: Any, largest: float) -> list[Any]:
    """Cut a shape along its length into equal strips of at most `largest` hectares."""
    return [strip for part, count in parts_to_cut(shape, largest) for strip in _cut(part, count)]


def parts_to_cut(shape: Any, largest: float) -> list[tuple[Any, int]]:
    """Return the parts of a shape that are cut one by one, each with its number of strips.

    A shape of at most `largest` hectares stays whole. In a larger one, slivers stay with the largest part.
    """
    if shape.area <= largest * HECTARE:
        return [(shape, 1)]
    main, *others = sorted(polygons(shape), key=lambda part: -part.area)
    main = shapely.MultiPolygon([main, *filter(_is_sliver, others)])
    parts = [main, *(part for part in others if not _is_sliver(part))]
    return [(part, math.ceil(part.area / HECTARE / largest)) for part in parts]


def polygons(shape: Any) -> list[Any]:
    """Return the polygons of any geometry, without its points and lines."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def long_axis(shape: Any) -> float:
    """Return the direction of a shape's length, in degrees anticlockwise from east, from −90 to 90."""
    sides = np.diff(shapely.get_coordinates(shape.minimum_rotated_rectangle), axis=0)
    east, north = max(sides, key=lambda side: math.hypot(*side))
    return 90 - (90 - math.degrees(math.atan2(north, east))) % 180


def plain_words(text: str) -> str:
    """Return a text's words in lower case, without accents or punctuation, for matching."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.lower()))


def first_few(items: Sequence[str]) -> str:
    """List the first few items for a note, and count the rest."""
    rest = f" and {len(items) - MOST_LISTED:,} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + rest


def _read_json(path: Path, notes: list[str]) -> Any:
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.MAX_MAP_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > limits.MAX_MAP_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.MAX_MAP_BYTES >> 20} MB; export only your farm"
        )
    if data.startswith((b"SQLite", b"PK", b"PAR1", b"\0\0\x27\x0a", b"<")):
        raise InputError(f"is in another format, such as GeoPackage, shapefile, Parquet or KML; {EXPORT}")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        legacy = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        text = data.decode("utf-8", "surrogateescape").translate(legacy)  # a stray byte spoils only itself
        notes.append(
            "the map is not UTF-8, and was read as Windows-1252; if names look wrong, save it as UTF-8"
        )
    text = text.lstrip("\ufeff").rstrip("\0\x1a \t\r\n")
    if not text:
        raise InputError("is empty")
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: is not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("is nested too deeply to be GeoJSON") from None
    except ValueError:
        raise InputError("has a number with too many digits") from None


def _features(content: Any) -> list[Any]:
    """Return a file's features. A bare geometry is one, and so is each member of a bare collection."""
    kind = content.get("type") if isinstance(content, dict) else None
    if kind not in ("FeatureCollection", "Feature", *GEOMETRIES):
        raise InputError(f"is not a GeoJSON FeatureCollection, Feature or geometry; {EXPORT}")
    _check_crs(content)
    key = {"FeatureCollection": "features", "GeometryCollection": "geometries"}.get(kind)
    features = _as_list(content.get(key), key) if key else [content]
    limits.check_limit("features", len(features), limits.MAX_MAP_FEATURES)
    return features


def _parcel_map(features: list[Any], notes: list[str]) -> ParcelMap:
    left_out: dict[str, list[str]] = {}
    found, points = [], 0
    for number, feature in enumerate(features, 1):
        name, crops, categories = _properties(feature)
        place = f"feature {number}" + (f" ({name!r})" if name else "")
        try:
            parts = _feature_rings(feature)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        points += sum(len(ring) for rings in parts for ring in rings)
        if points > limits.MAX_MAP_POINTS:
            raise InputError(f"{place}: takes the map past the limit of {limits.MAX_MAP_POINTS:,} points")
        if not parts:
            left_out.setdefault("no polygon", []).append(place)
        elif any(NOT_A_FIELD.match(plain_words(text)) for text in (*categories, *crops)):
            left_out.setdefault("not a field, by its category or crop", []).append(place)
        else:
            found.append((place, name or f"field {number}", crops, parts))

    centre = _centre({place: np.vstack([rings[0] for rings in parts]) for place, _, _, parts in found})
    parcels = []
    for place, name, crops, parts in found:
        shape = _shape(place, parts, centre)
        if _is_sliver(shape):
            sliver = f"a sliver, under {LEAST_AREA} ha or {LEAST_WIDTH} m wide"
            left_out.setdefault(sliver, []).append(place)
        else:
            parcels.append(Parcel(name, crops, shape))
    reasons = [f"left out {first_few(places)}: {reason}" for reason, places in left_out.items()]
    if not parcels:
        raise InputError("; ".join(["has no polygons that are fields", *reasons]))
    return ParcelMap(tuple(parcels), *centre, (*notes, *reasons, *_overlap(parcels)))


def _properties(feature: Any) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """Return a feature's name or else its id, and the texts that give its crop and its category."""
    if not isinstance(feature, dict):
        return "", (), ()
    given = feature.get("properties")
    pairs = given.items() if isinstance(given, dict) else ()
    values = {re.sub("[^a-z]", "", key.lower()): text for key, value in pairs if (text := _line(value))}
    names, crops, categories = (
        tuple(values[key] for key in keys if key in values) for keys in (NAME_KEYS, CROP_KEYS, CATEGORY_KEYS)
    )
    return names[0] if names else _line(feature.get("id")) or values.get("id", ""), crops, categories


def _line(value: Any) -> str:
    """Return a text or a number as one short, printable line. Any other value gives an empty one."""
    if type(value) is float and math.isfinite(value):
        value = f"{value:.15g}"
    if type(value) not in (str, int):
        return ""
    text = unicodedata.normalize("NFC", str(value).strip()[: 10 * MOST_LETTERS])
    text = re.sub("[\ufeff\u200b\u200d\xad]", "", text)
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:MOST_LETTERS]


def _check_crs(member: dict[str, Any]) -> None:
    crs = member.get("crs")
    if isinstance(crs, dict):
        named = crs.get("properties")
        crs = (named.get("name") or named.get("code") or "unnamed") if isinstance(named, dict) else "unnamed"
    if crs is not None and not re.search(r"(CRS:?84h?|\b4326|\b4979)$", _line(crs), re.IGNORECASE):
        raise InputError(f"its crs is {_line(crs)!r}, which is projected or not WGS 84; {EXPORT}")


def _as_list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list")
    return value


def _feature_rings(feature: Any) -> list[list[np.ndarray]]:
    """Return a feature's polygons, each as its outer ring and then its holes."""
    if isinstance(feature, dict) and (feature.get("type") == "Feature" or "geometry" in feature):
        _check_crs(feature)
        feature = feature.get("geometry")
    parts = [rings for rings in _coordinates(feature, 0) if _as_list(rings, "a polygon's coordinates")]
    points = sum(len(_as_list(ring, "a ring")) for rings in parts for ring in rings)
    limits.check_limit("points in one feature", points, limits.MAX_FEATURE_POINTS)
    return [[_ring(ring, number) for number, ring in enumerate(rings, 1)] for rings in parts]


def _coordinates(geometry: Any, depth: int) -> Iterator[Any]:
    """Yield the unchecked coordinates of each polygon in a geometry."""
    if geometry is None:
        return
    kind = geometry.get("type") if isinstance(geometry, dict) else geometry
    if not isinstance(geometry, dict) or kind not in GEOMETRIES:
        raise InputError(f"{_line(kind) or 'this'!r} is not a GeoJSON geometry")
    _check_crs(geometry)
    if kind == "Polygon":
        yield geometry.get("coordinates")
    elif kind == "MultiPolygon":
        yield from _as_list(geometry.get("coordinates"), "a MultiPolygon's coordinates")
    elif kind == "GeometryCollection":
        limits.check_limit("nested geometry collections", depth + 1, limits.MAX_MAP_NESTING)
        for member in _as_list(geometry.get("geometries"), "geometries"):
            yield from _coordinates(member, depth + 1)


def _ring(points: list[Any], number: int) -> np.ndarray:
    """Check a ring, and return its longitudes and latitudes (k, 2) without any heights."""
    for place, point in enumerate(points, 1):
        if type(point) is not list or len(point) < 2 or not {type(point[0]), type(point[1])} <= {int, float}:
            cause = "must be two numbers, [longitude, latitude]"
        elif abs(point[0]) <= 180 and abs(point[1]) <= 90:
            continue
        elif not (abs(point[0]) < 1e300 and abs(point[1]) < 1e300):
            cause = "is not a finite number"
        elif abs(point[1]) <= 180 and abs(point[0]) <= 90:
            cause = f"has the latitude {point[1]:g}, so the axes seem swapped; longitude must come first"
        else:
            cause = f"is ({point[0]:.7g}, {point[1]:.7g}), which looks projected and not in degrees; {EXPORT}"
        raise InputError(f"point {place} of ring {number} {cause}")
    if len(points) < 4:
        raise InputError(f"ring {number} is broken: it has {len(points)} points, and a ring needs at least 4")
    if points[0][:2] != points[-1][:2]:
        raise InputError(f"ring {number} is not closed: its last point must repeat its first")
    return np.array([point[:2] for point in points], float)


def _wrapped(longitude: Any) -> Any:
    """Return a longitude, or a difference of two, between −180 and 180."""
    return longitude - 360 * np.round(longitude / 360)


def _centre(points: dict[str, np.ndarray]) -> tuple[float, float]:
    """Return the middle of all features' points, and refuse a map that is too wide for one farm."""
    if not points:
        return 0.0, 0.0
    first = next(iter(points.values()))[0]
    low = high = first
    for place, own in points.items():
        own = own - [360, 0] * np.round((own - first) / 360)  # a farm may lie on both sides of 180°
        low, high = np.minimum(low, own.min(axis=0)), np.maximum(high, own.max(axis=0))
        width = ((high - low) * _metres_a_degree(np.clip(0, low[1], high[1]))).max() / 1000
        if width > limits.MAX_MAP_KM:
            raise InputError(
                f"{place}: makes the map {width:,.0f} km wide, and the limit is {limits.MAX_MAP_KM} km. "
                f"Remove distant features or, if the coordinates are projected, {EXPORT}"
            )
    longitude, latitude = (low + high) / 2
    return float(_wrapped(longitude)), float(latitude)


def _metres_a_degree(latitude: Any) -> np.ndarray:
    """Return the metres (..., 2) in a degree of longitude and of latitude, from the ellipsoid's radii."""
    angle = np.radians(latitude)
    flattened = 1 - ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    radii = np.cos(angle) / flattened**0.5, (1 - ECCENTRICITY_SQUARED) / flattened**1.5
    return np.radians(EQUATOR_RADIUS * np.stack(radii, axis=-1))


def _in_metres(offsets: np.ndarray, latitude: float) -> np.ndarray:
    """Project degrees (k, 2) from a centre at `latitude`. This sinusoidal projection keeps areas."""
    east = _metres_a_degree(latitude + offsets[:, 1])[:, 0]
    north = _metres_a_degree(latitude + offsets[:, 1] / 2)[:, 1]
    return offsets * np.column_stack([east, north])


def _shape(place: str, parts: list[list[np.ndarray]], centre: tuple[float, float]) -> Any:
    """Join a feature's polygons into one shape in metres, whose rings start and turn in a standard way."""
    pieces = []
    for rings in parts:
        outer, *holes = (_wrapped(ring - centre) for ring in rings)
        polygon = shapely.Polygon(outer, holes)
        reason, _, point = shapely.is_valid_reason(polygon).partition("[")
        if point and reason not in HARMLESS:
            east, north = np.array(point.rstrip("]").split()[:2], float) + centre
            raise InputError(
                f"{place}: {RING_FAULTS.get(reason, reason.lower())} at longitude {_wrapped(east):.6f}, "
                f'latitude {north:.6f}; repair it, for example with "Fix geometries" in QGIS'
            )
        projected = shapely.transform(polygon, partial(_in_metres, latitude=centre[1]))
        pieces += polygons(shapely.make_valid(projected))
    return shapely.normalize(shapely.union_all(pieces))


def _is_sliver(shape: Any) -> bool:
    """Return whether a shape is tiny or narrow. A long shape's width is twice its area over its edge."""
    return bool(shape.area < LEAST_AREA * HECTARE or 2 * shape.area < LEAST_WIDTH * shape.length)


def _overlap(parcels: Sequence[Parcel]) -> Iterator[str]:
    """Yield a note on the first parcel whose middle lies in another, as in a map of several years."""
    tree = shapely.STRtree(shapely.point_on_surface([parcel.shape for parcel in parcels]))
    for number, parcel in enumerate(parcels):
        if others := set(tree.query(parcel.shape, "contains")) - {number}:
            yield (
                f"{parcel.name!r} overlaps {parcels[min(others)].name!r}, and others may overlap too; "
                "land that they share is counted twice"
            )
            return


def _cut(shape: Any, count: int) -> list[Any]:
    if count == 1:
        return [shape]
    angle = long_axis(shape)
    level = shapely.make_valid(affinity.rotate(shape, -angle, (0, 0)))
    west, south, east, north = np.add(level.bounds, [-1, -1, 1, 1])

    def between(low: float, high: float) -> Any:
        return level.intersection(shapely.box(west, low, east, high))

    def surplus(high: float, low: float) -> float:
        return float((between(low, high).area if high > low else 0) - level.area / count)

    cuts = [south]
    for _ in range(count - 1):
        cuts.append(brentq(surplus, cuts[-1], north, args=(cuts[-1],), xtol=1e-6))
    pieces = (shapely.MultiPolygon(polygons(between(low, high))) for low, high in pairwise([*cuts, north]))
    return [affinity.rotate(piece, angle, (0, 0)) for piece in pieces]
