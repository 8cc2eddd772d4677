"""Importing this package leaves other people's numba code as it was."""

import gc

import numba
from numba.core import dispatcher
from numba.experimental import jitclass

import dhmara_gym  # noqa: F401


def test_code_without_a_module_compiles():
    @jitclass([("level", numba.int64)])
    class Tank:
        def __init__(self, level):
            self.level = level

    namespace = {}
    exec("def cube(x): return x ** 3", namespace)
    assert numba.njit(namespace["cube"])(Tank(2).level) == 8


def test_a_module_with_a_name_like_ours_is_not_taken_for_ours(capsys, monkeypatch):
    monkeypatch.setattr(gc, "disable", lambda: print("paused"))
    namespace = {"__name__": "dhmara_study"}
    exec("def cube(x): return x ** 3", namespace)
    cube = numba.njit(namespace["cube"])
    assert cube(2) == 8
    assert capsys.readouterr() == ("", "")
    assert cube.get_call_template.__func__ is dispatcher.Dispatcher.get_call_template
