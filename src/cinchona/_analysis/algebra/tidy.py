"""Rational functions written as an author would: factored, with repeated sums kept whole."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from cinchona._analysis.algebra.ring import OutOfReach, Polynomial, Ratio, Ring, is_mixed, rational
from cinchona._model.calculus import simplified, written_size
from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Number,
    add,
    divide,
    multiply,
    negate,
    number,
    signed_terms,
)

# The most names and numbers in a formula that is worth printing.
MAX_FORMULA = 400
# A ratio of up to this many terms is also tried with its sums opened.
_SMALL = 16
# Several arrangements of a sum are tried until this many sums have been written.
_CHOOSY = 120


def _flat(*factors: Expression) -> Expression:
    parts = (f.args if isinstance(f, Apply) and f.op == "*" else (f,) for f in factors)
    return multiply(*(part for group in parts for part in group))


def joined(*parts: Expression) -> Expression:
    terms = sorted((term for part in parts for term in signed_terms(part)), key=lambda t: -t[0])
    return add(*(term if sign > 0 else negate(term) for sign, term in terms))


class Writer:
    """Turns the ratios of one ring into expressions."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self._written: dict[str, Expression] = {}

    def grouped(self, ratio: Ratio) -> Ratio:
        """The same, with a symbol for each factor that is a sum, so that it stays whole."""
        if not ratio:
            return ratio
        ring, halves = self.ring, []
        for half in (ratio.top, ratio.bottom):
            constant, factors = self._signed_factors(half)
            result = ring.number(constant)
            for factor, power in factors:
                part = ring.ratio(factor)
                if len(factor) > 1:
                    part = ring.symbol(str(factor), self._sum(factor), ring.value(factor))
                    ring.sums[part.top.degrees().index(1)] = factor
                result *= part**power
            halves.append(result)
        return halves[0] / halves[1]

    def opened(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial with its symbols for sums multiplied out."""
        for place in sorted(self.ring.sums, reverse=True):
            if polynomial.degrees()[place] > 0:
                value = self.ring.ratio(self.ring.sums[place])
                polynomial = self.ring.substituted(polynomial, place, value).top
        return polynomial

    def expression(self, ratio: Ratio) -> Expression:
        forms = [self._quotient(ratio)]
        if ratio and self.ring.sums and len(ratio.top) + len(ratio.bottom) <= _SMALL:
            # Sums may cancel once they are opened.
            with suppress(OutOfReach):
                top, bottom = self.opened(ratio.top), self.opened(ratio.bottom)
                if len(top) + len(bottom) <= 4 * _SMALL:
                    forms.append(self._quotient(self.ring.ratio(top, bottom)))
        best = forms[-1] if written_size(forms[-1]) < 0.8 * written_size(forms[0]) else forms[0]
        if written_size(best) > MAX_FORMULA:
            raise OutOfReach
        return best

    def _signed_factors(
        self, polynomial: Polynomial
    ) -> tuple[Fraction, list[tuple[Polynomial, int]]]:
        """Factors that are positive at the ring's values, single symbols first."""
        found, factors = self.ring.factors(polynomial)
        constant, signed = Fraction(int(found.p), int(found.q)), []
        for factor, power in factors:
            if len(factor) > 1:
                scale = self._natural_scale(factor)
                constant /= Fraction(int(scale.p), int(scale.q)) ** power
                signed.append((factor * scale, power))
        signed.sort(key=lambda item: item[0].degrees(), reverse=True)
        return constant, [item for item in factors if len(item[0]) == 1] + signed

    def _natural_scale(self, factor: Polynomial) -> Polynomial:
        """What turns a factor of whole numbers into `1 - 0.3*p`, rather than `3*p - 10`."""
        coefficients = factor.coeffs()
        rounds = [abs(c) for c in coefficients if re.fullmatch("(1|2|4|5|25)0+", str(abs(c)))]
        negative = self.ring.value(factor) < 0 if is_mixed(factor) else coefficients[0] < 0
        return rational(-1.0 if negative else 1.0) / max(rounds, default=1)

    def _quotient(self, ratio: Ratio) -> Expression:
        if not ratio:
            return ZERO
        (above, tops), (below, bottoms) = map(self._signed_factors, (ratio.top, ratio.bottom))
        size = abs(above / below)
        if above / below < 0:
            # Rather b - a than -(a - b).
            for i, (factor, power) in enumerate(tops):
                if power % 2 and is_mixed(factor):
                    tops[i], above = (-factor, power), -above
                    break
        whole = (size.numerator == 1 and size.denominator < 10) or 10**12 % size.denominator != 0
        divisor = Fraction(size.denominator if whole else 1)
        numbers = (size * divisor, divisor)
        top, bottom = (
            _flat(number(n), *(simplified("^", [self._sum(f), number(p)]) for f, p in factors))
            for n, factors in zip(numbers, (tops, bottoms), strict=True)
        )
        return divide(top, bottom) if above / below > 0 else negate(divide(top, bottom))

    def _product(self, polynomial: Polynomial) -> Expression:
        return self._quotient(self.ring.ratio(polynomial))

    def _sum(self, factor: Polynomial) -> Expression:
        """An irreducible factor, in the shortest of the arrangements that are tried."""
        if len(factor) == 1:
            return self.ring.symbols[factor.degrees().index(1)]
        key = str(factor)
        if key not in self._written:
            if len(factor) > MAX_FORMULA:
                raise OutOfReach
            forms = [joined(self.ring.spellings[key])] if key in self.ring.spellings else []
            if len(factor) <= 2 or factor.total_degree() == 1:
                plain = self.opened(factor)
                forms += [self._product(plain)] if plain != factor and len(plain) <= _SMALL else []
            self.ring.spend(4000)
            for a, b in self._splits(factor):
                forms.append(joined(self._product(a), self._product(b)))
            self._written[key] = min(forms, key=written_size) if len(forms) > 1 else forms[0]
        return self._written[key]

    def _splits(self, factor: Polynomial) -> Iterator[tuple[Polynomial, Polynomial]]:
        """Ways to part a sum in two, of which each may factor."""
        used = [place for place, degree in enumerate(factor.degrees()) if degree > 0]
        rests = sorted((factor.subs({place: 0}) for place in used), key=len)
        yield factor - rests[0], rests[0]
        if len(factor) > 2 and len(self._written) < _CHOOSY:
            gains = self.ring.context.from_dict({m: c for m, c in factor.terms() if c > 0})
            if 0 < len(gains) < len(factor):
                yield gains, factor - gains
            for rest in rests[1:3] if len(factor) <= _SMALL else ():
                if len(rest) < len(factor) - 1:
                    yield factor - rest, rest


def root(value: Expression, degree: int) -> Expression:
    if degree == 1 or value in (ZERO, ONE):
        return value
    if degree == 2:
        return Apply("sqrt", (value,))
    return Apply("^", (value, Number(Fraction(1, degree))))


def tidied(node: Expression, values: dict[str, float]) -> Expression:
    """The shorter of an expression and its factored form. `values` holds its names."""
    try:
        ring = Ring(values, spare=8)
        return min(Writer(ring).expression(ring.read([node])[0]), node, key=written_size)
    except OutOfReach:
        return node
