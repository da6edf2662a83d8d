"""The chance of no outbreak, as `analyze` words it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cinchona._analysis.extinction.branching import NO_R0, Extinction
from cinchona._present.blocks import Block, Paragraph, Table
from cinchona._present.math import name_math, rounded


def extinction_json(found: Extinction) -> dict[str, Any]:
    return {
        "extinction": found.chance,
        "extinction_by_case": found.by_case,
        "extinction_note": found.note,
    }


def extinction_blocks(found: Extinction) -> Iterator[Block]:
    if found.by_case is None:
        if found.note and found.note != NO_R0:
            yield Paragraph(f"The chance of no outbreak is not given. {found.note}")
        return
    said = (
        "While cases are few, infection can die out by chance. These chances come from the "
        "branching process at the disease-free state, which supposes a large population."
    )
    yield Paragraph(f"{said} {found.note or ''}".strip())
    if found.chance is not None:
        chance = rounded(found.chance, 4) if found.chance > 1e-300 else "below 1e-300"
        yield Paragraph(f"The chance that the initial cases start no outbreak is {chance}.")
    rows = [(name_math(name), chance) for name, chance in found.by_case.items()]
    yield Table(["One case in", "Chance of no outbreak"], rows, digits=4)
