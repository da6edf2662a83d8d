"""The positive terms of a system, with the compartments that drive them and that lose them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.expression import (
    names_in,
)
from cinchona._model.monomials import Monomial, Term, times


@dataclass(frozen=True)
class Gain:
    """A positive term of `target`, which is other than 0 when all of `needs` are."""

    target: str
    monomial: Monomial
    needs: frozenset[str]
    live: bool
    # Those of `needs` that lose by it, and whether they plainly lose what the target gains.
    donors: frozenset[str]
    matched: bool
    # For `(1 - x - y)*z`: x and y, which use up a pool that has no compartment of its own.
    depleting: frozenset[str]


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


def gains_of(system: AutonomousSystem) -> list[Gain]:
    losses, found = shares(system.terms, -1), []
    moves = set(system.transfers)
    # For each compartment, the factors by which it is multiplied in its own losses.
    crowding = {
        name: {
            factor
            for term in system.terms[name]
            if term.sign < 0 and (own := dict(term.monomial).get(place, 0)) > 0
            for factor, _ in term.monomial
            if factor != place or own > 1
        }
        for place, name in enumerate(system.names)
    }
    for monomial, takers in shares(system.terms, 1).items():
        losers, taken = losses.get(monomial, {}), sum(gain.amount for gain in takers.values())
        for target, gain in takers.items():
            may_deplete = any(factor in crowding[target] for factor, _ in monomial)
            depleting = _depleting(system, target, monomial, gain) if may_deplete else frozenset()
            for needs in system.expansion.needs(monomial):
                pooled = depleting and len(needs) == 1
                donors = frozenset(x for x in needs if x in losers and x != target and not pooled)
                matched = any(
                    gain.parameters & losers[x].parameters
                    or (taken >= losers[x].amount and (x, target) in moves)
                    for x in donors
                )
                live = bool(gain.amount)
                found.append(Gain(target, monomial, needs, live, donors, matched, depleting))
    return _without_absorbed(system, found)


def _without_absorbed(system: AutonomousSystem, gains: list[Gain]) -> list[Gain]:
    """A parasite that enters a cell is lost with it, yet is the cause of the gain and no donor.

    It is told from an enzyme, or a mate, by coming back in greater number.
    """
    cells = system.closure(()) | {g.target for g in gains if g.needs == {g.target}}
    shared = {x for g in gains if g.donors & cells for x in g.donors - cells}
    absorbed = {name for name in shared if multiplies(system, [name], system.names)}
    return [replace(g, donors=g.donors - absorbed) if g.donors & cells else g for g in gains]


def multiplies(system: AutonomousSystem, group: Collection[str], present: Collection[str]) -> bool:
    """Whether a term gives `group` more than it takes from all who are `present`: births."""
    net = system.net_among(present)
    return any(
        value > 0 and value + sum(min(row.get(monomial, 0), 0) for row in net.values()) > 0
        for name in group
        for monomial, value in net[name].items()
    )


def _depleting(
    system: AutonomousSystem, target: str, monomial: Monomial, gain: Share
) -> frozenset[str]:
    count = len(system.names)
    carriers = {factor for factor, power in monomial if factor < count and power > 0}
    inverse = tuple((factor, -power) for factor, power in monomial)
    found = set()
    for term in system.terms[target]:
        if term.sign < 0 and any(factor in carriers for factor, _ in term.monomial):
            extra = [item for item in times(term.monomial, inverse) if item[1] > 0]
            if len(extra) == 1 and extra[0][0] < count and extra[0][1] == 1:
                loss = Share(-term.value, frozenset(names_in(term.coefficient)))
                if loss.is_related(gain) or not gain.parameters:
                    found.add(system.names[extra[0][0]])
    return frozenset(found if target in found else ())


def leading(gains: Sequence[Gain]) -> list[Gain]:
    """Without the gains that need more than a like contact does.

    In `c*N*S*I`, with N a sum, the term in R·S·I does not show that R infects.
    """
    contacts: dict[str, set[frozenset[str]]] = {}
    for gain in gains:
        if gain.depleting or frozenset() < gain.donors < gain.needs:
            contacts.setdefault(gain.target, set()).add(gain.needs)
    return [g for g in gains if not any(needs < g.needs for needs in contacts.get(g.target, ()))]


def order_in(system: AutonomousSystem, monomial: Monomial, infected: Collection[str]) -> int:
    """The total power of the infected compartments in a product."""
    return sum(p for i, p in monomial if i < len(system.names) and system.names[i] in infected)


def causes_of(gain: Gain, healthy: Collection[str]) -> frozenset[str]:
    """The compartments that a gain is put down to."""
    causes = gain.needs.difference(healthy)
    return causes - gain.donors or causes
