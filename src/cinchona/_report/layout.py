"""A report laid out as a web page, or as a LaTeX article."""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from cinchona import __version__
from cinchona._model.errors import CinchonaError
from cinchona._present import html
from cinchona._present.blocks import Block, Figure, Inline, Items, Paragraph
from cinchona._present.cells import printable
from cinchona._present.latex import LOOSE_SETTING, block_latex, joined
from cinchona._present.tex_text import escape, inline_latex

_TEMPLATES = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
# The article's text is 16 cm wide, in 10-point type.
_WIDTH = 44.0
# Jinja's own delimiters are everyday LaTeX.
_TEX_SYNTAX = {
    "block_start_string": "<%",
    "block_end_string": "%>",
    "variable_start_string": "<<",
    "variable_end_string": ">>",
    "comment_start_string": "<#",
}


class Section(NamedTuple):
    """`name` is the one that `--skip` knows. `reason` says why the section is empty, if it is."""

    name: str
    title: str
    blocks: Sequence[Block]
    reason: str | None = None


class Layout(NamedTuple):
    title: str
    about: Sequence[str]
    findings: Sequence[Inline]
    cautions: Sequence[Inline]
    sections: Sequence[Section]


def _render(template: str, layout: Layout, syntax: dict[str, Any], **helpers: Any) -> str:
    environment = jinja2.Environment(
        loader=_TEMPLATES,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
        **syntax,
    )
    facts = {**layout._asdict(), "version": __version__, "Items": Items}
    return environment.get_template(template).render(facts | helpers)


def _not_drawn(error: CinchonaError) -> Paragraph:
    return Paragraph(f"The figure could not be drawn. {error}")


def _block_html(block: Block) -> Markup:
    try:
        return Markup(html.block_html(block))
    except CinchonaError as error:
        return _block_html(_not_drawn(error))


def web_page(layout: Layout) -> str:
    helpers = {"style": Markup(html.STYLE), "show": _block_html, "printable": printable}
    return _render("report.html", layout, {"autoescape": True}, **helpers)


def _file_stem(stem: str) -> str:
    """A name that pdflatex can read, and that still differs from another report's."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", stem):
        return stem
    letters = "-".join(re.findall("[A-Za-z0-9]+", stem))[:100] or "report"
    return f"{letters}-{zlib.crc32(stem.encode('utf-8', 'replace')) % 0x10000:04x}"


def article(layout: Layout, stem: str | None) -> tuple[str, dict[str, bytes]]:
    """The text, and its figures by file name, which start with `stem`. With None, it has none."""
    figures: dict[str, bytes] = {}

    def show(block: Block) -> str:
        if stem is None or not isinstance(block, Figure):
            return block_latex(block, _WIDTH, numbered=True)
        from cinchona._present.figures import to_image

        name = f"{_file_stem(stem)}-figure-{len(figures) + 1}.pdf"
        try:
            figures[name] = to_image([block], "pdf")
        except CinchonaError as error:
            return show(_not_drawn(error))
        return rf"\reportfigure{{{name}}}{{{inline_latex(block.caption, _WIDTH)}}}"

    helpers = {"escape": escape, "loose": LOOSE_SETTING, "body": lambda x: joined(map(show, x))}
    return _render("report.tex", layout, _TEX_SYNTAX, **helpers), figures
