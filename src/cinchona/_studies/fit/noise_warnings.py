"""Do the data scatter about the fit as the noise says that they should?"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import special

from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import SolveError
from cinchona._studies.fit.curves import Curve
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.noise import LEAST_MEAN, NEGBIN, POISSON
from cinchona._studies.fit.remedies import remedies
from cinchona._studies.fit.search import Optimum

# How seldom chance alone may bring a warning.
_RARE = 1e-3
# With this correlation, half of each residual's variance is explained by the one before.
_STRONG = 0.7
_misfit = partial(Caution, Kind.MISFIT)


def refuse_impossible(likelihood: Likelihood, point: Floats) -> None:
    """Where the best fit expects nothing and something was seen, the likelihood is 0."""
    means = likelihood.predictor(likelihood.values(point[None]))
    timeline = likelihood.dataset.timeline
    for data, (mean,) in zip(likelihood.observed, means, strict=True):
        negative = mean < -1e-6 * np.abs(mean).max()
        impossible = negative | ((mean <= LEAST_MEAN) & (data.y > 0))
        if data.noise.log_link and impossible.any():
            i = int(impossible.argmax())
            raise SolveError(
                f"In {timeline.place(data.rows[i])} of {timeline.table.name}, "
                f"`{data.column}` is {data.y[i]:g}, but at best "
                f"`{data.text}` is {mean[i] if negative[i] else 0:.3g} there, which "
                f"{data.noise.title} noise rules out. Start the model earlier with `start:`, "
                "estimate an initial value, add a background to the expression, or use --noise "
                "normal."
            )


def noise_warnings(likelihood: Likelihood, curves: Sequence[Curve]) -> Iterator[Caution]:
    share = len(likelihood.estimates) / sum(len(curve.data.y) for curve in curves)
    for curve in curves:
        name = f"`{curve.data.column}`"
        if not likelihood.dataset.is_derived:
            yield from _cumulative(curve, name)
        if curve.data.noise is POISSON:
            yield from _overdispersed(curve, name, len(curve.data.y) * (1 - share))


def misfit(
    likelihood: Likelihood, optimum: Optimum, curves: Sequence[Curve]
) -> tuple[list[Caution], bool]:
    """The pattern that the model misses, with what may help; and whether the fit is poor.

    Real data nearly always leave some pattern. A poor fit leaves a strong one, or one that another
    estimate would do much to remove.
    """
    signs, is_poor = [], False
    for k, curve in enumerate(curves):
        name, size = f"`{curve.data.column}`", np.exp(likelihood.log_spread(optimum.point[None], k))
        if curve.data.noise is NEGBIN and size.item() < 0.3:
            is_poor = True
            signs.append(
                f"The fit explains little of {name}: the noise has size {size.item():.2g}, so it "
                f"is about {size.item() ** -0.5:.2g} times the fitted values."
            )
        if correlation := _autocorrelation(curve):
            is_poor |= correlation > _STRONG
            signs.append(
                f"The residuals of {name} come in runs of the same sign (autocorrelation "
                f"{correlation:.2f})."
            )
    if not signs:
        return [], False
    advice = remedies(likelihood, optimum)
    is_poor |= bool(advice)
    sentences = [
        *["The model cannot follow the data."] * is_poor,
        *signs,
        "So the estimates may be biased, and the intervals and any forecast too narrow."
        if is_poor
        else "The intervals assume independent rows, so they are probably too narrow.",
        advice or "No fixed value was found that would help much if it were estimated.",
        "Use --plot to see what the model misses.",
    ]
    return [_misfit(" ".join(sentences))], is_poor


def _cumulative(curve: Curve, name: str) -> Iterator[Caution]:
    """New cases may rise for long too, but then with the scatter of counts, and as fitted."""
    y, rises = curve.data.y, np.diff(curve.data.y)
    falls = rises[rises < 0]
    if not curve.data.integrals or len(rises) < 3 or y[-1] <= y[0]:
        return
    if len(falls) > max(1, len(rises) / 5) or -falls.sum() > 0.2 * (y[-1] - y[0]):
        return
    named = re.search("cumul|running|to.?date|ytd", curve.data.column, re.IGNORECASE)
    risen, missed = np.sum(rises > 0), y - curve.rows.fitted
    slowing = len(rises) >= 10 and risen >= 8 and np.mean(rises[-3:]) < np.max(rises) / 4
    # Independent counts give second differences with this variance, or more.
    variance = np.maximum(y[:-2] + 4 * y[1:-1] + y[2:], 1)
    bends = (np.diff(rises) ** 2 / variance)[y[1:-1] > 0]
    smooth = len(bends) >= 3 and special.chdtr(len(bends), bends.sum()) < 10 * _RARE
    smooth = smooth and risen >= 4 and np.all(y == np.round(y)) and np.abs(missed).max() > 1
    unexplained = risen >= 7 and np.mean(missed**2 / np.maximum(curve.rows.fitted, 1)) > 4
    # A total starts at about one rise. New cases that did would be growing fast, by ever more.
    early, late = (np.mean(half) for half in np.array_split(rises, 2))
    from_nothing = risen >= 5 and len(falls) <= len(rises) / 10 and y[0] <= 2 * np.mean(rises)
    if named or slowing or smooth or unexplained or (from_nothing and late < 2 * early):
        yield _misfit(
            f"{name} {'hardly ever' if len(falls) else 'never'} falls, so it may be a cumulative "
            "total, but `incidence` is what is new in each row. If it is a total, use --cumulative."
        )


def _overdispersed(curve: Curve, name: str, freedom: float) -> Iterator[Caution]:
    """Pearson's statistic. One case where few are expected would inflate it, hence the floor."""
    mean = curve.rows.fitted
    pearson = np.sum((curve.data.y - mean) ** 2 / np.maximum(mean, 1))
    freedom -= np.sum(1 - np.clip(mean, 0, 1))
    if freedom >= 1 and pearson > 1.3 * freedom and special.chdtrc(freedom, pearson) < _RARE:
        yield _misfit(
            f"The counts in {name} vary far more than Poisson noise allows (overdispersion: "
            f"{pearson / freedom:.3g} times the variance), so the intervals are too narrow. "
            "Use --noise negbin."
        )


def _autocorrelation(curve: Curve) -> float:
    """That of neighbouring residuals; or 0, if it may be chance or there is too little noise."""
    data, fitted = curve.data, curve.rows.fitted
    informative = fitted >= 1 if data.noise.counts else np.full(len(fitted), True)
    residuals = curve.residuals[informative]
    if len(residuals) < 10 or np.max(np.abs(data.y - fitted)) <= 1e-3 * np.max(np.abs(data.y)):
        return 0.0
    correlation = np.sum(residuals[1:] * residuals[:-1]) / np.sum(residuals**2)
    significant = correlation > max(0.3, -special.ndtri(_RARE) / np.sqrt(len(residuals)))
    return float(correlation) if significant and np.mean(residuals**2) > 0.25 else 0.0
