"""Sobol's indices: the share of a measure's variance that is due to each parameter.

The design and the estimators are those of Saltelli et al. (2010), as SciPy has them: two
quasi-random samples A and B, and for each parameter, A with that parameter taken from B.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cinchona._language.options import whole
from cinchona._model.caution import Kind
from cinchona._model.errors import ModelError
from cinchona._studies.runs import design, request
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.job import Tally
from cinchona._studies.runs.runner import run
from cinchona._studies.sensitivity.study import CONFIDENCE, Study

SAMPLES = 4096
_KINDS = tuple(f"{kind}{end}" for end in ("", "_lower", "_upper") for kind in ("first", "total"))
_RESAMPLES = 300
_MOST_UNDEFINED = 0.1
_WIDE = 0.2


def by_sobol(study: Study, points: Any, samples: Any) -> tuple[int, int]:
    if points is not None:
        raise ModelError("Sobol indices need a sample, not a grid. Use --samples, not --points.")
    asked = whole("samples", SAMPLES if samples is None else samples, 8, request.MAX_RUNS)
    # Sobol's points are balanced only in powers of two.
    count, size = 1 << (asked - 1).bit_length(), len(study.varied)
    request.require_room(count * (size + 2), len(study.job.measures) + 8)
    outputs, tally = _outputs(study, count)
    study.warnings.extend(tally.warnings(count * (size + 2)))
    for column, measure in enumerate(study.job.measures):
        known = np.flatnonzero(~np.isnan(outputs[..., column]).any(axis=0))
        # Repeats of complete samples take the place of the others, to keep the power of two.
        values = outputs[:, np.resize(known, count), column]
        enough = len(known) >= (1 - _MOST_UNDEFINED) * count
        if not study.admits(measure, values[:2], enough, _KINDS):
            continue
        found = sobol(values, study.seed)
        study.record(measure, found)
        if len(known) < count:
            study.warn(
                Kind.UNDEFINED,
                f"The indices of `{measure.text}` leave out {count - len(known):,} of "
                f"{count:,} samples in which it is undefined, and may be biased. Narrow the "
                "ranges.",
            )
        widest = max((found[f"{k}_upper"] - found[f"{k}_lower"]).max() for k in ("first", "total"))
        if widest > _WIDE:
            study.warn(
                Kind.ACCURACY,
                f"The indices of `{measure.text}` are imprecise: a 95% interval is "
                f"{widest:.2g} wide. Try --samples {16 * count}.",
            )
    return count, count * (size + 2)


def _outputs(study: Study, count: int) -> tuple[Array, Tally]:
    """Measures [matrix, sample, measure], for the matrices A, B, and each mixture of the two."""
    from scipy.stats import qmc

    size = len(study.varied)
    shares = qmc.Sobol(2 * size, bits=64, rng=study.seed).random(count)

    def points_of(span: slice) -> Points:
        matrix, row = np.divmod(np.arange(span.start, span.stop), count)
        return {
            item.name: design.scale(item, shares[row, i + size * np.isin(matrix, (1, i + 2))])
            for i, item in enumerate(study.varied)
        }

    outputs, tally = run(study.job, study.workers, count * (size + 2), points_of)
    return outputs.reshape(size + 2, count, -1), tally


def sobol(outputs: Array, seed: int) -> dict[str, Array]:
    """First-order and total indices with bootstrap intervals, from outputs[matrix, sample].

    `SobolResult.bootstrap` is not used: it takes no seed, and the cost of its jackknife grows with
    the square of the sample.
    """
    from scipy.stats import sobol_indices

    count = outputs.shape[1]
    # SciPy fails on one input with one output, so A is added as an input of no effect. The scale
    # keeps the squares of tiny values from vanishing.
    padded = np.vstack([outputs, outputs[:1]]) / abs(outputs).max()

    def estimate(rows: Any) -> Array:
        chosen = padded.take(rows, axis=1)[:, None]
        result = sobol_indices(
            func={"f_A": chosen[0], "f_B": chosen[1], "f_AB": chosen[2:]}, n=count
        )
        return np.array([result.first_order[:-1], result.total_order[:-1]])

    rng = np.random.default_rng(seed)
    resampled = [estimate(rng.integers(count, size=count)) for _ in range(_RESAMPLES)]
    lower, upper = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    return dict(zip(_KINDS, (*estimate(np.arange(count)), *lower, *upper), strict=True))
