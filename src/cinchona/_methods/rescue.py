"""Two places where the series fails although the solution goes on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cinchona._engine.layout import END, FLOORED, FRESH, SCALE
from cinchona._engine.run import Run
from cinchona._methods.failures import AHEAD
from cinchona._model.expression import Apply, Expression, call, fold, number, signed_terms, walk
from cinchona._model.model import Model

# exp(600) is 4e260, so what is divided by it has long ceased to matter.
_LARGEST_EXPONENT = number(600)


@np.errstate(all="ignore")
def pass_extinction(run: Run) -> bool:
    """Set to zero what reaches zero in finite time, as under `-sqrt(x)`. Return whether any did."""
    time, state = run.time, run.state.copy()
    size = np.abs(state)
    ending = (size > 0) & (size <= -run.rates(time, size) * time * AHEAD)
    after = np.where(ending, 0.0, state)
    rates = run.rates(time, after)
    if not (ending.any() and np.isfinite(rates).all() and (rates[ending] == 0).all()):
        run.place(time, state)
        return False
    run.work[SCALE], run.work[FRESH], run.work[FLOORED] = run.work[END] * AHEAD, 1, 0
    run.resume()
    return True


def _is_exp(node: Expression) -> bool:
    return isinstance(node, Apply) and node.op == "exp"


def _capped(node: Expression, args: list[Expression]) -> Expression:
    if not isinstance(node, Apply):
        return node
    found = [x for x in walk(args[1]) if _is_exp(x)] if node.op == "/" else []
    alone = len(found) == 1 and all(x == found[0] for x in walk(args[0]) if _is_exp(x))
    if not alone or len(signed_terms(args[1])) < 2:
        return Apply(node.op, tuple(args))

    def cap(part: Expression, inner: list[Expression]) -> Expression:
        if _is_exp(part):
            return call("exp", call("min", inner[0], _LARGEST_EXPONENT))
        return Apply(part.op, tuple(inner)) if isinstance(part, Apply) else part

    return call("/", *(fold(arg, cap) for arg in args))


def with_capped_logistics(model: Model) -> Model | None:
    """The model with `1/(1 + exp(a))` kept from overflow, or None if it has no such term."""
    if "capped" not in model.memo:
        capped = replace(
            model,
            equations={name: fold(rate, _capped) for name, rate in model.equations.items()},
            definitions={name: fold(value, _capped) for name, value in model.definitions.items()},
        )
        capped.memo["capped"] = None
        model.memo["capped"] = None if capped == model else capped
    return model.memo["capped"]
