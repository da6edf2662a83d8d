import random

import numpy as np
import pytest

import cinchona as cn
from cinchona._language.vary import Varied, read_vary

MODEL = cn.parse("""
beta = 0.1 in [0.05, 0.5]; gamma = 1/4; theta = 0; shift = -2
removal = gamma + theta
lambda = beta*I
S' = -lambda*S; I' = lambda*S - removal*I
S(0) = 10*(shift + 12); I(0) = 1
""")


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        ("beta=0.1..0.5", Varied("beta", 0.1, 0.5)),
        (" β = 1/4 .. 1/2 ", Varied("beta", 0.25, 0.5)),
        ("beta=1..5", Varied("beta", 1, 5)),
        ("shift=-3..-1", Varied("shift", -3, -1)),
        ("beta=1e-4..1e-1 log", Varied("beta", 1e-4, 0.1, log=True)),
        ("beta in [0.2, 0.3]", Varied("beta", 0.2, 0.3)),
        ("gamma=0.3,0.1, 0.2", Varied("gamma", 0.1, 0.3, (0.3, 0.1, 0.2))),
        ("theta=0,0.1", Varied("theta", 0, 0.1, (0, 0.1))),
        ("theta=min(1, 2),3", Varied("theta", 1, 3, (1, 3))),
        ("gamma=2", Varied("gamma", 2, 2, (2,))),
        ("beta=20%", Varied("beta", 0.08, 0.12)),
        ("shift=±50%", Varied("shift", -3, -1)),
        ("removal=100%", Varied("removal", 0, 0.5)),
        ("S(0)=10%", Varied("S(0)", 90, 110)),
        ("beta", Varied("beta", 0.05, 0.5)),
        ("all", Varied("beta", 0.05, 0.5)),
        ({"beta": (0.1, 0.5)}, Varied("beta", 0.1, 0.5)),
        ({"beta": [0.1, 0.5]}, Varied("beta", 0.1, 0.5, (0.1, 0.5))),
        ({"beta": np.arange(1, 4)}, Varied("beta", 1, 3, (1, 2, 3))),
        ({"beta": "20%"}, Varied("beta", 0.08, 0.12)),
        ({"beta": None}, Varied("beta", 0.05, 0.5)),
    ],
)
def test_each_form(vary, expected):
    assert read_vary(MODEL, vary) == (expected,)


def test_all_takes_non_zero_parameters_and_yields_to_a_name():
    for vary in (["all=10%", "gamma=1..2"], ["gamma=1..2", "all=10%"]):
        found = {item.name: (item.low, item.high) for item in read_vary(MODEL, vary)}
        assert found == {"beta": (0.09, 0.11), "gamma": (1, 2), "shift": (-2.2, -1.8)}


def test_extra_names_and_default_ranges():
    found = read_vary(MODEL, ["shift=1..9", "beta,gamma"], default=lambda _: (0, 1))
    assert found == (Varied("shift", 1, 9), Varied("beta", 0.05, 0.5), Varied("gamma", 0, 1))


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([], "--vary is needed"),
        ("gama=1..2", "Did you mean `gamma`"),
        ("S=1..2", r"use `S\(0\)`"),
        ("gamma", "has no range"),
        ("beta=0.5..0.1", "must rise"),
        ("beta=1...5", "Cannot read"),
        ("beta=1..2..3", "two ends"),
        ("beta=0:0.1:1", "Cannot read"),
        ("beta=[0.1, 0.5]", "Cannot read"),
        ("beta=0,05", "comma inside a number"),
        ("beta=0,1..0,5", "Cannot read"),
        ("beta=0.1-0.5", "For a range"),
        ("beta=0..1 log", "above 0"),
        ("beta=-1e308..1e308", "too wide"),
        ("beta=150%", "at most 100%"),
        ("theta=20%", "is 0"),
        ("lambda=20%", "no single value"),
        ("all=1..2", "takes a spread"),
        ("beta=1,gamma=2", "Repeat --vary"),
        (["beta", "β=1..2"], "twice"),
        ({"beta": [1, float("nan")]}, "finite"),
        ({"beta": []}, "empty"),
        ({"beta": [[1, 2]]}, "finite"),
        (3, "not 3"),
    ],
)
def test_mistakes_are_named(vary, message):
    with pytest.raises(cn.ModelError, match=message):
        read_vary(MODEL, vary)


def test_a_list_is_refused_where_only_a_range_will_do():
    with pytest.raises(cn.ModelError, match="--estimate needs a range"):
        read_vary(MODEL, "beta=1,2", option="--estimate", lists=False)


def test_random_text_gives_finite_values_or_a_model_error():
    chance = random.Random(1)
    bits = [*"0123,.%-()[]/e ", "..", "..", "log", "1e308", "±", "=", "in", "beta", "^"]
    read = 0
    for _ in range(1500):
        text = chance.choice(["beta=", "all=", "S(0)=", ""])
        text += "".join(chance.choices(bits, k=chance.randint(0, 5)))
        try:
            found = read_vary(MODEL, text)
        except cn.ModelError:
            continue
        read += 1
        assert all(-np.inf < item.low <= item.high < np.inf for item in found), text
    assert read > 10
