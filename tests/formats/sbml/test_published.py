"""Other people's SBML: BioModels, and a fixed sample of the SBML Test Suite."""

import numpy as np
import pytest
from sbml_suite import by_way_of, cases, run_case
from support import OUTSIDE, needs_outside, read_solution

import cinchona as cn

pytestmark = needs_outside
BIOMODELS = sorted((OUTSIDE / "biomodels").glob("*.xml"))


@pytest.mark.parametrize("path", BIOMODELS, ids=lambda path: path.stem)
def test_biomodels_agree_with_libroadrunner(path):
    names, times, expected = read_solution(path.with_suffix(".solution.csv"))
    solution = cn.solve(path, times=times)
    for name, wanted in zip(names, expected.T, strict=True):
        assert np.abs(solution[name] - wanted).max() <= 1e-5 * np.abs(wanted).max(), name


@pytest.mark.parametrize("case", cases()[::45])
def test_suite(case):
    assert run_case(case) == ("passed", "")


@pytest.mark.parametrize("suffix", [".model", ".xml"])
@pytest.mark.parametrize("case", cases()[7::180])
def test_suite_after_conversion(case, suffix):
    assert run_case(case, load=by_way_of(suffix)) == ("passed", "")
