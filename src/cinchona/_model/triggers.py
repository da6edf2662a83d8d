"""`when` events whose condition already holds at t = 0, and which therefore do not fire then."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cinchona._model.caution import Caution, Kind
from cinchona._model.expression import delays_in, needed
from cinchona._model.model import Model
from cinchona._model.text import to_text


def true_at_start(model: Model, varied: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """For each `when`, the start of a sentence about it, and whether it holds in each run."""
    for event in model.events:
        used = (model.named[name] for name in needed(model.named, [event.trigger]))
        if event.kind == "when" and not delays_in(event.trigger, *used):
            (holds,) = model.evaluate([event.trigger], varied)
            words = f"`when {to_text(event.trigger):.80}` is already true at t = 0"
            yield f"{words}, so it does not fire then", np.nan_to_num(holds) != 0


def with_trigger_warnings(model: Model) -> Model:
    """The model with these warnings as they stand for its present values."""
    if not model.events:
        return model
    if "warned" not in model.memo:
        fix = "An event fires when its condition turns true. To act at once, add an `at 0:` line."
        found = (words for words, holds in true_at_start(model, {}) if holds)
        warnings = (
            *(warning for warning in model.warnings if warning.kind is not Kind.IDLE_EVENT),
            *(Caution(Kind.IDLE_EVENT, f"{words}. {fix}") for words in found),
        )
        changed = warnings != model.warnings
        warned = replace(model, warnings=warnings).sharing_code(model.compiled) if changed else None
        model.memo["warned"] = warned
    return model.memo["warned"] or model
