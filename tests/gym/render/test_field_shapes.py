from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dhmara_baselines import compare
from dhmara_baselines.reports import farm_map
from dhmara_cli.main import main
from dhmara_gym import FarmEnv
from dhmara_gym.render.field_shapes import FieldShapes
from dhmara_gym.render.style import MOISTURE, house_style

ODD = "$\\no{$ <b>"
SCENARIO = """
version = 1
slots = 1
doses = [0, 30]
season = { start_day = 150, end_day = 156 }
weather = { kind = "disturbed", year = 1976 }
products = [{ name = "grain", price = 220 }, { name = "potato", price = 700 }]
resources = [{ price = 2 }]
machines = [{ capacity = 300 }]

[[fields]]
name = '$\\no{$ <b>'
emergence_day = 150
outline = [[[0, 0], [300, 0], [300, 300], [0, 300]], [[20, 20], [120, 20], [120, 120], [20, 120]]]

[[fields]]
name = "two parts"
crop = "potato"
product = "potato"
emergence_day = 150
outline = [[[400, 0], [600, 0], [600, 100], [400, 100]], [[400, 200], [600, 200], [600, 300], [400, 300]]]
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "farm.toml").write_text(SCENARIO)
    return "farm.toml"


def test_the_picture_has_true_shapes_moisture_and_visits(path):
    env = FarmEnv(path, render_mode="rgb_array")
    env.reset(seed=0)
    for action in ([0, 0], [0, 0], [0, 0], [0, 1]):
        env.step(action)
    picture = env.render()[88:638, 56:756].astype(int)
    colours = MOISTURE(env.view().fields.moisture.clip(0, 1), bytes=True)[:, :3]
    square, parts = (np.abs(picture - colour).max(axis=2) <= 1 for colour in colours)
    square[:, 400:] = parts[:, :400] = False
    rows, columns = np.nonzero(square)
    side = np.ptp(columns)
    assert side > 300 and np.ptp(rows) == pytest.approx(side, abs=2)
    assert square.sum() / side**2 == pytest.approx(8 / 9, abs=0.03)
    assert parts.sum() / side**2 == pytest.approx(4 / 9, abs=0.05)
    assert picture[rows.max() - side // 4, columns.min() + side // 4].tolist() == [255] * 3  # the hole
    black = picture.max(axis=2) == 0
    assert black[:, 400:].any() and not black[:, :400].any()


def test_labels_and_marks_lie_inside_their_fields():
    horseshoe = [[0, 0], [400, 0], [400, 400], [300, 400], [300, 100], [100, 100], [100, 400], [0, 400]]
    strip, speck = [[420, 0], [440, 0], [600, 400], [580, 400]], [[610, 0], [615, 0], [615, 5]]
    flat, crossed = [[0, 0], [1, 1], [2, 2]], [[0, -9], [9, -1], [9, -9], [0, -1]]
    figure = Figure((7, 5))
    axes = figure.add_axes((0, 0, 1, 1))
    outlines = [[ring] for ring in (horseshoe, strip, speck, flat, crossed)]
    with house_style():
        drawing = FieldShapes(axes, outlines, [ODD, "a long narrow strip", *["no room"] * 3], [])
        FigureCanvasAgg(figure).draw()
    soil, _, marks, *labels = drawing.artists
    shapes = [shapely.Polygon(path.vertices) for path in soil.get_paths()[:3]]
    assert [label.get_text() for label in labels] == [ODD, "a long narrow strip"]
    assert shapely.contains_xy(shapes, marks.get_offsets()[:3]).all()
    for shape, label in zip(shapes, labels, strict=False):
        patch = label.get_bbox_patch()
        corners = (patch.get_transform() - axes.transData).transform(patch.get_path().vertices[:-1])
        assert shapely.contains_xy(shape, corners).all()


def test_the_text_gives_each_fields_own_crop_and_yield():
    env = FarmEnv("dutch-arable", render_mode="ansi")
    env.reset(seed=0)
    for _ in range(130):
        env.step(np.zeros(20, int))
    rows = [line.split() for line in env.render().splitlines()[2:]]
    yields = env.view().fields.products.max(axis=1)
    assert [row[2] for row in rows] == list(env.farm.field_crops)
    assert [float(row[5]) for row in rows] == pytest.approx(yields, abs=0.005) and yields[1] > 1


def test_the_seasons_figure_has_the_map_with_names_as_text(path):
    done = CliRunner().invoke(main, ["run", "--scenario", path, "--policy", "random", "--figure", "s.svg"])
    assert done.exit_code == 0, done.output
    texts = [text.strip() for text in ElementTree.parse("s.svg").getroot().itertext()]
    assert texts.count(ODD) == 2 and any("the busiest day" in text for text in texts)


def test_a_comparison_stores_what_its_map_needs(path):
    result = compare(path, ["none"], seasons=1, workers=1).to_dict()
    (axes,) = farm_map.crop_map(result).axes
    assert [text.get_text().strip() for text in axes.get_legend().texts] == ["wheat", "potato"]
    assert {ODD, "two parts"} <= {text.get_text() for text in axes.texts}
    assert farm_map.has_map(result) and not farm_map.has_map({"scenario": {"fields": [{"area": [2]}]}})
