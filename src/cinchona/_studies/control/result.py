"""What `control` found."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._model.caution import Caution
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import Expression, Lookup, names_in
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Cell, Figure, Heading, Inline, Items, Paragraph, Table
from cinchona._present.math import name_math, number_math, rounded, typed_math
from cinchona._present.plots import MOST_PANELS
from cinchona._present.result import Result
from cinchona._solvers.run import trajectory
from cinchona._studies.control.conditions import Conditions, derive
from cinchona._studies.control.course import Arc, adjoints_at, arcs
from cinchona._studies.control.optimise import Optimum
from cinchona._studies.control.plots import draw_compartments, draw_controls
from cinchona._studies.control.problem import Problem
from cinchona._studies.control.replay import Replay, under
from cinchona._studies.control.sections import (
    adjoint_math,
    describe_conditions,
    describe_strategies,
)
from cinchona._studies.control.strategies import Strategy
from cinchona._studies.control.verify import gap

_SHOWN_ROWS, _DRAWN_TIMES = 11, 801


@dataclass(frozen=True, eq=False)
class OptimalControl(Result):
    """`controls`, `values` and `adjoints` have an array over `t` for each name.

    `model` is the model with its optimal controls as functions of time.
    """

    objective: float
    uncontrolled: float
    strategies: tuple[Strategy, ...]
    _problem: Problem = field(repr=False)
    _optimum: Optimum = field(repr=False)
    _tables: Mapping[str, Lookup] = field(repr=False)
    _best: Replay = field(repr=False)
    _without: Replay = field(repr=False)
    # The measures of cost and effect.
    _compared: tuple[str, str] | None = field(repr=False)
    _is_thinned: bool = field(repr=False)
    warnings: tuple[Caution, ...] = ()

    @cached_property
    def model(self) -> Model:
        return replace(under(self._problem.model, self._tables), until=self._problem.until)

    @property
    def t(self) -> Array:
        return self._best.course.t

    @cached_property
    def controls(self) -> dict[str, Array]:
        return {name: evaluate(table, {"t": self.t}) for name, table in self._tables.items()}

    @cached_property
    def values(self) -> dict[str, Array]:
        return dict(zip(self._problem.model.compartments, self._best.course.values.T, strict=False))

    @cached_property
    def adjoints(self) -> dict[str, Array]:
        found = adjoints_at(self._optimum, self.t).T + 0.0
        return dict(zip(self._problem.model.compartments, found, strict=False))

    @cached_property
    def arcs(self) -> dict[str, list[Arc]]:
        """For each control, the stretches in which it is at a bound or between them."""
        ranges = self._problem.model.ranges
        return {name: arcs(table, *ranges[name]) for name, table in self._tables.items()}

    @cached_property
    def constraints(self) -> list[dict[str, Any]]:
        return [
            {
                "text": x.text,
                "value": self._best.value(x.shown),
                "violation": max(self._best.excess(x), 0.0),
                "multiplier": float(price) if self._best.excess(x) > -1e-3 else 0.0,
            }
            for x, price in zip(self._problem.constraints, self._optimum.multipliers, strict=True)
        ]

    @cached_property
    def _conditions(self) -> Conditions:
        return derive(self._problem)

    @cached_property
    def _formula_errors(self) -> dict[str, float]:
        """The mean distance of each control from its formula, which applies if H is convex."""
        found, course = self._conditions, self._best.course
        now = {
            "t": self.t,
            **self.values,
            **course.changed,
            **self._best.summaries,
            **{found.adjoints[name]: values for name, values in self.adjoints.items()},
            **dict(zip(found.multipliers, self._optimum.multipliers, strict=True)),
        }
        errors = {}
        for name, rule in found.rules.items():
            if rule.formula is None or rule.curvature is None:
                continue
            if found.densities.keys().isdisjoint(names_in(rule.formula)):
                value, curvature = course.model.evaluate([rule.formula, rule.curvature], now=now)
                if np.min(curvature) >= 0 < np.max(curvature):
                    distance = np.where(curvature > 0, value - self.controls[name], 0)
                    errors[name] = float(np.abs(distance).mean())
        return errors

    def _json(self) -> dict[str, Any]:
        found = self._conditions

        def text(root: Expression) -> str:
            return to_text(found.written(root))

        return {
            "objective": self.objective,
            "uncontrolled": self.uncontrolled,
            "t": self.t,
            "controls": self.controls,
            "values": self.values,
            "adjoints": self.adjoints,
            "constraints": self.constraints,
            "strategies": [
                {
                    **asdict(x),
                    "acer": x.acer,
                    "dominated": x.dominated,
                    "dominance": x.dominance or None,
                }
                for x in self.strategies
            ],
            "arcs": {name: [asdict(arc) for arc in own] for name, own in self.arcs.items()},
            "conditions": {
                "hamiltonian": text(found.hamiltonian),
                "adjoints": {
                    x: {
                        "name": name,
                        "rate": text(found.rates[x]),
                        "end": text(found.ends[x]),
                    }
                    for x, name in found.adjoints.items()
                },
                "controls": {
                    name: {
                        "slope": text(rule.slope),
                        "formula": text(rule.formula)
                        if rule.formula and name in self._formula_errors
                        else None,
                    }
                    for name, rule in found.rules.items()
                },
            },
            "checks": {
                "gap": gap(self._optimum),
                "discrepancy": self._discrepancy,
                "starts": self._optimum.starts,
                "other_minima": self._optimum.others,
            },
        }

    @property
    def _discrepancy(self) -> float:
        return abs(self.objective - self._optimum.objective) / self._optimum.size

    def _schedule(self, name: str) -> Inline:
        low, high = map(rounded, self._problem.model.ranges[name])
        words = {"lower": f"at {low}", "upper": f"at {high}", "between": "between its bounds"}
        *early, last = self.arcs[name]
        parts = [f"{words[arc.at]} until t = {rounded(arc.end, 4)}" for arc in early]
        parts.append(f"{words[last.at]} {'to the end' if early else 'throughout'}")
        return name_math(name), f" is {', then '.join(parts)}."

    def _checks(self) -> Iterator[Inline]:
        optimum = self._optimum
        yield (
            "The objective comes from solving the model again under these controls. The "
            f"optimiser's own value differs by a relative {rounded(self._discrepancy, 1)}."
        )
        yield (
            "The minimum principle holds to within a relative "
            f"{rounded(gap(optimum), 1)} of the objective."
        )
        for name, error in self._formula_errors.items():
            yield name_math(name), f" differs from its formula by {rounded(error, 1)} on average."
        for constraint, found in zip(self._problem.constraints, self.constraints, strict=True):
            excess, price = found["violation"], found["multiplier"]
            state = f" is exceeded by a relative {rounded(excess, 1)}" if excess else " holds"
            binds = (
                f"It binds, with multiplier {rounded(price, 4)}" if price else "It does not bind"
            )
            value = f" = {rounded(found['value'])}. {binds}."
            yield (
                typed_math(constraint.text),
                f"{state}: ",
                typed_math(constraint.shown.text),
                value,
            )
        ends = "led to more than one minimum" if optimum.others else "found no other minimum"
        yield (
            f"The optimum is local. {optimum.starts} different start{'s' * (optimum.starts > 1)} "
            f"{ends}, which does not prove that none is better."
        )

    def _time_tables(self) -> Iterator[Table]:
        adjoints = [adjoint_math(*pair) for pair in self._conditions.adjoints.items()]
        header = [*map(name_math, ("t", *self.controls, *self.values)), *adjoints]
        columns = (self.t, *self.controls.values(), *self.values.values(), *self.adjoints.values())
        rows: list[list[Cell]] = np.transpose(columns).tolist()
        caption = "The optimal controls, compartments and adjoints"
        yield Table(header, rows, caption, data=not self.strategies, hidden=True)
        stride = max(round((len(rows) - 1) / (_SHOWN_ROWS - 1)), 1) if self._is_thinned else 1
        shown = [row[: -len(adjoints) or None] for row in (*rows[:-1:stride], rows[-1])]
        yield Table(header[: len(shown[0])], shown, "The optimal controls and compartments", 5)

    def _draw_compartments(self, axes: Any) -> None:
        times = np.linspace(0, self._problem.until, _DRAWN_TIMES)
        best, without = (
            trajectory(x.course.model, times, True) for x in (self._best, self._without)
        )
        draw_compartments(self._problem.model, best, without, axes)

    def _describe(self) -> Sequence[Block]:
        model, count = self._problem.model, len(self._problem.model.equations)
        unmet = any(self._without.excess(x) > 1e-6 for x in self._problem.constraints)
        summary = (
            *("The least ", typed_math(self._problem.objective.text), " found is "),
            *(number_math(self.objective), ". With the controls as in the file, it is "),
            *(number_math(self.uncontrolled), ", but a constraint is broken." if unmet else "."),
        )
        caption = "The compartments with and without the controls"
        caption += f" (the first {MOST_PANELS})" * (count > MOST_PANELS)
        panels = len(self._tables) if len(self._tables) <= MOST_PANELS else 1
        return [
            Heading(f"Optimal control: {model.title}" if model.title else "Optimal control"),
            Paragraph(summary),
            Items([*map(self._schedule, self._tables)]),
            *self._time_tables(),
            Figure(
                partial(draw_controls, model, self._tables),
                "The optimal controls",
                panels,
                (3.0, 2.2),
            ),
            Figure(self._draw_compartments, caption, min(count, MOST_PANELS)),
            *describe_conditions(self._problem, self._conditions, list(self._formula_errors)),
            Heading("Checks", 2),
            Items(list(self._checks())),
            *(describe_strategies(self.strategies, self._compared) if self.strategies else ()),
        ]
