"""Verdicts on tables whose truth is known from closed forms, SciPy and the papers."""

import numpy as np
import pandas as pd
import pytest
from support import CASES, PUBLISHED, read_solution

import cinchona as cn

ABIOYE = PUBLISHED / "abioye2020.printed.csv"
DECAY = "k = 0.5\nx' = -k*x\ny' = k*x\nx(0) = 100\ny(0) = 0"


@pytest.fixture
def check(tmp_path):
    def check(text, model=DECAY, **options):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        model = cn.parse(model) if "=" in str(model) else model
        return cn.check(model, tmp_path / "table.txt", **options)

    return check


def test_abioye_rk4_flags_one_column_and_finds_the_typo(cli):
    run = cli("check", "abioye2020", ABIOYE, "--only", "RK4", "--explain", "--format", "json")
    assert run.status == 1
    assert len(run.json["columns"]) == 7
    (wrong,) = (column for column in run.json["columns"] if not column["agrees"])
    assert (wrong["column"], wrong["first_mismatch"], wrong["digits"]) == ("I_m RK4", 1, 2)
    assert wrong["error"] == pytest.approx(71.40791 / 70.7331055463 - 1)
    (found,) = run.json["explanations"]
    assert found["changes"] == ["I_m' = alpha*E_m - (eta + delta_m)*I_h"]
    # What remains is the rounding of the smallest cell, R_h(1).
    assert found["error"] < 0.000005 / 0.03503


def test_abioye_adm_is_the_series_of_order_6_and_needs_no_explanation():
    result = cn.check("abioye2020", ABIOYE, only="ADM", explain=True)
    assert not result.agrees
    assert {(c.series.order, c.series.every_digit) for c in result.columns} == {(6, True)}
    assert result.explanations == result.unexplained == ()


def test_akogwu():
    table = PUBLISHED / "akogwu2022.printed.csv"
    fewest, closest = cn.check("akogwu2022", table, only="RK4", explain=True).explanations
    assert fewest.changes == (
        "epsilon_H = 0.005882",
        "P_H(0) = 5",
        "misprint: R_H RK4 at t = 0 should be 0",
    )
    assert "decimal point is shifted one place to the left" in fewest.remarks[0]
    (extra,) = set(closest.changes) - set(fewest.changes)
    assert float(extra.removeprefix("pi_H = ")) == pytest.approx(0.000215, rel=0.1)


@pytest.mark.parametrize(
    "path",
    [PUBLISHED / "abioye2018-reduced.solution.csv", PUBLISHED / "chitnis2008.solution.csv"],
    ids=lambda path: path.name,
)
@pytest.mark.parametrize("style", ["f", "g", "e", "figures", "frame", "frame figures"])
def test_a_correct_table_agrees_however_it_is_rounded(check, path, style):
    names, t, values = read_solution(path)
    model = cn.load(path.name.split(".")[0])
    for digits in (0, 1, 2, 3, 5, 9):
        figures = np.vectorize(lambda x: float(f"{x:.{digits}e}"))(values)  # noqa: B023
        rounded = figures if "figures" in style else values.round(digits)
        frame = pd.DataFrame(values if len(style) == 1 else rounded, pd.Index(t, name="t"), names)
        if "frame" in style:
            result = cn.check(model, frame, within=0)
        else:
            frame.index = frame.index.astype(int)
            text = frame.to_csv(float_format=f"%.{digits}{style}" if len(style) == 1 else None)
            result = check(text, model, within=0)
        assert result.agrees, digits


def test_events(cli):
    assert cli("check", CASES / "campaign.model", CASES / "campaign.solution.csv").status == 0


def test_a_cell_is_held_to_its_own_rounding_or_to_within(check):
    # x(1) = 60.653
    assert check("t,x\n1,60.7\n", within=0).agrees
    assert not check("t,x\n1,60.70\n", within=0).agrees
    assert not check("t,x\n1,60.6\n", within=0).agrees
    # The error is relative to x(0) = 100, which the table need not show.
    assert check("t,x\n1,60.75\n").agrees
    (column,) = check("t,x\n2,36.79\n1,60.76\n").columns
    assert (column.agrees, column.first_mismatch, column.first_mismatch_row) == (False, 1, 3)
    assert column.error == pytest.approx(0.6076 - np.exp(-0.5))


def test_a_value_for_an_empty_compartment_is_wholly_wrong(check):
    (column,) = check("t,y\n0,0.5\n1,39.3\n").columns
    assert (column.agrees, column.error, column.digits) == (False, 1, 0)


def test_a_cell_that_agrees_only_by_its_shortness_is_pointed_out(check):
    result = check("t,x\n0,1\n1,0.485225\n2,0.294304\n", set={"x(0)": 0.8})
    assert result.agrees
    assert "agrees only because it has so few digits" in result.warnings[0]


def test_unmatched_columns_are_reported(check):
    result = check("n,Time (days),x,z,Error,y\n1,1,60.65,5,0,\n")
    assert [column.column for column in result.columns] == ["x"]
    assert result.unchecked == ("n", "z", "Error", "y")
    assert len(result.warnings) == 4
    assert "The columns that could be checked" in str(result)


def test_time_across_the_page(check):
    result = check("t,0,1,2\nx,100,60.65,36.79\ny,0,39.35,64.21\n")
    assert [column.first_mismatch for column in result.columns] == [None, 2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,a,b\n0,1,2\n", {}, "no column to check.*compartments: x, y"),
        ("t,x\n0,\n", {}, "no column to check"),
        ("x,y\n1,2\n", {}, "no column of times"),
        ("t,x\n-1,2\n", {}, "row 2.*before the model's start"),
        ("t,x\n0,1\n,2\n", {}, "row 3.*no time"),
        ("t,x,t,y\n0,1,5,2\n", {}, "two columns of times"),
        ("t,x\n0,1\n", {"only": "RK4"}, "No heading"),
        ("t,x\n0,1\n", {"only": 4}, "part of a heading"),
        ("t,x\n0,1\n", {"within": float("nan")}, "finite number"),
        ("t,x\n0,1\n", {"within": 5}, "relative error"),
    ],
)
def test_refusals(check, text, options, message):
    with pytest.raises((cn.DataError, cn.ModelError), match=message):
        check(text, **options)


@pytest.mark.parametrize(
    ("heading", "series", "label"),
    [
        ("DTM", lambda t: 1 - t / 2 + t**2 / 8 - t**3 / 48, "DTM (order 3)"),
        ("VIM", lambda t: 1 - t / 2 + t**2 / 8, "VIM (order 2)"),
        ("HAM", lambda t: 1 - 0.96 * t / 2 + 0.64 * t**2 / 8, "HAM (order 2, hbar -0.8)"),
        ("MS-DTM", lambda t: (1 - 1 / 2 + 1 / 8) ** t, "MS-DTM (order 2, step 1)"),
        ("ADM", lambda t: 1 / (1 + t), None),
    ],
)
def test_the_order_of_a_series_is_found(check, heading, series, label):
    rows = "".join(f"{t},{100 * series(t):.5f}\n" for t in range(5))
    (column,) = check(f"t,x {heading}\n{rows}").columns
    assert not column.agrees
    assert (column.series.label if column.series.reproduces else None) == label


def test_every_form_of_output(cli, tmp_path):
    common = ("check", "abioye2020", ABIOYE, "--only", "I_m")
    assert "ADM (order 6) reproduces every printed digit" in cli(*common).out
    assert cli(*common, "--format", "csv").out.startswith("Column,Read as,")
    assert "tabular" in cli(*common, "--format", "latex").out
    assert cli(*common, "--within", "0.01", "--plot", tmp_path / "errors.png").status == 0
    assert (tmp_path / "errors.png").stat().st_size > 1000
