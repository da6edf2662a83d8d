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
    blocks: list[Block] = [
        Paragraph(f"The model has {count} compartment{'s' * (count > 1)}.{unit}")
    ]
    for title, block in _under_headings(study):
        if title not in (*_VALUES, "Scenarios") and block != Heading("Equations", 2):
            blocks.append(block)
    return Part(blocks)


def diagram(study: Study) -> Part:
    return Part([block for block in study.description if isinstance(block, Figure)])


def parameters(study: Study) -> Part:
    return Part(
        [
            replace(block, caption=f"{title}.")
            for title, block in _under_headings(study)
            if title in _VALUES and isinstance(block, Table) and not block.hidden
        ]
    )


def scenario_list(study: Study) -> list[Block]:
    return [
        block
        for title, block in _under_headings(study)
        if title == "Scenarios" and not isinstance(block, Heading | Table)
    ]
