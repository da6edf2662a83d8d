"""The meaning of SBML, against closed forms."""

import math

import numpy as np
import pytest
from sbml_models import Draft, decay

import cinchona as cn
from cinchona._formats.sbml.read import read_sbml
from cinchona._model.text import to_text

TIMES = np.array([0, 0.5, 1.5, 3])


def solved(draft, **options):
    return cn.solve(draft.load(), times=TIMES, **options)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("root(3, 8) + sqrt(x) + log(2, 8) + log10(100) + ln(exponentiale)", 8 + 0.5**0.5),
        ("quotient(-7, 2) + 10*rem(-7, 2) + 100*rem(7, -2)", 87),
        ("factorial(4) + factorial(10*x)", 144),
        ("xor(true, x > 0, x < 1) + 2*implies(x > 1, false) + 4*lt(0, x, 1) + 8*gt(1, x, 1)", 7),
        ("plus() + times() + and() + or() + max(x) + min(3, x, 2)", 3),
        ("piecewise(1, x > 1, 2, x > 0, 3) + piecewise(10, x)", 12),
        (f"piecewise({', '.join(f'{i}, x < {i}/400' for i in range(300))}, -1)", 201),
        ("sec(x) + csc(x) + cot(x)", 1 / math.cos(0.5) + 1 / math.sin(0.5) + 1 / math.tan(0.5)),
        ("sech(x) * csch(x) * coth(x)", 1 / math.sinh(0.5) ** 2),
        ("arcsec(2) + 2*arccsc(2) + arccot(-1)", 5 * math.pi / 12),
        (
            "arcsinh(-1e9) + arccosh(2) + arctanh(x)",
            math.asinh(-1e9) + math.acosh(2) + 0.5493061443,
        ),
        ("arcsech(x) + arccsch(x) + arccoth(2)", math.acosh(2) + math.asinh(2) + math.atanh(0.5)),
        ("avogadro/1e23 + (-x)*4 - -pi", 4.02214179 + math.pi),
    ],
    ids=range(13),
)
def test_mathml(text, value):
    draft = Draft()
    draft.parameter("x", 0.5)
    draft.parameter("y")
    draft.rule("y", text)
    model = draft.load()
    assert model.evaluate([model.definitions["y"]])[0] == pytest.approx(value, rel=1e-10)


def test_a_reaction_is_a_flow_without_its_catalyst_or_its_compartment():
    draft = Draft(size=3)
    draft.species("S", 1)
    draft.species("I", 1)
    draft.reaction("infection", "S I", "I I", "cell*2*S*I")
    (flow,) = draft.load().flows
    assert (flow.source, flow.target, to_text(flow.rate)) == ("S", "I", "2*S*I")


def test_a_species_is_a_concentration_unless_it_has_only_substance_units():
    draft = Draft(size=4)
    draft.species("A", 2)
    draft.species("B", 1, HasOnlySubstanceUnits=True)
    draft.reaction("move", "A", "B", "A")
    solution = solved(draft, set={"cell": 2})
    assert solution["A"] == pytest.approx(2 * np.exp(-TIMES / 2))
    assert solution["B"] == pytest.approx(6 - 4 * np.exp(-TIMES / 2))
    assert solution["cell"] == pytest.approx(2)


def test_a_growing_compartment_dilutes():
    draft = decay()
    draft.species("fixed", 3, Constant=True)
    draft.parameter("slope")
    draft.rate("cell", "1")
    draft.rule("slope", "rateOf(fixed)")
    solution = solved(draft)
    assert solution["A"] == pytest.approx(2 * np.exp(-TIMES / 2) / (1 + TIMES))
    assert solution["fixed"] == pytest.approx(3 / (1 + TIMES))
    assert solution["slope"] == pytest.approx(-3 / (1 + TIMES) ** 2)


def test_an_event_that_resizes_keeps_amounts():
    draft = Draft()
    for key in ("left", "assigned", "ruled"):
        draft.species(key, 1)
    draft.rate("ruled", "1")
    draft.event("time >= 1", {"cell": "4", "assigned": "2"})
    solution = solved(draft)
    assert [solution[key][-1] for key in ("left", "assigned", "ruled")] == pytest.approx(
        [0.25, 0.5, 2.5]
    )


def test_an_initial_assignment_is_made_once_and_follows_set():
    draft = decay()
    for key in ("total", "first_total", "first_k"):
        draft.parameter(key)
    draft.rule("total", "2*A + time")
    draft.start("first_total", "total")
    draft.start("first_k", "k")
    draft.event("time > 1", {"k": "0"})
    solution = solved(draft, set={"k": 0.25, "A(0)": 5})
    assert solution["first_total"] == pytest.approx(10)
    assert solution["first_k"] == pytest.approx(0.25)
    assert solution["k"] == pytest.approx([0.25, 0.25, 0, 0])


def test_only_a_clash_renames():
    draft = Draft()
    for key in ("t", "pi", "in", "exp", "when", "lambda"):
        draft.parameter(key, 2)
    draft.parameter("t_", 7)
    draft.species("min", 0)
    draft.rate("min", "1")
    text = draft.text().replace('<cn type="integer"> 1 </cn>', "<pi/>")
    model = read_sbml(text.encode(), "a.xml")
    assert set(model.parameters) == {"t__2", "t_", "pi", "in", "exp", "when", "lambda", "cell"}
    assert model.warnings == (
        "Renamed, to avoid a clash of names: `min` is `min_`, `t` is `t__2`.",
    )
    assert cn.solve(model, times=[1])["min_"] == pytest.approx([math.pi])


def test_a_local_parameter_hides_the_global_one():
    draft = decay()
    local = draft.model.getReaction(0).getKineticLaw().createLocalParameter()
    local.setId("k")
    local.setValue(2)
    solution = solved(draft)
    assert solution["A"] == pytest.approx(2 * np.exp(-2 * TIMES))
    assert "`k` of `loss` is `loss_k`" in solution.warnings[0]


def test_a_compartment_with_no_size_is_said_to_be_1():
    draft = decay()
    draft.cell.unsetSize()
    assert "no size, so 1 is taken" in draft.load().warnings[0]


def test_a_time_that_no_piece_covers_is_a_failure():
    draft = decay()
    draft.rule("k", "piecewise(1, time < 1)")
    assert cn.solve(draft.load(), times=[0.5])["A"] == pytest.approx([2 * math.exp(-0.5)])
    with pytest.raises(cn.SolveError):
        solved(draft)
