"""Where variables live, and what a statement that is not understood may have done to them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from cinchona._formats.code.ledger import Ledger
from cinchona._formats.code.syntax import MATLAB, MAX_STEPS, PYTHON, Node, inside
from cinchona._formats.code.values import External, Function, Scope, Unknown, Value, Vector

ABSENT = object()


class Exhausted(Exception):
    """Reading has used up its steps."""


def roots(target: Node) -> Iterator[str]:
    """The variables that an assignment to `target` changes."""
    if target.kind == "name":
        yield target.value
    elif target.kind == "vector":
        for part in target.args:
            yield from roots(part)
    else:
        for part in target.args[: 2 if target.kind == "call" else 1][::-1]:
            yield from roots(part)


class Variables:
    """`held` is set while the rates are read. It has what the solver passes to every call."""

    def __init__(self, language: str, ledger: Ledger) -> None:
        self.language, self.ledger = language, ledger
        self.globals = Scope()
        self.scopes = [Scope() if language == MATLAB else self.globals]
        self.held: list[Value] | None = None
        self.read: set[tuple[Scope, str]] = set()
        self.undecided = self.steps = 0

    @property
    def scope(self) -> Scope:
        return self.scopes[-1]

    def spend(self, steps: int = 1) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise Exhausted

    def _chain(self, scope: Scope | None) -> Iterator[Scope]:
        while scope:
            yield scope
            scope = scope.parent

    def _home(self, name: str, start: Scope | None) -> Scope | None:
        for scope in self._chain(start):
            if name in scope.shared:
                return self.globals
            if name in scope.names:
                return scope
        return None

    def get(self, name: str) -> Value:
        if (home := self._home(name, self.scope)) is None:
            return ABSENT
        if self.held is not None:
            self.read.add((home, name))
        return home.names.get(name, ABSENT)

    def set(self, name: str, value: Value, *, outer: bool = False) -> None:
        home = self.globals if name in self.scope.shared else self.scope
        if outer or self.scope.is_nested:
            start = self.scope.parent if outer else self.scope
            home = self._home(name, start) or (self.globals if outer else home)
        remembers = self.held is not None and not home.late and (home, name) in self.read
        if remembers or (self.undecided and home is not self.scope):
            raise self.ledger.line.refusal(
                f"`{name}` is changed for later calls, so the result depends on the solver's "
                "steps. Make it a local variable, or an event in the model file."
            )
        home.names[name] = value

    def all_scopes(self) -> list[Scope]:
        found = (x for start in (*self.scopes, self.globals) for x in self._chain(start))
        return list(dict.fromkeys(found))

    def mutate(self, old: Vector, new: Value) -> None:
        """Python changes a list, a dict or an array under every name that it has."""

        def swapped(value: Value) -> Value:
            if value is old:
                return new
            if not isinstance(value, Vector):
                return value
            if value.base is old or (old.base and old.base in (value, value.base)):
                return Unknown("This changes an array that shares elements.", self.ledger.line)
            self.spend(1 + len(value.items) // 20)
            items = tuple(map(swapped, value.items))
            is_same = all(x is y for x, y in zip(items, value.items, strict=True))
            return value if is_same else replace(value, items=items)

        lasting = any(swapped(x) is not x for x in self.held or ())
        for scope in self.all_scopes():
            self.spend(len(scope.names) // 20)
            for name, value in scope.names.items():
                scope.names[name] = swapped(value)
                if scope.names[name] is not value:
                    lasting |= self.held is not None and not scope.late
                    lasting |= bool(self.undecided) and scope is not self.scope
        if lasting:
            raise self.ledger.line.refusal(
                "This changes a list, a dict or an array that lasts beyond the call. Change a copy."
            )

    def spoil(self, value: Value, why: Unknown) -> None:
        """Forget what `value` may change, once it is handed to something that is not read."""
        if isinstance(value, Function):
            declared = {
                x for node in inside(value.node) if node.kind == "global" for x in node.value
            }
            for node in inside(value.node):
                for name in roots(node.args[0]) if node.kind == "assign" else ():
                    is_part = self.language == PYTHON and node.args[0].kind in ("index", "field")
                    is_own = any(x.value == name for x in value.node.args[1:])
                    if node.value == "outer" or name in declared or (is_part and not is_own):
                        self.globals.names[name] = why
        elif isinstance(value, Vector) and self.language == PYTHON:
            if self.held is not None:
                raise why.line.refusal(why.reason) if why.line else why
            self.mutate(value, why)

    def forget(self, why: Unknown, *, only_globals: bool = False) -> None:
        for scope in [self.globals] if only_globals else self.all_scopes():
            for name, value in scope.names.items():
                scope.names[name] = value if isinstance(value, External) else why
