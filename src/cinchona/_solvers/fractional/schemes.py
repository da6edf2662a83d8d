"""The fixed-step schemes that papers use. Each step sums over the whole past.

Use them to reproduce a table: their order is 1 or 2 at best, and they are explicit. Between two
steps the values are joined by a straight line.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._language.options import positive
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._model.orders import IntegralForm, integral_form, orders_of
from cinchona._present.progress import progress
from cinchona._solvers.fixed.run import run_fixed_step
from cinchona._solvers.fractional.kernel import kernel_of
from cinchona._solvers.fractional.run import given_values
from cinchona._solvers.fractional.stepper import Stepper
from cinchona._solvers.grid import round_steps
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.trajectory import Trajectory

MOST_STEPS, _USUAL_STEPS = 100_000, 10_000
# From the number of a step and the state there to the rates.
Rates = Callable[[int, Floats], Floats]
# From the rates, the start, the integral form, the step and a count to the states after each step.
Scheme = Callable[[Rates, Floats, IntegralForm, float, int], Iterator[Floats]]


def _convolved(weights: Floats, past: Floats, count: int) -> Floats:
    """Σ weights[:, j] past[:, count − 1 − j] for j below `count`; `weights` is reversed."""
    return (weights[:, None, weights.shape[1] - count :] @ past[:, :count, None])[:, 0, 0]


def _integrals(order: Floats, step: float, count: int) -> tuple[Floats, Floats]:
    """The fractional integrals of 1, and of a ramp from 0 to 1, over a step that ended j ago.

    They are [compartment, j], with j falling to 0.
    """
    j, a = np.arange(count, -1.0, -1)[1:], order[:, None]
    scale = step**a / np.array([[math.gamma(x + 1)] for x in order])
    ramp = ((j + 1) ** (a + 1) - j**a * (j + 1 + a)) / (a + 1)
    return scale * ((j + 1) ** a - j**a), scale * ramp


def predictor_corrector(
    rates: Rates, start: Floats, form: IntegralForm, step: float, count: int
) -> Iterator[Floats]:
    """Diethelm, Ford and Freed (2002): the rectangle rule predicts, and the trapezoid corrects."""
    level, ramp = _integrals(form.order, step, count)
    slopes, rises = np.zeros((2, len(start), count))
    x = start
    for n in range(count):
        slopes[:, n] = rates(n, x)
        if n:
            rises[:, n - 1] = slopes[:, n] - slopes[:, n - 1]
        guess = start + _convolved(level, slopes, n + 1)
        rises[:, n] = rates(n + 1, guess) - slopes[:, n]
        x = guess + _convolved(ramp, rises, n + 1)
        yield x


def grunwald_letnikov(
    rates: Rates, start: Floats, form: IntegralForm, step: float, count: int
) -> Iterator[Floats]:
    """The explicit scheme, on x − x(0) so that it is Caputo's (Scherer et al., 2011)."""
    factors = 1 - (form.order[:, None] + 1) / np.arange(1, count + 1)
    binomials = np.cumprod(factors, axis=1)[:, ::-1].copy()
    moved = np.zeros((len(start), count + 1))
    for n in range(count):
        push = step**form.order * rates(n, start + moved[:, n])
        moved[:, n + 1] = push - _convolved(binomials, moved, n + 1)
        yield start + moved[:, n + 1]


def toufik_atangana(
    rates: Rates, start: Floats, form: IntegralForm, step: float, count: int
) -> Iterator[Floats]:
    """Toufik and Atangana (2017): on each step the rates go on along the line of the step before.

    They are level on the first step, and the instant term takes the rates of the step's start.
    """
    level, ramp = _integrals(form.order, step, count)
    slopes, rises = np.zeros((2, len(start), count))
    x = start
    for n in range(count):
        slopes[:, n] = rates(n, x)
        rises[:, n] = slopes[:, n] - slopes[:, max(n - 1, 0)]
        memory = _convolved(level, slopes, n + 1) + _convolved(ramp, rises, n + 1)
        x = start + form.instant * slopes[:, n] + form.weight * memory
        yield x


# By the name of each one's row in the table of methods.
SCHEMES: dict[str, Scheme] = {
    "pece": predictor_corrector,
    "grunwald-letnikov": grunwald_letnikov,
    "toufik-atangana": toufik_atangana,
}


def _rates(model: Model, step: float, start: Floats) -> Rates:
    kernel = kernel_of(model)
    if kernel.smooth.switches or kernel.smooth.rows:

        def as_written(n: int, x: Floats) -> Floats:
            now = {"t": n * step, **dict(zip(model.compartments, x, strict=True))}
            return np.array(model.evaluate(model.equations.values(), now=now), dtype=float)

        return as_written
    stepper = Stepper(kernel, start)
    stepper.give(given_values(model, {}))
    return lambda n, x: stepper.rates(n * step, x)


@np.errstate(all="ignore")
def integrate(scheme: Scheme, model: Model, step: float, times: Floats) -> Trajectory:
    count = math.ceil(times[-1] / step * (1 - 1e-12))
    if len(model.memo.get((scheme, step), ())) <= count:
        states = [np.array(list(model.initial_values.values()))]
        form = integral_form(model.derivative, orders_of(model))
        with progress("Solving", count) as advance:
            for x in scheme(_rates(model, step, states[0]), states[0], form, step, count):
                states.append(x)
                advance(1)
        model.memo[scheme, step] = np.array(states)
    grid = model.memo[scheme, step]
    values = np.column_stack([np.interp(times / step, np.arange(len(grid)), x) for x in grid.T])
    return Trajectory(model, times, values, {}, (), None, "fixed", count, ())


def _missing_the_jump(solved: Solved, request: Request) -> Solved:
    """No step is short enough to mend the error at t = 0, so the error after it is given too."""
    course = solved.course
    later = request.reference().errors(course.t, course.values)[course.t > 0]
    note = "It makes the jump at t = 0 over its first few steps, however short they are."
    if later.size:
        note += f" In the rows after t = 0, its largest error is {later.max():.2g}."
    said = Caution(Kind.VALIDITY, f"{solved.label} is not accurate at the start. {note}")
    warnings = tuple(said if x.kind is Kind.VALIDITY else x for x in course.warnings)
    findings = {**solved.findings, "notes": (note,)}
    return solved._replace(course=course._replace(warnings=warnings), findings=findings)


def run_scheme(request: Request) -> Solved:
    end = float(request.times[-1]) or 1.0
    usual = min(x for x in round_steps(end) if end / x <= _USUAL_STEPS * (1 + 1e-9))
    request = request._replace(options={"step": usual, **request.options})
    step = request.options["step"]
    if end / positive("step", step) > MOST_STEPS:
        raise ModelError(
            f"`--step {step}` needs more than {MOST_STEPS:,} steps, the most that "
            f"{request.method.name} takes. Use {end / MOST_STEPS:g} or more, or `--method auto`."
        )
    solved = run_fixed_step(partial(integrate, SCHEMES[request.method.name]), request)
    return _missing_the_jump(solved, request) if solved.findings["valid_until"] == 0 else solved
