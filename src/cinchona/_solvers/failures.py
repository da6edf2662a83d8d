"""Why a run cannot go on, in the user's own terms."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cinchona._engine import slots
from cinchona._engine.layout import Status
from cinchona._engine.run import Run
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import Apply, Expression, Name, needed
from cinchona._model.model import Model
from cinchona._model.text import to_text

# Steps stop about 1e-14 of the time short of a singular point; this looks safely past it.
AHEAD = 1e-9
_OVERFLOWING = 1e270
# The operand that must stay away from zero.
_SENSITIVE = {"/": 1, "log": 0, "log10": 0, "sqrt": 0, "^": 0}


def short(expression: Expression) -> str:
    text = to_text(expression)
    return f"`{text}`" if len(text) <= 120 else f"`{text[:117]}...`"


def on_line(line: int) -> str:
    return f" on line {line}" if line else ""


def point_of(run: Run) -> dict[str, Any]:
    """The value of every name of the model where the run stands."""
    model, names = run.model, [*run.model.definitions]
    now = run.named_values()
    return now | dict(zip(names, model.evaluate(map(Name, names), now=now), strict=True))


def _in_force(model: Model, point: Mapping[str, Any]) -> Iterator[tuple[Apply, int]]:
    """Each operation that the rates use at a point, after its operands, with its line."""
    seen: set[int] = set()
    stack = [(rate, model.lines.get(x, 0), False) for x, rate in model.equations.items()][::-1]
    while stack:
        node, line, ready = stack.pop()
        if ready and isinstance(node, Apply):
            yield node, line
        elif id(node) in seen:
            continue
        elif isinstance(node, Apply):
            args = node.args
            if node.op == "if":
                args = (args[0], args[1 if evaluate(args[0], point) else 2])
            stack += [(node, line, True), *((arg, line, False) for arg in reversed(args))]
        elif isinstance(node, Name) and node.name in model.named:
            stack.append((model.named[node.name], model.lines.get(node.name, line), False))
        seen.add(id(node))


def _undefined(node: Apply, args: list[float], value: float) -> str:
    last = short(node.args[-1])
    if node.op in ("/", "mod") and args[1] == 0:
        return f"is 0/0, since {last} is 0" if args[0] == 0 else f"divides by zero: {last} is 0"
    if node.op in ("log", "log10") and args[0] == 0:
        return f"is the log of zero, since {last} is 0"
    if math.isnan(value) or args[0] == 0:
        return f"is undefined, since {short(node.args[0])} is {args[0]:.6g}"
    return "is too large for a floating-point number"


def _first_undefined(run: Run, point: Mapping[str, Any], largest: float) -> str | None:
    for node, line in _in_force(run.model, point):
        if not abs(value := float(evaluate(node, point))) < largest:
            args = [float(evaluate(arg, point)) for arg in node.args]
            return (
                f"At t = {run.time:.8g}, {short(node)}{on_line(line)} "
                f"{_undefined(node, args, value)}. Check the values, or guard it with `if(...)`."
            )
    return None


def _singular(run: Run, point: Mapping[str, Any], rates: Any) -> str | None:
    """An operand that is about to reach a value at which its operation fails."""
    model, lead = run.model, AHEAD * max(run.time, 1e-11 * run.times[-1])
    ahead = {**point, "t": run.time + lead}
    ahead |= dict(zip(model.compartments, run.state + lead * rates, strict=True))
    for name in needed(model.named, model.equations.values()):
        ahead[name] = evaluate(model.named[name], ahead)
    for node, line in _in_force(model, point):
        whole_power = node.op == "^" and (n := evaluate(node.args[1], point)) >= 0 and n % 1 == 0
        if node.op in _SENSITIVE and not whole_power:
            operand = node.args[_SENSITIVE[node.op]]
            now, then = (float(evaluate(operand, at)) for at in (point, ahead))
            if now and (then / now <= 0 or (then / now > 100 and abs(now) < AHEAD)):
                return f"{short(operand)} reaches zero in {short(node)}{on_line(line)}"
        if not math.isfinite(evaluate(node, ahead)):
            return f"{short(node)}{on_line(line)} becomes undefined"
    return None


def _rates(model: Model, point: Mapping[str, Any]) -> Any:
    return np.array([evaluate(rate, point) for rate in model.equations.values()], dtype=float)


@np.errstate(all="ignore")
def runaway(run: Run) -> str | None:
    """The compartment, if any, that is growing as it does just before a blow-up."""
    state = run.state
    growth = np.where(np.abs(state) > 0, _rates(run.model, point_of(run)) / state, 0) * run.time
    fast = (growth > 1 / AHEAD) & (np.abs(state) > np.abs([*run.model.initial_values.values()]))
    if not fast.any():
        return None
    return run.model.compartments[int(np.argmax(np.where(fast, np.abs(state), 0)))]


@np.errstate(all="ignore")
def singularity(run: Run) -> str | None:
    """What is wrong with the equations where the run stands, if anything is."""
    model, time, point = run.model, f"{run.time:.8g}", point_of(run)
    for name in (*model.compartments, *run.layout.plan.changed):
        if not math.isfinite(point[name]) and run.work[slots.FRESH]:
            culprit = int(run.work[slots.CULPRIT])
            fired = run.events() and culprit >= 0
            source = f"the event{on_line(model.events[culprit].line)}" if fired else "its start"
            return f"At t = {time}, `{name}` is {point[name]}. Check {source}."
        if not abs(point[name]) < _OVERFLOWING:
            return (
                f"`{name}` grows without bound: near t = {time} it is too large for a "
                "floating-point number. Check the signs in its equation, or stop earlier."
            )
    if found := _first_undefined(run, point, math.inf):
        return found
    cause = _singular(run, point, _rates(model, point))
    if growing := runaway(run):
        return (
            f"`{growing}` grows without bound near t = {time}{f', as {cause}' if cause else ''}, "
            "so the solution ends there. Check its equation, or use an earlier `--until`."
        )
    if cause:
        return f"The solution ends near t = {time}, where {cause}. Use an earlier `--until`."
    return overflowed(run)


def overflowed(run: Run) -> str | None:
    return _first_undefined(run, point_of(run), _OVERFLOWING)


def _endless(run: Run) -> str:
    time, culprit = f"{run.time:.8g}", int(run.work[slots.CULPRIT])
    if (fired := run.events()) and fired[-1][0] > run.time * (1 - AHEAD):
        culprit = fired[-1][1]
    if culprit < 0:
        switch = run.layout.plan.smooth.switches[-1 - culprit]
        return (
            f"The switch {short(switch.written)}{on_line(switch.line)} chatters near t = {time}: "
            "it changes again and again with no time between. Where each side pushes back to the "
            "other, make it gradual, as `x/(x + 0.001)` is in place of `x > 0`."
        )
    event = f"event{on_line(run.model.events[culprit].line)}"
    if run.status == Status.CASCADE:
        return (
            f"At t = {time}, events set each other off for ever; the last was the {event}. Make "
            "sure that no event undoes the one that set it off."
        )
    return (
        f"Near t = {time}, the {event} fires again and again with almost no time between. Use a "
        "longer period, or have it move the state well away from its own threshold."
    )


def explain(run: Run) -> str:
    if run.status in (Status.CHATTER, Status.CASCADE):
        return _endless(run)
    return singularity(run) or (
        f"The steps shrank to nothing near t = {run.time:.8g}, where the solution changes too fast "
        "to follow. Check the largest rates. If `--method taylor` was chosen, try `auto`."
    )
