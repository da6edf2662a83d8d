"""A model as text: written afresh, or the user's own file with new values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from cinchona._language.groups.edit import with_definitions
from cinchona._language.groups.source import Text
from cinchona._language.groups.values import Data
from cinchona._model.errors import CinchonaError, ModelError
from cinchona._model.expression import ONE, Expression, initial, number
from cinchona._model.model import DERIVATIVES, Event, Model
from cinchona._model.text import to_text

# Comments are lined up, but not with a line longer than this.
_COMMENT_COLUMN = 48


def one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _prose(text: str) -> str:
    """Text for `title:` or `source:`, without what would end it early."""
    text = re.sub(r"(?<!\S)#+(?!\d)", "", one_line(text))
    text = re.sub(r";(?=\s*(title|source|until|start)\s*:)", ",", text, flags=re.IGNORECASE)
    return text.strip("; ")


def _value(value: float) -> str:
    return to_text(number(value))


def _directives(model: Model) -> list[str]:
    until = model.until and f"{_value(model.until)} {one_line(model.unit)}".strip()
    given = {
        "title": _prose(model.title),
        "source": _prose(model.source),
        "until": until,
        "start": model.start,
    }
    return [f"{key}: {value}" for key, value in given.items() if value]


def _commented(lines: list[tuple[str, str]]) -> list[str]:
    width = max(
        (len(code) for code, note in lines if note and len(code) <= _COMMENT_COLUMN), default=0
    )
    return [f"{code:{width}}  # {one_line(note)}" if note else code for code, note in lines]


def _definitions(model: Model, names: Iterable[str]) -> list[str]:
    lines = []
    for name in names:
        code = f"{name} = {to_text(model.definitions[name])}"
        if name in model.ranges:
            code += f" in [{', '.join(map(_value, model.ranges[name]))}]"
        lines.append((code, model.descriptions.get(name.removesuffix("(0)"), "")))
    return _commented(lines)


def _common_order(model: Model) -> Expression:
    """The order for `fractional:`, which is that of the flows where there are any."""
    ends = (end for flow in model.flows for end in (flow.source, flow.target) if end)
    return model.orders.get(next(ends, model.compartments[0]), ONE)


def _fractional(model: Model) -> list[str]:
    is_default = model.derivative == DERIVATIVES[0]
    if is_default and len(model.orders) < max(len(model.equations), 1):
        return []
    kind = "" if is_default else f", {model.derivative}"
    return [f"fractional: {to_text(_common_order(model))}{kind}"]


def _left_side(model: Model, name: str) -> str:
    order = model.orders.get(name)
    if order is None or (_fractional(model) and order == _common_order(model)):
        return f"{name}'"
    text = to_text(order)
    return f"D^{text if re.fullmatch('[A-Za-z0-9_.]+', text) else f'({text})'} {name}"


def _control_problem(model: Model) -> list[str]:
    return [
        *([f"controls: {', '.join(model.controls)}"] if model.controls else []),
        *([] if model.objective is None else [f"minimize: {to_text(model.objective)}"]),
        *(f"subject to: {to_text(constraint)}" for constraint in model.constraints),
    ]


def _dynamics(model: Model) -> list[str]:
    """Flows and equations, in an order that gives the compartments theirs again."""
    flowing = {end for flow in model.flows for end in (flow.source, flow.target)}
    flows, seen, lines, order = iter(model.flows), set[str | None](), [], []
    equations = {
        x: f"{_left_side(model, x)} = {to_text(rate)}" for x, rate in model.equations.items()
    }
    for name in (*model.equations, ""):
        if name and name not in flowing:
            lines.append(equations[name])
            order.append(name)
            continue
        # The empty name is never seen, so it takes all the flows that are left.
        while name not in seen and (flow := next(flows, None)):
            left = f"{flow.source or ''} -> {flow.target or ''}".strip()
            lines.append(f"{left}: {to_text(flow.rate)}")
            order += [end for end in (flow.source, flow.target) if end and end not in seen]
            seen |= {flow.source, flow.target}
    return lines if tuple(order) == model.compartments else list(equations.values())


def _changes(changes: Iterable[tuple[str, Expression]]) -> str:
    return ", ".join(f"{name} = {to_text(value)}" for name, value in changes)


def _event(event: Event) -> str:
    head = to_text(event.trigger)
    if event.period is not None:
        period = to_text(event.period)
        head = period if event.period == event.trigger else f"{period} from {head}"
    return f"{event.kind} {head}: {_changes(event.assignments)}"


def _infections(model: Model) -> list[str]:
    infected = [f"infected: {', '.join(model.infected)}"] if model.infected else []
    new = model.new_infections.items()
    return [*infected, *(f"new infections in {name}: {to_text(rate)}" for name, rate in new)]


def model_text(model: Model) -> str:
    """A model file that reads back as `model`. It keeps its indices and functions if it can."""
    plain = _written_out(model)
    if model.groups and isinstance(source := model.groups.source, Text):
        with suppress(CinchonaError):
            if _written_out(source.read(text := source.text_of(model))) == plain:
                return text
    return plain


def _written_out(model: Model) -> str:
    """Flows that would put the compartments in another order are written as equations."""
    sections = [
        _directives(model) + _fractional(model),
        _definitions(model, model.parameters),
        _definitions(model, (name for name in model.definitions if name in model.named)),
        _dynamics(model),
        _definitions(model, map(initial, model.compartments)),
        [f"{name}(t < 0) = {to_text(past)}" for name, past in model.history.items()],
        _infections(model),
        _control_problem(model),
        [_event(event) for event in model.events],
        [f"scenario {k}: {_changes(v.items())}".strip() for k, v in model.scenarios.items()],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def with_values(text: str, values: Mapping[str, float], data: Data | None = None) -> str:
    """A model file with new values for some definitions, and all else as it was."""
    for name, value in values.items():
        if not math.isfinite(value):
            raise ModelError(f"`{name}` cannot be written: {value} is not a finite number.")
    return with_definitions(text, {name: _value(value) for name, value in values.items()}, data)
