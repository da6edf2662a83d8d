"""`bifurcation`: choose the range, follow the branches, and report them in the model's terms."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cinchona._analysis.bifurcation.continuation import End
from cinchona._analysis.bifurcation.diagram import Branch, Panel, Point
from cinchona._analysis.bifurcation.faces import Family
from cinchona._analysis.bifurcation.parameter import choose
from cinchona._analysis.bifurcation.result import Bifurcation
from cinchona._analysis.bifurcation.survey import Survey, TracedBranch
from cinchona._analysis.equilibria.find import with_sinks
from cinchona._analysis.measures.batch import r0_along, r0_warnings
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._analysis.structure.program import Array
from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._language.vary import Vary
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name, add
from cinchona._model.model import Model
from cinchona._model.orders import ordinary
from cinchona._present.blocks import Math
from cinchona._present.math import expression_math
from cinchona._solvers.columns import read_columns

MAX_PANELS = 24
_USUAL_PANELS = 4
_LONGEST_SUM = 4
# A node of a branch: its position, its state over the core, and its stability.
_Node = tuple[float, Array, bool | None]


def _quantities(
    family: Family, columns: str | Sequence[str] | None
) -> list[tuple[Math, Expression]]:
    """Each panel's label and expression."""
    infected, system = family.generation.infection.infected, family.system
    if columns:
        shown = list((read_columns(family.model, columns) or {}).values())
        if len(shown) > MAX_PANELS:
            raise ModelError(f"The diagram has room for {MAX_PANELS} columns. Ask for fewer.")
    elif infected:
        # A panel for each population, since hosts and vectors are not counted alike.
        groups = [[x for x in group if x in infected] for group in system.populations]
        shown = [add(*map(Name, group)) for group in groups if group]
        if len(shown) > _USUAL_PANELS or max(map(len, groups)) > _LONGEST_SUM:
            return [(Math("infected", r"\mathrm{infected}"), add(*map(Name, infected)))]
    else:
        shown = [Name(name) for name in system.core.names[:_USUAL_PANELS]]
    return [(expression_math(quantity), quantity) for quantity in shown]


def _evaluated(
    family: Family, quantity: Expression, value: Any, states: Mapping[str, Any]
) -> Array:
    (found,) = family.model.evaluate([quantity], {family.name: value}, {"t": 0.0, **states})
    return np.broadcast_to(found, np.shape(value))


def _meeting(
    traced: TracedBranch, side: int, everything: Sequence[TracedBranch]
) -> Iterator[_Node]:
    """The transcritical point that a branch's end (0 or -1) nears, as its compartments empty."""
    face, y = traced.curve.face, traced.curve.nodes[side]
    if traced.curve.ends[side] is not End.LIMIT:
        return
    for other in everything:
        for crossing, _ in other.crossings if set(other.curve.face.names) < set(face.names) else ():
            x, position = other.curve.face.state(crossing.y), crossing.y[-1]
            there = abs(position - y[-1]) <= 1e-4 * face.family.resolution(position)
            if there and crossing.invader and np.allclose(face.state(y)[x > 0], x[x > 0], 1e-2, 0):
                yield position, x, None
                return


def _nodes(traced: TracedBranch, everything: Sequence[TracedBranch]) -> list[_Node]:
    """The nodes with the bifurcations among them, so that lines meet in the diagram."""
    face, stable = traced.curve.face, [found.stable for found in traced.spectra]
    placed = {float(i): (y[-1], face.state(y), stable[i]) for i, y in enumerate(traced.curve.nodes)}
    placed |= {c.place: (c.y[-1], face.state(c.y), None) for c, _ in traced.crossings}
    inner = [placed[place] for place in sorted(placed)]
    return [*_meeting(traced, 0, everything), *inner, *_meeting(traced, -1, everything)]


def _r0_by_position(family: Family, everything: Sequence[TracedBranch]) -> dict[float, float]:
    positions = sorted({node[0] for traced in everything for node in _nodes(traced, ())})
    r0 = r0_along(family.model, family.name, np.array(list(map(family.value, positions))))
    return dict(zip(positions, map(float, r0), strict=True))


def _in_full(family: Family, nodes: Sequence[_Node]) -> tuple[Array, dict[str, Array]]:
    """The parameter and every compartment at each node."""
    values = np.array([family.value(position) for position, _, _ in nodes])
    inputs = family.system.inputs({family.name: values})
    states = with_sinks(family.generation, np.array([x for _, x, _ in nodes]), inputs)
    if family.delays and family.remembers:
        for row, (position, _, _) in zip(states, nodes, strict=True):
            row[:] = family.delays.with_collected(row, family.inputs(position))
    return values, dict(zip(family.system.names, states.T, strict=True))


def _branch(
    traced: TracedBranch, everything: Sequence[TracedBranch], r0_at: Mapping[float, float]
) -> Branch:
    face, nodes = traced.curve.face, _nodes(traced, everything)
    values, states = _in_full(face.family, nodes)
    r0 = np.array([r0_at[position] for position, _, _ in nodes])
    kind: Any = "disease-free" if face.is_disease_free else "endemic"
    kind = kind if face.family.generation.infection.infected else "equilibrium"
    return Branch(kind, values, r0, tuple(stable for _, _, stable in nodes), states)


def _points(traced: TracedBranch, r0_at: Mapping[float, float]) -> Iterator[tuple[Point, bool]]:
    """Each point, and whether it is where the disease-free state gives way to infection."""
    face = traced.curve.face
    names, infected = face.family.core.names, set(face.family.generation.infection.infected)
    for crossing, invasion in traced.crossings:
        node = (crossing.y[-1], face.state(crossing.y), None)
        (value,), states = _in_full(face.family, [node])
        r0 = r0_at[crossing.y[-1]]
        point = Point(
            crossing.kind,
            float(value),
            None if math.isnan(r0) else r0,
            {name: float(state[0]) for name, state in states.items()},
            period=crossing.frequency and float(2 * math.pi / crossing.frequency),
            a=invasion.a if invasion else None,
            b=invasion.b if invasion else None,
            direction=invasion.direction if invasion else None,
        )
        infects = not infected.isdisjoint(names[i] for i in crossing.invader or ())
        yield point, face.is_disease_free and infects and not abs(r0 - 1) > 1e-6


def _distinct(found: list[tuple[Point, bool]], width: float) -> list[Point]:
    """In order of the parameter. Where branches cross, each of them has found the same point."""
    kept: list[Point] = []
    for point, _ in sorted(found, key=lambda pair: not pair[1]):
        crosses = point.kind in ("transcritical", "pitchfork")
        within = 1e-7 * abs(point.value) + 1e-14 * width
        near = (old for old in kept if abs(old.value - point.value) <= within)
        if not (crosses and any(old.kind in ("transcritical", "pitchfork") for old in near)):
            kept.append(point)
    # The pair of branches at a pitchfork turns there, which rounding can pass off as folds.
    forks = [point.value for point in kept if point.kind == "pitchfork"]
    real = (p for p in kept if p.kind != "fold" or not np.isclose(p.value, forks, 1e-6, 0).any())
    return sorted(real, key=lambda point: point.value)


def _cautions(family: Family, branches: Sequence[Branch], against_r0: bool) -> Iterator[Caution]:
    r0 = np.concatenate([[], *(branch.r0 for branch in branches)])
    r0 = r0[np.isfinite(r0)]
    if against_r0 and not (len(r0) and np.ptp(r0) > 1e-9 * r0.max()):
        raise ModelError(
            f"R0 does not change with `{family.name}` here, or does not exist, so nothing can be "
            "drawn against it. Drop --against."
        )
    yield from r0_warnings(family.model, {family.name: family.value(family.ordinary[0])})
    is_used = family.moves_start or family.name in family.system.field.program.names
    if family.delays:
        is_used |= family.name in family.delays.lagged.lengths.names
    if family.order:
        is_used |= family.order.moves
    if family.remembers:
        text = "The equilibria form a family. Those shown are the ones that the history picks."
        yield Caution(Kind.AMBIGUOUS, text)
    if not is_used and not family.name.endswith("(0)"):
        text = f"`{family.name}` is not in the equations at t = 0, so the equilibria do not move."
        yield Caution(Kind.ASSUMPTION, text)


@announces
def bifurcation(
    model: Model | str | os.PathLike[str],
    vary: Vary | None = None,
    *,
    against: str = "parameter",
    columns: str | Sequence[str] | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Bifurcation:
    """Follow every non-negative equilibrium as one parameter moves, and find its bifurcations.

    `vary` is `"beta=10..60"`, `{"beta": (10, 60)}` or a bare name; without it, a parameter of
    transmission is chosen. The diagram shows the infected, or the expressions in `columns`,
    `against` the "parameter" or "R0".
    """
    written = as_model(model, set, scenario)
    model = ordinary(written)
    if not isinstance(against, str) or against.lower() not in ("parameter", "r0"):
        raise ModelError(f"--against takes `parameter` or `R0`, not `{against}`.")
    against_r0 = against.lower() == "r0"
    varied, choice = choose(written, vary)
    family = Family(written, varied)
    shown = _quantities(family, columns)
    survey = Survey(family).run()
    traced = sorted(
        survey.branches, key=lambda t: (not t.curve.face.is_disease_free, t.curve.face.columns)
    )
    r0_at = _r0_by_position(family, traced)
    branches = tuple(_branch(one, traced, r0_at) for one in traced)
    found = [pair for one in traced for pair in _points(one, r0_at)]
    points = tuple(_distinct(found, 0 if varied.log else varied.high - varied.low))
    thresholds = [point for point, is_threshold in found if is_threshold]
    panels = tuple(
        Panel(
            label,
            [_evaluated(family, quantity, b.value, b.values) for b in branches],
            [float(_evaluated(family, quantity, p.value, p.values)) for p in points],
        )
        for label, quantity in shown
    )
    cautions = [*time_warnings(model), *survey.warnings, *_cautions(family, branches, against_r0)]
    return Bifurcation(
        varied.name,
        (varied.low, varied.high),
        branches,
        points,
        panels,
        against_r0,
        varied.log,
        min(thresholds, key=lambda point: point.value, default=None),
        tuple(dict.fromkeys([*model.warnings, *cautions])),
        choice,
    )
