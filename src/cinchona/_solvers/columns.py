"""The names and expressions that `--columns` asks for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cinchona._language.options import split_list
from cinchona._language.parse import parse_expression
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name
from cinchona._model.model import Model
from cinchona._solvers.incidence import read_with_incidence


def read_columns(
    model: Model, columns: Any, names: Sequence[str] = ()
) -> dict[str, Expression] | None:
    """Each column by its text. `names` may be used beside the model's own."""
    if columns is None:
        # With nothing to integrate, a model's named expressions are all that it has to show.
        return None if model.equations else {name: Name(name) for name in model.definitions}
    items = [columns] if isinstance(columns, str) else columns
    if not isinstance(items, list | tuple) or not all(isinstance(x, str) for x in items):
        raise ModelError('`columns` takes names or expressions as text, as in ["I", "I/N"].')
    texts = [text for item in items for text in split_list(item) if text != "t"]
    if groups := model.groups:
        texts = [name for text in texts for name in groups.members(text, model.lines)]
    if not texts:
        raise ModelError("`--columns` needs at least one name or expression besides `t`.")
    return {text: _read_column(text, model, names) for text in texts}


def _read_column(text: str, model: Model, names: Sequence[str]) -> Expression:
    """Where the model has an `incidence` of its own, `incidence(t)` is that."""
    try:
        return parse_expression(text, model, names=names)
    except ModelError:
        return read_with_incidence(text, model, names=names)
