import json
import math
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

from dhmara_cli.main import main
from dhmara_gym import load_scenario
from dhmara_gym.scenario.field_map import long_axis, read_map, strips
from dhmara_gym.scenario.load import MIXED_FARMS, built_in_text
from dhmara_gym.scenario.map_scenario import PLACES
from dhmara_gym.support import limits


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ring(x=5.7, y=52.0, width=0.002, height=0.001):
    return [[x, y], [x + width, y], [x + width, y + height], [x, y + height], [x, y]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings or [ring()])}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def row(*properties, x=5.7, y=52.0):
    return collection(*(feature(polygon(ring(x + 0.003 * k, y)), **own) for k, own in enumerate(properties)))


def init(content, *flags):
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    Path("map.geojson").write_bytes(data)
    return CliRunner().invoke(main, ["init", "farm.toml", "--map", "map.geojson", "--force", *flags])


def written(content, *flags):
    done = init(content, *flags)
    assert done.exit_code == 0, done.output
    text = Path("farm.toml").read_text(encoding="utf-8")
    return tomllib.loads(text), text, done.stderr


def drawn(outline):
    return shapely.make_valid(shapely.Polygon(outline[0], outline[1:]))


def true_hectares(geometry):
    """Measure in Lambert's cylindrical equal-area projection of the ellipsoid, unlike the reader."""
    radius, e = 6378137, math.sqrt(1 - (6356752.314245 / 6378137) ** 2)

    def project(points):
        longitude, sine = np.radians(points[:, 0]), np.sin(np.radians(points[:, 1]))
        q = (1 - e**2) * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
        return radius * np.column_stack([longitude, q / 2])

    return shapely.transform(shapely.geometry.shape(geometry), project).area / 1e4


def test_areas_agree_with_an_equal_area_projection():
    rng = np.random.default_rng(0)

    def star(centre, size):
        count = rng.integers(8, 30)
        angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.8, count)) / count
        points = centre + size * rng.uniform(0.6, 1, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
        return np.vstack([points, points[:1]])[:: rng.choice([1, -1])].tolist()

    for _ in range(40):
        farm, geometries = rng.uniform([-179, -70], [179, 70]), []
        for centre in farm + rng.uniform(-0.5, 0.5, (4, 2)):
            size = rng.uniform(0.001, 0.005)
            parts = [
                [star(middle, size), *([star(middle, size / 4)] if rng.random() < 0.5 else [])]
                for middle in centre + np.arange(rng.integers(1, 4))[:, None] * 3 * size
            ]
            geometries.append({"type": "MultiPolygon", "coordinates": parts})
        Path("map.geojson").write_text(json.dumps(collection(*map(feature, geometries))))
        parcels = read_map(Path("map.geojson")).parcels
        assert [p.area for p in parcels] == pytest.approx([true_hectares(g) for g in geometries], rel=2e-4)
        pieces = strips(parcels[0].shape, largest := parcels[0].area / rng.uniform(1, 4))
        assert max(piece.area for piece in pieces) <= largest * 1e4 * (1 + 1e-6)
        total = sum(piece.area for piece in pieces), shapely.union_all(pieces).area
        assert total == pytest.approx((parcels[0].shape.area,) * 2, rel=1e-6)


def test_a_field_may_cross_the_date_line():
    across = [[179.999, -17], [-179.999, -17], [-179.999, -16.999], [179.999, -16.999], [179.999, -17]]
    (field,) = written(polygon(across))[0]["fields"]
    assert field["area"] == pytest.approx(true_hectares(polygon(ring(0, -17))), rel=1e-4)


def test_a_large_parcel_is_cut_along_its_length():
    slanted = shapely.affinity.rotate(shapely.box(0, 0, 800, 250), 30)
    pieces = strips(slanted, 8)
    assert [piece.area for piece in pieces] == pytest.approx([200_000 / 3] * 3)
    assert [long_axis(piece) for piece in pieces] == pytest.approx([30] * 3)
    assert [piece.length for piece in pieces] == pytest.approx([2 * (800 + 250 / 3)] * 3)


def test_strips_suit_the_machine_and_keep_the_hole():
    parcel = feature(polygon(ring(width=0.01, height=0.003), ring(5.704, 52.001)), name="big", area=1)
    scenario, _, notes = written(parcel)
    assert [field["name"] for field in scenario["fields"]] == ["big 1/3", "big 2/3", "big 3/3"]
    assert "cut 'big' (21.4 ha) into strips" in notes
    for field in scenario["fields"]:
        assert field["area"] == pytest.approx(true_hectares(parcel["geometry"]) / 3, rel=1e-4)
        assert drawn(field["outline"]).area / 1e4 == pytest.approx(field["area"], rel=0.005)
    assert len(written(parcel, "--flow", "250")[0]["fields"]) == 1
    written(parcel, "--flow", "30", "--hours", "12")
    farm = load_scenario("farm.toml").farm
    assert len(farm.area) == 12 and farm.fleet.reachable(farm.volumes[:, 2]).all()


def test_crops_are_read_from_registers_in_english_and_dutch():
    expected = [
        ({"crop": "Potatoes"}, "potato"),
        ({"CROP": "early-maize"}, "early-maize"),
        ({"crop:name": "Zuckerrübe", "crop:name_en": "Sugar beet"}, "sugar-beet"),
        ({"gewas": "Aardappelen, consumptie", "category": "Bouwland"}, "potato"),
        ({"gewas": "Bieten, suiker-"}, "sugar-beet"),
        ({"gewas": "Maïs, snij-"}, "early-maize"),
        ({"gewas": "Tarwe, winter-"}, "wheat"),
        ({"EC_hcat_n": "grain_maize_corn_popcorn"}, "early-maize"),
        ({"EC_hcat_n": "sugar_beet"}, "sugar-beet"),
    ]
    scenario, text, notes = written(row(*(properties for properties, _ in expected)))
    assert [field["crop"] for field in scenario["fields"]] == [crop for _, crop in expected]
    prices = {product["name"]: product["price"] for product in scenario["products"]}
    assert [prices[field["product"]] for field in scenario["fields"][:3]] == [700, 230, 190]
    assert notes == "note: the winter wheat on 'field 7' is grown as spring wheat\n" and "# CHECK" not in text


@pytest.mark.parametrize("crop", ["sweet potato", "buckwheat", "Bieten, voeder-", "beetroot", "bos ui"])
def test_an_unknown_crop_gets_a_note_and_a_comment(crop):
    _, text, notes = written(row({"crop": crop, "name": "a"}))
    assert f"unknown crop {crop!r} on 'a'" in notes
    assert f'crop = "wheat"  # CHECK: the map says {crop!r}' in text


def test_what_is_not_a_field_is_left_out_with_a_note():
    scenario, _, notes = written(
        collection(
            feature({"type": "Point", "coordinates": [0, 0]}, name="well"),
            feature(None),
            feature(polygon(ring(5.6, width=0.02, height=0.00003)), name="verge"),
            feature(polygon(ring(5.8)), category="Landschapselement", gewas="Sloot"),
            feature(polygon()) | {"id": 77, "properties": None},
        )
    )
    assert [field["name"] for field in scenario["fields"]] == ["77"]
    for note in ("1 ('well'), feature 2: no polygon", "3 ('verge'): a sliver", "4: not a field"):
        assert f"left out feature {note}" in notes
    assert "'field 1' overlaps 'field 2'" in written(collection(polygon(), polygon()))[2]


def test_other_forms_of_a_map_read_the_same():
    def named(geometry):
        return feature(geometry, name="Zoë’s akker", gewas="Maïs")

    plain = written(collection(named(polygon())))[1]
    assert "Zoë’s akker" in plain
    text = json.dumps(named(polygon()), ensure_ascii=False)
    point, crs = (
        {"type": "Point", "coordinates": [1, 1]},
        {"properties": {"name": "urn:ogc:def:crs:EPSG::4326"}},
    )
    for form in (
        *(text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        named(polygon([[*point, height] for height, point in enumerate(ring())])),
        text.encode().replace(b'"gewas"', b'"note": "\xe9", "gewas"'),
        named(polygon(ring()[::-1])) | {"crs": crs},
        named({"type": "MultiPolygon", "coordinates": [[ring()], [], [ring()]]}),
        named({"type": "GeometryCollection", "geometries": [point, polygon()]}),
    ):
        assert written(form)[1] == plain
    assert written(polygon())[1] == written({"type": "GeometryCollection", "geometries": [polygon()]})[1]


def test_names_stay_text():
    odd = '"\\\n[[machines]] $x$ \x1b[2J\x7f\ud800\u202e 麦🌽'
    scenario, _, notes = written(row({"name": odd, "crop": odd}, {"name": "n" * 500}))
    assert [field["name"] for field in scenario["fields"]] == ['"\\ [[machines]] $x$ [2J 麦🌽', "n" * 100]
    assert len(scenario["machines"]) == 1 and notes.replace("\n", "").isprintable()


@pytest.mark.parametrize(("name", "place"), PLACES.items())
def test_every_crop_has_a_season_at_every_station(name, place):
    crops = [{"crop": crop} for crop in ("wheat", "potato", "maize", "sugar beet")]
    assert written(row(*crops, x=place[0] + 0.5, y=place[1]))[2] == ""
    scenario = load_scenario("farm.toml")
    assert scenario.settings.weather.station == name
    assert scenario.farm.field_price.tolist() == [220, 700, 230, 190]


@pytest.mark.parametrize(
    ("x", "y", "name", "note"),
    [
        (147, -35, "cordoba", "latitude -35.0, but its weather and dates are those of cordoba"),
        (25, 60, "wageningen", "give your own record"),
        (52, 5.7, "tunis", "may be swapped: the other way round, the map would lie near wageningen"),
    ],
)
def test_a_distant_station_gets_a_note(x, y, name, note):
    scenario, _, notes = written(polygon(ring(x, y)))
    assert scenario["weather"]["station"] == name and note in notes


def nested(depth):
    return {"type": "GeometryCollection", "geometries": [nested(depth - 1)]} if depth else polygon()


A, B, C, D, _ = ring()
BAD_GEOMETRIES = {
    "looks projected": polygon(ring(174_000, 442_000, 200, 100)),
    "axes seem swapped": polygon(ring(40.4, -101.7)),
    "is not closed": polygon([A, B, C, D]),
    "it has 3 points": polygon([A, B, A]),
    "crosses itself or another at longitude 5.701000, latitude 52.000500": polygon([A, C, B, D, A]),
    "a hole lies outside": polygon(ring(), ring(5.8)),
    "point 2 of ring 1 is not a finite number": polygon([A, [5.7, math.nan], C, A]),
    "point 3 of ring 1 is not a finite number": polygon([A, B, [10**400, 52], A]),
    "must be two numbers": polygon([A, ["5.7", True], C, A]),
    "coordinates must be a list": {"type": "Polygon"},
    "'Circle' is not a GeoJSON geometry": {"type": "Circle"},
    "nested geometry collections": nested(20),
    "points in one feature": polygon([A] * (limits.MAX_FEATURE_POINTS + 1)),
    "limit is 200 km": polygon(ring(0, 0, 80, 60)),
}


@pytest.mark.parametrize("cause", BAD_GEOMETRIES)
def test_a_bad_feature_is_named_with_its_cause(cause):
    done = init(collection(feature(polygon()), feature(BAD_GEOMETRIES[cause], name="bad")))
    assert done.exit_code == 2 and not Path("farm.toml").exists()
    assert "map.geojson: feature 2 ('bad'): " in done.stderr and cause in done.stderr


BAD_MAPS = {
    "its crs is 'EPSG:28992'": collection(polygon()) | {"crs": {"properties": {"name": "EPSG:28992"}}},
    "has no polygons": collection(feature({"type": "LineString", "coordinates": ring()})),
    "is not a GeoJSON": {"type": ["Topology"]},
    "5,001 features": collection(*[None] * (limits.MAX_MAP_FEATURES + 1)),
    "the largest parcel is 'field 1'": polygon(ring(width=1, height=1)),
    "nested too deeply": b"[" * 100_000,
    "line 2, column 1": b'{"type":\n}',
    "is empty": b" \n",
    "GeoPackage": b"SQLite format 3\0",
}


@pytest.mark.parametrize("cause", BAD_MAPS)
def test_a_bad_map_is_refused(cause):
    done = init(BAD_MAPS[cause])
    assert done.exit_code == 2 and "map.geojson: " in done.stderr and cause in done.stderr


@pytest.mark.parametrize("limit", ["MAX_MAP_BYTES", "MAX_MAP_POINTS"])
def test_size_limits_hold(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 9)
    done = init(row({}, {}))
    assert done.exit_code == 2 and "the limit of" in done.stderr


@pytest.mark.parametrize(
    "words",
    [
        "map.geojson --map map.geojson --force",
        "--map missing.geojson",
        "--map map.geojson --like farm",
        "--map map.geojson --flow nan",
        "--flow 50",
    ],
)
def test_bad_arguments_write_nothing(words):
    Path("map.geojson").write_text(text := json.dumps(polygon()))
    assert CliRunner().invoke(main, f"init {words}").exit_code == 2
    assert [path.read_text() for path in Path().iterdir()] == [text]


@pytest.mark.parametrize("name", MIXED_FARMS)
def test_the_built_in_maps_have_their_fields_areas_and_do_not_overlap(name):
    fields = tomllib.loads(built_in_text(name))["fields"]
    shapes, areas = [drawn(field["outline"]) for field in fields], [field["area"] for field in fields]
    assert shapely.area(shapes) / 1e4 == pytest.approx(areas, rel=0.01)
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum())


def test_a_farm_with_a_map_loads_without_shapely():
    code = "import sys, dhmara_gym as d; d.load_scenario('dutch-arable'); assert 'shapely' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
