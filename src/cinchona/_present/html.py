"""Blocks as HTML. Mathematics is MathML and figures are embedded, so nothing is fetched."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from html import escape, unescape
from itertools import pairwise
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from cinchona._present.blocks import (
    Block,
    Code,
    Equations,
    Figure,
    Heading,
    Inline,
    Items,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.cells import (
    NUMBER,
    as_matrix,
    code_spans,
    inline_text,
    numeric_columns,
    printable,
    runs,
    typeset_rows,
)
from cinchona._present.formula import SPACE, terms

# What the markup needs in any page that holds it, inside an element of class `cinchona`.
STYLE = """\
.cinchona math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; }
.cinchona .scroll { overflow-x: auto; overflow-y: hidden; }
.cinchona .equations { display: grid; grid-template-columns: auto auto minmax(0, 1fr);
  gap: .6em .3em; align-items: baseline; margin: 1em 0; padding: .3em 0; }
.cinchona .equations > :nth-child(3n+1) { text-align: right; }
.cinchona .equations math { padding: .15em 0; }
.cinchona table { border-collapse: collapse; font-variant-numeric: tabular-nums lining-nums; }
.cinchona th, .cinchona td { padding: .2em .6em; text-align: left; vertical-align: baseline; }
.cinchona th.number, .cinchona td.number { text-align: right; }
.cinchona td.number, .cinchona td.short { white-space: nowrap; }
.cinchona sup { line-height: 0; }
.cinchona img { max-width: 100%; height: auto; }
.cinchona pre { white-space: pre-wrap; overflow-wrap: anywhere; }
.cinchona .warning { border-left: 3px solid #d55e00; padding-left: .7em; }
"""
NOTEBOOK_ROWS = 60
_SHORT = 20
_WIDEST_TERM, _WIDEST_MATRIX = 34.0, 42.0


def _markup(element: Element) -> str:
    # The converter's own writer leaves `<` bare, and its tree holds entities as text.
    attributes = "".join(f' {key}="{escape(value)}"' for key, value in element.attrib.items())
    inside = escape(unescape(element.text or "")) + "".join(map(_markup, element))
    return f"<{element.tag}{attributes}>{inside}</{element.tag}>"


def _as_tex_would(root: Element) -> None:
    """Sized brackets, upright Greek capitals, and no space after the sign of a negative."""
    for operator in root.iter("mo"):
        # The converter sizes \big( by lengths that browsers apply only to stretchy operators.
        if "minsize" in operator.attrib:
            operator.attrib.update(stretchy="true", symmetric="true", lspace="0", rspace="0")
    for letter in root.iter("mi"):
        if re.fullmatch("[Α-Ω]", unescape(letter.text or "")):
            letter.set("mathvariant", "normal")
    for row in root.iter("mrow"):
        for before, sign in pairwise(row):
            if (before.tag, sign.tag) == ("mo", "mo") and unescape(before.text or "") in "=(,<>≤≥":
                sign.set("form", "prefix")


@lru_cache(maxsize=4096)
def _term(latex: str, display: bool, continues: bool) -> str:
    root = convert_to_element(latex)
    root.attrib = {"displaystyle": "true"} if display else {}
    _as_tex_would(root)
    if continues and len(root[0]) and root[0][0].tag == "mo" and latex.lstrip()[0] != "\\":
        root[0][0].set("form", "infix")
    return _markup(root)


def math_html(math: Math, display: bool = False) -> str:
    """MathML in several parts, so that a long formula wraps on a narrow screen."""
    return _formula(math.latex, display)


@lru_cache(maxsize=1024)
def _formula(latex: str, display: bool) -> str:
    parts = [part for part in terms(latex, _WIDEST_TERM) if part.strip()]
    return "<wbr>".join(_term(part, display, index > 0) for index, part in enumerate(parts))


def _prose(text: str) -> str:
    return "".join(
        f"<code>{escape(part)}</code>" if is_code else escape(part)
        for part, is_code in code_spans(printable(text))
    )


def _run(run: str | Math) -> str:
    """Numbers are set as text: a table of them is lighter so, and can be searched and copied."""
    if isinstance(run, str):
        return _prose(run)
    if space := SPACE.fullmatch(run.latex):
        # Room for digits, which are half an em in TeX and one `ch` in any font.
        return f'<span style="margin-left:{2 * float(space[1]):g}ch"></span>'
    if number := NUMBER.fullmatch(run.latex):
        power = f"&nbsp;×&nbsp;10<sup>{number[2]}</sup>" if number[2] else ""
        return (number[1] + power).replace("-", "−")
    return math_html(run)


def inline_html(text: Inline) -> str:
    return "".join(map(_run, runs(text)))


def to_html(blocks: Sequence[Block], warnings: Sequence[str] = ()) -> str:
    """A fragment for a page that has `STYLE`. A first-level heading is an `h2`."""
    notes = (f'<p class="warning"><b>Warning:</b> {_prose(warning)}</p>' for warning in warnings)
    return "\n".join([*notes, *map(block_html, blocks)])


def notebook_html(blocks: Sequence[Block], warnings: Sequence[str]) -> str:
    """For Jupyter: long tables lose their middle, and figures wait for `plot`."""
    shown = [_abridged(b) if isinstance(b, Table) else b for b in blocks if type(b) is not Figure]
    return f'<style>{STYLE}</style>\n<div class="cinchona">\n{to_html(shown, warnings)}\n</div>'


def _abridged(table: Table) -> Table:
    count = len(table.rows)
    if count <= NOTEBOOK_ROWS or table.hidden:
        return table
    rows = [table.rows[index] for index in (*range(5), *range(count - 5, count))]
    rows.insert(5, ["⋮"] * len(table.header))
    note = f" (10 of {count:,} rows; `to_pandas()` has them all)"
    return replace(table, rows=rows, caption=(*runs(table.caption), note))


def block_html(block: Block) -> str:
    match block:
        case Heading(text, level):
            tag = f"h{min(max(level, 1), 5) + 1}"
            return f"<{tag}>{inline_html(text)}</{tag}>"
        case Paragraph(text):
            return f"<p>{inline_html(text)}</p>"
        case Items(items):
            return "<ul>" + "".join(f"<li>{inline_html(item)}</li>" for item in items) + "</ul>"
        case Code(text):
            return f"<pre><code>{escape(printable(text))}</code></pre>"
        case Equations(lines):
            cells = (
                f"<div>{math_html(side, display=True)}</div>"
                for left, right in lines
                for side in (left, Math("=", "="), right)
            )
            return f'<div class="equations scroll">{"".join(cells)}</div>'
        case Table(matrix=True) if parts := as_matrix(block, _WIDEST_MATRIX):
            return block_html(parts[0]) + block_html(parts[1])
        case Table():
            return "" if block.hidden else _table(block)
    return _figure(block)


def _caption(text: Inline) -> str:
    return f"<figcaption>{inline_html(text)}</figcaption>" if text else ""


def _column_class(is_number: bool, cells: Sequence[Inline]) -> str:
    """Only long words wrap: `0.1 to 0.5` on three lines is worse than a table that scrolls."""
    if is_number:
        return ' class="number"'
    return ' class="short"' if all(len(inline_text(cell)) <= _SHORT for cell in cells) else ""


def _table(table: Table) -> str:
    rows = typeset_rows(table, aligned=True)
    classes = [
        _column_class(is_number, [cells[index] for cells in rows])
        for index, is_number in enumerate(numeric_columns(table))
    ]

    def row(tag: str, cells: Sequence[Inline]) -> str:
        pairs = zip(classes, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{c}>{inline_html(cell)}</{tag}>' for c, cell in pairs)}</tr>"

    body = "\n".join(row("td", cells) for cells in rows)
    return (
        f'<figure class="table">{_caption(table.caption)}<div class="scroll"><table>\n'
        f"<thead>{row('th', table.header)}</thead>\n<tbody>\n{body}\n</tbody>\n"
        "</table></div></figure>"
    )


def _figure(figure: Figure) -> str:
    from cinchona._present.figures import to_image

    data = base64.b64encode(to_image([figure], "svg")).decode()
    return (
        f'<figure class="plot"><img alt="{escape(inline_text(figure.caption))}" '
        f'src="data:image/svg+xml;base64,{data}">{_caption(figure.caption)}</figure>'
    )
