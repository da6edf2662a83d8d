"""An SBML model's reactions, rules and events, as our expressions but with SBML's meaning."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from cinchona._formats.sbml.names import Names
from cinchona._model.caution import Caution, Kind
from cinchona._model.expression import Expression, Name, names_in, needed, substitute
from cinchona._model.model import Flow


@dataclass(frozen=True)
class SbmlEvent:
    """An event, with SBML's three flags."""

    label: str
    condition: Expression
    assignments: dict[str, Expression]
    can_fire_at_start: bool
    persistent: bool
    uses_trigger_values: bool


@dataclass
class Network:
    """Each phase of reading fills in or rewrites part of this."""

    names: Names
    # Values at t = 0. None where the file gives none.
    starts: dict[str, Expression | None] = field(default_factory=dict)
    # What holds at all times, and the rate rules.
    rules: dict[str, Expression] = field(default_factory=dict)
    rates: dict[str, Expression] = field(default_factory=dict)
    # The species that reactions may change, and what the reactions do to them.
    pools: list[str] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    # For a concentration in a compartment of changing size: what holds its amount, and that size.
    amounts: dict[str, tuple[str, Name]] = field(default_factory=dict)
    events: list[SbmlEvent] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    def warn(self, sentence: str) -> None:
        self.warnings.append(Caution(Kind.INPUT, sentence))

    def reads(self, roots: Iterable[Expression]) -> set[str]:
        """Every name that these rest on, through the rules."""
        roots = list(roots)
        return set(names_in(*roots, *(self.rules[name] for name in needed(self.rules, roots))))

    def formulas(self) -> list[Expression]:
        return [
            *filter(None, self.starts.values()),
            *self.rules.values(),
            *self.rates.values(),
            *(flow.rate for flow in self.flows),
            *(x for event in self.events for x in (event.condition, *event.assignments.values())),
        ]

    def rewrite_all(self, change: Callable[[Expression], Expression]) -> None:
        def each(values: dict[str, Any]) -> dict[str, Any]:
            return {name: value and change(value) for name, value in values.items()}

        self.starts, self.rules, self.rates = each(self.starts), each(self.rules), each(self.rates)
        self.flows = [replace(flow, rate=change(flow.rate)) for flow in self.flows]
        self.events = [
            replace(event, condition=change(event.condition), assignments=each(event.assignments))
            for event in self.events
        ]

    def assigned(self) -> set[str]:
        return {name for event in self.events for name in event.assignments}

    def rewritten(self, root: Expression, changes: dict[str, Expression]) -> Expression:
        """`root` with names replaced. Rules that rest on those names are written out."""
        changes = dict(changes)
        for name in needed(self.rules, [root], changes):
            if not changes.keys().isdisjoint(names_in(self.rules[name])):
                changes[name] = substitute(self.rules[name], changes)
        return substitute(root, changes)


@dataclass(frozen=True)
class Pool:
    """Where reactions put a species: `name` changes by amount times `factor`, over `size`."""

    name: str
    size: Name | None
    factor: Name | None
