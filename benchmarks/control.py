"""`control` on three-tools from a cold start, against CasADi with IPOPT by multiple shooting.

Each run is a new process, so imports and compiling count. CasADi gets the coarsest mesh of a ladder
that reaches 1e-6 in the objective, and the search for that mesh is not charged to it.
"""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

CASE = Path(__file__).resolve().parent.parent / "tests/data/cases/control/three-tools.model"
TRUE = json.loads(CASE.with_suffix(".control.json").read_text())["objective"]
WANTED = 1e-6
LADDER = (40, 60, 90, 120, 180, 270, 400, 600, 900)


def with_cinchona():
    import cinchona as cn

    return cn.control(CASE).objective


def three_tools(x, u):
    """The rates, and then the running cost."""
    sh, eh, ih, rh, sv, iv = (x[i] for i in range(6))
    humans, mu, recovery, death = (
        sh + eh + ih + rh,
        1 / 20000,
        1 / 80 + 0.05 * u[1],
        0.1 + 0.08 * u[2],
    )
    infections = (1 - u[0]) * 0.4 * 0.2 * iv * sh / humans
    in_mosquitoes = (1 - u[0]) * 0.4 * 0.3 * ih * sv / humans
    return [
        0.05 - infections + rh / 180 - mu * sh,
        infections - (1 / 12 + mu) * eh,
        eh / 12 - (recovery + mu + 0.0005) * ih,
        recovery * ih - (1 / 180 + mu) * rh,
        300 - in_mosquitoes - death * sv,
        in_mosquitoes - death * iv,
        ih + 0.01 * (sv + iv) + 200 * u[0] ** 2 + 300 * u[1] ** 2 + 150 * u[2] ** 2,
    ]


def with_casadi(shape, intervals):
    """The controls are "constant" or "linear" on each interval, which is one RK4 step."""
    import casadi as ca

    x, first, last = ca.SX.sym("x", 6), ca.SX.sym("first", 3), ca.SX.sym("last", 3)
    h, start, middle = 120 / intervals, ca.vertcat(x, 0), (first + last) / 2
    k1 = ca.vertcat(*three_tools(start, first))
    k2 = ca.vertcat(*three_tools(start + h / 2 * k1, middle))
    k3 = ca.vertcat(*three_tools(start + h / 2 * k2, middle))
    k4 = ca.vertcat(*three_tools(start + h * k3, last))
    step = ca.Function("step", [x, first, last], [start + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)])

    opti, initial = ca.Opti(), ca.DM([800, 50, 120, 30, 2700, 300])
    states = opti.variable(6, intervals + 1)
    controls = opti.variable(3, intervals + (shape == "linear"))
    ends = step.map(intervals)(states[:, :-1], controls[:, :intervals], controls[:, -intervals:])
    opti.minimize(ca.sum2(ends[6, :]))
    opti.subject_to([states[:, 0] == initial, states[:, 1:] == ends[:6, :]])
    for row, upper in enumerate((0.9, 1, 1)):
        opti.subject_to(opti.bounded(0, controls[row, :], upper))
    opti.set_initial(states, ca.repmat(initial, 1, intervals + 1))
    opti.set_initial(controls, 0.5)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return float(opti.solve().value(opti.f))


def cold_error(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    return abs(float(subprocess.check_output(command)) / TRUE - 1)


def main():
    from measure import best_time, hardware, seconds, table

    print(hardware(), end="\n\n")
    runs = {"cinchona": ("cinchona",)}
    for shape in ("constant", "linear"):
        count = next(n for n in LADDER if abs(with_casadi(shape, n) / TRUE - 1) <= WANTED)
        runs[f"CasADi, {shape} controls on {count} intervals"] = (shape, count)
    times = {name: best_time(partial(cold_error, *run), repeats=3) for name, run in runs.items()}
    rows = [
        [name, f"{cold_error(*runs[name]):.1e}", seconds(time), f"{time / times['cinchona']:.1f}"]
        for name, time in times.items()
    ]
    table(["Solver", "Error in the objective", "Whole process", "Ratio to cinchona"], rows)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["cinchona"]:
            print(with_cinchona())
        case [shape, intervals]:
            print(with_casadi(shape, int(intervals)))
        case _:
            main()
