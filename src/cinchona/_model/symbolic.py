"""Operations on SymPy values, and expressions from them, node by node. SymPy parses no text.

Importing this module imports SymPy, so import it only where algebra is wanted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import sympy

from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ONE,
    PI,
    ZERO,
    Apply,
    Expression,
    Name,
    add,
    call,
    divide,
    multiply,
    negate,
    number,
    subtract,
)
from cinchona._model.functions import FUNCTIONS

# A whole power of a number is left unevaluated beyond this many bits: `9^9^9` would not end.
_LARGEST_POWER_BITS = 100_000

_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_RELATIONS |= {"==": sympy.Eq, "!=": sympy.Ne}
_LOGIC = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}
_SAME = {name: getattr(sympy, name) for name in FUNCTIONS if name not in ("sqrt", "log10")}
_SAME |= {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max, "mod": sympy.Mod}
_SAME |= {"floor": sympy.floor, "ceil": sympy.ceiling}
_OPERATION_OF = {kind: op for op, kind in (_RELATIONS | _LOGIC | _SAME).items()}


def _power(base: Any, exponent: Any) -> Any:
    factor = base.as_coeff_Mul()[0]
    if factor.is_Rational and exponent.is_Rational:
        bits = max(abs(factor.p), factor.q).bit_length() - 1
        if bits * abs(exponent) > _LARGEST_POWER_BITS:
            raise ModelError("A power in the model is too large to be computed exactly.")
    return base**exponent


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda a: -a,
    "/": lambda a, b: a / b,
    "^": _power,
    "pi": lambda: sympy.pi,
    "sqrt": sympy.sqrt,
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    **_SAME,
}


def _value(x: Any) -> Any:
    """A condition is worth 1 or 0."""
    return x if isinstance(x, sympy.Expr) else sympy.Piecewise((1, x), (0, True))


def _condition(x: Any) -> Any:
    return sympy.Ne(x, 0) if isinstance(x, sympy.Expr) else x


def _operate(op: str, args: Iterable[Any]) -> Any:
    try:
        if op in _LOGIC:
            return _LOGIC[op](*map(_condition, args))
        if op == "if":
            test, a, b = args
            return sympy.Piecewise((_value(a), _condition(test)), (_value(b), True))
        return (_RELATIONS.get(op) or _ARITHMETIC[op])(*map(_value, args))
    except (TypeError, ValueError, ZeroDivisionError):
        # SymPy raises these for a comparison, `min` or `mod` of what is not a real number.
        return sympy.nan


def apply_sympy(op: str, args: Iterable[Any]) -> Any:
    """One operation of `Apply` on SymPy values. What is undefined is `nan` or `zoo`."""
    return _value(_operate(op, args))


class _Writer:
    def __init__(self, order: Iterable[str], last: Iterable[str]) -> None:
        self._last = set(last)
        self._rank = {name: i for i, name in enumerate(dict.fromkeys(order))}
        self._done: dict[Any, Expression] = {}
        self._keys: dict[Any, tuple[tuple[int, str], ...]] = {}

    def _key(self, x: Any) -> tuple[tuple[int, str], ...]:
        """The ranks of the names in `x`, sorted."""
        if x not in self._keys:
            if x.is_Symbol:
                self._keys[x] = ((self._rank.get(x.name, len(self._rank)), x.name),)
            else:
                self._keys[x] = tuple(sorted({rank for arg in x.args for rank in self._key(arg)}))
        return self._keys[x]

    def _sum(self, x: Any) -> Expression:
        terms = sorted(x.args, key=self._key)
        lead = next((term for term in terms if not _is_negative(term)), terms[0])
        terms.remove(lead)
        return add(*map(self.write, [lead, *terms]))

    def _factor_key(self, x: Any) -> tuple[Any, ...]:
        base = x.base if x.is_Pow and x.exp.is_Integer else x
        late = base.is_Symbol and base.name in self._last
        varies = any(name in self._last for _, name in self._key(x))
        kind = (varies, not late) if varies else (varies, base.is_Add, not base.is_Symbol)
        return bool(self._key(x)), kind, self._key(x)

    def _product(self, x: Any) -> Expression:
        scale, rest = x.as_coeff_Mul(rational=True)
        above: list[Expression] = [number(abs(scale.p))]
        below: list[Expression] = [number(scale.q)]
        negative = scale.p < 0
        for factor in sorted(sympy.Mul.make_args(rest), key=self._factor_key):
            base, exponent = (factor.base, factor.exp) if factor.is_Pow else (factor, sympy.S.One)
            if base.is_Add and exponent.is_Integer and all(map(_is_negative, base.args)):
                base, negative = -base, negative != bool(exponent % 2)
            if _is_negative(exponent):
                below.append(self._power(base, -exponent))
            else:
                above.append(self._power(base, exponent))
        size = divide(multiply(*above), multiply(*below))
        return negate(size) if negative else size

    def _power(self, base: Any, exponent: Any) -> Expression:
        if exponent == 1:
            return self.write(base)
        if exponent == sympy.S.Half:
            return call("sqrt", self.write(base))
        return call("^", self.write(base), self.write(exponent))

    def _piecewise(self, x: Any) -> Expression:
        *branches, (last, test) = x.args
        if test != sympy.true:
            raise _unwritable(x)
        result = self.write(last)
        for value, test in reversed(branches):
            result = call("if", self.write(test), self.write(value), result)
        return result

    def _special(self, x: Any) -> Expression:
        constants: dict[Any, Expression]
        constants = {sympy.pi: PI, sympy.E: call("exp", ONE), sympy.true: ONE, sympy.false: ZERO}
        if x in constants:
            return constants[x]
        if isinstance(x, sympy.ITE):
            return call("if", *map(self.write, x.args))
        if isinstance(x, sympy.sign):
            a = self.write(x.args[0])
            return subtract(call(">", a, ZERO), call("<", a, ZERO))
        if isinstance(x, sympy.Heaviside):
            a, middle = self.write(x.args[0]), self.write(x.args[1])
            return call("if", call("==", a, ZERO), middle, call(">", a, ZERO))
        raise _unwritable(x)

    def _write(self, x: Any) -> Expression:
        if x.is_Symbol:
            return Name(x.name)
        if x.is_Rational or x.is_Float:
            size = number(Fraction(abs(x.p), x.q) if x.is_Rational else abs(float(x)))
            return negate(size) if x < 0 else size
        if x.is_Add:
            return self._sum(x)
        if x.is_Mul or x.is_Pow:
            return self._product(x)
        if isinstance(x, sympy.Piecewise):
            return self._piecewise(x)
        if x.func in _OPERATION_OF:
            unordered = x.func in (sympy.Min, sympy.Max, sympy.And, sympy.Or)
            args = sorted(x.args, key=self._key) if unordered else x.args
            return Apply(_OPERATION_OF[x.func], tuple(map(self.write, args)))
        return self._special(x)

    def write(self, x: Any) -> Expression:
        if x not in self._done:
            self._done[x] = self._write(x)
        return self._done[x]


def _is_negative(x: Any) -> bool:
    return bool(x.as_coeff_Mul()[0].is_negative)


def _unwritable(x: Any) -> ModelError:
    return ModelError(f"`{str(x)[:80]}` is not a real number that the model language can express.")


def from_sympy(expression: Any, order: Iterable[str] = (), last: Iterable[str] = ()) -> Expression:
    """An expression as an author would print it, with one fraction bar and no leading minus.

    Factors and terms follow the names in `order`, and then the alphabet; but a factor with a name
    from `last` follows those with none, as compartments follow rates. What the language cannot
    say (an imaginary or infinite number, a root of a quintic) is a `ModelError`.
    """
    return _Writer(order, last).write(expression)
