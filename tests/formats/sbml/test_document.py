"""What is not SBML, or not ours to solve, is refused by name."""

import random

import libsbml
import pytest
from sbml_models import decay, formula

import cinchona as cn
from cinchona._formats.sbml.document import MAX_ARGUMENTS, MAX_NESTING
from cinchona._formats.sbml.read import read_sbml

CLEAN = decay().text().replace("<model>", '<model name="Décès">')


def with_law(mathml):
    before, rest = CLEAN.split("<apply>")
    return (before + mathml + rest.split("</apply>")[1]).encode()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("UTF-8", "UTF-16").encode("utf-16-be"),
        CLEAN.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        CLEAN.replace("UTF-8", "ISO-8859-1").encode(),
        CLEAN.replace("UTF-8", "macintosh").encode("mac-roman"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        b"\n  " + CLEAN.encode(),
        CLEAN.partition("\n")[2].encode(),
    ],
    ids=range(10),
)
def test_the_way_a_file_was_saved_changes_nothing(data):
    model = read_sbml(data, "a.xml")
    assert model == read_sbml(CLEAN.encode(), "a.xml")
    assert model.title == "Décès"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no XML"),
        ("S' = -S", "holds no XML"),
        ("<html><body/></html>", "starts with <html>"),
        (CLEAN[: len(CLEAN) // 2], "cut short"),
        (CLEAN.replace("</sbml>", ""), "cut short"),
        (CLEAN.replace("</model>", "</modle>"), "mismatched tag"),
        (CLEAN.replace('value="0.5"', 'value="0,5"'), "not valid SBML"),
        (CLEAN.replace('value="0.5"', 'value="INF"'), "infinite values"),
        (CLEAN.replace('value="0.5"', ""), "`k` has no value"),
        (CLEAN.replace('id="k"', 'id="A"'), "`A` is given to 2 things"),
        (CLEAN.replace("<ci> k </ci>", "<ci> q </ci>"), "`q` is used in reaction `loss`"),
        (CLEAN.replace("<times/>", "<divide/>"), "wrong number of arguments"),
        (CLEAN.replace('species="A"', 'species="B"'), "species `B`"),
        (CLEAN.replace('compartment="cell"', 'compartment="jar"'), "compartment of species"),
        (libsbml.writeSBMLToString(libsbml.SBMLDocument(3, 2)), "no <model>"),
        (libsbml.writeSBMLToString(libsbml.SBMLDocument(1, 2)), "Level 1"),
    ],
    ids=range(16),
)
def test_a_broken_file_is_told_why(text, message):
    with pytest.raises(cn.ModelError, match=f"a.xml: .*{message}"):
        read_sbml(text.encode(), "a.xml")


def _event(draft):
    return draft.event("time > 1", {"k": "1"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.model.createAlgebraicRule().setMath(formula("k - 1")), "algebraic rules"),
        (lambda d: d.model.getReaction(0).setFast(True), "fast reactions"),
        (lambda d: d.rule("k", "delay(A, time/2)"), "delays that depend on time"),
        (lambda d: _event(d).createDelay().setMath(formula("2")), "delays"),
        (lambda d: _event(d).createPriority().setMath(formula("1")), "event priorities"),
        (lambda d: d.model.getReaction(0).unsetKineticLaw(), "no kinetic law"),
        (lambda d: d.rate("A", "1"), "constant or has a rule"),
        (lambda d: d.rule("k", "k + 1"), "are circular"),
        (lambda d: (d.function("f", "lambda(x, f(x))"), d.rule("k", "f(A)")), "call each other"),
        (lambda d: (d.rule("k", "A"), _event(d)), "has an assignment rule"),
        (lambda d: d.event("A == 1", {"k": "1"}), "only for an instant"),
    ],
    ids=range(11),
)
def test_what_we_cannot_solve_is_named(change, message):
    draft = decay(version=1)
    change(draft)
    with pytest.raises(cn.ModelError, match=message):
        draft.load()


@pytest.mark.parametrize("package", ["comp", "fbc", "qual", "unheard"])
def test_packages_are_refused(package):
    uri = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    text = CLEAN.replace("<sbml ", f'<sbml xmlns:p="{uri}" p:required="false" ')
    with pytest.raises(cn.ModelError, match=f"package `{package}`"):
        read_sbml(text.encode(), "a.xml")


def test_no_other_file_is_opened(tmp_path):
    other = tmp_path / "other.txt"
    other.write_text("k")
    doctype = f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{other.as_uri()}">]><sbml '
    with pytest.raises(cn.ModelError, match="DOCTYPE"):
        read_sbml(CLEAN.replace("<sbml ", doctype).replace("> k <", ">&e;<").encode(), "a.xml")


def test_limits_are_refused_and_a_long_sum_is_not():
    def total(terms):
        return with_law(f"<apply><plus/>{'<ci>A</ci>' * terms}</apply>")

    model = read_sbml(total(2000), "a.xml")
    assert model.evaluate(model.equations.values()) == [-4000]
    with pytest.raises(cn.ModelError, match=f"more than {MAX_ARGUMENTS} terms"):
        read_sbml(total(100_000), "a.xml")
    with pytest.raises(cn.ModelError, match=f"more than {MAX_NESTING} deep"):
        read_sbml(with_law("<apply><minus/>" * 10**5 + "<cn>1</cn>" + "</apply>" * 10**5), "a.xml")


def test_functions_that_double_are_refused():
    draft = decay()
    draft.function("f0", "lambda(x, sin(x)/x)")
    for i in range(50):
        draft.function(f"f{i + 1}", f"lambda(x, f{i}(x)/f{i}(x))")
    draft.rule("k", "f50(A)")
    with pytest.raises(cn.ModelError, match="parts"):
        draft.load()


def test_damage_gives_a_model_or_a_model_error():
    draft = decay()
    draft.function("f", "lambda(x, piecewise(1, x > 1, 2))")
    draft.parameter("p")
    draft.rule("p", "f(A)")
    draft.event("A < 1", {"k": "2*k", "cell": "2"}, initial=False)
    lines, chance, refused = draft.text().splitlines(), random.Random(1), 0
    for _ in range(100):
        damaged = list(lines)
        damaged[chance.randrange(len(lines))] = chance.choice(["", chance.choice(lines)])
        try:
            read_sbml("\n".join(damaged).encode(), "a.xml")
        except cn.ModelError:
            refused += 1
    assert refused > 50
