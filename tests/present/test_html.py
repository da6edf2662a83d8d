from xml.etree import ElementTree

from typesetting import HOSTILE

from cinchona._language.parse import parse_expression
from cinchona._present.blocks import Code, Equations, Heading, Items, Math, Paragraph, Table
from cinchona._present.html import math_html, notebook_html, to_html
from cinchona._present.math import expression_math, name_math


def tree(html):
    return ElementTree.fromstring(f"<div>{html.replace('<wbr>', '')}</div>")


def test_hostile_text_stays_text_everywhere():
    blocks = [
        Heading(HOSTILE),
        Paragraph(f"`{HOSTILE}`"),
        Items([HOSTILE]),
        Code(HOSTILE),
        Table([HOSTILE], [[HOSTILE]], caption=HOSTILE),
        Equations([(name_math(HOSTILE), Math("", r"\text{<script>alert(1)</script>}"))]),
    ]
    page = tree(to_html(blocks, [HOSTILE]))
    assert page.find(".//script") is None
    assert "".join(page.itertext()).count("<script>alert(1)</script>") == 9


def test_mathematics_is_mathml():
    page = tree(math_html(expression_math(parse_expression("beta_h/N < 2"))))
    assert [node.text for node in page.find(".//mfrac//msub").iter("mi")] == ["β", "h"]
    assert "".join(page.itertext()) == "βhN<2"


def test_a_long_sum_can_wrap_and_keeps_its_signs_binary():
    page = tree(math_html(expression_math(parse_expression("a - b + c"))))
    assert ["".join(part.itertext()) for part in page] == ["a", "−b", "+c"]
    assert [sign.get("form") for sign in page.iter("mo")] == ["infix", "infix"]


def test_a_notebook_shows_the_ends_of_a_long_table():
    html = notebook_html([Table(["t"], [[t] for t in range(1000)])], [])
    assert html.count("<tr>") == 12
    assert ">999<" in html and "1,000 rows" in html
