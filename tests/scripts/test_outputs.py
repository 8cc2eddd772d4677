"""No output destroys a file."""

import json
import os
import shutil
import stat
from pathlib import Path

import pytest
from click.testing import CliRunner

from dhmara_agents.playing.loading import PRETRAINED
from dhmara_baselines import Comparison, compare
from dhmara_baselines.comparison.journal import Journal
from dhmara_cli.main import main
from dhmara_gym import InputError
from dhmara_gym.scenario.load import built_in_text
from dhmara_gym.support.files import write_text

QUICK = "compare --scenario tiny --policies none --seasons 2 --workers 1"
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and locks")


def run(words):
    return CliRunner().invoke(main, words.split(), catch_exceptions=False)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@posix
@pytest.mark.parametrize(("command", "output"), [("compare --policies", "--csv"), ("run --policy", "--gif")])
@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        ("none --scenario f.toml", "f.toml"),
        ("none --scenario f.toml", "soft"),
        ("none --scenario f.toml", "hard"),
        ("none --weather site/NL1.991", "site/NL1.991"),
        ("none --weather site", "site/NL1.991"),
        ("none --weather site/nl1", "site/NL1.991"),
        ("none --scenario site/own.toml", "site/NL1.991"),
        ("trained", "trained/run.json"),
        ("trained/policy.npz", "trained/policy.npz"),
        ("mine:policy", "mine.py"),
        ("none -o none.table=f.toml", "f.toml"),
    ],
)
def test_an_output_that_is_an_input_is_refused(command, output, arguments, victim):
    Path("f.toml").write_text(built_in_text("tiny"), encoding="utf-8")
    Path("soft").symlink_to("f.toml")
    Path("hard").hardlink_to("f.toml")
    Path("site").mkdir()
    days = "".join(f"1 1991 {day} 15000 8 18 1.1 2 {day % 3}\n" for day in range(1, 366))
    Path("site/NL1.991").write_text("5.67 51.97 7 -0.18 -0.55\n" + days)
    own = built_in_text("paper").replace("[weather]", '[weather]\nfile = "NL1.991"')
    Path("site/own.toml").write_text(own, encoding="utf-8")
    Path("trained").mkdir()
    Path("trained/run.json").write_text("{}")
    shutil.copy(PRETRAINED / "ppo-paper.npz", "trained/policy.npz")
    Path("mine.py").write_text("policy = None")
    before = contents()
    done = run(f"{command} {arguments} {output} {victim}")
    assert (done.exit_code, contents()) == (2, before)
    assert "an input" in done.stderr


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("run --scenario schedule.csv", "schedule.csv"),
        ("compare --scenario r.partial --out r", "r.partial"),
        (f"{QUICK} --out r --csv r.partial", "r.partial"),
        (f"{QUICK} --out r", "r.partial"),
    ],
)
def test_default_names_and_the_journal_spare_a_users_file(words, name):
    Path(name).write_text(built_in_text("tiny"), encoding="utf-8")
    before = contents()
    assert (run(words).exit_code, contents()) == (2, before)


@posix
def test_a_pipe_is_written_to_and_gets_no_journal():
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert run(f"{QUICK} --csv pipe").exit_code == 0
        assert len(reader.read().splitlines()) == 3
    assert os.listdir() == ["pipe"] and Path("pipe").is_fifo()
    with pytest.raises(InputError, match="must be a file"):
        Journal("pipe")


@posix
def test_a_redirected_descriptor_is_appended_to():
    Path("log").write_text("old ")
    with open("log", "a") as log:
        Path("stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        write_text("stdout", "new")
    assert Path("log").read_text() == "old new"


@posix
def test_a_replaced_file_keeps_its_permissions_and_its_link():
    Path("file").touch()
    Path("file").chmod(0o640)
    Path("link").symlink_to("file")
    write_text("link", "new")
    assert (Path("file").read_text(), stat.S_IMODE(Path("file").stat().st_mode)) == ("new", 0o640)
    Path("loop").symlink_to("loop")
    assert run(f"{QUICK} --out loop").exit_code == 2


@posix
def test_a_second_run_on_one_output_is_refused():
    with Journal.held(Path("r.json.partial")):
        assert "in use by another run" in run(f"{QUICK} --out r.json").stderr
        assert os.listdir() == ["r.json.partial"]


@pytest.mark.parametrize("named_runs", [True, False])
def test_a_finishing_run_removes_only_its_own_seasons(named_runs):
    journal = Path("r.json.partial")
    compare("tiny", ["none"], 5, workers=1, journal=journal)
    if not named_runs:
        journal.write_text(journal.read_text().replace('"run"', '"ignored"'))
    earlier = Journal(journal).seasons
    assert run(f"{QUICK} --out r.json").exit_code == 0
    assert Journal(journal).seasons == earlier and len(earlier) == 5
    assert run(f"{QUICK} --out r.json --seasons 5").exit_code == 0
    assert os.listdir() == ["r.json"]


@pytest.mark.parametrize("edit", [{"profit": "much"}, {"profit": float("nan")}, {"trace": {}}, {"new": 1}])
def test_an_edited_season_is_played_again(edit):
    whole = compare("tiny", ["none"], 1, workers=1, journal="journal")
    header, *_, line = Path("journal").read_text().splitlines()
    entry = json.loads(line)
    entry["season"] |= edit
    Path("journal").write_text("\n".join([header, json.dumps(entry), '{"key": "x"}', "[]"]))
    assert Journal("journal").seasons == {}
    assert compare("tiny", ["none"], 1, workers=1, journal="journal").values("none") == whole.values("none")


def test_files_that_another_program_saved():
    whole = compare("tiny", ["none"], 1, workers=1, journal="journal").to_dict()
    Path("r.json").write_text(json.dumps(whole | {"seeds": [0.0], "years": [1990.0]}))
    result = Comparison.read_json("r.json")
    assert str(result.seeds + result.years) == "[0, 1990]"
    Path("journal").write_text(Path("journal").read_text(), encoding="utf-16")
    with pytest.raises(InputError, match="in UTF-8"):
        Journal("journal")


def test_an_edited_comparison_is_refused():
    whole = compare("tiny", ["none"], 1, workers=1).to_dict()
    edits = [{"reference": "gone"}, {"scenario": {}}, {"packages": 1}, {"seeds": ["a"]}, {"policies": {}}]
    for edit in [{"profit": [None]}, {"traces": [{"profit": []}]}, {"options": 3}]:
        edits.append({"policies": {"none": whole["policies"]["none"] | edit}})
    for edit in edits:
        Path("r.json").write_text(json.dumps(whole | edit))
        with pytest.raises(InputError, match="is not a whole comparison"):
            Comparison.read_json("r.json")
