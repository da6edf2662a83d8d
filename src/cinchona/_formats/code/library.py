"""The functions of MATLAB, R and NumPy that are understood. Each takes only the forms it knows."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from inspect import signature

from cinchona._formats.code.indexing import Indexing
from cinchona._formats.code.ledger import Ledger, length
from cinchona._formats.code.syntax import MATLAB, PYTHON, R
from cinchona._formats.code.values import (
    Arithmetic,
    Grid,
    Missing,
    Unknown,
    Value,
    Vector,
    known,
    total,
    vector,
)
from cinchona._model.expression import ONE, PI, ZERO, call, number
from cinchona._model.functions import FUNCTIONS

_LIBRARIES = ("numpy", "math", "scipy", "pylab", "copy", "types", "collections", "matplotlib")
_UNARY = {name: name for name in (*FUNCTIONS, "abs", "floor", "ceil")}
_UNARY |= {"ceiling": "ceil", "fabs": "abs", "absolute": "abs"}
_UNARY |= {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_BINARY = {"power": "^", "pow": "^", "mod": "mod", "dot": "@", "matmul": "@", "multiply": "*"}
_SAME = "double float float64 as.numeric as.double as.vector unname deepcopy copy".split()
_TRUTH = {"true": ONE, "false": ZERO, "pi": PI}
CONSTANTS: dict[str, dict[str, Value]] = {
    MATLAB: _TRUTH | {"eps": call("^", number(2), number(-52))},
    R: {"TRUE": ONE, "T": ONE, "FALSE": ZERO, "F": ZERO, "NULL": None, "pi": PI},
    PYTHON: {"None": None, "__name__": "__main__", "pi": PI},
}
NO_NUMBERS = ("Inf", "inf", "NaN", "nan", "NA", "rand", "randn")


def library_name(name: str, language: str) -> str:
    """`exp` for `numpy.exp`. What comes from any other module keeps its whole name."""
    is_library = language == PYTHON and name.split(".")[0] in _LIBRARIES and ".random." not in name
    return name.rpartition(".")[2] if is_library else name


class Library:
    def __init__(self, language: str, ledger: Ledger) -> None:
        self.language, self.ledger = language, ledger
        self.arithmetic = Arithmetic(language, ledger.scalar)
        self.indexing = Indexing(language, ledger)
        self.kind = "row" if language == MATLAB else "array"
        each = self.arithmetic.each
        table: dict[str, Callable[..., Value]] = {
            **{x: partial(self.unary, op) for x, op in _UNARY.items()},
            **{x: partial(self.binary, op) for x, op in _BINARY.items()},
            **dict.fromkeys(_SAME, self.copy),
            **{x: partial(self.extreme, x) for x in ("min", "max")},
            **{x: partial(self.pairwise, "min") for x in ("pmin", "minimum")},
            **{x: partial(self.pairwise, "max") for x in ("pmax", "maximum")},
            **dict.fromkeys(
                ("ifelse", "where"), lambda c, a, b, /: each(partial(call, "if"), c, a, b)
            ),
            **dict.fromkeys(("length", "numel", "len"), self.length),
            **dict.fromkeys(("list", "dict", "SimpleNamespace", "tuple"), self.record),
            **{"zeros": partial(self.filled, ZERO), "ones": partial(self.filled, ONE)},
            "sum": self.sum,
            "prod": lambda x, /: total(self.numbers(x), "*"),
            "linspace": self.linspace,
            "round": self.round,
            "input": lambda *_: Missing("input_1", ledger.line),
        }
        if language == MATLAB:
            table["dot"] = lambda a, b, /: self.sum(self.binary("*", a, b))
            table["struct"] = table["odeset"] = self.struct
            table["deal"] = lambda *x: Vector(x, "outputs")
            table["num2cell"] = lambda x, /: replace(vector(x), kind="list")
            table["transpose"] = self.arithmetic.transpose
            table["size"], table["fix"] = self.size, self.integer
            table["rem"] = lambda a, b, /: each(
                lambda x, y: self.binary("-", x, call("*", y, self.integer(call("/", x, y)))), a, b
            )
        elif language == R:
            table |= {"c": self.combine, "seq": self.seq, "rep": self.rep, "matrix": self.matrix}
            table["as.list"] = table["unlist"] = self.combine
            table["t"] = lambda x, /: self.arithmetic.transpose(x)
            table["numeric"] = lambda length: self.filled(ZERO, length)
            table["vector"] = lambda mode="", length=ZERO: self.filled(ZERO, length)
            table["seq_len"] = lambda n, /: self.seq(ONE, n)
            table["names"] = lambda x, /: Vector(vector(x).names)
            table["setNames"] = lambda x, nm: ledger.labelled(vector(x), self.texts(nm))
        else:
            table |= dict.fromkeys(("array", "asarray"), self.array)
            table |= dict.fromkeys(("concatenate", "hstack"), self.concatenate)
            table["arange"], table["range"] = (
                partial(self.range, "array"),
                partial(self.range, "list"),
            )
            table["empty"] = partial(self.filled, Unknown("An element is never set."))
            table["zeros_like"] = table["empty_like"] = lambda x, /: self.filled(ZERO, length(x))
            table["int"] = self.integer
            table["append"] = lambda a, b, /: Vector(tuple(self.flat(a, b)))
            table["zip"], table["namedtuple"] = self.zip, self.named_tuple
            table["enumerate"] = lambda x, /: self.zip(self.range("list", length(x)), x)
            table["clip"] = lambda x, a, b, /: self.pairwise("min", self.pairwise("max", x, a), b)
        self.table = table

    def call(self, name: str, args: list[Value], keywords: dict[str, Value]) -> Value:
        function = self.table[name]
        if (
            name in ("array", "asarray", "zeros", "ones", "empty")
            and "dtype" in keywords
            and "float" in str(getattr(keywords["dtype"], "name", keywords["dtype"]))
        ):
            keywords = {x: y for x, y in keywords.items() if x != "dtype"}
        try:
            signature(function).bind(*args, **keywords)
        except TypeError:
            raise Unknown(f"`{name}` is not read with these arguments.") from None
        found = function(*args, **keywords)
        if name in ("array", "asarray") and isinstance(found, Vector) and not found.is_matrix:
            source, at = self.ledger.line
            if not re.search(r"\d\.|/|float", source.lines[at - 1]):
                return replace(found, may_round=all(map(self.ledger.is_whole, found.items)))
        return found

    def numbers(self, x: Value) -> list[Value]:
        if isinstance(x, Missing):
            raise Unknown(f"The elements of `{x.name}` are not given.")
        return [self.ledger.scalar(item) for item in vector(x).items]

    def texts(self, x: Value) -> tuple[str, ...]:
        if not all(isinstance(known(item), str) for item in vector(x).items):
            raise Unknown("Names in quotation marks are needed here.")
        return vector(x).items

    def unary(self, op: str, x: Value, /) -> Value:
        return self.arithmetic.each(partial(call, op), x)

    def binary(self, op: str, a: Value, b: Value, /) -> Value:
        a, b = (self.array(x) if self.language == PYTHON else x for x in (a, b))
        return self.arithmetic.apply(op, a, b)

    def pairwise(self, op: str, a: Value, b: Value, /) -> Value:
        return self.arithmetic.each(partial(call, op), a, b)

    def extreme(self, op: str, first: Value, /, *rest: Value) -> Value:
        if self.language == MATLAB and len(rest) == 1:
            return self.pairwise(op, first, rest[0])
        if isinstance(first, Grid) and first.step > 0 and not rest:
            return number(first.first + (op == "max") * (first.size - 1) * first.step)
        if rest and self.language != R:
            return total([self.ledger.scalar(x) for x in (first, *rest)], op)
        return total(self.flat(first, *rest), op)

    def flat(self, *args: Value) -> list[Value]:
        many = len(args) > 1
        args = tuple(self.ledger.scalar(x) if many and isinstance(x, Missing) else x for x in args)
        return [y for x in args for y in self.numbers(x)]

    def sum(self, first: Value, /, *rest: Value) -> Value:
        if rest and self.language != R:
            raise Unknown("`sum` is read with one argument only.")
        return total(self.flat(first, *rest))

    def length(self, x: Value, /) -> Value:
        if self.language != PYTHON and isinstance(x, Vector) and x.kind != "record" and x.is_matrix:
            raise Unknown("The length of a matrix is not read.")
        return length(x)

    def size(self, x: Value, which: Value = None, /) -> Value:
        x = vector(x, "row")
        across = length(x.items[0]) if x.is_matrix else ONE
        both = Vector((ONE, length(x)) if x.kind == "row" else (length(x), across), "row")
        return both if which is None else self.indexing.get(both, [which])

    def integer(self, x: Value, /) -> Value:
        if isinstance(x, Missing):
            return x
        x = self.ledger.scalar(x)
        return call("if", call("<", x, ZERO), call("ceil", x), call("floor", x))

    def round(self, x: Value, /) -> Value:
        if (self.ledger.fixed(x, settles=False) * 2) % 2 == 1:
            raise Unknown("Languages round a half in different ways. Write the whole number.")
        return call("floor", call("+", self.ledger.scalar(x), number(0.5)))

    def zip(self, *parts: Value) -> Value:
        if any(isinstance(x, Missing) or vector(x).kind == "record" for x in parts):
            raise Unknown("Only lists and arrays are read here.")
        rows = zip(*(vector(x).items for x in parts), strict=False)
        return Vector(tuple(Vector(row, "list") for row in rows), "list")

    def named_tuple(self, _: Value, fields: Value, /) -> Value:
        names = tuple(" ".join(self.texts(fields)).replace(",", " ").split())
        return Vector(tuple(Missing(x, self.ledger.line) for x in names), "class", names)

    def tagged(self, name: str, x: Value) -> Value:
        """An argument of R's `c`. The elements of `S = c(1, 2)` are called `S1` and `S2`."""
        if not (name and isinstance(x, Vector | Grid) and len((x := vector(x)).items) > 1):
            return Vector((x,), "record", (name,)) if name else x
        inner = enumerate(x.names or [""] * len(x.items), 1)
        return self.ledger.labelled(
            x, tuple(f"{name}.{y}" if y else f"{name}{i}" for i, y in inner)
        )

    def copy(self, x: Value, /) -> Value:
        if not isinstance(x, Vector):
            return x
        return replace(x, base=None, names=() if self.language == R else x.names)

    def array(self, x: Value, /) -> Value:
        if isinstance(x, Vector):
            return Vector(tuple(map(self.array, x.items)), base=x if x.kind == "array" else None)
        return replace(x, kind="array") if isinstance(x, Grid) else x

    def concatenate(self, parts: Value, /) -> Value:
        return Vector(tuple(self.flat(*vector(parts).items)))

    def filled(self, item: Value, size: Value, columns: Value = None, /) -> Value:
        shape = [self.ledger.size(x) for x in (*vector(size).items, *vector(columns).items)]
        if self.language == MATLAB:
            shape = shape * 2 if len(shape) == 1 else shape
            if len(shape) == 2 and 1 in shape:
                return Vector((item,) * shape[0] * shape[1], "row" if shape[1] > 1 else "column")
        if len(shape) == 2:
            rows = (
                Vector((item,) * shape[1], self.kind) for _ in range(shape[0] * (shape[1] < 99))
            )
            return Vector(tuple(rows), "column" if self.language == MATLAB else "array")
        if len(shape) != 1:
            raise Unknown("Only vectors and matrices are read.")
        return Vector((item,) * shape[0])

    def linspace(
        self, start: Value, stop: Value, num: Value = None, endpoint: Value = ONE
    ) -> Value:
        num = num or number(100 if self.language == MATLAB else 50)
        if self.ledger.fixed(endpoint):
            return self.ledger.spread(start, stop, num, self.kind)
        found = self.ledger.spread(start, stop, number(self.ledger.whole(num) + 1), self.kind)
        return replace(found, size=found.size - 1) if isinstance(found, Grid) else found

    def range(self, kind: str, start: Value, stop: Value = None, step: Value = ONE) -> Value:
        start, stop = (ZERO, start) if stop is None else (start, stop)
        return self.ledger.grid(start, stop, step, kind, open=True)

    def seq(self, *args: Value, **given: Value) -> Value:
        given = {"length" if "length.out".startswith(x) else x: y for x, y in given.items()}
        free = [x for x in ("from", "to", "by") if x not in given]
        given |= zip(free, args, strict=False)
        first, keys = given.pop("from", ONE), set(given)
        if keys == {"to", "length"}:
            return self.ledger.spread(first, given["to"], given["length"], "array")
        if keys == {"by", "length"}:
            fixed = self.ledger.fixed
            return Grid(fixed(first), fixed(given["by"]), self.ledger.whole(given["length"]))
        if keys not in ({"to"}, {"to", "by"}) or len(args) > len(free):
            raise Unknown("`seq` is not read with these arguments.")
        down = (self.ledger.constant(given["to"]) or 0) < self.ledger.fixed(first)
        step = given.get("by", number(Fraction(-1 if down else 1)))
        return self.ledger.grid(first, given["to"], step, "array", open=False)

    def rep(self, x: Value, times: Value) -> Value:
        if len(items := (x,) if isinstance(x, Unknown) else vector(x).items) > 99:
            raise Unknown("This vector is too long to repeat.")
        return Vector(items * self.ledger.size(times))

    def matrix(
        self, data: Value, nrow: Value = None, ncol: Value = None, byrow: Value = ZERO
    ) -> Value:
        items = vector(data).items
        if nrow is None:
            rows = len(items) // max(1, self.ledger.size(ncol or ONE))
        else:
            rows = self.ledger.size(nrow)
        columns = len(items) // max(1, rows) if ncol is None else self.ledger.size(ncol)
        if not 0 < rows * columns < 9999 or len(items) not in (1, rows * columns):
            raise Unknown("The elements do not fill this matrix.")
        down, across = (columns, 1) if self.ledger.fixed(byrow) else (1, rows)
        table = [
            Vector(tuple(items[(i * down + j * across) % len(items)] for j in range(columns)))
            for i in range(rows)
        ]
        return Vector(tuple(table)) if columns > 1 else Vector(tuple(x.items[0] for x in table))

    def combine(self, *parts: Value) -> Value:
        """R's `c`. An argument with a name comes as a record of one field."""
        items: list[Value] = []
        names: list[str] = []
        for part in parts:
            if isinstance(part, Vector) and part.is_matrix and part.kind != "record":
                raise Unknown("A matrix is not read as one long vector.")
            whole = vector(part)
            items += whole.items
            names += whole.names or [""] * len(whole.items)
        kind = "record" if any(isinstance(x, Vector) for x in items) else "array"
        return Vector(tuple(items), kind, tuple(names) if any(names) else ())

    def record(self, *args: Value, **fields: Value) -> Value:
        if self.language == R:
            return Vector((*args, *fields.values()), "record", ("",) * len(args) + tuple(fields))
        if len(args) > 1 or (args and fields):
            raise Unknown("This is not read with these arguments.")
        if args and (given := vector(args[0])).kind != "record":
            return Vector(given.items, "list")
        return self.copy(args[0]) if args else Vector(tuple(fields.values()), "record", (*fields,))

    def struct(self, *args: Value, **fields: Value) -> Value:
        if args and isinstance(args[0], Vector) and args[0].kind == "record":
            fields, args = dict(zip(args[0].names, args[0].items, strict=True)) | fields, args[1:]
        if len(args) % 2:
            raise Unknown("This needs a value for each name.")
        fields |= zip(self.texts(Vector(args[::2])), args[1::2], strict=True)
        return self.ledger.labelled(Vector(tuple(fields.values()), "record"), tuple(fields))
