"""What the data leave undecided, and what the search may have missed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from cinchona._model.caution import Caution, Kind
from cinchona._studies.fit.calibration import Z
from cinchona._studies.fit.combinations import FLAT, confounded, confounding, listed
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.profile import End, Profiles
from cinchona._studies.fit.search import SAME_COST, Optima, Optimum

Ends: TypeAlias = Mapping[int, tuple[End, End]]

_SIDES = ("lower", "upper")


def search_warnings(
    likelihood: Likelihood, optimum: Optimum, found: Optima, profiles: Profiles
) -> Iterator[Caution]:
    if risk := _risk_of_better_fit(optimum, found, profiles):
        yield Caution(Kind.INCOMPLETE, f"{risk}. Narrow the ranges, or estimate fewer values.")
    if found.unsolved > 0.5:
        yield Caution(
            Kind.INCOMPLETE,
            f"The model fails or is too stiff in {found.unsolved:.0%} of the ranges, which the "
            "search left out. If the best values may lie there, start from them with --set.",
        )
    if profiles.ends:
        yield from _second_optimum(likelihood, optimum, found)


def _risk_of_better_fit(optimum: Optimum, found: Optima, profiles: Profiles) -> str:
    if not optimum.converged or profiles.least_cost < optimum.cost - SAME_COST:
        return "The search did not converge, so the estimates and their intervals may be wrong"
    if not found.agreeing(optimum.cost):
        return (
            "A better optimum was found while profiling, and is the one given; its log-likelihood "
            f"is higher by {found.costs[0] - optimum.cost:.3g}. There may be others"
        )
    alone = f"Only one of {found.starts} starting points reached this fit"
    return f"{alone}, so there may be a better one" if found.agreeing(optimum.cost) == 1 else ""


def _second_optimum(likelihood: Likelihood, optimum: Optimum, found: Optima) -> Iterator[Caution]:
    """Another optimum that the data allow, with a ridge of worse fits between the two."""
    if confounded(likelihood, optimum, FLAT):
        return
    allowed = optimum.cost + Z**2 / 2
    others = np.vstack([optimum.point, found.points[found.costs < allowed]])
    apart = others[likelihood.cost((others + optimum.point) / 2) > allowed]
    if len(apart):
        values = ", ".join(f"{k} = {v[0]:.4g}" for k, v in likelihood.values(apart[:1]).items())
        yield Caution(
            Kind.AMBIGUOUS,
            f"The data cannot tell this fit apart from another, at {values}. The intervals "
            "span both, and hold values between them that fit badly. Narrow the ranges to "
            "choose one.",
        )


def estimate_warnings(likelihood: Likelihood, optimum: Optimum, ends: Ends) -> Iterator[Caution]:
    count, names = len(likelihood.estimates), [*(scale.name for scale in likelihood.scales), "R0"]
    loose = [i for i in range(count) if any(x.kind == "open" or x.limited_by for x in ends[i])]
    allowed = np.array([optimum.point, *(end.point for pair in ends.values() for end in pair)])
    named: set[int] = set()
    for group, warning in confounding(likelihood, optimum, loose, allowed):
        named.update(group)
        yield warning
    # The spreads are left out: their limits are not the user's.
    others = [i for i in ends if i not in named and not count <= i < len(likelihood.scales)]
    for i in others:
        yield from _bounds(likelihood, i, optimum.point[i], ends[i]) if i < count else ()
    if held := [i for i in others if any(end.limited_by for end in ends[i])]:
        limiting = sorted({k for i in held for end in ends[i] for k in end.limited_by})
        yield Caution(
            Kind.INCOMPLETE,
            f"The range of {listed(names, limiting)} cuts short the interval of "
            f"{listed(names, held)}, which would be wider with a wider range.",
        )
    for i, pair in ends.items():
        for side, end in zip(_SIDES, pair, strict=True):
            if end.kind == "uncertain":
                yield Caution(
                    Kind.ACCURACY,
                    f"The {side} end of the interval of `{names[i]}` is uncertain, and may lie "
                    "further out: the likelihood jumps there, or the model fails or is too stiff.",
                )


def _bounds(likelihood: Likelihood, i: int, at: float, ends: tuple[End, End]) -> Iterator[Caution]:
    scale = likelihood.scales[i]
    name, span = f"`{scale.name}`", f"{scale.low:g}..{scale.high:g}"
    if all(end.kind == "open" for end in ends):
        yield Caution(
            Kind.AMBIGUOUS,
            f"The data do not determine {name} (it is not identifiable): every value from "
            f"bound to bound of its range, {span}, fits about as well. Give it a value with "
            "--set, or widen the range.",
        )
        return
    for side, end, bound, edge in zip(
        _SIDES, ends, (scale.low, scale.high), (0, scale.width), strict=True
    ):
        if abs(at - edge) < 1e-6:
            yield Caution(
                Kind.INCOMPLETE,
                f"The estimate of {name} sits on its {side} bound, {bound:g}, so the best "
                "value may lie beyond it. Widen the range, unless the bound is a natural one.",
            )
        elif end.kind == "open":
            yield Caution(
                Kind.INCOMPLETE,
                f"The interval of {name} reaches its {side} bound, {bound:g}: the data do not "
                "rule out values beyond it.",
            )
