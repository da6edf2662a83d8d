"""All non-negative equilibria of a rational model, with proof that none is missed.

On each face, exact elimination leaves polynomials that every equilibrium there satisfies. Their
roots are enclosed in balls, and a candidate is dropped only if its ball shows it to be wrong.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb_poly, arb, ctx, fmpq_poly

from cinchona._analysis.algebra.elimination import Balances, Chain, Eliminator, Undefined, is_sum
from cinchona._analysis.algebra.ring import OutOfReach, Polynomial, Ring, is_mixed
from cinchona._analysis.equilibria.find import Equilibrium, along_family, find_equilibria
from cinchona._analysis.equilibria.search import faces, is_same
from cinchona._analysis.structure.program import Array
from cinchona._analysis.structure.signs import Sign, Signs
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.expression import initial

MAX_COMPARTMENTS = 24
_BITS = 1500
_NEGLIGIBLE = 2.0**-300


@dataclass(frozen=True)
class ExactEquilibria:
    """The isolated equilibria, and the faces that hold a flat family of them."""

    states: list[Array]
    families: list[tuple[str, ...]]


def _enclosed(polynomial: Polynomial, point: dict[int, Any]) -> Any:
    total = arb(0)
    for powers, coefficient in polynomial.terms():
        term = arb(coefficient)
        for place, value in point.items():
            term *= value ** powers[place]
        total += term
    return total


def _positive_roots(parts: Sequence[Polynomial], point: dict[int, Any]) -> list[Any]:
    if all(part.is_constant() for part in parts):
        exact = fmpq_poly([part.leading_coefficient() for part in parts])
        # The type stub omits the multiplicity that comes with each root.
        counted: list[Any] = exact.complex_roots()
        roots = [root for root, _ in counted]
    else:
        values = [_enclosed(part, point) for part in parts]
        if values[-1].contains(0):
            raise OutOfReach
        try:
            polynomial = acb_poly(values)
            roots = (
                [-polynomial[0] / polynomial[1]]
                if len(values) == 2
                else polynomial.roots(tol=_NEGLIGIBLE**2, maxprec=_BITS)
            )
        except ValueError:
            raise OutOfReach from None
    found = [root.real for root in roots if root.imag.contains(0) and not root.real < 0]
    if any(not root > 0 and not abs(root) < _NEGLIGIBLE for root in found):
        raise OutOfReach
    # A root at 0 lies on a smaller face.
    return [root for root in found if root > 0]


def _points(ring: Ring, chain: Chain) -> list[dict[int, Any]]:
    points: list[dict[int, Any]] = [{}]
    for place, polynomial in chain:
        parts = ring.coefficients(polynomial, place)
        ring.spend(50 * len(points) * (len(polynomial) + len(parts) ** 2))
        points = [{**p, place: root} for p in points for root in _positive_roots(parts, p)]
    return points


def _solve_face(
    system: AutonomousSystem, ring: Ring, face: tuple[str, ...], solved: ExactEquilibria
) -> None:
    core = system.core
    balances = Balances(
        system, ring, face, lambda terms: ring.number(sum((t.value for t in terms), Fraction(0)))
    )
    try:
        rates = [balances.of(system.terms[name]) for name in core.names]
    except Undefined:
        return
    equations = [rate.top for rate in rates]
    # Sums of equations are simpler than their parts, for what moves within a population cancels.
    for group in system.populations:
        members = [rate for name, rate in zip(core.names, rates, strict=True) if name in group]
        if members:
            largest = max(members, key=lambda rate: len(rate.top))
            whole = sum(members, ring.zero).top
            if len(whole) <= 3 * len(largest.top):
                equations[[rate is largest for rate in rates].index(True)] = whole
    for total in core.totals:
        level = sum((w * system.exact[initial(x)] for x, w in total.items()), Fraction(0))
        weights = {name: ring.number(weight) for name, weight in total.items()}
        equations.append(balances.total(weights, ring.number(level)))
    eliminator = Eliminator(ring, {ring.place(name): 0 for name in face}, is_mixed)
    nonzero = [factor for rate in rates for factor, _ in ring.factors(rate.bottom)[1]]
    for chain in eliminator.chains(equations, nonzero):
        if len(chain) < len(face):
            if any(polynomial.total_degree() > 1 for _, polynomial in chain):
                raise OutOfReach
            solved.families.append(face)
            continue
        for point in _points(ring, chain):
            if all(_enclosed(equation, point).contains(0) for equation in equations):
                values = [point.get(ring.place(name), 0) for name in core.names]
                solved.states.append(np.array([float(value) for value in values]))


def all_equilibria(system: AutonomousSystem) -> ExactEquilibria | None:
    """Every non-negative equilibrium of the core, or None if that is out of reach."""
    core, expansion = system.core, system.expansion
    used = {place for x in core.names for term in system.terms[x] for place, _ in term.monomial}
    inner = [expansion.factors[place] for place in used if place >= len(system.names)]
    if len(core.names) > MAX_COMPARTMENTS or not all(map(is_sum, inner)):
        return None
    # A gain forces a compartment to be positive only if nothing can offset it at 0.
    signs, irregular = Signs(expansion), []
    for i, name in enumerate(system.names):
        at_zero = {m: v for m, v in system.net[name].items() if dict(m).get(i, 0) <= 0}
        if signs.of_sum(at_zero) == Sign.UNKNOWN:
            irregular.append(name)
    every_face, is_whole = faces(system, irregular)
    solved = ExactEquilibria([], [])
    try:
        ring = Ring(dict.fromkeys(core.names, 1.0), spare=0)
        with ctx.workprec(_BITS):
            for face in every_face if is_whole else ():
                _solve_face(system, ring, face, solved)
    except OutOfReach:
        return None
    return solved if is_whole else None


def list_equilibria(generation: NextGeneration) -> tuple[list[Equilibrium], bool]:
    """The equilibria, and whether it is proved that no other isolated one exists."""
    system = generation.system
    solved = all_equilibria(system)
    found = find_equilibria(generation, solved.states if solved else ())
    has_reference = bool(generation.infection.infected) and np.isfinite(generation.own.state).all()
    found = [
        along_family(generation, e, bool(has_reference and not i)) for i, e in enumerate(found)
    ]
    if solved is None:
        return found, False
    # The search is a check on the proof: it must have found nothing more.
    explained = (
        e.family or any(is_same(e.state(system.core.names), x) for x in solved.states)
        for e in found
    )
    return found, all(explained) and (not solved.families or any(e.family for e in found))
