"""Reading a model is a list of phases: scan, split, parse, expand, declare, resolve, validate."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from cinchona._language.declare import declare
from cinchona._language.diagnose import Span
from cinchona._language.expressions import Scope, read_constant, read_expression
from cinchona._language.grammar import Syntax, parse_tokens
from cinchona._language.groups.book import Book
from cinchona._language.groups.expand import Expansion
from cinchona._language.groups.functions import defines_function
from cinchona._language.groups.source import Text, with_groups
from cinchona._language.groups.syntax import read_lines
from cinchona._language.groups.values import Data
from cinchona._language.problems import Report
from cinchona._language.resolve import Tables, resolve
from cinchona._language.tokens import scan_lines
from cinchona._language.validate import validate
from cinchona._model.collector import seldom_collecting
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression
from cinchona._model.model import Model


def _require_text(text: object, what: str) -> None:
    if not isinstance(text, str):
        raise ModelError(f"{what} must be text, not {type(text).__name__}.")


@seldom_collecting()
def parse_model(
    text: str,
    origin: str = "",
    tables: Tables | None = None,
    data: Data | None = None,
    again: Callable[[str], Model] | None = None,
) -> Model:
    """The model that `text` describes. Raises `TextError` with every problem in it.

    `again` reads a changed text in the same way, for when the indices must be expanded again.
    """
    _require_text(text, "A model")
    report = Report(text, origin)
    lines, broken = read_lines(report)
    statements, expansion = [(line.node, line.comment) for line in lines], None
    if any(x.loops or x.node.type == "index" or defines_function(x.node) for x in lines):
        report.check()
        report.speak_once()
        try:
            expansion = Expansion(Book(lines, report, data))
            statements = expansion.statements()
        except RecursionError:
            report.stop(Span(0, 0), "The model is nested too deeply. Give the inner parts names.")
    declared = declare([node for node, _ in statements], broken, report)
    model, places = resolve(statements, declared, report, tables)
    if not (model.equations or report.problems):
        report.stop(
            Span(0, 0),
            "The model has no compartment. Add an equation such as `S' = -beta*S*I`, or a flow "
            "such as `S -> I: beta*S*I`.",
        )
    if expansion:
        again = again or partial(parse_model, origin=origin, tables=tables, data=data)
        model = with_groups(model, expansion, Text(text, data, again))
    return validate(model, places, report)


def _tree(report: Report, model: Model | None = None) -> Syntax:
    tokens = [token for line in scan_lines(report, directives=False) for token in line]
    if not tokens:
        raise ModelError("A number or an expression is missing: the text is empty.")
    if model and model.groups and isinstance(source := model.groups.source, Text):
        return source.expression(tokens, model, report)
    return parse_tokens(tokens, report.text, expression=True)


def parse_expression(
    text: str,
    model: Model | None = None,
    *,
    functions: Mapping[str, int] | None = None,
    names: Iterable[str] = (),
    remedy: str = " `cinchona show` lists the model's names.",
) -> Expression:
    """One expression. With a model, a name that is neither its own nor in `names` is an error.

    `functions` admits more functions, each with its number of arguments. `remedy` follows the
    error for an unknown NAME that is like no other.
    """
    _require_text(text, "An expression")
    report = Report(text, None)
    scope = Scope(report, functions=functions or {})
    if model is not None:
        scope.names = scope.timed = dict.fromkeys([*model.equations, *model.definitions, *names])
        scope.compartments = model.equations
        scope.remedy = remedy
    with report.attempt():
        expression = read_expression(_tree(report, model), scope)
    report.check()
    return expression


def parse_number(text: str) -> float:
    """The value of a constant such as `0.02`, `1/50` or `2*pi`."""
    _require_text(text, "A number")
    report = Report(text, None)
    with report.attempt():
        value = read_constant(_tree(report), report, "The value")
    report.check()
    return value
