"""How long `check --explain` takes, and how often it finds slips that were planted at random."""

import random
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import cinchona as cn
from cinchona._formats.tables.table import read_table
from cinchona._studies.check.slips import slip_model, with_slips

EXAMPLES = Path(__file__).resolve().parent.parent / "docs" / "examples"
MODELS = ["elmojtaba2016", "putri2014", "abioye2018", "abioye2020"]
TABLES_EACH = 3


def timed(function, *args, **options):
    start = time.process_time()
    return function(*args, **options), time.process_time() - start


def mistyped(model, count, chance):
    """The model with `count` slips, each of a random kind, that leave it solvable."""
    slips = slip_model(model).slips
    while True:
        kinds = chance.choices(["value", "value", "sign", "name"], k=count)
        made = [chance.choice([s for s in slips if s.kind == kind]) for kind in kinds]
        values = [
            float(f"{(s.stated or 1) * chance.choice([0.1, 10, 0.7, 1.5]):.4g}") for s in made
        ]
        typed = with_slips(model, list(zip(made, values, strict=True)))
        try:
            solution = cn.solve(typed, times=np.linspace(0, model.until, 11))
        except cn.SolveError:
            continue
        if np.abs(solution.values).max() < 1e6:
            return solution


def planted(count):
    """How many mismatching tables are explained by at most `count` slips, and the times."""
    chance, found, seconds = random.Random(count), 0, []
    for model in map(cn.load, MODELS):
        for _ in range(TABLES_EACH):
            table = mistyped(model, count, chance).to_pandas().round(6)
            result, spent = timed(cn.check, model, table, explain=True)
            if not result.agrees:
                found += any(len(x.remarks) <= count for x in result.explanations)
                seconds.append(spent)
    return found, seconds


def long_table():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        rows = (f"{i},{i * 0.37:.3f},{i % 977}\n" for i in range(100_000))
        path.write_text("t,S,I\n" + "".join(rows), encoding="utf-8")
        return timed(lambda: [*map(read_table(path).numbers, range(3))])[1]


def main():
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    print("| Task | Result | CPU seconds |\n| --- | --- | --- |")
    for name in ("abioye2020", "akogwu2022"):
        table = EXAMPLES / f"{name}.printed.csv"
        result, spent = timed(cn.check, name, table, only="RK4", explain=True)
        changes = "; ".join(result.explanations[0].changes)
        print(f"| Explain the RK4 columns of {name} (target: 10 s) | `{changes}` | {spent:.1f} |")
    for count in (1, 2, 3):
        found, seconds = planted(count)
        spread = f"median {np.median(seconds):.1f}, longest {max(seconds):.1f}"
        print(f"| Find {count} planted at random | {found} of {len(seconds)} tables | {spread} |")
    print(f"| Read 100,000 rows of 3 columns | | {long_table():.1f} |")


if __name__ == "__main__":
    main()
