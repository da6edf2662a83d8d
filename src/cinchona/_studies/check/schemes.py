"""The fixed-step fractional schemes, and their steps, that a printed column may come from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cinchona._model.model import Model
from cinchona._model.orders import is_fractional
from cinchona._solvers.accuracy import Array
from cinchona._solvers.fractional.schemes import SCHEMES, integrate
from cinchona._solvers.grid import round_steps
from cinchona._solvers.table import method_named
from cinchona._studies.check.headings import Heading

MOST_STEPS, MOST_STATED_STEPS = 2000, 20_000


class Trial(NamedTuple):
    """A scheme at one step. It has no order or ħ, as a series would."""

    label: str
    step: float
    order: None = None
    hbar: None = None


def may_be_scheme(model: Model) -> bool:
    """Papers name their schemes in many ways, or not at all, so every one is tried."""
    return is_fractional(model) and not model.events


def scheme_trials(model: Model, heading: Heading, t: Array) -> Iterator[tuple[Trial, Array]]:
    """Each scheme at the stated step, or else at each round one that divides the rows' times."""
    end = float(t[-1]) or 1.0
    steps = [x for x in round_steps(end) if end / x <= MOST_STEPS and _divides(x, t)]
    if heading.step:
        steps = [heading.step] * (end / heading.step <= MOST_STATED_STEPS)
    for step in steps:
        for name, scheme in SCHEMES.items():
            if method_named(name).takes(model):
                values = integrate(scheme, model, step, t).values
                yield Trial(f"{name.upper()} (step {step:.10g})", step), values


def _divides(step: float, t: Array) -> bool:
    return bool(np.allclose(t / step, np.round(t / step), rtol=0, atol=1e-6))
