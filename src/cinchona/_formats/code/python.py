"""Python text to the shared syntax tree. `ast` parses it, and nothing is compiled or run."""

from __future__ import annotations

import ast
import io
import re
import textwrap
import tokenize
import warnings
from contextlib import suppress
from typing import Any

from cinchona._formats.code.syntax import Line, Node, Source, inside, numeral, too_deep

_SIGNS = {
    **{"Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "Pow": "^", "Mod": "mod"},
    **{"FloorDiv": "//", "MatMult": "@", "USub": "neg", "UAdd": "plus", "Not": "not"},
    **{"Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">=", "Eq": "==", "NotEq": "!=", "Is": "=="},
    **{"IsNot": "!=", "And": "both", "Or": "either", "BitAnd": "&", "BitOr": "|"},
    "_OldDiv": "old /",
    "BitXor": "^ (a power is written **)",
}
_PLAIN_CLASS = r"object|(typing\.)?NamedTuple|(dataclasses\.)?dataclass(\(.*\))?"
_NOTEBOOK = re.compile(r"\s*(%matplotlib|%config|%pylab|%%?time\s*$|[%!](pip|conda) )")
_PRINT_STATEMENT = re.compile(r"((?:^|[:;])[ \t]*print)(?=[ \t]+[\w\[-]|[ \t]*[\"'])", re.MULTILINE)


class _OldDiv(ast.operator):
    """Python 2's `/`, where neither side is plainly a float."""


def _is_float(tree: ast.AST) -> bool:
    match tree:
        case ast.BinOp(left, _, right):
            return _is_float(right) or _is_float(left)
        case ast.Constant(float()) | ast.Call(ast.Name("float")):
            return True
    return False


def _tree(text: str) -> ast.Module:
    """A `print` with no brackets shows Python 2, where `/` rounds between whole numbers."""
    try:
        return ast.parse(text)
    except SyntaxError:
        if not _PRINT_STATEMENT.search(text):
            raise
    tree = ast.parse(_PRINT_STATEMENT.sub(r"\1,", text))
    imports = (x for x in tree.body if isinstance(x, ast.ImportFrom) and x.module == "__future__")
    if not any(x.name == "division" for found in imports for x in found.names):
        for x in ast.walk(tree):
            if isinstance(x, ast.BinOp | ast.AugAssign) and isinstance(x.op, ast.Div):
                x.op = x.op if _is_float(getattr(x, "value", x)) else _OldDiv()
    return tree


def _parse(source: Source) -> ast.Module:
    text = textwrap.dedent("\n".join("" if _NOTEBOOK.match(x) else x for x in source.lines))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = _tree(text)
    except (SyntaxError, ValueError) as error:
        line = Line(source, getattr(error, "lineno", None) or 1)
        raise line.refusal(f"This is not Python 3: {str(error.args[0]).rstrip('.?')}.") from None
    except (MemoryError, RecursionError):
        raise too_deep(Line(source, 1)) from None
    with suppress(tokenize.TokenError, SyntaxError):
        for token in tokenize.generate_tokens(io.StringIO(text).readline):
            if token.type == tokenize.COMMENT and not re.match(r"#!|#.*coding[:=]", token.string):
                source.comment(token.start[0], token.string)
    if ast.get_docstring(tree):
        first = tree.body[0]
        for number in range(first.lineno, (first.end_lineno or 0) + 1):
            source.comments[number] = source.lines[number - 1].strip("\"' \t")
            source.alone.add(number)
    return tree


def _translate(tree: Any, line: Line) -> Node:
    line = Line(line.source, getattr(tree, "lineno", line.number))

    def node(kind: str, value: Any = None, *parts: Any) -> Node:
        args = (x if isinstance(x, Node) else _translate(x, line) for x in parts)
        return Node(kind, line, value, tuple(args))

    def operation(op: ast.AST, *parts: Any) -> Node:
        return node("operation", _SIGNS.get(type(op).__name__, type(op).__name__), *parts)

    def function(name: str, given: ast.arguments, body: Node) -> Node:
        plain = [*given.posonlyargs, *given.args]
        defaults = [*[None] * (len(plain) - len(given.defaults)), *given.defaults]
        rest = [(f"*{given.vararg.arg}", None)] if given.vararg else []
        pairs = [
            *zip((x.arg for x in plain), defaults, strict=True),
            *rest,
            *zip((x.arg for x in given.kwonlyargs), given.kw_defaults, strict=True),
        ]
        parameters = [node("parameter", x, *([y] if y else [])) for x, y in pairs]
        return node("function", name, body, *parameters)

    def bind(name: str, value: Node) -> Node:
        return node("assign", None, node("name", name), value)

    def member(statement: ast.stmt) -> Node:
        if isinstance(statement, ast.AnnAssign) and not statement.value:
            return node("keyword", ast.unparse(statement.target), node("blank"))
        found = _translate(statement, line)
        if found.kind != "assign" or found.args[0].kind != "name":
            return found
        target, value = found.args
        # A member may use an earlier one, which only the class can see.
        if value.kind != "function" and any(x.kind == "name" for x in inside(value)):
            value = Node("opaque", found.line, "A member of a class that uses other names")
        return Node("keyword", found.line, target.value, (value,))

    match tree:
        case list():
            return node("block", None, *tree)
        case None | ast.Constant(None):
            return node("name", "None")
        case ast.Constant(str(text)):
            return node("text", text)
        case ast.Constant(int(x) | float(x)) if abs(x) < 1e308:
            return node("number", numeral(repr(x + 0), line))
        case ast.Name(name):
            return node("name", name)
        case ast.Expr(value):
            return _translate(value, line)
        case ast.BinOp(left, op, right):
            return operation(op, left, right)
        case ast.UnaryOp(op, operand):
            return operation(op, operand)
        case ast.BoolOp(op, values):
            return operation(op, *values)
        case ast.Compare(left, ops, rest):
            tests = [operation(*x) for x in zip(ops, [left, *rest], rest, strict=False)]
            return tests[0] if len(tests) == 1 else node("operation", "both", *tests)
        case ast.Call(callee, args, keywords):
            return node("call", None, callee, *args, *keywords)
        case ast.keyword(name, value):
            return node("keyword" if name else "spread", name or "**", value)
        case ast.Starred(value):
            return node("spread", "*", value)
        case ast.Attribute(value, name):
            return node("field", name, value)
        case ast.Subscript(value, ast.Tuple(places)):
            return node("index", "[", value, *places)
        case ast.Subscript(value, place):
            return node("index", "[", value, place)
        case ast.Slice(low, high, step):
            return node("slice", None, low, high, step)
        case ast.List(items) | ast.Tuple(items):
            return node("vector", "list", *items)
        case ast.Dict(keys, values) if all(isinstance(k, ast.Constant | None) for k in keys):
            entries = [
                ast.keyword(getattr(key, "value", None), value, lineno=value.lineno)
                for key, value in zip(keys, values, strict=True)
            ]
            if all(isinstance(getattr(key, "value", ""), str) for key in keys):
                return node("vector", "record", *entries)
        case ast.ListComp(item, [loop]) | ast.GeneratorExp(item, [loop]) if not loop.ifs:
            return node("each", None, loop.target, loop.iter, item)
        case ast.If(test, then, other) | ast.IfExp(test, then, other):
            return node("if", None, test, then, other)
        case ast.For(target, values, body, []):
            return node("for", None, target, values, body)
        case ast.Lambda(given, body):
            return function("", given, node("return", None, body))
        case ast.FunctionDef(name, given, body, decorators) if all(
            re.fullmatch(r"(\w+\.)?n?jit(\(.*\))?", ast.unparse(x)) for x in decorators
        ):
            return bind(name, function(name, given, node("block", None, *body, node("return"))))
        case ast.ClassDef(name, bases, [], body, decorators) if all(
            re.fullmatch(_PLAIN_CLASS, ast.unparse(x)) for x in (*bases, *decorators)
        ):
            members = [member(x) for x in body if not isinstance(x, ast.Expr | ast.Pass)]
            if all(x.kind == "keyword" for x in members):
                return bind(name, node("vector", "class", *members))
            return bind(name, node("opaque", "This class", *members))
        case ast.FunctionDef(name) | ast.ClassDef(name):
            return bind(name, node("opaque", "A class or a decorated function", tree.body))
        case ast.Return(value):
            return node("return", None, value)
        case ast.Assign([target], value) | ast.NamedExpr(target, value):
            return node("assign", None, target, value)
        case ast.Assign(targets, value):
            return node("assign", "chain", node("vector", "list", *targets), value)
        case ast.AnnAssign(target, _, value) if value:
            return node("assign", None, target, value)
        case ast.AugAssign(target, op, value):
            return node("assign", "in place", target, operation(op, target, value))
        case ast.Import(names):
            pairs = [(x.asname, x.name) if x.asname else (x.name.split(".")[0],) * 2 for x in names]
            return node("block", None, *(bind(x, node("handle", y)) for x, y in pairs))
        case ast.ImportFrom(module, [ast.alias("*")]):
            return node("call", None, node("handle", "import *"), node("text", module or ""))
        case ast.ImportFrom(module, names):
            pairs = [(x.asname or x.name, f"{module}.{x.name}") for x in names]
            return node("block", None, *(bind(x, node("handle", y)) for x, y in pairs))
        case ast.Global(declared):
            return node("global", tuple(declared))
        case ast.Nonlocal():
            raise line.refusal("`nonlocal` is not read. Pass the value as an argument.")
        case ast.Break() | ast.Continue():
            return node(type(tree).__name__.lower())
        case ast.Pass() | ast.Assert() | ast.Raise():
            return node("block")
        case ast.Delete(targets):
            return node("opaque", "`del`", *(node("assign", None, x, None) for x in targets))
        case ast.withitem(value, target) if target:
            return node("assign", None, target, value)
        case ast.For(target, values, body, other):
            return node(
                "opaque", "`for` with `else`", node("for", None, target, values, body), other
            )
    what = f"This use of Python (`{type(tree).__name__.lower()}`)"
    return node("opaque", what, *ast.iter_child_nodes(tree))


def read_python(source: Source) -> Node:
    return _translate(_parse(source).body, Line(source, 1))
