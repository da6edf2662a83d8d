import itertools

import pytest

import cinchona as cn
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import call
from cinchona._taylor.lower import lower
from cinchona._taylor.switches import freeze


@pytest.mark.parametrize(
    "rate",
    [
        "if(x > 1, t, -x)",
        "(x < t) + 2*(x <= t) + 4*(x == t) + 8*(x != 1) + 16*(x >= 1)",
        "if(x and not t > 1 or p > 3, 1, x)",
        "abs(x - t) + min(x, t, p) + max(x, 1)",
        "floor(x) + ceil(t*x) + mod(t - x, p)",
        "if(capped > 1, capped, floor(capped))",
    ],
)
def test_frozen_equations_are_smooth_and_keep_their_value(rate):
    model = cn.parse(f"p = 1.5\ncapped = min(x, 2)\nx' = {rate} + 0*p*capped\nx(0) = 0")
    smooth = freeze(model)
    lower(list(smooth.equations.values()), ["x", "t"], smooth.named)
    for x, t in itertools.product([-1.5, 0.0, 1.0, 2.25], [0.0, 1.0, 2.25]):
        values = {"p": 1.5, "x": x, "t": t, "capped": min(x, 2)}
        for switch in smooth.switches:
            sides = [switch.left] if switch.op == "floor" else [switch.left, switch.right]
            values[switch.name] = evaluate(call(switch.op, *sides), values)
        assert evaluate(smooth.named["capped"], values) == min(x, 2)
        expected = evaluate(model.equations["x"], values)
        assert evaluate(smooth.equations["x"], values) == pytest.approx(expected)


def test_a_switch_is_held_once_and_a_constant_one_not_at_all():
    model = cn.parse("p = 2\nx' = if(x > 1, 1, 0) + (1 < x) + min(p, 3)\nx(0) = 0")
    assert len(freeze(model).switches) == 1
