"""Reading and replacing parts of vectors: from 1 in MATLAB and R, and from 0 in Python."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cinchona._formats.code.ledger import Ledger
from cinchona._formats.code.syntax import MATLAB, MAX_ITEMS, PYTHON, R
from cinchona._formats.code.values import (
    Grid,
    Missing,
    Unknown,
    Value,
    Vector,
    known,
    vector,
)
from cinchona._model.expression import COMPARISONS, LOGIC, ZERO, Apply, Name, Number

ALL = slice(None)


class Indexing:
    def __init__(self, language: str, ledger: Ledger) -> None:
        self.language, self.ledger = language, ledger
        self.absent = Missing("", ledger.line)

    def _position(self, place: Value, size: int) -> int:
        formula = self.ledger.scalar(place)
        while isinstance(formula, Name) and formula.name in self.ledger.numbers:
            formula = self.ledger.draft.quantities[formula.name].formula or ZERO
        if isinstance(formula, Apply) and formula.op in (*COMPARISONS, *LOGIC):
            raise Unknown("Choosing elements by a condition is not read.")
        found = self.ledger.whole(place)
        found = found + size * (found < 0) if self.language == PYTHON else found - 1
        if found < 0:
            raise Unknown("This index is before the first element.")
        return found

    def _positions(self, whole: Vector, place: Value) -> list[int]:
        size = len(whole.items)
        if isinstance(place, slice):
            return list(range(size)[place])
        places = vector(place).items
        if (
            self.language == R
            and places
            and not any(isinstance(x, str) for x in places)
            and all((self.ledger.constant(x) or 0) < 0 for x in places)
        ):
            dropped = {-self.ledger.whole(x) - 1 for x in places}
            return [i for i in range(size) if i not in dropped]
        names = whole.names
        return [
            (names.index(x) if x in names else size)
            if isinstance(x, str)
            else self._position(x, size)
            for x in places
        ]

    def _single(self, whole: Vector, places: Sequence[Value]) -> Sequence[Value]:
        """MATLAB's `y(2, 1)` and `y(2, :)` as `y(2)`, where `y` is a column; likewise for a row."""
        if self.language == MATLAB and len(places) == 2 and not whole.is_matrix:
            along, across = places if whole.kind != "row" else places[::-1]
            if across == ALL or self._positions(whole, across) == [0]:
                return [along]
        if (
            len(places) != 1 + whole.is_matrix
            and whole.kind not in ("list", "record")
            and (self.language != PYTHON or len(places) != 1)
        ):
            raise Unknown("These indices do not fit the shape of the vector.")
        return places

    def part(self, whole: Missing, key: str | int) -> Value:
        name = key if isinstance(key, str) else f"{whole.name}_{key}"
        return whole.parts.setdefault(key, Missing(name, self.ledger.line))

    def get(self, whole: Value, places: Sequence[Value]) -> Value:
        if not places:
            raise Unknown("An index is missing.")
        place = known(places[0])
        if isinstance(whole, Missing) and len(places) == 1:
            key = place if isinstance(place, str) else self._position(place, 0) + 1
            return self.part(whole, key)
        if (
            (
                isinstance(whole, Grid)
                and len(places) == 1
                and isinstance(place, Number | Name | Apply)
            )
            and (self.language != R or self.ledger.whole(place) > 0)
            and (i := self._position(place, whole.size)) < whole.size
        ):
            return Number(whole.first + i * whole.step)
        whole = vector(whole, "row" if self.language == MATLAB else "array")
        if (
            isinstance(place, str)
            and place not in whole.names
            and whole.names
            and not any(name.startswith(place) for name in whole.names if self.language == R)
        ):
            return self.part(self.absent, place)
        if whole.kind == "record" and self.language != R and not isinstance(place, str):
            raise Unknown("This has fields, which go by their names.")
        place, *rest = self._single(whole, places)
        positions = self._positions(whole, place)
        if any(i >= len(whole.items) for i in positions):
            raise Unknown("There is no such element.")
        items = [self.get(whole.items[i], rest) if rest else whole.items[i] for i in positions]
        if not isinstance(place, slice | Vector | Grid):
            return items[0]
        if place == ALL and self.language == MATLAB and len(places) == 1:
            return Vector(tuple(items), "column")
        names = tuple(whole.names[i] for i in positions) if whole.names else ()
        shares = self.language == PYTHON and whole.kind == "array"
        return Vector(tuple(items), whole.kind, names, (whole.base or whole) if shares else None)

    def put(self, whole: Value, places: Sequence[Value], value: Value) -> Vector:
        """`whole` with `value` at `places`. MATLAB and R lengthen a vector to make room."""
        if not places:
            raise Unknown("An index is missing.")
        if whole is None or (isinstance(whole, Missing) and self.language != PYTHON):
            kind = "record" if isinstance(places[0], str) else "column" if places[1:] else "row"
            whole = Vector((), kind)
        if isinstance(whole, Missing):
            raise Unknown(f"`{whole.name}` is not defined.")
        whole = vector(whole, "column" if places[1:] else "row")
        if self.language == MATLAB and len(places) == 1 and len(whole.items) < 2:
            whole = replace(whole, kind="row") if whole.kind == "column" else whole
        if whole.kind == "class":
            raise Unknown("A class is changed after it is defined.")
        if whole.base and self.language == PYTHON:
            raise Unknown("This array shares its elements with another. Change a copy.")
        place, *rest = self._single(whole, places)
        items, names = list(whole.items), list(whole.names)
        tests = place.items if isinstance(place, Vector) and not rest else ()
        if len(tests) == len(items) > 0 and all(getattr(x, "op", "") in COMPARISONS for x in tests):
            # `y[y < 0] <- 0`
            new, old = self.ledger.scalar(value), map(self.ledger.scalar, items)
            chosen = (Apply("if", (test, new, x)) for test, x in zip(tests, old, strict=True))
            return replace(whole, items=tuple(chosen))
        positions = self._positions(whole, known(place))
        values = [value] * len(positions)
        if isinstance(place, slice | Vector | Grid) and isinstance(value, Vector | Grid):
            values = list(vector(value).items)
        elif isinstance(value, Vector) and whole.kind not in ("list", "record"):
            values = [value if whole.is_matrix else self.ledger.scalar(value)]
        if len(values) != len(positions) or (isinstance(place, Vector) and len(items) in positions):
            raise Unknown("The two sides differ in length.")
        if whole.may_round and not all(map(self.ledger.is_whole, values)):
            raise Unknown("NumPy may round this, in an array of integers. Add `dtype=float`.")
        for i, item in zip(positions, values, strict=True):
            if i >= len(items):
                is_fixed = self.language == PYTHON and not isinstance(place, str)
                if i > MAX_ITEMS or is_fixed or rest:
                    raise Unknown("There is no such element.")
                gap = ZERO if self.language == MATLAB else Unknown("An element is never set.")
                items += [gap] * (i + 1 - len(items))
                if names or isinstance(place, str):
                    names += [""] * (i - len(names)) + [place if isinstance(place, str) else ""]
            items[i] = self.put(items[i], rest, item) if rest else item
        return Vector(tuple(items), whole.kind, tuple(names), may_round=whole.may_round)

    def joined(self, parts: Sequence[Value], kind: str) -> Value:
        """MATLAB's brackets: `parts` side by side in a "row", or one under another."""
        if len(parts) == 1:
            return parts[0]
        vectors = [x for part in parts if (x := vector(part, kind)).items]
        if all(len(x.items) == 1 or x.kind == kind for x in vectors) and not any(
            x.is_matrix for x in vectors
        ):
            return Vector(tuple(item for x in vectors for item in x.items), kind)
        if kind == "column" and len({(x.kind, len(x.items)) for x in vectors}) == 1:
            return vectors[0] if len(vectors) == 1 else Vector(tuple(vectors), "column")
        raise Unknown(
            "The parts in these brackets do not fit together. Inside brackets, `a -b` is two "
            "elements, and `a - b` is one."
        )
