"""The analysis needs an autonomous model. Any other is frozen at t = 0, with a warning."""

from __future__ import annotations

from cinchona._model.caution import Caution, Kind
from cinchona._model.expression import names_in, needed
from cinchona._model.model import Model


def time_warnings(model: Model, has_seasonal: bool = False) -> list[Caution]:
    """A warning if the equations vary in time or the model has events."""
    rates = list(model.equations.values())
    used = names_in(*rates, *(model.named[name] for name in needed(model.named, rates)))
    traits = ["varies in time"] * ("t" in used) + ["has events"] * bool(model.events)
    if not traits:
        return []
    before = ", before any event" if model.events else ""
    text = (
        f"The model {' and '.join(traits)}, and is analysed as it stands at t = 0{before}. This R0 "
        "is not its seasonal or long-run threshold, and the equilibria are those of that moment. "
        "With periodic forcing that threshold is the seasonal R0, which `analyze` gives."
    )
    if has_seasonal:
        text = (
            f"The model {' and '.join(traits)}, so its threshold is the seasonal R0. The plain R0, "
            f"its indices and the equilibria are for the model as it stands at t = 0{before}."
        )
    return [Caution(Kind.ASSUMPTION, text)]
