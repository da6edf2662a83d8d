"""Draws from a posterior, by emcee's Metropolis-Hastings steps on chains that run side by side.

Most proposals come from a mixture that was fitted to earlier draws, so that one accepted move
forgets where the chain was (Tierney 1994). The rest add the difference of two earlier draws (ter
Braak and Vrugt 2008), which explores where the mixture is poor. Proposals change only between
rounds, and only the last round is kept, so its chains are independent Markov chains, as R-hat
(Vehtari et al. 2021) assumes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import emcee
import numpy as np
from arviz_stats.base import array_stats  # type: ignore[attr-defined]

from cinchona._formats.tables.clock import Floats
from cinchona._studies.fit.mixture import Mixture, fitted_to
from cinchona._studies.fit.posterior import Posterior
from cinchona._studies.fit.search import Optima, covariance

RHAT = 1.01
CHAINS = 32
# The most runs of the model for each effective draw that is asked for, counting at least 2,000.
RUNS_A_DRAW = 300
# The shares of proposals that go to the peaks that the search found, and all over the ranges.
_TO_PEAKS, ANYWHERE = 0.06, 0.02
_WARM_UP = (128, 12)
_FIRST_STEPS = 160
_WALK_EVERY = 7
_AHEAD = 640


@dataclass(frozen=True)
class Chains:
    """points[chain, draw, coordinate] with their costs, and each coordinate's diagnostics."""

    points: Floats
    costs: Floats
    rhat: Floats
    # The effective number of draws, for the bulk or the tails, whichever is less.
    ess: Floats
    # The share of proposals at which the model could not be solved.
    unsolved: float

    @property
    def flat(self) -> Floats:
        return self.points.reshape(-1, self.points.shape[2])

    def shortfall(self, wanted: int) -> float:
        """About how many times longer the chains must be. They will do if it is at most 1."""
        return float(max(wanted / self.ess.min(), (self.rhat.max() - 1) / (0.95 * (RHAT - 1))))


class _Round:
    """Chains from `starts`, with proposals learnt from the draws `earlier`."""

    def __init__(
        self,
        posterior: Posterior,
        reserve: Mixture,
        earlier: Floats,
        starts: Floats,
        random: np.random.Generator,
    ) -> None:
        self.posterior, self.earlier, self.random = posterior, earlier, random
        self.mixture = fitted_to(earlier, random).joined(reserve, _TO_PEAKS + ANYWHERE)
        self.runs = self.failures = 0
        self.fresh = self._fresh(len(starts))
        self.proposed = np.empty(0), np.empty(0)
        self.sampler = emcee.EnsembleSampler(
            *starts.shape,
            self._log_density,
            moves=emcee.moves.MHMove(self._propose),
            vectorize=True,
        )
        seeded = np.random.RandomState(random.integers(2**32, dtype=np.uint32)).get_state()
        self.state = emcee.State(starts, random_state=seeded)

    def _log_density(self, points: Floats) -> Floats:
        if points is self.proposed[0]:
            return self.proposed[1]
        inside = _inside(self.posterior, points)
        found = np.full(len(points), -np.inf)
        if inside.any():
            found[inside] = -self.posterior.cost(points[inside])
        self.runs += len(points)
        self.failures += int(np.isinf(found[inside]).sum())
        return found

    def _fresh(self, count: int) -> Iterator[tuple[Floats, Floats]]:
        """Points from the mixture, with the posterior's log density at each.

        They do not depend on where the chains are, so those of many steps are run as one batch.
        """
        while True:
            points = self.mixture.draw(count * max(1, _AHEAD // count), self.random)
            densities = self._log_density(points).reshape(-1, count)
            yield from zip(points.reshape(*densities.shape, -1), densities, strict=True)

    def _propose(self, points: Floats, _: object) -> tuple[Floats, Floats]:
        """New points, and the logarithm of Hastings's ratio for each."""
        (count, size), random = points.shape, self.random
        if self.sampler.iteration % _WALK_EVERY:
            self.proposed = next(self.fresh)
            both = np.vstack([points, self.proposed[0]])
            here, there = self.mixture.log_density(both).reshape(2, -1)
            return self.proposed[0], here - there
        one, other = self.earlier[random.integers(len(self.earlier), size=(2, count))]
        lengths = 2.38 / math.sqrt(2 * size) * 10 ** -random.exponential(0.4, (count, 1))
        return points + lengths * (one - other), np.zeros(count)

    def advance(self, steps: int) -> None:
        self.state = self.sampler.run_mcmc(self.state, steps, skip_initial_state_check=True)

    def draws(self) -> Floats:
        """The later three quarters, chain by chain."""
        points = self.sampler.get_chain(discard=self.sampler.iteration // 4)
        return points.transpose(1, 0, 2).reshape(-1, points.shape[2])

    def chains(self, wanted: int) -> Chains:
        """The first tenth is dropped, and a long chain is thinned."""
        steps = self.sampler.iteration
        kept = {"discard": steps // 10, "thin": max(1, steps // max(256, 4 * wanted // CHAINS))}
        points = self.sampler.get_chain(**kept).transpose(2, 1, 0)
        bulk = array_stats.ess(points, method="bulk")
        tails = array_stats.ess(points, method="tail", prob=(0.05, 0.95))
        return Chains(
            points.transpose(1, 2, 0),
            -self.sampler.get_log_prob(**kept).T,
            np.nan_to_num(array_stats.rhat(points), nan=1e3, posinf=1e3),
            np.nan_to_num(np.minimum(bulk, tails), nan=1.0),
            self.failures / self.runs,
        )


def sample(posterior: Posterior, found: Optima, wanted: int, random: np.random.Generator) -> Chains:
    """Run until R-hat and the effective draws will do, or the budget is spent."""
    peaks = _at_peaks(posterior, found)
    widths = posterior.high - posterior.low
    everywhere = Mixture(
        np.ones(1), (posterior.low + widths / 2)[None], np.diag(widths**2 / 12)[None]
    )
    reserve = peaks.joined(everywhere, ANYWHERE / (_TO_PEAKS + ANYWHERE))
    earlier, (count, steps) = _first_draws(posterior, peaks, random), _WARM_UP
    for _ in range(2):
        warming = _Round(posterior, reserve, earlier, random.choice(earlier, count), random)
        warming.advance(steps * math.ceil(len(widths) / 4))
        earlier = warming.draws()
    steps, left = _FIRST_STEPS, RUNS_A_DRAW * max(wanted, 2000) // CHAINS
    while True:
        run = _Round(posterior, reserve, earlier, random.choice(earlier, CHAINS), random)
        more = steps
        # Chains that are far from done are better started again, with what they have learnt.
        while more and run.sampler.iteration + more <= max(4 * steps, 4 * wanted // CHAINS):
            run.advance(more)
            chains, left = run.chains(wanted), left - more
            if (shortfall := chains.shortfall(wanted)) <= 1 or left <= 0:
                return chains
            more = min(math.ceil(run.sampler.iteration * (1.2 * shortfall - 1)), left)
        if left < 4 * steps:
            run.advance(left)
            return run.chains(wanted)
        earlier, steps = run.draws(), steps * 3 // 2


def _inside(posterior: Posterior, points: Floats) -> np.ndarray:
    return np.all((posterior.low <= points) & (points <= posterior.high), axis=1)


def _at_peaks(posterior: Posterior, found: Optima) -> Mixture:
    """Laplace's approximation at each distinct peak. None is given a weight near 0."""
    points, costs = posterior.peaks(found)
    order = np.argsort(costs)[: np.sum(costs <= costs.min() + 30)]
    points, costs = points[order], costs[order]
    curvatures = posterior.quadratic(points).curvature
    kept: list[int] = []
    for i, point in enumerate(points):
        offsets = point - points[kept]
        if np.all(
            np.einsum("ki,kij,kj->k", offsets, curvatures[kept], offsets)
            + np.sum(offsets**2, axis=1)
            > 1
        ):
            kept.append(i)
    shapes = np.array([covariance(curvature) for curvature in curvatures[kept]])
    masses = np.linalg.slogdet(shapes)[1] / 2 - costs[kept]
    weights = np.exp(masses - masses.max()) + 0.1 / len(kept)
    return Mixture(weights / weights.sum(), points[kept], shapes)


def _first_draws(posterior: Posterior, peaks: Mixture, random: np.random.Generator) -> Floats:
    """Importance resampling, with weights evened out until a fifth of the points count."""
    wider = Mixture(peaks.weights, peaks.centres, 6 * peaks.shapes)
    proposal = peaks.joined(wider, 0.3)
    # Where the peak is in a corner of the ranges, few points would fall inside.
    points = proposal.draw(512, random)
    points = np.where(points < posterior.low, 2 * posterior.low - points, points)
    points = np.where(points > posterior.high, 2 * posterior.high - points, points)
    points = np.vstack([peaks.centres, points[_inside(posterior, points)]])
    logs = -posterior.cost(points) - proposal.log_density(points)
    points, logs = points[np.isfinite(logs)], logs[np.isfinite(logs)]
    for power in 0.5 ** np.arange(40):
        weights = np.exp(power * (logs - logs.max()))
        if weights.sum() ** 2 / np.sum(weights**2) >= len(points) / 5:
            break
    return random.choice(points, 512, p=weights / weights.sum())
