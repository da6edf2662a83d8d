"""Tables of a model's parameters and initial values."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from cinchona._model.expression import Name, delays_in, initial, needed
from cinchona._model.groups import Family
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._present.blocks import Cell, Math, Table
from cinchona._present.math import expression_math, name_math, rounded

# A family with more labels down, or across, is given by its smallest and largest values.
_MOST_ROWS, _MOST_COLUMNS = 30, 10


def values_of(model: Model) -> Mapping[str, float]:
    """The value of each constant, and of each compartment at the start."""
    if "shown values" not in model.memo:
        names = [x for x in model.named if x not in model.varying]
        if delays_in(*(model.named[x] for x in names)):
            rests_on = {x: [model.named[y] for y in needed(model.named, [Name(x)])] for x in names}
            names = [x for x in names if not delays_in(*rests_on[x])]
        computed = zip(names, map(float, model.evaluate(map(Name, names))), strict=True)
        model.memo["shown values"] = {**model.parameters, **dict(computed), **model.initial_values}
    return model.memo["shown values"]


def _written(model: Model, name: str) -> Math | None:
    """How a parameter or an initial value was defined, if not as a plain number."""
    value = model.definitions[initial(name) if name in model.equations else name]
    is_plain = re.fullmatch(r"-?[\d.]+(e-?\d+)?", to_text(value))
    return None if is_plain or name in model.named else expression_math(value)


def _range(model: Model, name: str) -> str:
    ends = model.ranges.get(name) or model.ranges.get(initial(name))
    return " to ".join(rounded(end, 10) for end in ends) if ends else ""


def _table(columns: dict[str, list[Cell]]) -> Table:
    """Without the columns that would be empty."""
    kept = {k: v for k, v in columns.items() if any(cell not in ("", None) for cell in v)}
    return Table(list(kept), list(zip(*kept.values(), strict=True)), digits=10)


def value_table(model: Model, kind: str, names: Sequence[str]) -> Table:
    return _table(
        {
            kind: [name_math(name) for name in names],
            "Value": [values_of(model).get(name) for name in names],
            "Written as": [_written(model, name) or "" for name in names],
            "Range": [_range(model, name) for name in names],
            "Description": [model.descriptions.get(name, "") for name in names],
        }
    )


def _axes(family: Family) -> list[list[str]]:
    return [list(dict.fromkeys(labels)) for labels in zip(*family.members, strict=True)]


def _is_small(family: Family) -> bool:
    sizes = list(map(len, _axes(family)))
    return (
        len(sizes) < 3
        and sizes[0] <= _MOST_ROWS
        and sizes[-1] <= (_MOST_ROWS, _MOST_COLUMNS)[len(sizes) - 1]
    )


def family_tables(model: Model, kind: str, families: Sequence[Family]) -> Iterator[Table]:
    """Families over the same labels side by side, each matrix by itself, then a line for each."""
    values = values_of(model)

    def value(family: Family, *labels: str) -> float | None:
        return values.get(family.members.get(labels, ""))

    small = [family for family in families if _is_small(family)]
    beside: dict[tuple[str, ...], list[Family]] = {}
    for family in (family for family in small if len(family.indices) == 1):
        beside.setdefault(tuple(_axes(family)[0]), []).append(family)
    for labels, alike in beside.items():
        header = [name_math(alike[0].indices[0]), *(name_math(x.heading) for x in alike)]
        yield Table(header, [[x, *(value(family, x) for family in alike)] for x in labels])
    for family in (family for family in small if len(family.indices) == 2):
        down, across = _axes(family)
        rows = [[x, *(value(family, x, y) for y in across)] for x in down]
        yield Table([name_math(family.heading), *across], rows)
    first = {family.heading: next(iter(family.members.values())) for family in families}
    rest = [
        x
        for x in families
        if not _is_small(x)
        or first[x.heading] in model.descriptions
        or _range(model, first[x.heading])
    ]
    numbers = [[values[x] for x in family.members.values() if x in values] for family in rest]
    if rest:
        yield _table(
            {
                kind: [name_math(family.heading) for family in rest],
                "Members": [len(family.members) for family in rest],
                "Smallest": [min(x, default=None) for x in numbers],
                "Largest": [max(x, default=None) for x in numbers],
                "Range": [_range(model, first[family.heading]) for family in rest],
                "Description": [model.descriptions.get(first[x.heading], "") for x in rest],
            }
        )
