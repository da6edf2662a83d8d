"""The flows of a model, recovered from its equations where they were not written.

Each term is multiplied out and cut into pieces, each a gain or a loss. A gain that another
compartment loses is a transfer, and what is left enters or leaves the model. Which reading is
right is a guess, since equations do not say. But flows are only ever subtracted from the
equations, so under any guess their signed sum is the equation.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from cinchona._model.expression import Expression, Name, add, names_in, signed_terms
from cinchona._model.model import Flow, Model
from cinchona._model.monomials import (
    Expander,
    Monomial,
    Polynomial,
    add_to,
    combine,
    divides,
    times,
)


@dataclass(frozen=True)
class _Gain:
    """A piece of an equation: `root` alone, or a share of it such as `(1 - p)*root`."""

    target: str
    root: Monomial
    rate: Polynomial


def flows_of(model: Model) -> tuple[Flow, ...]:
    """The flows that were written, then those recovered. Their signed sums are the equations."""
    if "flows" not in model.memo:
        written = {end for flow in model.flows for end in (flow.source, flow.target)}
        rest = [name for name in model.compartments if name not in written]
        model.memo["flows"] = (*model.flows, *_Ledger(model, rest).flows())
    return model.memo["flows"]


def _pieces(term: Polynomial, constant: Callable[[Monomial], bool]) -> list[Polynomial]:
    """Cut a term so that a share such as `gamma - p*gamma` stays whole, with its root first."""
    if len({value > 0 for value in term.values()}) == 1:
        return [{monomial: value} for monomial, value in term.items()]
    pieces: list[Polynomial] = []
    for monomial in sorted(term, key=lambda m: sum(abs(power) for _, power in m)):
        value = term[monomial]
        for piece in pieces:
            # `mu*(1 - S)` is births and deaths, not a share of the births.
            same_kind = constant(next(iter(piece))) == constant(monomial)
            if same_kind and any(c * value < 0 and divides(m, monomial) for m, c in piece.items()):
                piece[monomial] = value
                break
        else:
            pieces.append({monomial: value})
    return pieces


class _Ledger:
    """What each compartment gains and loses, and has not yet been paired."""

    def __init__(self, model: Model, compartments: list[str]) -> None:
        self.model = model
        self.compartments = compartments
        self.expander = Expander(model.named if compartments else {})
        self.uses = {name: {name} for name in model.compartments}
        for name, value in model.named.items():
            self.uses[name] = set().union(*(self.uses.get(n, ()) for n in names_in(value)))
        self.gains: list[_Gain] = []
        self.losses: dict[str, Polynomial] = {name: {} for name in compartments}
        self.inflows: dict[str, Polynomial] = {name: {} for name in compartments}
        self.losers: dict[Monomial, dict[str, None]] = defaultdict(dict)
        self.transfers: dict[tuple[str, str], Polynomial] = {}
        # Each compartment's terms as they were written, without signs, and multiplied out.
        self.terms: dict[str, list[tuple[Expression, Polynomial]]] = defaultdict(list)
        for name in compartments:
            self._enter(name)

    def flows(self) -> Iterator[Flow]:
        # A counter such as cumulative cases repeats a gain; the real compartment goes first.
        used = self._depends(names_in(*self.model.equations.values()))
        self.gains.sort(key=lambda gain: gain.target not in used)
        for find in (self._equal_loss, self._larger_loss, self._shared_loss, self._larger_loss):
            while self._pair(find):
                pass
        for gain in self.gains:
            add_to(self.inflows[gain.target], gain.rate)
        leaving: dict[str, list[tuple[str | None, Polynomial]]] = defaultdict(list)
        for (source, target), rate in self.transfers.items():
            leaving[source].append((target, rate))
        for name in self.compartments:
            if self.inflows[name]:
                yield Flow(None, name, self._spell(self.inflows[name], None, name))
            for end, rate in (*leaving[name], (None, self.losses[name])):
                if rate:
                    yield Flow(name, end, self._spell(rate, name, end))

    def _depends(self, names: list[str]) -> set[str]:
        return set().union(*(self.uses.get(name, ()) for name in names))

    def _states(self, monomial: Monomial) -> set[str]:
        return self._depends(self.expander.names([monomial]))

    def _enter(self, name: str) -> None:
        gains: list[Polynomial] = []
        losses: list[Polynomial] = []
        for sign, written in signed_terms(self.model.equations[name]):
            expanded = self.expander.expand(written)
            self.terms[name].append((written, expanded))
            term = combine((sign, expanded))
            pieces = _pieces(term, lambda monomial: not self._states(monomial))
            if sign > 0 and self._comes_from_outside(name, pieces):
                add_to(self.inflows[name], term)
                continue
            for piece in pieces:
                (gains if next(iter(piece.values())) > 0 else losses).append(piece)
        own = [loss for loss in losses if not self._corrects(name, loss, gains)]
        self._lose(name, combine(*((-1, loss) for loss in own)))
        self.gains.extend(_Gain(name, next(iter(gain)), gain) for gain in gains)

    def _comes_from_outside(self, name: str, pieces: list[Polynomial]) -> bool:
        """Whether a term is births, `mu*N`, or draws on an unwritten class, `b*(N - I - R)*I`."""
        roots = [next(iter(piece.items())) for piece in pieces]
        gained = [self._varying_part(monomial) for monomial, value in roots if value > 0]
        lost = [self._varying_part(monomial) for monomial, value in roots if value < 0]
        [own] = self.expander.expand(Name(name))
        if not lost:
            return len(gained) > 1 and own in gained and all(len(part) == 1 for part in gained)
        if len(gained) != 1 or (not gained[0] and len(lost) == 1):
            return False
        # What is subtracted inside the brackets: single compartments, this one among them.
        subtracted = [times(part, gained[0], -1) for part in lost]
        return own in subtracted and all(len(part) == 1 for part in subtracted)

    def _varying_part(self, monomial: Monomial) -> Monomial:
        return tuple(factor for factor in monomial if self._states((factor,)))

    def _corrects(self, name: str, loss: Polynomial, gains: list[Polynomial]) -> bool:
        """Join a loss that does not depend on its compartment with the gain that it lessens."""
        root = next(iter(loss))
        if name in self._states(root):
            return False
        for gain in gains:
            if divides(next(iter(gain)), root):
                add_to(gain, loss)
                return True
        return False

    def _lose(self, name: str, rate: Polynomial) -> None:
        add_to(self.losses[name], rate)
        for monomial in rate:
            self.losers[monomial][name] = None

    def _pair(self, find: Callable[[_Gain], str | None]) -> bool:
        """Give each gain the source that `find` names. Return whether any had one."""
        waiting, self.gains = self.gains, []
        for gain in waiting:
            source = find(gain)
            if source is None:
                self.gains.append(gain)
                continue
            self._lose(source, combine((-1, gain.rate)))
            add_to(self.transfers.setdefault((source, gain.target), {}), gain.rate)
        return len(self.gains) < len(waiting)

    def _candidates(self, root: Monomial, target: str) -> Iterator[tuple[str, Fraction]]:
        """The other compartments that still lose a multiple of `root`, and that multiple."""
        for source in self.losers.get(root, ()):
            if source != target and self.losses[source].get(root, 0) > 0:
                yield source, self.losses[source][root]

    def _equal_loss(self, gain: _Gain) -> str | None:
        found = self._candidates(gain.root, gain.target)
        return next((source for source, lost in found if lost == gain.rate[gain.root]), None)

    def _larger_loss(self, gain: _Gain) -> str | None:
        found = self._candidates(gain.root, gain.target)
        return next((source for source, lost in found if lost >= gain.rate[gain.root]), None)

    def _shared_loss(self, gain: _Gain) -> str | None:
        """The source of `p*gamma*I` where only `gamma*I` is lost, if p is a proportion."""
        for atom, power in gain.root:
            factor = self.expander.atoms[atom]
            share = self.model.parameters.get(factor.name, -1) if isinstance(factor, Name) else -1
            root = times(gain.root, ((atom, 1),), -1)
            if power < 1 or len(root) < 2 or not 0 <= share <= 1:
                continue
            for source, lost in self._candidates(root, gain.target):
                if lost >= gain.rate[gain.root] and not self._both_lose(root, source, gain.target):
                    return source
        return None

    def _both_lose(self, root: Monomial, source: str, target: str) -> bool:
        """Whether the target loses at the same rate per head, as it does by natural death."""
        [old], [new] = (self.expander.expand(Name(name)) for name in (source, target))
        return times(times(root, old, -1), new) in self.losses[target]

    def _spell(self, rate: Polynomial, source: str | None, target: str | None) -> Expression:
        """A rate in the user's own terms and names, as far as they fit."""
        terms = [term for end in (target, source) if end for term in self.terms[end]]
        for written, expanded in terms:
            if expanded == rate:
                return written
        rest, whole, parts = dict(rate), [], []
        for written, expanded in terms:
            if source is None and _take(rest, expanded):
                whole.append(written)
                continue
            for monomial, value in self.expander.expand(written, keep_names=True).items():
                part = {monomial: value}
                if _take(rest, self.expander.expand(self.expander.spell(part))):
                    parts.append((1, part))
        last = [*self.expander.names(rate), *([source] if source else [])]
        states = [name for name in last if name in self.model.equations]
        return add(*whole, self.expander.spell(combine(*parts, (1, rest)), states))


def _take(rest: Polynomial, part: Polynomial) -> bool:
    """Remove `part` from `rest` if it is there whole."""
    if not part or any(rest.get(monomial) != value for monomial, value in part.items()):
        return False
    for monomial in part:
        del rest[monomial]
    return True
