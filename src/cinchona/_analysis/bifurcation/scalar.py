"""A zero and a minimum of a function of one number.

SciPy has both, but importing its optimisers takes as long as following a whole diagram.
"""

from __future__ import annotations

import math
from collections.abc import Callable

_MOST_STEPS = 100
_GOLDEN = (3 - math.sqrt(5)) / 2


def find_zero(f: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Where `f` changes sign between `a` and `b`, to a relative `tolerance`.

    This is the method of Chandrupatla (1997): inverse quadratic interpolation where the last three
    points make that safe, and bisection elsewhere.
    """
    fa, fb, share = f(a), f(b), 0.5
    for _ in range(_MOST_STEPS):
        nearest = (tolerance * max(abs(a), abs(b)) + 1e-17) / 2
        if not (fa and fb) or abs(b - a) <= 2 * nearest:
            break
        least = nearest / abs(b - a)
        x = a + min(max(share, least), 1 - least) * (b - a)
        fx = f(x)
        # The bracket stays [a, b] with `a` the newest point, and `c` is the one that left it.
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa, share = x, fx, 0.5
        along, up = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if up * up < along and (1 - up) * (1 - up) < 1 - along:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return a if abs(fa) < abs(fb) else b


def find_minimum(f: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """A place within `tolerance` of a local minimum, by golden sections. The ends are not tried."""
    best = low + _GOLDEN * (high - low)
    least = f(best)
    while high - low > tolerance:
        x = best + _GOLDEN * ((high if high - best > best - low else low) - best)
        if (value := f(x)) < least:
            best, least, x = x, value, best
        low, high = (x, high) if x < best else (low, x)
    return best
