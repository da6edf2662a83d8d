import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize
from support import CASES

import cinchona as cn
from cinchona._analysis.seasons.compute import seasonal_r0
from cinchona._analysis.seasons.found import NoSeasonalR0
from cinchona._analysis.seasons.full import FullModel
from cinchona._analysis.seasons.linear import Linear
from cinchona._analysis.seasons.reading import reading_of
from cinchona._model.caution import Kind

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
WAVE = "cos(2*pi*t/365)"


def sis(beta, more=""):
    """With one infected class, the seasonal R0 is the mean of beta over the mean of gamma."""
    return f"b = 0.3\nbeta = {beta}\nI' = beta*I*(1 - I) - 0.1*I\nI(0) = 0.01\n{more}"


def cycle(model, period=None):
    linear = Linear(reading_of(cn.parse(model) if isinstance(model, str) else model))
    return linear.forcing.cycle(linear.constants({}), period)


@pytest.mark.parametrize("name", ["seasonal", "seasons/larvae", "seasons/pulses"])
def test_the_known_values(name):
    expected = json.loads((CASES / f"{name}.r0.json").read_text())
    found, warnings = seasonal_r0(cn.load(CASES / f"{name}.model"))
    assert (found.value, found.period, found.averaged) == pytest.approx(
        (expected["r0"], expected["period"], expected["averaged"]), rel=1e-8
    )
    assert not warnings


@pytest.mark.parametrize(
    ("beta", "more", "period"),
    [
        (f"b*(2 + {WAVE} + sin(2*pi*(t - 3)/7))", "", 2555),
        ("b*sin(pi*t/365)^2", "", 365),
        ("b*abs(sin(pi*t/365))", "", 365),
        ("b*(t - 365*floor(t/365))", "", 365),
        ("b*mod(floor(t/30), 12)", "", 360),
        ("b*(1 + cos(2*pi*t))", "every 1/12: I = I/2", 1),
        (f"b*(1 + {WAVE})", "every 730: I = I/2", 730),
        (f"b*(1 + {WAVE})", "cost' = exp(t/100)*I\ncost(0) = 0", 365),
    ],
)
def test_the_period_is_read(beta, more, period):
    assert cycle(sis(beta, more)) == (period, 0, ())


@pytest.mark.parametrize(
    ("beta", "more", "words"),
    [
        (f"b*(1 + {WAVE})*(1 + t/1e5)", "", "does not repeat"),
        (f"b*(1 + {WAVE})*exp(-t/100)", "", "does not repeat"),
        ("b*(2 + cos(t) + cos(sqrt(2)*t))", "", "no common multiple"),
        ("b*(2 + cos(t^2))", "", "not periodic"),
        ("b", "at 10: b = 0.1", "not periodic"),
        ("b", "every 10: I = I + 0.01", "no disease-free solution"),
    ],
)
def test_forcing_without_a_threshold_is_named(beta, more, words):
    with pytest.raises(NoSeasonalR0, match=words):
        cycle(sis(beta, more))


def test_a_wrong_period_gives_way_to_that_of_the_equations():
    found = cycle(sis(f"b*(1 + {WAVE})"), 300)
    assert found.period == 365
    assert [note.kind for note in found.notes] == [Kind.INPUT]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (sis("if(mod(t, 365) > 200, b, 0)"), 3 * 165 / 365),
        (sis("0", "every 365 from 100: beta = 0.3\nevery 365 from 200: beta = 0"), 300 / 365),
        (sis("b*u", "u = 0\nevery 10: u = 1 - u"), 1.5),
        (sis("b", "every 30: I = I/5"), 9 / (3 + math.log(5))),
        (sis(f"b*(1 + {WAVE})", "at 1000: b = b/2"), 1.5),
        # The mean of a logistic population is its mean rate of growth over its crowding.
        (
            f"S' = 0.02*(1 + 3*{WAVE})*S - 1e-5*S^2 - 1e-4*S*I\nI' = 1e-4*S*I - 0.1*I\n"
            "S(0) = 0.001; I(0) = 0",
            2,
        ),
        # The total is conserved, and seeding leaves it whole.
        (
            f"S -> I: 0.003*(1 + {WAVE})*S*I\nI -> S: 0.1*I\nS(0) = 90; I(0) = 10\n"
            "at 5: S = S - 10, I = I + 10",
            3,
        ),
        # The strain with the larger R0 grows more slowly, and the other swings by a factor e^1000.
        (
            f"I' = 10*(1 + {WAVE})*I*(1 - I - J) - 5*I\nJ' = 0.3*J*(1 - I - J) - 0.1*J\n"
            "I(0) = 0.1; J(0) = 0.1\ninfected: I, J",
            3,
        ),
    ],
)
def test_closed_forms(text, value):
    assert seasonal_r0(cn.parse(text))[0].value == pytest.approx(value, rel=1e-8)


def test_a_table_is_repeated(tmp_path):
    rain = [1, 2, 5, 9, 4, 2, 1, 0, 0, 0, 1, 2]
    rows = "".join(f"{30 * i},{value}\n" for i, value in enumerate(rain))
    (tmp_path / "rain.csv").write_text(f"t,rain\n{rows}")
    path = tmp_path / "rain.model"
    path.write_text(sis("b*rain", 'rain = table("rain.csv", "rain")'))
    with pytest.raises(NoSeasonalR0, match="--period"):
        seasonal_r0(cn.load(path))
    found = cn.sweep(path, "b=0.1,0.3", "R0_seasonal", period=360)
    assert found.values[:, 0] == pytest.approx(np.array([1, 3]) * np.mean(rain), rel=1e-8)
    assert [note.kind for note in cycle(cn.load(path), 200).notes] == [Kind.ASSUMPTION]


def test_a_sweep_spans_every_size_and_period():
    model = cn.parse(sis("b*(1 + cos(2*pi*t/T))", "T = 365"))
    found = cn.sweep(model, ["b=0,1e-12,0.1,1e6", "T=1,365"], "R0_seasonal")
    assert found.values[:, 0] == pytest.approx(10 * found.points["b"], rel=1e-8, abs=0)


def test_random_hosts_and_vectors_agree_with_scipy():
    model = cn.parse(
        "m = 1; e = 0.5; r = 0.02; phase = 0\n"
        "x' = 0.06*m*(1 + e*cos(2*pi*t/30))*y*(1 - x) - r*x\n"
        "y' = 0.09*x*(1 - y) - 0.1*(1 + 0.8*sin(2*pi*t/30 + phase))*y\nx(0) = 0.01; y(0) = 0"
    )
    vary = ["m=0.1..5", "e=0..1", "r=0.01..0.3", "phase=0..6"]
    found = cn.sweep(model, vary, "R0_seasonal", samples=3, seed=1)

    def growth(r0, m, e, r, phase):
        def rates(t, y):
            w = 2 * np.pi * t / 30
            up, death = 0.06 * m * (1 + e * np.cos(w)), 0.1 * (1 + 0.8 * np.sin(w + phase))
            return (np.array([[-r, up / r0], [0.09 / r0, -death]]) @ y.reshape(2, 2)).ravel()

        end = integrate.solve_ivp(rates, (0, 30), [1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-14)
        return np.log(np.abs(np.linalg.eigvals(end.y[:, -1].reshape(2, 2))).max())

    for run, value in enumerate(found.values[:, 0]):
        point = tuple(found.points[name][run] for name in ("m", "e", "r", "phase"))
        assert value == pytest.approx(optimize.brentq(growth, value / 2, 2 * value, point), 1e-8)


def test_analyze_leads_with_it_though_nothing_spreads_at_the_start(rough_figures):
    found = cn.analyze(cn.parse(sis("b*sin(pi*t/365)^2")))
    assert found.summary()[0].startswith("The seasonal R0 = 1.5 (period 365)")
    assert found.to_dict()["r0"]["seasonal"]["averaged"] == pytest.approx(1.5)
    curve = found.plot().lines[0]
    assert curve.get_ydata() == pytest.approx(3 * np.sin(np.pi * curve.get_xdata() / 365) ** 2)


def test_no_value_is_shown_if_the_second_route_disagrees(monkeypatch):
    monkeypatch.setattr(FullModel, "agrees", lambda self: False)
    with pytest.raises(NoSeasonalR0, match="Two routes disagree"):
        seasonal_r0(cn.parse(sis("b*sin(pi*t/365)^2")))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (sis(f"b*(1 + {WAVE})").replace("beta*I", "beta*I(t - 2)"), "delays"),
        (sis(f"b*(1 + {WAVE})", "fractional: 0.9"), "fractional orders"),
    ],
)
def test_a_model_with_memory_has_neither_number(text, kind):
    model = cn.parse(text)
    found = cn.analyze(model)
    assert found.to_dict()["r0"]["seasonal"] is None
    assert kind in found.summary()[0]
    with pytest.raises(cn.ModelError, match=kind):
        cn.sweep(model, "b=0.1,0.2", "R0_seasonal")
    with pytest.raises(cn.ModelError, match=kind):
        cn.solve(model, columns="R_t", until=1)
