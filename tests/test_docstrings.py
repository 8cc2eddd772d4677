"""The examples in the docstrings run, and every setting says what it means."""

import doctest
import importlib
from pathlib import Path

import pytest

from dhmara_gym.support.settings import Settings

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "dhmara_gym", ROOT / "baselines/dhmara_baselines", ROOT / "agents/dhmara_agents"]
MODULES = sorted(
    ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for file in package.rglob("*.py")
    if ">>> " in file.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


def test_the_main_names_have_examples():
    assert len(MODULES) >= 20


def test_the_settings_of_a_scenario_describe_themselves():
    kinds = [kind for kind in Settings.__subclasses__() if kind.__module__.endswith(("schema", "parameters"))]
    assert len(kinds) >= 10
    assert [
        name for kind in kinds for name, field in kind.model_fields.items() if not field.description
    ] == []
