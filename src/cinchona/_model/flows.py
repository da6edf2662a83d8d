"""Who moves where. Written flows are taken as written, and only equations are matched."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

from cinchona._model.expander import Expander
from cinchona._model.expression import Expression, add, names_in, signed_terms
from cinchona._model.matcher import Matcher
from cinchona._model.model import Flow, Model
from cinchona._model.monomials import Polynomial, combine


def flows_of(model: Model) -> tuple[Flow, ...]:
    """The flows that were written, then those recovered. Their signed sums are the equations."""
    if "flows" not in model.memo:
        written, matcher = _reading(model)
        model.memo["flows"] = (*written, *_recovered(matcher))
    return model.memo["flows"]


def transfers_of(model: Model) -> list[tuple[str, str]]:
    """The source and target of each flow between compartments, without the cost of its rate."""
    written, matcher = _reading(model)
    ends = dict.fromkeys([*((flow.source, flow.target) for flow in written), *matcher.transfers])
    return [(source, target) for source, target in ends if source and target and source != target]


def handovers_of(model: Model) -> list[tuple[str, str]]:
    """The ends of `I ->: g*I` and `-> R: g*I`: two written flows with one rate, name for name.

    They stay two flows, but tell where those in R came from. Equal numbers say less than equal
    names, so they do not count where the second compartment drives others, as shed bacteria do.
    """
    written = _reading(model)[0]
    if not any(flow.source is None and names_in(flow.rate) for flow in written):
        return []
    expand = Expander({}, model.named).polynomial
    lost = {frozenset(expand(f.rate).items()): f.source for f in written if f.target is None}
    drivers = {x for f in written if f.source for x in names_in(f.rate) if x != f.source}
    found = []
    for flow in written:
        if flow.source is None and flow.target:
            source = lost.get(frozenset(expand(flow.rate).items()))
            is_numeric = names_in(flow.rate) == [source]
            if source and source != flow.target and not (is_numeric and flow.target in drivers):
                found.append((source, flow.target))
    return found


def _reading(model: Model) -> tuple[list[Flow], Matcher]:
    if "reading" not in model.memo:
        uses = Counter(end for flow in model.flows for end in (flow.source, flow.target))
        # A lone inflow that subtracts, `-> I: b*S*I - g*I`, is an equation as some SBML gives it.
        written = [
            f
            for f in model.flows
            if f.source or uses[f.target] > 1 or all(s > 0 for s, _ in signed_terms(f.rate))
        ]
        flowing = {end for flow in written for end in (flow.source, flow.target)}
        rest = [name for name in model.compartments if name not in flowing]
        model.memo["reading"] = written, Matcher(model, rest)
    return model.memo["reading"]


def _recovered(matcher: Matcher) -> Iterator[Flow]:
    by_name = matcher.expander.keeping_names()
    leaving: dict[str, list[tuple[str, str | None, Polynomial]]] = defaultdict(list)
    for (source, target), rate in matcher.transfers.items():
        leaving[source].append((source, target, rate))
    for x in matcher.compartments:
        for start, end, rate in (
            (None, x, matcher.inflows[x]),
            *leaving[x],
            (x, None, matcher.losses[x]),
        ):
            if rate:
                yield Flow(start, end, _rate(matcher, by_name, rate, start, end))


def _rate(
    matcher: Matcher, by_name: Expander, rate: Polynomial, source: str | None, target: str | None
) -> Expression:
    """A rate in the user's own terms and names, as far as they fit."""
    expander = matcher.expander
    terms = [term for end in (target, source) if end for term in matcher.terms[end]]
    for written, expanded in terms:
        if expanded == rate:
            return written
    rest, whole, parts = dict(rate), [], []
    for written, expanded in terms:
        if source is None and _take(rest, expanded):
            whole.append(written)
            continue
        for monomial, value in by_name.polynomial(written).items():
            part = {monomial: value}
            if _take(rest, expander.polynomial(expander.factored(part))):
                parts.append((1, part))
    factors = (expander.factors[place] for monomial in rate for place, _ in monomial)
    states = matcher.model.equations.keys() & {*names_in(*factors), source}
    return add(*whole, expander.factored(combine(*parts, (1, rest)), states))


def _take(rest: Polynomial, part: Polynomial) -> bool:
    """Remove `part` from `rest` if it is there whole."""
    if not part or any(rest.get(monomial) != value for monomial, value in part.items()):
        return False
    for monomial in part:
        del rest[monomial]
    return True
