"""The infection is told from hosts, enemies and defences, and no R0 is wrong without a warning."""

import json
import math
import random
import re

import numpy as np
import pytest
from ecology import MODELS
from support import CASES
from textbook import Known, model_from

import cinchona as cn
from cinchona._analysis.measures.batch import r0_values
from cinchona._analysis.reproduction.basic import reproduction
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold import next_generation
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._analysis.threshold.siphons import minimal_siphons
from cinchona._model.caution import Kind

HARD = CASES / "thresholds"
SIR = """A = 1; mu = 0.01; beta = 0.004; gamma = 0.1
S' = A - beta*S*I - mu*S
I' = beta*S*I - (gamma + mu)*I
start S=90 I=1
"""


def read(model):
    """The infected compartments and R0, without the rest of the analysis."""
    generation = next_generation_of(system_of(model))
    with np.errstate(all="ignore"):
        return set(generation.infection.infected), reproduction(generation, ())


def kinds(result):
    return [warning.kind for warning in result.warnings]


@pytest.mark.parametrize("path", sorted(HARD.glob("*.r0.json")), ids=lambda path: path.name)
def test_hard_cases(path):
    known = json.loads(path.read_text())
    infected, r0 = read(cn.load(HARD / path.name.replace(".r0.json", ".model")))
    assert infected | set(known.get("optional", ())) == set(known["infected"])
    assert any(r0.value == pytest.approx(value, rel=1e-9) for value in known["r0"])
    assert r0.growth == pytest.approx(known["growth"], rel=1e-9)
    assert r0.disease_free == pytest.approx(known["disease_free"], rel=1e-9)
    assert r0.readings == ()


@pytest.mark.parametrize("name", MODELS)
def test_models_derived_on_paper(name):
    names, formula, text = MODELS[name]
    known = Known(text, names, formula, 0)
    infected, r0 = read(known.model)
    assert infected == set(names.split())
    assert r0.value == pytest.approx(known.value(known.model), rel=1e-9)
    assert (r0.growth > 0) == (r0.value > 1)
    assert bool(r0.readings) == name.endswith("open")


def random_model(chance):
    """Hosts with stages of infection, and perhaps crowding, immunity, a predator and a defence.

    Returns each compartment's terms, the parameters, the start, the infected and R0. All hosts
    meet one force of infection, so R0 is a sum over hosts and stages.
    """
    values, terms, start, infected, r0 = {}, {}, {}, [], 0.0

    def rate(low, high):
        values[name := f"p{len(values)}"] = round(chance.uniform(low, high), 4)
        return name

    hosts = [
        [f"y{h}_{k}" for k in range(chance.randint(1, 3))] for h in range(chance.randint(1, 3))
    ]
    passing = {y: rate(0.1, 1) for stages in hosts for y in stages[chance.randrange(len(stages)) :]}
    force = f"({' + '.join(f'{b}*{y}' for y, b in passing.items())})"
    for h, stages in enumerate(hosts):
        s, r, death, birth, crowding = f"s{h}", f"r{h}", rate(0.05, 0.2), rate(1, 2), rate(0.5, 1)
        is_immune, is_crowded = chance.random() < 0.5, chance.random() < 0.6
        everyone = [s, *stages, *[r] * is_immune]
        total = f"({' + '.join(everyone)})"
        exits = f"({death} + {crowding}*{total})" if is_crowded else death
        terms |= {x: [f"-{exits}*{x}"] for x in everyone}
        parents = chance.choice([s, total])
        terms[s] += [f"{birth}*{parents}" if is_crowded else birth, f"-{force}*{s}"]
        terms[stages[0]].append(f"{force}*{s}")
        size, loss = values[birth] / values[death], values[death]
        if is_crowded:
            size, loss = (values[birth] - values[death]) / values[crowding], values[birth]
        if is_crowded and chance.random() < 0.5:
            # The predator holds its prey at `share` of their own size.
            attack, gain, share = rate(0.5, 1), rate(0.2, 0.8), chance.uniform(0.3, 0.8)
            values[f"d{h}"] = values[gain] * values[attack] * share * size
            size *= share
            terms[f"f{h}"] = [f"{gain}*{attack}*{total}*f{h}", f"-d{h}*f{h}"]
            for x in everyone:
                terms[x].append(f"-{attack}*{x}*f{h}")
        reach = 1.0
        for y, after in zip(stages, [*stages[1:], everyone[-1] if is_immune else s], strict=True):
            onward = rate(0.2, 2)
            terms[y].append(f"-{onward}*{y}")
            terms[after].append(f"{onward}*{y}")
            r0 += size * reach * values.get(passing.get(y), 0) / (values[onward] + loss)
            reach *= values[onward] / (values[onward] + loss)
        if chance.random() < 0.3:
            terms[f"z{h}"] = [f"{rate(0.1, 1)}*{stages[0]}*z{h}", f"-{rate(0.1, 1)}*z{h}"]
            terms[stages[0]].append(f"-{rate(0.1, 1)}*{stages[0]}*z{h}")
        infected += stages
    start = {x: chance.uniform(0.2, 1) for x in terms}
    return terms, values, start, infected, r0


def disguised(chance, terms, values, start):
    """The model with meaningless names, in any order, and in other units of size and time."""
    words = [*terms, *values]
    names = dict(zip(words, (f"q{i}" for i in chance.sample(range(999), len(words))), strict=True))
    size, pace = 10.0 ** chance.randint(-6, 9), 10.0 ** chance.randint(-3, 3)

    def renamed(text):
        return re.sub(
            r"\w+", lambda x: f"({names[x[0]]}/u)" if x[0] in terms else names[x[0]], text
        )

    lines = [f"u = {size}", f"w = {pace}", *(f"{names[k]} = {v}" for k, v in values.items())]
    for x, row in terms.items():
        rate = " + ".join(map(renamed, chance.sample(row, len(row)))).replace("+ -", "- ")
        lines += [f"{names[x]}' = u*w*({rate})", f"{names[x]}(0) = {start[x] * size}"]
    return cn.parse("\n".join(chance.sample(lines, len(lines)))), names


@pytest.mark.parametrize("seed", range(40))
def test_random_models_however_named_ordered_and_scaled(seed):
    chance = random.Random(seed)
    terms, values, start, expected, value = random_model(chance)
    model, names = disguised(chance, terms, values, start)
    infected, r0 = read(model)
    assert infected == {names[x] for x in expected}
    assert r0.value == pytest.approx(value, rel=1e-8)
    assert (r0.growth > 0) == (value > 1)
    assert bool(r0.readings) <= any(x.startswith("f") for x in terms)


def test_minimal_siphons_against_every_subset():
    chance, names = random.Random(0), list("abcdefg")
    subsets = [frozenset(x for i, x in enumerate(names) if n >> i & 1) for n in range(1, 128)]
    for _ in range(150):
        feeds = {
            x: [
                frozenset(chance.sample(names, chance.randint(1, 2)))
                for _ in range(chance.randint(1, 2))
            ]
            for x in names
        }
        siphons = [z for z in subsets if all(need & z for x in z for need in feeds[x])]
        assert set(minimal_siphons(names, feeds)) == {
            z for z in siphons if not any(other < z for other in siphons)
        }


def test_an_open_reading_is_warned_of_wherever_r0_is_shown():
    text = MODELS["sick prey with no names, open"][2]
    model = model_from(text)
    result = cn.analyze(model)
    assert kinds(result) == [Kind.AMBIGUOUS] and "`infected: q3`" in result.warnings[0]
    (reading,) = result.to_dict()["r0"]["readings"]
    # The predator would invade prey at their endemic state, q1 = 15 and q2 = 85/3.
    assert reading["value"] == pytest.approx(0.25 * (0.02 * 15 + 0.05 * 85 / 3) / 0.2)
    assert Kind.AMBIGUOUS in kinds(cn.sweep(model, "b=0.01,0.02", "R0"))
    assert Kind.AMBIGUOUS in kinds(cn.sensitivity(model, "all=5%", "R0", samples=20))
    for settled in (text + "\ninfected: q2", text.replace("d*q3", "d*q3  # foxes, the predator")):
        assert read(model_from(settled))[1].readings == ()


def test_equal_values_do_not_make_a_predator_an_infection():
    text = (HARD / "sick-prey.model").read_text().replace("e = 0.25", "e = 1")
    assert read(cn.parse(text))[0] == {"I"}


def test_a_wrong_split_is_caught_by_the_second_route(monkeypatch):
    def doubled(gains):
        found = find(gains)
        return next_generation.Infection(("I",), {"I": found.other["I"]}, {"I": found.new["I"]}, ())

    find = next_generation.find_infection
    monkeypatch.setattr(next_generation, "find_infection", doubled)
    result = cn.analyze(model_from(SIR))
    assert result.r0.value is None and "disagree" in result.r0.reason
    assert result.r0.growth == pytest.approx(0.29) and Kind.ACCURACY in kinds(result)
    with pytest.raises(cn.ModelError, match="failed its check"):
        r0_values(result.model, {"beta": [0.003, 0.004]})


def test_a_short_run_catches_a_stated_list_that_omits_relapse():
    text = SIR.replace("0.004", "0.001").replace("I' =", "I' = 0.5*R +")
    model = model_from(text + "R' = gamma*I - (0.5 + mu)*R\ninfected: I")
    assert "in a short run a few cases grow" in cn.analyze(model).warnings[-1]
    assert Kind.ACCURACY in kinds(cn.sweep(model, "beta=0.0009,0.001", "R0"))


@pytest.mark.parametrize(
    "births",
    ["p*b*I*(1 - N/K)", "p*b*I - p*b*I*N/K", "p*b*I*(K - S - I)/K", "p*b*N*(1 - N/K)*(I/N)"],
)
def test_infected_births_are_transitions_however_spelled(births):
    text = f"""b = 0.5; p = 0.3; beta = 0.01; d = 0.1; a = 0.2; K = 100; N = S + I
    S' = b*N*(1 - N/K) - ({births}) - beta*S*I - d*S
    I' = {births} + beta*S*I - (d + a)*I
    start S=50 I=1"""
    assert read(model_from(text))[1].value == pytest.approx(0.8 / (0.3 - 0.03))


def test_births_that_outpace_removal_count_as_new_infections():
    model = model_from(MODELS["bacteria that breed in water"][2])
    # With r in F, R0 solves x^2 = (a + r/d)*x for the route a through people.
    through = 0.5 * 1000 * 10 / (1e4 * 0.21 * 0.5)
    assert r0_values(model, {"r": [0.2, 0.6]}) == pytest.approx([through / 0.6, through + 1.2])
    assert Kind.ASSUMPTION in kinds(cn.analyze(model.set(r=0.6)))


@pytest.mark.parametrize(
    "text",
    [
        "-> S: 1; -> E: 0.1; S -> E: 0.01*S*I; E -> I: E; I ->: 0.2*I; S ->: 0.01*S",
        "S' = S*(1 - S/9) - 0.1*S - S*I\nI' = 0.1 + S*I - I",
        "x' = 0.01 + 0.3*x*(1 - x) - 0.1*x",
        "x' = (0.3*y + 0.01)*(1 - x) - 0.1*x\ny' = 0.2*x*(1 - y) - 0.1*y",
        "x' = 1 - x*v - 0.1*x\ny' = x*v - y\nv' = 5*y - v + 0.1",
    ],
)
def test_an_inflow_of_infection_leaves_no_disease_free_state(text):
    assert "no disease-free state" in read(model_from(text))[1].reason


def test_those_who_start_immune_lead_the_summary():
    result = cn.analyze(HARD / "mostly-immune.model")
    assert (result.r0.value, result.r0.initial) == pytest.approx((12, 0.72))
    assert result.summary()[0].startswith(
        "In the initial population the reproduction number is 0.72"
    )


def test_a_growing_population_has_a_threshold_for_its_proportions():
    model = model_from(MODELS["a population that grows"][2])
    result = cn.analyze(model)
    assert result.r0.in_numbers == pytest.approx(0.5 / 0.16)
    assert "proportion infected, R0 = 2.631579" in result.summary()[0]
    assert result.sensitivity["b"] == pytest.approx(-0.04 / 0.19)
    assert r0_values(model, {"b": [0.02, 0.05]}) == pytest.approx([0.5 / 0.17, 0.5 / 0.2])


def test_a_limit_at_the_disease_free_state():
    result = cn.analyze(HARD / "garki.model")
    assert [(e.kind, e.stable) for e in result.equilibria] == [
        ("disease-free", False),
        ("endemic", True),
    ]
    assert result.sensitivity["C"] == pytest.approx(1) and not result.warnings


def test_a_family_is_judged_along_its_length():
    model = cn.load(HARD / "lasting-immunity.model")
    for start, stable in ((1, False), (10, True)):
        result = cn.analyze(model.set({"X(0)": start}))
        assert result.r0.value == pytest.approx(4 / start)
        assert [(e.stable, e.mixed) for e in result.equilibria] == [(stable, True)]


def test_a_total_is_not_negative_while_it_is_the_sum_of_its_parts():
    model = cn.load(HARD / "rabies-total.model")
    assert cn.analyze(model).positivity["N"].parts == ("S", "E", "I")
    assert cn.analyze(model.set({"N(0)": 0.5})).positivity["N"].status == "violated"


@pytest.mark.parametrize("name", ["allee-mosquitoes", "few-beds"])
def test_a_second_stable_state_is_noticed(name):
    known = json.loads((HARD / f"{name}.stable.json").read_text())
    found = cn.sweep(HARD / f"{name}.model", "I(0)=1,2", known["measure"])
    assert kinds(found) == [Kind.AMBIGUOUS]
    assert f"{max(known['values']):.6g}"[:5] in str(found)


@pytest.mark.parametrize(
    "phase",
    ["next_generation_of", "invariant_region", "reproduction", "with_formulas", "list_equilibria"],
)
def test_a_phase_that_fails_spares_the_others(phase, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(f"cinchona._analysis.analyze.{phase}", fail)
    result = cn.analyze(model_from(SIR))
    assert Kind.INCOMPLETE in kinds(result) and "Singular matrix" in "".join(result.warnings)
    assert (result.r0.value is None) == (phase in ("next_generation_of", "reproduction"))
    assert len(result.equilibria) == (0 if phase == "list_equilibria" else 2)
    assert "This section" not in str(result) and result.to_dict()["left_out"]


def test_a_large_ring_gives_r0_and_says_what_it_left_out():
    count, lines = 260, ["a = 0.1; c = 0.2; r = 0.05; g = 0.1"]
    for i in range(count):
        lines += [f"x{i}' = a*(y{i} + y{(i + 1) % count})*(1 - x{i}) - r*x{i}"]
        lines += [f"y{i}' = c*x{i}*(1 - y{i}) - g*y{i}"]
    result = cn.analyze(model_from("\n".join(lines)))
    assert (result.r0.value, result.r0.host_to_host) == pytest.approx((math.sqrt(8), 8), rel=1e-12)
    assert result.r0.growth == pytest.approx(np.linalg.eigvals([[-0.05, 0.2], [0.2, -0.1]]).max())
    assert kinds(result) == [Kind.INCOMPLETE] and "equilibria" in result.left_out
