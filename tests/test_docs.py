"""Every `python` and `sh` block of the manual runs as printed, page by page, in an empty folder.

`console` blocks install the package or take minutes; `test_install.py` covers the installation.
`python heavy` blocks need the extra `recipes`, and run only with DHMARA_HEAVY=1.
"""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import dhmara_agents
import dhmara_baselines
import dhmara_gym
from manual import tables
from manual.__main__ import MODULES, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:python|sh)")], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for command in ([sys.executable, "example.py"], ["bash", "-ec", "\n".join(blocks(page, "sh"))]):
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-3000:]
        if (
            page.stem == "tiny" and command[0] == sys.executable
        ):  # its example prints its table of exact values
            rows = re.findall(r"^\|.*", done.stdout, re.M)
            assert rows and "\n".join(rows) in page.read_text(encoding="utf-8")


@pytest.mark.skipif(not os.environ.get("DHMARA_HEAVY"), reason="needs DHMARA_HEAVY=1 and the extra recipes")
@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.stem}-{index}")
        for page in PAGES
        for index, code in enumerate(blocks(page, "python heavy"))
    ],
)
def test_the_heavy_examples_run(code, tmp_path):
    settings = os.environ | {"MINARI_DATASETS_PATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [name for package in (dhmara_gym, dhmara_baselines, dhmara_agents) for name in package.__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", reference)] == []


@pytest.mark.parametrize("page", tables.PAGES, ids=lambda page: page.stem)
def test_tables_are_those_of_the_stored_results(page):
    text = page.read_text(encoding="utf-8")
    assert tables.filled(text) == text, "run python -m manual tables"


def test_a_figure_that_has_drifted_is_caught():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    best = f"| {tables.stored('leaderboard')['policies']['priced-bids']['score']:.0f} |"
    assert tables.filled(readme.replace(best, "| 999 |")) == readme != readme.replace(best, "| 999 |")


def test_the_readmes_speed_holds_for_the_measured_tasks():
    claimed = re.search(r"more than ([\d,]+) farm-days", (ROOT / "README.md").read_text(encoding="utf-8"))
    rows = tables.stored("speed")["training"]["rows"]
    fixed = [row["farm_days"] for name, row in rows.items() if "farm_days" in row and "Unseen" not in name]
    assert min(fixed) > int(claimed[1].replace(",", ""))


def test_every_stored_result_has_a_part_that_makes_it_and_a_table_in_the_manual():
    placed = {place[2] for page in tables.PAGES for place in tables.PLACE.finditer(page.read_text("utf-8"))}
    assert placed == set(tables.TABLES)
    parts = {part for part, _, _ in tables.TABLES.values()}
    assert {path.stem for path in tables.RESULTS.glob("*.json")} == parts <= set(MODULES)


def test_the_manual_names_only_parts_and_scripts_that_exist():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert set(re.findall(r"-m manual\s+([a-z][a-z-]*)", text)) <= set(MODULES)
    assert [path for path in re.findall(r"scripts/[\w/]+\.py", text) if not (ROOT / path).exists()] == []


def test_only_a_run_with_the_default_settings_changes_the_manual(tmp_path, monkeypatch, capsys):
    page, result = tmp_path / "page.md", tmp_path / "rain.json"
    page.write_text("<!-- table: rain -->\n<!-- end -->")
    monkeypatch.setattr(tables, "PAGES", [page])
    monkeypatch.setattr(tables, "RESULTS", tmp_path)
    main(["rain", "--years", "20"])
    assert "| Jan | 64 |" in capsys.readouterr().out
    assert not result.exists() and "Jan" not in page.read_text()
    main(["rain"])
    assert json.loads(result.read_text())["command"] == "python -m manual rain"
    assert "| Jan | 64 | 64 |" in page.read_text()


def test_the_citation_has_the_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
