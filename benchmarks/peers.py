"""A smooth model as each peer wants it: SciPy, heyoka and libRoadRunner."""

import math
import re
import tempfile
from pathlib import Path

import heyoka as hy
import numpy as np

import cinchona as cn
from cinchona._model.functions import FUNCTIONS
from cinchona._model.text import to_text


def _python(expression):
    """With a prefix on each name, since `lambda` is a fine name for a force of infection."""
    return re.sub(r"\b(?=[A-Za-z_])", "_", to_text(expression)).replace("^", "**")


def python_source(model):
    """`rates(t, y, *parameters)` as one would write it by hand."""
    parameters = ", ".join(f"_{name}={value!r}" for name, value in model.parameters.items())
    return "\n    ".join(
        [
            f"def rates(_t, y, {parameters}):",
            ", ".join(f"_{name}" for name in model.compartments) + ", = y",
            *(f"_{name} = {_python(value)}" for name, value in model.named.items()),
            f"return [{', '.join(map(_python, model.equations.values()))}]",
        ]
    )


def python_rates(model, function=lambda name: getattr(math, name)):
    space = {f"_{name}": function(name) for name in FUNCTIONS} | {"_pi": math.pi}
    exec(python_source(model), space)
    return space["rates"]


def _heyoka_function(name):
    return lambda x: getattr(hy if isinstance(x, hy.expression) else math, name)(x)


def heyoka_system(model):
    """The equations, with the parameters as run-time values in the model's order."""
    state = hy.make_vars(*model.compartments)
    parameters = [hy.par[i] for i in range(len(model.parameters))]
    return list(
        zip(state, python_rates(model, _heyoka_function)(hy.time, state, *parameters), strict=True)
    )


def roadrunner_runs(model, sets, end, tolerance, stiff):
    """A function that gives the final state for each row of `sets`, which has every parameter."""
    import roadrunner

    with tempfile.TemporaryDirectory() as folder:
        cn.convert(model.origin, Path(folder, "model.xml"))
        solver = roadrunner.RoadRunner(str(Path(folder, "model.xml")))
    solver.integrator.relative_tolerance = solver.integrator.absolute_tolerance = tolerance
    solver.integrator.stiff = stiff
    solver.timeCourseSelections = list(model.compartments)
    known = list(solver.model.getGlobalParameterIds())
    indices = np.array([known.index(name) for name in model.parameters], dtype=np.int32)

    def one(values):
        solver.reset()
        solver.model.setGlobalParameterValues(indices, values)
        return np.array(solver.simulate(0, end, 2)[1])

    return lambda: np.array([one(x) for x in np.ascontiguousarray(sets)])
