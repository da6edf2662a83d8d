"""The kernel for methods that take their own steps: rates, Jacobian, RK4, and switches.

Such a method hands in the polynomial of a step. The rules that serve the Taylor method then find
the switches and peaks on it, so every method meets them in the same way.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from cinchona._engine import looped, slots
from cinchona._engine.code import Module
from cinchona._engine.crossings import stop_at_switches
from cinchona._engine.lanes import emit_runs
from cinchona._engine.layout import Layout
from cinchona._engine.machine import Machine
from cinchona._engine.peaks import track_peaks
from cinchona._engine.step_size import watch
from cinchona._engine.taylor_loop import emit_shared
from cinchona._model.model import Model

# Each stage's weight, and the fraction of the step at which the next one is taken.
_RK4_STAGES = ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0))


def _emit_probe(module: Module, layout: Layout) -> None:
    """Set STEP to as much of a given step, SCALE long, as can be taken at once."""
    with module.function("probe", wide=True) as code:
        moving = code.literal(code.mask, 1)
        code[layout.time + 1] = code[slots.SCALE]
        code.call("values")
        for k in code.each(1, layout.order + 1):
            code.call("coefficients", k)
        code[slots.STEP] = watch(code, layout, code.number(1), unroll=False)[0] * code[slots.SCALE]
        if layout.plan.guards:
            stop_at_switches(code, layout, moving)
        if layout.plan.peaks:
            track_peaks(code, layout, moving)


def _emit_jacobian(module: Module, layout: Layout) -> None:
    """Write the exact Jacobian at the argument's address: each column is a first coefficient."""
    size = layout.plan.size
    with module.function("jacobian") as code:
        matrix = code.array(code.argument)
        rates = code.table(layout.nodes(layout.plan.rates))
        code.call("values")
        for i in code.each(0, size + 1):
            code[layout.node(i) + 1] = 0
        for j in code.each(0, size):
            code[layout.node(j) + 1] = 1
            code.call("coefficients", 1)
            for i in code.each(0, size):
                matrix[i * size + j] = code[rates[i] + 1]
            code[layout.node(j) + 1] = 0


def _emit_rk4(module: Module, layout: Layout) -> None:
    """Take as many classical Runge-Kutta steps, each STEP long, as the argument says."""
    with module.function("rk4") as code:
        h, first = code[slots.STEP], code[layout.time]
        weights, fractions = (code.table(x, "double") for x in zip(*_RK4_STAGES, strict=True))
        # Rows of a compartment's unused coefficients.
        start, total, slope = 1, 2, 3
        rates, size = code.table(layout.nodes(layout.plan.rates)), layout.plan.size
        for n in code.each(0, code.argument):
            code[layout.time] = first + code.number(n) * h
            for i in code.each(0, size):
                code[layout.node(i) + start], code[layout.node(i) + total] = code[layout.node(i)], 0
            for j in code.each(0, len(_RK4_STAGES)):
                code.call("values")
                for i in code.each(0, size):
                    code[layout.node(i) + slope] = code[rates[i]]
                for i in code.each(0, size):
                    row = layout.node(i)
                    code[row + total] = mean = code[row + total] + weights[j] * code[row + slope]
                    rate = code.where(j < 3, fractions[j] * code[row + slope], mean)
                    code[row] = code[row + start] + h * rate
                code[layout.time] = first + (code.number(n) + fractions[j]) * h


def stepper(model: Model, layout: Layout) -> dict[str, Callable[[int, Any, int], None]]:
    """The functions by name. They share a workspace with the Taylor kernel of the same layout."""
    key = ("stepper", layout)
    if key not in model.compiled:
        module = Module(1)
        emit_shared(module, layout, unroll=False)
        emit_runs(module, layout, unroll=False)
        looped.emit_coefficients(module, layout)
        for emit in (_emit_probe, _emit_jacobian, _emit_rk4):
            emit(module, layout)
        machine = Machine(module)
        names = ("next_run", "values", "probe", "jacobian", "rk4", "apply_breaks")
        model.compiled[key] = {name: machine[name] for name in names if name in module.parts}
    return model.compiled[key]
