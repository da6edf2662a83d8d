import math
import operator
import random
import re
from fractions import Fraction

import pytest
from typesetting import HOSTILE, needs_pdflatex, overflows

from cinchona._language.parse import parse_expression
from cinchona._model.evaluate import evaluate
from cinchona._present.blocks import Code, Equations, Heading, Items, Paragraph, Table
from cinchona._present.formula import broken, formula_width, terms
from cinchona._present.latex import to_latex
from cinchona._present.math import expression_math, name_math, number_math
from cinchona._present.tex_text import escape, unsettable

NAMES = ["beta_h", "Lambda_m", "S", "mu", "gamma1", "birth_rate", "N_h", "W", "0.125", "3e-7"]


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(NAMES)
    parts = [random_text(rng, rng.randrange(depth // 2, depth)) for _ in range(rng.randint(2, 4))]
    return rng.choice(
        [
            f"({' + '.join(parts)})",
            f"({' - '.join(parts)})",
            "*".join(parts),
            f"({parts[0]})/({' + '.join(parts[1:])})",
            f"sqrt({' + '.join(parts)})",
            f"({' + '.join(parts)})^2",
            f"max({', '.join(parts)})",
            f"abs({' - '.join(parts)})",
        ]
    )


def random_formulas(count):
    rng = random.Random(1)
    return [expression_math(parse_expression(random_text(rng, 5))) for _ in range(count)]


def arithmetic(rng, depth):
    """Positive throughout, so that every root is real."""
    if depth == 0:
        return rng.choice("abcd")
    a, b, c = (arithmetic(rng, rng.randrange(depth // 2, depth)) for _ in range(3))
    forms = ["({} + {} + {})", "{}*{}*{}", "({})/({} + {})", "({} + {})/({})", "sqrt({} + {})*{}"]
    return rng.choice([*forms, "({} + {})^2/({})"]).format(a, b, c)


def value_of(latex, values):
    """What a reader would compute from the page."""
    text = re.sub(r"\\(left|right|[Bb]ig[lr]?)", "", latex).replace(r"\{", "(").replace(r"\}", ")")
    text = re.sub(r"\\(,|cdot|times)", "*", text).replace("}{", ",").replace("^", "**")
    text = re.sub(r"[\s\\]", "", text).translate(str.maketrans("[]{}", "()()")).replace(")(", ")*(")
    return eval(text, {"frac": operator.truediv, "sqrt": math.sqrt, **values})


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("50% of a_b & #1", r"50\% of a\_b \& \#1"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("β", r"\ensuremath{\beta}"),
        ("Côte Ọ́", r"C\^{o}te \d{O}"),
        ("--set", "-{}-set"),
        ("a\n\nb", "a  b"),
    ],
)
def test_text_is_escaped(text, latex):
    assert escape(text) == latex


def test_what_no_font_holds_is_given_by_number():
    assert "[U+759F]" in escape("疟")
    assert unsettable("é β 疟 ½") == ["疟"]


def test_every_character_becomes_ascii():
    assert escape("".join(map(chr, range(0x3000)))).isascii()


def test_broken_formulas_fit_and_each_line_is_whole_latex():
    for formula in random_formulas(10):
        lines = broken(formula.latex, 25)
        assert max(map(formula_width, lines)) <= 26
        for part in [*lines, *terms(formula.latex, 25)]:
            bare = part.replace(r"\{", "").replace(r"\}", "")
            assert bare.count("{") == bare.count("}")
            assert part.count(r"\left") == part.count(r"\right")


def test_a_broken_formula_has_the_same_value():
    rng, values = random.Random(2), {"a": 0.7, "b": 1.3, "c": 0.9, "d": 1.1}
    for _ in range(30):
        expression = parse_expression(arithmetic(rng, 5))
        latex, expected = expression_math(expression).latex, evaluate(expression, values)
        for parts in ([latex], broken(latex, 16), terms(latex, 16)):
            assert value_of(" ".join(parts), values) == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_sum_breaks_before_a_sign():
    formula = expression_math(parse_expression(" + ".join(["beta*S*(I + J)"] * 12)))
    first, *rest = broken(formula.latex, 30)
    assert first.endswith(")")
    assert rest and all(line.startswith(r"+ \beta") for line in rest)


def test_a_warning_cannot_leave_its_comment():
    latex = to_latex([], ["one\n\\input{x}\rβ"])
    assert latex.isascii()
    assert [line[0] for line in latex.splitlines() if "input" in line] == ["%"]


@needs_pdflatex
def test_hostile_long_and_wide_blocks_compile_and_stay_on_the_page(tmp_path):
    formulas = random_formulas(8)
    huge = number_math(Fraction(7**200, 3**300))
    wide = [[i, *(-1.2345678e-12 * (i + j) for j in range(14))] for i in range(70)]
    blocks = [
        Heading("Title β_1 & co"),
        Paragraph(HOSTILE),
        Paragraph(("In a line, ", formulas[0], " breaks too.")),
        Items([HOSTILE, "[not a label]"]),
        Code(f"{HOSTILE}\n\n  \\end{{flushleft}}\n{'x' * 300}"),
        Equations([(name_math("R0"), formula) for formula in [*formulas, huge]]),
        Equations([(formulas[1], name_math("é_疟")), (name_math("_a_"), name_math("Alpha"))]),
        Table(["t", *map(name_math, [f"S_{j}" for j in range(14)])], wide, caption=HOSTILE),
        Table(["name", "about", "value"], [["*", HOSTILE * 2, 1.5], ["[a]", formulas[2], None]]),
        Table(["empty"], []),
        Table(["name", "about"], [[name_math("a_name_that_goes_on_and_on_and_on"), "word " * 40]]),
        Equations([(name_math("Здоров"), expression_math(parse_expression("Боль*a + Боль*b")))]),
    ]
    tex = tmp_path / "blocks.tex"
    tex.write_text(
        "\\documentclass{article}\\usepackage{amsmath,booktabs,longtable}\n\\begin{document}\n"
        f"{to_latex(blocks)}\\end{{document}}\n",
        encoding="ascii",
    )
    assert overflows(tex) == []
