"""Reachability in small directed graphs, given as each node's successors."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def graph(edges: Iterable[tuple[T, T]]) -> dict[T, set[T]]:
    successors: dict[T, set[T]] = {}
    for source, target in edges:
        successors.setdefault(source, set()).add(target)
    return successors


def reached(successors: Mapping[T, Iterable[T]], starts: Iterable[T]) -> set[T]:
    """The starts, and all that they lead to."""
    found = set(starts)
    stack = list(found)
    while stack:
        new = set(successors.get(stack.pop(), ())) - found
        found |= new
        stack.extend(new)
    return found


def strong_components(nodes: Sequence[T], edges: Iterable[tuple[T, T]]) -> list[tuple[T, ...]]:
    """The groups whose members all lead to each other, in the order of `nodes`."""
    pairs = list(edges)
    forward, backward = graph(pairs), graph((b, a) for a, b in pairs)
    groups: list[tuple[T, ...]] = []
    seen: set[T] = set()
    for node in nodes:
        if node not in seen:
            group = reached(forward, [node]) & reached(backward, [node])
            seen |= group
            groups.append(tuple(member for member in nodes if member in group))
    return groups


def components(nodes: Sequence[T], edges: Iterable[tuple[T, T]]) -> list[tuple[T, ...]]:
    """The groups that are joined, whichever way the edges point."""
    return strong_components(nodes, (edge for a, b in edges for edge in ((a, b), (b, a))))
