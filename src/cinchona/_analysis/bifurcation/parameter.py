"""The parameter and the range, where the user leaves them open."""

from __future__ import annotations

import math

import numpy as np

from cinchona._analysis.delays.rest import at_rest
from cinchona._analysis.measures.batch import r0_along, r0_values
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._language.vary import Varied, Vary, read_vary
from cinchona._model.errors import ModelError
from cinchona._model.expression import Name, names_in
from cinchona._model.model import Model
from cinchona._model.orders import ordinary

NARROWEST = 1e-5
_MAX_CANDIDATES = 40
_ORDERS = (0.05, 1.0)


def _threshold(model: Model, name: str, value: float) -> float | None:
    """Roughly, the value nearest to the model's own at which R0 is 1."""
    values = value * np.logspace(-6, 6, 121)
    excess = r0_along(model, name, values) - 1
    crossed = np.flatnonzero(excess[:-1] * excess[1:] <= 0)
    return float(values[crossed[np.abs(crossed - 60).argmin()] + 1]) if len(crossed) else None


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def _range(model: Model, name: str) -> tuple[float, float]:
    """From 0 to well past both the model's own value and the threshold."""
    value = math.nan if name in model.varying else float(model.evaluate([Name(name)])[0])
    if not (value and math.isfinite(value)):
        raise ModelError(f"No range could be chosen for `{name}`. Give one: `{name}=0..1`.")
    threshold = _threshold(model, name, value)
    reach = max(1.25 * abs(value), 2 * abs(threshold)) if threshold else 2 * abs(value)
    return (0.0, _rounded_up(reach)) if value > 0 else (-_rounded_up(reach), 0.0)


def _doubling(model: Model, names: list[str]) -> list[float]:
    """R0 as it is, and then with each parameter doubled in turn: all in one batch of runs."""
    factors = 1 + np.eye(len(names) + 1)[1:]
    values = {x: model.parameters[x] * own for x, own in zip(names, factors, strict=True)}
    try:
        return list(r0_values(model, values)) if names else [math.nan]
    except ModelError:
        return [math.nan] * (len(names) + 1)


def _parameter(model: Model) -> str:
    """The parameter of transmission that raises R0 most; failing that, the first that matters."""
    system = system_of(at_rest(model))
    lengths = (system.inline(delay.args[1]) for delay in model.delays)
    used = set(names_in(*(system.rates[name] for name in system.core.names), *lengths))
    names = [name for name, value in model.continuous_parameters.items() if value and name in used]
    if not names and (constants := [name for name in model.named if name not in model.varying]):
        # As where every rate is `if(season == 0, 0.1, 0.2)`.
        values = zip(constants, model.evaluate(map(Name, constants)), strict=True)
        if numbers := {name: value for name, value in values if math.isfinite(value)}:
            return _parameter(model.set(numbers))
    if not names:
        raise ModelError("No parameter could be chosen. Name one and its range: --vary beta=0..1.")
    infection = next_generation_of(system).infection
    in_new = set(names_in(*map(system.inline, infection.new.values())))
    in_other = set(names_in(*map(system.inline, infection.other.values())))
    candidates = [name for name in names if name in in_new][:_MAX_CANDIDATES]
    before, *doubled = _doubling(model, candidates)
    merits = {
        name: (name not in in_other, round(after / before, 6), name in model.ranges)
        for name, after in zip(candidates, doubled, strict=True)
        if after > before > 0
    }
    best = sorted(merits, key=merits.__getitem__, reverse=True)
    crossing = (x for x in best if _threshold(model, x, model.parameters[x]) is not None)
    ranged = [name for name in names if name in model.ranges]
    return next(crossing, (best or ranged or names)[0])


def choose(written: Model, vary: Vary | None) -> tuple[Varied, str]:
    """What to vary, and a sentence that says so if any of it was our choice."""
    model = ordinary(written)
    if vary is None or (isinstance(vary, list | tuple) and not vary):
        name = _parameter(model)
        varied = Varied(name, *_range(model, name))
        taken = f"{name}={varied.low:g}..{varied.high:g}"
        return varied, f"No `--vary` was given, so this takes `{taken}`."
    chosen: list[str] = []

    def default(name: str) -> tuple[float, float]:
        low, high = _ORDERS if Name(name) in written.orders.values() else _range(model, name)
        chosen.append(f"The model gives `{name}` no range, so this takes {low:g}..{high:g}.")
        return low, high

    varied, *others = read_vary(model, vary, lists=False, default=default)
    if others:
        raise ModelError("`bifurcation` moves one parameter. Give one --vary, and --set the rest.")
    if varied.high - varied.low < NARROWEST * max(abs(varied.low), abs(varied.high)):
        raise ModelError(
            f"The range of `{varied.name}` is under {NARROWEST:g} of its value, too narrow to "
            "follow. Widen it: points are located just as closely in a wide range."
        )
    return varied, "".join(chosen)
