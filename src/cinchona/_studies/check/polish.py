"""From a fitted guess to the values that someone would have typed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cinchona._solvers.accuracy import Array
from cinchona._studies.check.judge import Mask, TableErrors, lone_misprints
from cinchona._studies.check.trials import Guesses, Trials

SHIFTS = (1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6)
_MOST_FIGURES = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    """One guess that reproduces the table but for its `misprints`, and the worst misfit left."""

    guess: Guesses
    misprints: Mask
    misfit: float

    @property
    def changes(self) -> int:
        return self.guess.slips.size + int(self.misprints.sum())


def shifted(value: float, places: int) -> float:
    """`value` with its decimal point moved to the right, free of binary rounding."""
    return float(f"{value * 10.0**places:.14g}")


def _judged(trials: Trials, values: Array) -> TableErrors:
    sizes = np.fmax.accumulate(np.abs(values))
    return replace(trials.stated, values=values, sizes=np.nan_to_num(sizes))


def _candidate(trials: Trials, guess: Guesses, values: Array) -> Candidate | None:
    judged = _judged(trials, values)
    misprints = lone_misprints(judged)
    if misprints is None:
        return None
    return Candidate(guess, misprints, float(judged.misfits[~misprints].max(initial=0)))


def polished(trials: Trials, guess: Guesses) -> Candidate | None:
    """The guess with each value as short as the table allows, if it reproduces the table."""
    free = np.abs(guess.values) > 0
    best = _best_fit(trials, guess, free)
    if best is None:
        return None
    for i in np.flatnonzero(free):
        free[0, i] = False
        fitted = best.guess.values[0, i]
        options = _likely_typed(fitted, trials.variants.slips[guess.slips[0, i]].stated)
        if best.misfit > 1:
            # The table's own errors blur the fit, so a value far from it has no support.
            options = [x for x in options if abs(x - fitted) <= 0.05 * abs(fitted) or x == 0]
        many = best.guess[[0] * len(options)]
        many.values[:, i] = options
        many, _ = trials.fitted(many, 4, np.repeat(free, len(options), axis=0))
        # A misfit of 1 is the table's own rounding. Above it, a fit only chases the table's errors.
        limit = 1 if best.misfit <= 1 else 2 * best.misfit
        for k in range(len(options)):
            found = _best_fit(trials, many[[k]], free)
            if found and found.changes <= best.changes and found.misfit <= limit:
                best = found
                break
    return best


def _likely_typed(value: float, stated: float) -> list[float]:
    """What may have been typed for a fitted `value`, the likeliest first."""
    slipped = [stated, -stated, *(shifted(stated, places) for places in SHIFTS)]
    near = [x for x in slipped if abs(x - value) < 0.5 * abs(value)]
    rounded = [float(f"{value:.{figures}g}") for figures in range(1, _MOST_FIGURES + 1)]
    nothing = [0.0] if abs(value) < 0.05 * abs(stated) else []
    return list(dict.fromkeys([*near, *nothing, *rounded]))


def _best_fit(trials: Trials, guess: Guesses, free: Mask) -> Candidate | None:
    """The better of the guess and its minimax fit.

    Least squares can leave a few cells just outside their rounding when other values put all of
    them inside.
    """
    values = trials.values(guess)[0]
    judged = _judged(trials, values)
    found = [_candidate(trials, guess, values)]
    for bound in (judged.precision, judged.allowed) if free.any() else ():
        ratios = judged.distances / bound
        near = (ratios < 10) & ~np.isnan(trials.printed.values)
        if not np.any(ratios[near] > 1) or np.sum(ratios >= 10) > 3:
            continue
        residuals = trials.residuals(guess)
        units = np.where(near, trials.noise / bound, 0).ravel()
        slopes = trials.slopes(guess, residuals, free)[0] * units[:, None]
        step = _minimax_step(slopes, residuals.ravel() * units)
        moved = Guesses(guess.slips, guess.values * (1 + step))
        found.append(_candidate(trials, moved, trials.values(moved)[0]))
    return min(filter(None, found), key=lambda x: (x.changes, x.misfit), default=None)


def _minimax_step(slopes: Array, residuals: Array) -> Array:
    """Lawson's iteration: linear least squares that keeps moving weight to the worst cells."""
    weights = np.ones_like(residuals)
    for _ in range(60):
        root = np.sqrt(weights)
        matrix = slopes * root[:, None]
        sizes = np.linalg.norm(matrix, axis=0) + 1e-100
        step = np.linalg.lstsq(matrix / sizes, -residuals * root, rcond=1e-5)[0] / sizes
        weights *= np.abs(residuals + slopes @ step) + 1e-9
        weights /= weights.max()
    return step
