"""The nodes that indices add to a syntax tree, and passes over such trees.

`member` is a name and its subscripts. `over` is a sum: its term, its index and perhaps a `span`.
`span` is `first..last`. `step` is an index and how many labels to go on. `items` is a list of
values, and `data` a file and perhaps a column. A `LABEL` token is a label that is not a number.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator
from typing import Any, NamedTuple

from cinchona._language.grammar import Node, Syntax
from cinchona._language.problems import Place
from cinchona._language.tokens import Token


class Loop(NamedTuple):
    """`for name = ...`. Each of `choices` is a label or a `span`."""

    name: Token
    choices: list[Syntax]


class Line(NamedTuple):
    """A statement as it was written, with the loops that it stands under."""

    node: Node
    comment: str
    loops: tuple[Loop, ...] = ()


def node_at(place: Place, kind: str, *parts: Any) -> Node:
    return Node(kind, list(parts), place.start, place.end)


def token_at(place: Place, kind: str, value: str) -> Token:
    return Token(kind, value, place.start, place.end)


def descend(root: Syntax) -> Iterator[Syntax]:
    """Every node and token, in the order of the text."""
    stack = [root]
    while stack:
        yield (node := stack.pop())
        if isinstance(node, Node):
            stack.extend(reversed(node.parts))


def with_parts(node: Node, change: Callable[[Any], Syntax]) -> Node:
    return Node(node.type, [change(part) for part in node.parts], node.start, node.end)


def is_call(node: Syntax, name: str) -> bool:
    return isinstance(node, Node) and node.type == "call" and node.parts[0][:2] == ("NAME", name)


def head_of(place: Syntax) -> Syntax:
    """`S[a]` of `S[a](0)`."""
    head: Syntax = place.parts[0] if isinstance(place, Node) and place.type == "call" else place
    return head


def free_indices(root: Syntax, indices: Container[str]) -> dict[str, Token]:
    """The first use of each index that no sum runs over."""
    if isinstance(root, Token):
        return {root.value: root} if root.type == "NAME" and root.value in indices else {}
    found: dict[str, Token] = {}
    parts = root.parts[1:] if root.type == "member" else root.parts
    if root.type == "over":
        found = free_indices(parts[0], indices)
        found.pop(parts[1].value, None)
        parts = parts[2:]
    for part in parts:
        for name, token in free_indices(part, indices).items():
            found.setdefault(name, token)
    return found
