"""`incidence(rate)`: the integral of a rate over a period, from a running total of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._language.parse import parse_expression
from cinchona._model.errors import ModelError
from cinchona._model.expression import Apply, Expression, Name, rewrite, walk
from cinchona._model.model import Model
from cinchona._solvers.method import Solved
from cinchona._solvers.trajectory import Trajectory

# A difference of two running totals has lost half its digits when it is this share of them.
_CANCELLED = 1e-8


def incidences(root: Expression) -> list[Apply]:
    return [node for node in walk(root) if isinstance(node, Apply) and node.op == "incidence"]


def read_with_incidence(
    text: str, model: Model, remedy: str | None = None, names: Sequence[str] = ()
) -> Expression:
    more = {"remedy": remedy} if remedy else {}
    expression = parse_expression(text, model, functions={"incidence": 1}, names=names, **more)
    if any(incidences(node.args[0]) for node in incidences(expression)):
        raise ModelError(f"`{text}` has one `incidence` inside another. Give each a rate.")
    return expression


def integrals(
    total: Floats,
    rates: Callable[[np.ndarray], Floats],
    times: Floats,
    begin: np.ndarray,
    end: np.ndarray,
) -> Floats:
    """The rise of `total` from each place in `times` of `begin` to that of `end`.

    Long after a peak it is lost in the rounding of the total. There the rate decays exponentially,
    and the integral follows from the `rates` at the two ends.
    """
    count, limit = total[..., end] - total[..., begin], _CANCELLED * np.abs(total[..., end])
    lost = np.abs(count) < limit
    if not lost.any():
        return count
    a, b = rates(begin), rates(end)
    with np.errstate(all="ignore"):
        growth = np.log(np.divide(b, a))
        mean = a * np.where(growth == 0, 1, np.expm1(growth) / growth)
        smooth = mean * (times[end] - times[begin])
        # Where the two differ by more than rounding explains, the rate is not exponential.
        agree = np.abs(smooth - count) < 1e-6 * limit + 0.01 * np.abs(count)
    return np.where(lost & agree & (smooth != 0), smooth, count)


def _with_counts(course: Trajectory, counts: dict[str, Floats], rows: np.ndarray) -> Trajectory:
    found = {name: count[rows] for name, count in counts.items()}
    return course._replace(changed={**course.changed, **found})


def _between(
    again: Callable[[Floats], Trajectory], t: Floats, counts: dict[str, Floats], others: Floats
) -> Trajectory:
    course = again(others)
    rows = np.clip(np.searchsorted(t, course.t), int(t[0] == 0), len(t) - 1)
    return _with_counts(course, counts, rows)


def with_incidence(
    solved: Solved, columns: dict[str, Expression] | None, run: Callable[[Model], Solved]
) -> tuple[Solved, dict[str, Expression] | None]:
    """The solution with a named value for each `incidence`, and the columns in those names.

    At each output time it is the integral since the one before, or since t = 0. Between them, as a
    plot asks, it is that of the interval that the time lies in.
    """
    nodes = [node for root in (columns or {}).values() for node in incidences(root)]
    if not (columns and nodes):
        return solved, columns
    model, t = solved.course.model, solved.course.t
    names = {node: f"#total{i}" for i, node in enumerate(dict.fromkeys(nodes))}
    counting = run(model.extended({name: node.args[0] for node, name in names.items()})).course
    # One more time in front, at which each total is 0, and no rate is known.
    times, places, counts = np.append(0.0, t), np.arange(len(t)), {}
    for node, name in names.items():
        total = np.append(0.0, counting.evaluate(Name(name)))
        rates = np.append(np.nan, counting.evaluate(node.args[0]))
        counts[name] = integrals(total, rates.__getitem__, times, places, places + 1)

    named: dict[Expression, Expression] = {node: Name(name) for node, name in names.items()}
    return solved._replace(
        course=_with_counts(solved.course, counts, places),
        again=partial(_between, solved.again, t, counts),
    ), {text: rewrite(root, lambda node: named.get(node, node)) for text, root in columns.items()}
