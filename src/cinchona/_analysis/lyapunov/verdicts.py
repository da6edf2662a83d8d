"""Whether each equilibrium is globally stable: proved, refuted or unknown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import product

from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.lyapunov.cycles import cycle_period
from cinchona._analysis.lyapunov.domain import Domain
from cinchona._analysis.lyapunov.kinetics import Kinetics
from cinchona._analysis.lyapunov.linear import decomposition, prove_linear
from cinchona._analysis.lyapunov.polynomials import Unproved
from cinchona._analysis.lyapunov.proof import GlobalStability, Proof, shown
from cinchona._analysis.lyapunov.quadratic import prove_quadratic
from cinchona._analysis.lyapunov.volterra import prove_volterra
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._analysis.structure.system import AutonomousSystem, system_of
from cinchona._model.calculus import written_size
from cinchona._model.expression import SWITCHING, Apply, names_in, walk
from cinchona._model.model import Model
from cinchona._model.orders import CAPUTO, is_fractional, orders_of, ordinary
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Items, Paragraph
from cinchona._present.math import rounded

MAX_COMPARTMENTS = 60
_MAX_WRITTEN = 20_000
_FRACTIONAL = (
    "The function is convex, so its Caputo derivative is at most the ordinary one (Vargas-De-León "
    "2015). That is at most a negative multiple of the function, which therefore tends to 0. This "
    "takes the place of LaSalle's principle, for starts at which the function is finite."
)


def _witness(place: int, equilibria: Sequence[Equilibrium], has_delays: bool) -> str | None:
    """Why some solution does not tend to an equilibrium."""
    own = equilibria[place]
    if own.stable is False and not own.mixed:
        rate = max((z.real for z in own.eigenvalues), default=0)
        swings = any(z.real == rate and z.imag for z in own.eigenvalues)
        how = "swing away from it in growing cycles" if swings else "move away from it"
        growth = f" (an eigenvalue has the real part {rounded(rate, 4)})" * (rate > 0)
        return f"It is unstable{growth}: solutions that start near it {how}."
    if own.family:
        return "It is one of a family of equilibria: a solution that starts at another stays there."
    others = [(k, other) for k, other in enumerate(equilibria) if k != place]
    for k, other in sorted(others, key=lambda item: not item[1].stable):
        if other.stable and not other.family:
            return f"Equilibrium {k + 1} is stable, and solutions that start near it stay there."
        lacks = any(value > 0 and other.values[x] == 0 for x, value in own.values.items())
        if (other.kind == "endemic" or own.kind != "endemic") and not lacks and not has_delays:
            return f"A solution that starts at equilibrium {k + 1} stays there."
    return None


def _readings(system: AutonomousSystem) -> Iterator[Kinetics]:
    """From the widest region to the narrowest."""
    if len(system.core.names) > MAX_COMPARTMENTS:
        raise Unproved(f"A proof is sought only for up to {MAX_COMPARTMENTS} compartments.")
    rates = [system.rates[x] for x in system.core.names]
    if written_size(*rates) > _MAX_WRITTEN:
        raise Unproved("The equations are too long to seek a proof.")
    for node in walk(*rates):
        is_switch = isinstance(node, Apply) and node.op in SWITCHING and node.op != "if"
        if is_switch and not system.places.keys().isdisjoint(names_in(node)):
            raise Unproved("The rates switch with the state, and the proofs need smooth ones.")
    for complements, at_limits in product((False, True), repeat=2):
        kinetics = Kinetics(system, complements, at_limits)
        if bool(kinetics.complements) == complements and bool(kinetics.limits) == at_limits:
            yield kinetics


def _proofs(
    kinetics: Kinetics, infected: Sequence[str], own: Equilibrium, failures: list[str]
) -> Iterator[Proof]:
    domain = Domain(kinetics)
    guess = {x: Fraction(own.values[x]) for x in kinetics.compartments}
    try:
        yield prove_volterra(domain, infected, guess)
    except Unproved as failure:
        failures.append(str(failure))
    if not infected:
        return
    if own.kind == "endemic":
        proof, state = prove_quadratic(domain, infected)
    else:
        proof, state = prove_linear(domain, infected), dict(decomposition(kinetics, infected).state)
    if all(math.isclose(state[x], guess[x], rel_tol=1e-6) for x in guess):
        yield proof


def _proved(proof: Proof, system: AutonomousSystem, fractional: bool) -> GlobalStability:
    starts = "every positive start" if fractional else proof.starts
    domain = " with the model's conserved totals" * bool(system.core.totals)
    if any(isinstance(x, Apply) and x.op == ">=" for x in proof.region):
        domain += " within the region"
    reason = f"It attracts the solution from {starts}{domain}, as {proof.method} shows."
    steps: list[Block] = []
    if proof.region:
        steps += [Paragraph("The region is:"), Items([shown(x) for x in proof.region])]
    steps += [*proof.steps, *[Paragraph(_FRACTIONAL)] * fractional]
    region = tuple(map(to_text, proof.region))
    return GlobalStability("proved", reason, to_text(proof.function), region, steps)


def _sign_condition(
    model: Model, infected: Sequence[str], own: Equilibrium
) -> tuple[str, list[Block]]:
    """The Castillo-Chavez decomposition, for a disease-free state that is not unstable."""
    if own.kind != "endemic" and own.stable is not False and not model.delays:
        with suppress(Unproved):
            system = system_of(ordinary(model) if model.orders else model)
            *_, kinetics = _readings(system)
            split = decomposition(kinetics, [x for x in infected if x in kinetics.names])
            if infected and all(
                math.isclose(split.state[x], own.values[x], rel_tol=1e-6)
                for x in kinetics.compartments
            ):
                return f" {split.sign_condition()}", list(split.blocks())
    return "", []


def _sought(model: Model, infected: Sequence[str], own: Equilibrium) -> GlobalStability:
    fractional, failures = is_fractional(model), list[str]()
    try:
        if model.delays:
            raise Unproved("With delays a proof needs a Lyapunov functional, and none is sought.")
        if fractional and (model.derivative != CAPUTO or len(set(orders_of(model))) > 1):
            raise Unproved("A proof carries over only to Caputo derivatives of one order.")
        system = system_of(ordinary(model) if model.orders else model)
        for kinetics in _readings(system):
            failures, carried = [], [x for x in infected if x in kinetics.names]
            try:
                for proof in _proofs(kinetics, carried, own, failures):
                    if proof.strict or not fractional:
                        return _proved(proof, system, fractional)
                    failures.append(
                        "The proof at order 1 rests on LaSalle's principle, which does not carry "
                        "over to fractional orders."
                    )
            except Unproved as failure:
                failures.append(str(failure))
    except Unproved as failure:
        failures.append(str(failure))
    return GlobalStability("unknown", " ".join(dict.fromkeys(failures)))


def _verdict(
    model: Model, infected: Sequence[str], equilibria: Sequence[Equilibrium], place: int
) -> GlobalStability:
    if time_warnings(model):
        reason = "The model varies in time or has events, so its rates at t = 0 cannot decide this."
        return GlobalStability("unknown", reason)
    own = equilibria[place]
    witness = _witness(place, equilibria, bool(model.delays))
    found = GlobalStability("refuted", witness) if witness else _sought(model, infected, own)
    is_ordinary = not (model.delays or model.orders)
    if found.status == "unknown" and is_ordinary and (period := cycle_period(model, own)):
        found = GlobalStability(
            "refuted",
            "The solution from the model's own start settles instead on a cycle, found "
            f"numerically, of period {rounded(period, 4)}.",
        )
    sentence, steps = _sign_condition(model, infected, own)
    if found.status != "proved":
        return replace(found, reason=found.reason + sentence, steps=steps[:-1])
    # A proof that did not need the decomposition is followed by it, since papers cite it.
    return (
        replace(found, steps=[*found.steps, *steps])
        if steps and steps[0] not in found.steps
        else found
    )


def global_stability(
    model: Model, infected: Sequence[str], equilibria: Sequence[Equilibrium]
) -> tuple[GlobalStability, ...]:
    """A verdict for each of the equilibria, whose local stability must be that of `model`."""
    found = []
    for place in range(len(equilibria)):
        try:
            found.append(_verdict(model, infected, equilibria, place))
        except (ArithmeticError, ValueError, RecursionError) as error:
            reason = f"The search for a proof broke down ({type(error).__name__})."
            found.append(GlobalStability("unknown", reason))
    return tuple(found)


def global_blocks(
    equilibria: Sequence[Equilibrium], verdicts: Sequence[GlobalStability]
) -> Iterator[Block]:
    if verdicts:
        yield Paragraph(
            "An equilibrium is globally stable if it is locally stable and attracts every "
            "solution; for an endemic state, every solution with infection present. Each proof "
            "names the starts that it covers. A Lyapunov "
            "function is least at the equilibrium, and never rises along a solution. A proof is "
            "checked in exact or interval arithmetic, and its numbers are rounded here."
        )
    for place, (own, found) in enumerate(zip(equilibria, verdicts, strict=True), 1):
        yield Paragraph(f"Equilibrium {place} ({own.kind}): {found.status}. {found.reason}")
        yield from found.steps
