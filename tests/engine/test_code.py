"""A kernel written from nothing with `Code` and `Value`, as a new method would write one."""

import numpy as np
import pytest

from cinchona._engine.code import Module
from cinchona._engine.kernel import address
from cinchona._engine.machine import Machine

STATE, RATE = range(2)


@pytest.mark.parametrize("lanes", [1, 4])
def test_euler_steps_of_a_decay_give_the_closed_form_in_each_lane(lanes):
    module = Module(lanes)
    with module.function("euler", wide=True) as code:
        for _ in code.each(0, code.argument):
            code[STATE] = code[STATE] - 0.01 * code[RATE] * code[STATE]
    rates = np.arange(1.0, lanes + 1)
    work = np.array([np.ones(lanes), rates])
    Machine(module)["euler"](address(work), None, 100)
    np.testing.assert_allclose(work[STATE], (1 - 0.01 * rates) ** 100, rtol=1e-13)


def test_a_value_cannot_steer_python():
    with Module(1).function("f") as code, pytest.raises(TypeError, match="run time"):
        bool(code[STATE] > 0)
