"""Whether the draws can be trusted, and what it was that shaped them: data, prior or bound."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial.distance import cdist

from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution, Kind
from cinchona._studies.fit.posterior import Posterior
from cinchona._studies.fit.priors import share_inside
from cinchona._studies.fit.sampler import ANYWHERE, RHAT, Chains

# Two draws are in separate modes if every way between them falls by this much in log density.
_VALLEY = 2.5
_EXAMINED = 300


def sampler_warnings(posterior: Posterior, chains: Chains, wanted: int) -> Iterator[Caution]:
    names = [scale.name for scale in posterior.scales]
    if chains.rhat.max() >= RHAT or chains.ess.min() < wanted:
        yield Caution(
            Kind.ACCURACY,
            "The sampler did not converge, so what comes from its draws may be wrong: R-hat is "
            f"{chains.rhat.max():.3f} for `{names[chains.rhat.argmax()]}` (it should be under "
            f"{RHAT}), and `{names[chains.ess.argmin()]}` has {chains.ess.min():,.0f} effective "
            f"draws of {wanted:,}. Give priors or narrower ranges, or estimate fewer values. A "
            "larger --draws runs for longer.",
        )
    if chains.unsolved > 1.5 * ANYWHERE:
        yield Caution(
            Kind.INCOMPLETE,
            f"The model failed or was too stiff at {chains.unsolved:.0%} of the values that the "
            "sampler tried. They are given no probability, which may cut the posterior short.",
        )
    if len(modes := _modes(posterior, chains)) > 1:
        places = (
            f"{share:.0%} of the draws near "
            + ", ".join(f"{k} = {v[0]:.4g}" for k, v in posterior.values(centre[None]).items())
            for share, centre in modes[:4]
        )
        yield Caution(
            Kind.AMBIGUOUS,
            f"The posterior has {len(modes)} separate modes: {'; '.join(places)}. A median or an "
            "interval may hold values between them that fit badly. Look at the pairs with --plot, "
            "and choose one with a prior or a range.",
        )


def _modes(posterior: Posterior, chains: Chains) -> list[tuple[float, Floats]]:
    """The share and the median of each group of draws that no other can be joined to.

    Two draws are joined if the density does not dip between them. Neighbours are tried first, so
    that a curved ridge stays whole.
    """
    chosen = np.linspace(0, len(chains.flat) - 1, _EXAMINED).astype(int)
    points, costs = chains.flat[chosen], chains.costs.ravel()[chosen]
    scaled = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    distances = cdist(scaled, scaled) + 1e-6
    joined, groups = np.empty((2, 0), int), np.arange(len(points))
    pairs = np.array(csgraph.minimum_spanning_tree(distances).nonzero())
    for _ in range(6):
        middles = posterior.cost(points[pairs].mean(axis=0))
        joined = np.hstack([joined, pairs[:, middles < costs[pairs].max(axis=0) + _VALLEY]])
        graph = coo_array((np.ones(joined.shape[1]), tuple(joined)), shape=distances.shape)
        groups = csgraph.connected_components(graph, directed=False)[1]
        if np.sum(np.bincount(groups) >= 0.02 * _EXAMINED) < 2:
            return []
        distances[tuple(pairs)] = distances[tuple(pairs[::-1])] = np.inf
        apart = np.where(groups[:, None] == groups, np.inf, distances)
        pairs = np.array([np.arange(len(points)), apart.argmin(axis=1)])
        pairs = pairs[:, np.argsort(apart.min(axis=1))[: _EXAMINED // 3]]
    sizes = np.bincount(groups)
    large = [group for group in np.argsort(-sizes) if sizes[group] >= 0.02 * _EXAMINED]
    return [(sizes[g] / _EXAMINED, np.median(points[groups == g], axis=0)) for g in large]


def prior_below(posterior: Posterior, i: int, u: Floats) -> Floats:
    """The prior's share below each coordinate, once it is cut to the range."""
    ends = [posterior.low[i], posterior.high[i]]
    low, high, *below = posterior.priors[i].below(posterior.scales[i].value(np.append(ends, u)))
    return (np.array(below) - low) / (high - low)


def bounds_reached(posterior: Posterior, chains: Chains, i: int) -> list[str]:
    """The sides on which the draws are still dense where the range ends."""
    u, scale, prior = chains.flat[:, i], posterior.scales[i], posterior.priors[i]
    near = np.ptp(np.quantile(u, [0.025, 0.975])) / 20
    sides = {
        "lower": np.mean(u < near) > 0.01 and scale.low > prior.support[0],
        "upper": np.mean(u > scale.width - near) > 0.01 and scale.high < prior.support[1],
    }
    return [side for side, reached in sides.items() if reached]


def prior_warnings(posterior: Posterior, chains: Chains, least_cost: float) -> Iterator[Caution]:
    """`least_cost` is that of the best fit with no prior."""
    levels = np.linspace(0.01, 0.99, 99)
    for i, (scale, prior) in enumerate(zip(posterior.scales, posterior.priors, strict=True)):
        name, span = f"`{scale.name}`", f"{scale.low:g}..{scale.high:g}"
        expected = prior_below(posterior, i, np.quantile(chains.flat[:, i], levels))
        is_estimate = i < len(posterior.estimates)
        if (
            is_estimate
            and prior.span
            and (inside := share_inside(scale.low, scale.high, prior)) < 0.5
        ):
            yield Caution(
                Kind.INPUT,
                f"Only {100 * inside:.2g}% of the prior of {name}, {prior.text}, lies in its "
                f"range, {span}, and the rest is cut off.",
            )
        if np.abs(expected - levels).max() < 0.1:
            source = (
                f"its prior, {prior.text}" if prior.span else f"the default prior, {prior.text}"
            )
            yield Caution(
                Kind.AMBIGUOUS,
                f"The data add almost nothing about {name}: its posterior is {source}"
                + f" over {span}" * (is_estimate and not prior.span)
                + ". Its interval says what was assumed.",
            )
            continue
        for side in bounds_reached(posterior, chains, i):
            bound = scale.low if side == "lower" else scale.high
            fix = "Widen the range, unless the bound is a natural one"
            yield Caution(
                Kind.INCOMPLETE,
                f"The {side} bound of {name}, {bound:g}, holds the posterior, which would go on "
                f"beyond it. {fix if is_estimate else 'The data are too few, or have no noise'}.",
            )
    lost = (
        np.min(chains.costs.ravel() - posterior.prior_costs(chains.flat).sum(axis=1)) - least_cost
    )
    if any(prior.span for prior in posterior.priors) and lost > 2 + len(posterior.scales):
        yield Caution(
            Kind.ASSUMPTION,
            "The priors and the data disagree: the log-likelihood of the best draw is "
            f"{lost:.3g} below that of the best fit. The posterior is a compromise that may suit "
            "neither. Compare it with the fit without --bayes.",
        )
