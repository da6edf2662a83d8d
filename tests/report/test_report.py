import json
import math
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook
from support import CASES, PUBLISHED
from typesetting import needs_pdflatex, overflows

import cinchona as cn
from cinchona._model.caution import Kind
from cinchona._report import report as module
from cinchona._report.report import SECTIONS, SKIPPABLE

ATTACK = r"=1+1 <script>alert(1)</script> & 50% a_b \input{x} {{ 7*7 }} << x >> $ β 疟"
# R0 is beta/gamma, and I is logistic with rate beta - gamma and limit 1 - 1/R0.
SIS = f"""\
title: {ATTACK}
source: {ATTACK}
until: 40 days
beta = 0.5   # {ATTACK}
gamma = 0.2
S' = -beta*S*I + gamma*I
I' = beta*S*I - gamma*I
S(0) = 0.99  # {ATTACK}
I(0) = 0.01
scenario cure: gamma = 1
"""


def only(*names):
    return [name for name in SKIPPABLE if name not in ("findings", *names)]


def sections(report):
    return {section["name"]: section for section in report.to_dict()["sections"]}


def numbers(text):
    return [float(x) for x in re.findall(r"(?<![\w.])\d+(?:\.\d+)?(?:e-?\d+)?", text)]


def logistic(t, rate, limit):
    return limit / (1 + (limit / 0.01 - 1) * math.exp(-rate * t))


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def sis():
    return cn.report(cn.parse(SIS), method=["dtm:order=4", "adm:order=3"])


def finding(report, words):
    (found,) = (text for text in report.findings if words in text)
    return found


def test_the_findings_agree_with_the_closed_form(sis):
    assert sis.findings[0].startswith("R0 = 2.5,")
    assert "I = 0.6." in finding(sis, "settle")
    assert "gamma lowers it by 1%" in finding(sis, "most sensitive")
    assert "beta = 0.2, in a forward" in finding(sis, "bifurcation")
    grown, cured = logistic(40, 0.3, 0.6), logistic(40, -0.5, -1)
    peaks_and_ends = [grown, 0.01, grown, cured]
    assert numbers(finding(sis, "scenarios")) == pytest.approx(peaks_and_ends, rel=1e-3)


def test_every_section_is_there(sis):
    found = sections(sis)
    assert list(found) == [*SECTIONS, "reproduce"]
    assert [section["reason"] for section in found.values() if section["reason"]] == []
    assert [name for name, section in found.items() if not section["text"]] == ["diagram"]


def test_a_series_is_marked_exactly_where_it_no_longer_holds(sis):
    limit = cn.series(cn.parse(SIS), order=4).valid_until
    assert f"DTM (order 4) until t = {limit:.4g} days" in finding(sis, "Each series")
    table = sections(sis)["series"]["text"].split("I by each method")[1].splitlines()[3:]
    rows = [line.split() for line in table]
    assert {row[2].startswith("†") for row in rows} == {False, True}
    for t, true, dtm, *_ in rows:
        assert float(true) == pytest.approx(logistic(float(t), 0.3, 0.6), rel=1e-6)
        assert dtm.startswith("†") == (float(t) > limit)


def test_a_peak_between_the_rows_is_found():
    model = cn.parse("until: 1000\nx' = -2*x\ny' = 2*x - y\nx(0) = 1\ny(0) = 0")
    (story,) = cn.report(model, skip=only("solution")).findings
    assert f"peak of 0.5 at t = {math.log(2):.4g}" in story


def test_the_published_r0_and_equilibrium_open_the_report():
    expected = json.loads((PUBLISHED / "chitnis2008.analysis.json").read_text())
    report = cn.report("chitnis2008", skip=only("r0", "equilibria"))
    assert numbers(report.findings[0])[0] == pytest.approx(expected["r0"], rel=1e-6)
    assert f"I_h = {expected['equilibria'][1]['values']['I_h']:.4g}" in report.findings[1]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("leaky-vaccine", "depends on the start"),
        ("sir-plain", "no endemic state"),
        ("seasonal", "held as it is at t = 0"),
    ],
)
def test_no_single_outcome_is_claimed_where_there_is_none(case, words):
    assert words in cn.report(CASES / f"{case}.model", skip=only("equilibria")).findings[0]


def test_the_page_fetches_nothing_and_keeps_hostile_text_as_text(sis, rough_figures):
    page = Page(sis.to_html())
    assert {"math", "img", "table"} <= page.tags and "script" not in page.tags
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    # The window's title, the heading, the source, a finding, two tables, and the model's text.
    assert page.text.count(ATTACK) == 6 + SIS.count(ATTACK)


@needs_pdflatex
def test_the_article_compiles_with_its_figures_and_stays_on_the_page(sis, tmp_path, rough_figures):
    tex = tmp_path / "étude n° 1.tex"
    sis.save(tex)
    text = tex.read_text(encoding="ascii")
    figures = re.findall(r"\\reportfigure\{([\w.-]+)\}", text)
    assert len(figures) >= 7 and sorted(figures) == sorted(p.name for p in tmp_path.glob("*.pdf"))
    assert r"\input{" not in text
    assert overflows(tex.rename(tmp_path / "article.tex")) == []


def test_a_workbook_keeps_hostile_text_as_text(cli):
    Path("sis.model").write_text(SIS, encoding="utf-8")
    cli("report", "sis.model", "--skip", ",".join(only("parameters")), "--output", "r.xlsx")
    assert ATTACK in CalamineWorkbook.from_path("r.xlsx").get_sheet_by_index(0).to_python()[1]


def test_a_failed_section_says_why_and_spares_the_rest(monkeypatch):
    monkeypatch.setitem(module.SECTIONS, "diagram", ("Flow diagram", lambda study: 1 / 0))
    skip = only("equations", "diagram", "solution", "scenarios")
    report = cn.report(CASES / "blowup.model", skip=skip)
    found = sections(report)
    assert "without bound" in found["solution"]["reason"]
    assert "no scenarios" in found["scenarios"]["reason"]
    assert "ZeroDivisionError" in found["diagram"]["reason"]
    assert found["equations"]["reason"] is None
    assert [warning.kind for warning in report.warnings] == [Kind.INCOMPLETE] * 2


def test_a_model_without_a_series_says_so():
    found = sections(cn.report(CASES / "power.model", method="dtm", skip=only("series")))
    assert "no series by dtm" in found["series"]["reason"]


def test_the_printed_command_and_model_give_the_same_report(cli):
    changed = cn.parse(SIS).set(beta=0.4)
    options = {"set": {"I(0)": 0.02}, "scenario": "cure", "until": 5}
    report = cn.report(changed, skip=only("solution", "reproduce"), **options)
    command, text = (b.text for b in report._describe() if type(b).__name__ == "Code")
    _, *arguments, _, _ = shlex.split(command)
    Path(arguments[1]).write_text(text, encoding="utf-8")
    assert cli(*arguments, "--format", "json").json["findings"] == list(report.findings)


def test_the_command_writes_a_page(cli):
    ran = cli("report", "sir", "--skip", " ".join(only("equations")), "--output", "sir.html")
    assert (ran.status, ran.out) == (0, "")
    assert "<math" in Path("sir.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--skip", "bifurcaton"], "Did you mean `bifurcation`?"),
        (["--method", "adm:ordre=3"], "Did you mean `order`?"),
        (["--output", "report.pdf"], "pdflatex"),
        (["--output", "report.csv"], ".html"),
        (["--until", "-1"], "--until"),
    ],
)
def test_bad_options_are_refused(cli, options, message):
    ran = cli("report", "sir", *options)
    assert ran.status == 2 and message in ran.err
