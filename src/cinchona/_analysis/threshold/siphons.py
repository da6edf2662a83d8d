"""Minimal siphons: the smallest sets of compartments that, once empty, stay empty.

They are the invariant faces of the model (Angeli, De Leenheer and Sontag 2007). A set is a siphon
if every gain of a member needs a member.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from cinchona._analysis.structure.graphs import filled, strong_components

Siphon: TypeAlias = frozenset[str]
# For each compartment, the sets of others that fill it when all of a set are present.
Feeds: TypeAlias = Mapping[str, Iterable[frozenset[str]]]

# Where the search can go more ways than this, it takes them all in one step.
_MAX_WAYS = 6
_MAX_BRANCHES = 400


def minimal_siphons(names: Sequence[str], feeds: Feeds) -> list[Siphon]:
    """The minimal siphons, in the order of `names`.

    A minimal siphon is strongly connected. Within a larger siphon, those outside it include a
    whole *end*: a group that fills no other member single-handed. So the search splits a set into
    its connected parts, and takes out each end in turn. Each step is linear in the gains. A model
    with many like groups loses the siphons that empty one group only, such as a deserted village.
    """
    order = {name: i for i, name in enumerate(names)}
    found: list[Siphon] = []
    stack, seen, branches = [frozenset(names)], set(), 0
    while stack:
        members = _largest_within(stack.pop(), feeds)
        if not members or members in seen:
            continue
        seen.add(members)
        listed = sorted(members, key=order.__getitem__)
        inner = [(need & members, x) for x in listed for need in feeds[x]]
        parts = strong_components(listed, ((y, x) for need, x in inner for y in need))
        if len(parts) > 1:
            stack.extend(map(frozenset, parts))
            continue
        ends = _ends(listed, [(min(need), x) for need, x in inner if len(need) == 1])
        smaller = [_largest_within(members.difference(*ends), feeds)]
        if (
            len(ends) > 1
            and branches < _MAX_BRANCHES
            and (len(ends) <= _MAX_WAYS or not smaller[0])
        ):
            ends = ends[: _MAX_BRANCHES // 10]
            branches += len(ends)
            smaller += [_largest_within(members.difference(end), feeds) for end in ends]
        if not any(smaller):
            found.append(members)
        stack.extend(reversed(smaller))
    return sorted(found, key=lambda siphon: sorted(map(order.__getitem__, siphon)))


def _largest_within(members: Siphon, feeds: Feeds) -> Siphon:
    """What stays empty of `members` when every other compartment is present."""
    return members - filled({x: [need & members for need in feeds[x]] for x in members}, ())


def _ends(names: Sequence[str], edges: Sequence[tuple[str, str]]) -> list[tuple[str, ...]]:
    groups = strong_components(names, edges)
    place = {name: i for i, group in enumerate(groups) for name in group}
    leading = {place[a] for a, b in edges if place[a] != place[b]}
    return [group for i, group in enumerate(groups) if i not in leading]
