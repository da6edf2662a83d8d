"""Past a limit the refusal is clear, below it large models work, and no text crashes the reader."""

import pickle
import random
import re
from contextlib import suppress

import pytest
from support import CASES

from cinchona import CinchonaError, ModelError, load, parse
from cinchona._language import limits
from cinchona._language.decode import decode
from cinchona._language.parse import parse_expression, parse_model
from cinchona._language.write import model_text

TAIL = "\nS' = -x*S\nS(0) = 1"
DOUBLING = "a0 = S\n" + "".join(f"a{i + 1} = a{i}*a{i}\n" for i in range(50)) + "x = a50"
TOO_MUCH = {
    "tower": ("x = 9^9^9^9", "out of range"),
    "hidden tower": ("x = S/9^9^9^9", "out of range"),
    "vanishing power": ("x = 0.5^1e300", "out of range"),
    "large": ("x = 1e999999999", "out of range"),
    "small": ("x = 1e-999999999", "out of range"),
    "digits": ("x = 0." + "3" * 10_000, "limit of 400 digits"),
    "brackets": ("x = " + "(" * 100_000 + "1" + ")" * 100_000, "limit of 100"),
    "signs": ("x = " + "-" * 5_000 + "1", "limit of 200"),
    "powers": ("x = " + "S^" * 5_000 + "1", "limit of 200"),
    "divisions": ("x = " + "S/" * 5_000 + "1", "limit of 200"),
    "doubling": (DOUBLING, "written out"),
    "name": ("x = 1\n" + "y" * 10_000 + " = 1", "limit of 200 characters"),
    "text": ("#" * 5_000_001, "limit of 5,000,000"),
    "errors": ("?\n" * 1_000, "Stopped after 50"),
    "compartments": ("".join(f"a{i}->b{i}:1\n" for i in range(5_001)), "10,000 compartments"),
    "scenarios": ("".join(f"scenario s{i}:\n" for i in range(201)) + "until: 1", "200 scenarios"),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_refusal(case):
    text, message = TOO_MUCH[case]
    with pytest.raises(ModelError, match=message) as caught:
        parse(text + TAIL)
    assert len(str(caught.value)) < 20_000


def test_a_tower_is_refused_in_a_measure_too():
    with pytest.raises(ModelError, match="out of range"):
        parse_expression("peak(1)^2 * 9^9^9^9", functions={"peak": 1})
    assert parse_expression("peak(1)^2", functions={"peak": 1}).op == "^"


def test_a_sum_of_2000_terms():
    model = parse("x = " + " + ".join(f"{i}*S" for i in range(2000)) + TAIL)
    assert model.evaluate(model.equations.values()) == [-1999 * 1000]


def test_a_chain_of_2000_named_expressions():
    chain = "".join(f"a{i + 1} = a{i} + 1\n" for i in reversed(range(2000)))
    model = parse(f"x = a2000\n{chain}a0 = S{TAIL}")
    assert model.evaluate(model.equations.values()) == [-2001]


def test_the_deepest_expression_can_be_compared_and_sent():
    levels = limits.MAX_BRACKETS - 1
    model = parse("x = " + "1 + S*(" * levels + "1" + ")" * levels + TAIL)
    assert pickle.loads(pickle.dumps(model)) == model
    assert model.evaluate(model.equations.values()) == [-100]


PIECES = [
    *"()[]{},;:=+-*/^'\"#%.<>\\\n\r\t\0 ²⁻β→′…½√_",
    *"at every when from in scenario infected: new infections title: until: start: not and".split(),
    *"S S(0) (t) t x a pi if( table( diff( dS/dt -> := == ... 0 1e400 0,5 2024-01-01".split(),
]


def mutated(text, rng):
    words = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(words))
        words[at : at + rng.randint(0, 2)] = [rng.choice(PIECES if rng.random() < 0.7 else words)]
    return "".join(words)


def fuzz(seed, rounds):
    """Whatever is read must also survive being written and read again."""
    rng = random.Random(seed)
    seeds = [load(CASES / f"{name}.model").text for name in ("campaign", "sir-pasted", "pulse")]
    seeds.append("a = 1 in [0, 2]\nS -> I: a*S\nS(0) = 1; I(0) = a\nscenario s: a = 2\ninfected: I")
    accepted = 0
    for _ in range(rounds):
        noise = rng.choice(["", " "]).join(rng.choices(PIECES, k=rng.randint(1, 8)))
        with suppress(CinchonaError):
            parse_expression(noise, rng.choice([None, load("sir")]))
        with suppress(CinchonaError):
            decode(rng.randbytes(rng.randint(0, 12)))
        for text in (noise, mutated(rng.choice(seeds), rng)):
            try:
                model = parse_model(text)
            except CinchonaError:
                continue
            accepted += 1
            again = parse_model(model_text(model))
            assert (again.equations, again.definitions) == (model.equations, model.definitions), (
                text
            )
    return accepted


def test_nothing_but_our_own_errors_come_out():
    assert fuzz(seed=1, rounds=800) > 20
