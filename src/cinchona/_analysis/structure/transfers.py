"""Who moves where: a loss from one compartment that is a gain to another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from cinchona._analysis.structure.terms import Expansion
from cinchona._model.expression import names_in
from cinchona._model.monomials import Monomial, Term


@dataclass(frozen=True)
class Transfer:
    source: str
    target: str
    monomial: Monomial


@dataclass(frozen=True)
class Share:
    """One compartment's gains, or its losses, in one monomial."""

    amount: Fraction
    parameters: frozenset[str]

    def is_related(self, other: Share) -> bool:
        """Whether the two are written with a parameter in common, or both with plain numbers."""
        return self.parameters == other.parameters or bool(self.parameters & other.parameters)


def shares(terms: Mapping[str, Sequence[Term]], sign: int) -> dict[Monomial, dict[str, Share]]:
    """The gains (sign 1) or losses (sign -1) in each monomial, by compartment."""
    found: dict[Monomial, dict[str, list[Term]]] = {}
    for name, row in terms.items():
        for term in row:
            if term.sign == sign:
                found.setdefault(term.monomial, {}).setdefault(name, []).append(term)
    return {
        monomial: {
            name: Share(
                abs(sum((term.value for term in row), Fraction(0))),
                frozenset(names_in(*(term.coefficient for term in row))),
            )
            for name, row in rows.items()
        }
        for monomial, rows in found.items()
    }


def find_transfers(
    expansion: Expansion, terms: Mapping[str, Sequence[Term]], sinks: Mapping[str, Fraction]
) -> list[Transfer]:
    """Match gains to losses. No loss is spent twice, so a running count of cases gets none.

    `sinks` has their initial values, which decide between two that collect the same.
    """
    gains, transfers = shares(terms, 1), []
    for monomial, losers in shares(terms, -1).items():
        needed = frozenset().union(*expansion.needs(monomial))
        for source, loss in losers.items():
            if needed and source not in needed:
                continue
            takers = {x: gain for x, gain in gains.get(monomial, {}).items() if x != source}
            balanced = sum(gain.amount for gain in takers.values()) == loss.amount
            left = loss.amount
            for target in sorted(
                takers, key=lambda x: (x in sinks, -takers[x].amount, -sinks.get(x, 0))
            ):
                gain = takers[target]
                if gain.amount <= left and (balanced or gain.is_related(loss)):
                    left -= gain.amount
                    transfers.append(Transfer(source, target, monomial))
    return transfers
