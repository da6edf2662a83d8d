"""What a model remembers of the indices that it was written with."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from cinchona._model.expression import Expression


@dataclass(frozen=True)
class Family:
    """A name with subscripts. `members` gives the plain name for each tuple of labels."""

    name: str
    # The index that each subscript runs over, or "" where only labels are written.
    indices: tuple[str, ...]
    members: Mapping[tuple[str, ...], str]

    @property
    def heading(self) -> str:
        return f"{self.name}[{', '.join(index or '.' for index in self.indices)}]"


class Source(Protocol):
    """The text of an indexed model, and the means to read it again."""

    def plain(self, name: str) -> str:
        """`gamma[adult]` as `gamma_adult`."""

    def is_member(self, name: str) -> bool:
        """Whether the text defines this member, even if the model leaves it out."""

    def text_of(self, model: Any) -> str:
        """The text, with the definitions that the model has been given since it was read."""

    def changed(self, model: Any, changes: Mapping[str, Expression]) -> Any:
        """The model, expanded again with these definitions."""


@dataclass(frozen=True)
class Groups:
    """The labels of each index, and the families. Both are empty if there are only functions."""

    indices: Mapping[str, tuple[str, ...]]
    # For each index, the first of those that were declared with it.
    first_names: Mapping[str, str]
    families: tuple[Family, ...]
    # The definitions whose values decided which members and terms there are.
    shaping: frozenset[str]
    # The definitions as the text gives them.
    written: Mapping[str, Expression]
    source: Source
    # The file that each path in `data(...)` was read from.
    files: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def membership(self) -> Mapping[str, tuple[Family, tuple[str, ...]]]:
        """The family and the labels of each member."""
        return {
            name: (family, labels)
            for family in self.families
            for labels, name in family.members.items()
        }

    def members(self, text: str, defined: Collection[str]) -> list[str]:
        """The members that `I` or `I[a]` stands for. Any other text stands for itself."""
        asked = "".join(text.split())
        named = (x for x in self.families if asked in (x.name, x.heading.replace(" ", "")))
        found = [name for family in named for name in family.members.values()]
        return found if found and asked not in defined else [text]

    def fixed(self, name: str, defined: Collection[str]) -> str:
        """Why `name` takes a new value only by a new expansion, if that is so."""
        if name in self.shaping:
            return (
                f"`{name}` decides which groups or terms the model has, so it cannot be varied or "
                f"estimated. Give it one value at a time, with `--set {name}=...`."
            )
        if name in defined:
            return ""
        base, start = name.removesuffix("(0)"), "(0)" * name.endswith("(0)")
        for family in self.families:
            labels, member = next(iter(family.members.items()))
            if family.name == base and member + start in defined:
                return (
                    f"`{name}` has a value for each group. Name one, as in "
                    f"`{base}[{', '.join(labels)}]{start}`, or write them all in terms of one "
                    "parameter and vary that."
                )
        if self.source.is_member(name):
            return (
                f"`{name}` is left out of the equations, since it is zero or unused. To keep it, "
                f"give it a value with `--set {name}=...`."
            )
        return ""
