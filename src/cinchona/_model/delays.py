"""A model with delays, seen in the ways that the solver and the analysis need."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    names_in,
    needed,
    rewrite,
)
from cinchona._model.model import Model
from cinchona._model.text import to_text

MOST_DELAYS = 500


def rests_on(model: Model, root: Expression) -> list[str]:
    """Every name that `root` uses, directly or through named expressions."""
    return names_in(root, *(model.named[name] for name in needed(model.named, [root])))


def assigned_names(model: Model) -> set[str]:
    return {name for event in model.events for name, _ in event.assignments}


def require_constant(model: Model) -> None:
    """A scenario can give a delay a new formula, so this is checked again after reading."""
    if len(model.delays) > MOST_DELAYS:
        raise ModelError(
            f"The model has {len(model.delays):,} delayed values, and the limit is {MOST_DELAYS}."
        )
    moving = model.varying | assigned_names(model)
    for delay in model.delays:
        if not moving.isdisjoint(rests_on(model, delay.args[1])):
            raise ModelError(
                f"The delay in `{to_text(delay)}` changes with time or with the state, which is "
                "not supported. Make it of parameters."
            )


def lengths(model: Model, given: Mapping[str, Any] | None = None) -> list[Any]:
    """The length of each of `model.delays`."""
    return model.evaluate([delay.args[1] for delay in model.delays], given)


def is_valid(length: Any) -> Any:
    return (length >= 0) & np.isfinite(length)


def length_fault(delay: Apply, length: float) -> str:
    return (
        f"A delay must be finite and not negative, and these values make the one in "
        f"`{to_text(delay)}` {length:g}."
    )


def checked_lengths(model: Model) -> list[float]:
    if "delay lengths" not in model.memo:
        if "delays are constant" not in model.compiled:
            require_constant(model)
            model.compiled["delays are constant"] = True
        found = [float(length) for length in lengths(model)]
        for delay, length in zip(model.delays, found, strict=True):
            if not is_valid(length):
                raise ModelError(length_fault(delay, length))
        model.memo["delay lengths"] = found
    return list(model.memo["delay lengths"])


def replace_delays(model: Model, stand_in: Callable[[Apply], Expression]) -> Model:
    """The model with `stand_in(delay)` for each delayed value."""

    def new(root: Expression) -> Expression:
        return rewrite(
            root, lambda x: stand_in(x) if isinstance(x, Apply) and x.op == "delay" else x
        )

    def each(roots: Mapping[str, Expression]) -> dict[str, Expression]:
        return {name: new(root) for name, root in roots.items()}

    events = tuple(
        replace(x, trigger=new(x.trigger), assignments=tuple((k, new(v)) for k, v in x.assignments))
        for x in model.events
    )
    return replace(
        model,
        equations=each(model.equations),
        definitions=each(model.definitions),
        new_infections=each(model.new_infections),
        flows=tuple(replace(flow, rate=new(flow.rate)) for flow in model.flows),
        events=events,
    )


def without(model: Model, dropped: Collection[Apply]) -> Model:
    """The model with the present value in place of each of these delayed ones."""
    return replace_delays(model, lambda x: x.args[0] if x in dropped else x) if dropped else model


def delayed_name(delay: Apply) -> str:
    name = delay.args[0]
    assert isinstance(name, Name)
    return name.name
