"""Names on the other side of a conversion: the same wherever that is allowed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from cinchona._model.caution import Caution, Kind


class Names:
    """Gives out names, each once. `respell` turns a name into one that the other side allows."""

    def __init__(self, given: Iterable[str], respell: Callable[[str], str]) -> None:
        given = list(given)
        self._respell = respell
        self.taken = {name for name in given if respell(name) == name}
        self.descriptions: dict[str, str] = {}
        self.of = {name: name if respell(name) == name else self.fresh(name) for name in given}
        self.renamed = [f"`{old}` is `{new}`" for old, new in self.of.items() if old != new]

    def fresh(self, wanted: str, description: str = "") -> str:
        """`wanted` if it is free, and otherwise that with a number."""
        name = stem = self._respell(wanted)
        count = 1
        while name in self.taken:
            count += 1
            name = f"{stem}_{count}"
        self.taken.add(name)
        if description:
            self.descriptions[name] = description
        return name

    def describe(self, name: str, element: Any) -> None:
        """Keep an element's `name` attribute, if it says more than its id."""
        words = " ".join(element.getName().split())
        if words and words.replace(" ", "_") != element.getId():
            self.descriptions[name] = words

    def warnings(self) -> list[Caution]:
        sentence = f"Renamed, to avoid a clash of names: {', '.join(self.renamed)}."
        return [Caution(Kind.INPUT, sentence)] if self.renamed else []
