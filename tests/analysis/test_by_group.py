"""The matrix by group, the shares, and what is printed and drawn of an indexed model."""

from pathlib import Path

import numpy as np
import pytest

import cinchona as cn
from cinchona._analysis.diagram.sketch import sketch_of

CASES = Path(__file__).parents[1] / "data" / "cases"
AGES = CASES / "groups" / "ages.model"
SIS = """
index a, b: u, v, w
C[a, b] = 3, 1, 0.5, 2, 1, 1, 0, 4, 2
g[a] = 2, 1, 4
I[a]' = sum(C[a, b]*I[b], b)*(1 - I[a]) - g[a]*I[a]
I[a](0) = 0.1
"""


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def test_a_share_is_the_fall_in_r0_when_that_group_infects_fewer():
    found = cn.analyze(cn.parse(SIS))
    matrix = np.array([[3, 1, 0.5], [2, 1, 1], [0, 4, 2]]) / [2, 1, 4]
    slopes = [
        np.log(radius(matrix * (1 + 1e-5 * e)) / radius(matrix * (1 - 1e-5 * e))) / 2e-5
        for e in np.eye(3)
    ]
    given = found.to_dict()["r0"]["by_group"]
    assert given["K"] == pytest.approx(matrix)
    assert given["shares"] == pytest.approx(dict(zip("uvw", slopes, strict=True)))
    assert "Share (%)" in str(found)


def test_separate_groups_that_tie_have_no_shares():
    model = cn.parse("index a: u, v\nI[a]' = 2*I[a]*(1 - I[a]) - I[a]; I[a](0) = 0.1")
    assert cn.analyze(model).by_group.shares is None


def test_flows_are_printed_as_indexed_equations():
    shown = cn.show(AGES, set={"gamma[adult]": 0.5})
    text = " ".join(str(shown).split())
    assert "E[a, k]' = 3*sigma*E[a, k - 1] - 3*sigma*E[a, k] for k = 2" in text
    assert "R[a]' = gamma[a]*I[a] + ageing[a - 1]*R[a - 1] for a = elder" in text
    assert "adult 55000 0.5 " in text
    assert r"\sum_{b}" in shown.to_latex()
    travel = cn.parse("index i, j: 1..3\nS[i] -> S[j]: i*S[i]/j; S[i](0) = 1")
    assert "S[i]' = sum(j*S[j]/i, j) - sum(i*S[i]/j, j)" in str(cn.show(travel))


def test_the_diagram_and_the_plot_have_one_part_for_each_family():
    flows = sketch_of(cn.load(AGES), 400).flows
    assert [(x.source, x.target) for x in flows] == [
        ("S[a]", "E[a, k]"),
        ("E[a, k]", "I[a]"),
        ("I[a]", "R[a]"),
    ]
    for count, lines in ((3, 3), (9, 0)):
        model = cn.parse(f"index i: 1..{count}\nx[i]' = i; x[i](0) = 0")
        ax = np.ravel(cn.solve(model, until=1).plot())[0]
        assert (len(ax.lines), len(ax.collections)) == (lines, 0 if lines else 1)


@pytest.mark.parametrize(
    ("case", "printed", "key", "value"),
    [
        ("delays/incubation", "x(t < 0) = 0.02*exp(0.05*t)", "history", {"x": "0.02*exp(0.05*t)"}),
        ("fractional/sis-abc", "D^alpha S = ", "derivative", "atangana-baleanu"),
        ("control/beds", "subject to: peak(I) <= 0.1", "objective", "total(u)"),
    ],
)
def test_show_leaves_out_no_kind(case, printed, key, value):
    shown = cn.show(CASES / f"{case}.model")
    assert printed in str(shown)
    assert shown.to_dict()[key] == value
    assert sketch_of(shown.model, 400).flows


def test_a_bound_has_no_sensitivity_index():
    model = cn.parse(
        "n = 2 in [1, 5]; index k: 1..n; b = 2\nS -> I[1]: b*S*sum(I[k], k); I[n] ->: n*I[n]\n"
        "for k = 1..n - 1: I[k] -> I[k + 1]: n*I[k]\nS(0) = 1; I[k](0) = 0"
    )
    found = cn.analyze(model)
    assert found.r0.value == pytest.approx(2)
    assert found.sensitivity == pytest.approx({"b": 1})
    assert not (found.thresholds or found.left_out)
