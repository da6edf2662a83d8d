"""Places where the series fails although the solution goes on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cinchona._engine import slots
from cinchona._engine.run import Run
from cinchona._model.expression import Apply, Expression, call, number, operands, rewrite, walk
from cinchona._model.model import Model
from cinchona._solvers.failures import AHEAD

# exp(300) is 2e130: what is divided by it has ceased to matter, and its square is still a float.
_LARGEST_EXPONENT = number(300)
_SWAMPED = 1e-12


@np.errstate(all="ignore")
def pass_zero(run: Run) -> bool:
    """Set to zero what is closer to it than the clock can tell. Return whether anything was.

    That is a compartment that dies out in finite time, as under `-sqrt(x)`, or one that is next to
    nothing when an inflow starts.
    """
    time, state = run.time, run.state.copy()
    size = np.abs(state)
    change = run.rates(time, size) * time
    ending = (size > 0) & (size <= -change * AHEAD)
    swamped = (size > 0) & (size <= change * _SWAMPED) & bool(run.work[slots.FRESH])
    rates = run.rates(time, np.where(ending | swamped, 0.0, state))
    if not ((ending | swamped).any() and np.isfinite(rates).all() and not rates[ending].any()):
        run.place(time, state)
        return False
    run.work[slots.SCALE], run.work[slots.FRESH], run.work[slots.FLOORED] = (
        run.work[slots.END] * AHEAD,
        1,
        0,
    )
    run.work[slots.STIFF] = run.work[slots.STRIDE] = 0
    run.resume()
    return True


def _explosive(root: Expression) -> set[Expression]:
    return {x for x in walk(root) if isinstance(x, Apply) and x.op in ("exp", "cosh")}


def _cap(node: Expression) -> Expression:
    if not (isinstance(node, Apply) and node.op in ("exp", "cosh")):
        return node
    argument = node.args[0] if node.op == "exp" else call("abs", node.args[0])
    return call(node.op, call("min", argument, _LARGEST_EXPONENT))


def _capped(node: Expression) -> Expression:
    """A quotient has a limit if one exponential rules below, and no other stands above."""
    if isinstance(node, Apply) and node.op == "/" and len(below := _explosive(node.args[1])) == 1:
        above = _explosive(node.args[0])
        if not above or (above == below and _as_a_factor(node.args[0])):
            return rewrite(node, _cap)
    return node


def _as_a_factor(top: Expression) -> bool:
    """Whether the exponential occurs once in `top`, and to the first power."""
    factors = [x for x in operands("*", top) if _explosive(x)]
    return len(factors) == 1 and _explosive(top) == set(factors)


def with_capped_logistics(model: Model) -> Model | None:
    """The model with `1/(1 + exp(a))` and `1/cosh(a)` kept from overflow, if it has any."""
    if "capped" not in model.memo:
        capped = replace(
            model,
            equations={name: rewrite(rate, _capped) for name, rate in model.equations.items()},
            definitions={
                name: rewrite(value, _capped) for name, value in model.definitions.items()
            },
        )
        capped.memo["capped"] = None
        model.memo["capped"] = None if capped == model else capped
    return model.memo["capped"]
