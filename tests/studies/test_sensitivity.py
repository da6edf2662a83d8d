import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import cinchona as cn

MODEL = cn.parse("""
until: 1
a = 1 in [-pi, pi]; b = 1 in [-pi, pi]; c = 1 in [-pi, pi]
ishigami = sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)
x -> y: exp(a)*x
x(0) = 1; y(0) = 0
""")


def column(result, measure, key):
    return np.array([found[key] for found in result.indices[measure].values()])


def test_sobol_indices_of_the_ishigami_function():
    # The parts of its variance, from Ishigami and Homma (1990).
    first, second = 0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8
    joint = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    parts = {"first": [first, second, 0], "total": [first + joint, second, joint]}
    found = cn.sensitivity(MODEL, "all", "ishigami", method="sobol", samples=4000)
    assert (found.samples, found.runs, found.warnings) == (4096, 5 * 4096, ())
    for kind, part in parts.items():
        exact = np.array(part) / (first + second + joint)
        np.testing.assert_allclose(column(found, "ishigami", kind), exact, atol=0.01)
        lower, upper = (column(found, "ishigami", f"{kind}_{end}") for end in ("lower", "upper"))
        assert ((lower < exact) & (exact < upper) & (upper - lower < 0.15)).all()


def test_sobol_with_one_parameter_and_a_tiny_measure():
    found = cn.sensitivity(MODEL, "a", "1e-200*a", method="sobol", samples=512)
    assert found.indices["1e-200*a"]["a"]["total"] == pytest.approx(1, abs=0.02)


def test_prcc_is_the_correlation_of_the_residuals_of_ranks():
    measure, options = "exp(a) - 0.2*b + 0.5*sin(40*a*b)", {"samples": 60, "seed": 3}
    runs = cn.sweep(MODEL, "all", measure, **options)
    found = cn.sensitivity(MODEL, "all", measure, **options)
    for name, indices in found.indices[measure].items():
        others = np.array([np.ones(60), *(stats.rankdata(runs[k]) for k in "abc" if k != name)]).T
        ranks = np.array([stats.rankdata(runs[name]), stats.rankdata(runs[measure])]).T
        r = np.corrcoef((ranks - others @ np.linalg.lstsq(others, ranks)[0]).T)[0, 1]
        assert indices["prcc"] == pytest.approx(r, rel=1e-9)
        # With two inputs held, 60 runs leave 56 degrees of freedom.
        assert indices["p"] == pytest.approx(stats.beta.sf(r * r, 0.5, 28), rel=1e-7)
        assert indices["prcc_lower"] < r < indices["prcc_upper"]


def test_a_measure_of_one_parameter_leaves_nothing_to_the_others():
    found = cn.sensitivity(MODEL, "all", "final(x)", samples=100, until=0.1)
    assert column(found, "final(x)", "prcc").tolist() == [-1, 0, 0]
    assert column(found, "final(x)", "p").tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("measure", "turning"),
    [("a + b^2 + c^3", "`b`:"), ("a*b + c", "`a`, `b`:"), ("a + 0.001*b^2 + max(c, 0)", None)],
)
def test_prcc_warns_where_a_relation_is_not_monotone(measure, turning):
    warnings = cn.sensitivity(MODEL, "all", measure).warnings
    assert [f"not monotone in {turning}" in text for text in warnings] == [True] * bool(turning)


@pytest.mark.parametrize("method", ["prcc", "sobol"])
@pytest.mark.parametrize(("measure", "cause"), [("final(x + y)", "same"), ("log(a - 9)", "few")])
def test_indices_of_noise_or_of_nothing_are_null(method, measure, cause):
    found = cn.sensitivity(MODEL, "all", measure, method=method, samples=64).to_dict()
    assert set(found["indices"][measure]["a"].values()) == {None}
    assert cause in found["warnings"][-1]


@pytest.mark.parametrize(("method", "key"), [("prcc", "prcc"), ("sobol", "total")])
def test_a_few_undefined_runs_are_left_out_with_a_warning(method, key):
    found = cn.sensitivity(MODEL, "all", "sqrt(a + 3)", method=method, samples=1024)
    np.testing.assert_allclose(column(found, "sqrt(a + 3)", key), [1, 0, 0], atol=0.05)
    assert "undefined" in found.warnings[0] and len(found.warnings) >= 2


def test_the_command_ranks_the_biting_rate_first_for_chitnis(cli):
    found = cli("sensitivity", "chitnis2008", "--vary", "all=5%", "--format", "json").json
    assert found["method"] == "prcc"
    indices = found["indices"]["R0"]
    assert max(indices, key=lambda name: abs(indices[name]["prcc"])) == "sigma_v"
    assert indices["gamma_h"]["prcc"] < 0 < indices["beta_hv"]["prcc"]


def test_tables_and_bars_are_ranked():
    found = cn.sensitivity(MODEL, "all", "a + 3*c", method="sobol", samples=1024)
    rows = [line.split()[0] for line in str(found).splitlines()[-3:]]
    ax = found.plot(Figure().add_subplot())
    assert rows == [text.get_text().strip("$") for text in ax.get_yticklabels()] == ["c", "a", "b"]
    assert list(found.to_pandas())[:4] == ["measure", "parameter", "first", "total"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sobel"}, "Did you mean `sobol`"),
        ({"samples": 4}, "at least 7 runs"),
        ({"method": "sobol", "points": 4}, "not a grid"),
        ({"method": "sobol", "samples": 10**8}, "the limit is"),
        ({"vary": "a=1"}, "only one value"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.sensitivity(MODEL, **{"vary": "all", "measure": "a", **options})
