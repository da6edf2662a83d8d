"""Calls: of the script's own functions, of the library, and of what is not known."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

from cinchona._formats.code.expressions import Arguments
from cinchona._formats.code.interpreter import Interpreter
from cinchona._formats.code.ledger import Ledger
from cinchona._formats.code.library import library_name
from cinchona._formats.code.syntax import MATLAB, PYTHON, Node, R, inside
from cinchona._formats.code.values import (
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
from cinchona._formats.code.variables import ABSENT
from cinchona._model.expression import number

# These may set any variable.
_SWEEPING = re.compile(
    r"load|eval(in|c)?|assign(in)?|run|(sys\.)?source|list2env|exec|globals|locals|vars|setattr"
    r"|v2struct|get_ipython|import \*"
)
# These draw, print or keep house, and change no variable.
_HARMLESS = re.compile(
    r"(matplotlib|pylab|seaborn|plotly|pandas|logging|streamlit|plt|scipy|math|time|os)\..*"
    r"|numpy\.(?!put|copyto|fill_|place|random\.shuffle).*|.*\.(plot|format|set_\w+|write|join)"
    r"|cl[cfa]|close|figure|hold|grid|box|axis|format|tic|toc|warning|error|disp(lay)?|[fs]?printf?"
    r"|(sub)?plot3?|semilog[xy]|[xyz](label|lim)|(sg)?title|legend|set|get|gc[af]|drawnow|pause|shg"
    r"|pkg|more|rng|addpath|cd|num2str|assert|is\w+|any|all|str|round|type|enumerate|zip|nexttile"
    r"|tiledlayout|colormap|save|syms|echo|diary|beep|dbstop|narginchk|sprintf|graphics_toolkit"
    r"|eigs?|inv|det|diag|eye|mean|norm|roots|real|sort|find|trapz|cumsum|diff|optimset|strcat"
    r"|colorbar|text|[xy]line|yyaxis|scatter|bar|area|lines|jet|saveas|randn?|exist|strcmpi?"
)
# R leaves it to a function whether, and where, its arguments are evaluated. These do so plainly.
_EAGER = ("system.time", "suppressWarnings", "suppressMessages", "print", "invisible", "try")
_PYTHON_LIBRARY = re.compile(r"(numpy|math|scipy|pylab|matplotlib)\b.*")


def match_arguments(
    names: list[str], given: Arguments, language: str
) -> tuple[dict[str, Value], Arguments]:
    """Arguments by the parameters that take them, and those left over. R accepts a name's start."""
    bound = {name: value for name, value in given if name in names}
    rest: Arguments = []
    for name, value in given:
        if name and name not in names:
            longer = [x for x in names if x.startswith(name) and x not in bound and language == R]
            bound |= {longer[0]: value} if len(longer) == 1 else {}
            rest += [] if len(longer) == 1 else [(name, value)]
    free = [name for name in names if name not in bound]
    plain = [pair for pair in given if not pair[0]]
    bound |= {name: value for name, (_, value) in zip(free, plain, strict=False)}
    return bound, plain[len(free) :] + rest


class Calls(Interpreter):
    """`beside` gives the MATLAB file of a name, from the script's folder."""

    def __init__(self, language: str, ledger: Ledger, beside: Callable[[str], Node | None]) -> None:
        super().__init__(language, ledger)
        self.beside = beside
        self.functions: dict[str, Function] = {}
        self.solvers: dict[str, Callable[[str, Arguments], Value]] = {}

    def declare(self, block: Node, scope: Scope) -> dict[str, Function]:
        """MATLAB's functions can be used above the place where they stand."""
        nodes = [x for x in block.args if x.kind == "function" and x.value]
        return {x.value: Function(x, scope) for x in nodes if self.language == MATLAB}

    def find(self, name: str) -> Value:
        found = self.variables.get(name)
        if found is not ABSENT and (self.language != R or isinstance(found, Function | Unknown)):
            return found
        if self.language == R:
            # R passes over a variable that is not a function, as in `c <- 2; c(c, 1)`.
            found = self.variables.globals.names.get(name)
            return found if isinstance(found, Function) else External(name)
        is_known = name in self.functions or name in self.solvers or name in self.library.table
        if not is_known and self.language == MATLAB and (program := self.beside(name)):
            own = self.declare(program, Scope())
            if clash := next((x for x in own if x in self.functions and x != name), None):
                raise own[clash].node.line.refusal(f"Two files define `{clash}`. Rename one.")
            self.functions |= own
            if not program.args or program.args[0].kind != "function":
                return program
            self.functions[name] = own[program.args[0].value]
        return self.functions.get(name, External(name))

    def on_handle(self, node: Node) -> Value:
        return self.find(node.value) if self.language == MATLAB else super().on_handle(node)

    def on_name(self, node: Node) -> Value:
        if (
            self.language == MATLAB
            and isinstance(found := self.find(node.value), Function)
            and (found.node.value == node.value or self.variables.get(node.value) is ABSENT)
        ):
            return self.enter(found, [])
        if self.language == PYTHON and node.value == "float":
            return self.find(node.value)
        return super().on_name(node)

    def enter(self, function: Function, given: Arguments) -> Value:
        body, *parameters = function.node.args
        names = [x.value for x in parameters]
        if self.language == MATLAB:
            names = [f"~{i}" if x == "~" else x for i, x in enumerate(names)]
        star = next((x for x in names if x[:1] == "*" or x == "..."), None)
        plain = names[: names.index(star)] if star else names
        bound, rest = match_arguments(plain, given, self.language)
        bound |= {x: y for x, y in rest if x in names}
        if rest and not star:
            raise Unknown("This function is given more arguments than it takes.")
        scope = Scope(function.scope, is_nested=self.language == MATLAB)
        scope.names = dict(self.declare(body, scope))
        if star:
            scope.names[star.lstrip("*")] = Vector(tuple(y for x, y in rest if not x), "list")
        if self.language == MATLAB:
            scope.names["nargin"] = number(len(given))
        for name, value in (function.defaults | bound).items():
            scope.names[name] = self.ledger.name(name, value, function.node.line)
        defaults = []
        for x in parameters:
            if x.value not in scope.names and x.args:
                defaults.append(
                    Node("assign", x.line, None, (Node("name", x.line, x.value), *x.args))
                )
            elif x.value not in scope.names:
                scope.names[x.value] = Missing(x.value, x.line)
        return self.within(scope, Node("block", body.line, None, (*defaults, body)))

    def on_call(self, node: Node) -> Value:
        try:
            return self.called(node)
        except Unknown as why:
            # The call was not followed, but may have changed what it was given.
            is_own = isinstance(self.variables.get(str(node.args[0].value)), Function)
            if self.language == PYTHON and (is_own or any(x.kind == "spread" for x in node.args)):
                self.skip_call(node, Unknown(why.reason, why.line or node.line))
            raise

    def called(self, node: Node) -> Value:
        callee, *nodes = node.args
        if callee.kind == "field" and self.language == PYTHON:
            owner = self.value(callee.args[0])
            if isinstance(owner, Vector) and callee.value in owner.names:
                return self.apply(self.member(owner, callee.value), self.arguments(nodes))
            if isinstance(owner, Vector | Grid):
                return self.method(vector(owner), callee.value, self.arguments(nodes))
            if not isinstance(owner, External):
                function: Value = External(f"{getattr(owner, 'name', '')}.{callee.value}")
                if function.name.startswith("np."):
                    function = External(f"numpy.{callee.value}")
            else:
                function = External(f"{owner.name}.{callee.value}")
        else:
            function = self.find(callee.value) if callee.kind == "name" else self.value(callee)
        if isinstance(function, Node):
            return self.value(function)
        if self.language == MATLAB and not isinstance(function, Function | External):
            return (
                self.indexing.get(known(function), self.places(node, function))
                if nodes
                else function
            )
        name = library_name(function.name, self.language) if isinstance(function, External) else ""
        if (
            self.language == R
            and name
            and name not in (*_EAGER, *self.solvers)
            and any(x.kind == "assign" for x in inside(node, functions=False))
        ):
            why = f"An assignment inside `{name}` is not read. Move it to a line of its own."
            return self.skip(node, Unknown(why, node.line))
        if name == "c":
            # `p["beta"]` keeps its name.
            nodes = [
                Node("keyword", x.line, x.args[1].value, (x,))
                if (x.kind, x.value) == ("index", "[") and [y.kind for y in x.args[1:]] == ["text"]
                else x
                for x in nodes
            ]
        given = self.arguments(nodes)
        if name in ("c", "list", "dict", "SimpleNamespace", "data.frame"):
            given = self.fields(replace(node, args=tuple(nodes)), given)
        return self.apply(function, given)

    def apply(self, function: Value, given: Arguments) -> Value:
        if isinstance(function, Function):
            return self.enter(function, given)
        name = library_name(function.name, self.language) if isinstance(function, External) else ""
        values = [value for _, value in given]
        if isinstance(function, Vector) and function.kind == "method":
            return self.enter(function.items[0], [("", function.items[1]), *given])
        if isinstance(function, Vector) and function.kind == "class":
            return self.instance(function, given)
        for output in (value for key, value in given if key == "out" and name):
            self.variables.spoil(output, Unknown("`out=` is not read.", self.ledger.line))
        if (
            name == "functools.partial"
            and values
            and isinstance(values[0], Function)
            and all(key for key, _ in given[1:])
        ):
            return replace(values[0], defaults=values[0].defaults | dict(given[1:]))
        if self.language == R and (found := self.in_r(name, given)) is not ABSENT:
            return found
        if name in self.solvers:
            return self.solvers[name](name, given)
        if name in ("max", "min") and name != function.name and values[1:]:
            raise Unknown(f"NumPy's `{name}` takes an axis second. Use `np.{name}imum`.")
        if name in self.library.table:
            return self.library.call(
                name, [y for x, y in given if not x], {x: y for x, y in given if x}
            )
        if name in ("clear", "clearvars") and self.language == MATLAB:
            names = self.variables.scope.names
            for x in (
                [*names] if values in ([], ["all"]) else values if "-except" not in values else []
            ):
                names.pop(x, None) if not isinstance(names.get(x), Function) else None
            return None
        if name == "import *" and _PYTHON_LIBRARY.fullmatch(values[0]):
            self.variables.globals.names |= (
                {"e": self.on_handle(Node("", self.ledger.line, "math.e"))}
                if values[0] in ("numpy", "math", "pylab")
                else {}
            )
            return None
        why = (
            function
            if isinstance(function, Unknown)
            else Unknown(
                f"`{name}` is not a function that is understood, and may change the result. "
                "Define it in the script, or write its value in its place."
                if name
                else "This is not a function.",
                self.ledger.line,
            )
        )
        self.unread(getattr(function, "name", ""), values, why)
        return next((x for x in values if isinstance(x, Unknown)), why)

    def in_r(self, name: str, given: Arguments) -> Value:
        keys, values = tuple(x for x, _ in given), tuple(x for _, x in given)
        if name == "list" or (name == "data.frame" and all(isinstance(x, SCALAR) for x in values)):
            return Vector(values, "record", keys)
        if name == "c":
            return self.library.combine(*(self.library.tagged(*pair) for pair in given))
        if name == "attach" and len(values) == 1 and isinstance(values[0], Vector):
            fields = dict(zip(values[0].names, values[0].items, strict=False))
            self.variables.globals.parent = Scope(self.variables.globals.parent, names=fields)
            return None
        if name in ("sapply", "lapply") and keys == ("", "") and isinstance(values[1], Function):
            items = (self.enter(values[1], [("", x)]) for x in self.elements(values[0]))
            return Vector(tuple(items), "array" if name == "sapply" else "record")
        return ABSENT

    def instance(self, template: Vector, given: Arguments) -> Value:
        """An object of a plain class, a data class or a named tuple."""
        fields = dict(zip(template.names, template.items, strict=True))
        if "__init__" not in fields:
            plain = [x for x, y in fields.items() if not isinstance(y, Function)]
            bound, given = match_arguments(plain, given, PYTHON)
            fields |= {x: self.ledger.name(x, y, self.ledger.line) for x, y in bound.items()}
        made = Vector(tuple(fields.values()), "record", tuple(fields))
        holder = Scope(late=True, names={"self": made})
        self.variables.scopes.append(holder)
        try:
            if isinstance(start := fields.get("__init__", fields.get("__post_init__")), Function):
                known(self.enter(start, [("", made), *given]))
        finally:
            self.variables.scopes.remove(holder)
        return holder.names["self"]

    def unread(self, name: str, values: list[Value], why: Unknown) -> None:
        """Forget what an unknown function may change."""
        is_harmless = _HARMLESS.fullmatch(name)
        for value in values:
            if isinstance(value, Function) or not is_harmless:
                self.variables.spoil(value, why)
        if _SWEEPING.fullmatch(name) or name == "attach":
            self.variables.forget(why)
        elif self.language == MATLAB and not is_harmless:
            # With no arguments it may be a script, which shares the variables of its caller.
            self.variables.forget(why, only_globals=bool(values))

    def skip_call(self, node: Node, why: Unknown) -> None:
        callee = node.args[0]
        names = [x.value for x in inside(node) if x.kind in ("name", "handle")]
        values = [self.variables.get(x) for x in names]
        own = [self.functions[x] for x in names if x in self.functions]
        name = str(callee.value) if callee.kind == "name" else f".{callee.value}"
        is_variable = self.language == MATLAB and values[:1] != [ABSENT]
        is_library = name in self.library.table or name in self.solvers or name in self.functions
        is_library |= bool(values) and isinstance(values[0], External)
        self.unread(
            "disp" if is_variable or is_library else name,
            [*values[: None if node.args[1:] or self.language != MATLAB else 0], *own],
            why,
        )

    def method(self, owner: Vector, name: str, given: Arguments) -> Value:
        values = [value for _, value in given]
        if name in ("copy", "sum", "dot", "max", "min") and len(values) == (name == "dot"):
            return self.library.call(name, [owner, *values], {})
        if name in ("tolist", "values", "flatten", "ravel") and not (values or owner.is_matrix):
            return Vector(owner.items, "list" if name in ("tolist", "values") else "array")
        if (
            name == "get"
            and len(values) == 2
            and owner.kind == "record"
            and isinstance(values[0], str)
        ):
            return self.indexing.get(owner, values[:1]) if values[0] in owner.names else values[1]
        if name == "items" and owner.kind == "record":
            pairs = zip(owner.names, owner.items, strict=True)
            return Vector(tuple(Vector(pair, "list") for pair in pairs), "list")
        if name == "append" and len(values) == 1 and owner.kind == "list":
            self.variables.mutate(owner, Vector((*owner.items, *values), "list"))
            return None
        why = Unknown(f"`.{name}` is not read, and may change the result.", self.ledger.line)
        if name not in ("items", "keys", "index", "reshape", "astype", "mean"):
            self.variables.spoil(owner, why)
        return why
