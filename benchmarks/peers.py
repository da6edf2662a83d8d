"""A smooth model as the peers want it: Python source for SciPy, and expressions for heyoka."""

import re

import heyoka as hy

from cinchona._model.text import to_text


def _python(expression):
    """With a prefix on each name, since `lambda` is a fine name for a force of infection."""
    return re.sub(r"\b(?=[A-Za-z_])", "_", to_text(expression)).replace("^", "**")


def python_source(model):
    """`rates(t, y, *parameters)` as one would write it by hand."""
    parameters = ", ".join(f"_{name}={value!r}" for name, value in model.parameters.items())
    return "\n    ".join(
        [
            f"def rates(t, y, {parameters}):",
            ", ".join(f"_{name}" for name in model.compartments) + ", = y",
            *(f"_{name} = {_python(value)}" for name, value in model.named.items()),
            f"return [{', '.join(map(_python, model.equations.values()))}]",
        ]
    )


def python_rates(model):
    space = {}
    exec(python_source(model), space)
    return space["rates"]


def heyoka_system(model):
    """The equations, with the parameters as run-time values in the model's order."""
    state = hy.make_vars(*model.compartments)
    parameters = [hy.par[i] for i in range(len(model.parameters))]
    return list(zip(state, python_rates(model)(None, state, *parameters), strict=True))
