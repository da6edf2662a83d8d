"""Who moves where. Written flows are taken as written, and equations are matched term by term.

Each term is multiplied out and cut into pieces, each a gain or a loss. A gain that another
compartment loses is a transfer, and what is left enters or leaves the model. Terms are matched by
their names, so two parameters that happen to be equal are never taken for one.

Which reading is right is a guess, since equations do not say. But flows are only ever subtracted
from the equations, so under any guess their signed sum is the equation.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from cinchona._model.evaluate import to_float
from cinchona._model.expander import Expander
from cinchona._model.expression import Expression, Name, add, names_in, signed_terms
from cinchona._model.model import Flow, Model
from cinchona._model.monomials import Monomial, Polynomial, add_to, combine, divides, times

_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Gain:
    """A piece of an equation: `root` alone, or a share of it such as `(1 - p)*root`."""

    target: str
    root: Monomial
    rate: Polynomial


def flows_of(model: Model) -> tuple[Flow, ...]:
    """The flows that were written, then those recovered. Their signed sums are the equations."""
    if "flows" not in model.memo:
        model.memo["flows"] = tuple(_Matcher(model).flows())
    return model.memo["flows"]


def transfers_of(model: Model) -> list[tuple[str, str]]:
    """The source and target of each flow between compartments, without the cost of its rate."""
    matcher = _Matcher(model)
    ends = dict.fromkeys([*((f.source, f.target) for f in matcher.written), *matcher.transfers])
    return [(source, target) for source, target in ends if source and target and source != target]


def _written(model: Model) -> list[Flow]:
    """The model's own flows, less any that is a whole equation, as `-> I: beta*S*I - gamma*I` is.

    SBML files often give equations in that form.
    """
    uses = Counter(end for flow in model.flows for end in (flow.source, flow.target))
    return [
        flow
        for flow in model.flows
        if flow.source or uses[flow.target] > 1 or all(s > 0 for s, _ in signed_terms(flow.rate))
    ]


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


class _Matcher:
    """Pairs the gains and losses of the compartments that have an equation."""

    def __init__(self, model: Model) -> None:
        self.written = _written(model)
        flowing = {end for flow in self.written for end in (flow.source, flow.target)}
        compartments = [name for name in model.compartments if name not in flowing]
        self.model, self.compartments = model, compartments
        self.expander = Expander({}, model.named if compartments else {})
        self.by_name = self.expander.keeping_names()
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
        starts = self.model.initial_values
        self.gains.sort(key=lambda g: (0, 0) if g.target in used else (1, -starts[g.target]))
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

    def flows(self) -> Iterator[Flow]:
        yield from self.written
        leaving: dict[str, list[tuple[str | None, Polynomial]]] = defaultdict(list)
        for (source, target), rate in self.transfers.items():
            leaving[source].append((target, rate))
        for name in self.compartments:
            if self.inflows[name]:
                yield Flow(None, name, self._rate(self.inflows[name], None, name))
            for end, rate in (*leaving[name], (None, self.losses[name])):
                if rate:
                    yield Flow(name, end, self._rate(rate, name, end))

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

    def _rate(self, rate: Polynomial, source: str | None, target: str | None) -> Expression:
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
            for monomial, value in self.by_name.polynomial(written).items():
                part = {monomial: value}
                if _take(rest, self.expander.polynomial(self.expander.factored(part))):
                    parts.append((1, part))
        factors = (self.expander.factors[place] for monomial in rate for place, _ in monomial)
        states = self.model.equations.keys() & {*names_in(*factors), source}
        return add(*whole, self.expander.factored(combine(*parts, (1, rest)), states))


def _take(rest: Polynomial, part: Polynomial) -> bool:
    """Remove `part` from `rest` if it is there whole."""
    if not part or any(rest.get(monomial) != value for monomial, value in part.items()):
        return False
    for monomial in part:
        del rest[monomial]
    return True
