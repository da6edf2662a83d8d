"""The times at which a formula in t alone turns round. A step that ends there cannot miss a pulse.

Inner formulas count too: `exp(-((t - 5)/w)^2)` may be 0 at every sample, but `(t - 5)^2` turns at
the pulse however narrow it is.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import Apply, Expression, Name, fold_all, needed, substitute
from cinchona._taylor.switches import Smooth

# A turn shows only with a sample on each side of it, so they crowd towards the ends.
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 4097))) / 2
_CLOSER, _ZOOMS = np.linspace(0, 1, 33), 6
_ROUNDING = 1e-12
# As a share of the span. Turns that are nearer to each other or to an end are one.
_SAME = 1e-7
# How a formula depends on time. Anything that uses a compartment is `_STATE`.
_CONSTANT, _LINEAR, _CURVED, _STATE = range(4)


class Forcing:
    """The parts of `roots` that depend on time but not on the state, and that could turn."""

    def __init__(self, smooth: Smooth, roots: Sequence[Expression]) -> None:
        kinds = {"t": _LINEAR} | dict.fromkeys(smooth.equations, _STATE)
        curved: dict[Expression, None] = {}

        def visit(node: Expression, args: list[int]) -> int:
            if not (isinstance(node, Apply) and args):
                return kinds.get(node.name, _CONSTANT) if isinstance(node, Name) else _CONSTANT
            scales = node.op == "*" or (node.op == "/" and not args[1])
            is_linear = node.op in ("+", "neg") or (scales and sum(args) == _LINEAR)
            kind = _CURVED if max(args) == _LINEAR and not is_linear else max(args)
            if kind == _CURVED:
                curved[node] = None
            return kind

        for name in needed(smooth.named, roots):
            (kinds[name],) = fold_all([smooth.named[name]], visit)
        fold_all(roots, visit)
        inlined: dict[str, Expression] = {}
        for name in needed(smooth.named, curved):
            inlined[name] = substitute(smooth.named[name], inlined)
        self._parts = [substitute(part, inlined) for part in curved]

    def turns(self, values: Mapping[str, float], start: float, length: float) -> list[float]:
        """In order, counted from `start`, and within `length` of it."""
        if not self._parts:
            return []
        shares = np.sort(np.concatenate([_turns(x, values, start, length) for x in self._parts]))
        distinct = (np.diff(shares, prepend=0) > _SAME) & (shares < 1 - _SAME)
        return list(map(float, length * shares[distinct]))


def _turns(part: Expression, values: Mapping[str, float], start: float, length: float) -> Floats:
    def at(shares: Floats) -> Floats:
        return np.asarray(evaluate(part, {**values, "t": start + length * shares}))

    sampled = at(_SAMPLES)
    rises = np.diff(sampled)
    (moving,) = np.nonzero(np.abs(rises) > _ROUNDING * np.abs(sampled[1:]))
    ways = np.sign(rises[moving])
    (turning,) = np.nonzero(np.diff(ways))
    low, high = _SAMPLES[moving[turning]], _SAMPLES[moving[turning + 1] + 1]
    for _ in range(_ZOOMS if len(turning) else 0):
        closer = low[:, None] + (high - low)[:, None] * _CLOSER
        best = (ways[turning, None] * at(closer))[:, 1:-1].argmax(axis=1)
        low, high = (closer[np.arange(len(best)), best + side] for side in (0, 2))
    return (low + high) / 2
