"""Infection and R0 are read from structure."""

import random
import re

import pytest
from textbook import TEXTBOOK, model_from

import cinchona as cn
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of

SIR = """A = 1; mu = 0.01; beta = 0.004; gamma = 0.1
S' = A - beta*S*I - mu*S
I' = beta*S*I - (gamma + mu)*I
R' = gamma*I - mu*R
start S=90 I=1
"""


def generation_of(model):
    return next_generation_of(system_of(model))


@pytest.mark.parametrize("name", TEXTBOOK)
def test_textbook_models_however_named_and_ordered(name):
    known = TEXTBOOK[name]
    model = known.model
    found = generation_of(model)
    assert set(found.infection.infected) == set(known.infected.split())
    assert found.own.r0[0] == pytest.approx(known.value(model), rel=1e-10)

    # The compartments swap names, so that S is infected as often as not.
    names, chance = list(model.compartments), random.Random(name)
    swap = dict(zip(names, chance.sample(names, len(names)), strict=True))
    lines = re.sub(r"\w+", lambda word: swap.get(word[0], word[0]), model.text).splitlines()
    other = generation_of(cn.parse("\n".join(chance.sample(lines, len(lines)))))
    assert set(other.infection.infected) == {swap[x] for x in found.infection.infected}
    assert other.own.r0[0] == pytest.approx(found.own.r0[0], rel=1e-10)


@pytest.mark.parametrize(
    "text",
    [
        "r = 1; K = 10\nx' = r*x*(1 - x/K)",
        "a = 1; b = 0.1; c = 0.02; d = 0.5\nx' = a*x - b*x*y\ny' = c*x*y - d*y",
        "x' = x - x*y\ny' = x*y - y",
        "x' = x*(1 - x/10) - 0.1*x*y\ny' = 0.02*x*y - 0.1*y",
        "a = 0.5; b = 0.6\nx' = x*(1 - x - a*y)\ny' = 2*y*(1 - y - b*x)",
        "a = 1; b = 3\nx' = a + x^2*y - (b + 1)*x\ny' = b*x - x^2*y",
        "A -> B: 0.04*A\nB -> A: 1e4*B*C\nB -> C: 3e7*B^2",
    ],
)
def test_other_dynamics_are_not_infection(text):
    assert generation_of(model_from(text)).infection.infected == ()


def test_a_total_that_cancels_does_not_make_its_members_infectious():
    text = SIR.replace("beta*S*I", "beta*N*S*I/N") + "N = S + I + R"
    assert generation_of(model_from(text)).infection.infected == ("I",)


def test_stated_new_infections_change_the_split():
    result = cn.analyze(model_from(TEXTBOOK["cholera"].text + "\nnew infections in B: e*I"))
    direct, through_water = 1e4 * 1e-6 / 0.2, 1e4 * 10 / (1e6 * 0.33 * 0.2)
    assert result.r0.value**2 == pytest.approx(direct * result.r0.value + through_water)
    assert result.new_infections["B"] == "e*I"


def test_a_linear_model_needs_only_its_new_infections_stated():
    text = "b = 0.3; g = 0.1; s = 0.2\nE' = b*I - s*E\nI' = s*E - g*I\nnew infections in E: b*I"
    result = cn.analyze(model_from(text))
    assert (result.infected, result.r0.expression) == (("E", "I"), "b/g")


def test_a_stated_list_that_omits_relapse_fails_a4():
    result = cn.analyze(model_from(TEXTBOOK["relapse"].text + "\ninfected: I"))
    assert result.r0.value == pytest.approx(0.3 / 0.52)
    assert "A4" in result.warnings[0] and "rho*R" in result.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("I' =", "I' = 0.1 +", "no disease-free state: `0.1`"),
        ("I' =", "I' = 0.001*S +", "no disease-free state: `0.001*S`"),
        ("mu = 0.01", "mu = 0", "grows without bound"),
        ("beta*S*I", "beta*S*I^0.9", "no finite derivative"),
        ("I' =", "I' = 0.2*I +", "grows even without new infections"),
    ],
)
def test_reasons_for_no_r0(old, new, words):
    r0 = cn.analyze(model_from(SIR.replace(old, new))).r0
    assert r0.value is None and words in r0.reason


def test_when_vaccination_empties_the_susceptible_the_start_is_given_too():
    text = "S -> V: 0.01*S\nS -> I: 0.3*S*I\nI -> R: 0.1*I\nstart S=0.99 I=0.01"
    result = cn.analyze(model_from(text))
    assert result.r0.value == 0 and result.equilibria[0].values["V"] == pytest.approx(1)
    assert "the reproduction number is 3." in result.warnings[0]


def test_of_two_stable_populations_the_larger_is_taken_with_a_warning():
    text = "S' = S*(S/20 - 1)*(1 - S/100) - 0.01*S*I\nI' = 0.01*S*I - 0.5*I\nstart S=10 I=1"
    result = cn.analyze(model_from(text))
    assert result.r0.value == pytest.approx(2) and "Several states" in result.warnings[0]


def test_an_undefined_rate_is_refused():
    with pytest.raises(cn.ModelError, match="`1/k` is infinite"):
        cn.analyze(model_from("k = 0\nx' = 1/k - x"))


def test_too_many_compartments_are_refused():
    with pytest.raises(cn.ModelError, match="up to 5,000 compartments"):
        cn.analyze(model_from("\n".join(f"x{i}' = -x{i}" for i in range(5001))))


HUMANS = """a = 0.3; r = 0.1; g = 0.1; q = 0.05; f = 6; K = 3000; p = 0.08; d = 0.22
x' = a*Iv/1000*(1 - x) - r*x
N = Sv + Iv
start x=0.1 A=500 Sv=500 Y=500 M=500
"""
LARVAE = "A' = f*(1 - A/K)*N - (p + d)*A\n"


@pytest.mark.parametrize(
    "vectors",
    [
        LARVAE + "Sv' = p*A*(1 - q*Iv/N) - a*x*Sv - g*Sv\nIv' = p*A*q*Iv/N + a*x*Sv - g*Iv",
        "B = f*(1 - N/K)\nSv' = B*(N - q*Iv) - a*x*Sv - g*Sv\nIv' = B*q*Iv + a*x*Sv - g*Iv",
        LARVAE + "M' = p*A/2 - g*M\nY' = p*A/2 - q*Y*M - g*Y\n"
        "Sv' = q*Y*M - a*x*Sv - g*Sv\nIv' = a*x*Sv - g*Iv",
        LARVAE + "Y' = p*A + d*Sv - (a + g)*Y\nSv' = a*(1 - x)*Y - (d + g)*Sv\nIv' = a*x*Y - g*Iv",
    ],
    ids=["infected larvae", "infected births", "mating", "feeding cycle"],
)
def test_the_life_cycle_of_a_vector_is_not_infection(vectors):
    found = generation_of(model_from(HUMANS + vectors))
    assert found.infection.infected == ("x", "Iv")
    assert found.own.r0[0] > 1


def test_a_strain_that_another_takes_over_is_still_infection():
    text = """b = 0.002; c = 0.001; m = 0.1
    S' = m*(I + J) - b*S*I - c*S*J
    I' = b*S*I - c*I*J - m*I
    J' = c*(S + I)*J - m*J
    start S=98 I=1 J=1"""
    assert generation_of(model_from(text)).infection.infected == ("I", "J")
    shares = """a = 0.3; c = 0.2; r = 0.05; g = 0.1; k = 0.1
    x' = a*y*(1 - x - u) - k*v*x - r*x
    u' = a*v*(1 - x - u) + k*v*x - r*u
    y' = c*x*(1 - y - v) - g*y
    v' = c*u*(1 - y - v) - g*v
    start x=0.1 u=0.1"""
    assert generation_of(model_from(shares)).infection.infected == ("x", "u", "y", "v")


def test_a_parasite_that_is_lost_in_the_cell_that_it_enters():
    """The in-host model of Anderson, May and Gupta (1989)."""
    text = """L = 2500; mu = 0.01; b = 1e-4; a = 0.5; r = 16; d = 48
    x' = L - mu*x - b*x*m
    y' = b*x*m - a*y
    m' = r*a*y - d*m - b*x*m
    start x=1e5 m=1"""
    found = generation_of(model_from(text))
    assert found.infection.infected == ("y", "m")
    assert found.own.r0[0] == pytest.approx(16 * 25 / (48 + 25))
    logistic = text.replace("L - mu*x", "mu*x*(1 - mu*x/L)")
    assert generation_of(model_from(logistic)).own.r0[0] == pytest.approx(found.own.r0[0])
    enzyme = "S' = 1 - S*E + C\nE' = 3*C - S*E\nC' = S*E - 3*C\nstart E=1"
    assert generation_of(model_from(enzyme)).infection.infected == ()


def test_the_stable_state_is_found_beyond_a_saddle():
    """Mosquitoes with Wolbachia, W, replace the wild ones, so that dengue has no vector."""
    text = """x' = 0.3*Iv/1000*(1 - x) - 0.1*x
    N = Sv + Iv; room = 1 - (A + B)/3000
    A' = 1.25*N*N/(N + W)*room - 0.2*A
    B' = 1.1*W*room - 0.2*B
    W' = 0.05*B - 0.08*W
    Sv' = 0.05*A - 0.3*x*Sv - 0.07*Sv
    Iv' = 0.3*x*Sv - 0.07*Iv
    start A=100 B=100 W=100 Sv=200"""
    assert generation_of(model_from(text)).own.r0[0] == 0


def test_an_outbreak_below_the_threshold_is_explained():
    result = cn.analyze(model_from(SIR.replace("0.004", "0.001").replace("S=90", "S=439")))
    assert (result.r0.value, result.r0.initial) == pytest.approx((0.1 / 0.11, 0.44 / 0.11))
    assert "is 4, and a first outbreak can occur" in result.summary()[0]
