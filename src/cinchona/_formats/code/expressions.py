"""The value of an expression of a script, with formulas in place of numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from cinchona._formats.code.indexing import ALL
from cinchona._formats.code.ledger import Ledger
from cinchona._formats.code.library import CONSTANTS, NO_NUMBERS, Library, library_name
from cinchona._formats.code.syntax import (
    MATLAB,
    MAX_TERMS,
    PYTHON,
    Node,
    R,
    inside,
)
from cinchona._formats.code.values import (
    KEYED,
    SCALAR,
    External,
    Function,
    Grid,
    Missing,
    Scope,
    Unknown,
    Value,
    Vector,
    known,
    vector,
)
from cinchona._formats.code.variables import ABSENT, Variables
from cinchona._model.expression import ONE, Apply, Expression, call, number

Arguments = list[tuple[str, Value]]


class Expressions:
    """`value` calls the method for a node's kind. Subclasses add statements and calls."""

    def __init__(self, language: str, ledger: Ledger) -> None:
        self.language, self.ledger = language, ledger
        self.library, self.variables = Library(language, ledger), Variables(language, ledger)
        self.indexing, self.arithmetic = self.library.indexing, self.library.arithmetic
        self.missing: dict[str, Missing] = {}
        self.ends: list[Value] = []
        self.skipped: list[tuple[Node, Unknown]] = []

    def value(self, node: Node) -> Value:
        self.variables.spend()
        outer, self.ledger.line = self.ledger.line, node.line
        method: Callable[[Node], Value] = getattr(self, f"on_{node.kind}", self.on_opaque)
        try:
            found = method(node)
        except Unknown as unknown:
            found = unknown if unknown.line else Unknown(unknown.reason, node.line)
        self.variables.spend(len(found.items) // 5 if isinstance(found, Vector) else 0)
        self.ledger.line = outer
        return found

    def on_number(self, node: Node) -> Value:
        return number(node.value)

    def on_text(self, node: Node) -> Value:
        return node.value

    def on_blank(self, node: Node) -> Value:
        return Missing("field_1", node.line)

    def on_all(self, node: Node) -> Value:
        return ALL

    def on_last(self, node: Node) -> Value:
        if not self.ends or self.ends[-1] is None:
            raise Unknown("`end` is read only as the one index of a vector.")
        return self.library.length(self.ends[-1])

    def on_name(self, node: Node) -> Value:
        if (found := self.variables.get(node.value)) is not ABSENT:
            return found
        if node.value in CONSTANTS[self.language]:
            return CONSTANTS[self.language][node.value]
        if node.value in NO_NUMBERS:
            raise Unknown(f"`{node.value}` is not a number that a model can hold.")
        return self.missing.setdefault(node.value, Missing(node.value, node.line))

    def on_operation(self, node: Node) -> Value:
        # A long sum leans to the left, and is followed without recursion.
        spine = [node]
        while spine[-1].args[0].kind == "operation":
            spine.append(spine[-1].args[0])
        if len(spine) > MAX_TERMS:
            raise Unknown(f"This has over {MAX_TERMS:,} terms. Give parts of it names.")
        left = self.value(spine[-1].args[0])
        for step in reversed(spine):
            rest = [self.value(x) for x in step.args[1:]]
            parts = sorted([left, *rest], key=lambda x: not isinstance(x, Vector))
            if (
                self.language == PYTHON
                and step.value == "*"
                and getattr(parts[0], "kind", "") == "list"
            ) and isinstance(parts[1], SCALAR):
                left = replace(self.library.rep(*parts), kind="list")
                continue
            if step.value == "old /":
                left = self.arithmetic.each(self.old_quotient, left, *rest)
                continue
            left = self.arithmetic.apply(step.value, left, *rest)
        return left

    def may_be_whole(self, x: Expression) -> bool:
        self.variables.spend()
        if self.ledger.constant(x) is not None:
            return self.ledger.is_whole(x)
        if isinstance(x, Apply):
            if x.op == "if":
                return any(map(self.may_be_whole, x.args[1:]))
            return x.op in ("<", "<=", ">", ">=") or all(map(self.may_be_whole, x.args))
        quantity = self.ledger.draft.quantities.get(getattr(x, "name", ""))
        return bool(quantity and quantity.formula and self.may_be_whole(quantity.formula))

    def old_quotient(self, a: Expression, b: Expression) -> Expression:
        found = call("/", a, b)
        if self.may_be_whole(a) and self.may_be_whole(b) and not self.ledger.is_whole(found):
            raise Unknown(
                "This is Python 2, where `/` may round between whole numbers. Write `1.0*a/b`, "
                "or `a//b` if rounding is meant."
            )
        return found

    def on_range(self, node: Node) -> Value:
        ends = [self.value(x) for x in node.args]
        if self.language == R:
            return self.library.seq(*ends)
        return self.ledger.grid(ends[0], ends[1], (*ends, ONE)[2], "row", open=False)

    def on_slice(self, node: Node) -> Value:
        ends = [None if x is None else self.ledger.whole(x) for x in map(self.value, node.args)]
        if ends[2] == 0:
            raise Unknown("The step is 0.")
        return slice(*ends)

    def arguments(self, nodes: Sequence[Node]) -> Arguments:
        found: Arguments = []
        for node in nodes:
            if node.kind == "spread":
                if isinstance(spread := known(self.value(node.args[0])), Missing):
                    raise Unknown(f"The elements of `{spread.name}` are not given.")
                spread = vector(spread)
                names = spread.names if node.value == "**" else ()
                found += zip(names or [""] * len(spread.items), spread.items, strict=True)
            elif node.kind == "keyword":
                given = node.args[0]
                value = self.ledger.element(self.value(given), node.line)
                found.append((node.value, value))
            else:
                found.append(("", self.ledger.element(self.value(node), node.line)))
        return found

    def fields(self, node: Node, given: Arguments) -> Arguments:
        """The arguments of a record, each under its own name."""
        nodes = {x.value: x for x in node.args if x.kind == "keyword"}
        return [
            (name, self.named(name, value, nodes[name].args[0]) if name in nodes else value)
            for name, value in given
        ]

    def named(self, name: str, value: Value, origin: Node) -> Value:
        return self.ledger.name(name, value, origin.line, copies=origin.kind == "name")

    def on_vector(self, node: Node) -> Value:
        given = self.arguments(node.args)
        if node.value in ("record", "class"):
            fields = dict(self.fields(node, given))
            return Vector(tuple(fields.values()), node.value, tuple(fields))
        items = tuple(value for _, value in given)
        if node.value in ("row", "column"):
            return self.indexing.joined(items, node.value)
        return Vector(items, node.value)

    def places(self, node: Node, whole: Value) -> list[Value]:
        if node.kind == "field":
            return [node.value]
        self.ends.append(whole if len(node.args) == 2 else None)
        places = [self.value(x) for x in node.args[1:]]
        self.ends.pop()
        return places

    def on_index(self, node: Node) -> Value:
        whole = self.value(node.args[0])
        if isinstance(whole, External):
            whole = self.missing.setdefault(whole.name, Missing(whole.name, node.line))
        places = self.places(node, whole)
        if node.value == "[[" and places == [ALL]:
            return replace(vector(whole), kind="outputs")
        return self.indexing.get(known(whole), places)

    def on_field(self, node: Node) -> Value:
        whole = known(self.value(node.args[0]))
        if isinstance(whole, External):
            return self.on_handle(replace(node, value=f"{whole.name}.{node.value}"))
        if self.language == PYTHON and isinstance(whole, Vector | Grid) and whole.kind not in KEYED:
            if node.value not in ("T", "size"):
                raise Unknown(f"`.{node.value}` is not read.")
            return (
                self.arithmetic.transpose(whole)
                if node.value == "T"
                else self.library.length(whole)
            )
        return self.member(whole, node.value)

    def member(self, whole: Value, name: str) -> Value:
        found = self.indexing.get(whole, [name])
        if isinstance(found, Function) and [x.value for x in found.node.args[1:2]] == ["self"]:
            return Vector((found, whole), "method")
        return found

    def on_handle(self, node: Node) -> Value:
        name = library_name(node.value, self.language)
        constants = {"pi": call("pi"), "e": call("exp", ONE)} if name != node.value else {}
        return constants.get(name, External(node.value))

    def on_function(self, node: Node) -> Value:
        scope = self.variables.scope
        if self.language == MATLAB and node.value:
            return None
        if self.language == MATLAB:
            # An anonymous function keeps the values that its variables have now.
            used = {x.value: self.variables.get(x.value) for x in inside(node) if x.kind == "name"}
            scope = Scope(late=True, names={x: y for x, y in used.items() if y is not ABSENT})
        given = [x for x in node.args[1:] if x.args and self.language == PYTHON]
        return Function(node, scope, {x.value: self.arguments(x.args)[0][1] for x in given})

    def on_opaque(self, node: Node) -> Value:
        raise NotImplementedError
