"""Coefficients written down: as floats, as fractions, or as formulas."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from cinchona._model.expression import (
    ONE,
    TIME,
    ZERO,
    Apply,
    Expression,
    Name,
    Number,
    add,
    call,
    multiply,
    names_in,
    negate,
    number,
    substitute,
)
from cinchona._model.text import number_text, to_text
from cinchona._present.blocks import Math
from cinchona._present.math import expression_math, name_math, number_math
from cinchona._series.scheme import Line

if TYPE_CHECKING:
    from cinchona._series.algebra.formulas import Formulas
    from cinchona._series.algebra.symbols import Nested

_DIGITS = 10


def _joined(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _polynomial(coefficients: Sequence[Expression], unit: Expression) -> Expression:
    terms = []
    for k, c in enumerate(coefficients):
        exponent = Number(k * unit.value) if isinstance(unit, Number) else multiply(number(k), unit)
        power = ONE if not k else TIME if exponent == ONE else call("^", TIME, exponent)
        if isinstance(c, Apply) and c.op == "neg":
            terms.append(negate(multiply(c.args[0], power)))
        else:
            terms.append(multiply(c, power))
    return add(*terms)


class Notation:
    """Floats: whole for a program, and rounded for a reader.

    A row holds the coefficients of a polynomial in (t − `origin`)^`power`.
    """

    def __init__(self, power: Expression = ONE) -> None:
        self.power = power

    def _raised(self, t: Math, k: int) -> Math:
        """The factor that goes with coefficient k."""
        assert isinstance(self.power, Number)
        exponent = number_text(k * self.power.value)
        if exponent in ("0", "1"):
            return Math(f"*{t.text}", rf"\,{t.latex}") if k else Math("", "")
        text = f"({exponent})" if "/" in exponent else exponent
        return Math(f"*{t.text}^{text}", rf"\,{t.latex}^{{{exponent}}}")

    def value(self, c: Any) -> float | str:
        return float(c) + 0.0

    def text(self, row: Sequence[Any], origin: float = 0.0) -> str:
        t = f"(t - {origin!r})" if origin else "t"
        powers = (self._raised(Math(t, t), k).text for k in range(len(row)))
        return _joined(f"{float(c)!r}{x}" for c, x in zip(row, powers, strict=True) if float(c))

    def math(self, row: Sequence[Any], origin: float = 0.0) -> Math:
        # Text is joined directly: a multi-step series has many thousands of terms.
        start, texts, latexes = number_math(origin, 12), [], []
        t = Math(f"(t - {start.text})", f"(t - {start.latex})") if origin else Math("t", "t")
        for k, c in enumerate(map(float, row)):
            if c:
                size, power = number_math(c, _DIGITS), self._raised(t, k)
                texts.append(size.text + power.text)
                latexes.append(size.latex + power.latex)
        return Math(_joined(texts), _joined(latexes))

    def where(self) -> list[Line]:
        """The definitions of the abbreviations that `math` has used since the last call."""
        return []


class Fractions(Notation):
    """SymPy's exact numbers."""

    def _full(self, c: Any) -> Expression:
        from cinchona._series.algebra.formulas import written

        return written(c)

    def value(self, c: Any) -> str:
        return to_text(self._full(c))

    def text(self, row: Sequence[Any], origin: float = 0.0) -> str:
        return to_text(_polynomial([self._full(c) for c in row], self.power))

    def math(self, row: Sequence[Any], origin: float = 0.0) -> Math:
        return expression_math(_polynomial([self._full(c) for c in row], self.power))


def indexed(name: str, *index: int) -> Math:
    """`S[2]`, the coefficient of t², or `S[1,2]`, that in term 1."""
    tail = f"[{','.join(map(str, index))}]" if index else ""
    return Math(name + tail, name_math(name).latex + tail)


class Symbols(Fractions):
    """Formulas: written out for a program, and with abbreviations for a reader."""

    def __init__(
        self, m: Nested, formulas: Formulas, taken: Sequence[str], power: Expression
    ) -> None:
        super().__init__(power)
        self._formulas = formulas
        self._symbols = {symbol.name: symbol for symbol in m.formulas}
        spare = (f"w{i}" for i in range(1, len(m.labels) + len(taken) + 1) if f"w{i}" not in taken)
        self._labels = {
            symbol.name: indexed(name or next(spare), *index)
            for symbol, (name, index) in m.labels.items()
        }
        self._latex = {label.text: label.latex for label in self._labels.values()}
        self._wanted: dict[str, None] = {}
        self._defined: set[str] = set()

    def _full(self, c: Any) -> Expression:
        return self._formulas.full(c)

    def _shown(self, c: Any) -> Expression:
        brief = self._formulas.brief(c)
        used = [name for name in names_in(brief) if name in self._labels]
        self._wanted.update(dict.fromkeys(used))
        return substitute(brief, {name: Name(self._labels[name].text) for name in used})

    def math(self, row: Sequence[Any], origin: float = 0.0) -> Math:
        return expression_math(
            _polynomial([self._shown(c) if c else ZERO for c in row], self.power), self._latex
        )

    def define(self, label: Math, c: Any) -> Line:
        self._defined.add(label.text)
        return label, self.math([c])

    def where(self) -> list[Line]:
        lines = {}
        while self._wanted:
            name, _ = self._wanted.popitem()
            if self._labels[name].text not in self._defined:
                lines[int(name[1:])] = self.define(self._labels[name], self._symbols[name])
        return [lines[i] for i in sorted(lines)]

    def forget(self) -> None:
        """Start afresh, for another description."""
        self._defined.clear()
