"""A syntax tree to an expression of the model, with each name and function looked up."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from cinchona._language.diagnose import comma_in_number
from cinchona._language.grammar import Node, Syntax
from cinchona._language.limits import MAX_DEPTH, MAX_DIGITS
from cinchona._language.problems import Fault, Report, brief
from cinchona._language.tokens import Token, scan
from cinchona._model.errors import DataError, suggestion
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    PI,
    TIME,
    Apply,
    Expression,
    Lookup,
    Name,
    Number,
    add,
    call,
    initial,
    names_in,
    negate,
    signed_terms,
    walk,
)
from cinchona._model.functions import FUNCTIONS

# The number of arguments of each function. None is two or more.
ARITY: dict[str, int | None] = {
    **dict.fromkeys((*FUNCTIONS, "abs", "floor", "ceil"), 1),
    **{"mod": 2, "if": 3, "min": None, "max": None},
}
ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_INSTEAD = {
    "pow": "Write `a^b`.",
    "power": "Write `a^b`.",
    "heaviside": "Write `if(x >= 0, 1, 0)`.",
    "piecewise": "Write `if(condition, a, b)`.",
    "ifelse": "Write `if(condition, a, b)`.",
    "sign": "Write `(x > 0) - (x < 0)`.",
    "round": "Write `floor(x + 0.5)`.",
    "sum": "A sum runs over an index: declare one, as in `index a: child, adult`.",
    "data": 'It needs an index, as in `N[a] = data("ages.csv")`. For time, use `table`.',
    "diff": "A derivative stands only on the left of `=`, and is taken in `t`.",
}
_OUT_OF_RANGE = "is out of range. Keep numbers between 1e-308 and 1e308."
_TABLE_FORM = 'A table is written `table("rain.csv", "mm")`, with `"step"` as a third argument.'


@dataclass
class Scope:
    """What an expression may refer to. With `names` None, any name is accepted."""

    report: Report
    names: Collection[str] | None = None
    compartments: Collection[str] = ()
    # The names that may be followed by `(t)`.
    timed: Collection[str] = ()
    functions: Mapping[str, int] = field(default_factory=dict)
    tables: Callable[[str, str, bool, tuple[str, ...]], Lookup] | None = None
    delays: bool = False
    # How a missing name can be given a meaning.
    remedy: str = ""
    reported: set[str] = field(default_factory=set)

    def knows(self, name: str) -> bool:
        return self.names is None or name in self.names


@lru_cache(maxsize=4096)
def _exact(text: str) -> Number | None:
    """The value of a literal, unless a float cannot hold it."""
    mantissa = text.lower().partition("e")[0]
    if not mantissa.strip("0."):
        return Number(Fraction(0))
    return Number(Fraction(Decimal(text))) if 0 < float(text) < math.inf else None


def _number(token: Token) -> Number:
    if len(token.value) > MAX_DIGITS:
        raise Fault(token, f"The number is longer than the limit of {MAX_DIGITS} digits.")
    if (value := _exact(token.value)) is None:
        raise Fault(token, f"{brief(token.value)} {_OUT_OF_RANGE}")
    return value


def argument_of(node: Node) -> str | None:
    """`t` for `S(t)`, `0` for `S(0)`, and None for any other call."""
    match node.parts[2].parts:
        case [Token("NAME", "t")]:
            return "t"
        case [Token("NUMBER", digits)] if not digits.strip("0."):
            return "0"
    return None


class _Reader:
    def __init__(self, scope: Scope) -> None:
        self.scope, self.depth = scope, 0
        self.in_angle = False

    def read(self, node: Syntax) -> Expression:
        while isinstance(node, Node) and node.type == "group":
            node = node.parts[1]
        if isinstance(node, Token):
            return self._leaf(node)
        self._descend(node)
        result = getattr(self, f"_{node.type}")(node)
        self.depth -= 1
        return result

    def _descend(self, node: Syntax, levels: int = 1) -> None:
        self.depth += levels
        if self.depth > MAX_DEPTH:
            raise Fault(
                node,
                f"Operations are nested deeper than the limit of {MAX_DEPTH}. "
                "Give the inner parts names of their own.",
            )

    def _leaf(self, token: Token) -> Expression:
        name, scope = token.value, self.scope
        if token.type == "NUMBER":
            return _number(token)
        if token.type == "STRING":
            raise Fault(token, "Text in quotes belongs only in `table(...)`. Remove the quotes.")
        # Maple writes `Pi`, but outside an angle that is more likely a rate left undefined.
        is_pi = name == "pi" or (name == "Pi" and self.in_angle)
        if is_pi and not (scope.names and name in scope.names):
            return PI
        if name == "t":
            return TIME
        if scope.knows(name):
            if is_pi and self.in_angle:
                scope.report.warn(
                    token,
                    f"This `{name}` is the model's own, not 3.14159. If you mean the "
                    "constant, rename yours.",
                )
        elif name not in scope.reported:
            scope.reported.add(name)
            scope.report.add(token, f"{brief(name)} is not defined.{self._hint(name)}")
        return Name(name)

    def _hint(self, name: str) -> str:
        known = [n for n in self.scope.names or () if not n.endswith("(0)")]
        if name in ARITY or name in ALIASES or name in self.scope.functions:
            return f" It is a function: write `{name}(...)`."
        if name == "e":
            return " For the exponential, write `exp(x)`."
        if name in ("day", "days", "week", "month", "year"):
            return " A value has no unit: all are in the unit of `until:`."
        if name == "time":
            return " Time is `t`."
        factors = _factors(name, {*known, "t"})
        hint = suggestion(name, [*known, "pi"])
        if factors:
            hint = "" if any(f"`{factor}`" in hint for factor in factors) else hint
            return f"{hint} If it is a product, write {brief('*'.join(factors))}."
        return hint or self.scope.remedy.replace("NAME", name[:60])

    def _either(self, node: Node) -> Expression:
        return Apply("or", tuple(map(self.read, node.parts)))

    def _both(self, node: Node) -> Expression:
        return Apply("and", tuple(map(self.read, node.parts)))

    def _test(self, node: Node) -> Expression:
        sides, signs = list(map(self.read, node.parts[::2])), node.parts[1::2]
        tests = [call(sign.value, *sides[i : i + 2]) for i, sign in enumerate(signs)]
        return tests[0] if len(tests) == 1 else call("and", *tests)

    def _prefix(self, node: Node) -> Expression:
        sign, operand = node.parts[0].value, self.read(node.parts[1])
        return operand if sign == "+" else call("neg" if sign == "-" else sign, operand)

    def _sum(self, node: Node) -> Expression:
        terms = [self.read(node.parts[0])]
        for sign, part in zip(node.parts[1::2], node.parts[2::2], strict=True):
            terms.append(self.read(part) if sign.value == "+" else call("neg", self.read(part)))
        return Apply("+", tuple(terms))

    def _term(self, node: Node) -> Expression:
        # Each division wraps all that comes before it.
        levels = 2 * sum(sign.value == "/" for sign in node.parts[1::2])
        self._descend(node, max(levels - 2, 0))
        factors = [self.read(node.parts[0])]
        for sign, part in zip(node.parts[1::2], node.parts[2::2], strict=True):
            if sign.value == "*":
                factors.append(self.read(part))
            else:
                factors = [call("/", _product(factors), self.read(part))]
        self.depth -= max(levels - 2, 0)
        return _product(factors)

    def _is_number(self, expression: Expression) -> bool:
        calls = (x.op for x in walk(expression) if isinstance(x, Apply))
        return not names_in(expression) and not any(op in self.scope.functions for op in calls)

    def _power(self, node: Node) -> Expression:
        power = call("^", *map(self.read, node.parts))
        if not isinstance(power.args[0], Name) and self._is_number(power):
            # Exact arithmetic on such a power would never end.
            base, value = evaluate(power.args[0], {}), abs(evaluate(power, {}))
            if base != 0 and value in (0, math.inf):
                raise Fault(node, f"This power {_OUT_OF_RANGE}")
        return power

    def _call(self, node: Node) -> Expression:
        head, arguments = node.parts[0], node.parts[2].parts
        name, scope = ALIASES.get(head.value, head.value), self.scope
        if name == "table" and name not in scope.timed:
            return self._table(node)
        if name not in ARITY and name not in scope.functions:
            return self._of_time(node)
        wanted = scope.functions[name] if name in scope.functions else ARITY[name]
        if len(arguments) != wanted and (wanted or len(arguments) < 2):
            raise self._miscounted(node, wanted)
        outer, self.in_angle = self.in_angle, self.in_angle or name in ("sin", "cos", "tan")
        result = Apply(name, tuple(map(self.read, arguments)))
        self.in_angle = outer
        return result

    def _miscounted(self, node: Node, wanted: int | None) -> Fault:
        name, given = node.parts[0].value, len(node.parts[2].parts)
        written = scan(self.scope.report.text[node.start : node.end], node.start)
        if wanted and given > wanted and (fault := comma_in_number(written)):
            return fault
        count = {None: "2 or more arguments", 1: "1 argument"}.get(wanted, f"{wanted} arguments")
        fixes = {
            "if": " Write `if(condition, a, b)`.",
            "log": " For base b, write `log(x)/log(b)`.",
        }
        return Fault(node, f"`{name}` takes {count}, not {given}.{fixes.get(name, '')}")

    def _of_time(self, node: Node) -> Expression:
        """`S(t)` and `S(0)`. Any other name before a bracket is a mistake."""
        head, scope, argument = node.parts[0], self.scope, argument_of(node)
        name = head.value
        if argument == "t" and (
            name in scope.timed or scope.names is None or not scope.knows(name)
        ):
            return self._leaf(head)
        if name in scope.timed and (length := self._delay(node)) is not None:
            return call("delay", Name(name), length)
        if argument == "0" and (name in scope.compartments or scope.names is None):
            return Name(initial(name))
        if name in ("t", "pi") or (scope.names is not None and name in scope.names):
            raise Fault(node, _not_a_function(name, argument, scope))
        if argument == "0":
            hint = suggestion(name, scope.compartments)
            raise Fault(head, f"{brief(name)} is not a compartment.{hint}")
        known = [*ARITY, "ln", "table", *scope.functions]
        hint = _INSTEAD.get(name.lower()) or suggestion(name, known).strip()
        hint = hint or (
            f"For a product, write {brief(name + '*(...)')}. The functions are {', '.join(known)}."
        )
        raise Fault(head, f"There is no function {brief(name)}. {hint}")

    def _delay(self, node: Node) -> Expression | None:
        """`tau`, if the argument is `t - tau`."""
        first, *others = node.parts[2].parts
        if others or first.type != "sum" or first.parts[0][:2] != ("NAME", "t"):
            return None
        if not self.scope.delays:
            raise Fault(
                node, "A delay cannot be read here. Name it in the model, and use the name."
            )
        terms = signed_terms(self.read(first))[1:]
        return add(*(term if sign < 0 else negate(term) for sign, term in terms))

    def _table(self, node: Node) -> Expression:
        arguments = node.parts[2].parts
        if len(arguments) < 2 or any(part.type != "STRING" for part in arguments):
            raise Fault(node, _TABLE_FORM)
        path, column, *more = (part.value for part in arguments)
        mode, choices = [x for x in more if "=" not in x], tuple(x for x in more if "=" in x)
        if mode not in ([], ["step"], ["linear"]):
            forms = '`"step"` or `"linear"`, `"sheet=NAME"` and `"COLUMN=VALUE"`'
            raise Fault(arguments[2], f"After its column, `table` takes {forms}.")
        if self.scope.tables is None:
            raise Fault(
                node, "A table cannot be read here. Name it in the model, and use the name."
            )
        try:
            return self.scope.tables(path, column, mode == ["step"], choices)
        except DataError as error:
            raise Fault(node, str(error), of_data=True) from None


def _product(factors: list[Expression]) -> Expression:
    return factors[0] if len(factors) == 1 else Apply("*", tuple(factors))


def _not_a_function(name: str, argument: str | None, scope: Scope) -> str:
    product = f"For a product, write {brief(name + '*(...)')}."
    if name in scope.compartments:
        return f"A `*` is missing. {product} A delay must be constant: {brief(name + '(t - tau)')}."
    if argument == "0":
        return (
            f"{brief(name)} is not a compartment, so it has no initial value. Write it in "
            "terms of initial values."
        )
    if argument == "t":
        return (
            f"{brief(name)} does not vary in time. Write {brief(name)}, or "
            f"{brief(name + '*t')} for a product."
        )
    return f"A `*` is missing: {brief(name)} is not a function. {product}"


def _factors(name: str, known: set[str]) -> list[str]:
    """Known names that run together as `name`, as a PDF prints a product."""
    found: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 60) + 1):
        for start in list(found):
            if name[start:end] in known:
                found.setdefault(end, [*found[start], name[start:end]])
    return found.get(len(name), [])


def read_expression(node: Syntax, scope: Scope) -> Expression:
    """Raises `Fault`, except for unknown names, which are reported so that all are found."""
    return _Reader(scope).read(node)


def read_constant(node: Syntax, report: Report, what: str) -> float:
    """The value of an expression of numbers alone."""
    expression = read_expression(node, Scope(report))
    if used := names_in(expression):
        raise Fault(node, f"{what} must be a number, and {brief(used[0])} is a name.")
    value = float(evaluate(expression, {}))
    if not math.isfinite(value):
        raise Fault(node, f"{what} is not a finite number.")
    return value
