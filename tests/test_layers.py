import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from dhmara_baselines import extension

ROOT = Path(__file__).parents[1]
LAYERS = ["dhmara_gym", "baselines/dhmara_baselines", "agents/dhmara_agents", "scripts/dhmara_cli"]


DESIGN = (ROOT / "docs/design.md").read_text(encoding="utf-8")
# The manual's own lists are the rule.
OPEN = {
    (upper, lower): re.findall(r"`(\w+)`", folders)
    for upper, lower, folders in re.findall(r"^\| `(dhmara_\w+)` \| `(dhmara_\w+)` \| (.*) \|$", DESIGN, re.M)
}
ORDER = re.findall(r"`(\w+)`", re.search(r"only those before it in this list:(.*?)\.\n", DESIGN, re.S)[1])


def modules(folder):
    """Each module's dotted name and its syntax tree."""
    root = ROOT / folder
    files = list(root.rglob("*.py"))
    assert files
    for file in files:
        name = ".".join(file.relative_to(root.parent).with_suffix("").parts)
        yield name.removesuffix(".__init__"), ast.parse(file.read_text(encoding="utf-8"))


def imports(tree):
    """The dotted path of everything that a module imports from this project, for type checking too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dhmara"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("dhmara"))


@pytest.mark.parametrize("level", range(4))
def test_imports_go_one_way_and_into_the_listed_folders(level):
    packages = [Path(folder).name for folder in LAYERS]
    for name, tree in modules(LAYERS[level]):
        for path in imports(tree):
            package, _, inside = path.partition(".")
            assert package in packages[: level + 1], (name, path)
            if package != packages[level] and inside:
                allowed = [*importlib.import_module(package).__all__, *OPEN[packages[level], package]]
                assert inside.split(".")[0] in allowed, (name, path)


def test_the_cores_folders_keep_their_order():
    for name, tree in modules("dhmara_gym"):
        for path in imports(tree) if "." in name else []:
            assert ORDER.index(path.split(".")[1]) <= ORDER.index(name.split(".")[1]), (name, path)


def test_the_baselines_name_the_agents_only_at_the_extension_point():
    naming = {
        name
        for name, tree in modules("baselines/dhmara_baselines")
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and re.search(r"dhmara_agents[.:]", str(node.value))
    }
    assert naming == {"dhmara_baselines.extension"}
    promised = [name for name in vars(extension.AgentLoader) if not name.startswith("_")]
    assert promised
    for name in promised:
        wanted = list(inspect.signature(getattr(extension.AgentLoader, name)).parameters)[1:]
        assert list(inspect.signature(getattr(extension.agent_loader(), name)).parameters) == wanted


def test_each_class_has_its_own_name_and_a_docstring():
    trees = {name: tree for folder in LAYERS for name, tree in modules(folder)}
    classes = [node for tree in trees.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(node.name for node in classes).items() if count > 1] == []
    assert [node.name for node in classes if not ast.get_docstring(node)] == []
    assert [name for name, tree in trees.items() if not ast.get_docstring(tree)] == []


def test_no_modules_import_each_other():
    trees = {name: tree for folder in LAYERS for name, tree in modules(folder)}
    needs = {
        name: {path if path in trees else path.rpartition(".")[0] for path in imports(tree)}
        for name, tree in trees.items()
    }
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(trees)  # or a CycleError


def test_reports_take_plain_data():
    for name, tree in modules("baselines/dhmara_baselines/reports"):
        own = [path for path in imports(tree) if path.startswith("dhmara_baselines")]
        assert all(path.startswith("dhmara_baselines.reports") for path in own), name


def test_only_the_simulators_owner_reads_it():
    for name, tree in (module for folder in LAYERS for module in modules(folder)):
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and node.attr == "_simulator":
                assert ast.unparse(node.value) == "self", name


def without_extras(code, cwd):
    extras = ["torch", "stable_baselines3", "ray", "pettingzoo", "pandas"]
    hide = f"import sys; sys.modules.update(dict.fromkeys({extras}))\n"
    return subprocess.run([sys.executable, "-c", hide + code], capture_output=True, text=True, cwd=cwd)


def test_the_core_and_the_pretrained_policies_need_no_extra(tmp_path):
    code = """
import dhmara_agents, dhmara_baselines, dhmara_cli.train
result = dhmara_baselines.compare("farm", ["none", "ppo", "learned-bids"], 1, workers=1)
assert result.values("ppo", "water_mm")[0] > 0 and "matplotlib" not in sys.modules
"""
    done = without_extras(code, tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("words", "extra"), [("train ppo", "rl"), ("compare --ray --seasons 1", "cluster")])
def test_a_missing_extra_gives_the_install_command(words, extra, tmp_path):
    done = without_extras(f"from dhmara_cli.main import main; main({words.split()})", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert f'pip install ".[{extra}]"' in done.stderr
    assert "Traceback" not in done.stderr
