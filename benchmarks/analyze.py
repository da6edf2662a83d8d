"""`analyze` on each bundled model beside pyR0compute, on 100 compartments, and over arrays.

Run it with `python benchmarks/analyze.py`. The peer is timed if it can be imported.
"""

import importlib.util
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from measure import best_time, hardware, seconds, table

import cinchona as cn
from cinchona._analysis.measures.batch import endemic_values, r0_values
from cinchona._analysis.structure.system import system_of
from cinchona._model.text import to_text

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from textbook import age_groups

PEER_SECONDS = 30
# The peer is told the infected compartments, and asked for the formula of R0 alone.
PEER = "import sys, pyr0compute; pyr0compute.R0Model(sys.argv[1], infected=sys.argv[2:]).R0"


def process_seconds(*arguments, timeout=None):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, timeout=timeout)
    return time.perf_counter() - start


def peer_cells(name, ours):
    if importlib.util.find_spec("pyr0compute") is None:
        return "not installed", ""
    rates = system_of(cn.load(name)).rates
    text = "\n".join(f"d{x}/dt = {to_text(rate).replace('^', '**')}" for x, rate in rates.items())
    try:
        theirs = process_seconds("-c", PEER, text, *cn.analyze(name).infected, timeout=PEER_SECONDS)
    except subprocess.CalledProcessError:
        return "no R0", ""
    except subprocess.TimeoutExpired:
        return f"over {PEER_SECONDS} s", f"over {PEER_SECONDS / ours:.0f}"
    return seconds(theirs), f"{theirs / ours:.1f}"


def bundled():
    for path in sorted((Path(cn.__file__).parent / "_bundled").glob("*.model")):
        ours = min(process_seconds("-m", "cinchona", "analyze", path.stem) for _ in range(2))
        yield path.stem, seconds(ours), *peer_cells(path.stem, ours)


def arrays():
    random = np.random.default_rng(0)
    for name in ("seir", "abioye2020", "chitnis2008"):
        model, cells = cn.load(name), []
        for measure, runs in ((r0_values, 100_000), (endemic_values, 5_000)):
            values = {k: v * random.uniform(0.8, 1.2, runs) for k, v in model.parameters.items()}
            start = time.perf_counter()
            measure(model, values)
            cells.append(seconds((time.perf_counter() - start) / runs))
        yield name, *cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    print(f"{hardware()}\n\nWhole processes: all of `analyze`, beside pyR0compute's R0 alone.\n")
    table(["Model", "cinchona", "pyR0compute", "Ratio"], bundled())
    large = age_groups(25)
    taken = best_time(lambda: cn.analyze(large), repeats=1)
    print(f"SEIR in 25 age groups with dense contacts (100 compartments): {seconds(taken)}.\n")
    table(["Model", "R0, a run", "Endemic state, a run"], arrays())
