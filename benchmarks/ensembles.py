"""16,384 parameter sets, each ±50%, to their final state at 365 days, on one thread.

Each solver gets its fastest setting whose measured error, over all runs, meets the target.
With a path as its argument, this also draws the work-precision plot there.
"""

import sys
import tempfile
from pathlib import Path

import heyoka as hy
import numpy as np
import roadrunner
from matplotlib.figure import Figure
from measure import best_time, error, hardware, seconds, table
from peers import heyoka_system, python_rates
from scipy.integrate import odeint

import cinchona as cn
from cinchona._present.plots import MARKERS, line_style

RUNS, END = 16_384, 365.0
# The slow peers get the first few runs only, which flatters their error.
FEW = 128
TARGETS = (1e-9, 1e-13)


class Problem:
    def __init__(self, name):
        self.model = cn.load(name)
        self.start = np.array([*self.model.initial_values.values()])
        factors = np.random.default_rng(0).uniform(0.5, 1.5, (len(self.model.parameters), RUNS))
        self.table = factors * np.array([*self.model.parameters.values()])[:, None]
        self.values = dict(zip(self.model.parameters, self.table, strict=True))
        self.true = self._true()
        along = cn.solve_many(self.model, self.values, until=END, every=1)
        self.sizes = np.abs(along.values).max(axis=1)

    def _true(self):
        """By heyoka in extended precision."""
        wide = np.longdouble
        solver = hy.taylor_adaptive(
            heyoka_system(self.model), self.start.astype(wide), fp_type=wide, compact_mode=True
        )
        final = np.empty((RUNS, len(self.start)))
        for run in range(RUNS):
            solver.time, solver.state[:], solver.pars[:] = wide(0), self.start, self.table[:, run]
            solver.propagate_until(wide(END))
            final[run] = solver.state
        return final

    def point(self, run):
        """The error, and the time for one run."""
        found = run()
        count = len(found)
        return error(found, self.true[:count], self.sizes[:count]), best_time(run, 3) / count

    def ours(self, tolerance, threads=1):
        options = {"times": [END], "tolerance": tolerance, "threads": threads}
        return lambda: cn.solve_many(self.model, self.values, **options).values[:, 0]

    def heyoka(self, tolerance, width):
        start = np.repeat(self.start[:, None], width, axis=1)
        solver = hy.taylor_adaptive_batch(heyoka_system(self.model), start, tol=tolerance)
        batches = np.ascontiguousarray(self.table.reshape(-1, RUNS // width, width).swapaxes(0, 1))
        state, parameters = solver.state, solver.pars

        def run():
            final = np.empty((len(batches), *start.shape))
            for i, batch in enumerate(batches):
                solver.set_time(0.0)
                state[:], parameters[:] = start, batch
                solver.propagate_until(END)
                final[i] = state
            return final.swapaxes(1, 2).reshape(RUNS, -1)

        return run

    def odeint(self, tolerance):
        rates, sets = python_rates(self.model), [*map(tuple, self.table.T[:FEW].tolist())]
        options = {"rtol": tolerance, "atol": tolerance, "tfirst": True, "mxstep": 10**6}
        return lambda: np.array(
            [odeint(rates, self.start, [0, END], x, **options)[1] for x in sets]
        )

    def roadrunner(self, tolerance):
        with tempfile.TemporaryDirectory() as folder:
            cn.convert(self.model.origin, Path(folder, "model.xml"))
            solver = roadrunner.RoadRunner(str(Path(folder, "model.xml")))
        solver.integrator.relative_tolerance = solver.integrator.absolute_tolerance = tolerance
        solver.integrator.stiff = False
        solver.timeCourseSelections = list(self.model.compartments)
        known = list(solver.model.getGlobalParameterIds())
        indices = np.array([known.index(name) for name in self.values], dtype=np.int32)

        def one(values):
            solver.reset()
            solver.model.setGlobalParameterValues(indices, values)
            return np.array(solver.simulate(0, END, 2)[1])

        return lambda: np.array([one(x) for x in np.ascontiguousarray(self.table.T[:FEW])])

    def curves(self):
        def decades(first, last, step):
            return 10.0 ** -np.arange(first, last + step / 2, step)

        # heyoka's tolerance acts only through its order, which is -ln(tolerance)/2 + 1 rounded up.
        settings = [(np.exp(2.001 - 2 * order), w) for order in range(8, 21) for w in (4, 8, 16)]
        return {
            "cinchona": [self.point(self.ours(x)) for x in decades(6, 15, 0.25)],
            "heyoka, batch mode": [self.point(self.heyoka(*x)) for x in settings],
            "SciPy odeint": [self.point(self.odeint(x)) for x in decades(7, 13, 0.5)],
            "libRoadRunner": [self.point(self.roadrunner(x)) for x in decades(7, 14, 0.5)],
        }


def fastest(points, target):
    return min((time for found, time in points if found <= target), default=None)


def row(name, curves, target):
    ours, *peers = (fastest(points, target) for points in curves.values())
    cells = [
        f"{seconds(x)} ({x / ours:,.{0 if x > 10 * ours else 2}f}×)" if x else "not reached"
        for x in peers
    ]
    return name, f"{target:g}", seconds(ours), *cells


def draw(results, path):
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for ax, (name, curves) in zip(figure.subplots(1, 3, sharey=True), results.items(), strict=True):
        for i, (solver, points) in enumerate(curves.items()):
            best = sorted(x for x in points if x[1] <= fastest(points, x[0]))
            errors, times = np.array(best).T
            ax.loglog(errors, times * 1e6, label=solver, marker=MARKERS[i], ms=3.5, **line_style(i))
        ax.set(title=name, xlabel="Largest error over all runs")
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Time for one run (µs)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=110)


def main():
    print(f"{hardware()}\n")
    results, scaling = {}, []
    for name in ("abioye2020", "putri2014", "chitnis2008"):
        problem = Problem(name)
        results[name] = problem.curves()
        one, two = (best_time(problem.ours(1e-10, threads), 15) for threads in (1, 2))
        scaling.append((name, f"{RUNS / one:,.0f}", f"{RUNS / two:,.0f}", f"{one / two:.2f}"))
    rows = [row(name, curves, target) for name, curves in results.items() for target in TARGETS]
    table(["Model", "Error", *results[name]], rows)
    table(["Model, at the default tolerance", "Runs a second", "On two threads", "Ratio"], scaling)
    if len(sys.argv) > 1:
        draw(results, sys.argv[1])


if __name__ == "__main__":
    main()
