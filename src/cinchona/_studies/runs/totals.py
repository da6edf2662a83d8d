"""Integrals over time, computed as extra compartments."""

from __future__ import annotations

from collections.abc import Iterable

from cinchona._model.expression import Expression
from cinchona._model.model import Model


def with_totals(model: Model, rates: Iterable[Expression]) -> tuple[Model, dict[Expression, str]]:
    """The model with a running total of each rate, and their names. It is compiled only once."""
    names = {rate: f"#total{i}" for i, rate in enumerate(dict.fromkeys(rates))}
    if not names:
        return model, names
    extended = model.extended({name: rate for rate, name in names.items()})
    return extended.sharing_code(model.compiled.setdefault(("totals", *names), {})), names
