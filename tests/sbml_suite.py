"""Run the time-course cases of the SBML Test Suite, reading them in place.

    python tests/sbml_suite.py [FOLDER] [--cases 00002 00028] [--through .model]

FOLDER holds NNNNN-model.xml, NNNNN-settings.txt and NNNNN-results.csv for each case. The exit
status is 1 if any answer is wrong, or if fewer than 98% pass.
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
from support import OUTSIDE

import cinchona as cn

SUITE = OUTSIDE / "sbml-test-suite"
LEAST_SHARE = 0.98


def cases(folder=SUITE):
    return sorted(path.name.split("-")[0] for path in folder.glob("*-model.xml"))


def _settings(path):
    pairs = (line.partition(":") for line in path.read_text(encoding="utf-8").splitlines())
    return {key: value.strip() for key, _, value in pairs}


def _names(listed):
    return [name.strip() for name in listed.split(",") if name.strip()]


def _column(key, solution, model, sbml, settings):
    """A variable as the case wants it, which for a species may not be what its id means."""

    def value(key):
        known = key in model.equations or key in model.definitions
        if known or sbml.getCompartment(key) is None:
            return solution[key if known else f"{key}_"]
        return np.ones_like(solution.t)

    species = sbml.getSpecies(key)
    if species is None:
        return value(key)
    is_amount = species.getHasOnlySubstanceUnits()
    if is_amount == (key in _names(settings["amount"])):
        return value(key)
    return value(key) * value(species.getCompartment()) ** (-1.0 if is_amount else 1.0)


def run_case(case, folder=SUITE, load=cn.load):
    """("passed", ""), or "refused" or "wrong" with the reason."""
    path = folder / f"{case}-model.xml"
    settings = _settings(folder / f"{case}-settings.txt")
    expected = np.loadtxt(folder / f"{case}-results.csv", delimiter=",", skiprows=1, ndmin=2)
    document = libsbml.readSBMLFromFile(str(path))
    try:
        model = load(path)
        solution = cn.solve(model, times=expected[:, 0])
    except cn.CinchonaError as error:
        return "refused", str(error)
    for key, wanted in zip(_names(settings["variables"]), expected[:, 1:].T, strict=True):
        found = _column(key, solution, model, document.getModel(), settings)
        allowed = float(settings["absolute"]) + float(settings["relative"]) * np.abs(wanted)
        for i in np.flatnonzero(~(np.abs(found - wanted) <= allowed)):
            return "wrong", f"{key} at t = {expected[i, 0]:g} is {found[i]:g}, not {wanted[i]:g}"
    return "passed", ""


def by_way_of(suffix):
    """A `load` that first converts the model to a file with this suffix."""

    def load(path):
        with tempfile.TemporaryDirectory() as folder:
            return cn.load(cn.convert(path, Path(folder) / f"converted{suffix}").path)

    return load


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=SUITE)
    parser.add_argument("--cases", nargs="+", help="only these cases")
    parser.add_argument("--through", choices=[".model", ".xml"], help="convert each case first")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    load = by_way_of(options.through) if options.through else cn.load
    counts = Counter()
    for case in options.cases or cases(options.folder):
        outcome, reason = run_case(case, options.folder, load)
        counts[outcome] += 1
        if reason:
            print(f"{case} {outcome}: {reason}", flush=True)
    if not counts:
        sys.exit(f"There are no cases in {options.folder}.")
    print(", ".join(f"{counts[outcome]} {outcome}" for outcome in ("passed", "refused", "wrong")))
    sys.exit(bool(counts["wrong"]) or counts["passed"] < LEAST_SHARE * counts.total())


if __name__ == "__main__":
    main()
