"""Following a script with formulas in place of numbers. No part of it is ever run.

What is not understood gives an `Unknown`, as does all that it may have changed. So plotting costs
nothing, and a line is refused only if the equations, their values or the times rest on it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from cinchona._formats.code.indexing import ALL
from cinchona._formats.code.ledger import Ledger
from cinchona._formats.code.library import CONSTANTS, NO_NUMBERS, Library, library_name
from cinchona._formats.code.syntax import MATLAB, MAX_DEPTH, PYTHON, Line, Node, R, inside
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
from cinchona._formats.code.variables import ABSENT, Variables, roots
from cinchona._model.expression import ONE, call, number

Arguments = list[tuple[str, Value]]


class Leave(Exception):
    """A `return`, `break` or `continue` on its way out."""

    def __init__(self, kind: str, value: Value = None) -> None:
        self.kind, self.value = kind, value


class Interpreter:
    """Expressions and statements. A subclass adds calls."""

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
            left = self.arithmetic.apply(step.value, left, *rest)
        return left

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

    def on_each(self, node: Node) -> Value:
        target, values, item = node.args
        before, items = dict(self.variables.scope.names), []
        for value in self.elements(self.value(values)):
            self.assign(target, value, node)
            items.append(self.value(item))
        for name in roots(target):
            self.variables.scope.names.pop(name, None)
            self.variables.scope.names |= {name: before[name]} if name in before else {}
        return Vector(tuple(items), "list")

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

    def on_global(self, node: Node) -> Value:
        self.variables.scope.shared.update(node.value)

    def on_block(self, node: Node) -> Value:
        found = None
        for i, statement in enumerate(node.args):
            rest = node.args[i + 1 :]
            parts = inside(statement, functions=False) if statement.kind == "if" else ()
            if rest and any(x.kind == "return" for x in parts):
                # So that both sides end in a `return`, and their values can be joined.
                test, *sides = statement.args
                sides = [
                    replace(node, args=(*(x.args if x.kind == "block" else [x]), *rest))
                    for x in sides
                ]
                return self.value(replace(statement, args=(test, *sides)))
            if statement.kind == "operation" and i and node.args[i - 1].kind == "assign":
                self.check_stray(statement)
            found = self.value(statement)
        return found

    def check_stray(self, node: Node) -> None:
        source, number = node.line
        if source.lines[number - 1].lstrip()[:1] in ("+", "-"):
            self.ledger.draft.warn(
                node.line,
                f"{self.language} does not join this line to the one above, so it has no effect, "
                "and is left out. If it belongs to the equation, add it to the model.",
            )

    def on_return(self, node: Node) -> Value:
        raise Leave(node.kind, self.value(node.args[0]) if node.args else None)

    on_break = on_continue = on_return

    def elements(self, values: Value) -> Sequence[Value]:
        if isinstance(values, Missing):
            raise Unknown(f"The elements of `{values.name}` are not given.")
        values = vector(values)
        if self.language == PYTHON and values.kind == "record":
            return values.names
        if values.kind == "column" or (self.language == R and values.is_matrix):
            raise Unknown("A loop over a column or a matrix is not read.")
        return values.items

    def on_for(self, node: Node) -> Value:
        target, values, body = node.args
        try:
            items = self.elements(self.value(values))
        except Unknown as why:
            return self.skip(node, why if why.line else Unknown(why.reason, node.line))
        for item in items:
            self.assign(target, item, replace(node, kind="index"))
            try:
                self.value(body)
            except Leave as leave:
                if leave.kind == "return":
                    raise
                if leave.kind == "break":
                    break
        return None

    def merged(self, test: Value, a: Value, b: Value, name: str = "") -> Value:
        if a is b:
            return a
        if (
            isinstance(a, Vector)
            and isinstance(b, Vector)
            and len(a.items) == len(b.items)
            and a.names == b.names
        ):
            pairs = zip(a.items, b.items, strict=True)
            return replace(a, items=tuple(self.merged(test, *pair) for pair in pairs))
        if isinstance(a, Unknown) or isinstance(b, Unknown):
            return a if isinstance(a, Unknown) else b
        if not all(isinstance(x, (*SCALAR, Missing)) for x in (a, b)):
            what = f"`{name}`" if name else "This"
            return Unknown(f"{what} needs a number on both sides of the `if`.", self.ledger.line)
        a, b = self.ledger.scalar(a), self.ledger.scalar(b)
        if a == b:
            return a
        old = [self.ledger.draft.quantities.get(getattr(x, "name", "")) for x in (a, b)]
        sides = [
            q.formula if q and q.formula and q.name == name and q.lines[0] in self.branch else x
            for x, q in zip((a, b), old, strict=True)
        ]
        return self.ledger.new(name, call("if", test, *sides), self.ledger.line, named=bool(name))

    def on_if(self, node: Node) -> Value:
        try:
            test = self.ledger.scalar(self.value(node.args[0]))
        except Unknown as why:
            return self.skip(node, why if why.line else Unknown(why.reason, node.line))
        if self.ledger.constant(test) is not None:
            return self.value(node.args[1 if self.ledger.fixed(test) else 2])
        scope, depth, ends = self.variables.scope, len(self.variables.scopes), []
        before = scope.names
        self.variables.undecided += 1
        for side in node.args[1:]:
            scope.names = dict(before)
            try:
                ends.append(("", self.value(side), scope.names))
            except Leave as leave:
                ends.append((leave.kind, leave.value, scope.names))
            del self.variables.scopes[depth:]
        self.variables.undecided -= 1
        self.ledger.line = node.line
        (how, a, first), (other, b, second) = ends
        if how != other or how not in ("", "return"):
            raise node.line.refusal("Only one side of this `if` leaves the loop or the function.")
        self.branch: set[Line] = {x.line for x in inside(node)}
        self.variables.spend(len(self.branch) + len(before))
        scope.names = {
            name: self.merged(test, first.get(name), second.get(name), name)
            for name in first | second
        }
        if how:
            raise Leave(how, self.merged(test, a, b))
        return self.merged(test, a, b)

    def on_opaque(self, node: Node) -> Value:
        what = node.value if node.kind == "opaque" else "This"
        return self.skip(node, Unknown(f"{what} is not read. Write it more plainly.", node.line))

    def skip(self, node: Node, why: Unknown) -> Value:
        """Pass over `node`, and forget all that it may change."""
        self.skipped.append((node, why))
        parts = list(inside(node, functions=False))
        self.variables.spend(len(parts))
        for part in parts:
            if part.kind == "call":
                self.skip_call(part, why)
            for name in roots(part.args[0]) if part.kind in ("assign", "for") else ():
                if part.args[0].kind != "name" or part.value == "in place":
                    self.variables.spoil(self.variables.get(name), why)
                self.variables.set(name, why, outer=part.value == "outer")
        if any(x.kind == "return" for x in parts) and len(self.variables.scopes) > 1:
            raise Leave("return", why)
        if node.kind == "if" and any(x.kind in ("break", "continue") for x in parts):
            self.variables.forget(why)
        return why

    def skip_call(self, node: Node, why: Unknown) -> None:
        raise NotImplementedError

    def on_assign(self, node: Node) -> Value:
        target, origin = node.args
        value = self.value(origin)
        if node.value == "in place" and isinstance(old := self.value(target), Vector):
            self.variables.mutate(old, value)
        for part in target.args if node.value == "chain" else [target]:
            self.assign(part, value, origin, outer=node.value == "outer", line=node.line)
        return value

    def assign(
        self,
        target: Node,
        value: Value,
        origin: Node,
        *,
        outer: bool = False,
        line: Line | None = None,
    ) -> None:
        line = line or target.line
        try:
            self._assign(target, value, replace(origin, line=line), outer)
        except Unknown as why:
            why = why if why.line else Unknown(why.reason, line)
            for name in roots(target):
                if target.kind != "vector":
                    self.variables.spoil(self.variables.get(name), why)
                self.variables.set(name, why, outer=outer)

    def _assign(self, target: Node, value: Value, origin: Node, outer: bool) -> None:
        if target.kind == "name":
            if isinstance(value, Vector) and value.kind == "outputs":
                value = value.items[0] if value.items else None
            self.variables.set(target.value, self.named(target.value, value, origin), outer=outer)
        elif target.kind == "vector":
            size = len(target.args)
            if isinstance(value, Missing):
                value = Vector(tuple(self.indexing.part(value, i + 1) for i in range(size)))
            items = vector(value).items if self.language == MATLAB else self.elements(value)
            if len(items) < size or (len(items) > size and self.language == PYTHON):
                raise Unknown("The two sides differ in length.")
            for part, item in zip(target.args, items, strict=False):
                self._assign(part, item, replace(origin, kind="index"), outer)
        elif target.kind == "call" and self.language == R:
            if target.args[0].value != "names" or len(target.args) != 2:
                raise Unknown("This assignment is not read.")
            whole = self.ledger.labelled(
                vector(self.value(target.args[1])), self.library.texts(value)
            )
            self._assign(target.args[1], whole, origin, outer)
        elif target.kind in ("field", "index", "call"):
            holder = target.args[0]
            whole = known(self.value(holder))
            places = self.places(target, whole)
            if places and isinstance(places[0], str):
                value = self.named(places[0], value, origin)
            new = self.indexing.put(whole, places, self.ledger.element(value, origin.line))
            if self.language == PYTHON and isinstance(whole, Vector):
                self.variables.mutate(whole, new)
            else:
                self._assign(holder, new, origin, outer)
        else:
            raise Unknown("This assignment is not read.")

    def within(self, scope: Scope, body: Node) -> Value:
        if (depth := len(self.variables.scopes)) > MAX_DEPTH:
            raise body.line.refusal(f"Functions call one another over {MAX_DEPTH} deep.")
        scope.late = self.variables.held is not None
        self.variables.scopes.append(scope)
        try:
            return self.value(body)
        except Leave as leave:
            return leave.value
        finally:
            del self.variables.scopes[depth:]

    def on_with(self, node: Node) -> Value:
        data = vector(self.value(node.args[0]))
        for name, item in zip(data.names or [""] * len(data.items), data.items, strict=True):
            if not name and isinstance(item, Unknown):
                raise item
        # Of two fields with one name, R finds the first.
        names = dict(zip(data.names[::-1], data.items[::-1], strict=False))
        return self.within(Scope(self.variables.scope, names=names), node.args[1])
