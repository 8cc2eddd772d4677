import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from dhmara_cli.main import main


def run(words):
    return CliRunner().invoke(main, words.split(), catch_exceptions=False)


def test_paper():
    assert "Solver scip decided one season" in run("paper --seasons 3").stdout
    printed = json.loads(run("paper --seasons 1 --json").stdout)
    assert printed["table"]["multibid_yield_t_ha"]["paper"] == 6.739


def test_simulate():
    printed = json.loads(run("simulate --year 1991 --irrigation field-capacity --json").stdout)
    assert printed == pytest.approx({"yield_t_ha": 7.676, "irrigation_mm": 381.14, "days": 175}, rel=1e-4)
    assert "8.596" in run("simulate --year 1999 --start-day 30 --emergence-day 32").stdout


def test_the_starter_file_runs_and_is_not_overwritten():
    assert run("init").exit_code == 0
    assert "my farm: 2 test seasons" in run("compare --scenario my_farm.toml --seasons 2 --workers 1").stdout
    Path("my_farm.toml").write_text("mine")
    assert (run("init").exit_code, Path("my_farm.toml").read_text()) == (2, "mine")


def test_compare_takes_users_policies_labels_and_options():
    Path("talkative.py").write_text(
        "def policy(view, level=0):\n    print('hello')\n    return [level] + [0] * 29\n"
    )
    result = run(
        "compare --policies none,mine=talkative:policy,multibid -o mine.level=2 --solver dp "
        "--seasons 2 --seed 4 --workers 1 --out r.json --csv r.csv --json"
    )
    printed = json.loads(result.stdout)
    assert printed == json.loads(Path("r.json").read_text())
    assert (printed["seeds"], printed["policies"]["mine"]["water_mm"]) == ([4, 5], [350, 350])
    assert printed["policies"]["multibid"]["options"] == {"solver": "dp"}
    assert sorted(path.name for path in Path().glob("r.*")) == ["r.csv", "r.json"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate --year 1800", "no weather for 1800"),
        ("simulate --year 1990 --weather nowhere.csv", "nowhere.csv"),
        ("paper --seasons 0", "seasons must be"),
        ("compare --scenario missing.toml", "missing.toml: cannot be read"),
        ("compare --policies none,none", "listed twice"),
        ("compare --policies ,", "one or more policies"),
        ("compare --policies missing.npz", "missing.npz: cannot be read"),
        ("compare -o rollout.samples=4", "unknown policy"),
        ("compare -o samples=4", "name the policy too"),
        ("compare --out nowhere/r.json", "does not exist"),
        ("compare --scenario tiny --policies ppo", "no pretrained ppo fits"),
        ("train ppo -o widht=3", "did you mean 'width'"),
        ("train base --stock", "stock is for ppo and sac"),
    ],
)
def test_bad_input_gives_status_2_and_the_cause(words, message):
    result = run(words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
