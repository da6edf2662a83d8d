"""How long a line list and a long table take to read, beside pandas doing the same counting.

Run `python benchmarks/tables.py`, or give a number of rows. The aim is 10 s for a million, and
time in proportion to the rows.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time, hardware, seconds, table

import cinchona as cn
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.timeline import TimeOptions
from cinchona._studies.fit.data import DataOptions, read_dataset

MODEL = cn.parse("until: 365 days\nk = 1\n-> C: k\nC(0) = 0")
DAYS = pd.date_range("2020-01-01", periods=1000).strftime("%d/%m/%Y").to_numpy()


def line_list(rows, chance):
    names = [f"C{i}" for i in range(rows)]
    villages = chance.choice(["Kestrin", "Dunlow", "Velmora"], rows)
    columns = {"id": names, "village": villages, "age": chance.integers(0, 90, rows)}
    return pd.DataFrame(columns | {"onset": chance.choice(DAYS, rows)})


def long_table(rows, chance):
    places = [f"District {i // len(DAYS)}" for i in range(rows)]
    columns = {"district": places, "date": np.resize(DAYS, rows)}
    return pd.DataFrame(columns | {"cases": chance.poisson(50, rows)})


def ours(path, per_case):
    choice = Choice.of(None if per_case else "district=District 3", None)
    options = DataOptions(TimeOptions(), choice, per_case)
    return read_dataset(MODEL, path, "cases = incidence(k)", "poisson", options).observed[0].y


def theirs(path, per_case):
    frame = pd.read_csv(path)
    if per_case:
        counts = pd.to_datetime(frame["onset"], dayfirst=True).value_counts().sort_index()
        return counts.asfreq("D", fill_value=0).to_numpy()
    frame = frame[frame["district"] == "District 3"]
    return frame.set_index(pd.to_datetime(frame["date"], dayfirst=True)).sort_index()["cases"]


def main():
    most, found = int(sys.argv[1]) if sys.argv[1:] else 1_000_000, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.csv"
        for name, make in (("Line list", line_list), ("Long table", long_table)):
            for rows in (most // 4, most):
                make(rows, np.random.default_rng(0)).to_csv(path, index=False)
                readers = [partial(read, path, make is line_list) for read in (ours, theirs)]
                if rows < most:
                    np.testing.assert_array_equal(*(read() for read in readers))
                own, peer = (best_time(read, repeats=1) for read in readers)
                found.append([name, f"{rows:,}", seconds(own), seconds(peer), f"{own / peer:.1f}"])
    print(hardware(), end="\n\n")
    table(["Table", "Rows", "cinchona", "pandas", "Ratio"], found)


if __name__ == "__main__":
    main()
