"""Each test needs a fresh interpreter, since matplotlib's backend is chosen once in a process."""

import os
import shutil
import subprocess
import sys

import pytest


def run(script, prefix=(), **variables):
    inherited = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND")}
    command = [*prefix, sys.executable, "-c", script]
    done = subprocess.run(command, env=inherited | variables, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_matplotlib_is_imported_late_and_pyplot_not_at_all():
    script = """
import sys, dhmara_gym
env = dhmara_gym.FarmEnv(render_mode="rgb_array")
env.reset(seed=0)
print("matplotlib" in sys.modules)
env.render()
print("matplotlib.pyplot" in sys.modules, sys.modules["matplotlib"].rcParams["backend"])
"""
    assert run(script, MPLBACKEND="pdf").split() == ["False", "False", "pdf"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_human_without_a_display_warns_once_for_each_environment():
    script = """
import warnings, matplotlib, dhmara_gym
warnings.simplefilter("always", RuntimeWarning)
for backend in "TkAgg", "agg":  # one that cannot load, and the one that matplotlib falls back on
    matplotlib.use(backend)
    env = dhmara_gym.FarmEnv(render_mode="human")
    env.reset(seed=0)
    assert env.render() is None
    env.close()
"""
    assert run(script).count("cannot open a window") == 2


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")
def test_human_shows_the_picture_until_its_window_is_closed():
    pytest.importorskip("tkinter")
    script = """
import pickle, dhmara_gym
from matplotlib import pyplot
env, twin = (dhmara_gym.FarmEnv(render_mode=mode) for mode in ("human", "rgb_array"))
for each in env, twin:
    each.reset(seed=0)
    each.step([1] * 30)
print((pyplot.gcf().axes[0].images[0].get_array() == twin.render()).all())
pickle.dumps(env)
pyplot.close("all")
env.step([1] * 30)
print(len(pyplot.get_fignums()))
env.close()
"""
    assert run(script, ["xvfb-run", "-a"], MPLBACKEND="TkAgg").split() == ["True", "0"]
