"""An infected compartment's equation, parted into new infections and the rest."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.threshold.gains import Gains
from cinchona._model.expression import Apply, Expression, Name, add, negate, signed_terms, subtract
from cinchona._model.monomials import Monomial, Term


def written_terms(system: AutonomousSystem, root: Expression) -> Iterator[tuple[int, Expression]]:
    """The terms of an equation as the user wrote them, looking into names that are sums."""
    stack = signed_terms(root)[::-1]
    opened: set[str] = set()
    while stack:
        sign, node = stack.pop()
        value = system.model.named.get(node.name) if isinstance(node, Name) else None
        if isinstance(node, Name) and isinstance(value, Apply) and node.name not in opened:
            opened.add(node.name)
            if value.op in ("+", "neg"):
                stack.extend((sign * s, part) for s, part in reversed(signed_terms(value)))
                continue
        yield sign, node


def split(
    gains: Gains, name: str, contacts: Collection[Monomial], infected: Collection[str]
) -> tuple[Expression, Expression]:
    """One equation's new infections and its other terms, in the user's words where they part."""
    system = gains.system
    new: list[Expression] = []
    other: list[Expression] = []

    def is_new(term: Term, sign: int, bases: Sequence[Term]) -> bool:
        if term.sign * sign > 0:
            return term.monomial in contacts
        # The -v*I of (1 - v)*I belongs with the contact that it lessens.
        return any(gains.lessens(term, base.monomial, gains.parameters(base)) for base in bases)

    for sign, piece in written_terms(system, system.model.equations[name]):
        terms = system.expansion(system.inline(piece))
        bases = [term for term in terms if term.sign * sign > 0 and term.monomial in contacts]
        if not bases:
            other.append(negate(piece) if sign > 0 else piece)
            continue
        verdicts = [is_new(t, sign, bases) for t in terms if gains.order(t.monomial, infected) < 2]
        if all(verdicts):
            new.append(piece if sign > 0 else negate(piece))
            continue
        for term in terms:
            part, verdict = system.expansion.expression(term), is_new(term, sign, bases)
            adds = term.written * sign > 0
            (new if verdict else other).append(part if adds == verdict else negate(part))
    return add(*new), add(*other)


def stated_split(system: AutonomousSystem, name: str) -> tuple[Expression, Expression]:
    new = system.model.new_infections[name]
    rest = list(written_terms(system, system.model.equations[name]))
    for piece in written_terms(system, new):
        if piece not in rest:
            return new, subtract(new, system.model.equations[name])
        rest.remove(piece)
    return new, add(*(negate(part) if sign > 0 else part for sign, part in rest))
