"""Indices and functions, against the same models written with arrays or typed out."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import cinchona as cn
from cinchona._language.parse import parse_expression
from cinchona._language.write import model_text
from cinchona._model.expression import walk
from cinchona._model.text import to_text

CASES = Path(__file__).parents[1] / "data" / "cases" / "groups"
HEAD = "index a, b: child, adult\nindex k: 1..3\n"
DECAY = HEAD + "g[a] = 1, 2\nx[a]' = -g[a]*x[a]\nx[a](0) = 1\n"
RING = """
n = 60; w = 1; m = 0.25
index i, j: 1..n
link[i, j] = if(min(abs(i - j), n - abs(i - j)) <= w, m, 0)
link[i, i] = 0
x[i]' = sum(link[i, j]*x[j], j)
x[i](0) = i
"""


def rates(model):
    return np.array(model.evaluate(model.equations.values()), float)


def value(model, text):
    return model.evaluate([parse_expression(text, model)])[0]


def ring(n, w, m):
    gaps = abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return m * (np.minimum(gaps, n - gaps) <= w) * (gaps > 0)


@pytest.mark.parametrize("name", ["ages", "villages"])
def test_the_solution_is_that_of_the_model_written_with_arrays(name):
    table = np.genfromtxt(CASES / f"{name}.solution.csv", delimiter=",", names=True)
    solution = cn.solve(CASES / f"{name}.model", times=table["t"])
    assert solution.names == table.dtype.names[1:]
    for column in solution.names:
        assert abs(solution[column] - table[column]).max() <= 1e-8 * table[column].max()


@pytest.mark.parametrize(
    ("indexed", "plain"),
    [
        ("dx[a]/dt = -x[a]; x[a](0) = 1, 2",
         "x_child' = -x_child; x_adult' = -x_adult; x_child(0) = 1; x_adult(0) = 2"),
        ("x[k]' = k*x[k](t - tau); tau = 2; x[k](0) = 1; x[2](t < 0) = t",
         "x_1' = 1*x_1(t - tau); x_2' = 2*x_2(t - tau); x_3' = 3*x_3(t - tau); tau = 2\n"
         "x_1(0) = 1; x_2(0) = 1; x_3(0) = 1; x_2(t < 0) = t"),
        ("D^o[a] x[a] = 1; o[a] = 0.5, 0.9; x[a](0) = 0",
         "D^o_child x_child = 1; D^o_adult x_adult = 1; o_child = 0.5; o_adult = 0.9\n"
         "x_child(0) = 0; x_adult(0) = 0"),
        ("y' = 1; y(0) = 0; u[a] = 0 in [0, 1]; controls: u[a]\nminimize: total(sum(u[a], a))\n"
         "subject to: peak(u[a]) <= 1",
         "y' = 1; y(0) = 0; u_child = 0 in [0, 1]; u_adult = 0 in [0, 1]\n"
         "controls: u_child, u_adult\n"
         "minimize: total(u_child + u_adult)\nsubject to: peak(u_child) <= 1, peak(u_adult) <= 1"),
        ("y' = 1; y(0) = 0; g[a] = 1\nat 3: g[a] = g[a]/2, g[adult] = 0\nwhen y > g[a]: g[a] = 5\n"
         "scenario s: g[a] = 2, 3, y(0) = 1\nscenario all-groups: g = 7",
         "y' = 1; y(0) = 0; g_child = 1; g_adult = 1\nat 3: g_child = g_child/2, g_adult = 0\n"
         "when y > g_child: g_child = 5\nwhen y > g_adult: g_adult = 5\n"
         "scenario s: y(0) = 1, g_child = 2, g_adult = 3\n"
         "scenario all-groups: g_child = 7, g_adult = 7"),
        ("x[a]' = x[a]; x[a](0) = 1; infected: x\nnew infections in x[a]: 2*x[a]",
         "x_child' = x_child; x_adult' = x_adult; x_child(0) = 1; x_adult(0) = 1\n"
         "infected: x_child, x_adult\nnew infections in x_child: 2*x_child\n"
         "new infections in x_adult: 2*x_adult"),
        ("S[h]' = -mu[v]; S[h](0) = 1; mu[v] = 2; mu[a] = 3; index = 1; sum = 2; for = 3",
         "S_h' = -mu_v; S_h(0) = 1; mu_v = 2; mu_child = 3; mu_adult = 3\n"
         "index = 1; sum = 2; for = 3"),
        ("f(x, c) = x/(1 + c*x); twice(x) = 2*f(x, r); r = 1; y' = twice(y + 1); y(0) = 0",
         "r = 1; y' = 2*((y + 1)/(1 + r*(y + 1))); y(0) = 0"),
        ("x[a] -> x[b]: x[a]; x[a](0) = 1",
         "x_child -> x_adult: x_child; x_adult -> x_child: x_adult\n"
         "x_child(0) = 1; x_adult(0) = 1"),
    ],
)  # fmt: skip
def test_a_statement_stands_for_the_plain_ones(indexed, plain):
    model = cn.parse(HEAD + indexed)
    assert model == cn.parse(plain)
    assert cn.show(model).to_latex()


@pytest.mark.parametrize(
    ("lines", "expression", "expected"),
    [
        ("C[a, b] = 1, 2, 3, 4", "C[adult, child]", 3),
        ("C[a, b] = [[1, 2], [3, 4]]", "C_child_adult", 2),
        ("C[a, a] = 5; C[a, b] = 1", "sum(C[a, b], a, b)", 12),
        ("C[child, b] = 1; C[a, child] = 2; C[child, child] = 4", "C[child, child]", 4),
        ("c[k] = 1\nfor k = 2..3: c[k] = 10", "sum(c[k], k)", 21),
        ("for k = 1, 3: c[k] = 4, 5", "c[1] + 10*c[3]", 54),
        ("c[k] = if(k < 3, c[k + 1]*2, 1)", "c[1]", 4),
        ("index m: 1..3\nc[k] = sum(m, m = 1..k)", "c[3] + c[2]", 9),
        ("last = 3; c[k] = k^2; d = c[last] + c[last - 1]", "d", 13),
        ("c[a] = if(a == adult, 7, 1) + sum(b > a, b)", "c[child] + 10*c[adult]", 72),
        ("index y: 0-4, 5-14, 15+\nc[y] = 1, 2, 3; c[15+] = 9", "c[5-14] + c_15plus", 11),
        ("index y: 0, 5, 15\nfor y = 0, 5: c[y] = d[y + 1]; d[y] = y", "c[5]", 15),
        ("all(v) = sum(g[b]*v, b); c[b] = all(g[b])", "c[adult] + all(1)", 9),
        ("g = sum(g[a], a)", "g", 3),
    ],
)
def test_values(lines, expression, expected):
    lines = lines.replace("; d[y]", "\nd[y]")
    assert value(cn.parse(DECAY + lines), expression) == expected


@pytest.mark.parametrize(
    ("lines", "marked", "message"),
    [
        ("g[adlt] = 3", "g[adlt]", "Did you mean `adult`"),
        ("x[elder](0) = 3", "x[elder]", "not a label of `a`"),
        ("c[k] = 1; c[4] = 2", "c[4]", "which has 1..3"),
        ("c[a] = g[b]", "b", "on the right only"),
        ("c = g[b]", "b", "on the right only"),
        ("c[z] = 1, 2", "1, 2", "needs a declared index"),
        ("c[k] = 1, 2", "1, 2", "has 2 values, and needs 3"),
        ("C[a, b] = [[1, 2, 3], [4]]", "[1, 2, 3]", "needs 2"),
        ("c[child] = 1; d[a] = c[a]", "c[a]", "`c[adult]` is not defined"),
        ("c[a] = typo", "typo", "not defined"),
        ("c[k] = 1; d[k] = c[k + 1]", "k + 1", "past the end"),
        ("E[k] -> E[k + 1]: 1; E[k](0) = 0", "k + 1", "past the end"),
        ("E[k]' = 1; E[1](0) = 0", "E[k]'", "`E[2]` has no initial value"),
        ("for k = 1..2: E[k]' = 1\nE[k](0) = 0", "E[k]", "no equation or flow"),
        ("C[child, b] = 1\nC[a, child] = 2", "C[a, child]", "neither statement is more specific"),
        ("g[b] = 3", "g[b]", "defined twice"),
        ("for k = 1..4: c[k] = 1", "4", "not a label of `k`"),
        ("c[a] = 2*a", "a", "not numbers"),
        ("c = g[child, 1]", "g[child, 1]", "has 1 subscript"),
        ("k = 2", "k", "both an index and a name"),
        ("index m: 1..2.5", "2.5", "whole number"),
        ("index m: 1..n; n = 2; at 1: n = 3", "n", "no event"),
        ("f(x) = 2*f(x)", "f(x)", "may not call itself"),
        ("f(x) = x; c = f(1, 2)", "f(1, 2)", "takes 1 argument"),
        ("f(x) = x*typo; c[a] = f(1)", "typo", "not defined"),
        ("index i, j: 1..2000\nc[i] = sum(exp(-abs(i - j)), j)", None, "limit is 1,000,000"),
        ("index i, j: 1..9000\nc[i, j] = 1", "j", "limit is 25,000,000"),
        ("index i: 1..10^9", "1..10^9", "limit"),
    ],
)
def test_a_mistake_is_reported_once_where_it_was_written(lines, marked, message):
    with pytest.raises(cn.ModelError) as caught:
        cn.parse(DECAY + lines)
    (problem,) = caught.value.problems
    assert message in problem.message
    assert marked in (None, problem.text[problem.column - 1 :][: problem.length])


def test_new_values_for_what_decided_the_terms_expand_the_model_again():
    model = pickle.loads(pickle.dumps(cn.parse(RING + "scenario wide: w = 2*w, n = 55, m = 1")))
    start = np.arange(1, 71)
    changed = ring(70, 1, 0.5)
    changed[0, 29] = 3
    for found, matrix in [
        (model, ring(60, 1, 0.25)),
        (model.set(w=3), ring(60, 3, 0.25)),
        (model.scenario("wide"), ring(55, 2, 1)),
        (model.set(m=0.5).set({"link[1, 30]": 3}).set(n=70), changed),
        (model.set(n=12, link=2), np.full((12, 12), 2)),
    ]:
        assert rates(found) == pytest.approx(matrix @ start[: len(matrix)])
        assert (rates(cn.parse(model_text(found))) == rates(found)).all()
    assert value(model, "link[1, 30] + sum(link[1, j], j)") == 0.5


@pytest.mark.parametrize("name", ["n", "w", "link[1, 30]", "link"])
def test_what_decided_the_terms_is_not_swept(name):
    with pytest.raises(cn.ModelError, match=r"--set|each group"):
        cn.sweep(cn.parse(RING), vary=f"{name}=1,2", until=1)


def test_a_zero_that_an_event_or_a_scenario_raises_is_kept():
    text = RING + "at 1: link[1, 30] = 2\nscenario half: link[i, j] = link[i, j]/2\n"
    model = cn.parse(text + "scenario road: link[i, 40] = 1")
    assert "link_1_30" in to_text(model.equations["x_1"])
    assert len(model.definitions) < 400
    assert rates(model.scenario("half")) == pytest.approx(ring(60, 1, 0.125) @ np.arange(1, 61))
    assert rates(model.scenario("road"))[0] == rates(model)[0] + 40


@pytest.mark.parametrize(
    "text",
    [
        RING,
        "n = 60; index i, j: 1..n; c[i] = i; x[i]' = sum(c[i]*c[j]*x[j], j); x[i](0) = 1",
        "n = 60; index i, j: 1..n; x[i] -> x[j]: if(j == i + 1, x[i], 0); x[i](0) = 1",
    ],
)
def test_the_size_follows_the_terms_that_are_not_zero(text):
    def size(model):
        return sum(
            1
            for root in (*model.equations.values(), *model.definitions.values())
            for _ in walk(root)
        )

    model = cn.parse(text)
    assert size(model.set(n=180)) < 3.2 * size(model)


def test_random_sparse_sums_agree_with_arrays():
    random = np.random.default_rng(1)
    for _ in range(5):
        n, step, rest = (int(x) for x in random.integers((2, 2, 0), (60, 5, 2)))
        model = cn.parse(
            f"index i, j: 1..{n}; c[i] = 1/i; x[i](0) = i; s = {step}\n"
            f"A[i, j] = (mod(i + 2*j, s) == {rest} and j > i - 3 and j < i + 4)*i/j; A[i, 1] = 2\n"
            "x[i]' = sum(A[i, j]*x[j], j) - sum(x[j]/c[i]*c[j], j) + sum(A[j, i], j = i..i)"
        )
        i, j = np.indices((n, n)) + 1
        matrix = ((i + 2 * j) % step == rest) * (j > i - 3) * (j < i + 4) * i / j
        matrix[:, 0] = 2
        assert rates(model) == pytest.approx(matrix @ j[0] - n * j[0] + matrix.diagonal())


def test_options_take_members_and_sums(cli):
    args = ["solve", str(CASES / "ages.model"), "--until", "1", "--every", "1", "--format", "csv"]
    run = cli(*args, "--set", "E[child, 2](0)=4, I(0)=3", "--columns", "E[child,2], sum(I[a], a)")
    assert [float(x) for x in run.out.splitlines()[1].split(",")] == [0, 4, 9]


def test_a_saved_copy_keeps_its_indices_and_finds_its_data(tmp_path):
    changes = {"gamma[adult]": 0.5, "C[child, elder]": 2, "S[elder](0)": 7}
    cn.convert(CASES / "ages.model", tmp_path / "copy.model", set=changes)
    assert "gamma[a] = 1/6, 0.5, 1/8" in (tmp_path / "copy.model").read_text()
    assert cn.load(tmp_path / "copy.model") == cn.load(CASES / "ages.model").set(changes)


def test_a_member_that_is_written_back_keeps_its_range():
    model = cn.parse(DECAY + "u[a] = 0.5 in [0, 1]  # cover").set({"u[adult]": 0.25})
    assert model_text(model).endswith("u[adult] = 0.25 in [0, 1]  # cover\n")


def test_a_scenario_reaches_the_members_that_its_own_bound_brings():
    model = cn.parse(
        "n = 2; index i: 1..n; to[i] = 1; x[i]' = x[to[i]]; x[i](0) = i\n"
        "scenario s: n = 3, to[i] = 2"
    )
    assert rates(model.scenario("s")).tolist() == [2, 2, 2]
