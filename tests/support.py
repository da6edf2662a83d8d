"""Where the tests' data is, and the checks that many tests share."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
PUBLISHED = ROOT / "tests" / "data" / "published"
CASES = ROOT / "tests" / "data" / "cases"
OUTSIDE = ROOT.parent / "shared" / "outside"

needs_outside = pytest.mark.skipif(
    not OUTSIDE.is_dir(), reason="other people's files are not in ../shared/outside"
)


def model_of(expected):
    """The model that a file of expected values belongs to: a case's path, or a bundled name."""
    name = expected.name.split(".")[0]
    return name if expected.parent == PUBLISHED else CASES / f"{name}.model"


def read_solution(path):
    """The names, times and values[time, compartment] of a `.solution.csv`."""
    names = path.read_text(encoding="utf-8").splitlines()[0].split(",")[1:]
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    return names, table[:, 0], table[:, 1:]
