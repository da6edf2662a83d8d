"""How often 95% intervals and forecast bands hold the truth, in simulated outbreaks.

    python benchmarks/coverage.py [PART ...] [--repeats N] [--first N]

A part is a noise (poisson, negbin, normal, lognormal), for its profile intervals, or `bayes`, for
posterior intervals and forecast bands. The outbreaks come from odeint and NumPy, so nothing of
cinchona's is in the data. These are counts, which a busy machine does not change. With 1,000
outbreaks a share of 95% has a standard error of 0.7 points.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from measure import table
from scipy.integrate import odeint

import cinchona as cn

# Visitors keep up a trickle of infection, so there is no R0, whose profile would double the work.
MODEL = cn.parse("""
beta = 1; reported = 1
new = beta*S*(I + 1)/5000
S' = -new
I' = new - I/5
S(0) = 4990; I(0) = 10
""")
OPTIONS = {
    "observe": "y = reported*incidence(new)",
    "estimate": {"beta": (0.1, 1), "reported": (0.05, 1)},
}
BETA, REPORTED, WEEKS, AHEAD = 0.31, 0.4, 12, 4
DAYS = 7.0 * np.arange(WEEKS + AHEAD + 1)
# Each noise's spread, and how to draw data about a mean.
NOISES = {
    "poisson": (None, lambda random, mean: random.poisson(mean)),
    "negbin": (8, lambda random, mean: random.negative_binomial(8, 8 / (8 + mean))),
    "normal": (20, lambda random, mean: random.normal(mean, 20)),
    "lognormal": (0.3, lambda random, mean: random.lognormal(np.log(mean), 0.3)),
}


def weekly_means():
    def rates(x, t):
        new = BETA * x[0] * (x[1] + 1) / 5000
        return -new, new - x[1] / 5

    return -REPORTED * np.diff(odeint(rates, [4990, 10], DAYS, rtol=1e-11, atol=1e-11)[:, 0])


def hits(part, seed, means):
    """For one outbreak, whether each interval holds the truth."""
    noise = "negbin" if part == "bayes" else part
    spread, draw = NOISES[noise]
    y = draw(np.random.default_rng(seed), means)
    data = pd.DataFrame({"t": DAYS[1 : WEEKS + 1], "y": y[:WEEKS]})
    more = {"bayes": True, "draws": 400, "seed": seed, "forecast": DAYS[-1]}
    found = cn.fit(MODEL, data, noise=noise, **OPTIONS, **(more if part == "bayes" else {}))
    truths = {"beta": BETA, "reported": REPORTED, "spread": spread}
    held = {
        name: item.lower <= truth <= item.upper
        for (name, truth), item in zip(truths.items(), found.estimates.values(), strict=False)
    }
    if part == "bayes":
        band, later = found.to_dict()["forecast"]["y"], y[WEEKS:]
        inside = (band["lower"] <= later) & (later <= band["upper"])
        held["1 week ahead"], held[f"{AHEAD} weeks ahead"] = inside[0], inside[-1]
        held["forecast total"] = band["total"]["lower"] <= later.sum() <= band["total"]["upper"]
    return {name: bool(hit) for name, hit in held.items()}


def shares(outbreaks):
    means = pd.DataFrame(outbreaks).mean()
    errors = np.sqrt(means * (1 - means) / len(outbreaks))
    return {name: f"{100 * means[name]:.1f} ± {100 * errors[name]:.1f}" for name in means.index}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*NOISES, "bayes"])
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first outbreak's seed")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    means = weekly_means()
    for part in asked.parts:
        outbreaks = []
        for seed in range(asked.first, asked.first + asked.repeats):
            outbreaks.append(hits(part, seed, means))
            if len(outbreaks) % 100 == 0:
                print(part, len(outbreaks), shares(outbreaks), file=sys.stderr, flush=True)
        found = shares(outbreaks)
        title = f"Per cent of {asked.repeats} outbreaks, ± one standard error"
        table([title, *found], [[part, *found.values()]])


if __name__ == "__main__":
    main()
