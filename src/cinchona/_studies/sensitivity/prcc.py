"""Partial rank correlation coefficients (Marino, Hogue, Ray and Kirschner, 2008).

They measure a monotone effect. One that rises and then falls can have a coefficient of 0 however
large it is, so each parameter is also followed across its range, to see whether it turns.
"""

from __future__ import annotations

from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np
from flint import arb, ctx

from cinchona._model.caution import Kind
from cinchona._model.errors import ModelError
from cinchona._studies.runs import design, request
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.runner import run, run_points
from cinchona._studies.sensitivity.study import CONFIDENCE, Study

SAMPLES = 1000
_KINDS = ("prcc", "p", "prcc_lower", "prcc_upper")
_SPARE_RUNS = 4
_FEW_RUNS = 2000
_LINES, _LEVELS = 16, 11
# A turn counts if the lesser of the rise and the fall is this share of the greater, and of the
# measure's standard deviation.
_TURN = 0.05
_ROWS_AT_ONCE = 1 << 16


def by_prcc(study: Study, points: Any, samples: Any) -> tuple[int, int]:
    size, measures = len(study.varied), study.job.measures
    if points is None and samples is None:
        samples = max(SAMPLES, 10 * size)
    inputs = request.choose_points(study.varied, points, samples, study.seed, len(measures) + size)
    count = len(inputs[study.varied[0].name])
    if count < size + _SPARE_RUNS:
        raise ModelError(
            f"PRCC needs at least {size + _SPARE_RUNS} runs for {size} parameters, and this gives "
            f"{count}. Use --samples {max(SAMPLES, 10 * size)}."
        )
    outputs, tally = run_points(study.job, study.workers, inputs)
    profiles = _profiles(study)
    study.warnings.extend(tally.warnings(count))
    for column, measure in enumerate(measures):
        known = ~np.isnan(outputs[:, column])
        values = outputs[known, column]
        if not study.admits(measure, values, len(values) >= size + _SPARE_RUNS, _KINDS):
            continue
        columns = (inputs[item.name][known] for item in study.varied)
        study.record(measure, prcc(columns, values))
        if len(values) < count:
            used = f"`{measure.text}` use only the {len(values):,} runs in which it is defined"
            study.warn(Kind.UNDEFINED, f"The PRCCs of {used}.")
        lines = zip(study.varied, profiles[..., column], strict=True)
        if turning := [f"`{item.name}`" for item, line in lines if _turns(line, values)]:
            study.warn(
                Kind.ASSUMPTION,
                f"`{measure.text}` is not monotone in {', '.join(turning)}: it both rises and "
                "falls, so PRCC can understate the effect. Use --method sobol.",
            )
    return count, count


def prcc(inputs: Iterable[Array], output: Array) -> dict[str, Array]:
    """The coefficient of each input, its two-sided p-value, and Fisher's interval for it.

    For n runs and k inputs, r·sqrt(df/(1 - r²)) has Student's distribution with df = n - k - 1.
    """
    correlation = _rank_correlation([*map(_ranks, inputs), _ranks(output)])
    inverse = np.linalg.pinv(correlation[:-1, :-1], hermitian=True)
    slopes = inverse @ correlation[:-1, -1]
    freedom = len(output) - len(slopes) - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        # The shares of the output's variance that only this input explains, and that none does.
        explained = slopes**2 / np.diag(inverse)
        unexplained = 1 - slopes @ correlation[:-1, -1]
        # Where one input fixes the ranks, what is left for the others is rounding.
        exact = unexplained < 1e-13
        square = explained > 1e-13 if exact else explained / (explained + unexplained)
        value = np.sign(slopes) * np.sqrt(square, dtype=float) + 0.0
        z = np.arctanh(value)
    reach = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) / np.sqrt(freedom - 1)
    p = np.array([_p_value(r, freedom) for r in value.tolist()])
    found = value, p, np.tanh(z - reach), np.tanh(z + reach)
    return dict(zip(_KINDS, found, strict=True))


def _p_value(r: float, freedom: int) -> float:
    """Both tails of Student's distribution, as an incomplete beta function.

    SciPy takes longer to import than a small analysis takes, so Arb is tried first.
    """
    if not abs(r) < 1:
        return 0.0 if abs(r) == 1 else np.nan
    if freedom <= _FEW_RUNS:
        with ctx.workprec(200):
            p = (1 - arb(r) ** 2).beta_lower(freedom / 2, 0.5, regularized=True)
        if p.rel_accuracy_bits() > 50:
            return float(p)
    from scipy.special import stdtr

    return float(2 * stdtr(freedom, -abs(r) * np.sqrt(freedom / (1 - r * r))))


def _ranks(values: Array) -> Any:
    """Centred ranks. They are halves of whole numbers, exact in single precision up to 2^23."""
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties + len(values)) / 2)[places]
    return ranks.astype(np.float32) if len(values) < 1 << 23 else ranks


def _rank_correlation(ranks: list[Any]) -> Array:
    products = np.zeros((len(ranks), len(ranks)))
    for start in range(0, len(ranks[0]), _ROWS_AT_ONCE):
        block = np.array([row[start : start + _ROWS_AT_ONCE] for row in ranks], np.float64)
        products += block @ block.T
    norms = np.sqrt(np.diag(products))
    return products / np.maximum(np.outer(norms, norms), 1e-300)


def _profiles(study: Study) -> Array:
    """Measures [parameter, line, level, measure], as one parameter moves and the others stay."""
    size = len(study.varied)
    held = design.latin_hypercube(study.varied, _LINES, study.seed)
    shares = np.linspace(0, 1, _LEVELS)

    def points_of(span: slice) -> Points:
        moved, line, level = np.unravel_index(range(span.start, span.stop), (size, _LINES, _LEVELS))
        return {
            item.name: np.where(
                moved == i, design.scale(item, shares[level]), held[item.name][line]
            )
            for i, item in enumerate(study.varied)
        }

    outputs, _ = run(study.job, study.workers, size * _LINES * _LEVELS, points_of)
    return outputs.reshape(size, _LINES, _LEVELS, -1)


def _turns(profile: Array, values: Array) -> bool:
    """Whether a measure both rises and falls along the lines of `profile[line, level]`."""
    steps = np.nan_to_num(np.diff(profile, axis=1))
    rise, fall = (np.maximum(side * steps, 0).sum(axis=1).mean() for side in (1, -1))
    return bool(min(rise, fall) > _TURN * max(rise, fall, values.std()))
