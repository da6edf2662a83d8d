"""Finding each `left = right` of a LaTeX text: in displays, in sentences and in tables."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from cinchona._formats.code.descent import Token
from cinchona._formats.code.formula import scan
from cinchona._formats.code.syntax import MAX_CHARACTERS, Line, Source

_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"
_MACRO = re.compile(
    rf"\\(?:(?:re)?newcommand\*?|def) *\{{?(\\[A-Za-z]+)\}}? *(?:\[(\d)\])? *{_GROUP}"
)
_MATH = re.compile(
    r"\\begin\{((?:equation|align|alignat|flalign|eqnarray|gather|multline|displaymath)\*?)\}"
    r"(?P<a>.{0,20000}?)\\end\{\1\}|\$\$(?P<b>.{0,20000}?)\$\$|(?<!\\)\$(?P<c>[^$]{0,5000})\$"
    r"|(?<!\\)\\\[(?P<d>.{0,20000}?)\\\]|\\\((?P<e>.{0,5000}?)\\\)",
    re.DOTALL,
)
_TABLE = re.compile(r"\\begin\{(tabular[x*]?|longtable)\}(.{0,50000}?)\\end\{\1\}", re.DOTALL)
_LAYOUT = re.compile(
    rf"\\begin\{{(?:array|alignedat)\}} *{_GROUP}"
    r"|\\(?:begin|end|label|tag|[hv]space|cline|cite[pt]?)\*?\{[^{}]*\}"
    r"|\\left *\\\{(?=\s*\\begin)|\\(?:left|right) *\.|(?<=\\\\)\[[^\]\n]{1,9}\]"
    r"|\\(?:hline|toprule|midrule|bottomrule)|(?<=\\end\{array\})\s*\\right *\\\}"
)
_VALUE = "(?i)value|baseline|estimate"
_RESULT = r"(?i)sensitivity|\bind(ex|ices)\b|elasticit|PRCC"
_PERIOD = r"(?:day|week|month|year|yr|hour)s?"
_UNIT = re.compile(
    rf"(?:\\[,; ]|[\s~/(]|per)*(?:\\(?:text\w*|mathrm|mbox) *\{{[^{{}}]*\}}|\b{_PERIOD}\b)"
    r"(?:\s*\^\{-1\})?\)?\s*$"
)
_PROSE = re.compile(r"\\(?:text|mbox)\s*\{\s*(?:and|where|with|,)[\s,]*\}")
_SYMBOL = r"(\\dot)?\{?n\}?('|[_^](\{[^{}]*\}|.)|\([n0]\))*|\\frac\{n[^+-]*\}\{nn\}"


@dataclass
class Statement:
    """`left = right`. A `soft` one is from a table or a sentence, and need not be a formula."""

    left: list[Token]
    right: list[Token]
    soft: bool
    about: str = ""
    unit: str = ""

    @property
    def line(self) -> Line:
        return self.left[0].line


def _blanked(found: re.Match[str]) -> str:
    return " " + "\n" * found[0].count("\n")


def _prepared(source: Source) -> str:
    """The text with its comments out and its macros written out. Lines keep their numbers."""
    lines = []
    for number, line in enumerate(source.lines, 1):
        code, *comment = re.split(r"(?<!(?<!\\)\\)%", line, maxsplit=1)
        source.comment(number, comment[0]) if comment else None
        lines.append(code)
    text = re.sub(
        r"\\begin\{(comment|verbatim|lstlisting)\}.{0,50000}?\\end\{\1\}",
        _blanked,
        "\n".join(lines),
        flags=re.DOTALL,
    )
    macros, text = _MACRO.findall(text), _MACRO.sub(_blanked, text)
    for name, count, body in macros[:200][::-1]:
        use = re.escape(name) + "(?![A-Za-z])" + rf" *{_GROUP}" * int(count or 0)
        if text.count(name) * len(body) * (1 + body.count("#")) + len(text) > 4 * MAX_CHARACTERS:
            raise Line(source, 1).refusal(f"`{name}` makes the text too long, once written out.")
        template = re.sub(r"#(\d)", r"\\g<\1>", " ".join(body.split()).replace("\\", r"\\"))
        with suppress(re.error, IndexError):
            text = re.sub(use, f" {template} ", text)
    return text


def _split(tokens: list[Token], *signs: str) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        is_sign = token.kind == "sign"
        depth += is_sign * ((token.text in ("(", "[", "{")) - (token.text in (")", "]", "}")))
        if is_sign and token.text in signs and depth <= 0:
            parts.append([])
        elif token.kind != "eof":
            parts[-1].append(token)
    return parts


def _without_unit(text: str) -> tuple[str, str]:
    found = _UNIT.search(text, max(0, len(text) - 80))
    if (
        found
        and re.search(r"[\d})]\s*$", text[: found.start()][-20:])
        and re.search(_PERIOD, found[0])
    ):
        return text[: found.start()], re.findall(_PERIOD, found[0])[0].rstrip("s")
    return text, ""


def _column(found: re.Match[str]) -> str:
    return "," if "=" in found.string[: found.start()] else found[0]


def _statements(math: str, line: Line, *, soft: bool) -> Iterator[Statement]:
    math = re.sub(r"=[\s&]*(\\left\s*\\\{\s*)?\\begin", lambda x: rf"= \cases {x[0][1:]}", math)
    math, unit = _without_unit(_PROSE.sub(",", _LAYOUT.sub(_blanked, math)))
    math = re.sub(r"(?<=[\d}])\s*\\q?quad(?=[^=\n&+-]{1,30}=)", ",", math)
    rows: list[list[Token]] = []
    for text in math.split("\\\\"):
        # A second equation beside the first, as in `a &= b & c &= d`.
        row = scan(re.sub(r"(?<=[\w})])( {0,9})&+(?=[^&=+-]{1,60}&?=)", _column, text), line)[:-1]
        line = Line(line.source, line.number + text.count("\n"))
        is_new = len(_split(_split(row, ",", ";")[0], "=")) > 1 and row[0].text != "="
        rows += [[]] if is_new or not rows else []
        rows[-1] += row
    for row in rows:
        while row and row[-1].text in (".", ",", ";"):
            row.pop()
        parts = _split(row, ",", ";")
        for part, after in pairwise([*parts, []]):
            *lefts, right = _split(part, "=")
            right = _split(right, r"\approx")[0]
            if " ".join(x.text for x in right[-2:]) in ("> 0", r"\geq 0", r"\ge 0"):
                right = right[:-2]
            condition = [x.text for x in after]
            if "t" in condition and "=" not in condition and condition[-1] != "0":
                right = [*right, *after[:1], Token("sign", r"\cases", line)]
            if after and not any(
                x.text in ("=", "<", ">", r"\geq", r"\ge", r"\in", r"\leq", r"\le") for x in after
            ):
                # `N = 10,000` and `b = 0.1, 0.2` are not `N = 10` and `b = 0.1`.
                right = [*right, Token("sign", ",", line), *after]
            for left, middle in pairwise([*lefts, right]):
                # In `a = b = 1` both are 1, but `N = S + I = 100` defines N.
                is_formula = any(x.kind == "name" for x in middle) and not _is_symbol(middle)
                if left and right:
                    yield Statement(left, middle if is_formula else right, soft, unit=unit)


def _is_symbol(tokens: list[Token]) -> bool:
    kinds = "".join("n" if x.kind == "name" else x.text for x in tokens[:60])
    return bool(re.fullmatch(_SYMBOL, kinds))


def _words(cell: str) -> str:
    return " ".join(re.sub(r"\\(cite|ref)\w*\{[^}]*\}|\\(text\w+|emph)|[${}\\]", "", cell).split())


def _upright(rows: list[str], line: Line) -> list[str]:
    """A table with its symbols along the top is turned, to have a row for each."""
    cells = [re.split(r"(?<!\\)&", " ".join(x.split())) for x in rows if x.strip()]
    if len(cells) < 2 or len({len(x) for x in cells}) > 1 or len(cells[0]) < 3:
        return rows
    is_across = all(
        re.fullmatch(r"\s*\$[^$]+\$\s*", x) and _is_symbol(scan(x.strip(" $"), line)[:-1])
        for x in cells[0][1:]
    )
    has_values = any(re.search(_VALUE, x[0]) for x in cells[1:])
    if not (is_across and (has_values or (len(cells) == 2 and "$" in cells[0][0]))):
        return rows
    return ["&".join(x) for x in zip(*cells, strict=True)]


def _table(body: str, line: Line) -> Iterator[Statement]:
    """Rows that give a symbol a value. A heading says which column, if several hold numbers."""
    columns: list[int] = []
    is_scaled = False
    body = re.sub(rf"^(\s*(\[\w\]|{_GROUP}))+", _blanked, body)
    for row in _upright(_LAYOUT.sub(_blanked, body).split("\\\\"), line):
        at = Line(line.source, line.number + row.count("\n", 0, len(row) - len(row.lstrip())))
        line = Line(line.source, line.number + row.count("\n"))
        cells = [x.strip() for x in re.split(r"(?<!\\)&", row)]
        bare = [re.sub(r"\$|\\[()]", " ", x).strip() for x in cells]
        is_symbol = [
            bool(re.fullmatch(r"\$[^$=]+\$|\\\([^=]+\\\)|[A-Za-z]", x))
            and not re.match(r"[-\d.(\[]|\\d?frac", y)
            for x, y in zip(cells, bare, strict=True)
        ]
        is_symbol[0] |= bool(re.fullmatch(r"1\s*/\s*\\?[A-Za-z]\S*", bare[0]))
        if not any(is_symbol):
            is_scaled |= bool(re.search(r"(?i)value[^&]{0,40}(10\s*\^|%|000)", row))
            columns = [i for i, x in enumerate(cells) if re.search(_VALUE, x)] or columns
            if not columns and cells[1:] and re.search(_RESULT, " ".join(cells[1:])):
                return
            continue
        numeric = [i for i, x in enumerate(bare) if re.match(r"[-(\[]?[\d.]|\\[dt]?frac", x)]
        chosen = [i for i in columns if i < len(cells)] or numeric
        first = is_symbol.index(True)
        starts = [
            first,
            *(
                i
                for i in range(first + 1, len(cells))
                if is_symbol[i]
                and i not in chosen
                and any(first < j < i for j in chosen)
                and any(j > i for j in chosen)
            ),
        ]
        for start, end in pairwise([*starts, len(cells)]):
            span = range(start if start > first else 0, end)
            prose = [
                _words(cells[i])
                for i in span
                if i != start and i not in numeric and i not in chosen
            ]
            for i in (i for i in chosen if start < i < end):
                value, unit = _without_unit(bare[i])
                units = re.findall(rf"\b{_PERIOD}\b", " ".join(cells[j] for j in span))
                left, right = scan(bare[start], at)[:-1], scan(value, at)[:-1]
                # A word, a footnote's mark, or a scale in the heading.
                if is_scaled or re.search(r"(?<![\\A-Za-z])[A-Za-z]{3}|\d\s*\^\{?[a-z*\\]", value):
                    right = []
                if left:
                    about = ", ".join(filter(None, [*prose[:2], _words(bare[i][len(value) :])]))
                    yield Statement(
                        left, right, True, about, unit or "".join(units[:1]).rstrip("s")
                    )


def _plain(statement: Statement) -> Iterator[Statement]:
    """`(a, b) = (1, 2)` gives two values, and `1/a = 5` gives the value of `a`."""
    left, right = statement.left, statement.right
    if all(x and (x[0].text, x[-1].text) == ("(", ")") for x in (left, right)):
        lefts, rights = _split(left[1:-1], ","), _split(right[1:-1], ",")
        if len(lefts) == len(rights) > 1 and all(map(_is_symbol, lefts)):
            for a, b in zip(lefts, rights, strict=True):
                yield replace(statement, left=a, right=b)
            return
    words = [x.text for x in left]
    for before, after in (("", "^ { - 1 }"), ("1 /", ""), (r"\frac { 1 } {", "}")):
        start, end = len(before.split()), len(left) - len(after.split())
        if words[:start] + words[end:] == f"{before} {after}".split() and _is_symbol(
            left[start:end]
        ):
            *opening, closing, _ = scan("1/()", statement.line)
            right = [*opening, *right, closing]
            statement = replace(statement, left=left[start:end], right=right, about="")
    yield statement


def gather(source: Source) -> list[Statement]:
    text, found = _prepared(source), []

    def line(position: int) -> Line:
        return Line(source, 1 + text.count("\n", 0, position))

    if text.count("$") + text.count("\\begin") + text.count("\\(") + text.count("\\[") > 20_000:
        raise line(0).refusal("There are over 10,000 formulas. Keep only the model.")
    pairs = (r"\begin{", r"\end{"), (r"\(", r"\)"), (r"\[", r"\]")
    if sum(text.count(a) - text.count(b) for a, b in pairs) - text.count(r"\\[") > 50:
        raise line(0).refusal("Over 50 environments or formulas are never closed.")
    for math in _MATH.finditer(text):
        group = str(math.lastgroup)
        statements = list(_statements(math[group], line(math.start(group)), soft=group in "ce"))
        if statements and (
            unit := re.match(rf"[\s~]*(?:per |/)?({_PERIOD})\b", text[math.end() : math.end() + 20])
        ):
            statements[-1].unit = unit[1].rstrip("s")
        if statements and re.match(
            r"[\s~]*(\\%|percent|million|thousand|billion)", text[math.end() : math.end() + 20]
        ):
            statements[-1].right = [*statements[-1].right, Token("sign", "%", line(math.end()))]
        found += statements
    if not _MATH.search(text):
        found += _statements(text, line(0), soft=False)
    for table in _TABLE.finditer(text):
        found += _table(table[2], line(table.start(2)))
    return [x for statement in found for x in _plain(statement)]
