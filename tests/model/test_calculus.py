import pytest

from cinchona._language.parse import parse_expression
from cinchona._model.calculus import gradients
from cinchona._model.evaluate import OPERATIONS, evaluate
from cinchona._model.expression import COMPARISONS, ZERO, Name, call

ARGUMENTS = [parse_expression(text) for text in ("x*y", "x + y^2", "y/x")]
COUNTS = {"pi": 0, "if": 3} | dict.fromkeys(
    [*COMPARISONS, *"+ * / ^ and or min max mod".split()], 2
)


@pytest.mark.parametrize("op", OPERATIONS)
def test_every_operation_has_the_slope_of_a_central_difference(op):
    root, step = call(op, *ARGUMENTS[: COUNTS.get(op, 1)]), 1e-6
    [gradient] = gradients([root], ["x"])
    above, below = (evaluate(root, {"x": 0.4 + h, "y": 0.7}) for h in (step, -step))
    slope = evaluate(gradient.get("x", ZERO), {"x": 0.4, "y": 0.7})
    assert slope == pytest.approx((above - below) / (2 * step), rel=1e-7)


def test_an_unknown_operation_is_not_taken_to_be_flat():
    with pytest.raises(NotImplementedError, match="erf"):
        gradients([call("erf", Name("x"))], ["x"])
