"""16,384 parameter sets, each ±50%, to their final state at 365 days, on one thread.

Each solver gets its fastest setting whose measured error, over all runs, meets the target. The
arguments may name some of the bundled models. With the path of a PNG file among them, this instead
tries every setting of every peer on three models, and draws the work-precision plot there.
"""

import sys
import warnings
from pathlib import Path

import heyoka as hy
import numpy as np
from matplotlib.figure import Figure
from measure import best_time, error, hardware, seconds, table
from peers import heyoka_system, python_rates, roadrunner_runs
from scipy.integrate import odeint

import cinchona as cn
from cinchona._bundled import __file__ as bundled
from cinchona._engine import slots
from cinchona._engine.code import Module
from cinchona._engine.kernel import address, layout_of, order_in_lanes
from cinchona._engine.machine import Machine, best_lanes
from cinchona._engine.plan import plan_of
from cinchona._engine.run import Run
from cinchona._engine.taylor_loop import taylor_module
from cinchona._present.plots import MARKERS, line_style

RUNS, END = 16_384, 365.0
# The slow peers get the first few runs only, which flatters their error.
FEW = 128
TARGETS = (1e-9, 1e-12)
WIDTHS = (4, 8, 16)


def decades(first, last, step):
    return 10.0 ** -np.arange(first, last + step / 2, step)


def tolerance_of(order):
    """heyoka's tolerance acts only through its order, which is -ln(tolerance)/2 + 1 rounded up."""
    return np.exp(2.001 - 2 * order)


def peak_rate():
    """Multiply-adds a second on one core, from six chains that touch no memory."""
    module, turns = Module(best_lanes()), 5_000_000
    with module.function("spin", wide=True) as code:
        factor, chains = code[6], [code[i] for i in range(6)]
        chains = code.reduce(0, turns, chains, lambda _, *xs: [x * factor + factor for x in xs])
        code[0] = sum(chains)
    work, spin = np.full(7 * module.lanes, 0.5), Machine(module)["spin"]
    return 6 * turns * module.lanes / best_time(lambda: spin(address(work), None, 0))


class Problem:
    def __init__(self, name):
        # Every run has the same start, even where the file computes it from the parameters.
        model = cn.load(name)
        self.model = model.set({f"{x}(0)": value for x, value in model.initial_values.items()})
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
        return roadrunner_runs(self.model, self.table.T[:FEW], END, tolerance, stiff=False)

    def meets(self, run, target):
        return error(run(), self.true, self.sizes) <= target

    def our_best(self, target):
        """The loosest tolerance that meets the target."""
        first = -np.log10(target) - 2
        return next(x for x in decades(first, 16, 0.25) if self.meets(self.ours(x), target))

    def heyoka_best(self, target):
        """Its least time for a run, over widths and the two lowest orders that meet the target."""
        orders = range(round(-np.log(target) / 2) - 2, 25)
        low = next(x for x in orders if self.meets(self.heyoka(tolerance_of(x), 8), target))
        settings = [(tolerance_of(order), w) for order in (low, low + 1) for w in WIDTHS]
        return fastest([self.point(self.heyoka(*x)) for x in settings], target)

    def multiply_adds(self, tolerance):
        """In the series of one run, on average."""
        layout = layout_of(self.model, order_in_lanes(plan_of(self.model), tolerance))
        steps = []
        for values in self.table.T[:FEW]:
            model = self.model.set(dict(zip(self.values, values, strict=True)))
            run = Run(model, layout, np.array([END]), tolerance)
            run.go_on(10**6)
            steps.append(run.work[slots.STEPS])
        return taylor_module(layout, True).parts["series"].count("fmul") * np.mean(steps)

    def curves(self):
        settings = [(tolerance_of(order), w) for order in range(8, 21) for w in WIDTHS]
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


def against_all_peers(path):
    results = {name: Problem(name).curves() for name in ("abioye2020", "putri2014", "chitnis2008")}
    rows = [row(name, curves, target) for name, curves in results.items() for target in TARGETS]
    table(["Model", "Error", *results["abioye2020"]], rows)
    draw(results, path)


def against_heyoka(names):
    rows, scaling, peak = [], [], peak_rate()
    for name in names:
        problem = Problem(name)
        for target in TARGETS:
            tolerance, theirs = problem.our_best(target), problem.heyoka_best(target)
            ours = best_time(problem.ours(tolerance), 7) / RUNS
            times = seconds(ours), seconds(theirs), f"{theirs / ours:.2f}"
            share = problem.multiply_adds(tolerance) / ours / peak
            rows.append((name, f"{target:g}", *times, f"{share:.0%}"))
        one, two = (best_time(problem.ours(1e-10, threads), 15) for threads in (1, 2))
        scaling.append((name, f"{RUNS / one:,.0f}", f"{RUNS / two:,.0f}", f"{one / two:.2f}"))
    print(f"The peak is {peak:.3g} multiply-adds a second.\n")
    table(["Model", "Error", "cinchona", "heyoka, batch mode", "Ratio", "Share of the peak"], rows)
    table(["Model, at the default tolerance", "Runs a second", "On two threads", "Ratio"], scaling)


def smooth_models():
    """The bundled models that heyoka can be given: ordinary equations, with no switch or table."""
    models = {path.stem: cn.load(path) for path in sorted(Path(bundled).parent.glob("*.model"))}
    return [name for name, x in models.items() if not (x.kinds or plan_of(x).has_breaks)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    print(f"{hardware()}\n")
    if sys.argv[-1].endswith(".png"):
        against_all_peers(sys.argv[-1])
    else:
        against_heyoka(sys.argv[1:] or smooth_models())
