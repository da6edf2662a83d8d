"""The model's own functions, such as `saturate(x, k) = x/(1 + k*x)`, written out where used."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from cinchona._language.expressions import ALIASES, ARITY, argument_of
from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.trees import descend, node_at, with_parts
from cinchona._language.limits import MAX_WRITTEN_OUT
from cinchona._language.problems import SUBSCRIPTED, Fault, Report, brief
from cinchona._language.tokens import Token
from cinchona._model.model import SUMMARIES


def defines_function(node: Node) -> bool:
    """`f(t) = ...` does not: it is a named expression, and `S(0) = ...` an initial value."""
    place = node.parts[0]
    return (
        node.type == "definition"
        and place.type == "call"
        and place.parts[0].type == "NAME"
        and argument_of(place) is None
        and all(part.type == "NAME" for part in place.parts[2].parts)
    )


@dataclass
class Functions:
    """Each function's arguments and body. `aliases` has the indices of the sums inside them."""

    known: dict[str, tuple[list[str], Syntax]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    _written: int = 0

    def define(self, node: Node, taken: Collection[str], report: Report) -> None:
        head, arguments = node.parts[0].parts[0], node.parts[0].parts[2].parts
        name, names = head.value, [argument.value for argument in arguments]
        if name in self.known:
            line = report.line(self.known[name][1])
            raise Fault(head, f"{brief(name)} is defined twice: first on line {line}. Keep one.")
        if name in (*ARITY, *ALIASES, *SUMMARIES, "table", "t"):
            raise Fault(head, f"{brief(name)} already has a meaning. Choose another name.")
        if name in taken:
            raise Fault(
                node.parts[0],
                f"Only `(0)` or `(t)` may follow {brief(name)} here, since the model has that "
                "name already. A model starts at t = 0. For a function, choose another name.",
            )
        if len(set(names)) < len(names):
            raise Fault(node.parts[0], "Two arguments have the same name. Rename one.")
        if len(node.parts) > 2:
            raise Fault(node.parts[2], "A function has no range. Give one to its parameters.")
        self.known[name] = (names, node.parts[1])

    def written_out(self, root: Syntax, active: tuple[str, ...] = ()) -> Syntax:
        """`root` without calls. `active` has the functions that it is the body of."""
        return self._fill(root, {}, active)[0] if self.known else root

    def _fill(
        self, node: Syntax, given: Mapping[str, tuple[Syntax, int]], active: tuple[str, ...]
    ) -> tuple[Syntax, int]:
        """The tree with the arguments put in, and how many tokens it then has."""
        if isinstance(node, Token):
            return given.get(node.value, (node, 1)) if node.type == "NAME" else (node, 1)
        if node.type == "over" and active:
            # A fresh name, so that the sum does not also run over an index in an argument.
            index = node.parts[1]
            alias = index._replace(value=f"{index.value}{SUBSCRIPTED}{len(self.aliases)}")
            self.aliases[alias.value] = index.value
            term, size = self._fill(node.parts[0], {**given, index.value: (alias, 1)}, active)
            span = [self._fill(part, given, active)[0] for part in node.parts[2:]]
            return node_at(node, "over", term, alias, *span), size
        head = node.parts[0]
        if node.type == "call" and head.type == "NAME" and head.value in self.known:
            return self._call(node, given, active)
        parts = [self._fill(part, given, active) for part in node.parts]
        if node.type in ("member", "call") and parts[0][0].type not in (
            head.type,
            "member",
            "NAME",
        ):
            raise Fault(node, f"{brief(head.value)} must be given a name here, not a formula.")
        if node.type == "member" and parts[0][0].type == "member":
            raise Fault(node, f"{brief(head.value)} is given subscripts twice.")
        return node_at(node, node.type, *(x for x, _ in parts)), sum(size for _, size in parts)

    def _call(
        self, node: Node, given: Mapping[str, tuple[Syntax, int]], active: tuple[str, ...]
    ) -> tuple[Syntax, int]:
        name, arguments = node.parts[0].value, node.parts[2].parts
        names, body = self.known[name]
        if name in active:
            chain = " -> ".join([*active[active.index(name) :], name])
            raise Fault(node, f"A function may not call itself: {chain}.")
        if len(arguments) != len(names):
            count = f"{len(names)} argument{'s' * (len(names) > 1)}"
            form = brief(f"{name}({', '.join(names)})")
            raise Fault(node, f"{form} takes {count}, not {len(arguments)}.")
        values = [self._fill(argument, given, active) for argument in arguments]
        result, size = self._fill(body, dict(zip(names, values, strict=True)), (*active, name))
        self._written += size
        if self._written > MAX_WRITTEN_OUT:
            raise Fault(
                node,
                f"Written out, the functions pass the limit of {MAX_WRITTEN_OUT:,} names and "
                "numbers. Use named expressions for the parts that repeat.",
            )
        return node_at(node, "group", node.parts[1], result, node.parts[3]), size


def moved(root: Syntax, start: int, end: int) -> Syntax:
    """A tree from one text, with all its places put at one place in another."""
    if isinstance(root, Node):
        root = with_parts(root, lambda part: moved(part, start, end))
    return root._replace(start=start, end=end)


def names_used(root: Syntax) -> set[str]:
    return {node.value for node in descend(root) if isinstance(node, Token) and node.type == "NAME"}
