"""What the diagram shows on its vertical axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cinchona._analysis.bifurcation.faces import Family
from cinchona._analysis.structure.program import Array
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name, add
from cinchona._present.blocks import Math
from cinchona._present.math import expression_math
from cinchona._solvers.solve import read_columns

MAX_PANELS = 24
_USUAL_PANELS = 4
_LONGEST_SUM = 4


def _labelled(quantity: Expression) -> tuple[Math, Expression]:
    return expression_math(quantity), quantity


def _usual(family: Family) -> list[tuple[Math, Expression]]:
    """The infected of each population, since hosts and vectors are not counted alike."""
    infected, system = family.generation.infection.infected, family.system
    if not infected:
        return [_labelled(Name(name)) for name in system.core.names[:_USUAL_PANELS]]
    groups = [[x for x in group if x in infected] for group in system.populations]
    groups = [group for group in groups if group]
    if len(groups) > _USUAL_PANELS or max(map(len, groups)) > _LONGEST_SUM:
        return [(Math("infected", r"\mathrm{infected}"), add(*map(Name, infected)))]
    return [_labelled(add(*map(Name, group))) for group in groups]


def quantities(
    family: Family, columns: str | Sequence[str] | None
) -> list[tuple[Math, Expression]]:
    """Each panel's label and expression."""
    if not columns:
        return _usual(family)
    given = read_columns(family.model, columns) or {}
    if len(given) > MAX_PANELS:
        raise ModelError(f"The diagram has room for {MAX_PANELS} columns. Ask for fewer.")
    return [_labelled(quantity) for quantity in given.values()]


def evaluated(family: Family, quantity: Expression, value: Any, states: Mapping[str, Any]) -> Array:
    (found,) = family.model.evaluate([quantity], {family.name: value}, {"t": 0.0, **states})
    return np.broadcast_to(found, np.shape(value))
