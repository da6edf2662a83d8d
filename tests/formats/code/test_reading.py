"""Scripts and LaTeX to models.

`ends.json` has the end states of the scripts in `scripts.txt`, as Octave, R and SciPy gave them.
"""

import json
import math
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from scipy.integrate import solve_ivp

import cinchona as cn
from cinchona._formats.code.read import translate
from cinchona._formats.code.recognise import language_of
from cinchona._model.caution import Kind
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import needed

HERE = Path(__file__).parent
FOLDER = HERE.parents[1] / "data" / "cases" / "pasted"
PASTED = sorted(x for x in FOLDER.iterdir() if x.suffix in (".m", ".R", ".py", ".tex"))
_, *PARTS = re.split(r"^=== (\S+)\n", (HERE / "scripts.txt").read_text("utf-8"), flags=re.M)
SCRIPTS = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
ENDS = json.loads((HERE / "ends.json").read_text("utf-8"))
M = "f = @(t,y) -k*y;\n[t,y] = ode45(f, [0 1], 1);\n"
R = "f <- function(t, y, p) list(-k*y)\nout <- ode(1, 0:1, f, NULL)\n"
PY = "out = odeint(lambda y, t: -p['k']*y, [1], [0, 1])\n"
TEX = "\\[ \\dot{x} = -k x \\]\n"


def read(text, suffix):
    return translate(text, language_of(text, f"a.{suffix}"))


def end_of(text, until):
    """By SciPy on the model's own formulas, which spares compiling each model."""
    model = cn.parse(text)
    formulas = model.definitions

    def values(roots, given):
        for name in needed(formulas, roots):
            given[name] = evaluate(formulas[name], given)
        return [evaluate(x, given) for x in roots]

    def rates(t, y):
        state = dict(zip(model.equations, y, strict=True))
        return values(list(model.equations.values()), {"t": t, **state})

    start = values([formulas[f"{x}(0)"] for x in model.equations], {})
    return solve_ivp(rates, (0, until), start, "LSODA", rtol=1e-9, atol=1e-11).y[:, -1]


@pytest.mark.parametrize("path", PASTED, ids=lambda x: x.name)
def test_pasted_models_reach_their_end_states(path, tmp_path):
    expected = json.loads(path.with_suffix(".end.json").read_text("utf-8"))
    result = cn.convert(path, tmp_path / "out.model")
    assert not result.warnings
    assert path.suffix == ".tex" or cn.parse(result.text).until == expected["until"]
    assert end_of(result.text, expected["until"]) == pytest.approx(expected["values"], rel=1e-6)
    with pytest.raises(cn.ModelError, match=r"^This looks like \w+, not a model.*cinchona convert"):
        cn.load(path)


@pytest.mark.parametrize("name", SCRIPTS)
def test_each_language_keeps_its_own_rules(name):
    text = read(SCRIPTS[name], name).text
    assert end_of(text, float(cn.parse(text).until)) == pytest.approx(ENDS[name], rel=1e-6)


def test_names_order_and_comments_are_kept():
    text = read(next(x for x in PASTED if x.stem == "cholera_global").read_text("utf-8"), "m").text
    assert text.startswith("# Cholera spread by contact")
    assert "betaW = 0.18  # drinking\n" in text
    assert list(cn.parse(text).equations) == ["S", "I", "R", "B"]


@pytest.mark.parametrize(
    ("suffix", "text", "line"),
    [
        ("m", "k = 1;\nload values\n" + M, 2),
        ("m", "k = 1;\nset_values\n" + M, 2),
        ("m", "k = 1;\nwhile k < 5\nk = k*2;\nend\n" + M, 2),
        ("m", "k = rand;\n" + M, 1),
        ("m", "k = 1;\n" + M + "k = 2; [t,y] = ode45(f, [1 2], y(end));", 4),
        ("m", "o = odeset('Events', @e);\node45(@(t,y) -y, [0 1], 1, o);", 2),
        ("m", "ode45(@(t,y) [-y(1); y(1) -y(2)], [0 1], [1 0]);", 1),
        ("m", "sol = dde23(@f, 1, 1, [0 1]);", 1),
        ("R", "k <- 1\nswitch(a, x = {k <- 2}, y = {k <- 3})\n" + R, 2),
        ("R", "k <- read.csv('k.csv')$k\n" + R, 1),
        ("R", "k <- 1\nf <- function(t, y, p) {k <<- k + 1; list(-k*y)}\node(1, 0:1, f, 0)", 2),
        ("R", "ode(1, 0:1, function(t, y, p) list(-y), 0, events = list(data = d))", 1),
        ("R", "ode(1, 0:9, function(t, y, p) list(y/2), 0, method = 'iteration')", 1),
        ("py", "p = {'k': 1}\np.update(k=2)\n" + PY, 2),
        ("py", "p = {'k': 1}\nchange(p)\n" + PY, 2),
        ("py", "p = {'k': 1}\ndef f(p, **k): p.update(k)\nf(p, k=2)\n" + PY, 3),
        ("py", "p = {'k': np.max(1, 0)}\n" + PY, 1),
        ("py", "n = 7\np = {'k': 1/n}\n" + PY + "print out", 2),
        ("py", "k = 1\nk /= 2\np = {'k': k}\n" + PY + "print out", 2),
        ("py", "odeint(lambda y, t: (1 if t > 1 else 3)/2, [1], [0, 2])\nprint 'done'", 1),
        ("py", "p = {'k': 2^3}\n" + PY, 1),
        ("py", "p = {'k': 1}\ntry:\n  p['k'] = 2\nexcept E:\n  pass\n" + PY, 2),
        ("py", "def f(y, t):\n  y[0] = 1\n  return -y\nodeint(f, [1], [0, 1])", 2),
        ("tex", r"$\dot{x} = a/b x$", 1),
        ("tex", r"$\dot{x} = f(x) - x$", 1),
        ("tex", TEX + r"\[ \dot{x} = -2 x \]", 2),
        ("tex", TEX + r"\[ k = \begin{cases} 1, & t > 0 \\ 2, & t > 5 \end{cases} \]", 2),
        ("tex", r"\[ \frac{d^2 x}{dt^2} = -x \]", 1),
        ("m", "k = " + "(" * 60 + "1" + ")" * 60, 1),
        ("m", "k = 1; for i = 1:60, k(1) = k(1)*k(1); end; " + M, 1),
        ("tex", "$f(u) = uu$, $x' = " + "f(" * 40 + "x" + ")" * 40 + "$", 1),
        ("py", "y = np.array([1, 0])\ny[1] = 0.5\nodeint(lambda y, t: -y, y, [0, 1])", 2),
        ("R", "f <- function(x) f(x)\nf(1)", 1),
        ("py", "x = " + "[" * 300 + "]" * 300, 1),
        ("m", "x = zeros(1e9, 1); ode45(@(t,y) -y, [0 1], x);", 1),
    ],
)
def test_what_may_change_the_result_is_refused_with_its_line(suffix, text, line):
    with pytest.raises(cn.ModelError, match=f"^Line {line}: "):
        read(text, suffix)


@pytest.mark.parametrize(
    ("suffix", "text", "missing"),
    [
        ("m", M, {"k"}),
        ("m", "function d = f(t, y, p)\nk = p(1); S = y(1);\nd = -k*S;", {"k", "S(0)"}),
        (
            "R",
            "f <- function(t, y, p) with(as.list(c(y, p)), {dS = -k*S; list(dS)})",
            {"k", "S(0)"},
        ),
        ("py", "def f(y, t, k):\n  S, I = y\n  return -k*S, k*S", {"k", "S(0)", "I(0)"}),
        ("tex", TEX + "$k = 1$ or $k = 2$, $x(0) = 10,000$", {"k", "x(0)"}),
        *(
            ("tex", rf"{TEX}$x(0)=1$\begin{{tabular}}{{ll}} $k$ & {cell} \end{{tabular}}", {"k"})
            for cell in ("0.1-0.5", "0.3 (0.1--0.5)", "0.3 [12]", r"30\%", "Fitted", "$0.3^a$")
        ),
    ],
)
def test_missing_values_are_marked_and_listed(suffix, text, missing):
    found = read(text, suffix)
    assert set(found.missing) == missing
    with pytest.raises(cn.ModelError, match="in place of `\\?`"):
        cn.parse(found.text)
    assert cn.parse(found.text.replace("= ?", "= 1")).equations


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"-abx^2 + a(1-x)", "-a*b*x^2 + a*(1 - x)"),
        (r"\frac12 x^23", "1/2*x^2*3"),
        (r"e^{-at}\cos(2\pi t) x(t)", "exp(-a*t)*cos(2*pi*t)*x"),
        (r"a x(t-b)", "a*x(t - b)"),
        (r"g(x+1) \mh", "(x + 1)^2*a"),
    ],
)
def test_latex_formulas(latex, plain):
    text = rf"\newcommand{{\mh}}{{a}} $x' = {latex}$, $a=2, b=3$, $x(0)=1$, $g(u) = u^2$"
    assert f"x' = {plain}\n" in read(text, "tex").text


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("py", "p = {'k': 8/2/16.0}\n" + PY + "print 'end', out  # Python 2"),
        ("py", "from __future__ import division\np = {'k': 1/4}\n" + PY + "print out"),
        ("py", "n = 4\nodeint(lambda y, t: -y/n, [1], [0, 1])\nif n: print n"),
        ("py", "r = 9\nf = [lambda: r for r in (1, 4)]\np = {'k': f[0]()/(r + 7)}\n" + PY),
        ("py", "k = 1\n[(k := k/2) for i in (1, 2)]\np = {'k': k}\n" + PY),
        ("py", "p = {'k': np.linspace(0, 1, 4, endpoint=False)[1]}\n" + PY),
        ("m", "k = rem(-7, 3)/fix(-4.5);\n" + M),
        ("tex", TEX + "$(x(0), k) = (1, 0.25)$"),
        *(("tex", f"{TEX}$x(0) = 1$, ${x} = 4$ days") for x in ("k^{-1}", "1/k", r"\frac{1}{k}")),
        *(
            ("tex", rf"{TEX}$x(0) = 1$ \begin{{tabular}}{{lll}} {x} \end{{tabular}}")
            for x in (r"$1/k$ & Stay & 4", r"& $a$ & $k$ \\ SD & 1 & 2 \\ Value & 3 & 0.25")
        ),
    ],
)
def test_ways_to_write_decay_at_a_quarter(suffix, text):
    assert end_of(read(text, suffix).text, 4) == pytest.approx([math.exp(-1)], rel=1e-6)


def test_compartments_take_the_names_of_their_initial_values():
    text = read("S = 9; I = 1; ode45(@(t, x) [-x(1); x(1)], [0 1], [S I]);", "m").text
    assert {"S' = -S", "I' = S", "S(0) = 9"} <= {*text.splitlines()}


def test_sensitivity_indices_are_not_values():
    table = r"\begin{tabular}{ll} Parameter & Sensitivity index \\ $k$ & 0.5 \end{tabular}"
    assert set(read(f"{TEX}$x(0) = 1$ {table}", "tex").missing) == {"k"}


def test_latex_rows_are_joined_and_parted():
    rows = r"x' &= -a x & y' &= a x \\ & - \pi y, \quad y(0) = x(0) = 2"
    text = read(rf"\begin{{align}}{rows}\end{{align}} $a = x + y = 4$, $\pi = 3$", "tex").text
    assert {"x' = -a*x", "y' = a*x - pi*y", "y(0) = 2", "a = x + y"} <= {*text.splitlines()}


def test_doubtful_scripts_are_converted_with_a_warning():
    twice = read("k = 1;\n" + M + "k = 2;\n" + M, "m")
    assert "k = 1\n" in twice.text
    assert [x.kind for x in twice.warnings] == [Kind.INCOMPLETE]
    swapped = (
        "f <- function(t, y, p) {dA <- 1; dB <- 2; list(c(dB, dA))}\node(c(A=0, B=0), 0:1, f, 0)"
    )
    found = read(swapped, "R")
    assert "A' = 2\n" in found.text
    assert found.warnings


def test_matlab_files_beside_the_script_are_read(tmp_path, cli):
    (tmp_path / "values.m").write_text("k = 0.25;")
    (tmp_path / "decay.m").write_text("function d = decay(t, x, k)\nd = -k*x;")
    (tmp_path / "main.m").write_text("values\n[t, x] = ode45(@(t, x) decay(t, x, k), [0 4], x0);")
    ran = cli("convert", str(tmp_path / "main.m"), str(tmp_path / "out.model"))
    assert ran.status == 0
    assert "`x(0)`" in ran.err
    assert "k = 0.25\n" in (tmp_path / "out.model").read_text("utf-8")


def test_a_model_with_a_mistake_keeps_its_own_errors():
    with pytest.raises(cn.ModelError, match="gamma"):
        cn.parse("# from ode45(f, ...)\nx' = -gamma*x\nx(0) = 1")


def damaged(chance, text):
    words = re.findall(r"\w+|\s+|.", text)
    for _ in range(chance.randint(1, 4)):
        i = chance.randrange(len(words))
        words[i : i + chance.randint(0, 2)] = chance.choices(words, k=chance.randint(0, 2))
    return "".join(words)


def test_damaged_text_gives_a_model_or_our_own_error():
    texts = [*SCRIPTS.items(), *((x.name, x.read_text("utf-8")) for x in PASTED)]
    chance, converted = random.Random(1), 0
    for name, text in texts * 15:
        with suppress(cn.ModelError):
            converted += "' = " in read(damaged(chance, text), name).text
    assert converted > 20
