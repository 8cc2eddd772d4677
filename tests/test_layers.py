import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["dhmara_gym", "baselines/dhmara_baselines", "agents/dhmara_agents", "scripts/dhmara_cli"]


@pytest.mark.parametrize("level", range(3))
def test_imports_go_one_way(level):
    above = {Path(folder).name for folder in LAYERS[level + 1 :]}
    files = list((ROOT / LAYERS[level]).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (
                    [node.module or ""] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                )
                assert not above & {name.split(".")[0] for name in names}, file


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
