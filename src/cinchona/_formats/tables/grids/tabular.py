"""A LaTeX table: a `tabular` or one of its relatives, or just the rows of one."""

from __future__ import annotations

import re

from cinchona._formats.tables.grids.grid import Grid, Row, text_row
from cinchona._model.errors import DataError

MAX_SPAN = 1000

# A group in braces, nested up to four deep.
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\})*+\}"
_OPTION = r"(?:\[[^\]\n]{0,200}\])?"
_BEGIN = re.compile(
    rf"\\begin\{{(?:(?:tabular[x*y]|xltabular)\}}\s*{_GROUP}|(?:tabular|longtable|array|tblr)\}})"
    rf"\s*{_OPTION}\s*(?:{_GROUP})?"
)
_END = re.compile(r"\\end\{(?:tabular[x*y]?|xltabular|longtable|array|tblr)\}")
_ROW_END = re.compile(rf"\\\\\*?{_OPTION}|\\tabularnewline|\\cr\b")
_CAPTION = re.compile(rf"\\caption\*?{_OPTION}({_GROUP})")
_DECORATION = re.compile(
    rf"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|end(?:firsthead|head|lastfoot|foot)){_OPTION}"
    rf"|\\(?:cline|cmidrule|hhline|noalign|label|caption|(?:row|cell|text)?color|[hv]?phantom"
    rf"|[hv]space|footnote|tnote)\*?{_OPTION}(?:\(\w*\))?{_GROUP}"
    rf"|\\multirow{_OPTION}{_GROUP}(?:{_GROUP}|\*)"
)
_SPAN = re.compile(rf"\\multicolumn\s*\{{\s*(\d{{1,9}})\s*\}}\s*{_GROUP}")
_STYLE = re.compile(
    r"\\(?:text\w*|math\w+|bm|boldsymbol|emph|num|mbox|makecell|thead|underline|operatorname"
    r"|left|right|bf|bfseries|it|rm|small|footnotesize|centering|displaystyle)(?![A-Za-z]) ?"
)
_SIGNS = {"times": "×", "cdot": "·", "hbar": "ħ", "ldots": "…", "dots": "…", "quad": " "}


def is_latex(text: str) -> bool:
    return (
        bool(_BEGIN.search(text))
        or sum("&" in line and "\\\\" in line for line in text.splitlines()[:200]) > 1
    )


def untex(text: str) -> str:
    r"""What LaTeX would print, as plain text: `$\mathbf{S}_{h}(t)$` is `S_h(t)`."""
    text = _STYLE.sub("", text.replace(r"\textminus", "-"))
    text = re.sub(r"\\[,;: ]|~", " ", re.sub(r"\\[!()]", "", text))
    text = re.sub(r"\\([A-Za-z]+)", lambda match: _SIGNS.get(match[1], match[1]), text)
    return " ".join(re.sub(r"\\([%&_#$])|[${}]", r"\1", text).split())


def latex_grid(text: str, name: str) -> Grid:
    text = re.sub(r"(?<!\\)%.*", "", re.sub(r"\r\n?", "\n", text))
    begins = list(_BEGIN.finditer(text))
    if len(begins) > 1:
        first, second = (text.count("\n", 0, begin.start()) + 1 for begin in begins[:2])
        raise DataError(
            f"{name} holds more than one table (rows {first} and {second}). Keep one in each file."
        )
    start = begins[0].end() if begins else 0
    end = _END.search(text, start)
    body = _DECORATION.sub(
        lambda match: "\n" * match[0].count("\n"), text[start : end.start() if end else None]
    )
    rows: list[Row] = []
    line = text.count("\n", 0, start) + 1
    for source in _ROW_END.split(body):
        blank = source[: len(source) - len(source.lstrip())]
        rows.append(text_row(line + blank.count("\n"), _cells(source)))
        line += source.count("\n")
    caption = _CAPTION.search(text)
    return Grid(rows, "&", untex(caption[1]) if caption else "")


def _cells(source: str) -> list[str]:
    """A cell that spans several columns stands in the first, as in a spreadsheet."""
    cells = []
    for cell in re.split(r"(?<!\\)&", source):
        span = _SPAN.search(cell)
        cells.append(untex(_SPAN.sub("", cell)))
        cells.extend([""] * (min(int(span[1]), MAX_SPAN) - 1 if span else 0))
    return cells
