"""Choosing HAM's ħ: by the least squared residual, or by where the ħ-curves are flat."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cinchona._model.errors import ModelError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import needed
from cinchona._model.orders import CAPUTO
from cinchona._series.algebra.numbers import Floats
from cinchona._series.algebra.polynomials import Polynomials
from cinchona._series.equations import Start
from cinchona._series.expand import as_array, horner
from cinchona._series.ham import perturbation_terms, weights
from cinchona._series.recipe import Recipe
from cinchona._solvers.accuracy import Array
from cinchona._solvers.series.problem import InitialValueProblem

# Over a span far beyond the radius of convergence the best ħ is close to 0.
_CANDIDATES = np.union1d(np.linspace(-4, -0.02, 399), -np.geomspace(1e-12, 0.02, 100))


def _terms(problem: InitialValueProblem, order: int, degree: int) -> Array:
    """z[k, compartment, power]."""
    start = problem.start(m := Floats())
    terms = perturbation_terms(problem.system, start, Polynomials(m, degree * start.stride), order)
    size = max(start.stride + 2, *(len(z) for term in terms for z in term))
    return np.array([as_array([z.dense(size) for z in term]) for term in terms])


def _derivatives(start: Start, terms: Array) -> Array:
    """The coefficients of each term's derivative, of the model's own order."""
    if not (integrals := start.integrals):
        return terms[..., 1:] * np.arange(1, terms.shape[-1])
    if integrals.powers.derivative != CAPUTO:
        raise ModelError("`--hbar best` needs Caputo's derivative. Give a number for `--hbar`.")
    found = np.zeros_like(terms)
    for i, lag in enumerate(integrals.powers.lags):
        factors = [integrals.factor(i, k) for k in range(terms.shape[-1] - lag)]
        found[:, i, :-lag] = terms[:, i, lag:] / factors
    return found


def _weights(order: int, hbars: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.array(weights(order, hbars)).T


def _squared_residual(
    problem: InitialValueProblem, recipe: Recipe, span: float
) -> Callable[[Array], Array]:
    """The integral over `span` of Σ (x' − f(t, x))², by Gauss-Legendre, for each of some ħ."""
    system, terms = problem.system, _terms(problem, recipe.order, recipe.degree)
    nodes, widths = np.polynomial.legendre.leggauss(min(4 * recipe.order + 40, 300))
    times = (nodes + 1) * span / 2
    start = problem.start(Floats())
    values = np.array([horner(z, times, start.power) for z in terms])
    slopes = np.array([horner(z, times, start.power) for z in _derivatives(start, terms)])
    named = needed(system.named, system.rates)

    def one(factors: Array) -> float:
        state, slope = np.tensordot(factors, values, 1), np.tensordot(factors, slopes, 1)
        known = {**problem.inputs, **dict(zip(system.names, state.T, strict=True)), "t": times}
        for name in named:
            known[name] = evaluate(system.named[name], known)
        gaps = (own - evaluate(f, known) for own, f in zip(slope.T, system.rates, strict=True))
        return float(sum(widths @ gap**2 for gap in gaps)) * span / 2

    def residuals(hbars: Array) -> Array:
        with np.errstate(all="ignore"):
            found = np.array([one(row) for row in _weights(recipe.order, hbars)])
        return np.where(np.isnan(found), np.inf, found)

    return residuals


def best_hbar(problem: InitialValueProblem, recipe: Recipe, span: float) -> float:
    """The negative ħ of least squared residual, to the seven digits that are printed."""
    residuals = _squared_residual(problem, recipe, span)
    scan = np.pad(residuals(_CANDIDATES), 1, constant_values=np.inf)
    (dips,) = np.nonzero((scan[1:-1] <= scan[:-2]) & (scan[1:-1] <= scan[2:]))
    # At a high order the residual has several narrow dips, and the scan may misjudge the deepest.
    finalists = [-1.0]
    for index in dips[np.argsort(scan[dips + 1])[:4]].tolist():
        hbars = _CANDIDATES
        for _ in range(7):
            hbars = np.linspace(hbars[max(index - 1, 0)], hbars[min(index + 1, len(hbars) - 1)], 13)
            index = np.argmin(residuals(hbars))
        finalists.append(float(f"{hbars[index]:.7g}"))
    return finalists[int(np.argmin(residuals(np.array(finalists))))]


@dataclass(frozen=True, eq=False)
class HbarCurves:
    """Each series' second derivative at t = 0, as values[ħ, compartment].

    On `flat`, every curve is within the limit of its value at ħ = −1, which is the true one.
    It is None if all those values are zero.
    """

    hbars: Array
    values: Array
    flat: tuple[float, float] | None


def hbar_curves(problem: InitialValueProblem, order: int, within: float) -> HbarCurves:
    # z(k) starts at t^k, so only z(1) and z(2) have a second derivative at 0.
    power = problem.powers.power if problem.powers else 1
    second = math.gamma(2 * power + 1) * _terms(problem, 2, 2)[:, :, 2]
    true = second.sum(axis=0)

    def curves(hbars: Array) -> Array:
        return _weights(order, hbars)[:, :3] @ second

    def edge(inner: float, outer: float) -> float:
        for _ in range(5):
            hbars = np.linspace(inner, outer, 201)
            off = (np.abs(curves(hbars) - true) > within * np.abs(true))[:, true != 0].any(axis=1)
            first = max(int(np.argmax(off)), 1) if off.any() else len(hbars) - 1
            inner, outer = hbars[first - 1], hbars[first]
        return float(inner)

    hbars = np.linspace(-2, 0, 201).round(2)
    return HbarCurves(hbars, curves(hbars), (edge(-1, -2), edge(-1, 0)) if true.any() else None)
