"""Reading a model is a list of phases: scan, split, parse, declare, resolve, validate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from cinchona._language.declare import declare
from cinchona._language.diagnose import Span
from cinchona._language.expressions import Scope, read_constant, read_expression
from cinchona._language.grammar import Node, Syntax, parse_tokens
from cinchona._language.paste_errors import warn_of_paste_errors
from cinchona._language.problems import Fault, Report
from cinchona._language.resolve import Tables, resolve
from cinchona._language.split import Statement, split
from cinchona._language.tokens import scan_lines
from cinchona._language.validate import validate
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression
from cinchona._model.model import Model


def parse_statements(report: Report) -> tuple[list[tuple[Node, str]], list[Statement]]:
    """The tree and comment of each statement that parses, and the statements that do not."""
    parsed, broken = [], []
    for statement in split(scan_lines(report, directives=True), report):
        try:
            warn_of_paste_errors(statement.tokens, report)
            tree = parse_tokens(statement.tokens, report.text)
            parsed.append((tree, "; ".join(statement.comments)))
        except Fault as fault:
            report.add(fault.place, fault.message)
            broken.append(statement)
    return parsed, broken


def _require_text(text: object, what: str) -> None:
    if not isinstance(text, str):
        raise ModelError(f"{what} must be text, not {type(text).__name__}.")


def parse_model(text: str, origin: str = "", tables: Tables | None = None) -> Model:
    """The model that `text` describes. Raises `TextError` with every problem in it."""
    _require_text(text, "A model")
    report = Report(text, origin)
    statements, broken = parse_statements(report)
    declared = declare([node for node, _ in statements], broken, report)
    model, places = resolve(statements, declared, report, tables)
    if not (model.equations or report.problems):
        report.stop(
            Span(0, 0),
            "The model has no compartment. Add an equation such as `S' = -beta*S*I`, or a flow "
            "such as `S -> I: beta*S*I`.",
        )
    return validate(model, places, report)


def _tree(report: Report) -> Syntax:
    tokens = [token for line in scan_lines(report, directives=False) for token in line]
    if not tokens:
        raise ModelError("A number or an expression is missing: the text is empty.")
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
        expression = read_expression(_tree(report), scope)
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
