"""What a kernel has to compute for a model. A plan holds no values, so `set` keeps it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

from cinchona._model.collector import seldom_collecting
from cinchona._model.expression import Expression, Lookup, needed, rewrite, subtract, walk
from cinchona._model.model import Event, Model
from cinchona._taylor.lower import lower
from cinchona._taylor.switches import Smooth, freeze
from cinchona._taylor.tape import Tape

# Polynomials of a higher degree can hide behind coefficients that are all zero.
_PLAIN_DEGREE = 3


@dataclass(frozen=True)
class Plan:
    """`tape` gives the rates, then each switch's guard, then each expression whose peak is wanted.

    Its variables are the compartments and then `t`, and its scalars the conditions of `when`.
    The scalars of `assignments` are the new values of every event, in order.
    """

    compartments: tuple[str, ...]
    smooth: Smooth
    events: tuple[Event, ...]
    tape: Tape
    assignments: Tape
    # The parameters that events assign to.
    changed: tuple[str, ...]

    @cached_property
    def size(self) -> int:
        return len(self.compartments)

    @property
    def rates(self) -> tuple[int, ...]:
        return self.tape.outputs[: self.size]

    @property
    def guards(self) -> tuple[int, ...]:
        return self.tape.outputs[self.size : self.size + len(self.smooth.switches)]

    @property
    def peaks(self) -> tuple[int, ...]:
        return self.tape.outputs[self.size + len(self.smooth.switches) :]

    @cached_property
    def has_breaks(self) -> bool:
        return bool(self.events or self.smooth.switches or self.smooth.rows)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The parameters and initial values that a run needs, with the changed ones first."""
        names = dict.fromkeys([*self.changed, *self.tape.inputs, *self.assignments.inputs])
        moving = set(self.tape.variables)
        return tuple(name for name in names if name not in moving and not name.startswith("#"))

    @cached_property
    def uses_time(self) -> bool:
        used = (i for node in self.tape.nodes for i in node.operands)
        return self.size in self.tape.outputs or self.size in used

    @cached_property
    def watches_nodes(self) -> bool:
        """Whether step-size control must look at the tape's inner nodes too.

        The compartments' own last coefficients are enough only for rational equations of low
        degree in which `t` does not occur.
        """
        degrees: list[int] = []
        for op, operands, _ in self.tape.nodes:
            if op not in ("variable", "linear", "select", "product", "square", "quotient"):
                return True
            below = [degrees[i] for i in operands]
            grown = {"variable": 1, "product": sum(below), "square": 2 * sum(below)}
            degrees.append(grown.get(op, max(below, default=0)))
        return self.uses_time or max(degrees) > _PLAIN_DEGREE

    def nonlinear(self, roots: tuple[int, ...]) -> list[int]:
        """Those of `roots` that are more than a weighted sum of variables."""
        plain: list[bool] = []
        for op, operands, _ in self.tape.nodes:
            plain.append(op in ("variable", "linear", "select") and all(plain[i] for i in operands))
        return [root for root in roots if not plain[root]]


@seldom_collecting()
def _make_plan(model: Model, peaks: tuple[Expression, ...]) -> Plan:
    targets = dict.fromkeys(name for event in model.events for name, _ in event.assignments)
    changed = tuple(name for name in targets if name not in model.equations)
    values = [value for event in model.events for _, value in event.assignments]
    used = {name: model.named[name] for name in needed(model.named, values)}
    tables = list({x: 0 for x in walk(*values, *used.values()) if isinstance(x, Lookup)})
    smooth = freeze(model, [*peaks, *tables])
    rows: dict[Expression, Expression] = dict(zip(tables, smooth.extras[len(peaks) :], strict=True))
    guards = [subtract(switch.left, switch.right) for switch in smooth.switches]
    tape = lower(
        [*smooth.equations.values(), *guards, *smooth.extras[: len(peaks)]],
        [*model.compartments, "t"],
        smooth.named,
        list(smooth.conditions.values()),
    )
    read_rows = partial(rewrite, change=lambda x: rows[x] if isinstance(x, Lookup) else x)
    definitions = {name: read_rows(value) for name, value in used.items()}
    assignments = lower([], [], definitions, [*map(read_rows, values)])
    return Plan(model.compartments, smooth, model.events, tape, assignments, changed)


def plan_of(model: Model, peaks: tuple[Expression, ...] = ()) -> Plan:
    key = ("plan", peaks)
    if key not in model.compiled:
        model.refuse("This method", "delays", "fractional")
        model.compiled[key] = _make_plan(model, peaks)
    return model.compiled[key]
