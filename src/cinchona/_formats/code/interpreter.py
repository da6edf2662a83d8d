"""Following a script with formulas in place of numbers. No part of it is ever run.

What is not understood gives an `Unknown`, as does all that it may have changed. So plotting costs
nothing, and a line is refused only if the equations, their values or the times rest on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cinchona._formats.code.expressions import Expressions
from cinchona._formats.code.syntax import (
    MATLAB,
    MAX_DEPTH,
    PYTHON,
    Line,
    Node,
    R,
    inside,
)
from cinchona._formats.code.values import (
    SCALAR,
    Missing,
    Scope,
    Unknown,
    Value,
    Vector,
    known,
    vector,
)
from cinchona._formats.code.variables import roots
from cinchona._model.expression import Apply, call


class Leave(Exception):
    """A `return`, `break` or `continue` on its way out."""

    def __init__(self, kind: str, value: Value = None) -> None:
        self.kind, self.value = kind, value


class Interpreter(Expressions):
    """Statements: assignments, branches and loops."""

    def on_each(self, node: Node) -> Value:
        target, values, item = node.args
        elements, items = self.elements(self.value(values)), []
        # The loop has one scope of its own, which a `lambda` made in it goes on seeing.
        own = Scope(self.variables.scope, late=self.variables.held is not None)
        self.variables.scopes.append(own)
        try:
            for value in elements:
                self.assign(target, value, node)
                items.append(self.value(item))
        finally:
            self.variables.scopes.pop()
        for name in [x for x in own.names if x not in roots(target)]:
            self.variables.set(name, own.names.pop(name))
        return Vector(tuple(items), "list")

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
        if not isinstance(a, Apply) and a == b:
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
