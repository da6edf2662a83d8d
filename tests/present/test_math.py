import random
from fractions import Fraction

import pytest
from matplotlib.mathtext import MathTextParser

from cinchona._language.parse import parse_expression
from cinchona._present.math import expression_math, name_math, number_math, rounded, typed_math
from cinchona._present.plots import label

NAMES = {
    "S_h": "S_{h}",
    "lambda": r"\lambda",
    "Lambda_hv": r"\Lambda_{hv}",
    "beta1": r"\beta_{1}",
    "muh": r"\mu_{h}",
    "num": r"\mathrm{num}",
    "R0": "R_{0}",
    "S_h(0)": "S_{h}(0)",
    "cases": r"\mathrm{cases}",
    "birth_rate": r"\mathrm{birth\_rate}",
    "beta_max": r"\beta_{\mathrm{max}}",
    "c_1_2": "c_{1,2}",
    "k_alpha": r"k_{\alpha}",
    "Ih": r"\mathit{Ih}",
    "mu": r"\mu",
    "Alpha": r"\mathrm{A}",
    "_x_": r"\mathrm{\_x\_}",
    "décès": r"\mathrm{décès}",
}
EXPRESSIONS = {
    "beta*S*I/N": r"\frac{\beta\,S\,I}{N}",
    "a - (b - c)": "a - (b - c)",
    "-(a + b)*c": r"-(a + b)\,c",
    "a*(-b)": r"a\,(-b)",
    "2*3*x": r"2 \cdot 3\,x",
    "2*(1/3)": r"2 \cdot \frac{1}{3}",
    "(a/b)^2": r"\left(\frac{a}{b}\right)^{2}",
    "(a^b)^c": "(a^{b})^{c}",
    "a^b^c": "a^{b^{c}}",
    "(-a)^2": "(-a)^{2}",
    "-a^2": "-a^{2}",
    "2.5e-12^2": r"(2.5 \times 10^{-12})^{2}",
    "log(x) + log10(x)": r"\ln(x) + \log_{10}(x)",
    "sqrt(abs(x))": r"\sqrt{\left|x\right|}",
    "floor(t)*ceil(t)": r"\left\lfloor t\right\rfloor\,\left\lceil t\right\rceil",
    "if(x >= 1 and not y != 2, asin(x), pi)": (
        r"\mathrm{if}\left(x \geq 1\ \mathrm{and}\ \mathrm{not}\ y \neq 2, \arcsin(x), \pi\right)"
    ),
}


@pytest.mark.parametrize(("name", "latex"), NAMES.items())
def test_names(name, latex):
    assert name_math(name).latex == latex


@pytest.mark.parametrize(("text", "latex"), EXPRESSIONS.items())
def test_expressions_keep_the_brackets_that_matter(text, latex):
    assert expression_math(parse_expression(text)).latex == latex


@pytest.mark.parametrize(
    ("value", "text", "latex"),
    [
        (0.25, "0.25", "0.25"),
        (-0.0, "0", "0"),
        (-1.5e-7, "-1.5e-7", r"-1.5 \times 10^{-7}"),
        (1e20, "1e20", "10^{20}"),
        (12e6, "12000000", "12000000"),
        (Fraction(-1, 3), "-1/3", r"-\frac{1}{3}"),
        (float("inf"), "inf", r"\infty"),
    ],
)
def test_numbers(value, text, latex):
    assert (number_math(value).text, number_math(value).latex) == (text, latex)


def test_a_rounded_number_is_right_to_its_digits():
    rng = random.Random(0)
    for _ in range(2000):
        value, digits = rng.uniform(-1, 1) * 10.0 ** rng.randint(-20, 20), rng.randint(1, 15)
        assert float(rounded(value, digits)) == pytest.approx(value, rel=5.1 / 10**digits, abs=0)


def test_a_measure_keeps_its_text_as_typed():
    math = typed_math("peak_time( β*I )")
    assert (math.text, math.latex) == ("peak_time( β*I )", r"\mathrm{peak\_time}(\beta\,I)")


def test_matplotlib_can_set_every_label():
    parser = MathTextParser("path")
    for text in [*NAMES, *EXPRESSIONS, "max(a, mod(t, 7)) < 1", "#total0", r"$ \bad {", ""]:
        assert parser.parse(label(text)).width >= 0
