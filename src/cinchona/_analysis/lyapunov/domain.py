"""What every proof needs first: solutions stay non-negative and bounded, and leave the edges."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from cinchona._analysis.lyapunov.kinetics import Kinetics
from cinchona._analysis.lyapunov.matrices import is_stable, solved
from cinchona._analysis.lyapunov.polynomials import (
    Poly,
    Unproved,
    is_affine,
    replaced,
    single,
    variables,
    without,
)
from cinchona._analysis.structure.graphs import filled
from cinchona._model.text import to_text


def _inflow(kinetics: Kinetics, name: str) -> Poly:
    """The rate of an empty class, as a sum of positive terms."""
    rate = kinetics.rates[name]
    conserved = (total for total in kinetics.totals if total.conserved)
    others = (replaced(rate, x, t.solved_for(x)) for t in conserved for x in t.weights if x != name)
    for forms in ([rate], others):
        for form in forms:
            if all(value > 0 for value in without(form, [name]).values()):
                return without(form, [name])
    what = to_text(kinetics.complements[name]) if name in kinetics.complements else name
    raise Unproved(f"It could not be shown that {what} never turns negative.")


def _stays_positive(kinetics: Kinetics, divisor: Poly) -> bool:
    """It has a constant term, or holds a total with a steady inflow and losses in proportion."""
    if min(divisor.values()) < 0:
        return False
    if () in divisor:
        return True
    members = {x for x in kinetics.names if single(x) in divisor}
    if any(total.conserved and members >= total.weights.keys() for total in kinetics.totals):
        return True
    for group in (members, *filter(members.issuperset, kinetics.populations)):
        rate = kinetics.rate_of(dict.fromkeys(group, Fraction(1)))
        losses = {m for m, value in rate.items() if value < 0}
        if rate.get((), 0) > 0 and losses <= set(map(single, group)):
            return True
    return False


class Domain:
    """Making one proves that no variable turns negative and no divisor tends to 0."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics = kinetics
        for name, divisor in kinetics.below.items():
            if not _stays_positive(kinetics, divisor):
                text = to_text(kinetics.spelled(kinetics.divisors[name]))
                raise Unproved(f"It could not be shown that the divisor {text} stays away from 0.")
        self._feeds = {
            x: [variables(m) - kinetics.divisors.keys() for m in _inflow(kinetics, x)]
            for x in kinetics.names
        }

    def filled_from(self, seeds: Iterable[str]) -> set[str]:
        """The variables that are positive at all later times, if the seeds are at the start."""
        found = filled(self._feeds, seeds)
        for total in self.kinetics.totals:
            found = set.intersection(*(filled(self._feeds, {*found, x}) for x in total.weights))
        return found | self.kinetics.divisors.keys()

    def require_bounded(self, known: Iterable[str] = ()) -> None:
        """A total is bounded if each member is lost in proportion, and bounded classes feed it."""
        kinetics = self.kinetics
        held = {*known, *(x for total in kinetics.totals for x in total.weights)}
        groups = [*kinetics.populations, *([x] for x in kinetics.names)]
        rates = [kinetics.rate_of(dict.fromkeys(group, Fraction(1))) for group in groups]
        count = -1
        while count < len(held):
            count = len(held)
            for group, rate in zip(groups, rates, strict=True):
                feeds = {x for m, value in rate.items() if value > 0 for x, p in m if p > 0}
                if feeds <= held and all(rate.get(single(x), 0) < 0 for x in group):
                    held.update(group)
        if loose := [x for x in kinetics.names if x not in held]:
            raise Unproved(f"It could not be shown that {loose[0]} stays bounded.")


def _linear_part(
    kinetics: Kinetics, names: Sequence[str], zeros: Collection[str]
) -> dict[str, Poly] | None:
    """The rates of `names` at fixed totals, if these follow a stable linear system."""
    rates = {x: without(kinetics.rates[x], zeros) for x in names}
    for total in kinetics.totals:
        if pivot := next((x for x in total.weights if x in rates), None):
            by = without(total.solved_for(pivot), zeros)
            rates = {x: replaced(rate, pivot, by) for x, rate in rates.items() if x != pivot}
    moving = set(names)
    for name, divisor in kinetics.below.items():
        if any(variables(m) & moving for m in without(divisor, zeros)):
            moving.add(name)
    terms = (m for rate in rates.values() for m in rate if variables(m) & moving)
    if not all(len(m) == 1 and m[0][0] in rates and m[0][1] == 1 for m in terms):
        return None
    matrix = [[rate.get(single(y), 0) for y in rates] for rate in rates.values()]
    return rates if is_stable(matrix) else None


def settles(kinetics: Kinetics, names: Sequence[str], zeros: Collection[str]) -> bool:
    """Whether `names` have just one bounded course while all else is at rest, `zeros` at 0."""
    return _linear_part(kinetics, names, zeros) is not None


def disease_free_state(kinetics: Kinetics, infected: Collection[str]) -> dict[str, Fraction]:
    """The state that attracts every solution without infection, exactly."""
    if any(without(kinetics.rates[x], infected) for x in infected):
        raise Unproved("Infection arises even where there is none.")
    rest = [x for x in kinetics.names if x not in infected]
    rates = _linear_part(kinetics, rest, infected)
    if rates is None or not all(map(is_affine, rates.values())):
        raise Unproved(
            "It could not be shown that the population has one stable state without infection: "
            "that is checked only where its equations are then linear."
        )
    equations = [*rates.values(), *(total.gap for total in kinetics.totals)]
    matrix = [[rate.get(single(y), 0) for y in rest] for rate in equations]
    right = [-rate.get((), 0) for rate in equations]
    values = solved(matrix, right) if len(matrix) == len(rest) else None
    if values is None or min(values, default=0) < 0:
        raise Unproved("There is no single state without infection.")
    state = dict(zip(rest, values, strict=True)) | dict.fromkeys(infected, Fraction(0))
    return kinetics.widened(state)
