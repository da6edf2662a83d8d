"""What we write is valid for libSBML, is solved alike by libRoadRunner, and reads back."""

import libsbml
import numpy as np
import pytest
from support import CASES

import cinchona as cn
from cinchona._model.caution import Kind
from cinchona._model.expression import Name

EVENTFUL = {
    "order": """
        x' = 1; x(0) = 0; a = 1; b = 0
        at 2.25: a = a + 1
        every 1.125: a = 2*a
        at 2.25: b = a
        when a > 5: a = a + 100, x = 0
        when a > 5 and a < 50: b = -1
        """,
    "start": """
        period = 1.3; k = 1; x' = -k*x; x(0) = 2*k; y' = x/x(0); y(0) = 0
        at 0: x = x + 1
        every period from 0: x = x + 1, period = 2*period
        when x > 0: k = 50
        when t > 5: x = 0
        """,
    "functions": """
        third = 1/3; ten = 10; population = 1e-20
        -> x: mod(-t, 2.3) + (t > 1.1) + if(third, 1, 2) + max(x, 2)/9 + log10(ten) + log(pi)
        x ->: abs(sin(t)) + sqrt(x)*ceil(third) + x^third + population
        x(0) = 1
        """,
}


def written(model, folder):
    path = cn.convert(model, folder / "out.xml").path
    document = libsbml.readSBMLFromFile(path)
    document.checkConsistency()
    assert (document.getLevel(), document.getVersion()) == (3, 2)
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    return path


def by_roadrunner(path, names, times):
    runner = pytest.importorskip("roadrunner").RoadRunner(path)
    runner.integrator.relative_tolerance = 1e-11
    runner.integrator.absolute_tolerance = 1e-14
    runner.integrator.maximum_num_steps = 10**6
    return np.array(runner.simulate(times=list(times), selections=list(names)))


def assert_survives(model, until, folder):
    times, names = np.linspace(0, until, 12), model.compartments
    path, truth = written(model, folder), cn.solve(model, times=times).values
    back, sizes = cn.load(path), np.abs(truth).max(axis=0)
    assert np.all(np.abs(cn.solve(back, times=times, columns=names).values - truth) <= 1e-9 * sizes)
    assert np.all(np.abs(by_roadrunner(path, names, times) - truth) <= 1e-6 * sizes)
    return back


@pytest.mark.parametrize("name", [x for x in cn.models() if cn.load(x).kinds <= {"events"}])
def test_every_bundled_model_survives_the_round_trip(name, tmp_path):
    model = cn.load(name)
    back = assert_survives(model, model.until, tmp_path)
    for field in "title source until unit start compartments ranges scenarios infected".split():
        assert getattr(back, field) == getattr(model, field)
    assert model.parameters.items() <= back.parameters.items()
    assert len(back.flows) == len(model.flows)


@pytest.mark.parametrize("name", ["campaign", "doses"])
def test_cases_with_events_and_switches(name, tmp_path):
    model = cn.load(CASES / f"{name}.model")
    assert_survives(model, model.until, tmp_path)


@pytest.mark.parametrize("name", EVENTFUL)
def test_the_order_of_events_and_the_functions_are_kept(name, tmp_path):
    model = cn.parse(EVENTFUL[name])
    counted = {f"{key}_sum": Name(key) for key in model.parameters}
    assert_survives(model.extended(counted), 5, tmp_path)


def test_numbers_keep_every_digit(tmp_path):
    model = cn.parse("k = 1/3; x' = -0.12345678901234568*x*k; x(0) = 1.2345678901234567e-30")
    back = cn.load(written(model, tmp_path))
    assert (back.parameters["k"], back.initial_values) == (1 / 3, model.initial_values)
    assert back.evaluate(back.equations.values()) == model.evaluate(model.equations.values())


def test_words_stay_words(tmp_path):
    model = cn.parse('title: <b>&"β"\nk = 1  # a < b & c\nx\' = -k*x\nx(0) = 1')
    back = cn.load(written(model, tmp_path))
    assert (back.title, back.descriptions["k"]) == ('<b>&"β"', "a < b & c")


def test_a_name_outside_ascii_is_renamed_aloud(tmp_path):
    result = cn.convert(cn.parse("é = 1; e = 2; x' = é*e; x(0) = 0"), tmp_path / "a.xml")
    assert "`é` is `e_2`" in result.warnings[0]


def test_an_annotation_that_no_longer_fits_is_left_out_aloud(tmp_path):
    path = tmp_path / "a.xml"
    text = cn.convert(cn.parse("k = 1 in [0, 2]; x' = -k*x; x(0) = 1"), path).text
    path.write_text(text.replace('<range name="k"', '<range name="gone"'), encoding="utf-8")
    assert not cn.load(path).ranges
    assert "left out" in cn.load(path).warnings[0]
    assert cn.load(path).warnings[0].kind is Kind.INPUT


def test_a_data_table_is_refused(tmp_path):
    (tmp_path / "rain.csv").write_text("t,mm\n0,1\n10,2\n")
    (tmp_path / "a.model").write_text('x\' = table("rain.csv", "mm")\nx(0) = 0')
    with pytest.raises(cn.ModelError, match="data table"):
        cn.convert(tmp_path / "a.model", tmp_path / "a.xml")
    assert not (tmp_path / "a.xml").exists()


def test_a_control_problem_is_left_out_aloud(tmp_path):
    model = cn.parse(
        "u = 0.5 in [0, 1]; x' = -u*x; x(0) = 1\ncontrols: u\nminimize: total(x + u^2)"
    )
    result = cn.convert(model, tmp_path / "a.xml")
    assert [warning.kind for warning in result.warnings] == [Kind.INCOMPLETE]
    assert cn.load(result.path).parameters["u"] == 0.5
