"""Estimates that the data cannot separate, and the combination of them that the data do fix."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution, Kind
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.search import Optimum

# Eigenvalues of the curvature, scaled to a unit diagonal. Under the first, a combination of
# estimates has no effect that finite differences can see; under the second, very little.
FLAT, _NEARLY_FLAT = 1e-8, 1e-2


def listed(names: Sequence[str], which: Iterable[int] | None = None) -> str:
    *most, last = (f"`{names[i]}`" for i in (range(len(names)) if which is None else which))
    return f"{', '.join(most)} and {last}" if most else last


def confounded(likelihood: Likelihood, optimum: Optimum, flat: float) -> list[list[int]]:
    """Groups of estimates in which a change in one is offset by the others."""
    count = len(likelihood.estimates)
    effective = np.flatnonzero(np.diag(optimum.curvature)[:count] > 1e-7)
    _, sizes, directions = _axes(optimum, effective.tolist())
    null = directions[:, sizes < flat]
    groups: list[set[int]] = []
    for linked in np.abs(null @ null.T) > flat**0.5 / 2:
        group = set(effective[linked].tolist())
        group = group.union(*(other for other in groups if other & group))
        groups = [*(other for other in groups if not other & group), group]
    return sorted(sorted(group) for group in groups if len(group) > 1)


def _axes(optimum: Optimum, group: Sequence[int]) -> tuple[Floats, Floats, Floats]:
    """Each coordinate's unit, and the eigenvalues and eigenvectors of the curvature in those."""
    curvature = optimum.curvature[np.ix_(group, group)]
    unit = np.diag(curvature) ** -0.5
    sizes, directions = np.linalg.eigh(curvature * np.outer(unit, unit))
    return unit, sizes, directions


def confounding(
    likelihood: Likelihood, optimum: Optimum, loose: Collection[int], allowed: Floats
) -> Iterator[tuple[list[int], Caution]]:
    """A warning for each group that cannot be told apart; with its members, if not at all.

    The `loose` estimates are held by ranges and not by the data. `allowed` are points that fit.
    """
    names, named = [scale.name for scale in likelihood.scales], set()

    def fixed(group: list[int], flat: float) -> str:
        found = _combinations(likelihood, optimum, group, flat, allowed)
        if flat == FLAT and found and all(found.values()):
            return f" The data determine only {listed(list(found))}."
        return f" What the data determine is roughly {listed(list(found))}." if found else ""

    for flat in confounded(likelihood, optimum, FLAT):
        group = [i for i in flat if i in loose]
        named.update(group := group if len(group) > 1 else flat)
        yield (
            group,
            Caution(
                Kind.AMBIGUOUS,
                f"The data cannot tell {listed(names, group)} apart: they are not identifiable, "
                f"since a change in one is offset by the others.{fixed(flat, FLAT)} "
                "Their values are one choice among many, and their intervals come from the ranges, "
                "or from priors. Fix one with --set.",
            ),
        )
    for flat in confounded(likelihood, optimum, _NEARLY_FLAT):
        group = [i for i in flat if i in loose]
        if len(group) > 1 and named.isdisjoint(group):
            yield (
                [],
                Caution(
                    Kind.AMBIGUOUS,
                    f"The data can hardly tell {listed(names, group)} apart: they are poorly "
                    "identifiable, since a change in one is nearly offset by the others."
                    f"{fixed(group, _NEARLY_FLAT)} Fix one with --set, or observe something more.",
                ),
            )


def _combinations(
    likelihood: Likelihood, optimum: Optimum, group: list[int], flat: float, allowed: Floats
) -> dict[str, bool]:
    """Products of powers, or sums, that do not change along the flat directions.

    The curvature gives the powers or the factors. A form is named only if it also stays nearly
    constant over the `allowed` points, which lie far along the ridge. Each comes with whether it
    seems exact.
    """
    scales, point = [likelihood.scales[i] for i in group], optimum.point[group]
    names = [scale.name for scale in scales]
    unit, sizes, directions = _axes(optimum, group)
    steep = directions[:, max(1, np.sum(sizes < flat)) :].T
    here = np.array([scale.value(u) for scale, u in zip(scales, point, strict=True)])
    unit = unit * np.exp([scale.log_slope(u) for scale, u in zip(scales, point, strict=True)])
    values = np.column_stack([x.value(allowed[:, i]) for x, i in zip(scales, group, strict=True)])
    found = {}
    for row in _reduced(steep) / unit:
        forms: list[tuple[Callable[..., str], Floats, Floats]] = [(_sum, row, values)]
        if np.all(values > 0):
            forms.insert(0, (_product, row * here, np.log(values)))
        drifts, simple = {}, {}
        for write, weights, x in forms:
            weights = _simplified(weights, 1e-3 if flat == FLAT else 0.15)
            drift = np.ptp(x @ weights) / np.max(np.ptp(x, axis=0) * np.abs(weights))
            text = write(names, weights)
            drifts[text] = drift if np.count_nonzero(weights) > 1 else np.nan
            simple[text] = drift < 1e-3 or bool(np.all(2 * weights == np.round(2 * weights)))
        if steady := {text: drift for text, drift in drifts.items() if drift < 0.3}:
            best = min(steady, key=steady.__getitem__)
            found[best] = simple[best]
    return found


def _reduced(rows: Floats) -> Floats:
    """The reduced row echelon form, in which each row holds few of the estimates."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 0.05:
            best = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done], done = pivot, done + 1
    return np.where(np.abs(rows[:done]) < 1e-3, 0, rows[:done])


def _simplified(weights: Floats, within: float) -> Floats:
    """Relative to the first, and as a whole number or a half where that is near."""
    weights = weights / next((x for x in weights if x), 1)
    halves = np.array([float(Fraction(x).limit_denominator(2)) for x in np.nan_to_num(weights)])
    return np.where(np.abs(halves - weights) <= within * np.abs(weights), halves, weights)


def _product(names: Sequence[str], powers: Floats) -> str:
    parts = (
        f"{'*' if power > 0 else '/'}{name}" + f"^{abs(power):.3g}" * (abs(power) != 1)
        for name, power in zip(names, powers.tolist(), strict=True)
        if power
    )
    return "".join(parts)[1:]


def _sum(names: Sequence[str], factors: Floats) -> str:
    parts = (
        f" {'+' if factor > 0 else '-'} " + f"{abs(factor):.3g}*" * (abs(factor) != 1) + name
        for name, factor in zip(names, factors.tolist(), strict=True)
        if factor
    )
    return "".join(parts)[3:]
