"""The one instant at which a trigger `t > T` means different things here and in SBML.

Our output at t = T shows the state after such an event. In SBML the trigger is still false then,
so the output shows the state before. Whole-number times make this common, not a curiosity.
"""

from __future__ import annotations

from collections.abc import Callable

from cinchona._model.expression import (
    ONE,
    TIME,
    ZERO,
    Apply,
    Expression,
    Name,
    Number,
    add,
    call,
    multiply,
    number,
)

# Just enough for the solver to tell the two times apart.
_JUST_AFTER = add(ONE, number(1e-12))
_JUST_AFTER_ZERO = number(1e-100)


def _with_strict_times(root: Expression, change: Callable[[Expression], Expression]) -> Expression:
    match root:
        case Apply(">", (Name("t"), time)) | Apply("<", (time, Name("t"))):
            return change(time)
        case Apply("and" | "or" as op, args):
            return call(op, *(_with_strict_times(arg, change) for arg in args))
    return root


def from_sbml(trigger: Expression) -> Expression:
    def later(time: Expression) -> Expression:
        return call(">", TIME, _JUST_AFTER_ZERO if time == ZERO else multiply(time, _JUST_AFTER))

    return _with_strict_times(trigger, later)


def to_sbml(trigger: Expression) -> Expression:
    def inclusive(time: Expression) -> Expression:
        reached = call(">=", TIME, time)
        # `t >= 0` would be true from the start, and so never turn true.
        positive = isinstance(time, Number) and time.value > 0
        return reached if positive else call("and", reached, call(">", TIME, ZERO))

    return _with_strict_times(trigger, inclusive)
