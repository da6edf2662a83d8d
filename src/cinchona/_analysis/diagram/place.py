"""A cell of a grid for each compartment. Each population gets its own band of rows."""

from __future__ import annotations

import math
import random
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import TypeAlias

Cell: TypeAlias = tuple[int, int]
Link: TypeAlias = tuple[str, str]

# A larger population keeps its layered layout, since the search grows as the fourth power.
_MAX_SEARCHED = 16
_MIN_STRATIFIED = 9
_MAX_BANDS = 4
_MAX_CHAIN = 8


def place(names: Sequence[str], links: Sequence[Link]) -> dict[str, Cell]:
    """Each name's (column, row), with rows counted downwards."""
    bands: list[dict[str, Cell]] = []
    for members in populations(names, links):
        inside = set(members)
        bands.append(_band(members, [link for link in links if link[0] in inside], top=not bands))
    widest = max(x + 1 for band in bands for x, _ in band.values())
    width = 0 if len(bands) <= _MAX_BANDS else max(widest, round(1.4 * math.sqrt(len(names))))
    cells: dict[str, Cell] = {}
    left = top = bottom = 0
    for band in bands:
        columns, rows = (max(cell[axis] for cell in band.values()) + 1 for axis in (0, 1))
        if left + columns > width:
            left, top = 0, bottom
        cells.update({name: (left + x, top + y) for name, (x, y) in band.items()})
        left, bottom = left + columns, max(bottom, top + rows)
    return cells


def populations(names: Sequence[str], links: Sequence[Link]) -> list[list[str]]:
    """The groups of compartments between which individuals move."""
    group = {name: [name] for name in names}
    for a, b in links:
        if group[a] is not group[b]:
            group[a].extend(group[b])
            group.update(dict.fromkeys(group[b], group[a]))
    found: dict[int, list[str]] = {}
    for name in names:
        found.setdefault(id(group[name]), []).append(name)
    return list(found.values())


def _band(names: list[str], links: list[Link], top: bool) -> dict[str, Cell]:
    if len(names) >= _MIN_STRATIFIED and (table := _strata(names, links)):
        return table
    order, forward = _forward(names, links)
    cells = _layers(order, forward)
    if len(names) > _MAX_CHAIN and not any(y for _, y in cells.values()):
        return _folded(order)
    if 2 < len(names) <= _MAX_SEARCHED:
        cells = _search(cells, links, set(forward))
    columns, rows = (sorted({cell[axis] for cell in cells.values()}) for axis in (0, 1))
    return _facing({k: (columns.index(x), rows.index(y)) for k, (x, y) in cells.items()}, down=top)


def _strata(names: list[str], links: list[Link]) -> dict[str, Cell] | None:
    """A table of `S_1`, `I_1`, `S_2`, `I_2` and so on, if flows keep to its rows and columns."""
    parts = {name: re.split(r"_|(?=\d)", name, maxsplit=1) for name in names}
    stems, strata = (list(dict.fromkeys(p[axis] for p in parts.values())) for axis in (0, -1))
    if min(len(stems), len(strata)) < 2 or len(stems) * len(strata) != len(names):
        return None
    if any(parts[a][0] != parts[b][0] and parts[a][-1] != parts[b][-1] for a, b in links):
        return None
    cells = {name: (stems.index(p[0]), strata.index(p[-1])) for name, p in parts.items()}
    if len(set(cells.values())) < len(names):
        return None
    return cells if len(strata) <= _MAX_CHAIN else {k: (y, x) for k, (x, y) in cells.items()}


def _facing(band: dict[str, Cell], down: bool) -> dict[str, Cell]:
    """The band, turned over if that brings its fullest row nearer to the next population."""
    rows = Counter(y for _, y in band.values())
    fullest, last = rows.most_common(1)[0][0], max(rows)
    if len(set(rows.values())) > 1 and (2 * fullest < last) == down:
        return {name: (x, last - y) for name, (x, y) in band.items()}
    return band


def _forward(names: list[str], links: list[Link]) -> tuple[list[str], list[Link]]:
    """An order in which flows run forward, and those flows: all but the ones that close a cycle."""
    after: dict[str, list[str]] = {name: [] for name in names}
    for source, target in links:
        after[source].append(target)
    seen: set[str] = set()
    finished: list[str] = []
    for start in names:
        path: list[tuple[str, Iterator[str]]] = (
            [] if start in seen else [(start, iter(after[start]))]
        )
        seen.add(start)
        while path:
            step = next((name for name in path[-1][1] if name not in seen), None)
            if step is None:
                finished.append(path.pop()[0])
            else:
                seen.add(step)
                path.append((step, iter(after[step])))
    rank = {name: -index for index, name in enumerate(finished)}
    order = sorted(names, key=rank.__getitem__)
    return order, [(a, b) for a, b in links if rank[a] < rank[b]]


def _layers(order: list[str], forward: list[Link]) -> dict[str, Cell]:
    """Each compartment one column past all its sources, in the free row nearest to theirs."""
    before: dict[str, list[str]] = {name: [] for name in order}
    for source, target in forward:
        before[target].append(source)
    cells: dict[str, Cell] = {}
    taken: set[Cell] = set()
    for name in order:
        x, y = max((cells[source] for source in before[name]), default=(-1, 0))
        rows = (y + side * away for away in range(len(order)) for side in (-1, 1))
        cells[name] = next((x + 1, row) for row in rows if (x + 1, row) not in taken)
        taken.add(cells[name])
    return cells


def _folded(chain: list[str]) -> dict[str, Cell]:
    """A long chain, running back and forth."""
    width = max(5, math.ceil(1.3 * math.sqrt(len(chain))))
    places = (divmod(index, width) for index in range(len(chain)))
    return {
        name: (width - 1 - x if y % 2 else x, y) for name, (y, x) in zip(chain, places, strict=True)
    }


def _search(start: dict[str, Cell], links: list[Link], forward: set[Link]) -> dict[str, Cell]:
    """Simulated annealing, seeded so that a model always gives the same picture."""
    # Each linked pair, in forward order, with what it costs if a box stands between the two.
    pairs = dict.fromkeys((link for link in links if link in forward), 4.0)
    for target, source in (link for link in links if link not in forward):
        pairs[source, target] = 7.0 if (source, target) in pairs else 1.0
    spine = _spine(start, forward)
    chance, names = random.Random(0), list(start)
    best, least = start, _cost(start, pairs, spine)
    # No arrow costs less than 1, which is that of a step to the right.
    if least <= len(pairs):
        return best
    steps = 250 * len(names)
    for _ in range(3):
        cells, cost = best, least
        for step in range(steps):
            trial = _moved(cells, chance.choice(names), chance)
            allowed = cost - 2.5 * (1 - step / steps) * math.log(1 - chance.random())
            if trial != cells and (new := _cost(trial, pairs, spine, allowed)) <= allowed:
                cells, cost = trial, new
                if cost < least - 1e-9:
                    best, least = cells, cost
    return best


def _spine(layers: Mapping[str, Cell], forward: set[Link]) -> set[Link]:
    """The links of the longest path, such as S, E, I, R, which readers expect in one row."""
    name, spine = max(layers, key=lambda name: layers[name][0]), set()
    while column := layers[name][0]:
        source = next(a for a in layers if (a, name) in forward and layers[a][0] == column - 1)
        spine.add((source, name))
        name = source
    return spine


def _moved(cells: dict[str, Cell], name: str, chance: random.Random) -> dict[str, Cell]:
    """Put one box beside another, swapping if that cell is taken; or slide all from it onwards."""
    x, y = cells[name]
    if chance.random() < 0.2:
        shift, whole = chance.choice((-1, 1)), chance.random() < 0.5
        slid = {
            other: (u + shift if u >= x and (whole or v == y) else u, v)
            for other, (u, v) in cells.items()
        }
        return slid if len(set(slid.values())) == len(slid) else cells
    u, v = chance.choice(list(cells.values()))
    goal = (u + chance.randint(-1, 1), v + chance.randint(-1, 1))
    return {**{k: (x, y) if cell == goal else cell for k, cell in cells.items()}, name: goal}


def _cost(
    cells: Mapping[str, Cell],
    pairs: Mapping[Link, float],
    spine: set[Link],
    limit: float = math.inf,
) -> float:
    """Low for few rows, and for short, level, rightward arrows that meet nothing on their way."""
    taken = set(cells.values())
    cost = 2.2 * (max(y for _, y in taken) - min(y for _, y in taken))
    straight = []
    for (a, b), detour in pairs.items():
        (x, y), (u, v) = cells[a], cells[b]
        dx, dy = u - x, v - y
        steps = math.gcd(dx, dy)
        blocked = any((x + dx * i // steps, y + dy * i // steps) in taken for i in range(1, steps))
        cost += (math.hypot(dx, 1.5 * dy) + 0.5 * abs(dx) if dy else abs(dx) ** 0.7) + 3 * (dx < 0)
        cost += 2 * bool(dy) * ((a, b) in spine)
        # A level arrow can arch over boxes; any other has no room to go round.
        cost += blocked * (detour + 7 * bool(dy))
        if not blocked:
            straight.append((x, y, u, v))
    if cost > limit:
        return cost
    return cost + 4 * sum(_cross(p, q) for p, q in combinations(straight, 2))


def _cross(p: tuple[int, int, int, int], q: tuple[int, int, int, int]) -> bool:
    def splits(line: tuple[int, int, int, int], ends: tuple[int, int, int, int]) -> bool:
        x, y, u, v = line
        a, b, c, d = ends
        return ((u - x) * (b - y) - (v - y) * (a - x)) * ((u - x) * (d - y) - (v - y) * (c - x)) < 0

    return splits(p, q) and splits(q, p)
