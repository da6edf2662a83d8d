"""The expression tree. It keeps the user's order of terms and exact decimal values."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias, TypeVar

T = TypeVar("T")

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")
SWITCHING = frozenset((*COMPARISONS, *LOGIC, "if", "abs", "min", "max", "floor", "ceil", "mod"))


@dataclass(frozen=True, slots=True)
class Number:
    """An exact value."""

    value: Fraction


@dataclass(frozen=True, slots=True)
class Name:
    """A parameter, named expression or compartment; `t`; or an initial value, spelled `S(0)`."""

    name: str


@dataclass(frozen=True, slots=True)
class Apply:
    """An operation on expressions.

    `+`, `*`, `and`, `or`, `min` and `max` take two or more arguments, so a long sum is shallow.
    `a - b` is `a + neg(b)`, and `-a*b` is `neg(a*b)`. `/`, `^`, `mod` and the comparisons take
    two, `if` three and `pi` none. `log` is natural. A condition is worth 1 or 0, and any value
    but 0 counts as true. `delay` takes a name and a length of time: `I(t - tau)`.
    """

    op: str
    args: tuple[Expression, ...]
    _hash: int = field(init=False, repr=False, compare=False)
    # Its names and its delayed values, once they have been asked for.
    _uses: _Uses | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_hash", hash((self.op, self.args)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type[Apply], tuple[str, tuple[Expression, ...]]]:
        # String hashes differ between processes, so the stored hash must not travel.
        return Apply, (self.op, self.args)


@dataclass(frozen=True, slots=True)
class Lookup:
    """A data column as a function of time: linear between rows, or held if `step`.

    `times` increase strictly, and the function exists from the first to the last.
    """

    path: str
    column: str
    step: bool
    times: tuple[float, ...] = field(repr=False, hash=False)
    values: tuple[float, ...] = field(repr=False, hash=False)
    # The sheet and rows that were read, as written: "sheet=Rain", "district=North".
    choices: tuple[str, ...] = field(default=(), kw_only=True)


Expression: TypeAlias = Number | Name | Apply | Lookup
_Uses: TypeAlias = tuple[tuple[str, ...], tuple[Apply, ...]]

ZERO = Number(Fraction(0))
ONE = Number(Fraction(1))
TIME = Name("t")
PI = Apply("pi", ())


def number(value: float | Fraction) -> Number:
    """A finite value as an expression. A float stands for its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, int | Fraction):
        return Number(Fraction(value))
    return Number(Fraction(repr(float(value))))


def initial(compartment: str) -> str:
    """The name of a compartment's initial value."""
    return f"{compartment}(0)"


def call(op: str, *args: Expression) -> Apply:
    return Apply(op, args)


def add(*terms: Expression) -> Expression:
    kept = tuple([term for term in terms if type(term) is not Number or term.value])
    return Apply("+", kept) if len(kept) > 1 else kept[0] if kept else ZERO


def negate(x: Expression) -> Expression:
    if isinstance(x, Apply) and x.op == "neg":
        return x.args[0]
    return ZERO if x == ZERO else Apply("neg", (x,))


def subtract(a: Expression, b: Expression) -> Expression:
    return add(a, negate(b))


def multiply(*factors: Expression) -> Expression:
    kept = []
    for factor in factors:
        if type(factor) is Number and not factor.value:
            return ZERO
        if type(factor) is not Number or factor.value != 1:
            kept.append(factor)
    return Apply("*", tuple(kept)) if len(kept) > 1 else kept[0] if kept else ONE


def divide(a: Expression, b: Expression) -> Expression:
    return a if b == ONE else Apply("/", (a, b))


def walk(*roots: Expression) -> Iterator[Expression]:
    """Every distinct node object, each after its arguments, without recursion."""
    seen: set[int] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            if isinstance(node, Apply):
                stack += [(arg, False) for arg in node.args[::-1] if id(arg) not in seen]


def fold_all(roots: Sequence[Expression], visit: Callable[[Expression, list[T]], T]) -> list[T]:
    """Reduce trees from their leaves, visiting what they share once.

    `visit` gets a node and the results for its arguments.
    """
    done: dict[int, T] = {}
    # Each open operation, with what remained and what was found around it. No recursion.
    stack: list[tuple[Apply, Iterator[Expression], list[T]]] = []
    rest = iter(roots)
    found: list[T] = []
    while True:
        for node in rest:
            if (key := id(node)) not in done:
                if isinstance(node, Apply):
                    stack.append((node, rest, found))
                    rest, found = iter(node.args), []
                    break
                done[key] = visit(node, [])
            found.append(done[key])
        else:
            if not stack:
                return found
            args = found
            node, rest, found = stack.pop()
            done[id(node)] = result = visit(node, args)
            found.append(result)


def fold(root: Expression, visit: Callable[[Expression, list[T]], T]) -> T:
    return fold_all([root], visit)[0]


def rebuild(node: Expression, args: Sequence[Expression]) -> Expression:
    """`node` with other arguments. It is the same object if they are, so sharing survives."""
    if isinstance(node, Apply) and any(map(operator.is_not, args, node.args)):
        return Apply(node.op, tuple(args))
    return node


def rewrite(root: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Apply `change` to every node, after it has been applied to the node's arguments."""
    return fold(root, lambda node, args: change(rebuild(node, args)))


def _uses_of(roots: Sequence[Expression]) -> _Uses:
    """Every pass asks this of every definition, so a single root remembers its answer."""
    alone = roots[0] if len(roots) == 1 and isinstance(roots[0], Apply) else None
    if alone and alone._uses:
        return alone._uses
    names: dict[str, None] = {}
    delays: dict[Apply, None] = {}
    seen, stack = set(), list(reversed(roots))
    while stack:
        node = stack.pop()
        if isinstance(node, Name):
            names[node.name] = None
        elif isinstance(node, Apply):
            if id(node) in seen:
                continue
            seen.add(id(node))
            if node._uses:
                names.update(dict.fromkeys(node._uses[0]))
                delays.update(dict.fromkeys(node._uses[1]))
                continue
            if node.op == "delay":
                delays[node] = None
            stack += node.args[::-1]
        elif isinstance(node, Lookup):
            names["t"] = None
    uses = tuple(names), tuple(delays)
    if alone:
        object.__setattr__(alone, "_uses", uses)
    return uses


def names_in(*roots: Expression) -> list[str]:
    """The names that occur directly, in order of appearance. A data table uses `t`."""
    return list(_uses_of(roots)[0])


def substitute(root: Expression, replacements: Mapping[str, Expression]) -> Expression:
    """Replace names, all at once."""
    return rewrite(root, lambda x: replacements.get(x.name, x) if isinstance(x, Name) else x)


def delays_in(*roots: Expression) -> list[Apply]:
    """The distinct delayed values that occur directly."""
    return list(_uses_of(roots)[1])


def operands(op: str, *parts: Expression) -> list[Expression]:
    """`parts`, with each that is itself an `op` replaced by its arguments."""
    return [y for x in parts for y in (x.args if isinstance(x, Apply) and x.op == op else [x])]


def signed_terms(root: Expression) -> list[tuple[int, Expression]]:
    """The terms of a sum, each with its sign, 1 or -1. Products are left whole."""
    terms, stack = [], [(1, root)]
    while stack:
        sign, node = stack.pop()
        if isinstance(node, Apply) and node.op == "+":
            stack.extend((sign, arg) for arg in reversed(node.args))
        elif isinstance(node, Apply) and node.op == "neg":
            stack.append((-sign, node.args[0]))
        else:
            terms.append((sign, node))
    return terms


class CircularError(ValueError):
    """Definitions that need each other. `cycle` starts and ends with the same name."""

    def __init__(self, cycle: list[str]) -> None:
        super().__init__(" -> ".join(cycle))
        self.cycle = cycle


def needed(
    definitions: Mapping[str, Expression], roots: Iterable[Expression], known: Iterable[str] = ()
) -> list[str]:
    """The definitions that `roots` rest on, each after those that it uses.

    Names in `known` are taken as given, and not looked into.
    """
    done, order = set(known), []
    path: dict[str, Iterator[str]] = {"": iter(names_in(*roots))}
    while path:
        current = next(reversed(path))
        name = next(path[current], None)
        if name is None:
            del path[current]
            done.add(current)
            order.append(current)
        elif name in path:
            chain = list(path)
            raise CircularError([*chain[chain.index(name) :], name])
        elif name in definitions and name not in done:
            path[name] = iter(names_in(definitions[name]))
    return order[:-1]
