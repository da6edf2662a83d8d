"""Blocks as LaTeX that stays on the page. It needs amsmath, booktabs and longtable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from cinchona._present.blocks import (
    Block,
    Code,
    Equations,
    Heading,
    Inline,
    Items,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.cells import as_matrix, printable, runs
from cinchona._present.formula import INDENT, broken, formula_width
from cinchona._present.tex_table import latex_table
from cinchona._present.tex_text import ascii_math, inline_latex, typewriter

# The text of the standard classes is at least this many em wide.
STANDARD_WIDTH = 32.0
# Prefer a loose line to one in the margin, and let a long display run over pages.
LOOSE_SETTING = r"\sloppy\allowdisplaybreaks"
# A display is read whole into TeX's memory, so a very long one is set as several.
_LONGEST_DISPLAY = 40
_SECTIONS = ("section", "subsection", "subsubsection")


def to_latex(blocks: Sequence[Block], warnings: Sequence[str] = ()) -> str:
    """A fragment for the body of a document. Warnings become comments, and figures are left out."""
    comments = ["% Needs \\usepackage{amsmath,booktabs,longtable}"]
    for warning in warnings:
        words = " ".join(printable(warning).split())
        comments.append(f"% Warning: {words.encode('ascii', 'backslashreplace').decode()}")
    opening = "\n".join([*comments, rf"\begingroup{LOOSE_SETTING}"])
    return joined([opening, *map(block_latex, blocks), "\\endgroup\n"])


def joined(parts: Iterable[str]) -> str:
    """Blocks as paragraphs. A display belongs to the words before it, or it leaves a gap."""
    text = "\n\n".join(filter(None, parts))
    return text.replace("\n\n\\begin{align*}", "\n\\begin{align*}")


def block_latex(block: Block, width: float = STANDARD_WIDTH, numbered: bool = False) -> str:
    """One block, for lines of `width` em. A figure needs a file, and so gives nothing."""
    match block:
        case Heading(text, level):
            command = _SECTIONS[min(max(level, 1), 3) - 1] + ("" if numbered else "*")
            return f"\\{command}{{{inline_latex(text, width)}}}"
        case Paragraph(text):
            return _flowing(text, width)
        case Items(items) if items:
            lines = (rf"\item {_flowing(item, width - 3)}" for item in items)
            return "\n".join([r"\begin{itemize}", *lines, r"\end{itemize}"])
        case Code(text):
            return _code(text)
        case Equations(lines):
            return _equations(lines, width)
        case Table(matrix=True) if parts := as_matrix(block, width):
            return "\n".join(block_latex(part, width) for part in parts)
        case Table(hidden=False):
            return latex_table(block, width, numbered)
    return ""


def _flowing(text: Inline, width: float) -> str:
    """A paragraph. One that holds a wide formula has too few spaces to be justified."""
    latex = inline_latex(text, width - 2)
    is_wide = any(isinstance(r, Math) and formula_width(r.latex) > width / 2 for r in runs(text))
    return rf"{{\raggedright {latex}\par}}" if is_wide else latex


def _code(text: str) -> str:
    # Not verbatim, which cannot hold Greek, a long line or its own \end.
    lines = (rf"\hangindent=2em\mbox{{}}{typewriter(line)}\par" for line in text.splitlines())
    return "\n".join([r"\begin{flushleft}\ttfamily\footnotesize", *lines, r"\end{flushleft}"])


def _equations(lines: Sequence[tuple[Math, Math]], width: float) -> str:
    lefts = [formula_width(left.latex) for left, _ in lines]
    margin = max((left for left in lefts if left <= width / 3), default=0.0)
    room = width - margin - 1.5
    rows = []
    for (left, right), left_width in zip(lines, lefts, strict=True):
        first, *rest = broken(right.latex, room)
        if left_width > margin:
            rows += [f"&{line}" for line in broken(left.latex, room)]
        rows.append(f"{left.latex if left_width <= margin else ''} &= {first}")
        rows += [rf"&\hspace{{{INDENT:g}em}} {{}}{line}" for line in rest]
    displays = (
        "\\begin{align*}\n" + " \\\\\n".join(rows[at : at + _LONGEST_DISPLAY]) + "\n\\end{align*}"
        for at in range(0, len(rows), _LONGEST_DISPLAY)
    )
    return ascii_math("\n".join(displays))
