"""Exact runs against rebop on one thread, and the cost of a jump as a model gains patches.

Run it with `python benchmarks/simulate.py`. It needs the extra `benchmarks`.
"""

import time
import warnings

import numpy as np
import rebop
from measure import best_time, hardware, seconds, table

import cinchona as cn

PEOPLE, CASES, BETA, GAMMA, UNTIL, OUTPUTS = 100_000, 100, 0.5, 0.25, 300, 100
SIR = f"""
S -> I: {BETA}*S*I/{PEOPLE}
I -> R: {GAMMA}*I
S(0) = {PEOPLE - CASES}; I(0) = {CASES}; R(0) = 0
until: {UNTIL}
"""
RUNS, PEER_RUNS = 1000, 200


def ours(model, runs, method="exact", measure="final(R)"):
    options = {"seed": 1, "threads": 1, "every": UNTIL / OUTPUTS, "measure": measure}
    return cn.simulate(model, runs=runs, method=method, **options)[measure]


def theirs():
    sir = rebop.Gillespie()
    sir.add_reaction(BETA / PEOPLE, ["S", "I"], ["I", "I"])
    sir.add_reaction(GAMMA, ["I"], ["R"])
    start = {"S": PEOPLE - CASES, "I": CASES}
    return np.array([int(sir.run(start, UNTIL, OUTPUTS, rng=i).R[-1]) for i in range(PEER_RUNS)])


def timed(work):
    """The jumps a second, and the final sizes. Each case is infected once and recovers once."""
    start = time.perf_counter()
    sizes = work()
    return (2 * sizes - CASES).sum() / (time.perf_counter() - start), sizes


def against_rebop():
    model = cn.parse(SIR)
    cases = {
        "rebop": max((timed(theirs) for _ in range(2)), key=lambda x: x[0]),
        "exact, with compiling": timed(lambda: ours(model, RUNS)),
        "exact": max((timed(lambda: ours(model, RUNS)) for _ in range(2)), key=lambda x: x[0]),
    }
    ours(model, 1, "leap")
    cases["leap"] = timed(lambda: ours(model, RUNS, "leap"))
    rows = [
        [
            name,
            f"{rate / 1e6:.1f}",
            f"{rate / cases['rebop'][0]:.1f}",
            f"{sizes.mean():.0f} ± {sizes.std() / len(sizes) ** 0.5:.0f}",
        ]
        for name, (rate, sizes) in cases.items()
    ]
    table(["SIR in 100,000", "million jumps a second", "times rebop", "final size"], rows)


def ring(patches):
    """Patches of 1,000 people in a ring, where infection stays endemic."""
    lines = [f"until: {UNTIL}"]
    for i in range(patches):
        near = f"I{(i - 1) % patches} + I{(i + 1) % patches}"
        lines.append(f"S{i} -> I{i}: S{i}*(0.4*I{i} + 0.05*({near}))/1000")
        lines.append(f"I{i} -> S{i}: {GAMMA}*I{i}\nS{i}(0) = 500; I{i}(0) = 500")
    return cn.parse("\n".join(lines))


def by_size():
    rows = []
    for patches in (30, 100, 300):
        model, runs = ring(patches), 600 // patches
        few, many = (
            best_time(lambda m=model, n=n: ours(m, n, measure="final(I0)"), 2)
            for n in (1, runs + 1)
        )
        jumps = 2 * GAMMA * 500 * patches * UNTIL * runs
        rows.append([2 * patches, seconds((many - few) / jumps)])
    table(["flows", "a jump"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    print(hardware(), end="\n\n")
    against_rebop()
    by_size()
