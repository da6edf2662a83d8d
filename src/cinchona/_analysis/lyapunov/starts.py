"""Which solutions a function with logarithms speaks for: those that leave the edges at once."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from cinchona._analysis.lyapunov.domain import Domain
from cinchona._analysis.lyapunov.linear import can_invade, decomposition
from cinchona._analysis.lyapunov.polynomials import Unproved
from cinchona._present.blocks import Block, Paragraph

_MAX_NAMED = 8


def _seeds(domain: Domain, wanted: set[str]) -> list[str]:
    """Variables that together fill all the wanted ones, with none to spare."""
    seeds = [x for x in domain.kinetics.names if x in wanted]
    for name in seeds[::-1]:
        if wanted <= domain.filled_from(fewer := [x for x in seeds if x != name]):
            seeds = fewer
    return seeds


def attracted(
    domain: Domain, logged: Collection[str], infected: Sequence[str]
) -> tuple[str, list[Block]]:
    """The starts from which the `logged` variables turn positive, and the steps that show it."""
    kinetics, wanted = domain.kinetics, set(logged)
    finite = "Each class under a logarithm is positive at all later times from {}."
    if wanted <= domain.filled_from(()):
        return "every start", [Paragraph(finite.format("every start"))]
    carriers = [x for x in infected if wanted <= domain.filled_from([x])]
    if (
        wanted.isdisjoint(infected)
        or not carriers
        or any(x in wanted and x not in carriers for x in infected)
    ):
        if kinetics.limits:
            raise Unproved("From some starts, a class that the function needs may stay empty.")
        starts = f"every start with {' and '.join(_seeds(domain, wanted))} above 0"
        return starts, [Paragraph(finite.format(starts))]
    starts = "every start with infection present"
    if len(carriers) < len(infected) or len(carriers) <= _MAX_NAMED:
        starts += f" (in {' or '.join(carriers)})"
    steps: list[Block] = [Paragraph(finite.format(starts))]
    if kinetics.limits:
        # The limit set is chain transitive, so it is this state or lies where there is no disease.
        if not can_invade(decomposition(kinetics, carriers)):
            raise Unproved("It could not be shown that infection persists while the totals settle.")
        steps.append(
            Paragraph(
                "A solution whose totals only tend to their limits must tend to this state or to "
                "the disease-free one (Thieme 1992). It cannot be the second, since a weighted "
                "sum of the infected classes grows near there."
            )
        )
    return starts, steps
