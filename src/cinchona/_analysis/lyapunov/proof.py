"""A verdict on global stability, with the steps that a paper would print."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, Literal

from cinchona._analysis.lyapunov.kinetics import Kinetics
from cinchona._analysis.lyapunov.polynomials import Powers
from cinchona._model.expression import (
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    multiply,
    names_in,
    negate,
    number,
    rewrite,
    substitute,
)
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Equations, Math, Paragraph
from cinchona._present.math import expression_math, name_math

# A number in `lyapunov` is as precise as a float can be.
FULL = 17
SHOWN = 6


@dataclass(frozen=True, eq=False)
class Proof:
    """`starts` says which solutions are attracted.

    It is `strict` if the function falls everywhere but at the state, in a region that no solution
    is outside. Only such a proof does without LaSalle's principle.
    """

    function: Expression
    region: tuple[Expression, ...]
    starts: str
    method: str
    strict: bool
    steps: Sequence[Block]


@dataclass(frozen=True, eq=False)
class GlobalStability:
    """`lyapunov` is a function that never rises where the conditions of `region` hold."""

    status: Literal["proved", "refuted", "unknown"]
    reason: str
    lyapunov: str | None = None
    region: tuple[str, ...] = ()
    steps: Sequence[Block] = field(default=(), repr=False)

    def json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("status", "reason", "lyapunov", "region")}


def decimal(value: Fraction, digits: int) -> Number:
    rounding = Context(prec=digits)
    return Number(Fraction(rounding.divide(Decimal(value.numerator), Decimal(value.denominator))))


def star(name: str) -> Name:
    """A variable's value at the equilibrium. No model can have this name."""
    return Name(f"{name}*")


def shown(node: Expression) -> Math:
    """With long numbers rounded, and stars raised. In plain text a star is `_eq`."""
    stars = [x for x in names_in(node) if x.endswith("*")]
    short = rewrite(node, lambda x: decimal(x.value, SHOWN) if isinstance(x, Number) else x)
    latex = {x: f"{{{name_math(x[:-1]).latex}^{{*}}}}" for x in stars}
    plain = substitute(short, {x: Name(f"{x[:-1]}_eq") for x in stars})
    return Math(to_text(plain), expression_math(short, latex).latex)


def lines(pairs: Iterable[tuple[Expression, Expression]]) -> Equations:
    return Equations([(shown(left), shown(right)) for left, right in pairs])


def function_lines(kinetics: Kinetics, function: Expression, change: Expression) -> Equations:
    letter = name_math(kinetics.fresh("V L W"))
    rate = Math(f"{letter.text}'", rf"\frac{{d{letter.latex}}}{{dt}}")
    return Equations([(letter, shown(function)), (rate, shown(change))])


def volterra_term(x: Expression, at_rest: Expression) -> Expression:
    return add(x, negate(at_rest), negate(multiply(at_rest, call("log", divide(x, at_rest)))))


def product(powers: Powers, relative: Iterable[str] = ()) -> Expression:
    """A product of variables, with those of `relative` divided by their equilibrium values."""
    both = [
        *((Name(x), p) for x, p in powers),
        *((star(x), -p) for x, p in powers if x in relative),
    ]

    def side(sign: int) -> Expression:
        kept = ((x, p * sign) for x, p in both if p * sign > 0)
        return multiply(*(x if p == 1 else call("^", x, number(p)) for x, p in kept))

    return divide(side(1), side(-1))


def setting(kinetics: Kinetics) -> Iterator[Block]:
    """The first steps of every proof: the extra variables, and the totals."""
    yield Paragraph(
        "Solutions stay non-negative, since no class has a negative rate when it is empty. "
        "They are bounded too: each class is held down by the function below or by a total that "
        "has a limit, or is part of a sum that loses each member in proportion to its size and "
        "gains only from bounded classes."
    )
    if extra := kinetics.complements | kinetics.divisors:
        yield Paragraph("These are taken as variables of their own, and none is negative:")
        yield lines((Name(name), node) for name, node in extra.items())
    for conserved, words in (
        (True, "These totals are conserved, and the claim is for solutions that have them:"),
        (
            False,
            "Each of these totals N obeys N' = a - b*N, so it tends to a/b from any start. The "
            "proof is made where they have their limits, which is where every solution ends up:",
        ),
    ):
        if totals := [x for x in kinetics.totals if x.conserved == conserved]:
            yield Paragraph(words)
            yield lines((total.sum, Number(total.level)) for total in totals)
