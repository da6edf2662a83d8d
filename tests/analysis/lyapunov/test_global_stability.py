"""Global stability. Every proof is held against the model itself, in floats and with SciPy."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cinchona
from cinchona._analysis.structure.system import system_of
from cinchona._language.parse import parse_expression
from cinchona._model.evaluate import evaluate

CASES = Path(__file__).parents[2] / "data" / "cases"
# Every name that is not a compartment is a rate. `b` scales transmission.
KINDS = {
    "relapse": (
        "S' = L - b*S*I - mu*S; E' = b*S*I - (k + mu)*E; I' = k*E + w*R - (g + mu + d)*I; "
        "R' = g*I - (w + mu)*R"
    ),
    "vaccine": (
        "S' = L - b*S*I + w*V - p*S - mu*S; V' = p*S - b*e*V*I - (w + mu)*V; "
        "I' = b*(S + e*V)*I - (g + mu)*I; R' = g*I - mu*R"
    ),
    "water": (
        "S' = L - b*S*(I + e*W) - mu*S; I' = b*S*(I + e*W) - (g + mu)*I; W' = k*I - d*W; "
        "R' = g*I - mu*R"
    ),
    "dose": "S' = L - b*S*W/(h + W) - mu*S; I' = b*S*W/(h + W) - (g + mu)*I; W' = k*I - d*W",
    "saturated in S": (
        "S' = L - b*S*I/(1 + h*S) - mu*S; E' = b*S*I/(1 + h*S) - (k + mu)*E; I' = k*E - (g + mu)*I"
    ),
    "groups": (
        "S' = L - b*S*(I + e*J) - mu*S; I' = b*S*(I + e*J) - (g + mu)*I; "
        "U' = p - b*U*(h*I + J) - w*U; J' = b*U*(h*I + J) - (k + w)*J"
    ),
    "SIS": "S' = g*I - b*S*I; I' = b*S*I - g*I",
    "SIS with deaths": "S' = L - b*S*I + g*I - mu*S; I' = b*S*I - (g + mu + d)*I",
    "SIRS": "S' = w*R - b*S*I; I' = b*S*I - g*I; R' = g*I - w*R",
    "SIRS with deaths": (
        "S' = L - b*S*I + w*R - mu*S; I' = b*S*I - (g + mu + d)*I; R' = g*I - (w + mu)*R"
    ),
    "SIRS in proportions": "I' = b*I*(1 - I - R) - g*I; R' = g*I - w*R",
    "closed SEIR": (
        "N = S + E + I + R; S' = mu*N - b*S*I/N - mu*S; E' = b*S*I/N - (k + mu)*E; "
        "I' = k*E - (g + mu)*I; R' = g*I - mu*R"
    ),
    "standard incidence": (
        "N = S + E + I + R; S' = L - b*S*I/N - mu*S; E' = b*S*I/N - (k + mu)*E; "
        "I' = k*E - (g + mu)*I; R' = g*I - mu*R"
    ),
    "Ross-Macdonald": "I' = b*J*(1 - I) - g*I; J' = b*e*I*(1 - J) - d*J",
}
# These can have cycles or two stable states, so a careless proof would be caught out.
HARD = {
    "reinfection": (
        "S' = L - b*S*I - mu*S; E' = b*S*I - 30*b*E*I - (k/30 + mu)*E; "
        "I' = 30*b*E*I + k/30*E - (g + mu)*I"
    ),
    "leaky": (
        "S' = L - b*S*I + g*9*I + w*V - 9*p*S - mu*S; V' = 9*p*S - b*e/9*V*I - (w + mu)*V; "
        "I' = b*(S + e/9*V)*I - (9*g + mu)*I"
    ),
    "beds": "S' = L - b*S*I - mu*S; I' = b*S*I - mu*I - 9*g*I/(h/9 + I)",
    "squared": "S' = L - b*S*I*(1 + 9*h*I) - mu*S; I' = b*S*I*(1 + 9*h*I) - (9*g + mu)*I",
    "SEIRS": "S' = w*R - b*S*I; E' = b*S*I - k*E; I' = k*E - g*I; R' = g*I - w*R",
    "deaths": (
        "N = S + I; S' = L - b*S*J/N + g*I - mu*S; I' = b*S*J/N - (g + mu + 9*d)*I; "
        "U' = p - b*U*I/N - w*U; J' = b*U*I/N - w*J"
    ),
}


def drawn(text, rng, b):
    """A model of a kind, with random rates."""
    compartments = re.findall(r"(\w+)'", text)
    rates = sorted(set(re.findall(r"[A-Za-z]\w*", text)) - {*compartments, "N", "b"})
    lines = [f"{name} = {10 ** rng.uniform(-1, 0):.3g}" for name in rates]
    lines += [f"{x}(0) = {0.7 if x == 'S' else 0.1}" for x in compartments]
    return cinchona.parse("\n".join([text, f"b = {b:.4g}", *lines]))


def inside(model, region, sizes, rng, count):
    """Random states of a region. A total that is bounded or fixed is scaled to fit."""
    x = {name: size * 10 ** rng.uniform(-3, 1, count) for name, size in sizes.items()}
    for condition in region:
        left, sign, right = re.split(r" (==|<=|>=) ", condition)
        gap = parse_expression(f"{left} - ({right})")
        members = [name for name in x if re.search(rf"\b{name}\b", left)]
        empty = evaluate(gap, {**model.parameters, **dict.fromkeys(x, 0.0)})
        room = empty / (empty - evaluate(gap, {**model.parameters, **x}))
        scale = room if sign == "==" else np.minimum(1, room * rng.uniform(0.5, 1, count))
        x |= {name: x[name] * scale for name in members}
    return x


def check(model, equilibrium, proof, rng, runs=2):
    """The function does not rise in its region, and solutions from anywhere reach the state."""
    system = system_of(model)
    names, function = system.names, parse_expression(proof.lyapunov)
    rest = np.nan_to_num(equilibrium.state(names))
    sizes = dict(zip(names, np.where(rest > 0, rest, rest.max() or 1), strict=True))
    x = inside(model, proof.region, sizes, rng, 2000)
    rates = system.field(np.stack([x[name] for name in names], -1), system.constants)
    # A complex step gives each slope to full precision.
    parts = [
        np.imag(evaluate(function, {**model.parameters, **x, name: x[name] + 1e-40j})) * 1e40 * rate
        for name, rate in zip(names, rates.T, strict=True)
    ]
    assert (sum(parts) <= 1e-11 * sum(map(abs, parts))).all()
    assert (evaluate(function, {**model.parameters, **x}) >= 0).all()
    domain = [c for c in proof.region if ">=" in c]
    domain += [
        f"{' + '.join(t)} == {sum(model.initial_values[n] for n in t)}" for t in system.totals
    ]
    starts = inside(model, domain, sizes, rng, runs)
    for start in np.stack([starts[name] for name in names], -1):
        run = solve_ivp(
            lambda _, y: system.field(y, system.constants),
            (0, 1e5),
            start,
            "LSODA",
            rtol=1e-6,
            atol=1e-12,
        )
        assert run.y[:, -1] == pytest.approx(rest, abs=1e-3 * max(sizes.values()))


def statuses(found):
    return [
        (e.kind, g.status) for e, g in zip(found.equilibria, found.global_stability, strict=True)
    ]


def checked(model, rng, runs=2):
    found = cinchona.analyze(model)
    for equilibrium, proof in zip(found.equilibria, found.global_stability, strict=True):
        if proof.status == "proved":
            assert [e for e in found.equilibria if e.stable is not False] == [equilibrium]
            check(found.model, equilibrium, proof, rng, runs)
    return found


ENDEMIC = [("disease-free", "refuted"), ("endemic", "proved")]
FREE = [("disease-free", "proved")]


@pytest.mark.parametrize(
    ("name", "low"),
    [("stages", {"Lambda": 10}), ("host-vector", {"Pi": 5}), ("saturated", {"beta": 1e-4})],
)
def test_known_functions_are_found_on_both_sides_of_the_threshold(name, low):
    model, rng = cinchona.load(CASES / "proofs" / f"{name}.model"), np.random.default_rng(1)
    for values, expected in (({}, ENDEMIC), (low, FREE)):
        found = checked(model.set(**values), rng, runs=0)
        assert statuses(found) == expected
        assert found.global_stability[-1].region == ()
        assert "in symbols" in str(found)


@pytest.mark.parametrize("kind", KINDS)
def test_models_of_each_kind_are_proved(kind):
    rng = np.random.default_rng(len(kind))
    assert statuses(checked(drawn(KINDS[kind], rng, 300), rng, runs=1)) == ENDEMIC
    assert statuses(checked(drawn(KINDS[kind], rng, 0.005), rng, runs=1)) == FREE


def test_no_function_rises_and_no_second_attractor_hides_behind_a_proof():
    rng = np.random.default_rng(2)
    found = [checked(drawn(text, rng, b), rng, runs=1) for text in HARD.values() for b in (0.05, 2)]
    assert {s for x in found for _, s in statuses(x)} == {"proved", "refuted", "unknown"}


def test_the_reduced_model_of_abioye_2018_is_proved_in_its_natural_domain():
    found = checked(cinchona.load("abioye2018-reduced"), np.random.default_rng(3))
    assert statuses(found) == FREE
    assert found.global_stability[0].region == ("1 - x_1 - x_2 - x_3 >= 0", "1 - y_1 - y_2 >= 0")
    assert "sign condition holds" in str(found)


@pytest.mark.parametrize("name", ["proofs/deadly", "leaky-vaccine"])
def test_two_stable_states_refute_each_other(name):
    free, *others = cinchona.analyze(CASES / f"{name}.model").global_stability
    assert {x.status for x in (free, *others)} == {"refuted"}
    assert "Equilibrium 3 is stable" in free.reason
    assert "sign condition fails" in free.reason


def test_a_state_between_its_hopf_points_is_refuted_and_beyond_them_unknown():
    for beta, status in ((1.3, "refuted"), (2, "unknown")):
        found = cinchona.analyze(CASES / "staged-immunity.model", set={"beta": beta})
        assert statuses(found)[1] == ("endemic", status)


SIR = "S' = 1 - b*S*I - S; I' = b*S*I - 2*I; R' = I - R; S(0) = 1; I(0) = 0.1; R(0) = 0\n"


@pytest.mark.parametrize(
    ("b", "status"), [("2", "proved"), ("1.999999999999", "proved"), ("2.00000000000001", None)]
)
def test_the_threshold_is_exact(b, status):
    found = cinchona.analyze(cinchona.parse(f"{SIR}b = {b}")).global_stability[0]
    assert found.status == status if status else found.status != "proved"


def test_a_centre_has_a_function_that_never_rises_but_is_not_proved():
    model = cinchona.parse("x' = x - x*y; y' = x*y - y; x(0) = 1; y(0) = 2")
    assert "proved" not in {x.status for x in cinchona.analyze(model).global_stability}


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (SIR + "b = 5 + sin(t)", "unknown", "varies in time"),
        (SIR + "b = 5\nat 3: S = S/2", "unknown", "events"),
        (SIR + "b = if(I > 3, 9, 5)", "unknown", "switch"),
        (SIR + "b = 5*exp(-I)", "unknown", "ratios of polynomials"),
        (SIR.replace("I' = b*S*I", "I' = b*S(t - 1)*I(t - 1)") + "b = 5", "unknown", "delays"),
        (SIR + "b = 5; a = 0.8\nfractional: a", "proved", "positive start"),
        (SIR + "b = 5; a = 0.8\nfractional: a, atangana-baleanu", "unknown", "Caputo"),
        (SIR.replace("R' =", "D^0.5 R =") + "b = 5", "unknown", "one order"),
    ],
)
def test_a_proof_is_claimed_only_where_it_carries_over(text, status, words):
    found = cinchona.analyze(cinchona.parse(text)).global_stability[-1]
    assert found.status == status
    assert words in found.reason


def test_lasalle_is_not_used_with_fractional_orders():
    text = (CASES / "proofs" / "saturated.model").read_text() + "a = 0.9\nfractional: a"
    assert statuses(cinchona.analyze(cinchona.parse(text)))[1] == ("endemic", "unknown")


def test_the_json_has_the_function_and_its_region(cli):
    found = cli("analyze", "ross-macdonald", "--format", "json").json
    free, endemic = (e["global"] for e in found["equilibria"])
    assert (free["status"], free["lyapunov"], free["region"]) == ("refuted", None, [])
    assert (endemic["status"], endemic["region"]) == ("proved", ["1 - x >= 0", "1 - y >= 0"])


IMMUNE = (
    "T' = s - d*T - k*T*U; I' = k*T*U - a*I - q*I*Z; U' = p*I - c*U; Z' = r*I*Z - z*Z\n"
    "s = 10; d = 0.1; k = 0.002; a = 0.5; p = 50; c = 3; q = 0.1; z = 0.2\n"
    "T(0) = 100; I(0) = 0; U(0) = 1; Z(0) = 1\n"
)


def test_a_class_that_infection_cannot_start_is_named_among_the_starts():
    found = checked(cinchona.parse(IMMUNE + "r = 0.05"), np.random.default_rng(4), runs=1)
    (proof,) = (x for x in found.global_stability if x.status == "proved")
    assert "every start with I and Z above 0" in proof.reason


def test_the_condition_at_an_endemic_state_that_lacks_a_class_is_not_on_r0():
    text = " ".join(str(cinchona.analyze(cinchona.parse(IMMUNE + "r = 0.005"))).split())
    assert "exists and the term in Z alone is not positive" in text
    assert "with R0 <= 1" not in text


@pytest.mark.parametrize(
    ("kind", "b"), [("relapse", 0.005), ("water", 0.005), ("water", 300), ("saturated in S", 300)]
)
def test_the_printed_derivative_holds_at_other_values_of_the_parameters(kind, b):
    rng = np.random.default_rng(5)
    text = " ".join(str(cinchona.analyze(drawn(KINDS[kind], rng, b))).split())
    assert "hold in symbols" in text
    function, change, h = re.search(r" V = (.*?) V' = (.*?) A star .*? (\w)\(z\)", text).groups()
    other = cinchona.analyze(drawn(KINDS[kind], rng, b))
    system, known = system_of(other.model), dict(other.model.parameters)
    known |= {f"{name}_eq": value for name, value in other.equilibria[-1].values.items()}
    x = {name: rng.uniform(0.1, 3) for name in system.names}
    known |= {"D": 1 + known.get("h", 0) * x["S"], "D_eq": 1 + known.get("h", 0) * known["S_eq"]}
    rates = system.field(np.array(list(x.values())), system.constants)
    moved = {name: x[name] + 1e-40j * rate for name, rate in zip(x, rates, strict=True)}
    spelled = re.sub(rf"\b{h}\(((?:[^()]|\([^()]*\))*)\)", r"(\1 - 1 - log(\1))", change)
    expected = np.imag(evaluate(parse_expression(function), known | moved)) * 1e40
    assert evaluate(parse_expression(spelled), known | x) == pytest.approx(expected, rel=1e-8)
