"""The equations as the optimiser sees them: states, controls, time and tables, and no other name.

The states are the compartments, the parameters that events change, and each running total.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs, Matrix, Program
from cinchona._model.calculus import gradients
from cinchona._model.errors import ModelError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    ZERO,
    Expression,
    Lookup,
    Name,
    add,
    fold_all,
    multiply,
    names_in,
    needed,
    number,
    rebuild,
)
from cinchona._studies.control.problem import Problem
from cinchona._studies.control.runge_kutta import Integrator


class Smooth:
    """Expressions with their first and second derivatives by `unknowns`, over arrays."""

    def __init__(self, expressions: Sequence[Expression], unknowns: Sequence[str]) -> None:
        self.expressions, self.unknowns = expressions, unknowns
        self.values = Program(expressions)
        self._jacobian = Matrix(gradients(expressions, unknowns), unknowns)

    @cached_property
    def second(self) -> Matrix:
        weighted = add(*(multiply(Name(f"#weight{i}"), x) for i, x in enumerate(self.expressions)))
        [slopes] = gradients([weighted], self.unknowns)
        rows = gradients([slopes.get(name, ZERO) for name in self.unknowns], self.unknowns)
        return Matrix(rows, self.unknowns)

    def jacobian(self, at: Inputs) -> Array:
        return _dense(self._jacobian, at)

    def hessian(self, at: Inputs, weights: Array) -> Array:
        """That of the sum of the expressions, each times `weights[..., i]`."""
        named = {f"#weight{i}": weights[..., i] for i in range(len(self.expressions))}
        return _dense(self.second, {**at, **named})


def _dense(matrix: Matrix, at: Inputs) -> Array:
    """An infinite slope, as of sqrt(I) in an empty compartment, counts as 0."""
    found = matrix(at)
    if not np.isfinite(found.sum()):
        found[~np.isfinite(found)] = 0
    return found


class Dynamics:
    """`rates`, `jumps` and `outputs` take the states and then the controls.

    There is a jump for each distinct event, and an output for each of the problem's summaries.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, model = problem, problem.model
        self.tables: dict[Lookup, str] = {}
        assigned = (name for event in model.events for name, _ in event.assignments)
        own = list(dict.fromkeys([*model.equations, *assigned]))
        totals = {s.name: s.of for s in problem.summaries if s.kind == "total"}
        self.states, self.controls = [*own, *totals], model.controls
        self.unknowns = [*self.states, *self.controls]
        self._known: dict[str, Expression] = {x: Name(x) for x in ("t", *self.unknowns)}
        self.start = np.array([*model.evaluate(map(Name, own)), *[0] * len(totals)], float)
        self.lower, self.upper = np.array([model.ranges[name] for name in self.controls], float).T
        self.given = np.array([model.parameters[name] for name in self.controls])

        rates = {**model.equations, **totals}
        self.rates = self._smooth([rates.get(name, ZERO) for name in self.states])
        self.outputs = self._smooth(
            [Name(s.name) if s.kind == "total" else s.of for s in problem.summaries]
        )
        self.changes = list(dict.fromkeys(event.assignments for event in model.events))
        self.jumps = [
            self._smooth([dict(changes).get(name, Name(name)) for name in self.states])
            for changes in self.changes
        ]
        self.integrator = Integrator(
            self.states,
            [*self.controls, "t", *self.tables.values()],
            self.rates.expressions,
            [jump.expressions for jump in self.jumps],
        )

    def _constant(self, root: Expression) -> Expression:
        [value] = self.problem.model.evaluate([root])
        if not np.isfinite(value):
            raise ModelError(f"`{names_in(root)[0]}` is not a finite number. Check its definition.")
        return number(float(value))

    def _visit(self, node: Expression, args: list[Expression]) -> Expression:
        if isinstance(node, Lookup):
            return Name(self.tables.setdefault(node, f"#table{len(self.tables)}"))
        if isinstance(node, Name):
            return self._known.get(node.name) or self._constant(node)
        return rebuild(node, args)

    def _smooth(self, roots: Sequence[Expression]) -> Smooth:
        named = self.problem.model.named
        for name in needed(named, roots, self._known):
            [self._known[name]] = fold_all([named[name]], self._visit)
        return Smooth(fold_all(roots, self._visit), self.unknowns)

    def forcing(self, t: Array) -> Mapping[str, Array]:
        """`t`, and the value of each table then."""
        return {"t": t, **{name: evaluate(x, {"t": t}) for x, name in self.tables.items()}}

    def at(self, states: Array, controls: Array, forcing: Inputs) -> Inputs:
        columns = (*np.moveaxis(states, -1, 0), *np.moveaxis(controls, -1, 0))
        return {**forcing, **dict(zip(self.unknowns, columns, strict=True))}

    @cached_property
    def is_linear(self) -> Array:
        """For each control, whether it has no curvature of its own, so that its optimum jumps."""
        places = range(len(self.states), len(self.unknowns))
        return np.array([(i, i) not in self.rates.second.entries for i in places])
