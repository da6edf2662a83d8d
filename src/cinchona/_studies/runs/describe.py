"""How results describe what was varied."""

from __future__ import annotations

from collections.abc import Sequence

from cinchona._language.vary import Varied
from cinchona._model.model import Model
from cinchona._present.blocks import Table
from cinchona._present.math import name_math, rounded


def values_text(item: Varied) -> str:
    if item.values is not None and len(item.values) <= 8:
        return ", ".join(rounded(value) for value in item.values)
    kind = f" ({len(item.values)} listed)" if item.values else " (log scale)" * item.log
    return f"{rounded(item.low, 5)} to {rounded(item.high, 5)}{kind}"


def varied_table(varied: Sequence[Varied]) -> Table:
    rows = [(name_math(item.name), values_text(item)) for item in varied]
    return Table(["Name", "Values"], rows, "What was varied")


def end_time_clause(model: Model, times: Sequence[float]) -> str:
    """A clause for the end time, or nothing if no run followed the solution."""
    return f", to t = {rounded(times[-1])} {model.unit}".rstrip() if len(times) else ""
