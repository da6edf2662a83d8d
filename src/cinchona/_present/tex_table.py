"""Tables as LaTeX: smaller, wrapped or split if wide, and over several pages if long."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cinchona._present.blocks import Inline, Math, Table
from cinchona._present.cells import column_groups, numeric_columns, runs, typeset_rows
from cinchona._present.formula import broken, formula_width
from cinchona._present.tex_text import inline_latex, unsettable

# Sizes of type, and how many of their em make one em of the text.
_SIZES = (("", 1.0), (r"\small", 1.07), (r"\footnotesize", 1.15))
GAP = 1.2
_NARROWEST_WORDS = 10.0
_MOST_LINES_UNBROKEN = 24


def _letter_width(sign: str) -> float:
    if not sign.isascii():
        return 5.0 if unsettable(sign) else 0.8 if sign.isalpha() else 1.0
    if sign in " .,:;'iljtf()":
        return 0.34
    return 0.8 if sign.isupper() or sign in "mw%&#@<>=+_" else 0.54


def _width(text: Inline) -> float:
    return sum(
        formula_width(run.latex) if isinstance(run, Math) else sum(map(_letter_width, run))
        for run in runs(text)
    )


def _unbreakable(text: Inline, room: float) -> float:
    """The widest line of mathematics that is left after breaking it for `room`."""
    formulas = (run.latex for run in runs(text) if isinstance(run, Math))
    return max((formula_width(line) for x in formulas for line in broken(x, room)), default=0.0)


def _span(widths: Sequence[float]) -> float:
    return sum(widths) + GAP * (len(widths) - 1)


def _squeezed(widths: list[float], floors: list[float], room: float) -> list[float]:
    """Narrow the widest columns first, none below its floor, until they fit or cannot."""
    cap = min(max(widths), 0.75 * room)
    while True:
        capped = [min(width, max(cap, floor)) for width, floor in zip(widths, floors, strict=True)]
        if _span(capped) <= room or cap <= 0:
            return capped
        cap -= 0.5


def _floor(
    column: Sequence[Inline], sizes: Sequence[float], is_number: bool, width: float
) -> float:
    """The least room for a column. Words and a heading can wrap; numbers and names cannot."""
    floor = min(max([5.0, *sizes[1:]]) if is_number else _NARROWEST_WORDS, width / 3)
    wide = (cell for cell, size in zip(column, sizes, strict=True) if size > floor)
    return max([floor, *(_unbreakable(cell, floor) for cell in wide)])


def _fitted(
    rows: Sequence[Sequence[Inline]], sizes: list[list[float]], numeric: list[bool], width: float
) -> tuple[str, float, list[float]]:
    """The size of type, its scale, and each column's width. Wrapping is the last resort."""
    by_column = list(zip(*sizes, strict=True))
    natural = list(map(max, by_column))
    for size, scale in _SIZES:
        if _span(natural) <= width * scale:
            return size, scale, natural
    columns = zip(zip(*rows, strict=True), by_column, numeric, strict=True)
    floors = [_floor(*column, width) for column in columns]
    size, scale = _SIZES[1 if _span(_squeezed(natural, floors, width)) <= width else -1]
    return size, scale, _squeezed(natural, floors, width * scale)


def column_widths(
    rows: Sequence[Sequence[Inline]], numeric: list[bool], width: float
) -> list[float]:
    """Each column's width in em, where the size of type is fixed. Together they may not fit."""
    columns = list(zip(*rows, strict=True))
    sizes = [list(map(_width, column)) for column in columns]
    floors = [_floor(*column, width) for column in zip(columns, sizes, numeric, strict=True)]
    return _squeezed(list(map(max, sizes)), floors, width)


def latex_table(table: Table, width: float, numbered: bool) -> str:
    """The table in `width` em. Its parts, if it must be split, each repeat the first column."""
    if not table.header:
        return ""
    rows = [list(table.header), *typeset_rows(table, aligned=numbered)]
    sizes = [[_width(cell) for cell in row] for row in rows]
    numeric = numeric_columns(table)
    size, scale, widths = _fitted(rows, sizes, numeric, width)
    parts: list[str] = []
    for group in column_groups(widths, width * scale, GAP):
        lines = [
            " & ".join(_cell(row[i], size_of[i], widths[i], numeric[i]) for i in group) + r" \\"
            for row, size_of in zip(rows, sizes, strict=True)
        ]
        height = sum(
            max(math.ceil(size_of[i] / widths[i]) if size_of[i] else 1 for i in group)
            for size_of in sizes
        )
        layout = "@{}" + "".join("r" if numeric[i] else "l" for i in group) + "@{}"
        caption = _caption(table.caption, width, numbered, continued=bool(parts))
        parts.append(_environment(layout, lines, caption, size, height > _MOST_LINES_UNBROKEN))
    return "\n\n".join(parts)


def _cell(cell: Inline, natural: float, room: float, flush_right: bool) -> str:
    latex = inline_latex(cell, room)
    if natural > room:
        side = r"\raggedleft" if flush_right else r"\raggedright"
        return rf"\parbox[t]{{{room:.1f}em}}{{{side}\hspace{{0pt}}{latex}\strut}}"
    # A row may not start with a star, which would belong to the \\ before it.
    return "{}" + latex if latex.startswith("*") else latex


def _caption(caption: Inline, width: float, numbered: bool, continued: bool) -> str:
    if continued:
        return r"Table~\thetable, continued." if numbered and caption else "(continued)"
    number = r"\refstepcounter{table}\textbf{Table~\thetable.} " if numbered and caption else ""
    return number + inline_latex(caption, width)


def _environment(layout: str, lines: list[str], caption: str, size: str, is_long: bool) -> str:
    head = [r"\toprule", lines[0], r"\midrule"]
    setup = rf"{size}\setlength{{\tabcolsep}}{{{GAP / 2:g}em}}"
    title = [caption + r"\par\nopagebreak\smallskip"] if caption else []
    if is_long:
        # longtable counts itself as a table, whether or not it has a caption.
        body = [
            *(rf"\medskip\noindent{{\centering {line}}}" for line in title),
            rf"\begingroup{setup}\setlength{{\LTpre}}{{0pt}}",
            rf"\begin{{longtable}}{{{layout}}}",
            *head,
            r"\endhead\bottomrule\endfoot",
            *lines[1:],
            r"\end{longtable}\addtocounter{table}{-1}\endgroup",
        ]
    else:
        body = [
            r"\begin{center}\begin{minipage}{\linewidth}\centering",
            *title,
            setup,
            rf"\begin{{tabular}}{{{layout}}}",
            *head,
            *lines[1:],
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{minipage}\end{center}",
        ]
    return "\n".join(body)
