"""Fitting: speed against odeint and minimize, and the Surat fits.

    python benchmarks/fit.py [speed] [surat]

Both read the data in ../shared/outside/data. Times are processor times.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import time
import warnings
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats
from scipy.integrate import odeint

import cinchona as cn

ROOT = Path(__file__).resolve().parent.parent
CASES, DATA = ROOT / "tests/data/cases", ROOT.parent / "shared/outside/data"
ZIKA = json.loads((CASES / "zika.fit.json").read_text())
CUT = stats.chi2.ppf(0.95, 1) / 2


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def zika_cost():
    """Minus the log-likelihood, of the logarithms of beta, reported, seed and size."""
    with open(DATA / ZIKA["data"], newline="") as file:
        rows = list(csv.DictReader(file))
    days = np.array([date.fromisoformat(row["date"]).toordinal() for row in rows])
    days, cases = days - days[0], np.array([float(row["cases"]) for row in rows])
    people = 102225

    def rates(state, t, beta):
        s, e, i, x, y, _ = state.tolist()
        bitten = 0.5 * (1 - x - y) * i / people - (1 / 8.4 + 1 / 10) * x
        return (
            -beta * s * y,
            beta * s * y - e / 5.9,
            e / 5.9 - i / 5,
            bitten,
            x / 8.4 - y / 10,
            e / 5.9,
        )

    def cost(logs):
        beta, reported, seed, size = np.exp(logs)
        start = [people - 2 * seed, seed, seed, seed / people, seed / people, 0]
        onsets = odeint(rates, start, np.arange(days[-1] + 2.0), (beta,))[:, 5]
        mean = np.maximum(reported * np.diff(onsets)[days], 1e-12)
        ways = special.gammaln(cases + size) - special.gammaln(size) - special.gammaln(cases + 1)
        return -np.sum(ways - size * np.log1p(mean / size) - cases * np.log1p(size / mean))

    return cost


def zika_with_scipy(starts):
    """L-BFGS-B from some starts; then each end by Brent's method, each profile started warm."""
    cost, bounds = zika_cost(), np.log([(0.05, 10), (0.001, 1), (1, 5000), (0.01, 1e4)])

    def least(function, start, bounds):
        return optimize.minimize(
            function, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-6}
        )

    points = np.random.default_rng(0).uniform(*bounds.T, (starts - 1, 4))
    fits = [least(cost, point, bounds) for point in [np.log([0.5, 0.05, 20, 1]), *points]]
    best = min(fits, key=lambda found: found.fun)

    def end(i, side):
        others = np.delete(best.x, i)

        def rise(value):
            found = least(lambda x: cost(np.insert(x, i, value)), others, np.delete(bounds, i, 0))
            others[:] = found.x
            return found.fun - best.fun - CUT

        return optimize.brentq(rise, best.x[i], best.x[i] + 0.6 * side, xtol=1e-4)

    return [np.exp([best.x[i], end(i, -1), end(i, 1)]) for i in range(4)]


def zika_with_cinchona():
    options = {key: ZIKA[key] for key in ("observe", "estimate", "noise")}
    found = cn.fit(CASES / "zika.model", DATA / ZIKA["data"], **options)
    return [[item.value, item.lower, item.upper] for item in found.estimates.values()]


def whole_command():
    command = [sys.executable, "-c", "from cinchona._cli.main import main; main()", "fit"]
    command += [CASES / "zika.model", DATA / ZIKA["data"], "--observe", ZIKA["observe"]]
    command += [f"--estimate={text}" for text in ZIKA["estimate"]]
    before = os.times()
    subprocess.run(command, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def speed():
    expected = np.array([list(item.values()) for item in ZIKA["estimates"].values()])
    zika_with_cinchona()
    runs = {
        "cinchona: 23 starts, and R0's interval too; with compiling": zika_with_cinchona,
        "odeint and minimize: 23 starts": lambda: zika_with_scipy(23),
        "odeint and minimize: 1 start": lambda: zika_with_scipy(1),
    }
    results = {name: timed(run) for name, run in runs.items()}
    ours = next(iter(results.values()))[1]
    rows = [
        [
            name,
            f"{seconds:.2f}",
            f"{seconds / ours:.1f}",
            f"{np.abs(found / expected - 1).max():.0e}",
        ]
        for name, (found, seconds) in results.items()
    ]
    rows.append(["`cinchona fit`, from starting Python", f"{whole_command():.2f}", "", ""])
    table(["Zika fit with all intervals", "Seconds", "Ratio", "Worst relative difference"], rows)


def monthly_means(cases):
    """A negative binomial regression on the month of the year and a trend: its means and AIC."""
    months = np.arange(len(cases))
    design = np.column_stack([np.eye(12)[months % 12], months / 120])

    def cost(x):
        size = np.exp(x[-1])
        return -stats.nbinom.logpmf(cases, size, size / (size + np.exp(design @ x[:-1]))).sum()

    start = np.linalg.lstsq(design, np.log(cases))[0]
    found = optimize.minimize(cost, [*start, 1.0])
    return np.exp(design @ found.x[:-1]), 2 * found.fun + 2 * len(found.x)


def surat():
    climate, text = (DATA / "climate-surat.csv").as_posix(), cn.load("rainfall-malaria").text
    rains = {
        "The bundled smooth monsoon": None,
        "The column `rain`": f'table("{climate}", "rain", "step")',
        "The column `rain_chirps`": f'table("{climate}", "rain_chirps", "step")/30.4',
    }
    options = {"observe": "PF = incidence(cases)", "estimate": "beta,drying,dry,decline"}
    rows = []

    def quality(cases, fitted, aic):
        explained = 1 - np.sum((cases - fitted) ** 2) / np.sum((cases - cases.mean()) ** 2)
        yearly = cases.reshape(-1, 12).sum(axis=1), fitted.reshape(-1, 12).sum(axis=1)
        return f"{aic:.0f}", f"{explained:.0%}", f"{np.mean(np.abs(yearly[1] / yearly[0] - 1)):.0%}"

    for name, rain in rains.items():
        model = cn.parse(re.sub(r"(?m)^rain = .*", f"rain = {rain}", text) if rain else text)
        found, seconds = timed(partial(cn.fit, model, DATA / "malaria-surat.csv", **options))
        column = found.to_dict()["columns"]["PF"]
        cases, fitted = np.array(column["data"]), np.array(column["fitted"])
        inside = np.mean((column["lower"] <= cases) & (cases <= column["upper"]))
        rows.append([name, *quality(cases, fitted, found.aic), f"{inside:.0%}", f"{seconds:.1f}"])
    rows.append(
        ["No model: monthly means and a trend", *quality(cases, *monthly_means(cases)), "", ""]
    )
    header = ["AIC", "Variance explained", "Mean error of a year's total", "In the band", "Seconds"]
    table(["Falciparum in Surat, driven by", *header], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "surat"])
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    parts = {"speed": speed, "surat": surat}
    for part in asked.parts:
        if DATA.is_dir():
            parts[part]()
        else:
            print(f"`{part}` is skipped: there is no {DATA}.\n")


if __name__ == "__main__":
    main()
