"""LaTeX to a draft: the equations, and the values that the text or a table gives their symbols."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from cinchona._formats.code.descent import Token
from cinchona._formats.code.draft import Draft, Quantity
from cinchona._formats.code.formula import Formula, Symbols, scan
from cinchona._formats.code.syntax import MAX_CHARACTERS, Line, Source
from cinchona._model.errors import ModelError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    ZERO,
    CircularError,
    Expression,
    Name,
    names_in,
    needed,
    substitute,
)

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
_PERIOD = r"(?:day|week|month|year|yr|hour)s?"
_UNIT = re.compile(
    rf"(?:\\[,; ]|[\s~/(]|per)*(?:\\(?:text\w*|mathrm|mbox) *\{{[^{{}}]*\}}|\b{_PERIOD}\b)"
    r"(?:\s*\^\{-1\})?\)?\s*$"
)
_PROSE = re.compile(r"\\(?:text|mbox)\s*\{\s*(?:and|where|with|,)[\s,]*\}")
_DERIVATIVE = re.compile(
    r"\\frac \{ (?:d|\\partial) (.+?)(?: \( t \))? \} \{ (?:d|\\partial) t \}"
    r"|\\frac \{ d \} \{ d t \} (.+?)(?: \( t \))?|d (.+?)(?: \( t \))? / d t"
    r"|\\dot \{ (.+?) \}((?: [_^] .+?)?)(?: \( t \))?|\\dot (.+?)(?: \( t \))?"
    r"|(.+?) (?:'|\^ '|\^ \{ ' \})((?: _ .+?)?)(?: \( t \))?"
)


@dataclass
class _Statement:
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


def _statements(math: str, line: Line, *, soft: bool) -> Iterator[_Statement]:
    math = re.sub(r"=[\s&]*(\\left\s*\\\{\s*)?\\begin", lambda x: rf"= \cases {x[0][1:]}", math)
    math, unit = _without_unit(_PROSE.sub(",", _LAYOUT.sub(_blanked, math)))
    math = re.sub(r"(?<=[\d}])\s*\\q?quad(?=[^=\n&+-]{1,30}=)", ",", math)
    rows: list[list[Token]] = []
    for text in math.split("\\\\"):
        row = scan(text, line)[:-1]
        line = Line(line.source, line.number + text.count("\n"))
        is_new = any(x.text == "=" for x in row) and row[0].text != "="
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
            for i, left in enumerate(lefts):
                is_defined = (
                    i + 1 < len(lefts)
                    and sum(x.kind == "name" for x in lefts[i + 1]) > 1
                    and any(x.text in "+-/" or x.text == r"\frac" for x in lefts[i + 1])
                )
                if left and right:
                    yield _Statement(
                        left, lefts[i + 1] if is_defined and not soft else right, soft, unit=unit
                    )


def _words(cell: str) -> str:
    return " ".join(re.sub(r"\\(cite|ref)\w*\{[^}]*\}|\\(text\w+|emph)|[${}\\]", "", cell).split())


def _table(body: str, line: Line) -> Iterator[_Statement]:
    """Rows that give a symbol a value. A heading says which column, if several hold numbers."""
    columns: list[int] = []
    is_scaled = False
    body = re.sub(rf"^(\s*(\[\w\]|{_GROUP}))+", _blanked, body)
    for row in _LAYOUT.sub(_blanked, body).split("\\\\"):
        at = Line(line.source, line.number + row.count("\n", 0, len(row) - len(row.lstrip())))
        line = Line(line.source, line.number + row.count("\n"))
        cells = [x.strip() for x in re.split(r"(?<!\\)&", row)]
        bare = [re.sub(r"\$|\\[()]", " ", x).strip() for x in cells]
        is_symbol = [
            bool(re.fullmatch(r"\$[^$=]+\$|\\\([^=]+\\\)|[A-Za-z]", x))
            and not re.match(r"[-\d.(\[]|\\d?frac", y)
            for x, y in zip(cells, bare, strict=True)
        ]
        if not any(is_symbol):
            is_scaled |= bool(re.search(r"(?i)value[^&]{0,40}(10\s*\^|%|000)", row))
            columns = [
                i for i, x in enumerate(cells) if re.search("(?i)value|baseline|estimate", x)
            ] or columns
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
                    yield _Statement(
                        left, right, True, about, unit or "".join(units[:1]).rstrip("s")
                    )


def _gather(source: Source) -> list[_Statement]:
    text, found = _prepared(source), []

    def line(position: int) -> Line:
        return Line(source, 1 + text.count("\n", 0, position))

    if text.count("$") + text.count("\\begin") + text.count("\\(") + text.count("\\[") > 20_000:
        raise line(0).refusal("There are over 10,000 formulas. Keep only the model.")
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
    return found


def _formula(tokens: list[Token], line: Line, symbols: Symbols) -> Formula:
    return Formula([*tokens, Token("eof", "", tokens[-1].line if tokens else line)], symbols)


def _left_side(statement: _Statement, symbols: Symbols) -> tuple[str, str] | None:
    """The symbol, and what is said of it: "rate", "start", "value" or "function"."""
    tokens, role = statement.left, "value"
    spelled = " ".join(x.text for x in tokens[:60])
    if found := _DERIVATIVE.fullmatch(spelled):
        spans = [found.span(i) for i in range(1, 9) if found[i]]
        starts = [len(" ".join(x.text for x in tokens[:i])) + (i > 0) for i in range(len(tokens))]
        tokens = [
            x for x, i in zip(tokens, starts, strict=True) if any(a <= i < b for a, b in spans)
        ]
        role = "rate"
    elif not statement.soft and re.search(
        r"\\d?dot |\\frac \{ (d|\\partial) |\bD [_^].*[_^(]|' '", spelled
    ):
        raise statement.line.refusal(
            "This left side is not read. Write `\\frac{dS}{dt}`: only first derivatives in t are."
        )
    with suppress(ModelError):
        reader = _formula(tokens, statement.line, symbols)
        name = reader.long_symbol(declaring=True)
        args = reader.bracketed() if reader.at("(") else []
        if reader.peek().kind == "eof" and name != "t":
            if args == [Name("t")]:
                symbols.timed.add(name)
            elif args == [ZERO]:
                role = "start"
            elif args and all(isinstance(x, Name) for x in args):
                end = Token("eof", "", statement.line)
                symbols.functions[name] = [names_in(x)[0] for x in args], [*statement.right, end]
                role = "function"
            elif args:
                return None
            return name, role
    if role == "rate":
        raise statement.line.refusal("This is not the derivative of one symbol.")
    return None


def _is_range(tokens: list[Token]) -> bool:
    """`0.1-0.5`, `0.3 (0.1-0.5)` and `0.3 [12]` are seldom arithmetic."""
    kinds = "".join("0" if x.kind == "number" else x.text[:1] for x in tokens)
    has_names = any(x.kind == "name" for x in tokens)
    return not has_names and bool(re.search(r"[0}][-(\[]", kinds))


class _Paper:
    def __init__(self, source: Source) -> None:
        self.draft, self.symbols = Draft(source), Symbols()
        self.said: dict[tuple[str, str], list[_Statement]] = defaultdict(list)
        self.units: dict[str, Line] = {}
        for statement in _gather(source):
            if (key := _left_side(statement, self.symbols)) and key[1] != "function":
                is_zero = [x.text for x in statement.right] == ["0"]
                if not (key[1] == "rate" and is_zero and (statement.soft or key in self.said)):
                    self.said[key].append(statement)
        self.symbols.declared |= {name for name, _ in self.said} | {*self.symbols.functions}
        self.symbols.compartments |= {name for name, role in self.said if role == "rate"}
        for name in self.symbols.compartments:
            self.symbols.functions.pop(name, None)

    def read(self, statement: _Statement) -> Expression:
        return _formula(statement.right, statement.line, self.symbols).whole()

    def quantity(self, name: str, statements: list[_Statement]) -> Quantity:
        """With no value, or with two, the symbol is left to fill in."""
        formulas: dict[object, Expression | None] = {}
        for statement in statements:
            self.units |= {statement.unit: statement.line} if statement.unit else {}
            try:
                formula = self.read(statement)
                if _is_range(statement.right):
                    raise statement.line.refusal("This may be a range. Give one number.")
                formulas.setdefault(
                    formula if names_in(formula) else evaluate(formula, {}), formula
                )
            except ModelError:
                if not statement.soft:
                    raise
                formulas[statement.line] = None
        lines, about = (
            [x.line for x in statements],
            next((x.about for x in statements if x.about), ""),
        )
        found = next(iter(formulas.values())) if len(formulas) == 1 else None
        if statements and found is None:
            where = " and ".join(dict.fromkeys(str(x.number) for x in lines))
            why = "several values are given" if len(formulas) > 1 else "no single number is given"
            about = "; ".join(filter(None, [about, f"{why}, on line {where}"]))
        elif not statements and name in self.symbols.timed:
            about = "a function of time"
        return Quantity(name, found, lines, about=about)

    def equations(self) -> dict[str, Expression]:
        rates = {}
        for (name, role), statements in self.said.items():
            if role != "rate":
                continue
            sums = [
                x for x in self.said.get((name, "value"), []) if any(y.text == "+" for y in x.right)
            ]
            with suppress(ModelError):
                if sums and {*names_in(self.read(sums[0]))} <= self.symbols.compartments - {name}:
                    self.draft.warn(
                        statements[0].line,
                        f"`{name}` is a sum of compartments, so its own equation is left out.",
                    )
                    continue
            rates[name] = self.read(statements[0])
            for other in statements[1:]:
                if self.read(other) != rates[name]:
                    raise other.line.refusal(
                        f"`{name}` has another equation on line {statements[0].line.number}. "
                        "Keep only one system."
                    )
        if not rates:
            raise Line(self.draft.source, 1).refusal(
                "No differential equation was found. Write each as `\\frac{dS}{dt} = ...`, "
                "`\\dot{S} = ...` or `S' = ...`."
            )
        return rates

    def drafted(self) -> Draft:
        rates, said, draft = self.equations(), self.said, self.draft
        found = {name: Quantity(name, None, []) for name in rates}
        wanted = [*names_in(*rates.values()), *(f"{name}(0)" for name in rates)]
        for name in wanted:
            if name not in found and name != "t":
                is_start = name.endswith("(0)")
                statements = said.get((name[:-3], "start") if is_start else (name, "value"), [])
                if is_start and not statements:
                    base = name[:-3]
                    spellings = [f"{base}0" if "_" in base else f"{base}_0"]
                    if near := [
                        x for x in spellings if (x, "value") in said and x not in (*wanted, "R_0")
                    ]:
                        statements = said[near[0], "value"]
                        draft.warn(statements[0].line, f"`{near[0]}` is taken to be `{name}`.")
                found[name] = self.quantity(name, statements)
                wanted += names_in(formula) if (formula := found[name].formula) else []
        try:
            needed({x: y.formula for x, y in found.items() if y.formula}, map(Name, found))
        except CircularError as error:
            raise (
                found[error.cycle[0]].lines[0].refusal(f"`{error.cycle[0]}` is defined by itself.")
            ) from None
        order = sorted(found, key=lambda x: found[x].lines[0].number if found[x].lines else 10**9)
        keys: dict[str, Expression] = {name: draft.add(found[name]) for name in order}
        for name, quantity in found.items():
            quantity.formula = quantity.formula and substitute(quantity.formula, keys)
            quantity.named = not name.endswith("(0)")
        for name, rate in rates.items():
            key, line = names_in(keys[name])[0], said[name, "rate"][0]
            lines = [
                Line(draft.source, i)
                for i in range(line.line.number, line.right[-1].line.number + 1)
            ]
            draft.rates[key] = draft.add(Quantity("", substitute(rate, keys), lines, named=False))
            draft.initials[key] = keys[f"{name}(0)"]
        if len(self.units) > 1:
            units = " and ".join(f"{unit}s" for unit in self.units)
            draft.warn(
                [*self.units.values()][-1],
                f"Values are given in {units}. None is rescaled: put them in one unit.",
            )
        return draft


def read_latex(source: Source) -> Draft:
    return _Paper(source).drafted()
