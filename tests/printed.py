"""The notation of printed recurrences, as Python."""

import re

_SUM = re.compile(r", (\w+) = (\d+)\.\.([^()]+)\)")


def as_python(text):
    """`sum(U[j], j = 0..k)` becomes a generator, and `^` a power."""
    return _SUM.sub(r" for \1 in range(\2, \3 + 1))", text).replace("^", "**")
