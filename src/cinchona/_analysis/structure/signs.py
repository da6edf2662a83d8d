"""What can be proved about signs, when no compartment is negative."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from enum import IntEnum
from fractions import Fraction

from cinchona._analysis.structure.terms import Expansion
from cinchona._model.expression import COMPARISONS, LOGIC, Apply, Expression, Name
from cinchona._model.monomials import Monomial, merged


class Sign(IntEnum):
    UNKNOWN = 0
    NOT_NEGATIVE = 1
    POSITIVE = 2


class Signs:
    """Signs where the `positive` compartments are."""

    def __init__(self, expansion: Expansion, positive: Collection[str] = ()) -> None:
        self._expansion, self._positive = expansion, set(positive)
        self._known: dict[int, Sign] = {}

    def of_monomial(self, monomial: Monomial) -> Sign:
        signs = [Sign.POSITIVE]
        for place, power in monomial:
            sign = self._of_factor(self._expansion.factors[place])
            sign = max(sign, Sign.NOT_NEGATIVE) if power % 2 == 0 else sign
            # Where the model is defined, a denominator is not 0.
            signs.append(Sign.POSITIVE if power < 0 and sign else sign)
        return min(signs)

    def of_sum(self, terms: Mapping[Monomial, Fraction], sign: int = 1) -> Sign:
        """The sign of `sign` times a sum of terms."""
        if any(sign * value < 0 for value in terms.values()):
            return Sign.UNKNOWN
        signs = [Sign.NOT_NEGATIVE, *map(self.of_monomial, terms)]
        return max(signs) if all(signs) else Sign.UNKNOWN

    def _of(self, node: Expression) -> Sign:
        return self.of_sum(self._expansion.polynomial(node))

    def _of_factor(self, node: Expression) -> Sign:
        if isinstance(node, Name):
            return Sign.POSITIVE if node.name in self._positive else Sign.NOT_NEGATIVE
        if id(node) not in self._known:
            self._known[id(node)] = self._of_call(node) if isinstance(node, Apply) else Sign.UNKNOWN
        return self._known[id(node)]

    def _of_call(self, node: Apply) -> Sign:
        match node.op:
            case "exp" | "cosh":
                return Sign.POSITIVE
            case "sqrt" | "abs":
                return max(self._of(node.args[0]), Sign.NOT_NEGATIVE)
            case "^" | "tanh" | "sinh" | "atan" | "ceil":
                return self._of(node.args[0])
            case "*" | "min":
                return min(map(self._of, node.args))
            case "max":
                return max(map(self._of, node.args))
            case "if":
                return min(map(self._of, node.args[1:]))
            case "+":
                return self._of_opened(node)
            case "log" | "log10":
                terms = self._expansion.polynomial(node.args[0])
                return self.of_sum(
                    {m: v for m, v in {**terms, (): terms.get((), Fraction(0)) - 1}.items() if v}
                )
        return Sign.NOT_NEGATIVE if node.op in (*COMPARISONS, *LOGIC) else Sign.UNKNOWN

    def _of_opened(self, node: Apply) -> Sign:
        terms = merged(term for arg in node.args for term in self._expansion(arg))
        lost = [(m, v) for m, v in terms.items() if v < 0]
        if len(lost) == 1 and len(lost[0][0]) == 1 and terms.get((), 0) >= -lost[0][1]:
            # 1 - exp(-x) has the sign of x.
            ((place, power),) = lost[0][0]
            factor = self._expansion.factors[place]
            if isinstance(factor, Apply) and factor.op == "exp" and power > 0 and len(terms) == 2:
                return self.of_sum(self._expansion.polynomial(factor.args[0]), -1)
        if len(terms) == 2 and terms.get((), 0) < 0:
            # So has exp(x) - 1.
            ((monomial, value),) = ((m, v) for m, v in terms.items() if m)
            factor = self._expansion.factors[monomial[0][0]]
            is_exp = isinstance(factor, Apply) and factor.op == "exp" and len(monomial) == 1
            if isinstance(factor, Apply) and is_exp and monomial[0][1] > 0 and value >= -terms[()]:
                return self._of(factor.args[0])
        return self.of_sum(terms)
