"""Which gains in a model's equations are the losses of which other compartments.

Each term is multiplied out and cut into pieces, each a gain or a loss. A gain that another
compartment loses is a transfer, and what is left enters or leaves the model. Terms are matched by
their names, so two parameters that happen to be equal are never taken for one.

Which reading is right is a guess, since equations do not say. But flows are only ever subtracted
from the equations, so under any guess their signed sum is the equation.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from cinchona._model.evaluate import to_float
from cinchona._model.expander import Expander
from cinchona._model.expression import Expression, Name, names_in, signed_terms
from cinchona._model.model import Model
from cinchona._model.monomials import Monomial, Polynomial, add_to, combine, divides, times

_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Gain:
    """A piece of an equation: `root` alone, or a share of it such as `(1 - p)*root`."""

    target: str
    root: Monomial
    rate: Polynomial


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


class Matcher:
    """Reads the equations of `compartments` as `inflows`, `transfers` and `losses`."""

    def __init__(self, model: Model, compartments: list[str]) -> None:
        self.model, self.compartments = model, compartments
        self.expander = Expander({}, model.named if compartments else {})
        self._states_in: dict[int, set[str]] = {}
        self.uses = {name: {name} for name in model.compartments}
        for name, value in model.named.items():
            self.uses[name] = set().union(*(self.uses.get(n, ()) for n in names_in(value)))
        self.gains: list[_Gain] = []
        self.losses: dict[str, Polynomial] = {name: {} for name in compartments}
        self.inflows: dict[str, Polynomial] = {name: {} for name in compartments}
        self.losers: dict[Monomial, dict[str, None]] = defaultdict(dict)
        # The monomials that are lost, by their varying part, and the share of each that is taken.
        self.alike: dict[Monomial, dict[Monomial, None]] = defaultdict(dict)
        self.taken: dict[tuple[str, Monomial], float] = defaultdict(float)
        # The pieces of terms such as `b*(N - I - R)*I`, with their compartments.
        self.pooled: set[tuple[str, Monomial]] = set()
        self.transfers: dict[tuple[str, str], Polynomial] = {}
        # Each compartment's terms as they were written, without signs, and multiplied out.
        self.terms: dict[str, list[tuple[Expression, Polynomial]]] = defaultdict(list)
        for name in compartments:
            self._enter(name)
        self._match()

    def _match(self) -> None:
        # A counter such as cumulative cases repeats a gain; the real compartment goes first.
        # Of two that no equation uses, it is the one that starts with members.
        used = self._depends(names_in(*self.model.equations.values()))
        rank = {x: (0, 0) if x in used else (1, -v) for x, v in self.model.initial_values.items()}
        self.gains.sort(key=lambda gain: rank[gain.target])
        # Where a virus is lost with the cell that it enters, it is the cell that moves. So a
        # compartment that is recruited goes before one that others produce.
        made = [(g.target, self._states(g.root)) for g in self.gains if g.root not in self.losers]
        recruited = {target for target, makers in made if not makers}
        produced = {target for target, makers in made if makers - {target}}
        for root, names in self.losers.items():
            ordered = sorted(names, key=lambda x: (x not in recruited, x in produced))
            self.losers[root] = dict.fromkeys(ordered)
        for find in (self._equal_loss, self._larger_loss, self._shared_loss, self._larger_loss):
            while self._pair(find):
                pass
        for gain in self.gains:
            add_to(self.inflows[gain.target], gain.rate)
        for target in sorted(self.compartments, key=rank.__getitem__):
            self._open_brackets(target)

    def _open_brackets(self, target: str) -> None:
        """Pair what was taken for part of a bracket, as `S*I` is in `I*(S - 1)`."""
        roots = {gain.root for gain in self.gains if gain.target == target}
        inflows, losses = self.inflows[target], self.losses[target]
        for monomial, value in combine((1, inflows), (-1, losses)).items():
            bracketed = losses.get(monomial, 0) < 0 or (target, monomial) in self.pooled
            factors = (self.expander.factors[place] for place, power in monomial if power > 0)
            for source in (x.name for x in factors if isinstance(x, Name) and value > 0):
                if source == target or source not in self.losses:
                    continue
                in_gain = -self.inflows[source].get(monomial, 0) >= value
                in_loss = self.losses[source].get(monomial, 0) >= value
                if (in_loss and bracketed) or (in_gain and (bracketed or monomial in roots)):
                    rate = {monomial: value}
                    side, sign = (self.losses, -1) if in_loss else (self.inflows, 1)
                    add_to(side[source], rate, sign)
                    add_to(self.transfers.setdefault((source, target), {}), rate)
                    inflows.pop(monomial, None)
                    losses.pop(monomial, None)
                    break

    def _depends(self, names: list[str]) -> set[str]:
        return set().union(*(self.uses.get(name, ()) for name in names))

    def _states(self, monomial: Monomial) -> set[str]:
        """The compartments that a product depends on."""
        for place, _ in monomial:
            if place not in self._states_in:
                self._states_in[place] = self._depends(names_in(self.expander.factors[place]))
        return set().union(*(self._states_in[place] for place, _ in monomial))

    def _enter(self, name: str) -> None:
        gains: list[Polynomial] = []
        losses: list[Polynomial] = []
        for sign, written in signed_terms(self.model.equations[name]):
            expanded = self.expander.polynomial(written)
            self.terms[name].append((written, expanded))
            term = combine((sign, expanded))
            pieces = _pieces(term, lambda monomial: not self._states(monomial))
            if sign > 0 and self._comes_from_outside(name, pieces):
                add_to(self.inflows[name], term)
                if any(next(iter(piece.values())) < 0 for piece in pieces):
                    self.pooled.update((name, next(iter(piece))) for piece in pieces)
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
        [own] = self.expander.polynomial(Name(name))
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
            if monomial not in self.losers:
                self.alike[self._varying_part(monomial)][monomial] = None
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
        for root in self.alike.get(self._varying_part(gain.root), ()):
            extra = times(gain.root, root, -1)
            # To divide by a name, as in `beta*S*I/N`, is to change units.
            rescales = any(p < 0 and isinstance(self.expander.factors[i], Name) for i, p in extra)
            if len(root) < 2 or rescales or not divides(root, gain.root):
                continue
            part = self.expander.factored({extra: gain.rate[gain.root]})
            [share] = self.model.evaluate([part])
            for source, lost in self._candidates(root, gain.target):
                left = to_float(lost) * (1 + _ROUNDING) - self.taken[source, root]
                if 0 <= share <= left and not self._both_lose(root, source, gain.target):
                    self.taken[source, root] += share
                    return source
        return None

    def _both_lose(self, root: Monomial, source: str, target: str) -> bool:
        """Whether the target loses at the same rate per head, as it does by natural death."""
        [old], [new] = (self.expander.polynomial(Name(name)) for name in (source, target))
        return times(times(root, old, -1), new) in self.losses[target]
