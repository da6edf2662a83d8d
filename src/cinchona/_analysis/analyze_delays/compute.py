"""R0 and the equilibria are those of the model at rest. All that rests on motion is found anew."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cinchona._analysis.analyze_delays.result import DelayAnalysis, Linearised
from cinchona._analysis.delays.lagged import Lagged
from cinchona._analysis.delays.memory import Memory
from cinchona._analysis.delays.rest import at_rest, left_only_by_delay
from cinchona._analysis.delays.roots import rightmost, verdict
from cinchona._analysis.describe.notation import listed
from cinchona._analysis.describe.result import Analysis
from cinchona._analysis.describe.summary import cautions
from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.extinction.branching import Extinction
from cinchona._analysis.region.bounds import Bound
from cinchona._analysis.region.positivity import Positivity, invariant_region, positivity
from cinchona._analysis.reproduction.basic import Reproduction
from cinchona._analysis.structure.program import Array, Field
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._model.caution import Caution, Kind
from cinchona._model.model import Model

_SHOWN = 8
# What holds at rest holds with the delays too. A finding that is not listed here is left out.
_KEPT = ("infected", "sensitivity", "thresholds", "workings", "left_out")


class DelayedEquilibrium(Equilibrium):
    """`eigenvalues` are the rightmost roots of the characteristic equation."""

    @property
    def routh_hurwitz(self) -> None:
        return None


def _judged(memory: Memory, rested: Equilibrium) -> tuple[Equilibrium, Linearised] | None:
    lagged, core, inputs = memory.lagged, memory.system.core, memory.system.constants
    x: Array | None = rested.state(lagged.names)
    if x is not None and memory.matters and memory.is_known and not rested.family:
        x = memory.picked(x, inputs)
    if x is None:
        return None
    matrices, lengths = lagged.matrices(x, inputs, core.columns), lagged.lengths(inputs)
    roots = rightmost(matrices, lengths, _SHOWN + len(core.totals) + rested.family)
    stable, values = verdict(roots, len(core.totals), rested.family)
    count = max(_SHOWN, int((values.real >= 0).sum()))
    # A pair is not split.
    shown = values[: count + int(values[:count].imag.sum() > 0)]
    state = dict(zip(lagged.names, map(float, x), strict=True))
    found = DelayedEquilibrium(
        rested.kind, state, stable, tuple(map(complex, shown)), rested.family, rested.mixed
    )
    return found, Linearised(matrices, lengths, roots.complete)


def _growth(lagged: Lagged, r0: Reproduction, names: Sequence[str]) -> float | None:
    """The rightmost root for some compartments alone, at the disease-free state."""
    if r0.disease_free is None or not names:
        return None
    x = np.array([r0.disease_free[name] for name in lagged.names])
    inputs, among = lagged.system.constants, [lagged.names.index(name) for name in names]
    roots = rightmost(lagged.matrices(x, inputs, among), lagged.lengths(inputs), 2)
    if not len(roots.values):
        return None
    rate = float(roots.values[0].real)
    return rate if abs(rate) > 1e-7 * roots.fastest_rate else 0.0


def _reproduction(lagged: Lagged, rested: Analysis, growth: float | None) -> Reproduction:
    """R0 at rest, unless the characteristic equation says that it is no threshold."""
    r0 = replace(rested.r0, growth=growth)
    if r0.population_growth is not None:
        return Reproduction(reason="The population grows without limit, and the model has delays.")
    if r0.value is None:
        if timed := left_only_by_delay(lagged.model):
            reason = (
                f"{r0.reason} All who enter {listed(timed)} leave after a fixed time. If they are "
                "infectious, give them a death rate, however small, and its survival factor."
            )
            return replace(r0, reason=reason)
        return r0
    if growth and abs(r0.value - 1) > 1e-6 and (growth > 0) != (r0.value > 1):
        reason = (
            f"The next-generation matrix gives {r0.value:.6g}, but with the delays a few cases "
            f"{'grow' if growth > 0 else 'die out'} (at the rate {growth:.3g}), so that number is "
            "no threshold. This happens when a loss from an infected class is delayed."
        )
        return Reproduction(reason=reason, disease_free=r0.disease_free, growth=growth)
    healthy = [name for name in lagged.system.core.names if name not in rested.infected]
    if (_growth(lagged, r0, healthy) or 0) > 0:
        detail = "With the delays, the population does not settle at the disease-free state."
        failed = (
            replace(x, status="fails", detail=detail) if x.name == "A5" else x
            for x in r0.conditions
        )
        r0 = replace(r0, conditions=tuple(failed))
    return r0


def _positivity(lagged: Lagged) -> dict[str, Positivity]:
    """Proved if it holds for every past that is not negative. Some past will break most others."""
    found = positivity(invariant_region(system_of(lagged.with_free_past())))
    return {
        x: found[x] if found[x].status == "proved" else Positivity("not decided")
        for x in lagged.names
    }


def _conserved(memory: Memory, bounds: Sequence[Bound]) -> tuple[Bound, ...]:
    totals, names = [bound for bound in bounds if bound.conserved], memory.lagged.names
    weights = Field([x.total for x in totals], names).jacobian(
        np.ones(len(names)), memory.system.constants
    )
    return tuple(x for x, lost in zip(totals, memory.remembering(weights), strict=True) if not lost)


def _cautions(memory: Memory, found: DelayAnalysis, rested: Analysis) -> Iterator[Caution]:
    generation = next_generation_of(memory.system)
    at_rest_only = set(cautions(generation, rested, []))
    yield from (warning for warning in rested.warnings if warning not in at_rest_only)
    yield from cautions(generation, found, [])
    if not all(
        x.complete or e.stable is False
        for x, e in zip(found.linearised, found.equilibria, strict=True)
    ):
        text = (
            "The characteristic equation has too many roots to search, so stability is left open."
        )
        yield Caution(Kind.INCOMPLETE, text)
    if memory.matters:
        shown = "Those shown are the ones that this history picks."
        if any(e.family for e in found.equilibria):
            shown = "The course of the outbreak decides too, so only one member is shown."
        if not memory.is_known:
            shown = "Which ones this history picks could not be worked out: others are shown."
        yield Caution(
            Kind.AMBIGUOUS,
            "The equilibria form a family, and the history picks from it: a total is conserved "
            f"only together with those who are still on their way through a delay. {shown}",
        )
        yield from _picked_cautions(found)


def _picked_cautions(found: DelayAnalysis) -> Iterator[Caution]:
    if negative := [x for e in found.equilibria for x, value in e.values.items() if value < 0]:
        text = (
            f"{listed(dict.fromkeys(negative))} would settle below 0: the history sends more out "
            "than the initial value holds. Write the history, as in `I(t < 0) = 0`."
        )
        yield Caution(Kind.NEGATIVE, text)
    free = [e for e in found.equilibria if e.kind == "disease-free"]
    if found.r0.value is not None and found.r0.disease_free and free:
        used, picked = (list(x.values()) for x in (found.r0.disease_free, free[0].values))
        if not np.allclose(used, picked, 1e-9, 0, equal_nan=True):
            text = "R0 is for the initial totals, without those whom the history has yet to bring."
            yield Caution(Kind.ASSUMPTION, text)


@np.errstate(all="ignore")
def analyze_delays(model: Model, analyze: Callable[[Model], Analysis]) -> DelayAnalysis:
    system_of(at_rest(model)).require_dense("The analysis of a model with delays")
    rested = analyze(at_rest(model))
    lagged = Lagged(model, system_of(at_rest(model)))
    memory = Memory(lagged)
    judged = [pair for e in rested.equilibria if (pair := _judged(memory, e))]
    growth = _growth(lagged, rested.r0, rested.infected)
    r0 = _reproduction(lagged, rested, growth)
    kept = {name: getattr(rested, name) for name in _KEPT}
    if r0.value is None:
        kept |= {"sensitivity": {}, "thresholds": {}}
    # Formulas and indices at rest are for the totals at rest.
    moved = memory.matters
    kept["workings"] = replace(
        rested.workings,
        jacobians=tuple(linear.matrices.sum(0) for _, linear in judged),
        closed_forms={} if moved else rested.workings.closed_forms,
        indexed=None if moved else rested.workings.indexed,
    )
    signs, totals = _positivity(lagged), _conserved(memory, rested.bounds)
    found = DelayAnalysis(
        model=model,
        r0=r0,
        equilibria=tuple(equilibrium for equilibrium, _ in judged),
        complete=rested.complete and not moved,
        positivity=signs,
        bounds=totals,
        unbounded=model.compartments,
        endemic_sensitivity={} if moved else rested.endemic_sensitivity,
        extinction=Extinction(note="It is not worked out for a model with delays."),
        lags=tuple(lagged.lags),
        linearised=tuple(linear for _, linear in judged),
        picked_by_history=moved,
        **kept,
    )
    return replace(found, warnings=tuple(_cautions(memory, found, rested)))
