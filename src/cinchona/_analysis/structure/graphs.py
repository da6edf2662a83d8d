"""Reachability in directed graphs, given as each node's successors."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

T = TypeVar("T", bound=Hashable)
U = TypeVar("U", bound=Hashable)


def graph(edges: Iterable[tuple[T, U]]) -> dict[T, set[U]]:
    successors: dict[T, set[U]] = {}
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


def filled(feeds: Mapping[T, Iterable[Collection[T]]], seeds: Iterable[T]) -> set[T]:
    """The seeds, and each node that has a set among its `feeds` of which all are filled."""
    stack = list(seeds)
    missing: list[int] = []
    waiting: dict[T, list[tuple[int, T]]] = {}
    for node, needs in feeds.items():
        for need in needs:
            for other in need:
                waiting.setdefault(other, []).append((len(missing), node))
            missing.append(len(need))
            if not need:
                stack.append(node)
    found: set[T] = set()
    while stack:
        if (node := stack.pop()) not in found:
            found.add(node)
            for place, target in waiting.get(node, ()):
                missing[place] -= 1
                if not missing[place]:
                    stack.append(target)
    return found


def strong_components(nodes: Sequence[T], edges: Iterable[tuple[T, T]]) -> list[tuple[T, ...]]:
    """The groups whose members all lead to each other, in the order of `nodes` (Kosaraju)."""
    pairs = list(edges)
    forward, backward = graph(pairs), graph((b, a) for a, b in pairs)
    finished: list[T] = []
    seen: set[T] = set()
    stack = [(node, False) for node in nodes]
    while stack:
        node, is_done = stack.pop()
        if is_done:
            finished.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((other, False) for other in forward.get(node, ()) if other not in seen)
    leader: dict[T, T] = {}
    for first in reversed(finished):
        members = [first]
        while members:
            if (node := members.pop()) not in leader:
                leader[node] = first
                members.extend(backward.get(node, ()))
    groups: dict[T, list[T]] = {}
    for node in nodes:
        groups.setdefault(leader[node], []).append(node)
    return list(map(tuple, groups.values()))


def components(nodes: Sequence[T], edges: Iterable[tuple[T, T]]) -> list[tuple[T, ...]]:
    """The groups that are joined, whichever way the edges point."""
    return strong_components(nodes, (edge for a, b in edges for edge in ((a, b), (b, a))))
