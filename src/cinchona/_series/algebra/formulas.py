"""Exact values as expressions that a reader can follow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from operator import is_not
from typing import Any

import sympy

from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    fold,
    multiply,
    names_in,
    negate,
    number,
    operands,
    rebuild,
    rewrite,
    substitute,
)
from cinchona._model.symbolic import from_sympy
from cinchona._model.text import to_text
from cinchona._series.algebra.symbols import Nested

# Factoring takes time that is exponential in these, and so is tried only on small formulas.
_MOST_FACTORED_SYMBOLS = 6
_HIGHEST_FACTORED_POWER = 12
_MOST_FACTORINGS = 40
# A coefficient longer than this many names and numbers is shown in terms of earlier ones.
_LONGEST_SHOWN = 30


def leaves(expression: Expression) -> int:
    """How many names and numbers it takes to write."""
    return fold(expression, lambda node, sizes: sum(sizes) if isinstance(node, Apply) else 1)


def _whole(n: int) -> Expression:
    """A whole number in all its digits, even where an exponent would be shorter."""
    return Name(f"{Decimal(n):f}") if "e" in to_text(number(n)) else number(n)


def written(x: Any, order: Iterable[str] = (), last: Iterable[str] = ()) -> Expression:
    """As `from_sympy`, but with 3/5 for 0.6, and with `Gamma` for the gamma function."""

    def as_ratio(node: Expression) -> Expression:
        if isinstance(node, Number):
            return divide(_whole(node.value.numerator), _whole(node.value.denominator))
        return node

    gammas = {g: sympy.Symbol(f"~{g}") for g in x.atoms(sympy.gamma)}
    calls = {name.name: call("Gamma", written(g.args[0])) for g, name in gammas.items()}
    plain = rewrite(from_sympy(x.xreplace(gammas), order, last), as_ratio)
    return substitute(plain, calls) if calls else plain


def _inlined(root: Expression, formulas: Mapping[str, Expression]) -> Expression:
    """Substitute, without leaving a sum inside a sum, or a product or sign inside a product."""

    def visit(node: Expression, args: list[Expression]) -> Expression:
        if not isinstance(node, Apply):
            return formulas.get(node.name, node) if isinstance(node, Name) else node
        if node.op == "+":
            return add(*operands("+", *args))
        if node.op == "neg":
            return negate(args[0])
        if node.op not in ("*", "/"):
            return rebuild(node, args)
        sizes = [x.args[0] if isinstance(x, Apply) and x.op == "neg" else x for x in args]
        size = multiply(*operands("*", *sizes)) if node.op == "*" else divide(*sizes)
        return negate(size) if sum(map(is_not, sizes, args)) % 2 else size

    return fold(root, visit)


def _split(factor: Any) -> tuple[Any, int]:
    whole = factor.is_Pow and factor.exp.is_Integer
    return (factor.base, int(factor.exp)) if whole else (factor, 1)


def _powers(term: Any) -> dict[tuple[Any, int], int]:
    """The whole power of each factor, by the factor and the side of the fraction bar."""
    factors = map(_split, sympy.Mul.make_args(term.as_coeff_Mul()[1]))
    return {(base, 1 if n > 0 else -1): abs(n) for base, n in factors if base != 1}


def _without(term: Any, base: Any, power: int) -> Any:
    # Dividing would not do: SymPy does not cancel every factor against its reciprocal.
    factors = map(_split, sympy.Mul.make_args(term))
    return sympy.Mul(*(x ** (n - power * (x == base)) for x, n in factors))


def _gathered(terms: Sequence[Any]) -> Any:
    """A sum with the commonest factor taken out of its terms, again and again."""
    groups, rest = [], list(terms)
    while len(rest) > 1:
        powers = [_powers(term) for term in rest]
        commonest = Counter(key for own in powers for key in own).most_common(1)
        if not commonest or commonest[0][1] < 2:
            break
        base, side = key = commonest[0][0]
        power = side * min(own[key] for own in powers if key in own)
        pairs = list(zip(rest, powers, strict=True))
        inner = sympy.Add(*(_without(term, base, power) for term, own in pairs if key in own))
        content, inner = inner.primitive()
        groups.append(sympy.Mul(content, base**power, _gathered(sympy.Add.make_args(inner))))
        rest = [term for term, own in pairs if key not in own]
    return sympy.Add(*groups, *rest)


def _over_one_bar(x: Any, gather: bool = False) -> Any:
    """`a/2 + b/2` as `(a + b)/2`, which SymPy would multiply out if it were allowed to."""
    content, rest = x.primitive() if x.is_Add else (1, x)
    rest = _gathered(sympy.Add.make_args(rest)) if gather else rest
    if content == 1 or not rest.is_Add:
        return content * rest
    return sympy.Mul(content, rest, evaluate=False)


def _can_factor(x: Any) -> bool:
    powers = [p.exp for p in x.atoms(sympy.Pow)]
    return (
        x.is_Add
        and len(x.free_symbols) <= _MOST_FACTORED_SYMBOLS
        and not x.atoms(sympy.Function)
        and all(p.is_Integer and abs(p) <= _HIGHEST_FACTORED_POWER for p in powers)
        and len({p.base for p in x.atoms(sympy.Pow) if p.base.is_Add}) <= 1
    )


class Formulas:
    """The values of a `Nested` arithmetic, each in its shortest known form.

    `orders` lists, for each compartment and named expression, the names as its author wrote them.
    """

    def __init__(
        self, m: Nested, orders: Mapping[str, Sequence[str]], varying: Iterable[str]
    ) -> None:
        self._m, self._orders = m, orders
        self._aliases = {name: [f"{name}(0)"] for name in varying}
        for symbol, (name, _) in m.labels.items():
            self._aliases.setdefault(name, []).append(symbol.name)
        self._last = [x for name in varying for x in self._aliases[name]]
        self._ranked: dict[str, list[str]] = {}
        self._factorings = _MOST_FACTORINGS
        # What an author would name: the model's own expressions, as they stand at t = 0.
        self._opening = {x.name for x, (name, index) in m.labels.items() if name and not any(index)}
        self._full: dict[str, Expression] = {}
        self._forms: dict[Any, list[Expression]] = {}
        for symbol in m.formulas:
            self._forms[symbol] = self._candidates(symbol)
            forms = (_inlined(form, self._full) for form in self._forms[symbol])
            self._full[symbol.name] = min(forms, key=leaves)

    def _written(self, x: Any, owner: str) -> Expression:
        if owner not in self._ranked:
            names = dict.fromkeys([*self._orders.get(owner, ()), *self._orders[""]])
            self._ranked[owner] = [
                y for name in names for y in (name, *self._aliases.get(name, ()))
            ]
        return written(x, self._ranked[owner], self._last)

    def _candidates(self, symbol: Any) -> list[Expression]:
        """Factored and gathered, where these are short; and last, as the recurrence gave it."""
        expanded, forms = self._m.expanded[symbol], [_over_one_bar(self._m.formulas[symbol])]
        if expanded is not None:
            forms.insert(0, _over_one_bar(expanded, gather=True))
            if self._factorings and _can_factor(expanded):
                self._factorings -= 1
                factored = sympy.factor(expanded)
                above = sympy.Mul.make_args(sympy.numer(factored))
                # Real factors tell the reader more than a few letters saved.
                splits = sum(factor.as_base_exp()[0].is_Add for factor in above) > 1
                forms[:splits] = [factored]
        return [self._written(form, self._m.labels[symbol][0]) for form in forms]

    def full(self, x: Any) -> Expression:
        """In parameters and initial values alone."""
        return self._full[x.name] if x in self._forms else _inlined(written(x), self._full)

    def brief(self, x: Any) -> Expression:
        """For a reader. It may use other kept values, whose names start with `#`."""
        if x not in self._forms:
            return self.full(x)
        direct = [
            form
            for form in self._forms[x]
            if self._opening.issuperset(name for name in names_in(form) if name in self._full)
        ]
        best = min([self.full(x), *reversed(direct)], key=leaves)
        return best if leaves(best) <= _LONGEST_SHOWN else self._forms[x][-1]
