"""The site's generators follow the code, and its links lead somewhere. `.ci/run` builds the whole site."""

import json
import re
from pathlib import Path

import click
import pytest

import dhmara_baselines
from dhmara_baselines.benchmarking.protocol import SUITES
from dhmara_cli.main import main
from dhmara_gym.scenario import schema
from dhmara_gym.support.settings import Settings
from manual.site import environments, notebooks, pages, reference

DOCS = Path(__file__).parents[1] / "docs"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


@pytest.fixture
def docs(tmp_path):
    index = (
        "# Top\n- [A](a.md)\n## First\n- [B](b.md) is unlike [the API](api.md).\n## Last\n- [API](api.md)\n"
    )
    written = {"index.md": index, "a.md": "", "b.md": "", "new.md": "", "lessons/README.md": ""}
    write(tmp_path / "docs", written | {"api.md": "| `Farm`, `other` | not `Farm` |\n"})
    return tmp_path / "docs"


def test_the_sidebar_follows_the_front_page_and_takes_in_new_pages(docs):
    files = pages.site_files(docs, {}, {"Farm": "dhmara_gym.Farm"})
    groups = re.findall(r"{toctree}\n:hidden:\n(?::caption: (.*)\n)?\n([^`]*)", files["index.md"])
    assert [(caption, names.split()) for caption, names in groups[:3]] == [
        ("", ["a.md"]),
        ("First", ["b.md"]),
        ("Last", ["api.md", "lessons/README.md", "new.md"]),
    ]
    assert files["api.md"].startswith("| [`Farm`](#dhmara_gym.Farm), `other` | not `Farm` |")


def test_links_out_of_the_manual_lead_to_copies(docs):
    links = "[a](../LICENSE) [`b`](../data/README.md#origin) [c](lessons/1.ipynb) [d](r.json) [e](../data)"
    untouched = (
        " [f](../missing.py) [g](https://example.org/a.md) `[h](../LICENSE)`\n```\nx[0](../LICENSE)\n```\n"
    )
    outside = {"LICENSE": "Free", "data/README.md": "# Data\n[back](../docs/a.md)"}
    write(
        docs.parent,
        outside | {"docs/b.md": links + untouched, "docs/lessons/1.ipynb": "", "docs/r.json": "1"},
    )
    files = pages.site_files(docs, {"lessons/1.md": "# One"}, {})
    assert files["b.md"] == (
        "[a](repository/LICENSE.md) [`b`](repository/data/README.md#origin) [c](lessons/1.md) "
        "[d](repository/docs/r.json) [e](repository/data.md)" + untouched
    )
    assert "```text\nFree\n```" in files["repository/LICENSE.md"]
    assert "[back](../../a.md)" in files["repository/data/README.md"]
    assert "- `README.md`" in files["repository/data.md"]
    assert files["repository/docs/r.json"] == b"1"


def test_a_page_cannot_hide_a_generated_one(docs):
    with pytest.raises(ValueError, match=r"new\.md has the name of a generated page"):
        pages.site_files(docs, {"new.md": ""}, {})


def test_the_front_page_lists_every_page():
    listed = pages.LISTED.findall((DOCS / "index.md").read_text(encoding="utf-8"))
    assert {path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md")} - set(listed) == {"index.md"}


def test_a_new_public_name_gets_into_the_reference(monkeypatch):
    monkeypatch.setattr(reference, "MODULES", {"dhmara_gym": (), "dhmara_baselines": ()})
    monkeypatch.setattr(dhmara_baselines, "novel", len, raising=False)
    monkeypatch.setattr(dhmara_baselines, "__all__", [*dhmara_baselines.__all__, "novel"])
    made = reference.api_pages()
    assert ".. autofunction:: novel" in made["python/dhmara_baselines.md"]
    members = re.search(r"autoclass:: FarmEnv\n +:members: (.*)", made["python/dhmara_gym.md"])[1].split(", ")
    assert {"snapshot", "farm_days"} <= set(members) and "attach" not in members


def test_every_scenario_key_and_crop_parameter_is_listed():
    made = reference.settings_pages()
    text = made["scenario-keys.md"] + made["parameters.md"]
    kinds = [kind for kind in vars(schema).values() if kind in Settings.__subclasses__()]
    fields = [(key, field.description) for kind in kinds for key, field in kind.model_fields.items()]
    assert len(fields) > 80
    assert [key for key, meaning in fields if f"| `{key}` | {meaning}" not in text] == []
    assert "## `[[machines]]`" in text and "## `[weather]`" in text
    assert "| €/t | required |" in text
    assert re.search(r"\| `maturity_sum` \| 2080 \| 1700 \|", text)


def test_every_flag_is_listed_under_its_command():
    sections = dict(
        re.findall(r"## dhmara (\S+)\n(.*?)(?=\n## |\Z)", reference.command_page()["commands.md"], re.S)
    )
    assert list(sections) == main.list_commands(None)
    for name, section in sections.items():
        options = [each for each in main.get_command(None, name).params if isinstance(each, click.Option)]
        assert [
            each.name for each in options if not re.search(rf"^\| `[^`]*{each.opts[0]}", section, re.M)
        ] == []


def test_every_environment_has_a_page_and_every_task_is_in_the_gallery():
    made = environments.all_pages()
    assert len([name for name in made if re.fullmatch(r"ids/\w+-v\d+\.md", name)]) == len(
        environments.specs()
    )
    assert "`MultiDiscrete([4] * 20)`" in made["ids/Allocation-v0.md"]
    assert "at most 80 mm in a season" in made["ids/Allocation-v0.md"]
    by_field = made["ids/FieldByField-v0.md"]
    assert "`Discrete(4)`" in by_field and "| `reward_mode` | `'advantage'` |" in by_field
    assert "`action_mode`" not in by_field and "`scenario`" not in made["ids/UnseenFarms-v0.md"]
    tasks = [task for suite in SUITES.values() for task in suite.tasks]
    assert re.findall(r"^### (.*)", made["gallery.md"], re.M) == tasks


def test_a_picture_shows_machines_at_work():
    env = environments.on_a_dry_day("allocation")
    assert env.schedule() and env.view().fields.products.any()


def test_a_lesson_shows_all_its_outputs_and_folds_its_solutions_away():
    files = notebooks.lesson_files(DOCS / "lessons")
    paths = sorted((DOCS / "lessons").glob("*.ipynb"))
    assert paths
    for path in paths:
        text, stored = files[f"lessons/{path.stem}.md"], path.read_text(encoding="utf-8")
        plots = re.findall(r"!\[.*\]\((.*)\)", text)
        assert len(plots) == stored.count('"image/png"')
        assert all(files[f"lessons/{plot}"].startswith(b"\x89PNG") for plot in plots)
        unfolded, folds = re.subn(r"<details.*?</details>", "", text, flags=re.S)
        gaps = sum("your turn" in "".join(cell["source"]) for cell in json.loads(stored)["cells"])
        assert folds == gaps == text.count("\nRight.")
        assert "Right." not in unfolded and "sys.path" not in text


def test_the_check_answers_as_the_teaching_tutorial_says(monkeypatch, capsys):
    tutorial = (DOCS / "tutorial-teach.md").read_text(encoding="utf-8")
    attempt, line = re.findall(r"```python lesson\n(.*?)```", tutorial, re.S)
    monkeypatch.syspath_prepend(DOCS / "lessons")
    start = "import check\nimport numpy as np\n"
    with pytest.raises(AssertionError, match="after the rain"):
        exec(start + attempt, {})
    exec(start + re.sub(r"values\[day\] = .*\n", line, attempt), {})
    assert capsys.readouterr().out == "Right.\n"
