"""Seconds of processor time for a series of each bundled model, and a ratio to SymPy.

Each figure is a whole `cn.series` call with its JSON: the coefficients, their check in higher
precision, `valid_until` and the radius. The model's solver is compiled beforehand.
"""

import time
import warnings

import sympy

import cinchona as cn
from cinchona._model.symbolic import to_sympy

MODELS = "abioye2018 abioye2020 akogwu2022 chitnis2008 elmojtaba2016 putri2014".split()
JOBS = {
    "DTM 50": {"order": 50},
    "ADM 20": {"method": "adm", "order": 20},
    "HAM 20": {"method": "ham", "order": 20, "hbar": -0.7},
    "VIM 20": {"method": "vim", "order": 20},
    "exact 20": {"order": 20, "exact": True},
    "symbolic 4": {"order": 4, "symbolic": True},
    "symbolic 100, refused": {"order": 100, "symbolic": True},
}
PEER_MODEL, PEER_ORDER = "putri2014", 5


def seconds(job):
    sympy.core.cache.clear_cache()
    start = time.process_time()
    job()
    return time.process_time() - start


def series(model, options):
    try:
        cn.series(model, **options).to_dict()
    except cn.ModelError:
        if options["order"] < 100:
            raise


def by_differentiation(model, order):
    """Exact Taylor coefficients as one would get them from SymPy: by repeated Lie derivatives."""
    state = {name: sympy.Symbol(name) for name in model.compartments}
    known = state | {name: to_sympy(model.definitions[name]) for name in model.parameters}
    rates = {state[name]: to_sympy(rate, known) for name, rate in model.equations.items()}
    start = {x: to_sympy(model.definitions[f"{name}(0)"]) for name, x in state.items()}
    found = {}
    for name, x in state.items():
        found[name] = [start[x]]
        for k in range(1, order + 1):
            x = sympy.expand(sum(x.diff(y) * rate for y, rate in rates.items()) / k)
            found[name].append(x.xreplace(start))
    return {name: list(map(str, row)) for name, row in found.items()}


def main():
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    print("| Model | " + " | ".join(JOBS) + " |")
    print("| --- |" + " ---: |" * len(JOBS))
    for name in MODELS:
        model = cn.load(name)
        cn.series(model, order=1, symbolic=True)
        times = [seconds(lambda m=model, o=options: series(m, o)) for options in JOBS.values()]
        print(f"| {name} | " + " | ".join(f"{x:.2f}" for x in times) + " |", flush=True)

    model, found = cn.load(PEER_MODEL), []
    cn.series(model, order=1)
    ours = seconds(
        lambda: found.append(cn.series(model, order=PEER_ORDER, exact=True).coefficients)
    )
    peer = seconds(lambda: found.append(by_differentiation(model, PEER_ORDER)))
    assert found[0] == found[1]
    print(
        f"\nThe same exact coefficients of {PEER_MODEL} to order {PEER_ORDER} take "
        f"{peer / ours:.0f} times as long by differentiation in SymPy ({peer:.2f} s, {ours:.3f} s)."
    )


if __name__ == "__main__":
    main()
