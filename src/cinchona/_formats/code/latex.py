"""LaTeX to a draft: the equations, and the values that the text or a table gives their symbols."""

from __future__ import annotations

import re
from collections import defaultdict
from contextlib import suppress

from cinchona._formats.code.descent import Token
from cinchona._formats.code.draft import Draft, Quantity
from cinchona._formats.code.formula import Formula, Symbols
from cinchona._formats.code.statements import Statement, gather
from cinchona._formats.code.syntax import Line, Source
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

_DERIVATIVE = re.compile(
    r"\\frac \{ (?:d|\\partial) (.+?)(?: \( t \))? \} \{ (?:d|\\partial) t \}"
    r"|\\frac \{ d \} \{ d t \} (.+?)(?: \( t \))?|d (.+?)(?: \( t \))? / d t"
    r"|\\dot \{ (.+?) \}((?: [_^] .+?)?)(?: \( t \))?|\\dot (.+?)(?: \( t \))?"
    r"|(.+?) (?:'|\^ '|\^ \{ ' \})((?: _ .+?)?)(?: \( t \))?"
)


def _formula(tokens: list[Token], line: Line, symbols: Symbols) -> Formula:
    return Formula([*tokens, Token("eof", "", tokens[-1].line if tokens else line)], symbols)


def _left_side(statement: Statement, symbols: Symbols) -> tuple[str, str] | None:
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
        self.said: dict[tuple[str, str], list[Statement]] = defaultdict(list)
        self.units: dict[str, Line] = {}
        for statement in gather(source):
            if (key := _left_side(statement, self.symbols)) and key[1] != "function":
                is_zero = [x.text for x in statement.right] == ["0"]
                if not (key[1] == "rate" and is_zero and (statement.soft or key in self.said)):
                    self.said[key].append(statement)
        self.symbols.declared |= {name for name, _ in self.said} | {*self.symbols.functions}
        self.symbols.compartments |= {name for name, role in self.said if role == "rate"}
        for name in self.symbols.compartments:
            self.symbols.functions.pop(name, None)

    def read(self, statement: Statement) -> Expression:
        return _formula(statement.right, statement.line, self.symbols).whole()

    def quantity(self, name: str, statements: list[Statement]) -> Quantity:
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
