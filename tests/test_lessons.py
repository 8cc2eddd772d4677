"""The solutions run and pass their checks, the stored notebooks are current, and checks reject mistakes."""

import ast
import importlib
import re

import nbformat
import numpy as np
import pytest

from manual import lessons

NUMBER = re.compile(r"\d[\d,]*\.?\d*")


def text_of(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("text", "a picture") for output in outputs]
    return "\n".join([*(cell.source for cell in notebook.cells), *shown])


def numbers_in(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


@pytest.mark.parametrize("source", lessons.SOURCES, ids=lambda path: path.stem)
def test_a_lesson_runs_and_is_stored_as_it_runs(source, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws into the notebook
    for path, notebook in lessons.build(source).items():
        fresh, stored = text_of(notebook), text_of(nbformat.read(path, as_version=4))
        assert NUMBER.sub("0", fresh) == NUMBER.sub("0", stored), "run python -m manual lessons"
        assert numbers_in(fresh) == pytest.approx(
            numbers_in(stored), rel=0.02
        )  # processors round differently
        assert path.stat().st_size < 250_000
        for_students = path.parent == lessons.LESSONS
        assert ("your turn" in stored) == ("a picture" in stored) == for_students
        assert ("Right." in stored) != for_students


@pytest.fixture
def check(monkeypatch):
    monkeypatch.syspath_prepend(lessons.LESSONS)
    return importlib.import_module("check")


def solution(name, right, wrong):
    """The function that a check is for, with one piece of code replaced."""
    texts = [source.read_text(encoding="utf-8") for source in lessons.SOURCES]
    assert any(right in text for text in texts)
    trees = [ast.parse(text.replace(right, wrong)) for text in texts]
    functions = [node for tree in trees for node in tree.body if isinstance(node, ast.FunctionDef)]
    names = {"np": np, "GRAIN_PRICE": 220, "VISIT": 20}
    exec(compile(ast.Module(functions, []), "lessons", "exec"), names)
    return names[{"bids": "bids_of"}.get(name, name)]


MISTAKES = [
    ("dose_worth", "(harvests[1] - harvests[0])", "harvests[1]", "whole harvest"),
    ("backward_induction", "expected.max()", "totals.max(axis=0) @ mdp.chances", "after the rain"),
    ("backward_induction", "expected.max()", "totals.mean(axis=1).max()", "count the same"),
    ("backward_induction", "    return values\n", "    return values[1:]\n", "list of 11"),
    ("rollout", "scores[np.arange(mdp.states(day)), base[day]]", "scores.max(axis=1)", "optimal policy"),
    ("rollout", "return improved", "return base", "base policy itself"),
    ("bids", "VISIT + rents[day]]", "VISIT]", "no rent"),
    (
        "bids",
        "bids[day] = totals @ chances",
        "bids[day] = totals @ chances - [0, 20 + rents[day]]",
        "today's visit",
    ),
    ("price_update", "rents + step", "rents - step", "sign"),
    ("price_update", "(demand - 1), 0)", "(demand - 1), -99)", "negative"),
    ("fitted_value_iteration", "= matrix @ weights", "= targets", "not their fit"),
    ("q_learning", "[following].max()", "[following].max() * 0", "missing"),
    ("q_learning", "error / visits[day][state, action] ** 0.7", "error", "does not shrink"),
    ("fit_to_best", "[-keep:]", "[:keep]", "least profitable"),
    ("fit_to_best", "best.std(axis=0)", "candidates.std(axis=0)", "never narrow"),
    ("shaped", "+ tomorrow - today", "+ tomorrow", "not taken off"),
    ("shared_agent", "levels == level", "levels >= 0", "same weights"),
    ("dose_worth", "harvests[0])", "harvests[0]) - 2 * dose", "paid for"),
    ("rollout", "scores[np.arange(mdp.states(day)), base[day]]", "scores[:, base[day][0]]", "has its own"),
    ("rollout", "return improved", "base[:] = improved; return base", "was changed"),
    ("rollout", "scores.argmax(axis=1)", "scores.argmax(axis=1) * 1.0", "integer"),
    (
        "fitted_value_iteration",
        "(totals @ mdp.chances).max(axis=1)",
        "totals.max(1) @ mdp.chances",
        "after the",
    ),
    ("q_learning", "rng.random() < 0.2", "False", "explore"),
    ("q_learning", "rng.random() < 0.2", "rng.random() > 0.2", "explore"),
    ("q_learning", "range(seasons)", "range(500)", "`seasons` seasons"),
    ("q_learning", "state = following", "pass", "goes on from"),
    ("shaped", "+ tomorrow - today", "- tomorrow + today", "wrong sign"),
]
# A check has no hint for these, but must refuse them.
OTHER_WRONG_ANSWERS = [
    ("dose_worth", "today if t == 0 else 0.0", "today"),
    ("dose_worth", "(0.0, dose)", "(0.0, 20.0)"),
    ("dose_worth", "fields.day + t", "fields.day"),
    ("dose_worth", "fields.day + t", "t"),
    ("dose_worth", "fields.day + t", "fields.day + t + 1"),
    ("dose_worth", "enumerate(weather)", "enumerate(weather[:70])"),
    ("backward_induction", "expected.max()", "expected[1:].max()"),
    ("backward_induction", "expected.max()", "expected[:4].max()"),
    ("backward_induction", "expected.max()", "(totals @ [0.75, 0.25]).max()"),
    ("rollout", "scores[np.arange(mdp.states(day)), base[day]]", "scores[:, base[day]].mean(axis=1)"),
    ("rollout", "scores[np.arange(mdp.states(day)), base[day]]", "scores[:, 0]"),
    ("rollout", "value = scores[", "value = (mdp.profit[day] @ mdp.chances)["),
    ("rollout", "scores = totals @ mdp.chances", "scores = totals.mean(axis=2)"),
    ("bids", "VISIT + rents[day]]", "VISIT + rents[day - 1]]"),
    ("bids", "VISIT + rents[day]]", "VISIT + sorted(rents)[::-1][day]]"),
    ("bids", "totals @ chances", "totals @ [0.75, 0.25]"),
    ("price_update", "> VISIT + rent)", "> VISIT)"),
    ("price_update", "step * (demand - 1)", "20 * (demand - 1)"),
    ("price_update", "chance @ buys", "buys.mean()"),
    (
        "fitted_value_iteration",
        "(totals @ mdp.chances).max(axis=1)",
        "(totals @ mdp.chances)[:, :3].max(axis=1)",
    ),
    ("fitted_value_iteration", "np.linalg.lstsq(matrix, targets)[0]", "matrix.T @ targets"),
    ("q_learning", "q[day + 1][following].max()", "0.99 * q[day + 1][following].max()"),
    ("q_learning", "error / visits[day][state, action] ** 0.7", "error * 0.01"),
    ("q_learning", "error / visits[day][state, action] ** 0.7", "error / visits[day][state].sum() ** 0.7"),
    ("q_learning", "return q[:-1]", "return [q[0], *(0 * table for table in q[1:-1])]"),
    ("fit_to_best", "[-keep:]", "[-3:]"),
    ("shaped", "+ tomorrow - today", "+ 0.99 * tomorrow - today"),
    ("shaped", "potential[day][:, None, None]", "potential[day][0]"),
    ("shared_agent", "np.linalg.solve(x.T @ x + ridge, x.T @ y)", "x.T @ y / len(y)"),
    (
        "shared_agent",
        "np.linalg.solve(x.T @ x + ridge, x.T @ y)",
        "np.linalg.solve(x[: x.shape[1]], y[: x.shape[1]])",
    ),
    ("shared_agent", "np.linalg.solve(x.T @ x + ridge, x.T @ y)", "np.linalg.lstsq(x, y - y.mean())[0]"),
]


@pytest.mark.parametrize(("name", "right", "wrong", "hint"), MISTAKES)
def test_a_check_names_a_mistake(name, right, wrong, hint, check):
    with pytest.raises(check.Wrong, match=hint):
        getattr(check, name)(solution(name, right, wrong))


@pytest.mark.parametrize(("name", "right", "wrong"), OTHER_WRONG_ANSWERS)
def test_a_check_refuses_a_wrong_answer(name, right, wrong, check):
    with pytest.raises(check.Wrong):
        getattr(check, name)(solution(name, right, wrong))


@pytest.mark.parametrize(
    ("name", "right", "also_right"),
    [
        (
            "rollout",
            "scores.argmax(axis=1)",
            "(scores.shape[1] - 1 - scores[:, ::-1].argmax(axis=1)).tolist()",
        ),
        ("q_learning", "rng.integers(actions) if", "rng.choice(actions, p=np.ones(actions) / actions) if"),
        ("shared_agent", "np.linalg.solve(x.T @ x + ridge, x.T @ y)", "np.linalg.lstsq(x, y)[0]"),
    ],
)
def test_a_check_accepts_another_right_answer(name, right, also_right, check, capsys):
    getattr(check, name)(solution(name, right, also_right))
    assert capsys.readouterr().out == "Right.\n"


def test_every_check_is_seen_to_reject(check):
    used = {
        name
        for source in lessons.SOURCES
        for name in re.findall(r"check\.(\w+)\(", source.read_text("utf-8"))
    }
    assert used == {"number", *(name for name, *_ in MISTAKES)}
    for question, (_, _, mistakes) in check.NUMBERS.items():
        for answer, hint in [*mistakes.items(), (None, "not right"), ("many", "numbers")]:
            with pytest.raises(check.Wrong, match=re.escape(hint)):
                check.number(question, answer)
