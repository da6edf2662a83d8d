"""The sections on the model itself: equations, flow diagram and parameters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from cinchona._present.blocks import Block, Figure, Heading, Paragraph, Table
from cinchona._report.study import Part, Study

_VALUES = ("Parameters", "Initial values")


def _under_headings(study: Study) -> Iterator[tuple[str, Block]]:
    """The blocks of `show`, each with the title that it stands under."""
    title = ""
    for block in study.description:
        if isinstance(block, Heading) and block.level == 2:
            title = str(block.text)
        if title and not isinstance(block, Figure):
            yield title, block


def equations(study: Study) -> Part:
    model = study.model
    count = len(model.compartments)
    unit = f" Time is in {model.unit}." if model.unit else ""
    lead = Paragraph(f"The model has {count} compartment{'s' * (count > 1)}.{unit}")
    blocks: list[Block] = [lead]
    for title, block in _under_headings(study):
        if title not in (*_VALUES, "Scenarios") and block != Heading("Equations", 2):
            blocks.append(block)
    return Part(blocks)


def diagram(study: Study) -> Part:
    return Part([block for block in study.description if isinstance(block, Figure)])


def parameters(study: Study) -> Part:
    tables = [(t, b) for t, b in _under_headings(study) if t in _VALUES and isinstance(b, Table)]
    return Part([replace(table, caption=f"{t}.") for t, table in tables if not table.hidden])


def scenario_list(study: Study) -> list[Block]:
    blocks = (block for title, block in _under_headings(study) if title == "Scenarios")
    return [block for block in blocks if not isinstance(block, Heading | Table)]
