"""Statements to a draft of the model, with the place in the text that each part came from."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from typing import Any

from cinchona._language.declare import Declared, flow_ends, target
from cinchona._language.diagnose import comma_in_number
from cinchona._language.directives import DATE, read_directives
from cinchona._language.expressions import Scope, read_constant, read_expression
from cinchona._language.grammar import Node, Syntax
from cinchona._language.limits import MAX_EVENTS, MAX_SCENARIOS
from cinchona._language.problems import Fault, Report, brief
from cinchona._language.tokens import Token, scan
from cinchona._model.errors import suggestion
from cinchona._model.expression import ZERO, Apply, Expression, Lookup, call, operands
from cinchona._model.model import DERIVATIVES, SUMMARIES, Event, Flow, Model

# Reads `table(path, column, step, choices)`, given the model's start date and unit of time.
Tables = Callable[[str, str, bool, tuple[str, ...], date | None, str], Lookup]


@dataclass
class Places:
    """Where the parts of a model stand, for the checks that need the whole of it."""

    # The right side of each definition and equation.
    values: dict[str, Syntax] = field(default_factory=dict)
    ranges: dict[str, Syntax] = field(default_factory=dict)
    # By event: its trigger, its period and then the left side of each assignment.
    events: list[tuple[Syntax, Syntax, list[Syntax]]] = field(default_factory=list)
    scenarios: dict[str, Syntax] = field(default_factory=dict)
    history: dict[str, Syntax] = field(default_factory=dict)
    orders: dict[str, Syntax] = field(default_factory=dict)
    controls: dict[str, Syntax] = field(default_factory=dict)


class _Resolver:
    def __init__(self, declared: Declared, scope: Scope) -> None:
        self.declared, self.scope, self.report = declared, scope, scope.report
        self.places = Places()
        self.terms: dict[str, list[Expression]] = {name: [] for name in declared.compartments}
        self.definitions: dict[str, Expression] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        self.descriptions: dict[str, str] = {}
        self.flows: list[Flow] = []
        self.events: list[Event] = []
        self.scenarios: dict[str, dict[str, Expression]] = {}
        self.infected: tuple[str, ...] | None = None
        self.new_infections: dict[str, Expression] = {}
        self.history: dict[str, Expression] = {}
        self.orders: dict[str, Expression] = {}
        self.derivative = ""
        self.objective: Expression | None = None
        self.constraints: list[Expression] = []

    def read(self, node: Syntax) -> Expression:
        return read_expression(node, self.scope)

    def on_definition(self, node: Node, comment: str) -> None:
        place, value, *bounds = node.parts
        name, expression = target(place), self.read(value)
        if self.declared.definitions.get(name) is not place or name in self.terms:
            return
        self.definitions[name], self.places.values[name] = expression, value
        if comment:
            self.descriptions.setdefault(name.removesuffix("(0)"), comment)
        if bounds:
            ends = bounds[0].parts[1:3]
            low, high = (read_constant(end, self.report, "The end of a range") for end in ends)
            if low >= high:
                raise Fault(bounds[0], "A range goes from a lower to a higher value, as `[0, 1]`.")
            self.ranges[name], self.places.ranges[name] = (low, high), bounds[0]

    def on_equation(self, node: Node, comment: str) -> None:
        name, rate = node.parts[0].value, self.read(node.parts[-1])
        if name in self.terms:
            self.terms[name], self.places.values[name] = [rate], node.parts[-1]
            if len(node.parts) > 2:
                self.orders[name], self.places.orders[name] = (
                    self.read(node.parts[1]),
                    node.parts[1],
                )
        if comment:
            self.descriptions.setdefault(name, comment)

    def on_flow(self, node: Node, comment: str) -> None:
        source, sink = (end and target(end) for end in flow_ends(node))
        rate = self.read(node.parts[-1])
        if source == sink:
            raise Fault(node, "This flow goes nowhere. Its source and its target must differ.")
        self.flows.append(Flow(source, sink, rate))
        for name, term in ((source, call("neg", rate)), (sink, rate)):
            if name in self.terms:
                self.terms[name].append(term)
                self.places.values.setdefault(name, node.parts[-1])

    def _changes(self, node: Node, check: Callable[[str], str]) -> dict[str, Expression]:
        changes = {}
        for place, value in (change.parts for change in node.parts):
            name = target(place)
            if name in changes:
                raise Fault(place, f"{brief(name)} is given two values here. Keep one.")
            changes[name] = self.read(value)
            if name.removesuffix("(0)") not in self.declared.doubtful and (why := check(name)):
                self.report.add(place, why)
        return changes

    def _undefined(self, name: str) -> str:
        if name in self.declared.definitions or name in self.terms:
            return ""
        hint = suggestion(name, [*self.declared.definitions, *self.terms])
        return f"{brief(name)} is not defined.{hint or ' Give it a value on a line of its own.'}"

    def _event_target_error(self, name: str) -> str:
        if name.endswith("(0)"):
            return f"An event cannot change an initial value. Write {brief(name[:-3])}."
        return "An event cannot change time." if name == "t" else self._undefined(name)

    def _scenario_target_error(self, name: str) -> str:
        if name in self.terms:
            return f"{brief(name)} is a compartment. For its start, write {brief(name + '(0)')}."
        return self._undefined(name)

    def _time(self, node: Syntax) -> Expression:
        if DATE.fullmatch(self.report.text, node.start, node.end):
            raise Fault(node, "An event does not take a date. Write the time since `start:`.")
        return self.read(node)

    def on_event(self, node: Node, comment: str) -> None:
        keyword, *head, body = node.parts
        kind, line = keyword.type.lower(), self.report.line(node)
        assignments = tuple(self._changes(body, self._event_target_error).items())
        period = self._time(head[0]) if kind == "every" else None
        if kind == "at" and (fault := _decimal_comma(head[0], self.report)):
            raise fault
        targets = [change.parts[0] for change in body.parts]
        for trigger in head[0].parts if kind == "at" else head[-1:]:
            self.events.append(Event(kind, self._time(trigger), assignments, period, line))
            self.places.events.append((trigger, head[0], targets))
            if len(self.events) > MAX_EVENTS:
                self.report.stop(trigger, f"The model passes the limit of {MAX_EVENTS:,} events.")

    def on_scenario(self, node: Node, comment: str) -> None:
        label: Token = node.parts[1]
        body = node.parts[2:]
        if label.value == "all":
            raise Fault(label, "`all` stands for every scenario at once. Choose another name.")
        if (first := self.places.scenarios.setdefault(label.value, label)) is not label:
            line = self.report.line(first)
            raise Fault(label, f"This scenario is defined twice: first on line {line}. Rename one.")
        if len(self.places.scenarios) > MAX_SCENARIOS:
            self.report.stop(label, f"The model passes the limit of {MAX_SCENARIOS} scenarios.")
        changes = self._changes(body[0], self._scenario_target_error) if body else {}
        self.scenarios[label.value] = changes

    def _compartment(self, place: Syntax) -> str:
        name = target(place)
        if name not in self.terms and name not in self.declared.doubtful:
            self.report.add(
                place, f"{brief(name)} is not a compartment.{suggestion(name, self.terms)}"
            )
        return name

    def on_infected(self, node: Node, comment: str) -> None:
        if self.infected is not None:
            raise Fault(node.parts[0], "`infected:` is given twice. List them all on one line.")
        self.infected = tuple(dict.fromkeys(map(self._compartment, node.parts[1].parts)))

    def on_new_infections(self, node: Node, comment: str) -> None:
        name = self._compartment(node.parts[1])
        if name in self.new_infections:
            raise Fault(
                node.parts[1],
                f"New infections in {brief(name)} are given twice. Add them up on one line.",
            )
        self.new_infections[name] = self.read(node.parts[2])

    def on_history(self, node: Node, comment: str) -> None:
        name = self._compartment(node.parts[0]._replace(type="NAME"))
        if self.places.history.setdefault(name, node.parts[1]) is not node.parts[1]:
            raise Fault(node.parts[0], f"The history of {brief(name)} is given twice. Keep one.")
        self.history[name] = self.read(node.parts[1])

    def on_fractional(self, node: Node, comment: str) -> None:
        keyword, order, *kind = node.parts
        if self.derivative:
            raise Fault(keyword, "`fractional:` is given twice. For one equation, write `D^a S =`.")
        self.derivative = re.sub(r"\W+", "-", kind[0].value.lower()) if kind else DERIVATIVES[0]
        if self.derivative not in DERIVATIVES:
            known = ", ".join(DERIVATIVES)
            raise Fault(kind[0], f"There is no such derivative. Choose from: {known}.")
        # An equation's own order wins, whichever line comes first.
        self.orders = dict.fromkeys(self.terms, self.read(order)) | self.orders
        self.places.orders = dict.fromkeys(self.terms, order) | self.places.orders

    def on_controls(self, node: Node, comment: str) -> None:
        self.places.controls.update({target(place): place for place in node.parts[1].parts})

    def _measure(self, node: Syntax) -> Expression:
        scope = replace(self.scope, functions=dict.fromkeys(SUMMARIES, 1), delays=False)
        return read_expression(node, scope)

    def on_minimize(self, node: Node, comment: str) -> None:
        if self.objective is not None:
            raise Fault(node.parts[0], "`minimize:` is given twice. Add the costs up on one line.")
        self.objective = self._measure(node.parts[1])

    def on_subject(self, node: Node, comment: str) -> None:
        for part in node.parts[1].parts:
            for test in operands("and", self._measure(part)):
                if not isinstance(test, Apply) or test.op not in ("<=", ">=", "<", ">"):
                    raise Fault(part, "A constraint needs `<=` or `>=`, as in `peak(I) <= 0.1`.")
                self.constraints.append(test)

    def model(self, directives: dict[str, Any]) -> Model:
        places = {**self.declared.definitions, **self.declared.compartments}
        return Model(
            equations={
                name: Apply("+", tuple(terms)) if len(terms) > 1 else terms[0] if terms else ZERO
                for name, terms in self.terms.items()
            },
            definitions=self.definitions,
            flows=tuple(self.flows),
            events=tuple(self.events),
            scenarios=self.scenarios,
            ranges=self.ranges,
            infected=self.infected,
            new_infections=self.new_infections,
            history=self.history,
            orders={name: self.orders[name] for name in self.terms if name in self.orders},
            derivative=self.derivative or DERIVATIVES[0],
            controls=tuple(self.places.controls),
            objective=self.objective,
            constraints=tuple(self.constraints),
            descriptions=self.descriptions,
            lines={name: self.report.line(place) for name, place in places.items()},
            origin=self.report.origin or "",
            text=self.report.text,
            **directives,
        )


def _decimal_comma(times: Node, report: Report) -> Fault | None:
    """`at 0,5:` could be one time or two."""
    fault = comma_in_number(scan(report.text[times.start : times.end], times.start))
    if fault and len(times.parts) == 2:
        return Fault(fault.place, f"{fault.message} For two times, put a space after the comma.")
    return None


def _has_name(root: Syntax) -> bool:
    stack = [root]
    while stack:
        node = stack.pop()
        if isinstance(node, Node):
            stack.extend(node.parts)
        elif node.type == "NAME":
            return True
    return False


def _timed(nodes: list[Node], declared: Declared) -> set[str]:
    """The names that `(t)` may follow: all but plain constants, where it may be a lost `*`."""
    changed = (
        change.parts[0] for node in nodes if node.type == "event" for change in node.parts[-1].parts
    )
    return {
        *declared.compartments,
        *declared.timed,
        *(
            node.parts[0].value
            for node in nodes
            if node.type == "definition"
            and node.parts[0].type == "NAME"
            and _has_name(node.parts[1])
        ),
        *declared.doubtful,
        *(place.value if isinstance(place, Token) else place.parts[0].value for place in changed),
    }


def resolve(
    statements: list[tuple[Node, str]], declared: Declared, report: Report, tables: Tables | None
) -> tuple[Model, Places]:
    """`statements` are trees with their comments. The draft lacks whatever is at fault."""
    nodes = [node for node, _ in statements]
    directives = read_directives([node for node in nodes if node.type == "directive"], report)
    start, unit = directives.get("start"), directives.get("unit", "")
    scope = Scope(
        report,
        names=dict.fromkeys(
            [*declared.definitions, *declared.compartments, *sorted(declared.doubtful)]
        ),
        compartments={*declared.compartments, *declared.doubtful},
        timed=_timed(nodes, declared),
        tables=cache(lambda path, column, step, only: tables(path, column, step, only, start, unit))
        if tables
        else None,
        delays=True,
        remedy=" Give it a value, as in `NAME = 0.1`.",
    )
    work = _Resolver(declared, scope)
    for node, comment in statements:
        if node.type != "directive":
            with report.attempt():
                getattr(work, f"on_{node.type}")(node, comment)
    return work.model(directives), work.places
