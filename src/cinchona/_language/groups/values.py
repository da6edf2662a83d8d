"""Lists of values and `data(...)`, laid out over the indices on the left of their statement."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.indices import Env
from cinchona._language.groups.known import Known
from cinchona._language.groups.trees import (
    is_call,
    node_at,
    with_parts,
)
from cinchona._language.problems import Fault, Report, brief
from cinchona._language.tokens import Token
from cinchona._model.errors import DataError

# Reads `data(path, choices...)` as an array over the given labels, and says what it had to assume.
Data = Callable[[str, tuple[str, ...], Sequence[Sequence[str]]], tuple[Any, Sequence[str]]]
_DATA_FORM = 'Data is read as `C[a, b] = data("contacts.csv")` or `N[a] = data("ages.csv", "N")`.'


class Values:
    """Without `data`, what is in a file stays unknown."""

    def __init__(self, known: Known, report: Report, data: Data | None) -> None:
        self.known, self.indices, self.report, self.data = known, known.indices, report, data

    def laid_out(self, node: Syntax, axes: list[str], env: Env) -> Syntax:
        """The value, with its list or its files laid out over the indices on the left."""
        if isinstance(node, Token):
            return node
        if node.type == "items":
            return self._list(node, axes, env)
        if not is_call(node, "data") or node.parts[2].parts[0].type != "STRING":
            return with_parts(node, lambda part: self.laid_out(part, axes, env))
        arguments = node.parts[2].parts
        if any(part.type != "STRING" for part in arguments) or len(axes) not in (1, 2):
            raise Fault(node, _DATA_FORM)
        labels = [self.indices.texts(axis) for axis in axes]
        values: Any = np.broadcast_to(math.nan, tuple(map(len, labels)))
        warnings: Sequence[str] = ()
        if self.data:
            path, *choices = (argument.value for argument in arguments)
            try:
                values, warnings = self.data(path, tuple(choices), labels)
            except DataError as error:
                raise Fault(node, str(error), of_data=True) from None
        if warnings:
            self.report.warn(node, " ".join(warnings))
        self.known.data[node.start] = (values, axes)
        return node_at(node, "data", *arguments)

    def _list(self, node: Node, axes: list[str], env: Env) -> Node:
        shape = [len(self.indices.labels[axis]) for axis in axes]
        if len(axes) == 1:
            # Under a `for`, a list may have a value for just the labels that it runs over.
            used = np.isin(self.indices.labels[axes[0]], env[axes[0]])
            if len(node.parts) == used.sum() < shape[0]:
                self.known.data[node.start] = (np.cumsum(used) - 1, axes)
                return node_at(node, "items", *self._flat(node, axes, [len(node.parts)]))
        items = self._flat(node, axes, shape)
        self.known.data[node.start] = (np.arange(len(items)).reshape(shape), axes)
        return node_at(node, "items", *items)

    def _flat(self, node: Node, axes: list[str], shape: list[int]) -> list[Syntax]:
        nested = len(axes) > 1 and any(part.type == "items" for part in node.parts)
        wanted = shape[0] if nested else math.prod(shape)
        if not axes or (not nested and any(part.type == "items" for part in node.parts)):
            raise Fault(node, "One value belongs here, and this is a list. A decimal has a point.")
        if len(node.parts) != wanted:
            over = " and ".join(map(brief, axes[:1] if nested else axes))
            listing = f" ({self.indices.listing(axes[0])})" if nested or len(axes) == 1 else ""
            raise Fault(
                node,
                f"The list has {len(node.parts)} {'rows' if nested else 'values'}, and needs "
                f"{wanted}: one for each label of {over}{listing}.",
            )
        if nested:
            rows = (x if x.type == "items" else node_at(x, "items", x) for x in node.parts)
            return [item for row in rows for item in self._flat(row, axes[1:], shape[1:])]
        return node.parts
