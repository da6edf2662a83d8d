"""From flows and the sizes of their labels to the place of everything in the diagram."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from cinchona._analysis.diagram import shapes
from cinchona._analysis.diagram.place import Cell, place, populations
from cinchona._analysis.diagram.route import Arrow, route
from cinchona._analysis.diagram.shapes import Box, Way
from cinchona._model.model import Flow

_ROW, _BETWEEN_POPULATIONS, _BARE_ROW = 1.45, 1.85, 0.95


@dataclass(frozen=True)
class Layout:
    """In inches. `arrows` are in the order of the flows; `groups` numbers each population."""

    boxes: Mapping[str, Box]
    groups: Mapping[str, int]
    arrows: Sequence[Arrow]
    dashed: Sequence[Arrow]


def lay_out(
    names: Sequence[str],
    box: complex,
    flows: Sequence[Flow],
    labels: Sequence[complex],
    drivers: Sequence[Iterable[str]],
) -> Layout:
    """Place boxes of size `box`. Each flow has the size of its label (or 0) and its drivers."""
    links = [(flow.source, flow.target) for flow in flows if flow.source and flow.target]
    groups = {name: i for i, members in enumerate(populations(names, links)) for name in members}
    cells = place(names, links)
    across = _columns(cells, box.real, flows, labels)
    down = _rows(cells, groups, labelled=any(labels))
    boxes = {name: Box(complex(across[x], -down[y]), box) for name, (x, y) in cells.items()}
    linked = set(links)

    def ways(flow: Flow, label: complex) -> Iterable[Way]:
        if flow.source and flow.target:
            two_way = (flow.target, flow.source) in linked
            return shapes.transfers(boxes[flow.source], boxes[flow.target], label, two_way)
        return shapes.stubs(boxes[flow.source or flow.target or ""], label, flow.source is None)

    choices = [list(ways(flow, label)) for flow, label in zip(flows, labels, strict=True)]
    driving = [[boxes[name] for name in each] for each in drivers]
    stubs = [not (flow.source and flow.target) for flow in flows]
    return Layout(boxes, groups, *route(list(boxes.values()), choices, driving, stubs))


def _columns(
    cells: Mapping[str, Cell], width: float, flows: Sequence[Flow], labels: Sequence[complex]
) -> list[float]:
    """The middle of each column, with room between them for the labels that must fit there."""
    count = max(x for x, _ in cells.values())
    pitches = [width + (0.85 if any(labels) else 0.45)] * count
    for flow, label in zip(flows, labels, strict=True):
        columns, rows = zip(*(cells[end] for end in (flow.source, flow.target) if end), strict=True)
        if max(columns) - min(columns) == 1:
            gaps, needed = [min(columns)], width + label.real + 0.35
            # A slanting arrow makes a triangle, whose inside has to hold labels too.
            needed += 0.7 * bool(label and rows[0] != rows[1])
        elif len(columns) == 1:
            gaps, needed = [columns[0] - 1, columns[0]], label.real + 0.3
        else:
            continue
        for gap in gaps:
            if 0 <= gap < count:
                pitches[gap] = max(pitches[gap], needed)
    return [0.0, *accumulate(pitches)]


def _rows(cells: Mapping[str, Cell], groups: Mapping[str, int], labelled: bool) -> list[float]:
    present: list[set[int]] = [set() for _ in range(max(y for _, y in cells.values()) + 1)]
    for name, (_, y) in cells.items():
        present[y].add(groups[name])
    pitches = (
        (_ROW if above & below else _BETWEEN_POPULATIONS) if labelled else _BARE_ROW
        for above, below in pairwise(present)
    )
    return [0.0, *accumulate(pitches)]
