"""Word files, read back with python-docx."""

import io

import docx
import pytest
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

import cinchona as cn
from cinchona._present import word
from cinchona._present.blocks import Code, Equations, Heading, Items, Math, Paragraph, Table
from cinchona._present.omml import omml

HOSTILE = '</w:t></w:r><w:fldSimple w:instr="DDE"/> & \\frac{ =1+1 \x00\x1b\uffff é中'
SHOWN = HOSTILE.translate(dict.fromkeys(map(ord, "\x00\x1b\uffff")))


def opened(content):
    return docx.Document(io.BytesIO(content))


def linear(element):
    """Office Math as nested names, as in `f(num(a)den(b))`."""
    tag = element.tag.partition("}")[2]
    if tag == "t":
        return element.text.strip("\u2009")
    if tag.endswith("Pr"):
        return ""
    inside = "".join(map(linear, element))
    return inside if tag in ("r", "oMath", "p") else f"{tag}({inside})"


@pytest.mark.parametrize(
    ("latex", "expected"),
    [
        (r"\frac{\beta\,S}{N}", "f(num(βS)den(N))"),
        (r"\sqrt{a + 1}", "rad(deg()e(a+1))"),
        (r"S_{h}^{*}", "sSubSup(e(S)sub(h)sup(*))"),
        (r"(1 + x)^{2}", "sSup(e(d(e(1+x)))sup(2))"),
        (r"\left(\frac{a}{b}\right)", "d(e(f(num(a)den(b))))"),
        (r"\sum_{b} C (a + b) - x", "nary(sub(b)sup()e(Cd(e(a+b))))−x"),
        (r"\begin{pmatrix}a & b \\ c & d\end{pmatrix}", "d(e(m(mr(e(a)e(b))mr(e(c)e(d)))))"),
        (r"\dot{S} < \mathrm{size}", "acc(e(S))<size"),
    ],
)
def test_formulas_keep_their_structure(latex, expected):
    assert linear(parse_xml(f"<w:p {nsdecls('w', 'm')}>{omml(latex)}</w:p>")) == expected


def test_users_text_stays_text():
    table = Table([HOSTILE], [[HOSTILE], [1.5e-9]], HOSTILE)
    blocks = [Heading(HOSTILE), Paragraph(HOSTILE), Items([HOSTILE]), Code(HOSTILE), table]
    document = opened(word.to_docx(blocks, [HOSTILE], HOSTILE))
    assert sum(p.text.endswith(SHOWN) for p in document.paragraphs) == 7
    assert [row.cells[0].text for row in document.tables[0].rows] == [
        SHOWN,
        SHOWN,
        "1.5\xa0×\xa010−9",
    ]
    assert document.element.xpath("//w:fldSimple/@w:instr") == ["SEQ Table \\* ARABIC"]


def test_a_long_equation_is_broken_and_loses_no_term():
    terms = [f"x_{{{i}}}" for i in range(60)]
    document = opened(word.to_docx([Equations([(Math("y", "y"), Math("", " + ".join(terms)))])]))
    assert len(document.element.xpath("//m:oMathPara")) > 3
    assert document.element.xpath("//m:sub//m:t/text()") == [str(i) for i in range(60)]


def test_a_report_has_real_headings_tables_captions_and_figures(cli, rough_figures):
    skip = "analysis,bifurcation,series,diagram,scenarios"
    assert cli("report", "sir", "--skip", skip, "--output", "r.docx").status == 0
    document = docx.Document("r.docx")
    styled = {(p.style.name, p.text) for p in document.paragraphs}
    assert {("Title", cn.load("sir").title), ("Heading 1", "Equations")} <= styled
    assert len(document.inline_shapes) == 1 and len(document.tables) >= 2
    assert len(document.element.xpath("//m:oMathPara")) >= 3


def test_any_result_goes_to_word(cli, rough_figures):
    assert cli("solve", "sir", "--until", 2, "--every", 1, "--output", "s.docx").status == 0
    last = docx.Document("s.docx").tables[0].rows[-1].cells
    expected = cn.solve("sir", times=[2]).values[0]
    assert [float(cell.text) for cell in last[1:]] == pytest.approx(expected, rel=1e-6)


def test_too_many_cells_are_refused():
    with pytest.raises(cn.DataError, match="xlsx"):
        word.to_docx([Table(["t"], [[1.0]] * (word.MOST_CELLS + 1))])
