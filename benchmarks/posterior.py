"""Effective draws a second: `fit --bayes` against emcee over odeint, on the school outbreak.

    python benchmarks/posterior.py [--steps N]

It reads the data in ../shared/outside/data. Times are processor times, after the imports. Ours
includes compiling, the search, the warm-up and R0; the peer starts at the answer, and is charged
only for the steps that it keeps. Both are measured by the least bulk effective sample size, and
their errors against quadrature are given as a share of each interval's width.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import emcee
import numpy as np
from arviz_stats.base import array_stats
from measure import hardware, table
from scipy import special
from scipy.integrate import odeint

import cinchona as cn

ROOT = Path(__file__).resolve().parent.parent
MODEL = ROOT / "tests/data/cases/school-flu.model"
CASE = json.loads(MODEL.with_suffix(".posterior.json").read_text())
DATA = ROOT.parent / "shared/outside/data" / CASE["data"]


def with_cinchona():
    start = time.process_time()
    options = {key: CASE[key] for key in ("observe", "estimate", "noise")}
    draws = cn.fit(MODEL, DATA, bayes=True, **options).draws
    return np.array(
        [draws[name] for name in ("beta", "gamma", "size")]
    ), time.process_time() - start


def with_emcee(steps):
    with open(DATA, newline="") as file:
        ill = np.array([float(row["in_bed"]) for row in csv.DictReader(file)])
    days = np.arange(len(ill) + 1.0)

    def rates(state, t, beta, gamma):
        s, i = state.tolist()
        return -beta * s * i / 763, beta * s * i / 763 - gamma * i

    def log_density(point):
        beta, gamma, scatter = point.tolist()
        if not (0.1 < beta < 5 and 0.05 < gamma < 2 and scatter > 0):
            return -np.inf
        mean, size = odeint(rates, [762, 1], days, (beta, gamma))[1:, 1], scatter**-2
        ways = special.gammaln(ill + size) - special.gammaln(size)
        fit = np.sum(ways - size * np.log1p(mean / size) - ill * np.log1p(size / mean))
        return fit - scatter**2 / 2

    np.random.seed(0)
    sampler = emcee.EnsembleSampler(32, 3, log_density)
    state = sampler.run_mcmc([1.73, 0.54, 0.35] + 0.03 * np.random.randn(32, 3), 100, store=False)
    start = time.process_time()
    sampler.run_mcmc(state, steps)
    return sampler.get_chain().transpose(2, 1, 0), time.process_time() - start


def whole_command():
    command = [sys.executable, "-m", "cinchona", "fit", MODEL, DATA, "--bayes"]
    command += ["--observe", CASE["observe"], *(f"--estimate={x}" for x in CASE["estimate"])]
    before = os.times()
    subprocess.run(command, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2500, help="of the peer's 32 walkers")
    steps = parser.parse_args().steps
    if not DATA.exists():
        return print(f"Skipped: there is no {DATA}.")
    expected = np.array([list(item.values()) for item in CASE["estimates"].values()])
    cn.fit  # noqa: B018 - imports the code, as the peer's is.
    rows, rates = [], []
    runs = {"cinchona": with_cinchona(), "emcee over odeint": with_emcee(steps)}
    for name, (draws, seconds) in runs.items():
        effective = array_stats.ess(draws, method="bulk").min()
        found = np.quantile(draws[:2], [0.5, 0.025, 0.975], axis=(1, 2)).T
        error = np.max(np.abs(found - expected) / np.ptp(expected, axis=1, keepdims=True))
        rates.append(effective / seconds)
        cells = f"{seconds:.2f}", f"{effective:,.0f}", f"{rates[-1]:,.0f}", f"{error:.1%}"
        rows.append([name, *cells, f"{rates[0] / rates[-1]:.1f}"])
    rows.append(["`cinchona fit`, from starting Python", f"{whole_command():.2f}", "", "", "", ""])
    print(hardware(), "\n")
    table(["Posterior", "Seconds", "Effective draws", "A second", "Worst error", "Ratio"], rows)


if __name__ == "__main__":
    main()
