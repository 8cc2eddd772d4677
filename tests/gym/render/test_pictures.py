import copy
import pickle

import gymnasium
import matplotlib
import numpy as np
import pytest
from PIL import Image

from dhmara_gym import ClientModel, FarmEnv, FarmVectorEnv
from dhmara_gym.render.export import Animation
from dhmara_gym.render.frame import Pooling, money
from dhmara_gym.render.style import MOISTURE, short

SHAPE = (720, 1280, 3)
MAP, TIMETABLE = np.s_[88:638, 56:756], np.s_[88:378, 880:1248]
BUSY = (0x00, 0x72, 0xB2)


class Tank(ClientModel):
    """Keeps two resources as two products. Its moisture is the first."""

    initial_state, product_map, state_scale = np.zeros(2), np.eye(2), np.full(2, 10.0)

    def step(self, states, delivered, weather, day):
        return states + delivered

    def moisture(self, states):
        return states[:, 0]


def tanks(count=3, name="tank", machines=1, slots=2):
    return {
        "version": 1,
        "name": name,
        "slots": slots,
        "doses": [[0, 0], [1, 2]],
        "season": {"start_day": 100, "end_day": 103},
        "weather": {"kind": "disturbed", "year": 1991},
        "products": [{"name": "a", "price": 5}, {"name": "b", "price": 1}],
        "resources": [{"name": "water", "price": 1}, {"name": name, "price": 1}],
        "machines": [{"name": name, "count": machines, "capacity": [1, 2]}],
        "fields": [{"name": name, "count": count, "model": Tank()}],
    }


def started(scenario, steps=0):
    env = FarmEnv(scenario, render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(steps):
        env.step(np.ones(len(env.farm.area), int))
    return env


def share(pixels, colour):
    return (np.abs(pixels.astype(int) - colour[:3]) <= 1).all(axis=2).mean()


@pytest.mark.parametrize(
    "scenario",
    ["paper", "large-farm", tanks(1), tanks(100_000), tanks(60, machines=200, slots=96)],
    ids=["paper", "large-farm", "one field", "100,000 fields", "large fleet"],
)
def test_frames_keep_their_size_and_show_visits(scenario):
    env = started(scenario)
    before = env.render()
    env.step((np.arange(len(env.farm.area)) < 60).astype(int))
    after = env.render()
    assert before.shape == after.shape == SHAPE
    assert after.dtype == np.uint8 and after.flags.c_contiguous
    assert share(before[TIMETABLE], BUSY) == 0 < share(after[TIMETABLE], BUSY)


def test_the_map_shows_each_fields_own_moisture():
    env = started(tanks(2))
    env.step([0, 1])
    picture, (dry, wet) = env.render()[MAP], MOISTURE([0.0, 1.0], bytes=True)
    left, right = picture[:, :350], picture[:, 350:]
    assert share(left, dry) > 0.5 and share(left, wet) == 0
    assert share(right, wet) > 0.5 and share(right, dry) == 0
    assert share(left, (0, 0, 0)) == 0 < share(right, (0, 0, 0))  # the border of a visit


def test_a_frame_does_not_depend_on_earlier_ones():
    watched = started("paper")
    first = watched.render()
    for day in range(130):  # past a shower that enlarges the rain's axis
        watched.step(np.ones(30, int))
        if day % 43 == 0:
            last = watched.render()
    assert np.array_equal(last, started("paper", steps=130).render())
    watched.reset(seed=0)
    assert np.array_equal(watched.render(), first)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_an_environment_that_has_rendered_can_be_copied(clone):
    env = started("farm", steps=3)
    picture = env.render()
    assert np.array_equal(clone(env).render(), picture)


def test_vector_frames_are_those_of_single_environments():
    envs = FarmVectorEnv(2, tanks(), render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step([[1, 1, 1], [0, 0, 0]])
    busy, idle = envs.render()
    assert np.array_equal(busy, started(tanks(), steps=1).render())
    assert share(idle[TIMETABLE], BUSY) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["$\\no{$", "麦田\x1b\n", "long " * 40])
def test_any_name_is_drawn_as_text(name):
    assert started(tanks(name=name), steps=1).render().shape == SHAPE


def test_the_users_matplotlib_settings_neither_apply_nor_change():
    plain = started(tanks()).render()
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        assert np.array_equal(started(tanks()).render(), plain)
        assert matplotlib.rcParams["text.usetex"]


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gymnasium.make("dhmara_gym:dhmara/Farm-v0", scenario=tanks(), render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.ones(3, int))
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        assert (tuple(clip.size), clip.n_frames) == ((1280, 720), 4)


def test_an_animation_has_every_picture(tmp_path):
    animation = Animation(fps=10)
    for grey in (0, 100, 200):
        animation.add(np.full((4, 6, 3), grey, np.uint8))
    animation.write(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.size, gif.info["duration"]) == (3, (6, 4), 100)


def test_pooling_weighs_by_area_and_keeps_a_short_last_run():
    pooling = Pooling(np.array([1.0, 3, 1, 1, 2]), most=3)
    assert pooling.mean(np.array([0.0, 1, 0, 1, 0.3])).tolist() == [0.75, 0.5, 0.3]
    assert pooling.any(np.array([False, True, False, False, True])).tolist() == [True, False, True]


def test_labels():
    assert short("sandy loam 212", 9) == "sandy…212"
    assert [money(x) for x in (1234.4, -2.5, 7, -1e-9)] == ["€1,234", "−€2.50", "€7", "€0"]
