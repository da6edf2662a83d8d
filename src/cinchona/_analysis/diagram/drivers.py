"""Who infects whom: the compartments that drive a flow without being its source."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cinchona._model.model import Flow, Model

# Small enough that an unwritten class such as `1 - x - y` stays positive.
_PRESENT = 0.01
_TIMES = 7


def drivers(model: Model, flows: Sequence[Flow]) -> list[tuple[str, ...]]:
    """For each flow, the compartments whose presence alone raises it.

    The rate is taken with only the source present, and then with each other compartment beside
    it. So in `beta*S*I/N`, I drives the flow and R, which only counts in N, does not.
    """
    # A route that is switched off is still part of the model.
    given = {name: 0.1 for name, value in model.parameters.items() if value == 0}
    times = np.linspace(0, model.until or 1, _TIMES)[:, None]
    size = len(model.compartments)
    trials = _PRESENT * np.eye(size, size + 1)
    found: list[tuple[str, ...]] = []
    for flow in flows:
        if flow.target is None:
            found.append(())
            continue
        state = dict(zip(model.compartments, trials, strict=True))
        if flow.source:
            state[flow.source] = np.full(size + 1, _PRESENT)
        [rate] = model.evaluate([flow.rate], given, {"t": times, **state})
        rate = np.nan_to_num(np.broadcast_to(rate, (_TIMES, size + 1)), posinf=0, neginf=0)
        base = rate[:, -1:]
        raised = (rate[:, :-1] > base + 1e-9 * abs(base)).any(axis=0)
        names = tuple(name for name, up in zip(model.compartments, raised, strict=True) if up)
        births = flow.source is None and flow.target in names
        found.append(() if births else names)
    return found
