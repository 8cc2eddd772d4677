import base64
import json
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from dhmara_baselines import Comparison, compare
from dhmara_baselines.reports import figures
from dhmara_baselines.reports.tables import summary_table
from dhmara_cli.main import main

ODD = '_<b>"$\\x{$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def figure_texts(self):
        figures = [ElementTree.fromstring(base64.b64decode(link.partition(",")[2])) for link in self.links]
        return [[text.strip() for text in figure.itertext()] for figure in figures]


@pytest.fixture(scope="module")
def result():
    played = compare("farm", {"none": "none", ODD: "driest-first"}, seasons=4, workers=1)
    return replace(played, scenario=played.scenario | {"name": "</title><script>x</script>"})


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.write_report(path)
    return Page(path)


def test_the_page_holds_the_table_and_its_own_figures(result, page):
    assert {cell for row in summary_table(result.to_dict())[1] for cell in row if cell} <= set(page.texts)
    assert [link.partition(",")[0] for link in page.links] == ["data:image/svg+xml;base64"] * 3


def test_names_stay_text(page):
    assert not page.tags & {"script", "b"}
    assert "Policies compared on </title><script>x</script>" in page.texts
    assert all(ODD in texts for texts in page.figure_texts())


def test_the_figure_draws_the_paired_interval(result):
    mean, bar, _ = figures.differences(result.to_dict()).axes[0].lines
    assert list(mean.get_xdata()) == [pytest.approx((result.values(ODD) - result.values("none")).mean())]
    assert list(bar.get_xdata()) == result.difference(ODD)["interval"]


def test_one_policy_without_traces_has_one_figure(result, tmp_path):
    seasons = {"none": [replace(season, trace=None) for season in result.seasons["none"]]}
    replace(result, seasons=seasons).write_report(tmp_path / "r.html")
    assert len(Page(tmp_path / "r.html").links) == 1


def test_the_command_writes_the_report_of_its_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(
        main, "compare --policies none,random --seasons 1 --workers 1 --report a.html --json"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.html"]
    assert "too little for an interval" in (tmp_path / "a.html").read_text(encoding="utf-8")
    (tmp_path / "r.json").write_text(json.dumps(json.loads(done.stdout)))
    Comparison.read_json("r.json").write_report("b.html")
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


def test_a_bad_path_is_refused(tmp_path):
    done = CliRunner().invoke(main, ["compare", "--report", str(tmp_path / "missing" / "r.html")])
    assert done.exit_code == 2 and "does not exist" in done.stderr
